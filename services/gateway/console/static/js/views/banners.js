// What a dispatcher must not miss, across the top of every view.

/** @import {ComponentChildren} from 'preact' */
/** @import {Desk} from '../desk.js' */
/** @import {Door} from '../signin/door.js' */
/** @import {Icon} from './controls.js' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {span, timeOfDay} from '../words.js';
import {button, icon} from './controls.js';
import {audience} from './status.js';

const EXPIRY_WARNING = 10 * 60_000;
const ANNOUNCED = 5;

/**
 * @param {string} kind
 * @param {Icon} name
 * @param {string} headline a screen reader says this much, so it holds no running time
 * @param {string} text
 * @param {ComponentChildren} [action]
 */
const banner = (kind, name, headline, text, action) =>
  h('div', {class: `banner ${kind}`, key: kind}, icon(name), h('p', null, h('strong', {role: 'alert'}, headline), ' ', text), action);

/** @param {{desk: Desk, door: Door}} props */
export function Banners({desk, door}) {
  const {connection, session, alarm} = desk;
  const untaken = desk.untaken();
  const again = button({onClick: () => door.signInAgain()}, 'Sign in again');
  const lost = connection.state === 'lost';
  const expiring = (!session.renewal || session.failing) && session.remaining < EXPIRY_WARNING;
  const since = connection.lastLive ? `Last update ${timeOfDay(connection.lastLive)}, ${span(now() - connection.lastLive)} ago. ` : '';
  return h('div', {class: 'banners'},
    lost && banner('lost', 'alert', 'No connection. New alerts will not appear here.',
      since + (connection.refused ? `The server refuses your sign-in: ${connection.cause}` : `${connection.cause} Trying again.`), connection.refused && again),
    alarm.blocked && banner('blocked', 'muted', 'The alarm cannot sound.', 'The browser blocks sound until you click or press a key on this page.',
      button({onClick: () => alarm.test()}, 'Turn sound on')),
    expiring && !connection.refused && banner('expiring', 'wait', 'Your sign-in is about to end.',
      `It ${session.renewal ? 'could not be' : 'cannot be'} renewed, and has ${span(session.remaining)} left.`, again),
    !desk.may('dispatch') && banner('onlooker', 'alert', 'You cannot take alerts.', 'That needs the dispatch right.'),
    desk.failure && banner('failure', 'cross', desk.failure, '', button({onClick: () => desk.dismissFailure()}, 'Dismiss')),
    desk.view !== 'live' && untaken.length > 0 && banner('waiting', 'alert', `${untaken.length} ${untaken.length === 1 ? 'alert is' : 'alerts are'} not taken.`, '',
      button({onClick: () => desk.show('live')}, 'Show')),
    h('div', {class: 'unseen', key: 'announcer', 'aria-live': 'assertive'},
      untaken.slice(-ANNOUNCED).map((a) => h('p', {key: a.id}, `Emergency alert from ${desk.sender(a)}, ${audience(desk, a)}.`))));
}
