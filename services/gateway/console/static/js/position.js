// Where an alert's sender is, and how far that can be trusted.

/** @import {Alert, Position} from './wire' */

import {now} from './clock.js';

/** The server's own limit. The page applies it too, because no event comes when a position merely grows old. */
const CURRENT_FOR = 120_000;

/**
 * Returns the later of the position at the press and the one last reported.
 * @param {Alert} a
 */
export function latestPosition({location, current_location: current}) {
  return !current || Date.parse(location?.time ?? '') > Date.parse(current.time ?? '') ? location : current;
}

/**
 * Returns a position's age in milliseconds: now, or when its alert ended.
 * @param {Alert} a
 * @param {Position} p
 */
export const ageOf = (a, p) => (a.cancelled_at ? Date.parse(a.cancelled_at) : now()) - Date.parse(p.time ?? a.pressed_at);

/**
 * Reports whether a position is too old to pass for where the sender is.
 * @param {Alert} a
 * @param {Position} p
 */
export const isOld = (a, p) => (a.state === 'active' && !!p.stale) || ageOf(a, p) > CURRENT_FOR;

/**
 * Returns where the sender was when they pressed. A position that was already old then does not say.
 * @param {Alert} a
 */
export function placeOfPress({location, pressed_at: pressed}) {
  return Date.parse(pressed) - Date.parse(location?.time ?? '') > CURRENT_FOR ? undefined : location;
}
