// How times, places and the API's codes read on the page.

/** @import {Criteria, Position, Result} from './wire' */

/** @param {number} n */
const two = (n) => String(n).padStart(2, '0');

/** @param {string} id */
export function shortID(id) {
  return id.startsWith('lmr:') ? `LMR ${id.slice('lmr:'.length)}` : id.replace(/^sips?:/, '');
}

/** @param {string} code */
export function plain(code) {
  const text = code.replaceAll('_', ' ');
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * A running time: 0:42, 1:02:03, 2 d 3 h.
 * @param {number} ms
 */
export function span(ms) {
  const s = Math.max(0, Math.floor(ms / 1000));
  if (s >= 86_400) return `${Math.floor(s / 86_400)} d ${Math.floor(s / 3600) % 24} h`;
  return s >= 3600 ? `${Math.floor(s / 3600)}:${two(Math.floor(s / 60) % 60)}:${two(s % 60)}` : `${Math.floor(s / 60)}:${two(s % 60)}`;
}

/**
 * An age that need not tick: 3 min, 2 h, 4 d.
 * @param {number} ms
 */
export function roughSpan(ms) {
  const minutes = Math.max(1, Math.floor(ms / 60_000));
  if (minutes < 120) return `${minutes} min`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h` : `${Math.floor(minutes / 1440)} d`;
}

/**
 * @param {number} n
 * @param {string} noun
 */
export const count = (n, noun) => `${n} ${noun}${n === 1 ? '' : 's'}`;

/**
 * Names the first few of a list, and counts the rest.
 * @template T
 * @param {T[]} items
 * @param {number} shown
 * @param {(item: T) => string} name
 */
export const some = (items, shown, name) => items.slice(0, shown).map(name).join(', ') + (items.length > shown ? ` and ${items.length - shown} more` : '');

const COMPASS = ['north', 'north-east', 'east', 'south-east', 'south', 'south-west', 'west', 'north-west'];

/** @param {number} degrees from north, between -360 and 360 */
export const compass = (degrees) => COMPASS[Math.round((degrees + 360) / 45) % COMPASS.length];

/**
 * The local time of day.
 * @param {string | number} time
 */
export function timeOfDay(time) {
  const t = new Date(time);
  return `${two(t.getHours())}:${two(t.getMinutes())}:${two(t.getSeconds())}`;
}

/** @param {string | number} time */
export function day(time) {
  const t = new Date(time);
  return `${t.getFullYear()}-${two(t.getMonth() + 1)}-${two(t.getDate())}`;
}

/** @param {number} m */
export const distance = (m) => (m < 1000 ? `${Math.round(m)} m` : `${Number((m / 1000).toFixed(1))} km`);

/**
 * @param {number} degrees
 * @param {'NS' | 'EW'} sides
 * @param {number} [digits]
 */
export const coordinate = (degrees, sides, digits = 5) => `${Math.abs(degrees).toFixed(digits)}°${sides[degrees < 0 ? 1 : 0]}`;

/** @param {Position | undefined} p */
export function place(p) {
  if (!p) return 'Location not available';
  return `${coordinate(p.lat, 'NS')} ${coordinate(p.lon, 'EW')}${p.accuracy ? ` ±${distance(p.accuracy)}` : ''}`;
}

/** @param {Criteria} c */
export function criteria(c) {
  const parts = [
    c.radius_m && `within ${distance(c.radius_m)}`,
    c.polygon && 'inside a drawn area',
    c.areas && `in ${c.areas.join(' or ')}`,
    c.use_initiating_area && !c.areas && 'in the sender’s area, which is not known',
    c.initiating_areas && `raised from ${c.initiating_areas.join(' or ')}`,
    c.alias_pattern && `alias ${shortID(c.alias_pattern)}`,
    c.organization && `of ${c.organization}`,
  ];
  const matched = parts.filter(Boolean).join(', ');
  return matched ? matched + (c.users ? `, and ${c.users.length} named` : '') : 'named users';
}

/** @type {Record<string, string>} */
const WARNINGS = {
  location_invalid: 'The location in the last press was not valid.',
  location_stale: 'The position was already old at the last press.',
  users_left_out: 'Some who may be inside the area got no alert.',
  criteria_unmatched: 'Nobody in the directory could meet the organisation or alias that was asked for.',
  polygon_crosses: 'The edges of the area cross, so it may not be the area that was meant.',
  no_initiating_area: 'The sender is in no known area, so no area was alerted for it.',
  no_desk: 'No dispatcher answers for this sender.',
  center_unknown: 'The sender’s position is not known, so the radius finds nobody.',
  center_stale: 'The radius is around an old position of the sender.',
  text_not_utf8: 'Some of the sender’s text was in another encoding, and may show wrongly.',
  users_omitted: 'Some of the named users were left out.',
  functional_alias_inactive: 'The alias in the last press was not active, and was left out.',
  functional_alias_invalid: 'The alias in the last press was not valid, and was left out.',
};

/** @param {string} code */
export const warning = (code) => WARNINGS[code] ?? `${plain(code)}.`;

/** @type {Record<string, string>} */
const UNROUTED_REASONS = {
  unknown_group: 'The press named a group or talkgroup that does not exist.',
  unknown_user: 'The press named a person who does not exist.',
  no_target: 'The press named nobody, and the sender has no emergency group or contact.',
  not_member: 'The sender is not a member of the group that they pressed in.',
  not_dedicated_group: 'The sender may alert only their emergency group, and pressed in another.',
  alerts_not_allowed: 'The group that the sender pressed in does not allow alerts.',
  preconfigured_group: 'The group that the sender pressed in is only a template for others.',
  not_supported: 'The press named a target that cannot be sent an alert, such as a single radio.',
  not_authorized: 'The sender may raise alerts, but not to the target that they named.',
  invalid_criteria: 'The press named an area or criteria that could not be used.',
  invalid_request: 'The handset sent a press that contradicted itself.',
  invalid_frame: 'The radio system sent a press whose target could not be read.',
  limit_reached: 'A limit kept the press from its target.',
};

/** @param {string} [code] */
export const unroutedReason = (code = '') => UNROUTED_REASONS[code] ?? `The target of the press could not be used (${plain(code).toLowerCase()}).`;

/** @type {Record<string, string>} */
const LEFT_OUT_REASONS = {position_old: 'last position is old', radio_unreachable: 'radio cannot be reached'};

/** @param {string} code */
export const leftOutReason = (code) => LEFT_OUT_REASONS[code] ?? plain(code).toLowerCase();

/** @type {Record<string, string>} */
const REASONS = {
  not_authorized: 'You do not have the right.',
  not_member: 'You are not a member of the group.',
  not_participant: 'You are not a participant.',
  lmr_refused: 'The LMR system that defines the group refused.',
  lmr_no_answer: 'The LMR system that defines the group has not answered. The state stays until it agrees.',
  stale_request: 'The request took too long. Make it again.',
};

/** @type {Record<Result['result'], string>} */
const RESULTS = {
  accepted: 'cancelled',
  denied: 'not cancelled',
  not_active: 'had already ended',
  not_supported: 'not cancelled',
  pending: 'not cancelled yet',
};

/**
 * One part of a cancel: what became of it, and why.
 * @param {Result} r
 */
export function result({result, reason, detail}) {
  const why = !reason || result === 'not_active' ? '' : (REASONS[reason] ?? `${plain(reason)}.`);
  return {verdict: RESULTS[result] ?? result, why: detail ? `${why} It said: “${detail}”` : why};
}
