// A sign-in, renewed before it ends.

const RETRY = 5000;
/** A new sign-in may join a session at the provider that is nearly over. Only a renewal shows that, so the first is early. */
const FIRST_RENEWAL = 5000;
/** How long before a sign-in's end the dispatcher is warned. They are reminded each minute of the last few. */
const WARNING = 15 * 60_000;
const REMINDERS = 5;
/** A longer timer overflows, and fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/**
 * How long the provider said that a grant can be renewed for.
 * @typedef {object} Limit
 * @property {'refresh' | 'access'} of the token whose life this is
 * @property {number} seconds
 * @property {number} until by this machine's clock
 * @property {boolean} [final] renewals no longer put it off. Unknown before the first
 */

/**
 * @typedef {object} Grant
 * @property {string} token
 * @property {number} [expires] by this machine's clock
 * @property {Limit} [limit]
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
   * @param {(grant: Grant) => void} [keep] is given each renewed grant
   */
  constructor(grant, renewal, keep) {
    this.grant = grant;
    this.renewal = renewal;
    this.keep = keep;
    this.#schedule();
  }

  get token() {
    return this.grant.token;
  }

  /** Milliseconds until the user is signed out, or Infinity while renewals put that off. */
  get left() {
    const {expires = Infinity, limit} = this.grant;
    if (!this.renewal || this.failing) return expires - Date.now();
    return limit?.final ? Math.max(limit.until, expires) - Date.now() : Infinity;
  }

  get ending() {
    return this.left < WARNING;
  }

  /** Undefined until the sign-in is ending. After that it changes whenever the dispatcher should be reminded. */
  get reminder() {
    return this.ending ? Math.min(Math.max(Math.ceil(this.left / 60_000), 0), REMINDERS + 1) : undefined;
  }

  /**
   * Goes on under a new sign-in of the same user.
   * @param {Grant} grant
   * @param {Session['renewal']} renewal
   */
  replace(grant, renewal) {
    this.grant = grant;
    this.renewal = renewal;
    this.failing = false;
    this.#schedule();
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
    const last = this.grant;
    const next = await this.renewal(last).catch(() => undefined);
    if (this.#ended) return false;
    if (this.grant !== last) return true; // a new sign-in overtook this renewal
    this.failing = !next;
    if (next) {
      this.grant = next;
      this.keep?.(next);
    }
    this.#schedule();
    return !this.failing;
  }

  /** Renews at half of the shorter token's life, which leaves the other half for an outage of the provider. */
  #schedule() {
    clearTimeout(this.#timer);
    if (!this.renewal || this.#ended) return;
    const {expires = Infinity, limit} = this.grant;
    const half = (Math.min(expires, limit?.until ?? Infinity) - Date.now()) / 2;
    const longest = limit && limit.final === undefined ? FIRST_RENEWAL : LONGEST_TIMER;
    this.#timer = setTimeout(() => this.renew(), this.failing ? RETRY : Math.min(Math.max(half, 1000), longest));
  }
}
