// Acknowledges what a stream delivers.
//
// The server counts an acknowledged alert as heard, and so does not pass it to the sender's desks. A page that cannot
// sound has roused nobody, so it holds its acknowledgements of active alerts until it can.

/** @import {API} from './api.js' */
/** @import {Alert, AlertID} from './wire' */

import {path} from './api.js';

/** Few enough that a dispatcher's request never queues in the browser behind them. */
const AT_ONCE = 2;

export class Receipts {
  /**
   * The latest delivery of each alert that is not yet acknowledged.
   * @type {Map<AlertID, Alert>}
   */
  #unsent = new Map();
  #sending = 0;

  /**
   * @param {API} api
   * @param {string} client
   * @param {() => boolean} audible
   */
  constructor(api, client, audible = () => true) {
    this.api = api;
    this.client = client;
    this.audible = audible;
  }

  /**
   * @param {string} name the event's
   * @param {Alert} alert
   */
  note(name, alert) {
    if (name !== 'alert' && name !== 'alert_cancelled') return;
    this.#unsent.set(alert.id, alert);
    this.flush();
  }

  /** Sends what may be sent. Call it whenever the page may have become audible. */
  async flush() {
    if (this.#sending === AT_ONCE) return;
    this.#sending++;
    for (const [id, {state, test, revision}] of this.#unsent) {
      if (state === 'active' && !test && !this.audible()) continue;
      this.#unsent.delete(id);
      // If this fails, the gateway sends the event again.
      await this.api.send('POST', path`/v1/alerts/${id}/ack`, {client: this.client, revision}).catch(() => {});
    }
    this.#sending--;
  }
}
