// One function for each part of the page, from the API's JSON.

import { bars, day, graph } from './charts.js';
import { badge, buttons, clock, duration, element, number, show, size, table, withCode } from './dom.js';

const TONES = { hit: 'good', error: 'bad', stale: 'warn', default: 'warn', queued: 'warn', 'in-doubt': 'bad', rejected: 'bad', 'in-doubt-at-hub': 'bad', 'rejected-at-hub': 'bad' };

/** @param {number} share @returns {string} */
const percent = share => `${Math.round(100 * share)}%`;
/** @param {{path: string, value: string}[]} fields @returns {string} */
const values = fields => fields.map(field => `${field.path} = ${field.value}`).join(', ');

/** @param {object} stats @param {object} history @returns {void} */
export function figures(stats, history) {
  const figure = (title, name, format, note, text = format(stats[name])) =>
    element('div', { class: 'figure' }, element('h2', { class: 'soft' }, title), element('div', {}, element('strong', {}, text), element('span', { class: 'soft' }, ' in all')),
      element('div', { class: 'soft note' }, note), ...bars(title, history, period => period[name], format));
  show('figures',
    figure('Hit ratio', 'hit_ratio', percent, `${number(stats.hits)} hits, ${number(stats.misses)} misses`, stats.hits + stats.misses ? undefined : '–'),
    figure('Time saved', 'time_saved_ms', duration, 'that callers did not wait'),
    figure('Partner calls saved', 'partner_calls_saved', number, `net of ${number(stats.refreshes + stats.prefetches_made)} background calls`),
    figure('Calls', 'calls', number, `${number(stats.entries)} entries, ${size(stats.bytes)} of ${size(stats.max_size)}`));
}

/** @param {object} status @param {object | undefined} stats @returns {void} */
export function partners(status, stats) {
  const row = ({ name, up, offline, open, opens_at: opensAt }) => {
    const own = stats?.services[name] ?? { calls: 0, hits: 0, misses: 0 };
    const state = offline ? badge('offline', 'warn') : up ? badge('up', 'good') : badge('down', 'bad');
    const opening = new Date(opensAt).toLocaleString([], { weekday: 'short', hour: '2-digit', minute: '2-digit', hour12: false });
    const toggle = offline ? ['Bring online', 'online'] : ['Take offline', 'offline', `Stop calling ${name}?`];
    const actions = buttons(name, ['services', name], [toggle, ['Purge', 'purge', `Remove all entries of ${name}?`]]);
    return [name, state, open ? 'open' : badge(`opens ${opening}`, 'warn'), number(own.calls), own.hits + own.misses ? percent(own.hit_ratio) : '–', actions];
  };
  const columns = { Service: '', State: '', Window: '', Calls: 'number', 'Hit ratio': 'number', Actions: 'actions' };
  const none = 'No services yet. Run presoak init on a project, and reload.';
  show('partners', table(columns, status.services.map(row), none));
  const hours = element('div', { class: 'axis' }, ...['0', '6', '12', '18', '24 h'].map(hour => element('span', {}, hour)));
  const legend = element('p', { class: 'soft' }, "In each partner's own time. Shaded hours are open, ticks are refreshes, and the bar is now.");
  const days = [...status.services.map(service => day(service, status.now)), element('div', { class: 'day' }, element('span'), hours), legend];
  show('plan', ...(status.services.length ? days : [element('p', { class: 'empty' }, none)]));
}

/** @param {object[]} listed @param {object} status @param {string} search @returns {void} */
export function entries(listed, status, search) {
  const row = entry => {
    const left = Date.parse(entry.expires_at) - Date.parse(status.now);
    const life = entry.expires_at === null ? 'never' : left > 0 ? `in ${duration(left)}` : badge('stale', 'warn');
    const actions = buttons(`${entry.operation} ${values(entry.fields)}`, ['services', entry.service, 'entries', entry.key], [['Refresh', 'refresh'], ['Purge', 'purge']]);
    return [entry.service, entry.operation, values(entry.fields), number(entry.uses), size(entry.bytes), life, actions];
  };
  const columns = { Service: '', Operation: '', Request: 'long', Uses: 'number', Size: 'number', Expires: '', Actions: 'actions' };
  const empty = search ? 'None of the newest 5,000 entries has these words.' : `No entries yet. Call a read at ${status.url}/soap/{service}.`;
  show('entries', table(columns, listed.map(row), empty));
}

/** @param {object[]} calls @returns {void} */
export function trace(calls) {
  const hasFailed = call => call.detail && ['refresh', 'replay', 'prefetch'].includes(call.outcome);
  const outcome = call => (hasFailed(call) ? badge(`${call.outcome} failed: ${call.detail}`, 'bad') : badge(call.outcome, TONES[call.outcome] ?? 'soft'));
  const row = call => [clock(call.at), call.process ?? '–', `${call.service} ${call.operation}`, outcome(call), duration(call.latency_ms)];
  show('trace', table({ Time: '', Process: '', Call: '', Outcome: '', Took: 'number' }, calls.toReversed().map(row), 'No calls yet. They appear here as they are answered.'));
}

/** @param {object} stats @returns {void} */
export function reasons(stats) {
  const never = stats.never_hit.map(read => [`${read.service} ${read.operation}`, element('span', {}, ...withCode(`It never hits: ${read.hint}`)), number(read.misses)]);
  const rows = stats.not_cached.toSorted((a, b) => b.calls - a.calls).map(item => [`${item.service} ${item.operation}`, item.meaning, number(item.calls)]);
  show('reasons', table({ Call: '', Why: 'long', Calls: 'number' }, [...never, ...rows], 'Every read so far could be cached.'));
}

/** @param {object[]} writes @returns {void} */
export function queue(writes) {
  const row = write => {
    const retry = ['Retry', 'retry', write.state === 'in-doubt' ? 'The partner may have this write already. Send it again?' : ''];
    const cancel = ['Cancel', 'cancel', `Remove write ${write.id}? It will not be sent.`];
    const actions = write.state.endsWith('at-hub') ? 'on the hub' : buttons(`write ${write.id}`, ['queue', write.id], write.state === 'waiting' ? [cancel] : [retry, cancel]);
    return [write.id, clock(write.accepted_at), `${write.service} ${write.operation}`, values(write.fields), badge(write.state, TONES[write.state] ?? 'warn'), write.fault ?? write.meaning, actions];
  };
  const columns = { Id: '', Accepted: '', Write: '', Request: 'long', State: '', Why: 'long', Actions: 'actions' };
  show('queue', table(columns, writes.map(row), 'The queue is empty. Writes with replay = true wait here while their partner is down.'));
}

/** @param {{links: object[]}} learned @param {object} stats @returns {void} */
export function prefetch({ links }, stats) {
  const row = link => [link.from.name, link.to.name, link.kind, link.fields.join(', ') || 'the same request as before', number(link.weight), link.is_on ? badge('on', 'good') : badge('off', 'soft')];
  const columns = { After: '', Fetch: '', 'Known by': '', With: 'long', Seen: 'number', State: '' };
  const listed = table(columns, links.map(row), 'Nothing learned yet. Set prefetch = true on a service, and run a process a few times.');
  const counts = element('p', { class: 'soft' }, `${number(stats.prefetches_made)} made, ${number(stats.prefetches_used)} used, ${number(stats.prefetches_wasted)} wasted, ${number(stats.failed_prefetches)} failed`);
  show('prefetch', ...(links.length ? [counts, graph(links.slice(0, 30))] : []), element('div', { class: 'scroll' }, listed));
}
