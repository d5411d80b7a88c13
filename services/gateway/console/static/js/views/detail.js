// All that is known of the selected alert.

/** @import {ComponentChildren} from 'preact' */
/** @import {Desk} from '../desk.js' */
/** @import {Alert} from '../wire' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {day, place, shortID, span, timeOfDay, warning} from '../words.js';
import {said, tag} from './controls.js';
import {audience, person, standing} from './status.js';
import {StoryPane} from './story.js';

const PEOPLE_SHOWN = 60;

/** @param {{desk: Desk}} props */
export function Detail({desk}) {
  const a = desk.selected;
  if (!a) return null;
  const {tone, icon, text} = standing(a);
  const notes = (a.warnings ?? []).map(warning);
  if (a.degraded) notes.push('Affiliations were not known, so this went to every member of the group.');
  if (a.state !== 'active' && a.initiator_emergency) notes.push('The sender is still in the emergency state, which only they can clear.');
  return h('section', {key: a.id, class: 'detail', 'aria-label': 'Selected alert'},
    h('div', {class: 'facts', tabIndex: 0},
      h('div', {class: 'row'}, h('h2', {class: 'name'}, said(desk.sender(a))), tag(tone, icon, text)),
      notes.map((note) => h('p', {class: 'notice'}, note)),
      h('dl', null, facts(desk, a).map(([term, value]) => value && [h('dt', null, term), h('dd', null, value)]))),
    (desk.may('dispatch') || desk.may('admin')) && h(StoryPane, {desk, alert: a}));
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @returns {[string, ComponentChildren][]}
 */
function facts(desk, a) {
  const when = (/** @type {string} */ time) => (day(time) === day(now()) ? timeOfDay(time) : `${day(time)} ${timeOfDay(time)}`);
  const fixed = a.location?.time;
  const end = a.cancelled_at ? Date.parse(a.cancelled_at) : now();
  const fix = [
    fixed && `fixed ${span(end - Date.parse(fixed))} ${a.cancelled_at ? 'before the end' : 'ago'}`,
    a.location?.altitude !== undefined && `altitude ${Math.round(a.location.altitude)} m`,
  ].filter(Boolean).join(', ');
  return [
    ['Message', a.information && said(a.information)],
    ['Alias', a.functional_alias && shortID(a.functional_alias)],
    ['Organisation', a.organization],
    ['Sent to', audience(desk, a)],
    ['Location', [place(a.location), fix && h('div', {class: 'dim'}, fix)]],
    ['Raised', when(a.raised_at) + (a.pressed_at !== a.raised_at ? `, last pressed ${when(a.pressed_at)}` : '')],
    ['Escalated', a.escalated_at && `${when(a.escalated_at)} to ${(a.escalated_to ?? []).map((id) => person(desk, id)).join(', ')}`],
    ['Taken', a.taken_at && `${when(a.taken_at)} by ${person(desk, a.taken_by ?? '')}`],
    ['Cancelled', a.cancelled_at && `${when(a.cancelled_at)} by ${person(desk, a.cancelled_by ?? '')}`],
    ['Note', a.note && said(a.note)],
    ['Participants', a.participants && (people(desk, a.participants) ?? 'Nobody matches yet')],
    ['No receipt', a.state === 'active' && people(desk, a.delivery?.unacknowledged ?? [])],
    ['Sender', h('code', null, a.user)],
    ['Alert', h('code', null, a.id)],
  ];
}

/**
 * @param {Desk} desk
 * @param {string[]} ids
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
