// Acknowledges what a stream delivers.

/** @import {API} from './api.js' */
/** @import {Alert} from './wire' */

import {path} from './api.js';

/** Few enough that a dispatcher's request never queues in the browser behind them. */
const AT_ONCE = 2;

export class Receipts {
  /** @type {Map<string, number>} */
  #owed = new Map();
  #sending = 0;

  /**
   * @param {API} api
   * @param {string} client
   */
  constructor(api, client) {
    this.api = api;
    this.client = client;
  }

  /**
   * @param {string} name the event's
   * @param {Alert} alert
   */
  async note(name, alert) {
    if (name !== 'alert' && name !== 'alert_cancelled') return;
    this.#owed.set(alert.id, alert.revision);
    if (this.#sending === AT_ONCE) return;
    this.#sending++;
    for (const [id, revision] of this.#owed) {
      this.#owed.delete(id);
      // If this fails, the gateway sends the event again.
      await this.api.send('POST', path`/v1/alerts/${id}/ack`, {client: this.client, revision}).catch(() => {});
    }
    this.#sending--;
  }
}
