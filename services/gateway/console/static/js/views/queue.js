// The live list: alerts, groups in emergency, and what has just ended.

/** @import {Desk} from '../desk.js' */
/** @import {Alert, Delivery, GroupEmergency} from '../wire' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {place, shortID, span, timeOfDay} from '../words.js';
import {button, icon, said, tag} from './controls.js';
import {audience, person, standing} from './status.js';

const ENDED_SHOWN = 4;
const MISSING_SHOWN = 3;

/** @param {{desk: Desk}} props */
export function Queue({desk}) {
  const alerts = desk.board.queue();
  const {selected} = desk;
  const untaken = alerts.filter((a) => !a.taken_by && !a.test).length;
  const emergencies = [...desk.board.emergencies.values()];
  const ended = desk.board.latestEnded().filter((a) => !a.test).filter((a, i) => i < ENDED_SHOWN || a.initiator_emergency);
  return h('div', {class: 'queue pane'},
    h('section', {class: 'active'},
      h('h2', null, 'Active alerts', alerts.length > 0 && h('span', {class: 'count'}, `${untaken} not taken of ${alerts.length}`)),
      alerts.length > 0 ? h('ol', null, alerts.map((a) => card(desk, a, a.id === selected?.id))) : calm(desk)),
    emergencies.length > 0 && h('section', {class: 'emergencies'}, h('h2', null, 'Groups in emergency'), h('ul', null, emergencies.map((e) => emergency(desk, e)))),
    ended.length > 0 && h('section', {class: 'recent'}, h('h2', null, 'Recently ended'), h('ol', null, ended.map((a) => endedRow(desk, a, a.id === selected?.id)))));
}

/**
 * An empty list is good news only while the connection is live.
 * @param {Desk} desk
 */
function calm({connection, groups}) {
  if (connection.state !== 'live') return h('div', {class: 'calm'}, icon('wait'), h('strong', null, 'Not known'), 'This console is not connected.');
  return h('div', {class: 'calm'}, icon('check'), h('strong', null, 'No active alerts'),
    groups.length > 0 && `Watching ${groups.length > 4 ? `${groups.length} groups` : groups.map((g) => g.name || shortID(g.id)).join(', ')}.`);
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @param {boolean} selected
 */
function card(desk, a, selected) {
  const {tone, icon: name, text} = standing(a);
  const origin = [a.functional_alias && shortID(a.functional_alias), a.organization, a.lmr_system && `${a.unlisted ? 'unlisted radio' : 'radio'} on ${a.lmr_system}`];
  const mine = a.taken_by === desk.me.id;
  return h('li', {key: a.id, class: `card ${tone}${selected ? ' selected' : ''}`, 'data-alert': a.id},
    h('div', {class: 'row'},
      tag(tone, name, a.taken_by ? `Taken by ${person(desk, a.taken_by)}` : text),
      h('time', {class: 'age', title: `Raised at ${timeOfDay(a.raised_at)}`}, span(now() - Date.parse(a.raised_at)))),
    h('h3', null, button({class: 'choose', 'aria-current': selected, onClick: () => desk.select(a)}, said(desk.sender(a)))),
    h('p', {class: 'dim'}, origin.filter(Boolean).join(' · ')),
    h('p', {class: 'fact'}, icon('group'), said(audience(desk, a))),
    h('p', {class: `fact${a.location ? '' : ' lacking'}`}, icon('pin'), place(a.location)),
    a.delivery && progress(desk, a.delivery),
    h('div', {class: 'row actions'},
      desk.may('dispatch') && !mine && button(
        {key: 'take', class: a.taken_by ? 'take' : 'take primary', 'aria-busy': desk.taking.has(a.id), onClick: () => desk.take(a)},
        desk.taking.has(a.id) ? 'Taking…' : a.taken_by ? 'Take over' : 'Take'),
      button({key: 'cancel', onClick: () => desk.offerCancel({alert: a})}, 'Cancel…'),
      a.escalate_at && h('span', {class: 'dim escalation'}, `Escalates in ${span(Date.parse(a.escalate_at) - now())}`)));
}

/**
 * @param {Desk} desk
 * @param {Delivery} d
 */
function progress(desk, d) {
  if (d.recipients === 0) return h('p', {class: 'progress lacking'}, 'No recipients');
  const missing = d.unacknowledged ?? [];
  const more = missing.length > MISSING_SHOWN ? ` and ${missing.length - MISSING_SHOWN} more` : '';
  return h('div', {class: 'progress'},
    h('div', {class: 'row'},
      h('progress', {max: d.recipients, value: d.awaited ? d.acknowledged : d.sent, 'aria-hidden': 'true'}),
      d.awaited ? `${d.acknowledged} of ${d.recipients} acknowledged` : `Sent to ${d.sent} of ${d.recipients}; none acknowledge`),
    // Always a line, so that the buttons below stay where they are.
    d.awaited && h('p', {class: 'dim one-line'}, missing.length > 0
      ? `Not yet: ${missing.slice(0, MISSING_SHOWN).map((id) => desk.names.of(id)).join(', ')}${more}`
      : d.acknowledged === d.recipients ? 'Every recipient has it' : 'Names are withheld'));
}

/**
 * @param {Desk} desk
 * @param {GroupEmergency} e
 */
function emergency(desk, e) {
  const by = e.user ? ` by ${person(desk, e.user)}` : '';
  const limit = e.expires_at ? `Time limit in ${span(Date.parse(e.expires_at) - now())}` : '';
  return h('li', {key: e.group, class: 'entry emergency'},
    h('div', null,
      h('h3', null, icon('alert'), said(desk.groupName(e.group))),
      h('p', {class: 'dim'}, `Since ${timeOfDay(e.started_at)}${by}`),
      h('p', {class: 'dim'}, limit)),
    button({onClick: () => desk.offerCancel({group: e.group})}, 'Cancel…'));
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @param {boolean} selected
 */
function endedRow(desk, a, selected) {
  return h('li', {key: a.id, class: `entry${selected ? ' selected' : ''}`, 'data-alert': a.id},
    h('div', null,
      h('h3', null, button({class: 'choose', 'aria-current': selected, onClick: () => desk.select(a)}, said(desk.sender(a)))),
      h('p', {class: 'dim'}, `${standing(a).text} · ${audience(desk, a)}`),
      a.initiator_emergency && tag('warning', 'alert', 'Sender still in emergency')),
    a.cancelled_at && h('time', {class: 'dim'}, timeOfDay(a.cancelled_at)));
}
