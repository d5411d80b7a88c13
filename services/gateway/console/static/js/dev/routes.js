// The routes that only `tocsin dev` has.

/** @import {Sample} from '../wire' */
/** @import {Grant} from '../signin/session.js' */

/**
 * @param {string} url
 * @param {string} method
 */
async function ask(url, method) {
  const response = await fetch(url, {method, signal: AbortSignal.timeout(10_000)});
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** @returns {Promise<Sample>} */
export const devSample = () => ask('/dev/sample', 'GET');

/**
 * @param {string} user
 * @returns {Promise<Grant>}
 */
export async function devGrant(user) {
  const answer = await ask(`/dev/token?${new URLSearchParams({user})}`, 'POST');
  return {token: answer.access_token, expires: Date.now() + answer.expires_in * 1000, devUser: user};
}

/** @param {string} url */
export const devSocket = (url) => new WebSocket(location.origin.replace(/^http/, 'ws') + url);
