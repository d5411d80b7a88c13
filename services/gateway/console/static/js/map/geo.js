// Geometry on positions.

/** @import {Position, Shape} from '../wire' */

const METRES_A_DEGREE = 111_195;

/** @param {number} degrees */
const radians = (degrees) => (degrees * Math.PI) / 180;

/**
 * Returns the longitude, plus or minus whole turns, that is nearest to another.
 * So what straddles the 180th meridian is drawn in one piece.
 * @param {number} lon
 * @param {number} reference
 */
export const near = (lon, reference) => lon - 360 * Math.round((lon - reference) / 360);

/**
 * Returns a polygon's corners with no jump in longitude.
 * @param {Position[]} corners
 * @param {number} reference
 */
export function unwrap(corners, reference) {
  return corners.map(({lat, lon}) => ({lat, lon: (reference = near(lon, reference))}));
}

/**
 * @param {Shape} shape
 * @returns {Position}
 */
export function middle({center, polygon = []}) {
  if (center) return center;
  const corners = unwrap(polygon, polygon[0].lon);
  const mean = (/** @type {'lat' | 'lon'} */ axis) => corners.reduce((sum, corner) => sum + corner[axis], 0) / corners.length;
  return {lat: mean('lat'), lon: near(mean('lon'), 0)};
}

/**
 * Returns the position a short way off.
 * @param {Position} from
 * @param {number} metres
 * @param {number} bearing degrees from north
 * @returns {Position}
 */
export function offset(from, metres, bearing) {
  const degrees = metres / METRES_A_DEGREE;
  return {
    lat: from.lat + degrees * Math.cos(radians(bearing)),
    lon: near(from.lon + (degrees * Math.sin(radians(bearing))) / Math.cos(radians(from.lat)), 0),
  };
}

/**
 * Returns the smallest of 1, 2, 5, 10, 20... times a power of ten that is at least the given size.
 * @param {number} size
 */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([1, 2, 5].find((n) => n * power >= size) ?? 10);
}

/**
 * Returns the distance over the ground, by the haversine formula.
 * @param {Position} a
 * @param {Position} b
 */
export function metresBetween(a, b) {
  const haversine = (/** @type {number} */ degrees) => Math.sin(radians(degrees) / 2) ** 2;
  const h = haversine(b.lat - a.lat) + Math.cos(radians(a.lat)) * Math.cos(radians(b.lat)) * haversine(b.lon - a.lon);
  return (2 * Math.asin(Math.min(1, Math.sqrt(h))) * METRES_A_DEGREE) / radians(1);
}

/**
 * Returns the direction from one position to another, in degrees from north, as a map shows it.
 * @param {Position} from
 * @param {Position} to
 */
export const bearing = (from, to) => Math.atan2((near(to.lon, from.lon) - from.lon) * Math.cos(radians(from.lat)), to.lat - from.lat) / radians(1);

/**
 * Reports whether a position is inside a shape. A line due east from it then crosses a polygon's sides an odd number of times.
 * @param {Shape} shape
 * @param {Position} p
 */
export function contains({center, radius_m: radius = 0, polygon}, p) {
  if (!polygon) return !!center && metresBetween(center, p) <= radius;
  const corners = unwrap(polygon, polygon[0].lon);
  const lon = near(p.lon, corners[0].lon);
  const crossed = corners.filter((a, i) => {
    const b = corners[(i + 1) % corners.length];
    return a.lat > p.lat !== b.lat > p.lat && lon < a.lon + ((b.lon - a.lon) * (p.lat - a.lat)) / (b.lat - a.lat);
  });
  return crossed.length % 2 === 1;
}
