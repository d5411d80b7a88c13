// One user's entry in the directory, as an administrator edits it. It draws nothing.

/** @import {API} from './api.js' */
/** @import {EntryName, UserEntry} from './wire' */

import {APIError, messageOf, path} from './api.js';

/** Longer than the gateway waits for an edit. */
const EDIT_WAIT = 20_000;

export class Account {
  /**
   * The entry as it is in force. A user who is yet to be added has none.
   * @type {UserEntry | undefined}
   */
  saved;
  /** @type {EntryName[]} */
  groups = [];
  /** @type {EntryName[]} */
  desks = [];
  /** @type {string[]} */
  warnings = [];
  busy = false;
  removed = false;
  /** Someone else has changed the entry since it was loaded. */
  outdated = false;
  /** What the last request did, or why it failed. */
  report = {text: '', failed: false};

  #etag = '';

  /**
   * @param {API} api
   * @param {UserEntry} draft what the form holds
   * @param {() => void} changed
   */
  constructor(api, draft, changed) {
    this.api = api;
    this.draft = draft;
    this.changed = changed;
  }

  get unsaved() {
    const form = (/** @type {UserEntry | undefined} */ entry) =>
      JSON.stringify(Object.entries(entry ?? {}).filter(([, value]) => String(value) !== '').map(([name, value]) => [name, [value].flat().sort()]).sort());
    return !this.removed && form(this.draft) !== form(this.saved);
  }

  /** @param {Partial<UserEntry>} fields */
  edit(fields) {
    this.draft = {...this.draft, ...fields};
    this.report = {text: '', failed: false};
    this.changed();
  }

  /**
   * @param {'rights' | 'affiliations'} field
   * @param {string} item
   * @param {boolean} wanted
   */
  toggle(field, item, wanted) {
    const others = (this.draft[field] ?? []).filter((other) => other !== item);
    this.edit({[field]: wanted ? [...others, item] : others});
  }

  load() {
    return this.#attempt('', async () => this.#take(await this.#request('GET', this.#url)));
  }

  save() {
    return this.#attempt('Saved, and in force.', async () => {
      const entry = Object.fromEntries(Object.entries(this.draft).filter(([, value]) => value !== ''));
      await this.#take(await this.#request('PUT', this.#url, this.saved ? {'If-Match': this.#etag} : {'If-None-Match': '*'}, entry));
    });
  }

  remove() {
    return this.#attempt('The user is removed.', async () => {
      await this.#request('DELETE', this.#url, {'If-Match': this.#etag});
      this.removed = true;
    });
  }

  /**
   * @param {EntryName} group
   * @param {boolean} member
   */
  setMember(group, member) {
    return this.#attempt(`${member ? 'Added to' : 'Removed from'} ${group.name || group.id}.`, async () => {
      await this.#request(member ? 'PUT' : 'DELETE', path`/v1/directory/groups/${group.id}/members/${this.draft.id}`);
      this.warnings = [];
      await this.#loadPlaces();
    });
  }

  get #url() {
    return path`/v1/directory/users/${this.draft.id}`;
  }

  /**
   * @param {string} method
   * @param {string} url
   * @param {Record<string, string>} [condition]
   * @param {object} [body]
   */
  #request(method, url, condition, body) {
    return this.api.fetch(url, {method, headers: {'Content-Type': 'application/json', ...condition}, body: JSON.stringify(body), signal: AbortSignal.timeout(EDIT_WAIT)});
  }

  /** @param {Response} response */
  async #take(response) {
    const {'x-warnings': warnings = [], ...entry} = /** @type {UserEntry} */ (await response.json());
    this.saved = this.draft = entry;
    this.warnings = warnings;
    this.outdated = false;
    this.#etag = response.headers.get('ETag') ?? '';
    await this.#loadPlaces();
  }

  async #loadPlaces() {
    const [{groups}, {desks}] = await Promise.all([this.api.get(`${this.#url}/groups`), this.api.get(`${this.#url}/desks`)]);
    this.groups = groups;
    this.desks = desks;
  }

  /**
   * @param {string} done
   * @param {() => Promise<void>} request
   */
  async #attempt(done, request) {
    this.busy = true;
    this.changed();
    try {
      await request();
      this.report = {text: done, failed: false};
    } catch (error) {
      this.report = {text: this.#explain(error), failed: true};
    }
    this.busy = false;
    this.changed();
  }

  /** @param {unknown} error */
  #explain(error) {
    if (!(error instanceof APIError)) return messageOf(error);
    if (error.status === 412 && !this.saved) return 'Nothing was saved: there is a user with this id already.';
    this.outdated ||= error.status === 412;
    if (error.status === 412) return 'Nothing was changed: someone else has changed this user since you opened them.';
    return error.outcomeUnknown ? `It is not known whether that took effect. ${error.message}` : `That was refused: ${error.message}`;
  }
}
