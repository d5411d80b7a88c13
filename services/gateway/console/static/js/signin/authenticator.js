// Signs a user in and out. A grant is kept in the tab's session storage, so that a reload signs nobody out.

/** @import {Settings} from '../wire' */
/** @import {Grant} from './session.js' */

import {devGrant} from '../dev/routes.js';
import {OIDC} from './oidc.js';
import {Session} from './session.js';

const STORAGE_KEY = 'tocsin.grant';

export class Authenticator {
  /** @type {Session | undefined} */
  #session;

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
    if (!/^[\w.~+/=-]+$/.test(token)) throw new Error('That is not a token.');
    return this.#open({token, expires: expiryOf(token)});
  }

  forget() {
    this.#session?.end();
    sessionStorage.removeItem(STORAGE_KEY);
  }

  async signInAgain() {
    this.forget();
    await (this.oidc?.begin() ?? Promise.reject()).catch(() => location.reload());
  }

  async signOut() {
    const grant = this.#session?.grant;
    this.forget();
    await (grant?.idToken && this.oidc ? this.oidc.end(grant) : Promise.reject()).catch(() => location.reload());
  }

  /** @param {Grant} grant */
  #open(grant) {
    const {oidc} = this;
    const {devUser, refreshToken} = grant;
    /** @type {Session['renewal']} */
    let renewal;
    if (devUser) renewal = () => devGrant(devUser).then(store);
    else if (oidc && refreshToken) renewal = (last) => oidc.refresh(last).then(store);
    this.#session?.end();
    this.#session = new Session(store(grant), renewal);
    return this.#session;
  }
}

/** @param {Grant} grant */
function store(grant) {
  sessionStorage.setItem(STORAGE_KEY, JSON.stringify(grant));
  return grant;
}

/**
 * Reads a JWT's end, only to warn of it. It is the gateway that checks the token.
 * @param {string} token
 */
function expiryOf(token) {
  try {
    return JSON.parse(atob(token.split('.')[1].replaceAll('-', '+').replaceAll('_', '/'))).exp * 1000 || undefined;
  } catch {
    return undefined;
  }
}
