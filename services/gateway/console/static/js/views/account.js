// One user's details, rights, groups and desks, and the controls that change them.

/** @import {Account} from '../account.js' */
/** @import {Desk} from '../desk.js' */
/** @import {EntryName} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {messageOf} from '../api.js';
import {shortID} from '../words.js';
import {button, submitted, userText} from './controls.js';

const GROUPS_OFFERED = 8;

const RIGHTS = {
  alert: 'Raise an alert',
  cancel_own_alert: 'Cancel their own alert',
  cancel_any_alert: 'Cancel another’s alert',
  start_group_emergency: 'Start a group emergency',
  cancel_group_emergency: 'End a group emergency',
  start_group_peril: 'Start imminent peril',
  cancel_group_peril: 'End imminent peril',
  adhoc_alert: 'Raise an ad hoc alert',
  cancel_adhoc_alert: 'Cancel an ad hoc alert',
  adhoc_participants: 'See ad hoc participants',
  dispatch: 'Dispatch: see and take alerts',
  admin: 'See all of the agency',
  call_server: 'Report calls, as a call server',
  provision: 'Change users and groups',
};

/** @param {EntryName} entry */
const nameOf = (entry) => entry.name || shortID(entry.id);

/** @param {Event} event */
const inputOf = (event) => /** @type {HTMLInputElement} */ (event.currentTarget);

/** @extends {Component<{desk: Desk, account: Account}, {found?: EntryName[], more?: boolean, failure?: string, removing?: boolean}>} */
export class AccountForm extends Component {
  /** @param {string} q */
  async #findGroups(q) {
    const query = new URLSearchParams({q, limit: String(GROUPS_OFFERED + this.props.account.groups.length)});
    this.setState(await this.props.desk.api.get(`/v1/directory/groups?${query}`)
      .then((page) => ({found: page.groups, more: !!page.next, failure: ''}), (error) => ({found: [], failure: messageOf(error)})));
  }

  /** @override */
  render() {
    const {account} = this.props;
    const {draft, saved, report} = account;
    if (account.removed) return h('p', {class: 'starting', role: 'status'}, report.text);
    return h('section', {class: 'account', 'aria-label': 'User'},
      h('header', null,
        h('h2', {class: 'name'}, draft.id && (saved || account.busy) ? userText(nameOf(saved ?? draft)) : 'New user'),
        saved && h('p', {class: 'dim'}, userText([saved.id, saved.agency].filter(Boolean).join(' · ')))),
      h('form', {id: 'account', onSubmit: submitted(() => account.save())}, details(account), rights(account)),
      saved && h('div', {class: 'places'}, this.#groups(), desks(account)),
      h('footer', null,
        account.warnings.map((text) => h('p', {class: 'notice'}, userText(text))),
        h('div', {class: 'row'},
          h('button', {class: 'primary', form: 'account', disabled: account.busy || !account.unsaved}, 'Save'),
          saved && (account.unsaved || account.outdated) && button({onClick: () => account.load()}, account.outdated ? 'Load their version' : 'Discard'),
          h('p', {class: `outcome ${report.failed ? 'notice' : 'dim'}`, role: 'status'}, userText(report.text)),
          saved && this.#removal())));
  }

  #removal() {
    const {account} = this.props;
    const ask = (/** @type {boolean} */ removing) => this.setState({removing});
    if (!this.state.removing) return button({key: 'ask', class: 'danger', onClick: () => ask(true)}, 'Remove user');
    // Keep lies where the first button was, so that a double click removes nobody.
    return [
      button({key: 'remove', class: 'danger', disabled: account.busy, onClick: () => account.remove().then(() => ask(false))}, 'Remove, and refuse their alerts'),
      button({key: 'keep', onClick: () => ask(false)}, 'Keep this user'),
    ];
  }

  #groups() {
    const {account} = this.props;
    const {found, more, failure} = this.state;
    const offered = found?.filter((g) => !account.groups.some(({id}) => id === g.id));
    const change = (/** @type {EntryName} */ g, /** @type {boolean} */ member) =>
      button({disabled: account.busy, 'aria-label': `${member ? 'Add to' : 'Remove from'} ${nameOf(g)}`, onClick: () => account.setMember(g, member)}, member ? 'Add' : 'Remove');
    return h('section', {class: 'memberships'},
      h('h2', null, 'Groups'),
      account.groups.length === 0 && h('p', {class: 'dim'}, 'This user is in no group.'),
      h('ul', {class: 'joined'}, account.groups.map((g) => h('li', {key: g.id, class: 'row'},
        h('span', {class: 'one-line', title: g.id}, userText(nameOf(g))),
        check(account, 'affiliations', g.id, 'Joins at sign-on'),
        change(g, false)))),
      h('form', {class: 'row', role: 'search', onSubmit: submitted(({group = ''}) => this.#findGroups(group))},
        h('input', {type: 'search', name: 'group', maxLength: 64, 'aria-label': 'Find a group to add them to', placeholder: 'Find a group to add them to'}),
        h('button', null, 'Find')),
      h('ul', {class: 'offered'}, offered?.map((g) => h('li', {key: g.id, class: 'row'}, h('span', {class: 'one-line', title: g.id}, userText(nameOf(g))), change(g, true)))),
      h('p', {class: failure ? 'notice' : 'dim', role: 'status'}, failure || (more ? 'There are more. Add a word to narrow them down.' : offered?.length === 0 && 'No other group was found.')));
  }
}

/** @param {Account} account */
function details(account) {
  const {draft, groups} = account;
  /** @type {(name: 'id' | 'name' | 'organization' | 'emergency_contact', label: string, more?: object) => import('preact').ComponentChildren} */
  const field = (name, label, more) =>
    h('label', {class: 'field', key: name}, label, h('input', {name, value: draft[name] ?? '', onInput: (event) => account.edit({[name]: inputOf(event).value}), ...more}));
  const chosen = draft.emergency_group ?? '';
  const others = chosen && !groups.some((g) => g.id === chosen) ? [{id: chosen, name: `${shortID(chosen)} (not a member)`}] : [];
  return h('fieldset', {class: 'details', disabled: account.busy},
    !account.saved && field('id', 'Id', {required: true, placeholder: 'sip:name@example.org'}),
    field('name', 'Name'),
    field('organization', 'Organisation'),
    h('label', {class: 'field'}, 'Emergency group',
      h('select', {name: 'emergency_group', value: chosen, onChange: (/** @type {Event} */ event) => account.edit({emergency_group: inputOf(event).value})},
        [{id: '', name: 'None'}, ...groups, ...others].map((g) => h('option', {key: g.id, value: g.id}, nameOf(g))))),
    field('emergency_contact', 'Emergency contact', {placeholder: 'A user’s id'}));
}

/** @param {Account} account */
function rights(account) {
  // An affiliation outlasts the membership, and would otherwise be out of sight.
  const strays = (account.saved?.affiliations ?? []).filter((id) => !account.groups.some((g) => g.id === id));
  return [
    h('fieldset', {class: 'rights'}, h('legend', null, h('h2', null, 'Rights')), Object.entries(RIGHTS).map(([right, label]) => check(account, 'rights', right, label))),
    !account.busy && strays.map((id) => check(account, 'affiliations', id, `Tries to join ${shortID(id)} at sign-on, but is not a member`)),
  ];
}

/**
 * @param {Account} account
 * @param {'rights' | 'affiliations'} field
 * @param {string} item
 * @param {string} label
 */
const check = (account, field, item, label) => h('label', {class: 'check', key: item},
  h('input', {
    type: 'checkbox', name: field, value: item, disabled: account.busy, checked: !!account.draft[field]?.includes(item),
    onChange: (event) => account.toggle(field, item, inputOf(event).checked),
  }), label);

/** @param {Account} account */
const desks = (account) => h('section', {class: 'desks'},
  h('h2', null, 'Desks'),
  account.desks.length === 0 && !account.busy && h('p', {class: 'notice'}, 'No desk answers for this user. A press that is refused or unheard would reach nobody.'),
  h('ul', null, account.desks.map((d) => h('li', {key: d.id, title: d.id}, userText(nameOf(d))))),
  h('p', {class: 'dim'}, 'Desks are the dispatchers of the emergency group, or else of the user’s groups, or else those of last resort. Change the groups to change them.'));
