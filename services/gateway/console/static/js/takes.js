// Takes alerts and gives them up, singly or many together. The server decides each on its own, so some can fail.

/** @import {API} from './api.js' */
/** @import {Board} from './board.js' */
/** @import {Alert, AlertID} from './wire' */

import {messageOf, path} from './api.js';

/** With the stream and the acknowledgements, this leaves one of a browser's six connections for anything else. */
const AT_ONCE = 2;

/** @typedef {'take' | 'release'} Action the last part of the route */

/**
 * The failures of one click.
 * @typedef {object} Report
 * @property {Action} action
 * @property {number} asked
 * @property {{alert: Alert, why: string}[]} failed
 */

export class Takes {
  /**
   * The requests that are waiting or under way.
   * @type {Map<AlertID, Action>}
   */
  pending = new Map();
  /** @type {Report[]} */
  #reports = [];

  /**
   * @param {API} api
   * @param {Board} board
   * @param {() => void} changed
   */
  constructor(api, board, changed) {
    this.api = api;
    this.board = board;
    this.changed = changed;
  }

  /**
   * Asks for each of the alerts, as the dispatcher saw them. One that has since ended or changed hands is
   * passed over, so that taking a gathering does not take over what a colleague has just taken.
   * @param {Action} action
   * @param {Alert[]} alerts
   */
  async ask(action, alerts) {
    const waiting = alerts.filter((a) => !this.pending.has(a.id));
    /** @type {Report} */
    const report = {action, asked: waiting.length, failed: []};
    for (const {id} of waiting) this.pending.set(id, action);
    for (const earlier of this.#reports) earlier.failed = earlier.failed.filter(({alert}) => !this.pending.has(alert.id));
    this.#reports = [...this.reports(), report];
    this.changed();

    const work = async () => {
      for (let alert = waiting.shift(); alert; alert = waiting.shift()) {
        try {
          if (this.#unchanged(alert)) await this.api.send('POST', path`/v1/alerts/${alert.id}/${action}`);
        } catch (error) {
          report.failed.push({alert, why: messageOf(error)});
          if (!this.#reports.includes(report)) this.#reports.push(report);
        }
        this.pending.delete(alert.id);
        this.changed();
      }
    };
    await Promise.all(Array.from({length: AT_ONCE}, work));
  }

  /** Returns the failures that still matter. One stops mattering for good when its alert ends or changes hands. */
  reports() {
    for (const report of this.#reports) report.failed = report.failed.filter(({alert}) => this.#unchanged(alert));
    return this.#reports.filter((report) => report.failed.length > 0);
  }

  /** @param {Report} report */
  dismiss(report) {
    report.failed = [];
    this.changed();
  }

  /** @param {Alert} alert */
  #unchanged(alert) {
    const current = this.board.active.get(alert.id);
    return !!current && current.taken_by === alert.taken_by;
  }
}
