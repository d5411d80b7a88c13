// An alert's timeline, read from the log: each step with its timing, who was missed, and the trace.

/** @import {Desk} from '../desk.js' */
/** @import {Alert, Step, Timeline} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {messageOf, path} from '../api.js';
import {sleep} from '../clock.js';
import {plain, shortID, span, timeOfDay} from '../words.js';
import {button} from './controls.js';

/** Each request reads the log, so an alert that keeps changing is not asked for more often than this. */
const PAUSE = 2000;
const READ_WAIT = 60_000;

/** @extends {Component<{desk: Desk, alert: Alert}, {timeline?: Timeline, failure?: string}>} */
export class TimelinePane extends Component {
  /** The state of the alert that the timeline was last asked for. */
  #requested = '';
  #reading = false;
  #unmounted = false;

  /** @override */
  componentDidMount() {
    this.#read();
  }

  /** @override */
  componentDidUpdate() {
    this.#read();
  }

  /** @override */
  componentWillUnmount() {
    this.#unmounted = true;
  }

  async #read() {
    const {desk, alert} = this.props;
    // A new position adds no step.
    const version = JSON.stringify([{...alert, current_location: undefined}, desk.connection.state]);
    if (this.#reading || this.#unmounted || version === this.#requested || desk.connection.state === 'lost') return;
    this.#reading = true;
    this.#requested = version;
    try {
      this.setState({timeline: await desk.api.get(path`/v1/alerts/${alert.id}/story`, READ_WAIT), failure: ''});
    } catch (error) {
      this.setState({failure: messageOf(error)});
    }
    await sleep(PAUSE);
    this.#reading = false;
    this.#read();
  }

  /** @override */
  render() {
    const {timeline, failure} = this.state;
    const retry = () => {
      this.#requested = '';
      this.setState({failure: ''});
    };
    return h('div', {class: 'timeline', tabIndex: 0},
      h('h2', null, 'Timeline', timeline?.trace_id && h('span', {class: 'count'}, 'Trace ', trace(timeline, timeline.trace_id))),
      failure && h('p', {class: 'notice'}, `The timeline could not be read. ${failure} `, button({onClick: retry}, 'Try again')),
      timeline ? contents(this.props.desk, timeline) : !failure && h('p', {class: 'dim'}, 'Reading the log…'));
  }
}

/**
 * @param {Desk} desk
 * @param {Timeline} timeline
 */
function contents(desk, timeline) {
  const missed = timeline.missed ?? [];
  return [
    h('table', null,
      h('thead', null, h('tr', null, h('th', null, 'Time'), h('th', {class: 'number'}, 'After press'), h('th', {class: 'number gap'}, 'Gap'), h('th', null, 'Step'))),
      h('tbody', null, timeline.steps.map((step, i) => row(desk, step, step.trace_id !== (timeline.steps[i - 1] ?? timeline).trace_id && step.trace_id !== timeline.trace_id)))),
    !!timeline.omitted_steps && h('p', {class: 'dim'}, `${timeline.omitted_steps} more steps are left out.`),
    Object.entries(timeline.missed_counts ?? {}).map(([reason, count]) => {
      const listed = missed.filter((m) => m.reason === reason).map((m) => (m.name || shortID(m.user)) + (m.detail ? ` (${m.detail})` : ''));
      if (listed.length < count) listed.push(`${count - listed.length} not named`);
      return h('p', {class: 'missed'}, h('strong', null, `Missed, ${plain(reason).toLowerCase()} (${count}): `), listed.join(', '));
    }),
    timeline.directory_changed && h('p', {class: 'dim'}, 'The directory has changed since, so the list of those not affiliated may be out of date.'),
  ];
}

/**
 * @param {Desk} desk
 * @param {Step} step
 * @param {boolean} opensTrace
 */
function row(desk, step, opensTrace) {
  const {user, summary} = step;
  const milliseconds = String(new Date(step.at).getMilliseconds()).padStart(3, '0');
  return h('tr', {'data-step': step.step},
    h('td', {class: 'time'}, timeOfDay(step.at), h('span', {class: 'dim'}, `.${milliseconds}`)),
    h('td', {class: 'number'}, duration(step.elapsed_ms)),
    h('td', {class: 'number gap dim'}, `${step.delta_ms < 0 ? '' : '+'}${duration(step.delta_ms)}`),
    h('td', {title: user}, withNames(desk, summary, user), opensTrace && step.trace_url && [' ', trace(step, 'trace')]));
}

/**
 * Puts names for the ids in a summary: that of the step's user, and those in a list of desks.
 * @param {Desk} desk
 * @param {string} summary
 * @param {Step['user']} user
 */
function withNames(desk, summary, user) {
  return user ? summary.replace(user, () => desk.names.of(user)) : summary.replace(/sips?:[^\s,]+/g, (id) => desk.names.of(id));
}

/** @param {number} ms */
function duration(ms) {
  if (ms >= 60_000) return span(ms);
  return ms >= 10_000 ? `${(ms / 1000).toFixed(1)} s` : `${Number(ms.toFixed(ms < 10 ? 1 : 0))} ms`;
}

/**
 * @param {{trace_url?: string}} of
 * @param {string} text
 */
function trace({trace_url: href = ''}, text) {
  return /^https?:\/\//.test(href) ? h('a', {href, target: '_blank', rel: 'noopener noreferrer'}, h('code', null, text)) : h('code', null, text);
}
