// A sign-in, renewed before it ends.

const RETRY = 5000;
/** A longer timer overflows, and fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/**
 * @typedef {object} Grant
 * @property {string} token
 * @property {number} [expires] by this machine's clock
 * @property {string} [refreshToken]
 * @property {string} [idToken]
 * @property {string} [devUser]
 */

export class Session {
  /** The last renewal failed. */
  failing = false;

  /** @type {Promise<boolean> | undefined} */
  #renewing;
  /** @type {number | undefined} */
  #timer;
  #ended = false;

  /**
   * @param {Grant} grant
   * @param {(grant: Grant) => Promise<Grant>} [renewal] returns the next grant
   */
  constructor(grant, renewal) {
    this.grant = grant;
    this.renewal = renewal;
    this.#schedule();
  }

  get token() {
    return this.grant.token;
  }

  /** Milliseconds until the user is signed out, if nothing renews the token. */
  get remaining() {
    return (this.grant.expires ?? Infinity) - Date.now();
  }

  /** Reports whether there is a new token. Callers share one attempt, since a refresh token is good once. */
  renew() {
    this.#renewing ??= this.#attempt().finally(() => {
      this.#renewing = undefined;
    });
    return this.#renewing;
  }

  end() {
    this.#ended = true;
    clearTimeout(this.#timer);
  }

  async #attempt() {
    if (!this.renewal || this.#ended) return false;
    try {
      this.grant = await this.renewal(this.grant);
      this.failing = false;
    } catch {
      this.failing = true;
    }
    this.#schedule();
    return !this.failing;
  }

  /** Renews at half of the token's life, which leaves the other half for an outage of the provider. */
  #schedule() {
    clearTimeout(this.#timer);
    if (!this.renewal || this.#ended) return;
    this.#timer = setTimeout(() => this.renew(), this.failing ? RETRY : Math.min(Math.max(this.remaining / 2, 1000), LONGEST_TIMER));
  }
}
