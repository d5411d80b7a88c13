// A second window for the identity provider's pages, so that the console stays on the screen and keeps its stream.
//
// The console runs the sign-in, and the popup only reports where the provider sent it back to. They talk over a
// broadcast channel, because a provider's Cross-Origin-Opener-Policy cuts a window off from its opener. No token crosses it.

const CHANNEL = 'tocsin.sign-in';
/** Begins the `state` of a request that was made in the popup. */
export const POPUP_STATE = 'popup.';

/** The console's side. */
export class Popup {
  #channel = new BroadcastChannel(CHANNEL);
  /**
   * The `state` with which the window last came back.
   * @type {string | undefined}
   */
  #returned;

  /** @param {Window} opened */
  constructor(opened) {
    this.window = opened;
  }

  /** Call it during a click. It returns nothing if the browser blocks the window. */
  static open() {
    const opened = window.open('', CHANNEL, 'popup,width=520,height=680');
    opened?.focus();
    return opened ? new Popup(opened) : undefined;
  }

  /**
   * Shows a page of the provider's, and returns the query with which it sends the window back. If the user gives up, it never returns.
   * @param {URL} url
   * @returns {Promise<URLSearchParams>}
   */
  visit(url) {
    const state = url.searchParams.get('state') ?? '';
    return new Promise((resolve) => {
      this.#channel.onmessage = ({data}) => {
        const answer = new URLSearchParams(data.answer);
        if (answer.get('state') !== state) return;
        this.#returned = state;
        resolve(answer);
      };
      if (this.#returned) this.#channel.postMessage({state: this.#returned, next: url.href});
      else this.window.location.replace(url);
    });
  }

  close() {
    this.#channel.postMessage({state: this.#returned});
    if (!this.#returned) this.window.close();
    this.abandon();
  }

  /** Stops listening, and leaves the window to the next attempt. */
  abandon() {
    this.#channel.close();
  }
}

/** The popup's side. It reports whether this page is a popup that is back from the provider. */
export function answerOpener() {
  const state = new URLSearchParams(location.search).get('state');
  if (!state?.startsWith(POPUP_STATE)) return false;
  const channel = new BroadcastChannel(CHANNEL);
  channel.onmessage = ({data}) => {
    if (data.state !== state) return;
    if (data.next) location.replace(data.next);
    else window.close();
  };
  channel.postMessage({answer: location.search});
  return true;
}
