// The button that asks an alert's sender for a position, and what came of it.

/** @import {Desk} from '../desk.js' */
/** @import {Alert} from '../wire' */

import {Component, h} from '../../third_party/preact/preact.js';
import {messageOf, path} from '../api.js';
import {now} from '../clock.js';
import {latestPosition} from '../position.js';
import {span} from '../words.js';
import {once} from './actions.js';
import {button} from './controls.js';

/** @extends {Component<{desk: Desk, alert: Alert}, {sending?: boolean, asked?: {at: number, fixed?: string}, failure?: string}>} */
export class Locate extends Component {
  async #ask() {
    const {desk, alert} = this.props;
    if (this.state.sending) return;
    const asked = {at: now(), fixed: latestPosition(alert)?.time};
    this.setState({sending: true, asked: undefined, failure: ''});
    try {
      await desk.api.send('POST', path`/v1/alerts/${alert.id}/locate`);
      this.setState({asked});
    } catch (error) {
      this.setState({failure: messageOf(error)});
    }
    this.setState({sending: false});
  }

  /** The server knows only that it asked, so nothing but a new position counts as an answer. */
  #outcome() {
    const {asked, failure} = this.state;
    if (!asked) return failure && h('span', {class: 'lacking', role: 'alert'}, failure);
    return latestPosition(this.props.alert)?.time === asked.fixed
      ? h('span', {class: 'lacking'}, `Asked ${span(now() - asked.at)} ago. No new position yet.`)
      : h('span', {class: 'dim', role: 'status'}, 'A new position has come.');
  }

  /** @override */
  render() {
    return h('div', {class: 'row locate'}, button({'aria-busy': !!this.state.sending, onClick: once(() => this.#ask())}, 'Ask for position'), this.#outcome());
  }
}
