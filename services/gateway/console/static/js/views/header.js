// The top bar: the views, the links, the sound and the user.

/** @import {Desk} from '../desk.js' */
/** @import {Simulator} from '../dev/simulator.js' */
/** @import {Authenticator} from '../signin/authenticator.js' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {shortID, span, timeOfDay} from '../words.js';
import {button, icon, tag, userText} from './controls.js';

/** @param {{desk: Desk, auth: Authenticator, simulator?: Simulator}} props */
export function Header({desk, auth, simulator}) {
  const tab = (/** @type {Desk['view']} */ view, /** @type {string} */ label) =>
    button({class: 'tab', 'aria-current': desk.view === view ? 'page' : undefined, onClick: () => desk.show(view)}, label);
  return h('header', {class: 'bar'},
    h('h1', null, icon('bell'), 'Tocsin'),
    h('nav', {'aria-label': 'Views'}, tab('live', 'Live'), tab('history', 'History'), desk.may('provision') && tab('users', 'Users')),
    h('div', {class: 'links'}, connection(desk), systems(desk)),
    h('div', {class: 'tools'},
      sound(desk),
      simulator && button({class: 'quiet', 'aria-pressed': simulator.shown, onClick: () => simulator.toggle()}, 'Simulator'),
      h('time', {class: 'clock'}, timeOfDay(now())),
      h('span', {class: 'user', title: desk.me.id}, userText(desk.me.name || shortID(desk.me.id))),
      button({class: 'quiet', onClick: () => auth.signOut()}, 'Sign out')));
}

/** @param {Desk} desk */
function connection({connection: {state}}) {
  if (state === 'live') return tag('good', 'check', 'Connected');
  return state === 'lost' ? tag('untaken', 'cross', 'No connection') : tag('ended', 'wait', 'Connecting');
}

/** @param {Desk} desk */
function systems({systems, systemsUnknown, connection}) {
  const unknown = systemsUnknown || connection.state === 'lost';
  // Of many links, only those in trouble are worth a place each.
  const up = systems.filter((s) => s.up && !unknown);
  const folded = up.length > 2 ? up : [];
  if (unknown && systems.length > 0) return tag('ended', 'wait', 'LMR links unknown');
  return [
    folded.length > 0 && tag('good', 'check', `${folded.length} LMR links up`),
    systems.filter((s) => !folded.includes(s)).map((s) => (s.up ? tag('good', 'check', `LMR ${s.id} up`) : tag('warning', 'cross', `LMR ${s.id} down`))),
  ];
}

/** @param {Desk} desk */
function sound({alarm}) {
  const mute = {onClick: () => alarm.toggleMute(), 'aria-keyshortcuts': 'Alt+M'};
  if (alarm.mutedUntil) return button({...mute, class: 'warning'}, icon('muted'), `Muted for ${span(alarm.mutedUntil - Date.now())}`);
  if (alarm.wanted && !alarm.blocked) return button({...mute, title: 'Silences this console for a minute. It takes no alert.'}, icon('sound'), 'Mute');
  return button({class: 'quiet', onClick: () => alarm.test()}, icon(alarm.blocked ? 'muted' : 'sound'), 'Test sound');
}
