// Signs a user in and out. A grant is kept in the tab's session storage, so that a reload signs nobody out.

/** @import {Settings, UserID} from '../wire' */
/** @import {Grant} from './session.js' */

import {API, messageOf} from '../api.js';
import {devGrant} from '../dev/routes.js';
import {OIDC} from './oidc.js';
import {Popup} from './popup.js';
import {Session} from './session.js';

const STORAGE_KEY = 'tocsin.grant';

export class Authenticator {
  /** Why the last attempt to sign in again failed. */
  trouble = '';

  /** @type {Session | undefined} */
  #session;
  /** @type {Popup | undefined} */
  #popup;

  /** @param {Settings} settings */
  constructor(settings) {
    this.settings = settings;
    this.oidc = settings.provider && new OIDC(settings.provider);
  }

  /** Returns the session of a user who is back from the provider, or has reloaded. */
  async resume() {
    const grant = (await this.oidc?.finish()) ?? JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? 'null');
    return grant ? this.#open(grant) : undefined;
  }

  /** @param {string} user */
  async signInAs(user) {
    return this.#open(await devGrant(user));
  }

  /** @param {string} token */
  async signInWith(token) {
    return this.#open(pastedGrant(token));
  }

  forget() {
    this.#session?.end();
    sessionStorage.removeItem(STORAGE_KEY);
  }

  /**
   * Gets a new sign-in at the provider, while the console goes on under the old one. Call it during a click.
   * @param {UserID} user who is signed in
   */
  async signInAgain(user) {
    const {oidc} = this;
    const session = this.#session;
    if (!oidc || !session) return;
    this.#popup?.abandon();
    const popup = (this.#popup = Popup.open());
    await this.#reporting(async () => {
      if (!popup && session.left <= 0) return oidc.begin(); // there is nothing left to lose by leaving
      if (!popup) throw new Error('The browser blocked the sign-in window: allow pop-ups for this site.');
      const {limit} = session.grant;
      const grant = await oidc.signInAt(popup);
      // The provider may only have let the browser back into the session that is ending, as Keycloak does even
      // with prompt=login. Then that must end first. The token just got stays good while the user types.
      if (limit?.final && grant.limit && grant.limit.seconds <= limit.seconds) {
        if (!(await this.#adopt({...grant, limit: {...grant.limit, final: true}}, user))) return;
        await oidc.endAt(popup, grant);
        session.renew(); // if that fails now, the banner counts down the token's own life
        await this.#adopt(await oidc.signInAt(popup, {prompt: 'login'}), user);
      } else {
        await this.#adopt(grant, user);
      }
    });
    if (this.#popup === popup) popup?.close();
  }

  /**
   * Goes on with a token that the user brings.
   * @param {string} token
   * @param {UserID} user who is signed in
   */
  continueWith(token, user) {
    return this.#reporting(async () => this.#adopt(pastedGrant(token), user));
  }

  async signOut() {
    const grant = this.#session?.grant;
    this.forget();
    await (grant?.idToken && this.oidc ? this.oidc.end(grant) : Promise.reject()).catch(() => location.reload());
  }

  /** @param {() => Promise<unknown>} attempt */
  async #reporting(attempt) {
    this.trouble = '';
    await attempt().catch((error) => {
      this.trouble = `That did not work. ${messageOf(error).replace(/^./, (first) => first.toUpperCase())}`;
    });
  }

  /**
   * Puts a new grant in force, and reports whether this page goes on. Another user gets a new page,
   * since what is on this one is not theirs to see. A grant that the gateway refuses changes nothing.
   * @param {Grant} grant
   * @param {UserID} user
   */
  async #adopt(grant, user) {
    const subject = claimsOf(grant.idToken).sub;
    const same = (!!subject && subject === claimsOf(this.#session?.grant.idToken).sub) || (await new API(new Session(grant)).get('/v1/me')).id === user;
    store(grant);
    if (same) {
      this.#session?.replace(grant, this.#renewalOf(grant));
    } else {
      this.#session?.end();
      location.reload();
    }
    return same;
  }

  /** @param {Grant} grant */
  #open(grant) {
    store(grant);
    this.#session?.end();
    this.#session = new Session(grant, this.#renewalOf(grant), store);
    return this.#session;
  }

  /**
   * @param {Grant} grant
   * @returns {Session['renewal']}
   */
  #renewalOf({devUser, refreshToken}) {
    const {oidc} = this;
    if (devUser) return () => devGrant(devUser);
    return oidc && refreshToken ? (last) => oidc.refresh(last) : undefined;
  }
}

/** @param {Grant} grant */
function store(grant) {
  sessionStorage.setItem(STORAGE_KEY, JSON.stringify(grant));
}

/**
 * @param {string} token
 * @returns {Grant}
 */
function pastedGrant(token) {
  if (!/^[\w.~+/=-]+$/.test(token)) throw new Error('That is not a token.');
  return {token, expires: (claimsOf(token).exp ?? 0) * 1000 || undefined};
}

/**
 * Reads a JWT without checking it: that is for the gateway.
 * @param {string} [token]
 * @returns {{exp?: number, sub?: string}}
 */
function claimsOf(token = '') {
  try {
    return JSON.parse(atob(token.split('.')[1].replaceAll('-', '+').replaceAll('_', '/'))) ?? {};
  } catch {
    return {};
  }
}
