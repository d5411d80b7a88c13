// The alerts and group states that the event stream has reported. It has no I/O.

/** @import {Alert, AlertID, GroupEmergency, GroupID, Position, UserID} from './wire' */

import {now} from './clock.js';
import {latestPosition} from './position.js';

const ENDED_KEPT = 200;
/** A trail keeps its start and this many of the latest positions. */
const TRAIL_KEPT = 200;

/**
 * Untaken first, and tests last.
 * @param {Alert} a
 */
const rank = (a) => (a.test ? 2 : a.taken_by ? 1 : 0);

/**
 * Keeps only what lets a dispatcher recognise an alert that they were shown.
 * @param {Alert} a
 * @returns {Alert}
 */
const redact = ({id, revision, kind, state, user, name, raised_at, pressed_at}) => ({id, revision, kind, state, user, name, raised_at, pressed_at, redacted: true});

export class Board {
  /** @type {Map<AlertID, Alert>} */
  active = new Map();
  /** @type {Map<AlertID, Alert>} */
  ended = new Map();
  /**
   * The alerts that were active when this user lost the right to see them, and whose end has not come.
   * @type {Map<AlertID, Alert>}
   */
  withheld = new Map();
  /** @type {Map<GroupID, GroupEmergency>} */
  emergencies = new Map();
  /** @type {Map<GroupID, GroupEmergency>} */
  perils = new Map();
  /**
   * Where each active alert's sender has been, as far as this page has seen, the oldest first.
   * @type {Map<AlertID, Position[]>}
   */
  trails = new Map();
  /**
   * For each active alert, the last take that this page saw given up or lapse.
   * @type {Map<AlertID, {holder: UserID, takenAt?: string}>}
   */
  releases = new Map();
  /**
   * The alerts, groups in emergency and perils that a new stream has yet to mention.
   * @type {Set<string>}
   */
  #unconfirmed = new Set();
  /**
   * The provisional alerts for which another stands.
   * @type {Set<AlertID>}
   */
  #superseded = new Set();

  /** Notes that a stream has opened. Nothing leaves the board until it says `synced`. */
  opened() {
    this.#unconfirmed = new Set([...this.active.keys(), ...this.emergencies.keys(), ...[...this.perils.values()].map((p) => p.id)]);
  }

  /**
   * @param {string} name
   * @param {any} data
   */
  apply(name, data) {
    switch (name) {
      case 'alert':
      case 'alert_status':
      case 'alert_cancelled':
        this.#unconfirmed.delete(data.id);
        this.put(data);
        break;
      case 'group_emergency':
        this.#unconfirmed.delete(data.group);
        this.emergencies.set(data.group, data);
        this.perils.delete(data.group);
        break;
      case 'group_emergency_cancelled':
        // The end of an earlier emergency can be delivered after the next has begun.
        if (this.emergencies.get(data.group)?.id === data.id) this.emergencies.delete(data.group);
        break;
      case 'group_peril':
        this.#unconfirmed.delete(data.id);
        this.perils.set(data.group, data);
        break;
      case 'group_peril_cancelled':
        if (this.perils.get(data.group)?.id === data.id) this.perils.delete(data.group);
        break;
      case 'synced':
        for (const {id, group} of this.perils.values()) if (this.#unconfirmed.has(id)) this.perils.delete(group);
        for (const absent of this.#unconfirmed) {
          this.#deactivate(absent);
          this.emergencies.delete(absent);
        }
        this.withheld.clear(); // their ends may have been missed
        this.#unconfirmed.clear();
    }
  }

  /** @param {Alert} alert */
  put(alert) {
    for (const id of alert.supersedes ?? []) {
      this.#superseded.add(id);
      this.#deactivate(id);
    }
    if (this.#superseded.has(alert.id)) {
      if (alert.state !== 'active') this.#superseded.delete(alert.id); // its end is the last that is heard of it
      return;
    }
    const known = this.get(alert.id) ?? this.withheld.get(alert.id);
    if (alert.redacted) {
      if (!known) return;
      alert = {...redact(known), state: alert.state, released: alert.released, cancelled_at: known.cancelled_at ?? new Date(now()).toISOString()};
    }
    if (known && alert.revision < known.revision) return;
    this.withheld.delete(alert.id);
    if (alert.state === 'active') {
      if (!this.ended.has(alert.id)) this.#activate(alert, known);
      return;
    }
    this.#deactivate(alert.id);
    if (alert.released) return; // it goes on for others, and this user may be called back
    this.ended.set(alert.id, alert);
    if (this.ended.size > ENDED_KEPT) {
      const oldest = this.latestEnded().findLast((a) => !a.initiator_emergency);
      this.ended.delete(oldest?.id ?? '');
    }
  }

  /**
   * Takes an alert out of the queue without saying that it has ended.
   * @param {AlertID} id
   */
  withhold(id) {
    const alert = this.active.get(id);
    if (alert) this.withheld.set(id, redact(alert));
    this.#deactivate(id);
  }

  /**
   * @param {Alert} alert
   * @param {Alert | undefined} known
   */
  #activate(alert, known) {
    // Not every event has the sender's latest position, and its absence does not move them back.
    alert.current_location ??= known?.current_location;
    this.active.set(alert.id, alert);
    if (known?.taken_by && !alert.taken_by) this.releases.set(alert.id, {holder: known.taken_by, takenAt: known.taken_at});

    const trail = this.trails.get(alert.id) ?? (alert.location ? [alert.location] : []);
    const [latest, last] = [latestPosition(alert), trail.at(-1)];
    if (latest && (latest.lat !== last?.lat || latest.lon !== last.lon)) trail.push(latest);
    if (trail.length > TRAIL_KEPT + 1) trail.splice(1, 1);
    this.trails.set(alert.id, trail);
  }

  /** @param {AlertID} id */
  #deactivate(id) {
    for (const map of [this.active, this.trails, this.releases]) map.delete(id);
  }

  /** @param {AlertID} id */
  get(id) {
    return this.active.get(id) ?? this.ended.get(id);
  }

  /** The longest waiting come first, so a new alert never moves an untaken one from under the pointer. */
  queue() {
    return [...this.active.values()].sort((a, b) => rank(a) - rank(b) || Date.parse(a.raised_at) - Date.parse(b.raised_at));
  }

  latestEnded() {
    return [...this.ended.values()].sort((a, b) => Date.parse(b.cancelled_at ?? '') - Date.parse(a.cancelled_at ?? ''));
  }
}
