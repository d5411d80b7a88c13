// The page of a user who is signed in.

/** @import {Desk} from '../desk.js' */
/** @import {Simulator} from '../dev/simulator.js' */
/** @import {Door} from '../signin/door.js' */

import {h} from '../../third_party/preact/preact.js';
import {Devices} from '../dev/panel.js';
import {Banners} from './banners.js';
import {CancelDialog} from './cancel.js';
import {Detail} from './detail.js';
import {Header} from './header.js';
import {History} from './history.js';
import {MapPane} from './map.js';
import {Queue} from './queue.js';

/** @param {{desk: Desk, door: Door, simulator?: Simulator}} props */
export function App({desk, door, simulator}) {
  const {cancelling} = desk;
  const devices = desk.view === 'live' && simulator?.devices.length ? simulator : undefined;
  return h('div', {class: `app ${desk.view} connection-${desk.connection.state}`},
    h(Header, {desk, door, simulator: devices}),
    h(Banners, {desk, door}),
    h('main', null,
      desk.view === 'live' ? h(Queue, {desk}) : h(History, {desk}),
      h('div', {class: 'stage'}, h(MapPane, {desk, simulator: devices}), h(Detail, {desk})),
      devices?.shown && h(Devices, {simulator: devices})),
    cancelling && h(CancelDialog, {desk, ...cancelling}));
}

/**
 * The tab's title, which shows even when the page does not.
 * @param {Desk} desk
 */
export function title(desk) {
  const untaken = desk.untaken().length;
  return [desk.connection.state === 'lost' && 'NO CONNECTION', untaken > 0 && `${untaken} NOT TAKEN`, 'Tocsin'].filter(Boolean).join(' · ');
}
