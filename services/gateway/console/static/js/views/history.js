// The search of ended alerts.

/** @import {Desk} from '../desk.js' */
/** @import {Alert, AlertPage} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {messageOf} from '../api.js';
import {day, plain, shortID, span, timeOfDay} from '../words.js';
import {chooseButton} from './card.js';
import {button, submitted, userText} from './controls.js';
import {audience} from './status.js';

const PAGE = 50;
/** The server bounds the work for a page, so one can be empty and not the last. This many are followed unasked. */
const EMPTY_PAGES = 10;
const READ_WAIT = 60_000;

/** @extends {Component<{desk: Desk}, {alerts?: Alert[], next?: string, searching?: boolean, failure?: string}>} */
export class History extends Component {
  #query = new URLSearchParams();

  /** @override */
  componentDidMount() {
    this.#search({});
  }

  /** @param {Record<string, string>} fields */
  #search({since, until, ...rest}) {
    // The days are the user's own, and both are included.
    const midnight = (/** @type {string | undefined} */ date, /** @type {string} */ time) => (date ? new Date(`${date}T${time}`).toISOString() : '');
    const fields = {...rest, since: midnight(since, '00:00'), until: midnight(until, '24:00'), limit: String(PAGE)};
    this.#query = new URLSearchParams(Object.entries(fields).filter(([, value]) => value));
    this.#read([], undefined);
  }

  /**
   * @param {Alert[]} found
   * @param {string | undefined} cursor
   */
  async #read(found, cursor) {
    const query = this.#query;
    this.setState({alerts: found, next: cursor, searching: true, failure: ''});
    try {
      for (let pages = 1; ; pages++) {
        /** @type {AlertPage} */
        const page = await this.props.desk.api.get(`/v1/history?${query}${cursor ? `&cursor=${encodeURIComponent(cursor)}` : ''}`, READ_WAIT);
        if (query !== this.#query) return; // a newer search has begun
        cursor = page.next;
        if (page.alerts.length > 0 || !cursor || pages === EMPTY_PAGES) return this.setState({alerts: [...found, ...page.alerts], next: cursor, searching: false});
      }
    } catch (error) {
      if (query === this.#query) this.setState({failure: messageOf(error), searching: false});
    }
  }

  /** @override */
  render() {
    const {desk} = this.props;
    const {alerts = [], next, searching, failure} = this.state;
    const {selected} = desk;
    let status = `${alerts.length || 'No'} ended ${alerts.length === 1 ? 'alert' : 'alerts'} found${next ? ' so far' : ''}.`;
    if (searching) status = 'Searching the log…';
    if (failure) status = `The search failed. ${failure}`;
    return h('section', {class: 'past pane'},
      h('h2', null, 'Ended alerts'),
      this.#form(),
      alerts.length > 0 && h('table', null,
        h('thead', null, h('tr', null, ['Raised', 'From', 'Lasted', 'Outcome'].map((name) => h('th', null, name)))),
        h('tbody', null, alerts.map((a) => row(desk, a, a.id === selected?.id)))),
      h('div', {class: 'row'},
        h('p', {class: failure ? 'notice' : 'dim', role: 'status'}, status),
        next && button({disabled: searching, onClick: () => this.#read(alerts, next)}, 'Search further back')));
  }

  #form() {
    /** @type {(label: string, name: string, options: string[][]) => import('preact').ComponentChildren} */
    const choice = (label, name, options) =>
      h('label', {class: 'field'}, label, h('select', {name}, [['', 'Any'], ...options].map(([value, text]) => h('option', {key: value, value}, text))));
    const date = (/** @type {string} */ label, /** @type {string} */ name) => h('label', {class: 'field'}, label, h('input', {type: 'date', name, max: '9999-12-30'}));
    return h('form', {role: 'search', onSubmit: submitted((fields) => this.#search(fields))},
      h('input', {type: 'search', name: 'q', 'aria-label': 'Words to search for', placeholder: 'Name, alias, organisation, note or “unrouted”'}),
      h('button', {class: 'primary'}, 'Search'),
      choice('Group', 'group', this.props.desk.groups.map((g) => [g.id, g.name || shortID(g.id)])),
      choice('Outcome', 'outcome', [...['real', 'false_alarm', 'test'].map((o) => [o, plain(o)]), ['none', 'Not given']]),
      date('From', 'since'),
      date('To', 'until'));
  }
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @param {boolean} selected
 */
function row(desk, a, selected) {
  return h('tr', {key: a.id, class: selected ? 'selected' : '', 'data-alert': a.id},
    h('td', {class: 'time'}, timeOfDay(a.raised_at), h('div', {class: 'dim'}, day(a.raised_at))),
    h('td', null,
      chooseButton(desk, a, selected),
      h('div', {class: 'dim'}, audience(desk, a))),
    h('td', {class: 'time'}, a.cancelled_at && span(Date.parse(a.cancelled_at) - Date.parse(a.raised_at))),
    h('td', {class: 'outcome'}, plain(a.outcome ?? (a.test ? 'test' : 'not_given')), a.note && h('div', {class: 'dim excerpt'}, userText(a.note))));
}
