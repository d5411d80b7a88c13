// A simulated handset. It uses the public API, with its own user's token.

/** @import {Criteria, GroupID, Position, Profile, SampleUser} from '../wire' */

import {API, APIError, path, randomID} from '../api.js';
import {Board} from '../board.js';
import {Receipts} from '../receipts.js';
import {Session} from '../signin/session.js';
import {eventParser} from '../sse.js';
import {result} from '../words.js';
import {Device} from './device.js';
import {devGrant} from './routes.js';

export class Handset extends Device {
  /** What its stream has delivered. */
  board = new Board();
  /** @type {Profile | undefined} */
  profile;
  /** @type {API | undefined} */
  #api;
  #refreshes = 0;

  /**
   * @param {SampleUser} user
   * @param {() => void} changed
   */
  constructor(user, changed) {
    const client = `simulated-${randomID(4)}`;
    super(user, `/dev/stream?${new URLSearchParams({user: user.id, client})}`, changed);
    this.client = client;
    /** @type {Position | undefined} */
    this.position = undefined;
    /** The name of the place that was chosen for it, or '' once it was dragged. */
    this.place = '';
  }

  /** It gets its first token at its first request. */
  get api() {
    this.#api ??= new API(new Session({token: ''}, () => devGrant(this.user.id)));
    return this.#api;
  }

  /** The group that its group calls and its affiliation switch are about. */
  get group() {
    return this.profile?.emergency_group ?? this.profile?.groups[0];
  }

  /** @override */
  connected() {
    const receipts = new Receipts(this.api, this.client);
    this.board.opened();
    return eventParser((name, data) => {
      this.board.apply(name, data);
      receipts.note(name, data);
      if (name.startsWith('alert') && data.user === this.user.id) this.#refresh().then(this.changed, () => {});
      if (name === 'synced') this.#act(() => this.#report()).then(() => (this.ready = this.on));
    });
  }

  /** @param {{group?: GroupID, criteria?: Criteria}} target */
  press(target = {group: this.group}) {
    const body = {...target, location: this.position, functional_alias: this.profile?.active_aliases[0]};
    this.#act(() => this.api.send('POST', '/v1/alerts', body).catch((error) => {
      // A refusal with an alert's id has gone to the desks, and the screen shows it among the handset's own alerts.
      if (!(error instanceof APIError && error.problem.alert_id)) throw error;
    }));
  }

  /** Clears each emergency state of its own. */
  cancel() {
    this.#act(async () => {
      for (const {id} of this.profile?.alerts ?? []) {
        const {alert} = await this.api.cancel(path`/v1/alerts/${id}/cancel`, {});
        if (alert?.result === 'denied') throw new Error(result(alert).why);
      }
    });
  }

  call() {
    this.#act(() => this.api.send('POST', path`/v1/groups/${this.group ?? ''}/emergency`));
  }

  /** @param {boolean} wanted */
  affiliate(wanted) {
    this.#act(() => this.api.send(wanted ? 'PUT' : 'DELETE', path`/v1/groups/${this.group ?? ''}/affiliation`));
  }

  /**
   * @param {string} alias
   * @param {boolean} wanted
   */
  activate(alias, wanted) {
    this.#act(() => this.api.send(wanted ? 'PUT' : 'DELETE', path`/v1/me/aliases/${alias}`));
  }

  /**
   * @param {Position | undefined} position
   * @param {string} place
   */
  move(position, place) {
    this.position = position;
    this.place = place;
    if (this.ready) this.#act(() => this.#report());
  }

  async #refresh() {
    const request = ++this.#refreshes;
    const profile = await this.api.get('/v1/me');
    if (request === this.#refreshes) this.profile = profile; // an earlier answer may arrive later
  }

  async #report() {
    if (this.position) await this.api.send('PUT', '/v1/me/location', this.position);
  }

  /**
   * Runs an action, and then reads back the state that it left.
   * @param {() => Promise<unknown>} action
   */
  #act(action) {
    return this.attempt(async () => {
      if (!this.api.session.token) await this.api.session.renew();
      await action().finally(() => this.#refresh());
    });
  }
}
