// The panel of simulated devices.

/** @import {ComponentChildren} from 'preact' */
/** @import {Desk} from '../desk.js' */
/** @import {Alert} from '../wire' */
/** @import {Handset} from './handset.js' */
/** @import {Radio} from './radio.js' */
/** @import {Simulator} from './simulator.js' */

import {h} from '../../third_party/preact/preact.js';
import {button, icon, userText} from '../views/controls.js';
import {distance, shortID} from '../words.js';

const ADHOC_RADIUS = 1000;
/** As on a handset that was set up for a group that has since been removed. */
const WRONG_GROUP = 'sip:no-such-group@tocsin.invalid';

/** @param {{simulator: Simulator}} props */
export function Devices({simulator}) {
  const anyOn = simulator.devices.some((d) => d.on);
  const switchAll = () => simulator.devices.forEach((d) => simulator.power(d, !anyOn));
  return h('aside', {class: 'devices pane', 'aria-label': 'Simulated devices'},
    h('h2', null, 'Simulated devices', button({class: anyOn ? 'quiet' : 'primary', onClick: switchAll}, anyOn ? 'All off' : 'All on')),
    !anyOn && h('p', {class: 'dim'}, 'Switch them on, press Emergency on one, and watch the alert reach the others.'),
    h('ul', null, simulator.handsets.map((d) => handset(simulator, d)), simulator.radios.map((d) => radio(simulator, d))));
}

/**
 * @param {string} label
 * @param {boolean} checked
 * @param {(checked: boolean) => void} change
 */
const check = (label, checked, change) => h('label', {class: 'check'}, h('input', {type: 'checkbox', checked, onChange: () => change(!checked)}), label);

/**
 * @param {string} label
 * @param {string} value
 * @param {string[][]} options
 * @param {(value: string) => void} change
 */
function select(label, value, options, change) {
  const onChange = (/** @type {Event} */ event) => change(/** @type {HTMLSelectElement} */ (event.currentTarget).value);
  return h('label', {class: 'field'}, label, h('select', {value, onChange}, options.map(([value, text]) => h('option', {key: value, value}, text))));
}

/**
 * @param {Simulator} simulator
 * @param {Handset | Radio} device
 * @param {{own: string[], heard: string[], idle: string, more: ComponentChildren[]}} face
 */
function frame(simulator, device, {own, heard, idle, more}) {
  const {on, ready, name} = device;
  const alarmed = own.length > 0;
  const lines = ready ? [...own, ...heard] : [];
  const power = {type: 'checkbox', role: 'switch', checked: on, 'aria-label': `${name}: power`, onChange: () => simulator.power(device, !on)};
  return h('li', {key: device.user.id, class: `device${on ? '' : ' off'}`, 'data-device': device.user.id},
    h('div', {class: 'row'},
      h('label', {class: 'check'}, h('input', /** @type {{}} */ (power)), h('strong', {class: 'one-line'}, userText(name))),
      button({class: alarmed ? '' : 'danger', disabled: !ready, onClick: () => (alarmed ? device.cancel() : device.press())}, alarmed ? 'Clear' : 'Emergency')),
    on && h('details', null,
      h('summary', {class: `screen${lines.length > 0 ? ' lit' : ''}`, title: 'More controls'},
        h('span', null, lines.length > 0 ? lines.map((line) => h('span', null, icon('alert'), line)) : ready ? idle : 'Connecting…')),
      ready && h('div', {class: 'more'}, more)),
    device.failure && h('p', {class: 'notice', role: 'status'}, device.failure));
}

/**
 * @param {Simulator} simulator
 * @param {Handset} d
 */
function handset(simulator, d) {
  const {desk} = simulator;
  const {profile, group} = d;
  const may = (/** @type {string} */ right) => !!profile?.rights.includes(right);
  const affiliated = !!group && !!profile?.affiliated.includes(group);
  return frame(simulator, d, {
    own: (profile?.alerts ?? []).map((a) => ownAlert(desk, a)),
    heard: [
      ...d.board.queue().filter((a) => a.user !== d.user.id).map((a) => `${a.kind === 'adhoc' ? 'Ad hoc' : 'Alert'}: ${desk.sender(a)}`),
      ...[...d.board.emergencies.keys()].map((id) => `Call: ${desk.groupName(id)}`),
    ],
    idle: group ? `${affiliated ? 'On' : 'Not on'} ${desk.groupName(group)}` : 'Idle',
    more: [
      select('Position', d.place, [...(d.place ? [] : [['', 'As on the map']]), ...simulator.places.map((p) => [p, p])], (place) => simulator.send(d, place)),
      group && check(`Affiliated to ${desk.groupName(group)}`, affiliated, (wanted) => d.affiliate(wanted)),
      profile?.aliases.map((alias) => check(shortID(alias), profile.active_aliases.includes(alias), (wanted) => d.activate(alias, wanted))),
      !!profile?.alerts.length && button({onClick: () => d.press()}, 'Press again'),
      button({onClick: () => d.press({group: WRONG_GROUP})}, 'Press in a wrong group'),
      may('adhoc_alert') && button({onClick: () => d.press({criteria: {radius_m: ADHOC_RADIUS}})}, `Alert all within ${distance(ADHOC_RADIUS)}`),
      may('start_group_emergency') && group && button({onClick: () => d.call()}, 'Emergency call'),
    ],
  });
}

/**
 * What a sender reads of their own alert. It never suggests that more have heard than have.
 * @param {Desk} desk
 * @param {Alert} a
 */
function ownAlert(desk, a) {
  const what = a.kind === 'unrouted' ? 'Refused' : 'Own emergency';
  if (a.state !== 'active') return `${what}: ended by another`;
  if (a.taken_by) return `${what}: taken by ${desk.names.of(a.taken_by)}`;
  if (a.kind === 'unrouted' && !a.desks?.length) return 'Refused, and no desk has it';
  if (a.unheard) return `${what}: nobody has heard it yet`;
  return a.kind === 'unrouted' ? 'Refused, but sent to your desk' : what;
}

/**
 * @param {Simulator} simulator
 * @param {Radio} d
 */
function radio(simulator, d) {
  const {system, radio: number, talkgroups} = d.radio;
  const tune = (/** @type {string} */ value) => {
    d.talkgroup = Number(value);
    d.changed();
  };
  const refuse = (/** @type {boolean} */ refusing) => {
    d.refusing = refusing;
    d.changed();
  };
  return frame(simulator, d, {
    own: d.inEmergency ? ['Own emergency'] : [],
    heard: [
      ...[...d.alarms.values()].filter((f) => f.radio !== number || f.talkgroup !== d.talkgroup).map((f) => `Radio ${f.radio} on TG ${f.talkgroup}`),
      ...[...d.emergencies].map((talkgroup) => `Call on TG ${talkgroup}`),
    ],
    idle: `LMR ${system}, radio ${number}, TG ${d.talkgroup}`,
    more: [
      select('Talkgroup', String(d.talkgroup), talkgroups.map((t) => [String(t.number), `${t.number} ${t.name ?? ''}`]), tune),
      check('Refuse group cancels', d.refusing, refuse),
      button({onClick: () => d.call()}, 'Emergency call'),
    ],
  });
}
