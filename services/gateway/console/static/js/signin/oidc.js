// OpenID Connect's authorization code flow with PKCE, as a public client.

/** @import {Provider} from '../wire' */
/** @import {Popup} from './popup.js' */
/** @import {Grant, Limit} from './session.js' */

import * as oauth from '../../third_party/oauth4webapi/oauth4webapi.js';
import {POPUP_STATE} from './popup.js';

const PENDING = 'tocsin.sign-in';
const ANSWER_WAIT = 10_000;

/** @typedef {{verifier: string, state: string, nonce: string}} Pending a request whose answer is awaited */

export class OIDC {
  /** @type {oauth.AuthorizationServer | undefined} */
  #server;
  #redirect = `${location.origin}/`;

  /** @param {Provider} provider */
  constructor(provider) {
    this.provider = provider;
    this.client = {client_id: provider.client_id};
    this.options = {
      // The operator chose the issuer, and a trial's has no certificate.
      [oauth.allowInsecureRequests]: provider.issuer.startsWith('http:'),
      signal: () => AbortSignal.timeout(ANSWER_WAIT),
    };
  }

  async #discover() {
    const issuer = new URL(this.provider.issuer);
    try {
      return (this.#server ??= await oauth.processDiscoveryResponse(issuer, await oauth.discoveryRequest(issuer, this.options)));
    } catch (cause) {
      throw new Error(`The identity provider at ${issuer.origin} cannot be reached, or does not allow requests from ${location.origin}.`, {cause});
    }
  }

  /**
   * @param {string} statePrefix
   * @param {Record<string, string>} [more] parameters
   * @returns {Promise<[URL, Pending]>}
   */
  async #authorization(statePrefix, more) {
    if (!isSecureContext) throw new Error('Browsers allow this sign-in only over HTTPS, or on localhost.');
    const server = await this.#discover();
    const pending = {verifier: oauth.generateRandomCodeVerifier(), state: statePrefix + oauth.generateRandomState(), nonce: oauth.generateRandomNonce()};
    return [addressOf(server.authorization_endpoint, {
      response_type: 'code',
      client_id: this.client.client_id,
      redirect_uri: this.#redirect,
      scope: ['openid', ...this.provider.scopes].join(' '),
      state: pending.state,
      nonce: pending.nonce,
      code_challenge: await oauth.calculatePKCECodeChallenge(pending.verifier),
      code_challenge_method: 'S256',
      ...more,
    }), pending];
  }

  /** Leaves for the provider's page. */
  async begin() {
    const [url, pending] = await this.#authorization('');
    sessionStorage.setItem(PENDING, JSON.stringify(pending));
    location.assign(url);
  }

  /**
   * Signs in without leaving the page.
   * @param {Popup} popup
   * @param {Record<string, string>} [more] parameters
   */
  async signInAt(popup, more) {
    const [url, pending] = await this.#authorization(POPUP_STATE, more);
    return this.#redeem(await popup.visit(url), pending);
  }

  /** Returns the grant if the page was loaded on the way back from the provider. */
  async finish() {
    const answer = new URLSearchParams(location.search);
    if (!answer.has('state')) return undefined;
    history.replaceState(null, '', '/');
    const pending = JSON.parse(sessionStorage.getItem(PENDING) ?? 'null');
    sessionStorage.removeItem(PENDING);
    if (pending?.state !== answer.get('state')) throw new Error('That sign-in was not begun in this tab.');
    return this.#redeem(answer, pending);
  }

  /**
   * @param {URLSearchParams} answer
   * @param {Pending} pending
   */
  async #redeem(answer, pending) {
    const server = await this.#discover();
    try {
      const code = oauth.validateAuthResponse(server, this.client, answer, pending.state);
      const response = await oauth.authorizationCodeGrantRequest(server, this.client, oauth.None(), code, this.#redirect, pending.verifier, this.options);
      return grantOf(await oauth.processAuthorizationCodeResponse(server, this.client, response, {expectedNonce: pending.nonce}));
    } catch (error) {
      if (error instanceof oauth.AuthorizationResponseError || error instanceof oauth.ResponseBodyError) {
        throw new Error(`The identity provider refused: ${error.error_description ?? error.error}`);
      }
      throw error;
    }
  }

  /** @param {Grant} grant */
  async refresh(grant) {
    const server = await this.#discover();
    const response = await oauth.refreshTokenGrantRequest(server, this.client, oauth.None(), grant.refreshToken ?? '', this.options);
    return grantOf(await oauth.processRefreshTokenResponse(server, this.client, response), grant);
  }

  /**
   * Ends the provider's session too, where it can: the next shift must not be signed in as the last.
   * @param {Grant} grant
   */
  async end(grant) {
    location.assign(await this.#logout(grant));
  }

  /**
   * Ends the provider's session without leaving the page, if the provider offers that.
   * @param {Popup} popup
   * @param {Grant} grant
   */
  async endAt(popup, grant) {
    if ((await this.#discover()).end_session_endpoint) await popup.visit(await this.#logout(grant, {state: POPUP_STATE + oauth.generateRandomState()}));
  }

  /**
   * @param {Grant} grant
   * @param {Record<string, string>} [more] parameters
   */
  async #logout(grant, more) {
    return addressOf((await this.#discover()).end_session_endpoint, {
      client_id: this.client.client_id,
      id_token_hint: grant.idToken ?? '',
      post_logout_redirect_uri: this.#redirect,
      ...more,
    });
  }
}

/**
 * @param {oauth.TokenEndpointResponse} tokens
 * @param {Grant} [last]
 * @returns {Grant}
 */
function grantOf(tokens, last) {
  return {
    token: tokens.access_token,
    expires: tokens.expires_in ? Date.now() + tokens.expires_in * 1000 : undefined,
    limit: limitOf(tokens, last?.limit),
    refreshToken: tokens.refresh_token ?? last?.refreshToken,
    idToken: tokens.id_token ?? last?.idToken,
  };
}

/**
 * No standard says when a provider's session ends. But none of its tokens outlives it, so near the end each renewal's are shorter
 * than the last's. The refresh token shows that first, where its life is given. A short life that stays the same is only an idle timeout.
 * @param {oauth.TokenEndpointResponse} tokens
 * @param {Limit} [last]
 * @returns {Limit | undefined}
 */
function limitOf(tokens, last) {
  const refresh = Number(tokens.refresh_expires_in ?? tokens.refresh_token_expires_in); // 0 means no end
  const [of, seconds] = refresh > 0 ? /** @type {const} */ (['refresh', refresh]) : /** @type {const} */ (['access', tokens.expires_in]);
  if (!seconds) return undefined;
  const rounding = last?.final ? 0 : 1;
  return {of, seconds, until: Date.now() + seconds * 1000, final: last && last.of === of && seconds < last.seconds - rounding};
}

/**
 * @param {string | undefined} endpoint
 * @param {Record<string, string>} parameters
 */
function addressOf(endpoint, parameters) {
  if (!endpoint || !/^https?:/.test(endpoint)) throw new Error('The identity provider does not name the endpoint for this.');
  const url = new URL(endpoint);
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  return url;
}
