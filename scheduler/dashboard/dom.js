// Builds the page. Text only ever becomes a text node, so nothing from a request or a partner is markup.

/** @typedef {Node | string | number} Content */

const SVG_TAGS = new Set(['svg', 'rect', 'line', 'path', 'text', 'title', 'circle']);

/** @param {string} tag @param {Record<string, string | number>} attributes @param {Content[]} children @returns {Element} */
export function element(tag, attributes = {}, ...children) {
  const made = SVG_TAGS.has(tag) ? document.createElementNS('http://www.w3.org/2000/svg', tag) : document.createElement(tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, String(value)));
  made.append(...children.map(child => (child instanceof Node ? child : String(child))));
  return made;
}

/** Replaces a part of the page if it has changed, and keeps the keyboard's place in it.
 * @param {string} id @param {Element[]} children @returns {void} */
export function show(id, ...children) {
  const holder = document.getElementById(id);
  if (holder.innerHTML === children.map(child => child.outerHTML).join('')) return;
  const focused = holder.contains(document.activeElement) ? document.activeElement.dataset.place : undefined;
  holder.replaceChildren(...children);
  [...holder.querySelectorAll('button')].find(own => own.dataset.place === focused)?.focus({ preventScroll: true });
}

/** @param {Record<string, string>} columns each heading's class @param {Content[][]} rows @param {string} empty @returns {Element} */
export function table(columns, rows, empty) {
  if (rows.length === 0) return element('p', { class: 'empty' }, empty);
  const kinds = Object.values(columns);
  const head = Object.keys(columns).map((title, index) => element('th', { scope: 'col', class: kinds[index] }, title));
  const body = rows.map(cells => element('tr', {}, ...cells.map((cell, index) => element('td', { class: kinds[index] }, cell))));
  return element('table', {}, element('thead', {}, element('tr', {}, ...head)), element('tbody', {}, ...body));
}

/** @param {string} text @param {string} tone @returns {Element} */
export const badge = (text, tone) => element('span', { class: `badge ${tone}` }, text);

/** @param {string} subject @param {string[]} path @param {[string, string, string?][]} actions label, verb, question @returns {Element} */
export function buttons(subject, path, actions) {
  const base = path.map(encodeURIComponent).join('/');
  const button = ([label, verb, question = ''], index) =>
    element('button', { 'data-post': `${base}/${verb}`, 'data-place': `${base} ${index}`, 'data-ask': question, 'aria-label': `${label}: ${subject}` }, label);
  return element('span', {}, ...actions.map(button));
}

/** @param {number} value @returns {string} */
export const number = value => Math.round(value).toLocaleString();
/** @param {number | null} share @returns {string} */
export const fineShare = share => (share === null ? '–' : `${Number((100 * share).toPrecision(share < 0.995 ? 2 : 3))}%`);
/** @param {string} text with names between backticks @returns {Content[]} */
export const withCode = text => text.split('`').map((piece, index) => (index % 2 ? element('code', {}, piece) : piece));
/** @param {string | number} time @returns {string} */
export const clock = time => new Date(time).toLocaleTimeString([], { hour12: false });

/** @param {number} value @param {[number, string][]} units from the largest @returns {string} */
function scaled(value, units) {
  const [size, unit] = units.find(([own]) => value >= own) ?? units.at(-1);
  return `${(value / size).toFixed(value > 0 && value < 10 * size ? 1 : 0)} ${unit}`;
}

/** @param {number} milliseconds @returns {string} */
export const duration = milliseconds => scaled(milliseconds, [[864e5, 'd'], [36e5, 'h'], [6e4, 'min'], [1e3, 's'], [1, 'ms']]);
/** @param {number} bytes @returns {string} */
export const size = bytes => scaled(bytes, [[2 ** 30, 'GiB'], [2 ** 20, 'MiB'], [1024, 'KiB'], [1, 'B']]);
