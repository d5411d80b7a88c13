// The small parts that every view uses.

/** @import {ComponentChildren} from 'preact' */

import {h} from '../../third_party/preact/preact.js';

/** Strokes on a grid of 16 by 16. */
const ICONS = {
  alert: 'M8 2 1.5 13.5h13zM8 6.5v3M8 11.5v.01',
  arrow: 'M8 14V2.5M3.5 7 8 2.5 12.5 7',
  bell: 'M4 11V7a4 4 0 0 1 8 0v4l1.2 1.5H2.8zM6.8 14.5h2.4',
  check: 'm3 8.5 3.2 3L13 4.5',
  cross: 'm4 4 8 8M12 4l-8 8',
  down: 'm4 6 4 4 4-4',
  escalated: 'm3.5 8 4.5-4.5L12.5 8M3.5 13 8 8.5l4.5 4.5',
  frame: 'M2 5.5V2h3.5M10.5 2H14v3.5M14 10.5V14h-3.5M5.5 14H2v-3.5',
  group: 'M6 7.5a2.25 2.25 0 1 0 0-4.5 2.25 2.25 0 0 0 0 4.5M1.5 13.5a4.5 4 0 0 1 9 0M11 3.2a2.25 2.25 0 0 1 0 4.1M12.5 10a4 4 0 0 1 2 3.5',
  minus: 'M3 8h10',
  muted: 'M2 6v4h2.5L8 13V3L4.5 6zM11 6l4 4M15 6l-4 4',
  pin: 'M8 14.5S3.5 10 3.5 6.5a4.5 4.5 0 0 1 9 0C12.5 10 8 14.5 8 14.5M8 6.5v.01',
  plus: 'M3 8h10M8 3v10',
  sound: 'M2 6v4h2.5L8 13V3L4.5 6zM10.5 6a3 3 0 0 1 0 4M12.5 4a6 6 0 0 1 0 8',
  up: 'm4 10 4-4 4 4',
  wait: 'M8 14A6 6 0 1 0 8 2a6 6 0 0 0 0 12M8 5v3l2 1.5',
};

/** @typedef {keyof typeof ICONS} Icon */

/** @param {Icon} name */
export const icon = (name) => h('svg', {class: 'icon', viewBox: '0 0 16 16', 'aria-hidden': 'true'}, h('path', {d: ICONS[name]}));

/**
 * @param {Record<string, unknown> & {onClick: (event: MouseEvent) => unknown}} props
 * @param {ComponentChildren[]} children
 */
export const button = (props, ...children) => h('button', {type: 'button', ...props}, ...children);

/**
 * A state, told by its icon and its words as well as its colour.
 * @param {string} tone
 * @param {Icon | undefined} name
 * @param {string} text
 */
export const tag = (tone, name, text) => h('span', {class: `tag ${tone}`}, name && icon(name), h('span', null, text));

/**
 * Users' text, isolated so that right-to-left marks in it cannot reorder what is around it.
 * @param {string} text
 */
export const userText = (text) => h('bdi', null, text);

/**
 * Returns a form's submit handler, which gets the fields' values.
 * @param {(fields: Record<string, string>) => unknown} handle
 */
export const submitted = (handle) => (/** @type {Event} */ event) => {
  event.preventDefault();
  const data = new FormData(/** @type {HTMLFormElement} */ (event.currentTarget));
  handle(Object.fromEntries([...data].map(([name, value]) => [name, String(value).trim()])));
};
