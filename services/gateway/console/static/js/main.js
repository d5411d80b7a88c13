// Starts the console: settings, sign-in, and then the desk.

/** @import {Profile, Settings} from './wire' */
/** @import {Session} from './signin/session.js' */

import {h, render} from '../third_party/preact/preact.js';
import {API, APIError, messageOf} from './api.js';
import {sleep} from './clock.js';
import {Desk} from './desk.js';
import {Simulator} from './dev/simulator.js';
import {Authenticator} from './signin/authenticator.js';
import {answerOpener} from './signin/popup.js';
import {App, title} from './views/app.js';
import {keepingFocus, listenForKeys} from './views/keyboard.js';
import {InPopup, SignIn, Waiting} from './views/signin.js';

const root = /** @type {HTMLElement} */ (document.getElementById('root'));

/**
 * Repeats a request for as long as the server is away, so that a wall display recovers by itself.
 * @template T
 * @param {() => Promise<T>} request
 */
async function retrying(request) {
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
 * @param {Authenticator} auth
 * @param {() => Promise<Session | undefined>} signIn
 */
async function signInAndOpen(auth, signIn) {
  let failure = '';
  try {
    const session = await signIn();
    if (session) return open(auth, session, await retrying(() => new API(session).get('/v1/me')));
  } catch (error) {
    auth.forget();
    failure = messageOf(error);
  }
  render(h(SignIn, {auth, failure, attempt: (next) => signInAndOpen(auth, next)}), root);
}

/**
 * @param {Authenticator} auth
 * @param {Session} session
 * @param {Profile} me
 */
function open(auth, session, me) {
  const desk = new Desk(auth.settings, session, me, () => {
    document.title = title(desk);
    keepingFocus(() => render(h(App, {desk, auth, simulator}), root));
  });
  const simulator = auth.settings.dev ? new Simulator(desk) : undefined;
  listenForKeys(desk);
  desk.start();

  // A console is watched, and seldom touched. The lock lapses whenever the tab is hidden.
  const stayAwake = () => navigator.wakeLock?.request().catch(() => {});
  document.addEventListener('visibilitychange', stayAwake);
  stayAwake();
}

async function start() {
  /** @type {Settings} */
  const settings = await retrying(async () => {
    const response = await fetch('/console/settings.json');
    if (!response.ok) throw new Error((await APIError.of(response)).message);
    return response.json();
  });
  const auth = new Authenticator(settings);
  await signInAndOpen(auth, () => auth.resume());
}

root.replaceChildren();
if (answerOpener()) render(h(InPopup, null), root);
else await start();
