// The page before the desk.

/** @import {ComponentChildren} from 'preact' */
/** @import {Door} from '../signin/door.js' */
/** @import {Session} from '../signin/session.js' */
/** @import {SampleUser} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {messageOf} from '../api.js';
import {devSample} from '../dev/routes.js';
import {shortID} from '../words.js';
import {button, icon, said, submitted} from './controls.js';

/** @param {ComponentChildren[]} children */
const sheet = (...children) =>
  h('main', {class: 'entrance'}, h('div', null, h('h1', null, icon('bell'), 'Tocsin'), h('p', {class: 'dim'}, 'Emergency alert console'), ...children));

/** @param {{cause: string}} props */
export const Waiting = ({cause}) => sheet(h('p', {class: 'notice', role: 'alert'}, `No connection, and no alerts are shown. ${cause} Trying again.`));

/**
 * @extends {Component<
 *   {door: Door, failure: string, attempt: (signIn: () => Promise<Session | undefined>) => void},
 *   {users?: SampleUser[], withheld?: string}
 * >}
 */
export class SignIn extends Component {
  /** @override */
  componentDidMount() {
    if (!this.props.door.settings.dev) return;
    devSample().then((sample) => this.setState({users: sample.dispatchers}), (error) => this.setState({withheld: messageOf(error)}));
  }

  /** @override */
  render() {
    const {door, failure, attempt} = this.props;
    const {users = [], withheld} = this.state;
    const {oidc} = door;
    return sheet(
      failure && h('p', {class: 'notice', role: 'alert'}, `You are not signed in. ${failure}`),
      withheld && h('p', {class: 'notice'}, `${withheld} Get a token with “tocsin token”.`),
      oidc && button({class: 'primary', onClick: () => attempt(() => oidc.begin().then(() => undefined))}, 'Sign in'),
      users.length > 0 && h('section', null,
        h('h2', null, 'Development: sign in as'),
        h('ul', null, users.map((u) => h('li', {key: u.id},
          button({onClick: () => attempt(() => door.enterAs(u.id))}, h('strong', null, said(u.name || shortID(u.id))), h('span', {class: 'dim'}, u.organization)))))),
      !oidc && h('details', {open: !door.settings.dev || !!withheld},
        h('summary', null, 'Sign in with a token'),
        h('form', {onSubmit: submitted(({token}) => attempt(() => door.enterWith(token)))},
          h('input', {type: 'password', name: 'token', required: true, autocomplete: 'off', 'aria-label': 'Access token'}),
          h('button', null, 'Use token'))));
  }
}
