// Keeps the event stream open, and reports when it is lost.

/** @import {API} from './api.js' */

import {APIError, messageOf} from './api.js';
import {now, sleep} from './clock.js';
import {eventParser} from './sse.js';

/** The gateway writes at least every 5 s. */
const SILENCE = 12_000;
/** A stream also closes at a token's end and in an upgrade. One that is back within this was not lost. */
const GRACE = 2000;
const LONGEST_PAUSE = 3000;

/** @type {Record<string, string | undefined>} */
const CLOSED_BECAUSE = {
  expired_token: 'The connection closed when its token expired.',
  unlisted_user: 'You are no longer in the directory.',
  too_slow: 'This console fell too far behind.',
  log_unreachable: 'The gateway cannot read the log.',
  shutting_down: 'The gateway has shut down.',
};

/**
 * @typedef {object} Listener
 * @property {() => void} opened what is active follows, and then `synced`
 * @property {(name: string, data: any) => void} received
 * @property {() => void} changed
 */

export class Connection {
  /** @type {'connecting' | 'live' | 'lost'} */
  state = 'connecting';
  /** When the board was last known to be current, or 0. */
  lastLive = 0;
  /** Why the last attempt failed. */
  cause = '';
  /** The server refuses this user's token, so waiting will not help. */
  refused = false;

  #synced = false;
  /** The reason that the gateway gave for closing the last stream that opened. */
  #closing = '';
  /** @type {number | undefined} */
  #lostTimer;

  /**
   * @param {API} api
   * @param {string} client
   * @param {Listener} listener
   */
  constructor(api, client, listener) {
    this.api = api;
    this.url = `/v1/stream?${new URLSearchParams({watch: 'true', client})}`;
    this.listener = listener;
  }

  async run() {
    this.#loseIn(SILENCE);
    for (let failures = 0; ; failures++) {
      try {
        await this.#read();
        this.cause = CLOSED_BECAUSE[this.#closing] ?? (this.#synced ? 'The server closed the connection.' : 'The gateway cannot read the log.');
        this.refused = false;
      } catch (error) {
        this.refused = error instanceof APIError && [401, 403].includes(error.status);
        const failure = error instanceof APIError ? messageOf(error) : 'The connection broke.';
        this.cause = this.refused ? failure : `${CLOSED_BECAUSE[this.#closing] ?? ''} ${failure}`.trim();
      }
      if (this.#synced) {
        failures = 0;
        this.#loseIn(GRACE);
      }
      this.#synced = false;
      // The jitter spreads out the consoles that a gateway dropped together.
      await sleep(Math.min(100 * 2 ** failures, LONGEST_PAUSE) * (0.5 + Math.random() / 2));
    }
  }

  async #read() {
    const abort = new AbortController();
    const giveUp = () => {
      this.#set('lost');
      abort.abort();
    };
    let watchdog = setTimeout(giveUp, SILENCE);
    try {
      const {session} = this.api;
      const {grant} = session;
      const response = await this.api.fetch(this.url, {signal: abort.signal});
      if (!response.body) return;
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      this.#closing = '';
      const parse = eventParser((name, data) => this.#receive(name, data), (reason) => (this.#closing = reason));
      this.listener.opened();
      for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
        clearTimeout(watchdog);
        watchdog = setTimeout(giveUp, SILENCE);
        parse(chunk.value);
        if (this.#synced) this.lastLive = now();
        // Under --expired-token-grace a stream outlasts its token, but names no recipients from then on.
        if (this.#synced && session.grant !== grant && Date.now() > (grant.expires ?? Infinity) && session.left > 0) return;
      }
    } finally {
      clearTimeout(watchdog);
      abort.abort();
    }
  }

  /**
   * @param {string} name
   * @param {unknown} data
   */
  #receive(name, data) {
    this.listener.received(name, data);
    if (name !== 'synced') return;
    clearTimeout(this.#lostTimer);
    this.#synced = true;
    this.cause = '';
    this.refused = false;
    this.#set('live');
  }

  /** @param {number} ms */
  #loseIn(ms) {
    clearTimeout(this.#lostTimer);
    this.#lostTimer = setTimeout(() => this.#set('lost'), ms);
  }

  /** @param {Connection['state']} state */
  #set(state) {
    this.state = state;
    this.listener.changed();
  }
}
