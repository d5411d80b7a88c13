// What is on the map, as plain data.

/** @import {Desk} from '../desk.js' */
/** @import {Simulator} from '../dev/simulator.js' */
/** @import {Alert, AlertID, Criteria, Position, Shape} from '../wire' */

import {isOld, latestPosition} from '../position.js';
import {statusOf} from '../views/status.js';

/**
 * A marker if it has a position, a line if it has a trail, and otherwise a shape.
 * @typedef {object} Feature
 * @property {string} key
 * @property {string} style its CSS classes
 * @property {string} [label]
 * @property {Position} [position]
 * @property {Position[]} [trail]
 * @property {Shape} [shape]
 * @property {AlertID[]} [alerts] what it belongs to, the most urgent first. Only a cluster has several.
 * @property {(to: Position) => void} [drag]
 */

/**
 * An alert's marker, before it is clustered with its neighbours.
 * @typedef {object} Pin
 * @property {AlertID} alert
 * @property {Position} position
 * @property {string} name
 * @property {string} tone
 * @property {boolean} selected
 * @property {boolean} unseen
 * @property {boolean} old
 */

/**
 * @param {Desk} desk
 * @param {Simulator} [simulator]
 * @returns {{features: Feature[], pins: Pin[]}} the pins are in the order of the queue
 */
export function contents(desk, simulator) {
  const {selected} = desk;
  const alerts = desk.board.queue();
  if (selected && !desk.board.active.has(selected.id)) alerts.push(selected);
  const gathered = new Set(desk.entries.flatMap((entry) => (entry.gathered ? entry.alerts.map((a) => a.id) : [])));
  const handsets = (simulator?.shown ? simulator.handsets : []).filter((h) => h.on && h.position);
  const features = [
    ...desk.areas.map((area) => ({key: `area ${area.name}`, style: 'area', label: area.name, shape: area})),
    ...handsets.map((h) => ({
      key: `handset ${h.user.id}`,
      style: 'handset',
      label: alerts.some((a) => a.user === h.user.id && latestPosition(a)?.lat === h.position?.lat) ? '' : h.name,
      position: h.position,
      drag: (/** @type {Position} */ to) => h.move({...to, accuracy: h.position?.accuracy}, ''),
    })),
    ...alerts.flatMap((a) => outlines(desk, a, a.id === selected?.id || !gathered.has(a.id))),
  ];
  const pins = alerts.flatMap((a) => {
    const position = latestPosition(a);
    if (!position) return [];
    return {alert: a.id, position, name: desk.sender(a), tone: statusOf(a).tone, selected: a.id === selected?.id, unseen: !!desk.attention.unseen(a), old: isOld(a, position)};
  });
  return {features, pins};
}

/**
 * Returns an alert's reach and, if detailed, its sender's trail and accuracy. Those of a whole gathering would be a blot.
 * @param {Desk} desk
 * @param {Alert} a
 * @param {boolean} detailed
 */
function outlines(desk, a, detailed) {
  const {tone} = statusOf(a);
  const alerts = [a.id];
  const shapes = [a.criteria ?? {}, ...(a.further_criteria ?? [])].flatMap((c) => reach(desk, a, c));
  /** @type {Feature[]} */
  const found = [...new Set(shapes)].map((shape, i) => ({key: `reach ${a.id} ${i}`, style: `reach ${tone}`, shape, alerts}));
  if (!detailed) return found;
  const position = latestPosition(a);
  const trail = desk.board.trails.get(a.id) ?? [];
  if (position?.accuracy) found.push({key: `accuracy ${a.id}`, style: `accuracy ${tone}`, shape: {center: position, radius_m: position.accuracy}});
  if (trail.length > 1) {
    found.push({key: `trail ${a.id}`, style: `trail ${tone}`, trail, alerts}, {key: `start ${a.id}`, style: `start ${tone}`, position: trail[0]});
  }
  return found;
}

/**
 * @param {Desk} desk
 * @param {Alert} a
 * @param {Criteria} c
 * @returns {Shape[]}
 */
function reach({areas}, {location}, c) {
  const center = c.center ?? location;
  return [
    ...(c.radius_m && center ? [{center, radius_m: c.radius_m}] : []),
    ...(c.polygon ? [{polygon: c.polygon}] : []),
    ...areas.filter((area) => c.areas?.includes(area.name)), // the server adds those that an initiating area addresses
  ];
}
