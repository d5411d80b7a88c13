// The live list: alerts, groups in emergency or in imminent peril, and what has just ended.

/** @import {Desk} from '../desk.js' */
/** @import {Alert, GroupEmergency} from '../wire' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {shortID, span, timeOfDay} from '../words.js';
import {card, chooseButton} from './card.js';
import {button, icon, tag, userText} from './controls.js';
import {gathering} from './gathering.js';
import {audience, person, statusOf} from './status.js';

const ENDED_SHOWN = 4;
/** A laptop has room for this many whole cards. With more entries, each is cut down to a few lines. */
const FULL_CARDS = 3;

/** @param {{desk: Desk}} props */
export function Queue({desk}) {
  const alerts = desk.board.queue();
  const {selected, entries} = desk;
  const withheld = [...desk.board.withheld.values()];
  const entry = (/** @type {Desk['entries'][number]} */ e) => (e.gathered ? gathering(desk, e, selected) : card(desk, e.alerts[0], e.key === selected?.id));
  const untaken = alerts.filter((a) => !a.taken_by && !a.test).length;
  const emergencies = [...desk.board.emergencies.values()];
  const perils = [...desk.board.perils.values()];
  const ended = desk.board.latestEnded().filter((a) => !a.test).filter((a, i) => i < ENDED_SHOWN || a.initiator_emergency);
  return h('div', {class: 'queue pane'},
    h('section', {class: 'active'},
      h('h2', null, 'Active alerts', alerts.length > 0 && h('span', {class: 'count'}, `${untaken} not taken of ${alerts.length}`)),
      entries.length > 0 ? h('ol', {class: entries.length > FULL_CARDS ? 'compact' : ''}, entries.map(entry)) : empty(desk)),
    withheld.length > 0 && h('section', {class: 'withheld'}, h('h2', null, 'No longer shown to you'), h('ul', null, withheld.map((a) => withheldRow(desk, a)))),
    emergencies.length > 0 && h('section', {class: 'emergencies'}, h('h2', null, 'Groups in emergency'), h('ul', null, emergencies.map((e) => groupState(desk, e, false)))),
    perils.length > 0 && h('section', {class: 'perils'}, h('h2', null, 'Groups in imminent peril'), h('ul', null, perils.map((p) => groupState(desk, p, true)))),
    ended.length > 0 && h('section', {class: 'recent'}, h('h2', null, 'Recently ended'), h('ol', null, ended.map((a) => endedRow(desk, a, a.id === selected?.id)))));
}

/**
 * An empty list is good news only while the connection is live.
 * @param {Desk} desk
 */
function empty({connection, groups}) {
  if (connection.state !== 'live') return h('div', {class: 'calm'}, icon('wait'), h('strong', null, 'Not known'), 'This console is not connected.');
  return h('div', {class: 'calm'}, icon('check'), h('strong', null, 'No active alerts'),
    groups.length > 0 && `Watching ${groups.length > 4 ? `${groups.length} groups` : groups.map((g) => g.name || shortID(g.id)).join(', ')}.`);
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 */
const withheldRow = (desk, a) => h('li', {key: a.id, class: 'entry'},
  h('div', null, h('h3', null, userText(desk.sender(a))), h('p', {class: 'lacking'}, 'You have lost the right to see this alert. It has not ended.')));

/**
 * @param {Desk} desk
 * @param {GroupEmergency} e
 * @param {boolean} peril
 */
function groupState(desk, e, peril) {
  const by = e.user ? ` by ${person(desk, e.user)}` : '';
  const limit = e.expires_at ? `Time limit in ${span(Date.parse(e.expires_at) - now())}` : '';
  return h('li', {key: e.group, class: 'entry emergency'},
    h('div', null,
      h('h3', null, icon('alert'), userText(desk.groupName(e.group))),
      h('p', {class: 'dim'}, `Since ${timeOfDay(e.started_at)}${by}`),
      h('p', {class: 'dim'}, limit)),
    button({onClick: () => desk.offerCancel({group: e.group, peril})}, 'Cancel…'));
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @param {boolean} selected
 */
function endedRow(desk, a, selected) {
  return h('li', {key: a.id, class: `entry${selected ? ' selected' : ''}`, 'data-alert': a.id},
    h('div', null,
      h('h3', null, chooseButton(desk, a, selected)),
      h('p', {class: 'dim'}, `${statusOf(a).text} · ${audience(desk, a)}`),
      a.initiator_emergency && tag('warning', 'alert', 'Sender still in emergency')),
    a.cancelled_at && h('time', {class: 'dim'}, timeOfDay(a.cancelled_at)));
}
