// The dialog that cancels an alert, a group's emergency state, or both; or a group's imminent peril. Each part gets its own answer.

/** @import {Desk} from '../desk.js' */
/** @import {Alert, Cancelled, GroupID, Result} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {messageOf, path} from '../api.js';
import {plain, result} from '../words.js';
import {button, icon, submitted, userText} from './controls.js';
import {audience, person} from './status.js';

const OUTCOMES = ['real', 'false_alarm', 'test'];
const MAX_NOTE = 2000;

/** @extends {Component<{desk: Desk, alert?: Alert, group?: GroupID, peril?: boolean}, {sending?: boolean, answer?: Cancelled, failure?: string}>} */
export class CancelDialog extends Component {
  get #dialog() {
    return /** @type {HTMLDialogElement} */ (this.base);
  }

  get #group() {
    return this.props.alert?.group ?? this.props.group ?? '';
  }

  get #groupState() {
    return this.props.peril ? 'imminent peril' : 'emergency state';
  }

  /** @override */
  componentDidMount() {
    this.#dialog.showModal();
  }

  /** @param {Record<string, string>} fields */
  async #send({outcome, note, group}) {
    const {desk, alert, peril} = this.props;
    if (this.state.sending) return;
    this.setState({sending: true, failure: ''});
    try {
      const answer = await (alert
        ? desk.api.cancel(path`/v1/alerts/${alert.id}/cancel`, {outcome, note, cancel_group_emergency: !!group})
        : desk.api.cancel(path`/v1/groups/${this.#group}/${peril ? 'peril' : 'emergency'}/cancel`, {}));
      if (answer.alert?.result === 'accepted') desk.select(undefined);
      if ([answer.alert, answer.group_emergency, answer.group_peril].every((part) => !part || part.result === 'accepted')) return this.#dialog.close();
      this.setState({answer});
    } catch (error) {
      this.setState({failure: messageOf(error)});
    }
    this.setState({sending: false});
    if (!this.#dialog.open) this.#dialog.showModal();
  }

  /** @override */
  render() {
    const {desk, alert} = this.props;
    const {answer, sending} = this.state;
    // A denial must not go unseen, so the dialog stays for the answer.
    const onCancel = (/** @type {Event} */ event) => sending && event.preventDefault();
    const others = desk.untaken().filter((a) => a.id !== alert?.id).length;
    return h('dialog', {'aria-labelledby': 'cancel-title', onCancel, onClose: () => desk.offerCancel(undefined)},
      h('h2', {id: 'cancel-title', class: 'name'},
        alert ? ['Cancel the alert from ', userText(desk.sender(alert))] : [`Cancel the ${this.#groupState} of `, userText(desk.groupName(this.#group))]),
      answer ? this.#answer(answer) : this.#form(),
      others > 0 && h('p', {class: 'notice'}, `Behind this dialog, ${others} ${others === 1 ? 'alert is' : 'alerts are'} not taken.`));
  }

  #form() {
    const {desk} = this.props;
    const {sending, failure} = this.state;
    const alert = this.props.alert && (desk.board.get(this.props.alert.id) ?? this.props.alert);
    return h('form', {onSubmit: submitted((fields) => this.#send(fields))},
      h('p', {class: 'dim'}, alert ? audience(desk, alert) : `${this.props.peril ? 'The group is told that the peril is over' : 'The group’s calls go back to normal priority'}. Its members’ alerts stay active.`),
      alert?.taken_by && alert.taken_by !== desk.me.id && h('p', {class: 'notice'}, `This alert is being handled by ${person(desk, alert.taken_by)}.`),
      alert && [
        h('fieldset', null, h('legend', null, 'Outcome'),
          OUTCOMES.map((value) => h('label', {class: 'choice'}, h('input', {type: 'radio', name: 'outcome', value, required: true}), plain(value)))),
        h('label', {class: 'field'}, 'Note', h('textarea', {name: 'note', rows: 3, maxLength: MAX_NOTE})),
        desk.board.emergencies.has(this.#group) &&
          h('label', {class: 'check'}, h('input', {type: 'checkbox', name: 'group'}), `Also cancel the emergency state of ${desk.groupName(this.#group)}`),
      ],
      failure && h('p', {class: 'notice', role: 'alert'}, failure),
      h('div', {class: 'row end'},
        button({disabled: sending, onClick: () => this.#dialog.close()}, 'Back'),
        h('button', {class: 'primary', 'aria-busy': !!sending}, sending ? 'Waiting for the answer…' : alert ? 'Cancel alert' : `Cancel ${this.#groupState}`)));
  }

  /** @param {Cancelled} answer */
  #answer({alert, group_emergency: group, group_peril: peril}) {
    // An LMR system's late grant counts too.
    const granted = group?.result === 'pending' && !this.props.desk.board.emergencies.has(this.#group);
    return h('div', null,
      h('ul', {class: 'results', role: 'alert'},
        alert && part('Alert', alert),
        group && part('Group emergency state', granted ? {result: 'accepted'} : group),
        peril && part('Imminent peril', peril)),
      h('div', {class: 'row end'}, button({class: 'primary', ref: focus, onClick: () => this.#dialog.close()}, 'Close')));
  }
}

/** @param {HTMLElement | null} element */
const focus = (element) => element?.focus();

/**
 * @param {string} what
 * @param {Result} r
 */
function part(what, r) {
  const {verdict, why} = result(r);
  const over = r.result === 'accepted' || r.result === 'not_active';
  return h('li', {class: over ? 'good' : r.result === 'pending' ? 'warning' : 'untaken'},
    icon(over ? 'check' : r.result === 'pending' ? 'wait' : 'cross'),
    h('div', null, h('strong', null, `${what}: ${verdict}`), h('p', null, why)));
}
