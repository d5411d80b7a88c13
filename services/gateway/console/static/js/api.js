// Requests to the public API.

/** @import {Cancelled, Problem} from './wire' */
/** @import {Session} from './signin/session.js' */

import {setServerTime, sleep} from './clock.js';

/** Longer than the gateway waits for a decision and then for an LMR system. */
const ANSWER_WAIT = 15_000;
const ATTEMPTS = 3;

export class APIError extends Error {
  /**
   * @param {number} status 0 if there was no answer
   * @param {Problem} problem
   */
  constructor(status, problem) {
    super(problem.detail ?? `The server answered with status ${status}.`);
    this.status = status;
    this.problem = problem;
  }

  /** The request may or may not have taken effect. */
  get outcomeUnknown() {
    return this.status === 0 || this.status >= 500;
  }

  /** @param {Response} response */
  static async of(response) {
    return new APIError(response.status, await response.json().catch(() => ({})));
  }
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * A template tag that percent-encodes the ids in a path.
 * @param {TemplateStringsArray} parts
 * @param {string[]} ids
 */
export const path = (parts, ...ids) => String.raw(parts, ...ids.map(encodeURIComponent));

/** @param {number} bytes */
export const randomID = (bytes) =>
  Array.from(crypto.getRandomValues(new Uint8Array(bytes)), (b) => b.toString(16).padStart(2, '0')).join('');

export class API {
  /** @param {Session} session */
  constructor(session) {
    this.session = session;
  }

  /**
   * Sends one request, and once more with a renewed token if the first was refused.
   * A session whose renewal is failing tries again at its own pace.
   * @param {string} url
   * @param {RequestInit & {headers?: Record<string, string>}} init
   */
  async fetch(url, init) {
    const send = () =>
      fetch(url, {...init, cache: 'no-store', headers: {...init.headers, Authorization: `Bearer ${this.session.token}`}}).catch(() => {
        throw new APIError(0, {detail: 'The server did not answer.'});
      });
    let response = await send();
    if (response.status === 401 && !this.session.failing && (await this.session.renew())) response = await send();
    if (!response.ok) throw await APIError.of(response);
    setServerTime(response.headers.get('Date'));
    return response;
  }

  /**
   * @param {string} url
   * @param {number} [wait] milliseconds
   * @returns {Promise<any>}
   */
  async get(url, wait = ANSWER_WAIT) {
    return (await this.fetch(url, {signal: AbortSignal.timeout(wait)})).json();
  }

  /**
   * Asks for a change. While its outcome is unknown it is sent again with the same key, so it happens once.
   * @param {'POST' | 'PUT' | 'DELETE'} method
   * @param {string} url
   * @param {object} [body]
   * @returns {Promise<any>}
   */
  async send(method, url, body) {
    const headers = {'Content-Type': 'application/json', 'Idempotency-Key': randomID(16)};
    for (let attempt = 1; ; attempt++) {
      try {
        const response = await this.fetch(url, {method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(ANSWER_WAIT)});
        return response.status === 204 ? undefined : await response.json();
      } catch (error) {
        if (error instanceof APIError && !error.outcomeUnknown) throw error;
        if (attempt === ATTEMPTS) throw new APIError(0, {detail: `${messageOf(error)} It is not known whether the request took effect.`});
        await sleep(1000);
      }
    }
  }

  /**
   * Asks for a cancel, and returns the result of each part even if all were denied.
   * @param {string} url
   * @param {object} body
   * @returns {Promise<Cancelled>}
   */
  async cancel(url, body) {
    try {
      return await this.send('POST', url, body);
    } catch (error) {
      if (error instanceof APIError && (error.problem.alert || error.problem.group_emergency || error.problem.group_peril)) return error.problem;
      throw error;
    }
  }
}
