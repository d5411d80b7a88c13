// Keeps the map readable at any zoom: merges pins that would overlap, drops labels that would, and points at
// what is out of view. It works in pixels, and knows nothing of Leaflet.

/** @import {Position} from '../wire' */
/** @import {Feature, Pin} from './features.js' */

/** @typedef {{x: number, y: number}} Point */
/** @typedef {(position: Position) => Point} Projection */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */

/** Pins that are fewer pixels apart than this are merged. */
const MERGE_WITHIN = 44;
const MARKER_RADIUS = 17;
/** Generous guesses at a label's size. Measuring each would lay out the page each time. */
const CHARACTER_WIDTH = 8;
const LONGEST_LABEL = 224;
const LABEL_HEIGHT = 24;

/**
 * Groups items, each with the first earlier one that is within reach.
 * @template T
 * @param {T[]} items
 * @param {(a: T, b: T) => boolean} close
 */
function bunch(items, close) {
  /** @type {T[][]} */
  const bunches = [];
  for (const item of items) {
    const found = bunches.find(([first]) => close(first, item));
    if (found) found.push(item);
    else bunches.push([item]);
  }
  return bunches;
}

/** @param {Pin} pin */
const pinLabel = (pin) => (pin.old ? `Old position: ${pin.name}` : pin.name);

/**
 * Returns a marker for each pin, or for each cluster of pins.
 * @param {Pin[]} pins the most urgent first
 * @param {Projection} project
 * @returns {Feature[]}
 */
export function cluster(pins, project) {
  const placed = pins.map((pin) => ({...pin, ...project(pin.position)}));
  return bunch(placed, (a, b) => Math.hypot(a.x - b.x, a.y - b.y) < MERGE_WITHIN).map((members) => {
    const [first] = members;
    const selected = members.find((pin) => pin.selected);
    const untaken = members.filter((pin) => pin.tone === 'untaken').length;
    const old = members.filter((pin) => pin.old).length;
    const style = ['pin', first.tone, members.length > 1 && 'cluster', selected && 'selected', members.some((pin) => pin.unseen) && 'unseen', old === members.length && 'old'];
    const summary = [untaken > 0 ? `${untaken} not taken` : 'All taken', old > 0 && `${old} old`].filter(Boolean).join(', ');
    const label = members.length === 1 ? pinLabel(first) : summary;
    return {key: `alert ${first.alert}`, style: style.filter(Boolean).join(' '), label, position: first.position, alerts: members.map((pin) => pin.alert)};
  });
}

/**
 * Puts each marker's label to its right, or else to its left, or else hides it. The markers that matter most choose first.
 * @param {Feature[]} markers each has a position
 * @param {Projection} project
 * @returns {Feature[]}
 */
export function placeLabels(markers, project) {
  const importance = (/** @type {Feature} */ m) => ['untaken', 'unseen', 'selected'].findLastIndex((name) => m.style.split(' ').includes(name)) + (m.alerts ? 2 : 0);
  const points = new Map(markers.map((m) => [m, project(/** @type {Position} */ (m.position))]));
  /** @type {Box[]} */
  const used = [...points].filter(([m]) => m.alerts).map(([, {x, y}]) => ({left: x - MARKER_RADIUS, top: y - MARKER_RADIUS, right: x + MARKER_RADIUS, bottom: y + MARKER_RADIUS}));
  return [...points].sort(([a], [b]) => importance(b) - importance(a)).map(([marker, {x, y}]) => {
    if (!marker.label) return marker;
    const width = Math.min(LONGEST_LABEL, (marker.label.length + 2) * CHARACTER_WIDTH);
    const sides = [x + MARKER_RADIUS, x - MARKER_RADIUS - width].map((left) => ({left, top: y - LABEL_HEIGHT / 2, right: left + width, bottom: y + LABEL_HEIGHT / 2}));
    const side = sides.findIndex((box) => !used.some((other) => overlap(box, other)));
    if (side >= 0) used.push(sides[side]);
    return {...marker, style: marker.style + (['', ' label-left'][side] ?? ' label-hidden')};
  });
}

/**
 * @param {Box} a
 * @param {Box} b
 */
const overlap = (a, b) => a.left + 1 < b.right && b.left + 1 < a.right && a.top < b.bottom && b.top < a.bottom;

/**
 * A sign at the map's edge, for alerts that lie beyond it.
 * @typedef {object} Pointer
 * @property {Pin[]} pins
 * @property {string} label
 * @property {number} x from 0 at the left edge to 1 at the right
 * @property {number} y from 0 at the top to 1 at the bottom
 * @property {number} angle degrees from north
 */

/**
 * Returns a pointer for each direction in which an untaken or unseen alert is out of view.
 * @param {Pin[]} pins
 * @param {Projection} project to pixels from the view's top left corner
 * @param {Point} size
 * @returns {Pointer[]}
 */
export function pointers(pins, project, size) {
  const beyond = pins.filter((pin) => pin.tone === 'untaken' || pin.unseen).flatMap((pin) => {
    const {x, y} = project(pin.position);
    const [dx, dy] = [x / size.x - 0.5, y / size.y - 0.5];
    const overshoot = 2 * Math.max(Math.abs(dx), Math.abs(dy));
    const angle = (Math.atan2(x - size.x / 2, size.y / 2 - y) * 180) / Math.PI;
    return overshoot > 1 ? {pin, x: 0.5 + dx / overshoot, y: 0.5 + dy / overshoot, angle} : [];
  });
  return bunch(beyond, (a, b) => Math.abs(a.x - b.x) * size.x < LONGEST_LABEL && Math.abs(a.y - b.y) * size.y < MERGE_WITHIN).map((members) => {
    const [{pin, ...at}] = members;
    return {...at, pins: members.map((m) => m.pin), label: members.length === 1 ? pinLabel(pin) : `${members.length} alerts`};
  });
}
