// Lines of latitude and longitude, which give a map without tiles its bearings.

import {coordinate} from '../words.js';
import {near, roundStep} from './geo.js';

/** The least distance between lines, in pixels. */
const SPACING = 130;

/**
 * Draws the grid over the whole of a map's view.
 * @param {L.Map} map
 * @param {HTMLCanvasElement} canvas
 */
export function drawGrid(map, canvas) {
  const size = map.getSize();
  const pen = canvas.getContext('2d');
  if (!pen || size.x === 0 || size.y === 0) return;
  canvas.width = size.x * devicePixelRatio;
  canvas.height = size.y * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const style = getComputedStyle(canvas);
  pen.font = style.font;

  /**
   * @param {number} from
   * @param {number} to
   * @param {number} pixels
   * @param {(degrees: number, digits: number) => void} line
   */
  const rule = (from, to, pixels, line) => {
    const step = roundStep(((to - from) * SPACING) / pixels);
    for (let n = Math.ceil(from / step); n * step <= to; n++) line(n * step, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)));
  };
  /**
   * @param {[x: number, y: number, width: number, height: number]} bar
   * @param {[text: string, x: number, y: number]} label
   */
  const draw = (bar, label) => {
    pen.fillStyle = style.borderTopColor;
    pen.fillRect(...bar);
    pen.fillStyle = style.color;
    pen.fillText(...label);
  };

  const view = map.getBounds();
  rule(view.getWest(), view.getEast(), size.x, (lon, digits) => {
    const {x} = map.latLngToContainerPoint([0, lon]);
    draw([x, 0, 1, size.y], [coordinate(near(lon, 0), 'EW', digits), x + 5, 14]);
  });
  rule(view.getSouth(), view.getNorth(), size.y, (lat, digits) => {
    const {y} = map.latLngToContainerPoint([lat, 0]);
    if (y > 36) draw([0, y, size.x, 1], [coordinate(lat, 'NS', digits), 6, y - 5]);
  });
}
