// The directory's names for ids, fetched as they are first shown.

/** @import {API} from './api.js' */

import {shortID} from './words.js';

/** Keeps a request's URL short enough for any proxy. */
const BATCH = 40;

export class Names {
  /** @type {Map<string, string>} */
  #known = new Map();
  /** @type {Set<string>} */
  #asked = new Set();
  /** @type {string[]} */
  #wanted = [];
  #fetching = false;

  /**
   * @param {API} api
   * @param {() => void} changed
   */
  constructor(api, changed) {
    this.api = api;
    this.changed = changed;
  }

  /**
   * Returns the name of a user or group, and until that is known a short form of the id.
   * @param {string} id
   */
  of(id) {
    if (!this.#asked.has(id)) {
      this.#asked.add(id);
      this.#wanted.push(id);
      queueMicrotask(() => this.#fetch());
    }
    return this.#known.get(id) ?? shortID(id);
  }

  /** @param {{id: string, name?: string}} entry */
  learn({id, name}) {
    if (name) this.#known.set(id, name);
  }

  /** Has each name asked for again when it is next shown. */
  refresh() {
    this.#asked.clear();
  }

  async #fetch() {
    if (this.#fetching) return;
    this.#fetching = true;
    while (this.#wanted.length > 0) {
      const query = new URLSearchParams(this.#wanted.splice(0, BATCH).map((id) => ['id', id]));
      const {names} = await this.api.get(`/v1/names?${query}`).catch(() => ({names: {}})); // the id will do
      for (const [id, name] of Object.entries(names)) this.learn({id, name});
      this.changed();
    }
    this.#fetching = false;
  }
}
