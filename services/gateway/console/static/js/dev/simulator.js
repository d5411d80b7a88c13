// The simulated devices of `tocsin dev`. None touches the system until it is switched on.

/** @import {Desk} from '../desk.js' */
/** @import {Position} from '../wire' */

import {middle, offset} from '../map/geo.js';
import {Handset} from './handset.js';
import {Radio} from './radio.js';
import {devSample} from './routes.js';

/** Often enough that no position goes stale for an ad hoc alert. */
const REPORT_EVERY = 30_000;
/** Where handsets are if the directory names no area. */
const SOMEWHERE = {lat: 48.881, lon: 2.355};
const GOLDEN_ANGLE = 137.5;

export const FAR_AWAY = '5 km away';
export const NO_FIX = 'No position fix';

export class Simulator {
  /** @type {Handset[]} */
  handsets = [];
  /** @type {Radio[]} */
  radios = [];
  shown = true;

  /** @param {Desk} desk */
  constructor(desk) {
    this.desk = desk;
    devSample().then(
      (sample) => {
        this.handsets = sample.handsets.map((user) => new Handset(user, desk.changed));
        this.radios = sample.radios.map((radio) => new Radio(radio, desk.changed));
        desk.changed();
      },
      () => {}, // not on this machine: there are no devices, and so no panel
    );
    setInterval(() => this.handsets.forEach((h) => h.move(h.position, h.place)), REPORT_EVERY);
  }

  get devices() {
    return [...this.handsets, ...this.radios];
  }

  get places() {
    return [...this.desk.areas.map((area) => area.name), FAR_AWAY, NO_FIX];
  }

  /**
   * @param {Handset | Radio} device
   * @param {boolean} on
   */
  power(device, on) {
    if (device instanceof Handset && !device.position && !device.place) {
      // Colleagues start out near each other.
      const {areas} = this.desk;
      const team = [...new Set(this.handsets.map((h) => h.user.organization))].indexOf(device.user.organization);
      this.send(device, areas.at(-1 - (team % areas.length))?.name ?? '');
    }
    device.power(on);
  }

  /**
   * @param {Handset} handset
   * @param {string} place one of places
   */
  send(handset, place) {
    const {areas} = this.desk;
    const area = areas.find((a) => a.name === place) ?? areas[0];
    /** @type {Position} */
    let spot = area ? middle(area) : SOMEWHERE;
    if (place === FAR_AWAY) spot = offset(spot, 5000, 90);
    // Apart, so that each can be seen on the map, but well inside the area.
    spot = offset(spot, Math.min(350, (area?.radius_m ?? Infinity) * 0.6), GOLDEN_ANGLE * this.handsets.indexOf(handset));
    handset.move(place === NO_FIX ? undefined : {...spot, accuracy: 25}, place);
    this.desk.changed();
  }

  toggle() {
    this.shown = !this.shown;
    this.desk.changed();
  }
}
