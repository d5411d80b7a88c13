// A gathering in the queue: one card for many alerts, which opens into a line for each.

/** @import {Desk} from '../desk.js' */
/** @import {Entry} from '../gatherings.js' */
/** @import {Alert} from '../wire' */

import {h} from '../../third_party/preact/preact.js';
import {metresBetween} from '../map/geo.js';
import {isOld, latestPosition} from '../position.js';
import {distance, place, some} from '../words.js';
import {releaseAllButton, takeAllButton, takeButton} from './actions.js';
import {age, chooseButton, unseenTag} from './card.js';
import {button, icon, tag, userText} from './controls.js';
import {CAUSES, concerns, gatheringPlace, person, sharedAudience, statusOf} from './status.js';

const NAMES_SHOWN = 3;
/** A sender who is this many metres from where they pressed is no longer with the others. */
const MOVED = 250;

/**
 * @param {Desk} desk
 * @param {Entry} entry
 * @param {Alert | undefined} selected
 */
export function gathering(desk, entry, selected) {
  const {key, alerts, center} = entry;
  const untaken = alerts.filter((a) => !a.taken_by);
  const tone = untaken.length > 0 ? 'untaken' : 'taken';
  const holders = [...new Set(alerts.flatMap((a) => a.taken_by ?? []))].map((id) => person(desk, id)).join(', ');
  const unseen = alerts.flatMap((a) => desk.attention.unseen(a) ?? []);
  const current = alerts.some((a) => a.id === selected?.id);
  const open = desk.expanded.has(key);
  const props = {key, class: `card gathering ${tone}${current ? ' selected' : ''}`, 'data-gathering': alerts.map((a) => a.id).join(' ')};
  return h('li', props,
    h('div', {class: 'row state'},
      untaken.length > 0 ? tag(tone, 'alert', `${untaken.length} not taken`) : tag(tone, 'check', `Taken by ${holders}`),
      unseen.length > 0 && unseenTag(`${unseen.length} ${unseen.every((call) => call.cause === unseen[0].cause) ? CAUSES[unseen[0].cause].toLowerCase() : 'not seen'}`),
      age(alerts[0])),
    h('h3', null, button({class: 'choose', 'aria-current': current, onClick: () => desk.selectGathering(entry)},
      `${alerts.length} alerts `, userText(gatheringPlace(desk, entry)))),
    h('p', {class: 'dim origin one-line'}, some(alerts, NAMES_SHOWN, (a) => desk.sender(a))),
    h('p', {class: 'fact'}, icon('group'), userText(sharedAudience(desk, entry))),
    h('p', {class: `fact${center ? '' : ' lacking'}`}, icon('pin'),
      h('span', null, center ? `Pressed near ${place({lat: center.lat, lon: center.lon})}` : 'They may be far apart')),
    h('div', {class: 'row actions'},
      takeAllButton(desk, alerts),
      button({key: 'list', class: 'list', 'aria-expanded': open, onClick: () => desk.toggle(entry)}, 'List', icon(open ? 'up' : 'down')),
      releaseAllButton(desk, alerts)),
    untaken.length > 0 && holders && h('p', {class: 'dim held'}, `${alerts.length - untaken.length} taken by ${holders}`),
    summary(desk, alerts),
    // By the time of the press, and not by urgency, so that taking one moves no line.
    open && h('ol', {key: 'members', class: 'members'},
      alerts.toSorted((a, b) => Date.parse(a.raised_at) - Date.parse(b.raised_at)).map((a) => member(desk, a, a.id === selected?.id))));
}

/**
 * Counts what sets some alerts apart, so that a closed gathering hides nothing that a card would show.
 * @param {Desk} desk
 * @param {Alert[]} alerts
 */
function summary(desk, alerts) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  for (const label of alerts.flatMap((a) => marks(desk, a))) counts.set(label, (counts.get(label) ?? 0) + 1);
  return counts.size > 0 && h('p', {class: 'notice concern'}, [...counts].map(([label, n]) => `${label}: ${n}`).join(' · '));
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 */
function marks(desk, a) {
  const p = latestPosition(a);
  return [
    ...concerns(desk, a).map((concern) => concern.label),
    !a.taken_by && a.escalated_at && 'Escalated',
    p && isOld(a, p) && 'Old position',
    moved(a) > MOVED && 'Moved away',
  ].filter((mark) => typeof mark === 'string');
}

/** @param {Alert} a */
function moved(a) {
  const p = latestPosition(a);
  return p && a.location ? metresBetween(a.location, p) : 0;
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @param {boolean} selected
 */
function member(desk, a, selected) {
  const {tone, icon: name = 'alert'} = statusOf(a);
  const call = desk.attention.unseen(a);
  const notes = [a.taken_by && `Taken by ${person(desk, a.taken_by)}`, ...marks(desk, a), moved(a) > MOVED && distance(moved(a))].filter(Boolean);
  return h('li', {key: a.id, class: `member ${tone}${selected ? ' selected' : ''}`, 'data-alert': a.id},
    icon(name),
    h('div', null, chooseButton(desk, a, selected), !a.taken_by && h('span', {class: 'sr-only'}, 'Not taken'), notes.length > 0 && h('p', {class: 'dim'}, notes.join(' · '))),
    call && unseenTag(CAUSES[call.cause]),
    age(a),
    !a.taken_by && takeButton(desk, a));
}
