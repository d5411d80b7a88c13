// A simulated LMR system with one radio. It speaks the adapter link's frames, as a radio gateway does.

/** @import {SampleRadio} from '../wire' */

import {plain} from '../words.js';
import {Device} from './device.js';

const ANSWER_WAIT = 15_000;

/**
 * @typedef {object} Frame
 * @property {string} [id]
 * @property {string} [re]
 * @property {string} [type]
 * @property {string} [result]
 * @property {string} [reason]
 * @property {number} [radio]
 * @property {number} [talkgroup]
 * @property {number} [originated_by]
 * @property {boolean} [cancel_group_emergency]
 * @property {boolean} [location_available]
 */

export class Radio extends Device {
  /**
   * The radios in alarm, its own too, by "radio/talkgroup".
   * @type {Map<string, Frame>}
   */
  alarms = new Map();
  /**
   * The talkgroups in emergency.
   * @type {Set<number | undefined>}
   */
  emergencies = new Set();
  /** Refuse the cancels that this system decides, as the home of a group may. */
  refusing = false;

  #frames = 0;
  /** @type {Map<string, (answer: Frame) => void>} */
  #waiting = new Map();

  /**
   * @param {SampleRadio} radio
   * @param {() => void} changed
   */
  constructor(radio, changed) {
    super(radio, `/dev/lmr/${encodeURIComponent(radio.system)}`, changed);
    this.radio = radio;
    this.talkgroup = radio.talkgroups[0].number;
  }

  get inEmergency() {
    return this.alarms.has(`${this.radio.radio}/${this.talkgroup}`);
  }

  /** @override */
  connected() {
    this.attempt(async () => {
      for (const {number} of this.radio.talkgroups) await this.#request({type: 'affiliate', talkgroup: number});
      this.ready = true;
    });
    return (/** @type {string} */ text) => this.#receive(JSON.parse(text));
  }

  press() {
    this.attempt(() => this.#request({type: 'alert', location_available: false}));
  }

  cancel() {
    this.attempt(() => this.#request({type: 'alert_cancel'}));
  }

  call() {
    this.attempt(() => this.#request({type: 'group_emergency'}));
  }

  /** @param {Frame} frame */
  #receive(frame) {
    if (frame.re !== undefined) {
      this.#waiting.get(frame.re)?.(frame);
    } else if (frame.type === 'group_emergency_cancel' && this.refusing) {
      this.socket?.send(JSON.stringify({re: frame.id, result: 'denied', reason: 'the simulator is set to refuse'}));
    } else {
      this.#show(frame);
      this.socket?.send(JSON.stringify({re: frame.id, result: 'accepted'}));
    }
  }

  /** @param {Frame} frame */
  #show(frame) {
    const key = `${frame.originated_by ?? frame.radio}/${frame.talkgroup}`;
    if (frame.type === 'alert') this.alarms.set(key, frame);
    if (frame.type === 'alert_cancel') this.alarms.delete(key);
    if (frame.type === 'group_emergency') this.emergencies.add(frame.talkgroup);
    if (frame.type === 'group_emergency_cancel' || frame.cancel_group_emergency) this.emergencies.delete(frame.talkgroup);
  }

  /** @param {Frame} fields */
  async #request(fields) {
    const frame = {id: String(++this.#frames), radio: this.radio.radio, talkgroup: this.talkgroup, ...fields};
    /** @type {Frame} */
    const answer = await new Promise((resolve) => {
      this.#waiting.set(frame.id, resolve);
      setTimeout(resolve, ANSWER_WAIT, {reason: 'no_answer'});
      this.socket?.send(JSON.stringify(frame));
    });
    this.#waiting.delete(frame.id);
    if (answer.result !== 'accepted' && answer.result !== 'not_active') throw new Error(`${plain(answer.reason ?? answer.result ?? '')}.`);
    this.#show(frame); // nothing is echoed to the system that it came from
  }
}
