// The buttons that take, give up and cancel alerts.

/** @import {Desk} from '../desk.js' */
/** @import {Alert} from '../wire' */

import {button} from './controls.js';

/**
 * A take reorders the queue, so the second half of a double click would land on another alert.
 * @param {() => unknown} act
 */
export const once = (act) => (/** @type {MouseEvent} */ event) => event.detail > 1 || act();

/**
 * Takes one alert, from whoever has it.
 * @param {Desk} desk
 * @param {Alert} a
 */
export function takeButton(desk, a) {
  if (!desk.may('dispatch') || desk.holds(a)) return undefined;
  const busy = desk.takes.pending.has(a.id);
  const label = a.taken_by ? 'Take over' : 'Take';
  const props = {key: 'take', class: a.taken_by ? 'take' : 'take primary', 'aria-busy': busy, 'aria-label': `${label}: ${desk.sender(a)}`};
  return button({...props, onClick: once(() => desk.take(a))}, busy ? 'Taking…' : label);
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 */
export function releaseButton(desk, a) {
  const props = {key: 'release', class: 'release', 'aria-busy': desk.takes.pending.has(a.id), 'aria-label': `Give up: ${desk.sender(a)}`};
  return desk.holds(a) && button({...props, title: 'It sounds again on every console.', onClick: once(() => desk.release([a]))}, 'Give up');
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 */
export const cancelButton = (desk, a) => button({key: 'cancel', class: 'cancel', onClick: once(() => desk.offerCancel({alert: a}))}, 'Cancel…');

/**
 * Takes those of a gathering's alerts that nobody has.
 * @param {Desk} desk
 * @param {Alert[]} alerts
 */
export function takeAllButton(desk, alerts) {
  const untaken = alerts.filter((a) => !a.taken_by);
  if (!desk.may('dispatch') || untaken.length === 0) return undefined;
  const busy = untaken.filter((a) => desk.takes.pending.has(a.id)).length;
  const label = untaken.length === alerts.length ? `Take all ${untaken.length}` : `Take ${untaken.length} more`;
  return button({key: 'take', class: 'take primary', 'aria-busy': busy > 0, onClick: once(() => desk.takeAll(untaken))}, busy === untaken.length ? `Taking ${busy}…` : label);
}

/**
 * @param {Desk} desk
 * @param {Alert[]} alerts
 */
export function releaseAllButton(desk, alerts) {
  const mine = alerts.filter((a) => desk.holds(a));
  const props = {key: 'release', class: 'release', 'aria-busy': mine.some((a) => desk.takes.pending.has(a.id)), title: 'They sound again on every console.'};
  return mine.length > 0 && button({...props, onClick: once(() => desk.release(mine))}, `Give up ${mine.length}`);
}
