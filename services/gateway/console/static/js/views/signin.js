// The sign-in page.

/** @import {ComponentChildren} from 'preact' */
/** @import {Authenticator} from '../signin/authenticator.js' */
/** @import {Session} from '../signin/session.js' */
/** @import {SampleUser} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {messageOf} from '../api.js';
import {devSample} from '../dev/routes.js';
import {shortID} from '../words.js';
import {button, icon, submitted, userText} from './controls.js';

/** @param {ComponentChildren[]} children */
const sheet = (...children) =>
  h('main', {class: 'entrance'}, h('div', null, h('h1', null, icon('bell'), 'Tocsin'), h('p', {class: 'dim'}, 'Emergency alert console'), ...children));

/** @param {{cause: string}} props */
export const Waiting = ({cause}) => sheet(h('p', {class: 'notice', role: 'alert'}, `No connection, and no alerts are shown. ${cause} Trying again.`));

export const InPopup = () => sheet(h('p', null, 'Signing in. This window shows no alerts. If it stays open, close it and try again at the console.'));

/**
 * @extends {Component<
 *   {auth: Authenticator, failure: string, attempt: (signIn: () => Promise<Session | undefined>) => void},
 *   {users?: SampleUser[], devRefusal?: string}
 * >}
 */
export class SignIn extends Component {
  /** @override */
  componentDidMount() {
    if (!this.props.auth.settings.dev) return;
    devSample().then((sample) => this.setState({users: sample.dispatchers}), (error) => this.setState({devRefusal: messageOf(error)}));
  }

  /** @override */
  render() {
    const {auth, failure, attempt} = this.props;
    const {users = [], devRefusal} = this.state;
    const {oidc} = auth;
    return sheet(
      failure && h('p', {class: 'notice', role: 'alert'}, `You are not signed in. ${failure}`),
      devRefusal && h('p', {class: 'notice'}, `${devRefusal} Get a token with “tocsin token”.`),
      oidc && button({class: 'primary', onClick: () => attempt(() => oidc.begin().then(() => undefined))}, 'Sign in'),
      users.length > 0 && h('section', null,
        h('h2', null, 'Development: sign in as'),
        h('ul', null, users.map((u) => h('li', {key: u.id},
          button({onClick: () => attempt(() => auth.signInAs(u.id))}, h('strong', null, userText(u.name || shortID(u.id))), h('span', {class: 'dim'}, u.organization)))))),
      !oidc && h('details', {open: !auth.settings.dev || !!devRefusal},
        h('summary', null, 'Sign in with a token'),
        h('form', {onSubmit: submitted(({token}) => attempt(() => auth.signInWith(token)))},
          h('input', {type: 'password', name: 'token', required: true, autocomplete: 'off', 'aria-label': 'Access token'}),
          h('button', null, 'Use token'))));
  }
}
