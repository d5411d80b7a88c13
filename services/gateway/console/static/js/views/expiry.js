// What the banners say of a sign-in's end, and the way to the next.

/** @import {Desk} from '../desk.js' */
/** @import {Authenticator} from '../signin/authenticator.js' */

import {h} from '../../third_party/preact/preact.js';
import {now} from '../clock.js';
import {span, timeOfDay} from '../words.js';
import {button, submitted} from './controls.js';

/**
 * @param {Desk} desk
 * @returns {[headline: string, text: string]}
 */
export function expiry({session: {left, failing}, connection}) {
  // A stream outlasts its token under --expired-token-grace.
  if (left <= 0) return ['Your sign-in has ended.', 'You cannot take or cancel alerts, and they may stop arriving.'];
  return ['Your sign-in is about to end.', [
    failing && 'It could not be renewed.',
    `It lasts until ${timeOfDay(now() + left)}, which is ${span(left)} from now.`,
    connection.state === 'live' && 'Alerts keep arriving while you sign in again.',
  ].filter(Boolean).join(' ')];
}

/** @param {{desk: Desk, auth: Authenticator}} props */
export function SignInAgain({desk, auth}) {
  const user = desk.me.id;
  return h('div', {class: 'again'},
    auth.trouble && h('p', {role: 'alert'}, auth.trouble),
    auth.oidc ? button({onClick: () => auth.signInAgain(user).then(desk.changed)}, 'Sign in again')
      : h('form', {onSubmit: submitted(({token}) => auth.continueWith(token, user).then(desk.changed))},
        h('input', {type: 'password', name: 'token', required: true, autocomplete: 'off', placeholder: 'A new access token', 'aria-label': 'A new access token'}),
        h('button', null, 'Sign in again')));
}
