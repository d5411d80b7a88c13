// All that is known of the selected alert.

/** @import {ComponentChildren} from 'preact' */
/** @import {Desk} from '../desk.js' */
/** @import {Alert, Position, UserID} from '../wire' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {metresBetween} from '../map/geo.js';
import {ageOf, isOld, latestPosition, placeOfPress} from '../position.js';
import {day, distance, leftOutReason, place, shortID, span, timeOfDay, unroutedReason, warning} from '../words.js';
import {cancelButton, releaseButton, takeButton} from './actions.js';
import {concernLine} from './card.js';
import {tag, userText} from './controls.js';
import {Locate} from './locate.js';
import {audience, concerns, person, statusOf} from './status.js';
import {TimelinePane} from './timeline.js';

const PEOPLE_SHOWN = 60;

/** @param {{desk: Desk}} props */
export function Detail({desk}) {
  const a = desk.selected;
  if (!a) return null;
  const {tone, icon, text} = statusOf(a);
  const notes = (a.warnings ?? []).filter((code) => code !== 'no_desk' && !(code === 'users_left_out' && a.left_out)).map(warning); // those are concerns
  if (a.redacted) notes.push('You have lost the right to see this alert, and are told only that it has ended.');
  if (a.outcome === 'withdrawn') notes.push('The press was refused after it had gone out provisionally. That does not say that the sender is safe.');
  if (a.degraded) notes.push('Affiliations were not known, so this went to every member of the group.');
  if (a.state !== 'active' && a.initiator_emergency) notes.push('The sender is still in the emergency state, which only they can clear.');
  return h('section', {key: a.id, class: 'detail', 'aria-label': 'Selected alert'},
    h('div', {class: 'facts', tabIndex: 0},
      h('div', {class: 'row'}, h('h2', {class: 'name'}, userText(desk.sender(a))), tag(tone, icon, tone === 'taken' ? `Taken by ${person(desk, a.taken_by ?? '')}` : text)),
      a.state === 'active' && h('div', {class: 'row actions'}, takeButton(desk, a), cancelButton(desk, a), releaseButton(desk, a)),
      concerns(desk, a).map(concernLine),
      notes.map((note) => h('p', {class: 'notice'}, note)),
      !a.redacted && h('dl', null, facts(desk, a).map(([term, value]) => value && [h('dt', null, term), h('dd', null, value)]))),
    !a.redacted && (desk.may('dispatch') || desk.may('admin')) && h(TimelinePane, {desk, alert: a}));
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @returns {[string, ComponentChildren][]}
 */
function facts(desk, a) {
  const when = (/** @type {string} */ time) => (day(time) === day(now()) ? timeOfDay(time) : `${day(time)} ${timeOfDay(time)}`);
  const names = (/** @type {UserID[]} */ ids = []) => ids.map((id) => person(desk, id)).join(', ');
  const latest = latestPosition(a);
  const moved = latest && a.location ? metresBetween(a.location, latest) : 0;
  const askable = a.state === 'active' && !a.lmr_system && desk.may('dispatch');
  return [
    ['Message', a.information && userText(a.information)],
    ['Alias', a.functional_alias && shortID(a.functional_alias)],
    ['Organisation', a.organization],
    ['Sent to', audience(desk, a)],
    ['Why', a.kind === 'unrouted' && a.state !== 'active' && unroutedReason(a.reason)],
    ['Left out', !!a.left_out?.length && leftOut(desk, a.left_out)],
    ['Location', [latest ? fix(a, latest) : place(undefined), askable && h(Locate, {key: 'locate', desk, alert: a})]],
    ['At the press', moved >= 1 && [place(a.location), h('div', {class: 'dim'}, `${distance(moved)} from the latest position${placeOfPress(a) ? '' : ', and old even then'}`)]],
    ['Desks', names(a.desks)],
    ['Unheard', a.unheard_at && `Nobody had acknowledged it by ${when(a.unheard_at)}`],
    ['Raised', when(a.raised_at) + (a.pressed_at !== a.raised_at ? `, last pressed ${when(a.pressed_at)}` : '')],
    ['Escalated', a.escalated_at && `${when(a.escalated_at)} to ${names(a.escalated_to)}`],
    ['Taken', a.taken_at && `${when(a.taken_at)} by ${person(desk, a.taken_by ?? '')}`],
    ['Cancelled', a.cancelled_at && a.cancelled_by && `${when(a.cancelled_at)} by ${person(desk, a.cancelled_by)}`],
    ['Note', a.note && userText(a.note)],
    ['Participants', a.participants && (people(desk, a.participants) ?? 'Nobody matches yet')],
    ['No receipt', a.state === 'active' && people(desk, a.delivery?.unacknowledged ?? [])],
    ['Sender', h('code', null, a.user)],
    ['Alert', h('code', null, a.id)],
  ];
}

/**
 * @param {Alert} a
 * @param {Position} p
 */
function fix(a, p) {
  const old = isOld(a, p);
  const notes = [
    p.time && `fixed ${span(ageOf(a, p))} ${a.cancelled_at ? 'before the end' : 'ago'}`,
    p.altitude !== undefined && `altitude ${Math.round(p.altitude)} m`,
  ].filter(Boolean).join(', ');
  return [place(p), h('div', {class: old ? 'lacking' : 'dim'}, old && 'Old position', old && notes && ': ', notes)];
}

/**
 * @param {Desk} desk
 * @param {NonNullable<Alert['left_out']>} users
 */
function leftOut(desk, users) {
  return [...new Set(users.map(({reason}) => reason))].map((reason) => h('div', {key: reason, class: 'left-out'},
    people(desk, users.filter((u) => u.reason === reason).map(({user}) => user)), h('span', {class: 'lacking'}, leftOutReason(reason))));
}

/**
 * @param {Desk} desk
 * @param {UserID[]} ids
 */
function people(desk, ids) {
  if (ids.length === 0) return undefined;
  const items = (/** @type {string[]} */ some, /** @type {(id: string) => string} */ name) =>
    h('ul', {class: 'people'}, some.map((id) => h('li', {key: id, title: id}, name(id))));
  return [
    items(ids.slice(0, PEOPLE_SHOWN), (id) => desk.names.of(id)),
    // The rest may be thousands: ids in one text cost no look-up, and the browser can search them.
    ids.length > PEOPLE_SHOWN && h('details', null, h('summary', null, `${ids.length - PEOPLE_SHOWN} more`), ids.slice(PEOPLE_SHOWN).map(shortID).join(', ')),
  ];
}
