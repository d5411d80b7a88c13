// What needs this dispatcher: why the alarm sounds, and what they have not looked at. It has no I/O.
//
// Seeing is local to one console. It never silences an untaken alert: only a take, which every console hears of, does that.

/** @import {Board} from './board.js' */
/** @import {Alert, UserID} from './wire' */

/**
 * One alert's claim on the dispatcher.
 * @typedef {object} Call
 * @property {Alert} alert
 * @property {string} key changes whenever the alert should sound anew
 * @property {'new' | 'pressed' | 'released' | 'escalated'} cause what changed the key last
 * @property {number} pressed the time of the last press that sounded
 * @property {boolean} wasProvisional
 * @property {number} order rises with each new key
 * @property {boolean} seen
 */

/** The log may time a press this much later than the express lane did. Its confirmation must not sound as another. */
const SAME_PRESS_MS = 1000;

/** @param {Alert} a */
const pressedSinceTake = (a) => !!a.taken_at && Date.parse(a.pressed_at) > Date.parse(a.taken_at);

export class Attention {
  /** @type {Map<Alert['id'], Call>} */
  #calls = new Map();
  #made = 0;

  /**
   * Brings the calls up to date. Tests make none, nor does the user's own alert: its sender may be under duress.
   * @param {Board} board
   * @param {UserID} me
   */
  update(board, me) {
    const calling = board.queue().filter((a) => !a.test && a.user !== me && (!a.taken_by || pressedSinceTake(a)));
    this.#calls = new Map(calling.map((alert) => {
      const last = this.#calls.get(alert.id);
      const release = board.releases.get(alert.id);
      const wasProvisional = !!alert.provisional || !!last?.wasProvisional;
      let pressed = Date.parse(alert.pressed_at);
      if (last?.wasProvisional && pressed <= last.pressed + SAME_PRESS_MS) pressed = last.pressed;
      const key = [alert.id, pressed, alert.escalated_at, release?.takenAt].join(' ');
      if (last?.key === key) return [alert.id, {...last, alert, wasProvisional}];
      /** @type {Call['cause']} */
      let cause = release ? 'released' : 'new';
      if (last && last.alert.escalated_at !== alert.escalated_at) cause = 'escalated';
      if (alert.taken_by || (last && last.pressed !== pressed)) cause = 'pressed';
      return [alert.id, {alert, key, cause, pressed, wasProvisional, order: ++this.#made, seen: false}];
    }));
  }

  /** The keys of the calls that sound: each untaken alert, and each further press that has not been seen. */
  sounding() {
    return [...this.#calls.values()].filter((call) => !call.alert.taken_by || !call.seen).map((call) => call.key);
  }

  /**
   * Returns an alert's call, if the dispatcher has not looked at it since.
   * @param {Alert} alert
   */
  unseen(alert) {
    const call = this.#calls.get(alert.id);
    return call?.seen ? undefined : call;
  }

  /** @param {Alert[]} alerts */
  see(alerts) {
    for (const {id} of alerts) {
      const call = this.#calls.get(id);
      if (call) call.seen = true;
    }
  }
}
