// What a dispatcher must not miss, across the top of every view.

/** @import {ComponentChildren} from 'preact' */
/** @import {Desk} from '../desk.js' */
/** @import {Authenticator} from '../signin/authenticator.js' */
/** @import {Report} from '../takes.js' */
/** @import {Icon} from './controls.js' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {some, span, timeOfDay} from '../words.js';
import {button, icon} from './controls.js';
import {expiry, SignInAgain} from './expiry.js';

const FAILURES_NAMED = 5;

/**
 * @param {string} kind
 * @param {Icon} name
 * @param {string} headline a screen reader says this much, so it holds no running time
 * @param {string} text
 * @param {ComponentChildren} [action]
 */
const banner = (kind, name, headline, text, action) =>
  h('div', {class: `banner ${kind}`, key: kind}, icon(name), h('p', null, h('strong', {role: 'alert'}, headline), ' ', text), action);

/** @param {{desk: Desk, auth: Authenticator}} props */
export function Banners({desk, auth}) {
  const {connection, session, alarm} = desk;
  const untaken = desk.untaken();
  const again = h(SignInAgain, {desk, auth});
  const lost = connection.state === 'lost';
  const since = connection.lastLive ? `Last update ${timeOfDay(connection.lastLive)}, ${span(now() - connection.lastLive)} ago. ` : '';
  return h('div', {class: 'banners'},
    lost && banner('lost', 'alert', 'No connection. New alerts will not appear here.',
      since + (connection.refused ? `The server refuses your sign-in: ${connection.cause}` : `${connection.cause} Trying again.`), connection.refused && again),
    alarm.blocked && banner('blocked', 'muted', 'The alarm cannot sound.',
      'The browser blocks sound until you click or press a key on this page. Until then, an alert that arrives here does not count as heard.',
      button({onClick: () => alarm.test()}, 'Turn sound on')),
    session.ending && !(lost && connection.refused) && banner('expiring', 'wait', ...expiry(desk), again),
    !desk.may('dispatch') && desk.view !== 'users' && banner('onlooker', 'alert', 'You cannot take alerts.', 'That needs the dispatch right.'),
    desk.takes.reports().map((report, i) => failure(desk, report, i)),
    desk.view !== 'live' && untaken.length > 0 && banner('waiting', 'alert', `${untaken.length} ${untaken.length === 1 ? 'alert is' : 'alerts are'} not taken.`, '',
      button({onClick: () => desk.show('live')}, 'Show')));
}

/**
 * Says which alerts of one click were not taken, or not given up, and why.
 * @param {Desk} desk
 * @param {Report} report
 * @param {number} index
 */
function failure(desk, report, index) {
  const {action, asked, failed} = report;
  const done = action === 'take' ? 'taken' : 'given up';
  const headline = asked === 1 ? `The alert was not ${done}.` : `${failed.length} of ${asked} alerts ${failed.length === 1 ? 'was' : 'were'} not ${done}.`;
  const causes = [...new Set(failed.map(({why}) => why))].map((cause) =>
    `${some(failed.filter(({why}) => why === cause), FAILURES_NAMED, ({alert}) => desk.sender(alert))}: ${cause}`);
  return banner(`failure failure-${index}`, 'cross', headline, causes.join(' '), [
    button({onClick: () => desk.takes.ask(action, failed.map(({alert}) => alert))}, 'Try again'),
    button({onClick: () => desk.takes.dismiss(report)}, 'Dismiss'),
  ]);
}
