// Asks the API every two seconds while the page is in view, and carries out what its buttons say.

import { api, onLogin } from './api.js';
import { badge, show } from './dom.js';
import * as sections from './sections.js';

const [notice, range, search, chosen] = ['notice', 'range', 'search', 'process'].map(id => document.getElementById(id));
let [round, timer, noticeTimer] = [0, 0, 0];

/** @param {number} own the round that asks; a later one makes its answers stale @returns {Promise<void>} */
async function draw(own) {
  const status = await api('status');
  show('health', status.healthy ? badge(status.nodes > 1 ? `${status.nodes} nodes` : 'healthy', 'good') : badge(`degraded: ${status.database_problem ?? 'calls pass through'}`, 'bad'));
  if (!status.healthy) return sections.partners(status);
  const byProcess = chosen.value && `&process=${encodeURIComponent(chosen.value)}`;
  const paths = ['stats', `history?minutes=${range.value}`, `entries?limit=50&q=${encodeURIComponent(search.value)}`, `trace?limit=50${byProcess}`, 'queue?limit=50', 'prefetch'];
  const [stats, history, entries, trace, queue, learned] = await Promise.all(paths.map(path => api(path)));
  if (own !== round) return;
  const listed = [...chosen.options].map(option => option.value);
  chosen.append(...Object.keys(stats.processes).filter(name => !listed.includes(name)).map(name => new Option(name, name)));
  sections.figures(stats, history);
  sections.partners(status, stats);
  sections.entries(entries, status, search.value);
  sections.trace(trace);
  sections.reasons(stats);
  sections.queue(queue);
  sections.prefetch(learned, stats);
}

/** @param {number} delay @returns {void} */
function update(delay = 0) {
  const own = ++round;
  clearTimeout(timer);
  timer = setTimeout(async () => {
    if (!document.hidden) await draw(own).catch(error => show('health', badge(`not updating: ${error.message}`, 'bad')));
    if (own === round) update(2000);
  }, delay);
}

document.addEventListener('click', async event => {
  const { post, ask } = event.target.dataset ?? {};
  if (!post || (ask && !confirm(ask))) return;
  const label = event.target.ariaLabel;
  notice.textContent = await api(post, 'POST').then(() => `Done. ${label}`, error => `Not done: ${error.message}`);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => notice.replaceChildren(), 6000);
  update();
});
onLogin(update);
[range, search, chosen].forEach(control => control.addEventListener('input', () => update(200)));
document.addEventListener('visibilitychange', () => update());
update();
