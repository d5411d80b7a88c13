// What is on the map, as plain data.

/** @import {Desk} from '../desk.js' */
/** @import {Simulator} from '../dev/simulator.js' */
/** @import {Alert, Position, Shape} from '../wire' */

import {standing} from '../views/status.js';

/**
 * A marker if it has a position, and otherwise a shape.
 * @typedef {object} Feature
 * @property {string} key
 * @property {string} style its CSS classes
 * @property {string} [label]
 * @property {Position} [position]
 * @property {Shape} [shape]
 * @property {string} [alert] the id of the alert that it belongs to
 * @property {(to: Position) => void} [drag]
 */

/**
 * @param {Desk} desk
 * @param {Simulator} [simulator]
 * @returns {Feature[]}
 */
export function features(desk, simulator) {
  const {selected} = desk;
  const alerts = desk.board.queue();
  if (selected && !desk.board.active.has(selected.id)) alerts.push(selected);
  const handsets = (simulator?.shown ? simulator.handsets : []).filter((h) => h.on && h.position);
  return [
    ...desk.areas.map((area) => ({key: `area ${area.name}`, style: 'area', label: area.name, shape: area})),
    ...handsets.map((h) => ({
      key: `handset ${h.user.id}`,
      style: 'handset',
      label: alerts.some((a) => a.user === h.user.id && a.location?.lat === h.position?.lat) ? '' : h.name,
      position: h.position,
      drag: (/** @type {Position} */ to) => h.move({...to, accuracy: h.position?.accuracy}, ''),
    })),
    ...alerts.flatMap((a) => alertFeatures(desk, a, `${standing(a).tone}${a.id === selected?.id ? ' selected' : ''}`)),
  ];
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @param {string} style
 */
function alertFeatures(desk, a, style) {
  const {criteria: c = {}, location} = a;
  const center = c.center ?? location;
  /** @type {(Shape | undefined | false)[]} */
  const reach = [
    !!c.radius_m && center && {center, radius_m: c.radius_m},
    c.polygon && {polygon: c.polygon},
    ...desk.areas.filter((area) => c.areas?.includes(area.name)),
  ];
  /** @type {Feature[]} */
  const found = reach.flatMap((shape, i) => (shape ? {key: `reach ${a.id} ${i}`, style: `reach ${style}`, shape, alert: a.id} : []));
  if (location?.accuracy) found.push({key: `accuracy ${a.id}`, style: `accuracy ${style}`, shape: {center: location, radius_m: location.accuracy}});
  if (location) found.push({key: `alert ${a.id}`, style: `pin ${style}`, label: desk.sender(a), position: location, alert: a.id});
  return found;
}
