// An alert's story, as the log tells it: each step with its timing, who was missed, and the trace.

/** @import {Desk} from '../desk.js' */
/** @import {Alert, Step, Story} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {messageOf, path} from '../api.js';
import {sleep} from '../clock.js';
import {plain, shortID, span, timeOfDay} from '../words.js';
import {button} from './controls.js';

/** Each telling reads the log, so an alert that keeps changing is not told more often than this. */
const PAUSE = 2000;
const READ_WAIT = 60_000;

/** @extends {Component<{desk: Desk, alert: Alert}, {story?: Story, failure?: string}>} */
export class StoryPane extends Component {
  /** The state of the alert that the story was last asked for. */
  #told = '';
  #reading = false;
  #gone = false;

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
    this.#gone = true;
  }

  async #read() {
    const {desk, alert} = this.props;
    const edition = JSON.stringify([alert, desk.connection.state]);
    if (this.#reading || this.#gone || edition === this.#told || desk.connection.state === 'lost') return;
    this.#reading = true;
    this.#told = edition;
    try {
      this.setState({story: await desk.api.get(path`/v1/alerts/${alert.id}/story`, READ_WAIT), failure: ''});
    } catch (error) {
      this.setState({failure: messageOf(error)});
    }
    await sleep(PAUSE);
    this.#reading = false;
    this.#read();
  }

  /** @override */
  render() {
    const {story, failure} = this.state;
    const retry = () => {
      this.#told = '';
      this.setState({failure: ''});
    };
    return h('div', {class: 'story', tabIndex: 0},
      h('h2', null, 'Timeline', story?.trace_id && h('span', {class: 'count'}, 'Trace ', trace(story, story.trace_id))),
      failure && h('p', {class: 'notice'}, `The timeline could not be read. ${failure} `, button({onClick: retry}, 'Try again')),
      story ? told(this.props.desk, story) : !failure && h('p', {class: 'dim'}, 'Reading the log…'));
  }
}

/**
 * @param {Desk} desk
 * @param {Story} story
 */
function told(desk, story) {
  const missed = story.missed ?? [];
  return [
    h('table', null,
      h('thead', null, h('tr', null, h('th', null, 'Time'), h('th', {class: 'number'}, 'After press'), h('th', {class: 'number gap'}, 'Gap'), h('th', null, 'Step'))),
      h('tbody', null, story.steps.map((step, i) => row(desk, step, step.trace_id !== (story.steps[i - 1] ?? story).trace_id && step.trace_id !== story.trace_id)))),
    !!story.omitted_steps && h('p', {class: 'dim'}, `${story.omitted_steps} more steps are left out.`),
    Object.entries(story.missed_counts ?? {}).map(([reason, count]) => {
      const listed = missed.filter((m) => m.reason === reason).map((m) => (m.name || shortID(m.user)) + (m.detail ? ` (${m.detail})` : ''));
      if (listed.length < count) listed.push(`${count - listed.length} not named`);
      return h('p', {class: 'missed'}, h('strong', null, `Missed, ${plain(reason).toLowerCase()} (${count}): `), listed.join(', '));
    }),
    story.directory_changed && h('p', {class: 'dim'}, 'The directory has changed since, so the list of those not affiliated may be out of date.'),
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
    h('td', {title: user}, user ? summary.replace(user, () => desk.names.of(user)) : summary, opensTrace && step.trace_url && [' ', trace(step, 'trace')]));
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
