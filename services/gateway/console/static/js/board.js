// The picture that the event stream paints. It has no I/O.

/** @import {Alert, GroupEmergency} from './wire' */

const ENDED_KEPT = 200;

/**
 * Untaken first, and tests last.
 * @param {Alert} a
 */
const rank = (a) => (a.test ? 2 : a.taken_by ? 1 : 0);

export class Board {
  /** @type {Map<string, Alert>} */
  active = new Map();
  /** @type {Map<string, Alert>} */
  ended = new Map();
  /**
   * By group.
   * @type {Map<string, GroupEmergency>}
   */
  emergencies = new Map();
  /**
   * The alerts and groups that a new stream has yet to mention.
   * @type {Set<string>}
   */
  #unconfirmed = new Set();

  /** Notes that a stream has opened. Nothing leaves the board until it says `synced`. */
  opened() {
    this.#unconfirmed = new Set([...this.active.keys(), ...this.emergencies.keys()]);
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
        break;
      case 'group_emergency_cancelled':
        // The end of an earlier spell can still be owed while the next is on.
        if (this.emergencies.get(data.group)?.id === data.id) this.emergencies.delete(data.group);
        break;
      case 'synced':
        for (const absent of this.#unconfirmed) {
          this.active.delete(absent);
          this.emergencies.delete(absent);
        }
        this.#unconfirmed.clear();
    }
  }

  /** @param {Alert} alert */
  put(alert) {
    const known = this.get(alert.id);
    if (known && alert.revision < known.revision) return;
    if (alert.state === 'active') {
      if (!this.ended.has(alert.id)) this.active.set(alert.id, alert);
      return;
    }
    this.active.delete(alert.id);
    if (alert.released) return; // it goes on for others, and this user may be called back
    this.ended.set(alert.id, alert);
    if (this.ended.size > ENDED_KEPT) {
      const oldest = this.latestEnded().findLast((a) => !a.initiator_emergency);
      this.ended.delete(oldest?.id ?? '');
    }
  }

  /** @param {string} id */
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
