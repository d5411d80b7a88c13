// OpenID Connect's authorization code flow with PKCE, as a public client.

/** @import {Provider} from '../wire' */
/** @import {Grant} from './session.js' */

import * as oauth from '../../third_party/oauth4webapi/oauth4webapi.js';

const PENDING = 'tocsin.sign-in';
const ANSWER_WAIT = 10_000;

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

  /** Leaves for the provider's page. */
  async begin() {
    if (!isSecureContext) throw new Error('Browsers allow this sign-in only over HTTPS, or on localhost.');
    const server = await this.#discover();
    const pending = {verifier: oauth.generateRandomCodeVerifier(), state: oauth.generateRandomState(), nonce: oauth.generateRandomNonce()};
    sessionStorage.setItem(PENDING, JSON.stringify(pending));
    leaveFor(server.authorization_endpoint, {
      response_type: 'code',
      client_id: this.client.client_id,
      redirect_uri: this.#redirect,
      scope: ['openid', ...this.provider.scopes].join(' '),
      state: pending.state,
      nonce: pending.nonce,
      code_challenge: await oauth.calculatePKCECodeChallenge(pending.verifier),
      code_challenge_method: 'S256',
    });
  }

  /** Returns the grant if the page was loaded on the way back from the provider. */
  async finish() {
    const answer = new URLSearchParams(location.search);
    if (!answer.has('state')) return undefined;
    history.replaceState(null, '', '/');
    const pending = JSON.parse(sessionStorage.getItem(PENDING) ?? 'null');
    sessionStorage.removeItem(PENDING);
    if (pending?.state !== answer.get('state')) throw new Error('That sign-in was not begun in this tab.');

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
    const server = await this.#discover();
    leaveFor(server.end_session_endpoint, {
      client_id: this.client.client_id,
      id_token_hint: grant.idToken ?? '',
      post_logout_redirect_uri: this.#redirect,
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
    refreshToken: tokens.refresh_token ?? last?.refreshToken,
    idToken: tokens.id_token ?? last?.idToken,
  };
}

/**
 * @param {string | undefined} endpoint
 * @param {Record<string, string>} parameters
 */
function leaveFor(endpoint, parameters) {
  if (!endpoint || !/^https?:/.test(endpoint)) throw new Error('The identity provider does not name the endpoint for this.');
  const url = new URL(endpoint);
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  location.assign(url);
}
