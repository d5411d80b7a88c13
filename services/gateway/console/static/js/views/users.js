// The page on which an administrator finds a user of their agency.

/** @import {Desk} from '../desk.js' */
/** @import {UserEntry} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {Account} from '../account.js';
import {messageOf} from '../api.js';
import {shortID} from '../words.js';
import {AccountForm} from './account.js';
import {Arrivals} from './arrivals.js';
import {button, icon, submitted, userText} from './controls.js';

const PAGE = 50;

/**
 * The user who is open. It outlasts the page, so that turning to an alert loses no edit.
 * @type {Account | undefined}
 */
let account;

/** @extends {Component<{desk: Desk}, {users?: UserEntry[], next?: string, searching?: boolean, failure?: string}>} */
export class Users extends Component {
  #query = new URLSearchParams();

  /** @override */
  componentDidMount() {
    this.#search('');
  }

  /** @param {string} q */
  #search(q) {
    this.#query = new URLSearchParams({q, limit: String(PAGE)});
    this.#read([], '');
  }

  /**
   * @param {UserEntry[]} found
   * @param {string} cursor
   */
  async #read(found, cursor) {
    const query = this.#query;
    this.setState({users: found, next: '', searching: true, failure: ''});
    const state = await this.props.desk.api.get(`/v1/directory/users?${query}&cursor=${encodeURIComponent(cursor)}`)
      .then((page) => ({users: [...found, ...page.users], next: page.next}), (error) => ({failure: messageOf(error)}));
    if (query === this.#query) this.setState({...state, searching: false}); // or a newer search has begun
  }

  /** @param {UserEntry} [user] none for a new one */
  #open(user) {
    const {desk} = this.props;
    // Not confirm(): a page that waits for that cannot sound an alert.
    if (account?.saved && account.unsaved) {
      account.report = {text: 'Save or discard these changes first.', failed: true};
    } else {
      account = new Account(desk.api, user ?? {id: '', rights: ['alert', 'cancel_own_alert']}, desk.changed);
      if (user) account.load();
    }
    desk.changed();
  }

  /** Keeps the list true to what has been saved. */
  #listed() {
    const {users = []} = this.state;
    const open = account?.saved;
    const i = users.findIndex((u) => u.id === open?.id);
    if (open && i >= 0) users.splice(i, 1, ...(account?.removed ? [] : [open]));
    return users;
  }

  /** @override */
  render() {
    const {desk} = this.props;
    const {next, searching, failure} = this.state;
    const users = this.#listed();
    let status = `${users.length || 'No'} ${users.length === 1 ? 'user' : 'users'} found${next ? ' so far' : ''}.`;
    if (searching) status = 'Searching…';
    if (failure) status = `The search failed. ${failure}`;
    return [
      h('section', {class: 'user-list pane'},
        h('h2', null, 'Users', button({class: 'quiet', onClick: () => this.#open()}, icon('plus'), 'New user')),
        h('form', {class: 'row', role: 'search', onSubmit: submitted(({q = ''}) => this.#search(q))},
          h('input', {type: 'search', name: 'q', maxLength: 64, 'aria-label': 'Words to search for', placeholder: 'Name, id or organisation'}),
          h('button', {class: 'primary'}, 'Search')),
        h('ul', null, users.map((u) => h('li', {key: u.id},
          button({class: 'person', 'aria-current': u.id === account?.saved?.id, onClick: () => this.#open(u)},
            h('strong', {class: 'one-line'}, userText(u.name || shortID(u.id))),
            h('span', {class: 'dim one-line'}, userText([u.id, u.organization].filter(Boolean).join(' · '))))))),
        h('div', {class: 'row'},
          h('p', {class: failure ? 'notice' : 'dim', role: 'status'}, status),
          next && button({onClick: () => this.#read(users, next)}, 'More'))),
      h('div', {class: 'stage'},
        h(Arrivals, {desk}),
        account ? h(AccountForm, {key: account, desk, account}) : h('p', {class: 'starting'}, 'Choose a user to see their groups, rights and desks.')),
    ];
  }
}
