// Starts the console: settings, sign-in, and then the desk.

/** @import {Profile, Settings} from './wire' */
/** @import {Session} from './signin/session.js' */

import {h, render} from '../third_party/preact/preact.js';
import {API, APIError, messageOf} from './api.js';
import {sleep} from './clock.js';
import {Desk} from './desk.js';
import {Simulator} from './dev/simulator.js';
import {Door} from './signin/door.js';
import {App, title} from './views/app.js';
import {keepingFocus, listenForKeys} from './views/keyboard.js';
import {SignIn, Waiting} from './views/signin.js';

const root = /** @type {HTMLElement} */ (document.getElementById('root'));

/**
 * Repeats a request for as long as the server is away, so that a wall display recovers by itself.
 * @template T
 * @param {() => Promise<T>} request
 */
async function patiently(request) {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (error instanceof APIError && !error.outcomeUnknown) throw error;
      render(h(Waiting, {cause: messageOf(error)}), root);
      await sleep(2000);
    }
  }
}

/**
 * @param {Door} door
 * @param {() => Promise<Session | undefined>} signIn
 */
async function enter(door, signIn) {
  let failure = '';
  try {
    const session = await signIn();
    if (session) return open(door, session, await patiently(() => new API(session).get('/v1/me')));
  } catch (error) {
    door.forget();
    failure = messageOf(error);
  }
  render(h(SignIn, {door, failure, attempt: (next) => enter(door, next)}), root);
}

/**
 * @param {Door} door
 * @param {Session} session
 * @param {Profile} me
 */
function open(door, session, me) {
  const desk = new Desk(door.settings, session, me, () => {
    document.title = title(desk);
    keepingFocus(() => render(h(App, {desk, door, simulator}), root));
  });
  const simulator = door.settings.dev ? new Simulator(desk) : undefined;
  listenForKeys(desk);
  desk.start();

  // A console is watched, and seldom touched. The lock lapses whenever the tab is hidden.
  const stayAwake = () => navigator.wakeLock?.request().catch(() => {});
  document.addEventListener('visibilitychange', stayAwake);
  stayAwake();
}

root.replaceChildren();
/** @type {Settings} */
const settings = await patiently(async () => {
  const response = await fetch('/console/settings.json');
  if (!response.ok) throw new Error((await APIError.of(response)).message);
  return response.json();
});
const door = new Door(settings);
await enter(door, () => door.resume());
