// Gathers the alerts of one group and one place, so that a major incident takes one entry of the queue. It has no I/O.
//
// An alert's gathering depends on where its sender pressed, and not on where they have gone since. A gathering keeps
// its key and its centre for as long as it has an alert. So nothing moves between entries while a dispatcher reads them.

/** @import {Alert, Position} from './wire' */

import {metresBetween} from './map/geo.js';
import {placeOfPress} from './position.js';

/** Metres from a gathering's first press: a large building, and the error of a fix beside it. */
const RADIUS = 250;
/** Fewer alerts than this are easier to read singly. */
const SMALLEST = 3;

/**
 * One entry of the queue: a gathering, or an alert on its own.
 * @typedef {object} Entry
 * @property {string} key
 * @property {Alert[]} alerts the most urgent first
 * @property {boolean} gathered
 * @property {Position} [center] absent if the place is not known
 */

/** @typedef {{key: string, audience: string, center?: Position}} Site */

export class Gatherings {
  /**
   * In the order of their making. An alert belongs to the first that fits.
   * @type {Site[]}
   */
  #sites = [];
  #made = 0;

  /**
   * Returns the entries of a queue, each in the place of its most urgent alert.
   * @param {Alert[]} queue
   * @returns {Entry[]}
   */
  of(queue) {
    const siteOf = new Map(queue.map((a) => [a, a.test ? undefined : this.#siteFor(a)]));
    /** @type {Map<Site | undefined, Alert[]>} */
    const members = new Map();
    for (const [a, site] of siteOf) {
      if (!members.has(site)) members.set(site, []);
      members.get(site)?.push(a);
    }
    this.#sites = this.#sites.filter((site) => members.has(site));

    return queue.flatMap(/** @returns {Entry | Entry[]} */ (a) => {
      const site = siteOf.get(a);
      const alerts = members.get(site) ?? [];
      if (!site || alerts.length < SMALLEST) return {key: a.id, alerts: [a], gathered: false, center: a.location};
      return a === alerts[0] ? {key: site.key, alerts, gathered: true, center: site.center} : [];
    });
  }

  /** @param {Alert} a */
  #siteFor(a) {
    const audience = audienceOf(a);
    const place = placeOfPress(a);
    // A vague position must not put someone in a building that they may be far from.
    const center = place && (place.accuracy ?? 0) <= RADIUS ? place : undefined;
    const near = (/** @type {Site} */ s) => (center && s.center ? metresBetween(center, s.center) <= RADIUS : center === s.center);
    let site = this.#sites.find((s) => s.audience === audience && near(s));
    if (!site) {
      site = {key: `gathering-${++this.#made}`, audience, center};
      this.#sites.push(site);
    }
    return site;
  }
}

/**
 * Each ad hoc alert has a group of its own, so those of one place count as one audience.
 * @param {Alert} a
 */
const audienceOf = (a) => `${a.kind} ${a.kind === 'adhoc' ? '' : (a.group ?? a.to ?? '')}`;
