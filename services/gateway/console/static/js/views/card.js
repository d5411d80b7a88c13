// An alert that is on its own in the queue.

/** @import {Desk} from '../desk.js' */
/** @import {Alert, Delivery} from '../wire' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {shortID, some, span, timeOfDay} from '../words.js';
import {cancelButton, releaseButton, takeButton} from './actions.js';
import {button, icon, tag, userText} from './controls.js';
import {audience, CAUSES, concerns, person, statusOf, whereabouts} from './status.js';

const MISSING_SHOWN = 3;

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @param {boolean} selected
 */
export function card(desk, a, selected) {
  const {tone, icon: name, text} = statusOf(a);
  const origin = [a.functional_alias && shortID(a.functional_alias), a.organization, a.lmr_system && `${a.unlisted ? 'unlisted radio' : 'radio'} on ${a.lmr_system}`];
  const call = desk.attention.unseen(a);
  const where = whereabouts(a);
  return h('li', {key: a.id, class: `card ${tone}${selected ? ' selected' : ''}`, 'data-alert': a.id},
    h('div', {class: 'row state'},
      tag(tone, name, a.taken_by ? `Taken by ${person(desk, a.taken_by)}` : text),
      call && unseenTag(CAUSES[call.cause]),
      age(a)),
    h('h3', null, chooseButton(desk, a, selected)),
    h('p', {class: 'dim origin'}, origin.filter(Boolean).join(' · ')),
    h('p', {class: 'fact'}, icon('group'), userText(audience(desk, a))),
    h('p', {class: `fact${where.doubtful ? ' lacking' : ''}`}, icon('pin'), h('span', null, where.text)),
    a.delivery && progress(desk, a.delivery),
    h('div', {class: 'row actions'},
      takeButton(desk, a), cancelButton(desk, a), releaseButton(desk, a),
      a.escalate_at && h('span', {class: 'dim escalation'}, `Escalates in ${span(Date.parse(a.escalate_at) - now())}`)),
    // These come and go, so they are below the buttons, which must stay where they are.
    concerns(desk, a).map(concernLine));
}

/** @param {{label: string, text: string}} concern */
export const concernLine = ({label, text}) => h('p', {key: label, class: 'notice concern'}, h('strong', null, `${label}. `), text);

/** @param {string} text */
export const unseenTag = (text) => tag('unseen', undefined, text);

/** @param {Alert} a */
export const age = (a) => h('time', {class: 'age', title: `Raised at ${timeOfDay(a.raised_at)}`}, span(now() - Date.parse(a.raised_at)));

/**
 * The sender's name, which selects the alert.
 * @param {Desk} desk
 * @param {Alert} a
 * @param {boolean} selected
 */
export const chooseButton = (desk, a, selected) => button({class: 'choose', 'aria-current': selected, onClick: () => desk.select(a)}, userText(desk.sender(a)));

/**
 * @param {Desk} desk
 * @param {Delivery} d
 */
function progress(desk, d) {
  if (d.recipients === 0) return h('p', {class: 'progress lacking'}, 'No recipients');
  const missing = d.unacknowledged ?? [];
  let line = d.acknowledged === d.recipients ? 'Every recipient has it' : 'Names are withheld';
  if (missing.length > 0) line = `Not yet: ${some(missing, MISSING_SHOWN, (id) => desk.names.of(id))}`;
  return h('div', {class: 'progress'},
    h('div', {class: 'row'},
      h('progress', {max: d.recipients, value: d.awaited ? d.acknowledged : d.sent, 'aria-hidden': 'true'}),
      d.awaited ? `${d.acknowledged} of ${d.recipients} acknowledged` : `Sent to ${d.sent} of ${d.recipients}; none acknowledge`),
    // Always a line, so that the buttons below stay where they are.
    d.awaited && h('p', {class: 'dim one-line'}, line));
}
