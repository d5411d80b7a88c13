// One dispatcher's desk: all that the page knows, and what the dispatcher can do. The views only draw it.

/** @import {Entry} from './gatherings.js' */
/** @import {Alert, Area, Group, GroupID, LMRSystem, Profile, Settings} from './wire' */
/** @import {Session} from './signin/session.js' */

import {Alarm, LOST} from './alarm.js';
import {API, APIError, path, randomID} from './api.js';
import {Attention} from './attention.js';
import {Board} from './board.js';
import {sleep} from './clock.js';
import {Connection} from './connection.js';
import {Gatherings} from './gatherings.js';
import {Names} from './names.js';
import {Receipts} from './receipts.js';
import {Takes} from './takes.js';

/** The stream does not carry the state of LMR links. */
const LINK_POLL = 3000;
const DIRECTORY_POLL = 60_000;
/** How many alerts are checked in each round of that, for a right that was withdrawn. */
const RECHECKED = 20;
const DRAW_PAUSE = 250;

export class Desk {
  board = new Board();
  attention = new Attention();
  /**
   * The queue, as of the last drawing.
   * @type {Entry[]}
   */
  entries = [];
  /**
   * The keys of the gatherings whose alerts are listed.
   * @type {Set<string>}
   */
  expanded = new Set();
  /** The selected alert was chosen itself, and not as the most urgent of its gathering. */
  chosenSingly = false;
  /** Counts the dispatcher's selections, so that the map returns to an alert that is selected a second time. */
  selections = 0;
  /** @type {Group[]} */
  groups = [];
  /** @type {Area[]} */
  areas = [];
  /** @type {LMRSystem[]} */
  systems = [];
  /** The last poll of the links failed. */
  systemsUnknown = false;
  /** @type {'live' | 'history' | 'users'} */
  view = 'live';
  /**
   * What the cancel dialog is about: an alert, or else a group's emergency or imminent peril state.
   * @type {{alert?: Alert, group?: GroupID, peril?: boolean} | undefined}
   */
  cancelling;

  /** @type {Alert | undefined} */
  #chosen;
  #gatherings = new Gatherings();
  #scheduled = false;
  /** A drawing has just been made, and the next must wait. */
  #pausing = false;
  /** Something changed during that wait. */
  #behind = false;

  /**
   * @param {Settings} settings
   * @param {Session} session
   * @param {Profile} me
   * @param {() => void} draw
   */
  constructor(settings, session, me, draw) {
    this.settings = settings;
    this.session = session;
    this.me = me;
    this.draw = draw;
    this.api = new API(session);
    this.alarm = new Alarm(this.changed);
    this.names = new Names(this.api, this.changed);
    this.names.learn(me);
    this.takes = new Takes(this.api, this.board, () => this.#paced());

    // A name of its own for each load, or one tab's receipt would stand for another's.
    const client = `console-${randomID(4)}`;
    this.receipts = new Receipts(this.api, client, () => !this.alarm.blocked);
    this.connection = new Connection(this.api, client, {
      opened: () => this.board.opened(),
      changed: this.changed,
      received: (name, data) => {
        const fresh = name.startsWith('alert') && data.state === 'active' && !data.test && !this.board.get(data.id);
        // A new alert takes the detail pane from one that has ended, but not from one that is being handled.
        if (fresh && this.view === 'live' && !this.board.active.has(this.#chosen?.id ?? '')) this.#chosen = undefined;
        this.board.apply(name, data);
        if (name === 'synced') this.#catchUp();
        if (fresh && !this.alarm.sounding) this.#sound(); // at once, even if drawing is paused
        this.receipts.note(name, data);
        this.#paced();
      },
    });
  }

  start() {
    this.connection.run();
    setInterval(this.changed, 1000);
    repeat(LINK_POLL, () => this.#pollLinks());
    repeat(DIRECTORY_POLL, () => this.#pollDirectory());
    this.changed();
  }

  /** Sounds and draws once for a burst of changes. It waits for no frame: a hidden tab has none. */
  changed = () => {
    if (this.#scheduled) return;
    this.#scheduled = true;
    queueMicrotask(() => {
      this.#scheduled = false;
      this.#sound();
      this.receipts.flush();
      this.entries = this.#gatherings.of(this.board.queue());
      this.draw();
    });
  };

  /** The first event of a flood is drawn at once, and the rest a few times a second, which leaves time for clicks. */
  #paced() {
    if (this.#pausing) {
      this.#behind = true;
      return;
    }
    this.changed();
    this.#pausing = true;
    this.#behind = false;
    setTimeout(() => {
      this.#pausing = false;
      if (this.#behind) this.#paced();
    }, DRAW_PAUSE);
  }

  #sound() {
    this.attention.update(this.board, this.me.id);
    const causes = this.attention.sounding();
    this.alarm.update(this.connection.state === 'lost' ? [...causes, LOST] : causes);
    this.alarm.remind(this.session.reminder);
  }

  /** The alerts that wait for a dispatcher. The user's own is not counted, as it does not sound. */
  untaken() {
    return this.board.queue().filter((a) => !a.taken_by && !a.test && a.user !== this.me.id);
  }

  /** @param {string} right */
  may(right) {
    return this.me.rights.includes(right);
  }

  /** @param {Alert} alert */
  holds(alert) {
    return alert.taken_by === this.me.id;
  }

  /** The alert in the detail pane: the one that was chosen, or else the most urgent. */
  get selected() {
    // An ended alert may come from the history. An active one that has left the board is no longer known to be so.
    const chosen = this.#chosen && (this.board.get(this.#chosen.id) ?? (this.#chosen.state === 'active' ? undefined : this.#chosen));
    return chosen ?? (this.view === 'live' ? this.board.queue().find((a) => !a.test) : undefined);
  }

  /**
   * Shows an alert in the detail pane, which counts as seeing it, and lists its gathering.
   * @param {Alert | undefined} alert
   */
  select(alert) {
    this.#chosen = alert;
    this.chosenSingly = true;
    this.selections++;
    const entry = this.entries.find((e) => e.gathered && e.alerts.some((a) => a.id === alert?.id));
    if (entry) this.expanded.add(entry.key);
    if (alert) this.attention.see([alert]);
    this.changed();
  }

  /**
   * Selects a gathering's most urgent alert. A further press on a taken one stays unseen until that one is selected.
   * @param {Entry} entry
   */
  selectGathering({alerts}) {
    this.#chosen = alerts[0];
    this.chosenSingly = false;
    this.selections++;
    this.attention.see(alerts.filter((a) => !a.taken_by));
    this.changed();
  }

  /** @param {Entry} entry */
  toggle({key}) {
    if (!this.expanded.delete(key)) this.expanded.add(key);
    this.changed();
  }

  /** @param {Desk['view']} view */
  show(view) {
    this.view = view;
    this.select(undefined);
  }

  /** @param {Desk['cancelling']} target */
  offerCancel(target) {
    this.cancelling = target;
    this.changed();
  }

  /**
   * The alarm stops when the stream says that the alert is taken, and not at the click.
   * @param {Alert} alert
   */
  take(alert) {
    this.select(alert);
    this.takes.ask('take', [alert]);
  }

  /** @param {Alert[]} alerts */
  takeAll(alerts) {
    this.#chosen = alerts[0];
    this.attention.see(alerts);
    this.takes.ask('take', alerts);
  }

  /** @param {Alert[]} alerts */
  release(alerts) {
    this.takes.ask('release', alerts);
  }

  /** @param {Alert} alert */
  sender(alert) {
    return alert.name || this.names.of(alert.user);
  }

  /** @param {GroupID} id */
  groupName(id) {
    const adhoc = [...this.board.active.values(), ...this.board.ended.values()].find((a) => a.kind === 'adhoc' && a.group === id);
    return adhoc ? `Ad hoc group of ${this.sender(adhoc)}` : this.names.of(id);
  }

  /** Fetches what ended before this stream opened. The stream itself has all that is active. */
  async #catchUp() {
    const page = await this.api.get('/v1/alerts?state=cancelled').catch(() => ({alerts: []}));
    for (const alert of page.alerts) this.board.put(alert);
    await this.#pollDirectory().catch(() => {});
    this.changed();
  }

  async #pollLinks() {
    if (!this.may('dispatch') && !this.may('admin')) return;
    const answer = await this.api.get('/v1/lmr-systems').catch(() => undefined);
    this.systemsUnknown = !answer;
    this.systems = answer?.lmr_systems ?? this.systems;
    this.changed();
  }

  async #pollDirectory() {
    if (this.connection.state !== 'live') return;
    this.me = await this.api.get('/v1/me');
    this.groups = (await this.api.get('/v1/groups')).groups;
    for (const group of this.groups) this.names.learn(group);
    this.names.refresh();
    if (['dispatch', 'admin', 'adhoc_alert'].some((right) => this.may(right))) this.areas = (await this.api.get('/v1/areas')).areas;
    this.changed();

    // Of an alert that this user may no longer see, the stream gives only the end. Until then it would sound, and could not be taken.
    for (const {id} of this.board.queue().slice(0, RECHECKED)) {
      await this.api.get(path`/v1/alerts/${id}`).catch((error) => {
        if (error instanceof APIError && error.problem.code === 'not_authorized') this.board.withhold(id);
      });
    }
  }
}

/**
 * Runs a poll for ever. One that fails changes nothing; the connection's banner tells of an outage.
 * @param {number} pause
 * @param {() => Promise<void>} poll
 */
async function repeat(pause, poll) {
  for (;;) {
    await poll().catch(() => {});
    await sleep(pause);
  }
}
