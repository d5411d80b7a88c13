// An alert's state, audience and place, in words.

/** @import {Call} from '../attention.js' */
/** @import {Desk} from '../desk.js' */
/** @import {Entry} from '../gatherings.js' */
/** @import {Alert, Position, UserID} from '../wire' */
/** @import {Icon} from './controls.js' */

import {contains} from '../map/geo.js';
import {ageOf, isOld, latestPosition} from '../position.js';
import {count, criteria, place, plain, roughSpan, unroutedReason} from '../words.js';

/**
 * @param {Alert} a
 * @returns {{tone: string, icon?: Icon, text: string}}
 */
export function statusOf(a) {
  if (a.state !== 'active') return {tone: 'ended', text: a.outcome ? `Ended: ${plain(a.outcome).toLowerCase()}` : 'Ended'};
  if (a.test) return {tone: 'ended', text: 'Test'};
  if (a.taken_by) return {tone: 'taken', icon: 'check', text: 'Taken'};
  if (a.escalated_at) return {tone: 'untaken', icon: 'escalated', text: 'Escalated, not taken'};
  return {tone: 'untaken', icon: 'alert', text: 'Not taken'};
}

/** @type {Record<Call['cause'], string>} */
export const CAUSES = {new: 'New', pressed: 'Pressed again', released: 'Untaken again', escalated: 'Escalated'};

/**
 * Whom an alert is for.
 * @param {Desk} desk
 * @param {Alert} a
 */
export function audience(desk, a) {
  if (a.redacted) return 'You may no longer see it';
  switch (a.kind) {
    case 'adhoc':
      return `Ad hoc: ${[a.criteria ?? {}, ...(a.further_criteria ?? [])].map(criteria).join('; also ')}`;
    case 'individual':
      return `Individual, to ${desk.names.of(a.to ?? '')}`;
    case 'unrouted':
      return 'Unrouted: sent only to desks';
    default:
      return desk.names.of(a.group ?? '');
  }
}

/**
 * Whom a gathering's alerts are for.
 * @param {Desk} desk
 * @param {Entry} entry
 */
export const sharedAudience = (desk, {alerts: [first]}) => (first.kind === 'adhoc' ? 'Ad hoc alerts' : audience(desk, first));

/**
 * Where a gathering is. It is "in" an area only if every press was.
 * @param {Desk} desk
 * @param {Entry} entry
 */
export function gatheringPlace(desk, {center, alerts}) {
  if (!center) return 'of unknown place';
  const area = areaAt(desk, center);
  if (!area) return 'at one place';
  return `${alerts.every((a) => a.location && contains(area, a.location)) ? 'in' : 'around'} ${area.name}`;
}

/**
 * @param {Desk} desk
 * @param {Position} p
 */
export const areaAt = (desk, p) => desk.areas.find((area) => contains(area, p));

/**
 * The sender's latest position. An old one says so before anything else, since the line may be cut short.
 * @param {Alert} a
 */
export function whereabouts(a) {
  const p = latestPosition(a);
  const old = !!p && isOld(a, p);
  return {text: old ? `Old position, ${roughSpan(ageOf(a, p))}: ${place(p)}` : place(p), doubtful: !p || old};
}

/**
 * What a dispatcher must know of an active alert beyond its state: whom it has not reached, and who has let go of it.
 * @param {Desk} desk
 * @param {Alert} a
 * @returns {{label: string, text: string}[]}
 */
export function concerns(desk, a) {
  if (a.state !== 'active') return [];
  const release = a.taken_by ? undefined : desk.board.releases.get(a.id);
  const needsDesk = a.kind === 'unrouted' || !!a.unheard_at || !!a.warnings?.includes('no_desk');
  return [
    a.kind === 'unrouted' && {label: 'Unrouted', text: `${unroutedReason(a.reason)} No group was alerted.`},
    a.provisional && {label: 'Provisional', text: 'The alert is real, but not yet on record. Act on it now; a take or a cancel works once it is.'},
    a.unheard && {label: 'Unheard', text: 'Nobody has acknowledged it.'},
    needsDesk && !a.desks?.length && {label: 'No desk', text: 'No dispatcher answers for this sender.'},
    !!a.left_out?.length && {label: 'Left out', text: `${count(a.left_out.length, 'user')} who may be inside got no alert.`},
    release && {label: 'Untaken again', text: `No longer held by ${person(desk, release.holder)}.`},
  ].filter((concern) => !!concern);
}

/**
 * @param {Desk} desk
 * @param {UserID} user
 */
export const person = (desk, user) => (user === desk.me.id ? 'you' : desk.names.of(user));
