// The panel of simulated devices.

/** @import {ComponentChildren} from 'preact' */
/** @import {Handset} from './handset.js' */
/** @import {Radio} from './radio.js' */
/** @import {Simulator} from './simulator.js' */

import {h} from '../../third_party/preact/preact.js';
import {button, icon, said} from '../views/controls.js';
import {distance, shortID} from '../words.js';

const ADHOC_RADIUS = 1000;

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
 * @param {{alarmed: boolean, heard: string[], idle: string, more: ComponentChildren[]}} face
 */
function frame(simulator, device, {alarmed, heard, idle, more}) {
  const {on, ready, name} = device;
  const lines = ready ? [...(alarmed ? ['Own emergency'] : []), ...heard] : [];
  const power = {type: 'checkbox', role: 'switch', checked: on, 'aria-label': `${name}: power`, onChange: () => simulator.power(device, !on)};
  return h('li', {key: device.user.id, class: `device${on ? '' : ' off'}`, 'data-device': device.user.id},
    h('div', {class: 'row'},
      h('label', {class: 'check'}, h('input', /** @type {{}} */ (power)), h('strong', {class: 'one-line'}, said(name))),
      button({class: alarmed ? '' : 'danger', disabled: !ready, onClick: () => (alarmed ? device.cancel() : device.press())}, alarmed ? 'Clear' : 'Emergency')),
    on && h('details', null,
      h('summary', {class: `screen${lines.length > 0 ? ' lit' : ''}`, title: 'More controls'},
        h('span', null, lines.length > 0 ? lines.map((line) => h('span', null, icon('alert'), line)) : ready ? idle : 'Connecting…')),
      ready && h('div', {class: 'more'}, more)),
    device.trouble && h('p', {class: 'notice', role: 'status'}, device.trouble));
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
    alarmed: !!profile?.alerts.length,
    heard: [
      ...d.board.queue().map((a) => `${a.kind === 'adhoc' ? 'Ad hoc' : 'Alert'}: ${desk.sender(a)}`),
      ...[...d.board.emergencies.keys()].map((id) => `Call: ${desk.groupName(id)}`),
    ],
    idle: group ? `${affiliated ? 'On' : 'Not on'} ${desk.groupName(group)}` : 'Idle',
    more: [
      select('Position', d.place, [...(d.place ? [] : [['', 'As on the map']]), ...simulator.places.map((p) => [p, p])], (place) => simulator.send(d, place)),
      group && check(`Affiliated to ${desk.groupName(group)}`, affiliated, (wanted) => d.affiliate(wanted)),
      profile?.aliases.map((alias) => check(shortID(alias), profile.active_aliases.includes(alias), (wanted) => d.activate(alias, wanted))),
      // The console's user has no position, and so is named.
      may('adhoc_alert') && button({onClick: () => d.press({radius_m: ADHOC_RADIUS, users: [desk.me.id]})}, `Alert all within ${distance(ADHOC_RADIUS)}`),
      may('start_group_emergency') && group && button({onClick: () => d.call()}, 'Emergency call'),
    ],
  });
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
    alarmed: d.inEmergency,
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
