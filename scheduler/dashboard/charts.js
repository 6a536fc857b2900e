// The drawings: bars over time, a day's timeline, the prefetch graph, and shares against expiry.

import { clock, duration, element, fineShare } from './dom.js';

/** @param {string} title @param {{now: string, minutes: number, step_seconds: number, periods: object[]}} history
 * @param {(period: object) => number} value @param {(value: number) => string} format @param {number} least @returns {Element[]} */
export function bars(title, history, value, format, least = 1) {
  const [length, step] = [history.minutes * 6e4, history.step_seconds * 1e3];
  const start = Math.ceil(Date.parse(history.now) / step) * step - length;
  const most = Math.max(least, ...history.periods.map(value));
  const bar = period => {
    const height = (100 * Math.max(0, value(period))) / most;
    const place = { x: (Date.parse(period.at) - start) / step, y: 100 - height, width: 0.8, height };
    return element('rect', place, element('title', {}, `${clock(period.at)}: ${format(value(period))}`));
  };
  const frame = { viewBox: `0 0 ${length / step} 100`, preserveAspectRatio: 'none', role: 'img', 'aria-label': `${title} over time` };
  const labels = [clock(start).slice(0, 5), `top: ${format(most)}`, 'now'].map(text => element('span', {}, text));
  return [element('svg', frame, ...history.periods.map(bar)), element('div', { class: 'axis' }, ...labels)];
}

/** @param {{name: string, timezone: string, today: object}} service @param {string} now @returns {Element} */
export function day({ name, timezone, today }, now) {
  const x = time => Math.round((1000 * (Date.parse(time) - Date.parse(today.start))) / (Date.parse(today.end) - Date.parse(today.start)));
  const windows = today.windows.map(open => element('rect', { class: 'window', x: x(open.start), width: x(open.end) - x(open.start), height: 20 }));
  const ticks = today.refreshes.map(time => element('line', { x1: x(time), x2: x(time), y1: 5, y2: 15 }));
  const summary = `${name}: ${today.refresh_count} refreshes today, in ${timezone}`;
  const frame = { viewBox: '0 0 1000 20', preserveAspectRatio: 'none', role: 'img', 'aria-label': summary };
  const drawing = element('svg', frame, element('title', {}, summary), ...windows, ...ticks, element('line', { class: 'now', x1: x(now), x2: x(now), y2: 20 }));
  return element('div', { class: 'day' }, element('span', {}, name), drawing, element('span', { class: 'soft number' }, `${today.refresh_count} a day`));
}

/** Earlier operations on the left, and what is prefetched after them on the right.
 * @param {{from: object, to: object, is_on: boolean}[]} links @returns {Element} */
export function graph(links) {
  const title = operation => `${operation.service} ${operation.name}`;
  const [left, right] = ['from', 'to'].map(end => [...new Set(links.map(link => title(link[end])))].sort());
  const y = (side, name) => 18 + 28 * side.indexOf(name);
  const curve = link => {
    const [from, to] = [y(left, title(link.from)), y(right, title(link.to))];
    return element('path', { class: link.is_on ? '' : 'off', d: `M270 ${from}C410 ${from} 410 ${to} 550 ${to}` });
  };
  const labels = (side, x, anchor) => side.map(name => element('text', { x, y: y(side, name) + 4, 'text-anchor': anchor }, name));
  const frame = { class: 'graph', viewBox: `0 0 820 ${8 + 28 * Math.max(left.length, right.length)}`, role: 'img', 'aria-label': 'The links in the table below' };
  return element('svg', frame, ...links.map(curve), ...labels(left, 262, 'end'), ...labels(right, 558, 'start'));
}

const EXPIRY_TICKS = [[0.01, '10 ms'], [0.1, '100 ms'], [1, '1 s'], [10, '10 s'], [60, '1 min'], [600, '10 min'], [3600, '1 h'], [86400, '1 d'], [604800, '7 d']];

/** A share against expiry on a logarithmic scale, with today's expiry marked. Past `top`, the line leaves the chart.
 * @param {{title: string, field: string, top: number, limit?: number}} series @param {object[]} points
 * @param {number | null} today in seconds @returns {Element} */
export function byExpiry({ title, field, top, limit }, points, today) {
  const [left, right, upper, lower] = [44, 324, 22, 132];
  const shortest = Math.min(points[0].expiry_seconds, today ?? Infinity);
  const longest = Math.max(points.at(-1).expiry_seconds, today ?? 0, 10 * shortest);
  const x = seconds => left + ((right - left) * Math.log(seconds / shortest)) / Math.log(longest / shortest);
  const y = share => lower - ((lower - upper) * Math.min(share, 1.08 * top)) / top;
  const label = (across, down, anchor, text, kind = '') => element('text', { x: across, y: down, 'text-anchor': anchor, class: kind }, text);
  const level = (share, kind) => [element('line', { class: kind, x1: left, x2: right, y1: y(share), y2: y(share) }), label(left - 5, y(share) + 4, 'end', fineShare(share))];
  const dot = point => element('circle', { cx: x(point.expiry_seconds), cy: y(point[field]), r: 2 },
    element('title', {}, `${duration(1000 * point.expiry_seconds)}: ${fineShare(point[field])}`));

  const parts = [...level(0, ''), ...level(top, ''), ...(limit ? level(limit, 'limit') : [])];
  const ticks = EXPIRY_TICKS.filter(([seconds]) => seconds >= shortest && seconds <= longest);
  const tickStep = ticks.length > 6 ? 2 : 1;
  parts.push(...ticks.filter((_, index) => index % tickStep === 0).map(([seconds, text]) => label(x(seconds), lower + 15, 'middle', text)));
  parts.push(element('path', { d: `M${points.map(point => `${x(point.expiry_seconds)} ${y(point[field])}`).join('L')}` }), ...points.map(dot));
  const todayAt = today === null ? right : x(today);
  const todayText = today === null ? 'today: no expiry' : `today: ${duration(1000 * today)}`;
  parts.push(element('line', { class: 'today', x1: todayAt, x2: todayAt, y1: upper - 8, y2: lower }));
  parts.push(label(todayAt, 10, todayAt > (left + right) / 2 ? 'end' : 'start', todayText, 'today'));

  const frame = { class: `curve ${field}`, viewBox: '0 0 345 152', role: 'img', 'aria-label': `${title} against expiry; ${todayText}` };
  return element('figure', {}, element('figcaption', { class: 'soft' }, `${title}, by expiry`), element('svg', frame, ...parts));
}
