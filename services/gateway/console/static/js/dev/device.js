// What a simulated handset and a simulated radio share: a switch, and a socket that is kept open while it is on.

/** @import {SampleUser} from '../wire' */

import {messageOf} from '../api.js';
import {shortID} from '../words.js';
import {devSocket} from './routes.js';

const RECONNECT = 2000;

export class Device {
  on = false;
  /** The device has signed on, and is connected. */
  ready = false;
  /** Why the last thing that it tried failed. */
  failure = '';
  /** @type {WebSocket | undefined} */
  socket;

  /**
   * @param {SampleUser} user
   * @param {string} url
   * @param {() => void} changed
   */
  constructor(user, url, changed) {
    this.user = user;
    this.name = user.name || shortID(user.id);
    this.url = url;
    this.changed = changed;
  }

  /** @param {boolean} on */
  power(on) {
    this.on = on;
    this.failure = '';
    if (on) this.#connect();
    else this.socket?.close();
    this.changed();
  }

  /**
   * Runs an action, and shows its failure on the device's screen.
   * @param {() => Promise<unknown>} action
   */
  async attempt(action) {
    this.failure = '';
    await action().catch((error) => (this.failure = messageOf(error)));
    this.changed();
  }

  /**
   * Starts to use a new socket, and returns what reads its messages.
   * @returns {(text: string) => void}
   */
  connected() {
    throw new Error('a device must say how it speaks');
  }

  #connect() {
    if (!this.on || this.socket) return;
    const socket = (this.socket = devSocket(this.url));
    socket.onopen = () => {
      const read = this.connected();
      socket.onmessage = ({data}) => {
        read(data);
        this.changed();
      };
    };
    socket.onclose = () => {
      this.socket = undefined;
      this.ready = false;
      setTimeout(() => this.#connect(), RECONNECT);
      this.changed();
    };
  }
}
