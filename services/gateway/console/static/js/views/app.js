// The page of a user who is signed in.

/** @import {Desk} from '../desk.js' */
/** @import {Simulator} from '../dev/simulator.js' */
/** @import {Authenticator} from '../signin/authenticator.js' */

import {h} from '../../third_party/preact/preact.js';
import {Devices} from '../dev/panel.js';
import {Arrivals} from './arrivals.js';
import {Banners} from './banners.js';
import {CancelDialog} from './cancel.js';
import {Detail} from './detail.js';
import {Header} from './header.js';
import {History} from './history.js';
import {MapPane} from './map.js';
import {Queue} from './queue.js';
import {Users} from './users.js';

/** @param {{desk: Desk, auth: Authenticator, simulator?: Simulator}} props */
export function App({desk, auth, simulator}) {
  const {cancelling} = desk;
  const devices = desk.view === 'live' && simulator?.devices.length ? simulator : undefined;
  return h('div', {class: `app ${desk.view} connection-${desk.connection.state}`},
    h(Header, {desk, auth, simulator: devices}),
    h(Banners, {desk, auth}),
    desk.view === 'users' ? h('main', {key: 'users'}, h(Users, {desk})) : h('main', {key: 'alerts'},
      desk.view === 'live' ? h(Queue, {desk}) : h(History, {desk}),
      h('div', {class: 'stage'}, h(Arrivals, {desk}), h(MapPane, {desk, simulator: devices}), h(Detail, {desk})),
      devices?.shown && h(Devices, {simulator: devices})),
    cancelling && h(CancelDialog, {desk, ...cancelling}));
}

/**
 * The tab's title, which shows even when the page does not.
 * @param {Desk} desk
 */
export function title(desk) {
  const untaken = desk.untaken().length;
  const pressed = desk.attention.sounding().length > untaken;
  return [desk.connection.state === 'lost' && 'NO CONNECTION', untaken > 0 && `${untaken} NOT TAKEN`, pressed && 'PRESSED AGAIN',
    desk.session.ending && 'SIGN IN AGAIN', 'Tocsin'].filter(Boolean).join(' · ');
}
