// The page that shows what the traffic says of the config.

import { api, onLogin } from './api.js';
import { byExpiry } from './charts.js';
import { badge, element, fineShare, number, show, table, withCode } from './dom.js';

const VERDICTS = {
  write: ['a write', 'soft'],
  'too-little-evidence': ['too little evidence', 'soft'],
  unsafe: ['unsafe', 'bad'],
  'too-often-outdated': ['too often outdated', 'warn'],
  'within-tolerance': ['within the tolerance', 'good'],
};
// The chart of outdated answers reaches up to this many times the tolerance.
const TOLERANCES_SHOWN = 5;

const tolerance = document.getElementById('tolerance');
let round = 0;
let timer = 0;

/** @param {object} row @returns {Element} */
const verdict = row => badge(...VERDICTS[row.verdict]);

/** @param {object} row @returns {boolean} */
const isJudged = row => row.verdict !== 'too-little-evidence';

/** @param {object[]} rows @returns {void} */
function operations(rows) {
  const shares = prediction => (prediction ? [fineShare(prediction.hit_ratio), fineShare(prediction.outdated_share)] : ['–', '–']);
  const cells = row => [row.service, row.operation, verdict(row), number(row.calls), number(row.repeats), ...shares(row.today), ...shares(row.advised)];
  const columns = {
    Service: '', Operation: '', Verdict: '', Calls: 'number', Repeats: 'number',
    'Hits today': 'number', 'Outdated today': 'number', 'Hits as advised': 'number', 'Outdated as advised': 'number',
  };
  show('operations', table(columns, rows.map(cells), 'No calls yet. Evidence is gathered in every mode.'));
}

/** @param {string} id @param {object[]} listed @param {(item: object) => string} flags @param {string} empty @returns {void} */
function items(id, listed, flags, empty) {
  const card = item =>
    element('article', {}, element('h3', {}, item.id), element('p', {}, ...withCode(item.evidence)), element('pre', {}, item.lines.join('\n')),
      element('p', { class: 'soft' }, element('code', {}, `presoak advise --tolerance ${tolerance.value} ${flags(item)}`)));
  show(id, ...(listed.length ? listed.map(card) : [element('p', { class: 'empty' }, empty)]));
}

/** @param {object} row @param {number} allowed @returns {Element} */
function read(row, allowed) {
  const hits = { title: 'Hits', field: 'hit_ratio', top: 1 };
  const outdated = { title: 'Outdated answers', field: 'outdated_share', top: Math.min(1, TOLERANCES_SHOWN * allowed), limit: allowed };
  const charts = (isJudged(row) ? [hits, outdated] : [hits]).map(series => byExpiry(series, row.by_expiry, row.expiry_seconds));
  return element('section', {}, element('h2', {}, `${row.service} ${row.operation}`), verdict(row), element('div', { class: 'curves' }, ...charts),
    element('div', {}, ...row.findings.map(finding => element('p', {}, ...withCode(finding)))));
}

/** @param {object} advice @returns {void} */
function draw(advice) {
  const ofKind = kind => advice.items.filter(item => item.kind === kind);
  show('health');
  operations(advice.operations);
  items('advice', ofKind('advice'), () => '--apply', 'The evidence calls for no change.');
  items('questions', ofKind('question'), item => `--apply --accept ${item.id}`, 'None. A question is a change that only you can judge.');
  const reads = advice.operations.filter(row => row.by_expiry.length > 0).toSorted((a, b) => isJudged(b) - isJudged(a));
  show('reads', ...reads.map(row => read(row, advice.tolerance)));
}

/** @returns {Promise<void>} */
async function update() {
  const own = ++round;
  clearTimeout(timer);
  if (document.hidden) return;
  try {
    const advice = await api(`advice?tolerance=${tolerance.value}`);
    if (own === round) draw(advice);
  } catch (error) {
    show('health', badge(`not updating: ${error.message}`, 'bad'));
  }
  if (own === round) timer = setTimeout(update, 5000);
}

onLogin(update);
tolerance.addEventListener('input', update);
document.addEventListener('visibilitychange', update);
update();
