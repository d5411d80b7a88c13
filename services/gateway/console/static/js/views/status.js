// Where an alert stands, in words.

/** @import {Desk} from '../desk.js' */
/** @import {Alert} from '../wire' */
/** @import {Icon} from './controls.js' */

import {criteria, plain} from '../words.js';

/**
 * @param {Alert} a
 * @returns {{tone: string, icon?: Icon, text: string}}
 */
export function standing(a) {
  if (a.state !== 'active') return {tone: 'ended', text: a.outcome ? `Ended: ${plain(a.outcome).toLowerCase()}` : 'Ended'};
  if (a.test) return {tone: 'ended', text: 'Test'};
  if (a.taken_by) return {tone: 'taken', icon: 'check', text: 'Taken'};
  if (a.escalated_at) return {tone: 'untaken', icon: 'escalated', text: 'Escalated, not taken'};
  return {tone: 'untaken', icon: 'alert', text: 'Not taken'};
}

/**
 * Whom an alert is for.
 * @param {Desk} desk
 * @param {Alert} a
 */
export function audience(desk, a) {
  if (a.kind === 'adhoc') return `Ad hoc: ${criteria(a.criteria ?? {})}`;
  return a.kind === 'individual' ? `Individual, to ${desk.names.of(a.to ?? '')}` : desk.names.of(a.group ?? '');
}

/**
 * @param {Desk} desk
 * @param {string} user
 */
export const person = (desk, user) => (user === desk.me.id ? 'you' : desk.names.of(user));
