// The map: Leaflet, kept in step with a list of features and pins.

/** @import {AlertID, Position, Settings} from '../wire' */
/** @import {Feature, Pin} from './features.js' */
/** @import {Pointer} from './layout.js' */

import './policy.js';
import '../../third_party/leaflet/leaflet.js';
import {near, unwrap} from './geo.js';
import {drawGrid} from './grid.js';
import {cluster, placeLabels, pointers} from './layout.js';

/** How many metres around a marker a fitted view shows. */
const SURROUNDINGS = 1500;
const MAX_ZOOM = 19;

/**
 * @typedef {object} Listener
 * @property {(alert: AlertID) => void} choose
 * @property {(pointers: Pointer[]) => void} point is told what is out of view, whenever that may have changed
 */

export class Chart {
  /** @type {Feature[]} */
  #features = [];
  /** @type {Pin[]} */
  #pins = [];
  /**
   * By key. A layer is made anew when its feature's JSON changes.
   * @type {Map<string, {json: string, layer: L.Layer}>}
   */
  #drawn = new Map();
  /**
   * The longitude around which everything is drawn.
   * @type {number | undefined}
   */
  #meridian;
  /** The bounds that the view was last fitted to. */
  #framed = '';
  /**
   * What the view follows. Once the user has moved it, that is nothing, until the next selection.
   * @type {'selected' | 'all' | 'nothing'}
   */
  #follows = 'selected';
  /** @type {AlertID | undefined} */
  #selected;
  #selections = 0;
  /** The next selection was made by a click on the map, so its alert is in view already. */
  #clicked = false;

  /**
   * @param {HTMLElement} element
   * @param {HTMLCanvasElement} grid
   * @param {Settings} settings
   * @param {Listener} listener
   */
  constructor(element, grid, settings, listener) {
    this.listener = listener;
    const still = {zoomAnimation: false, fadeAnimation: false, markerZoomAnimation: false};
    this.map = L.map(element, {...still, zoomControl: false, attributionControl: false, minZoom: 2, maxZoom: MAX_ZOOM, zoomSnap: settings.tile_url ? 1 : 0.25});
    this.map.setView([30, 0], 2);
    if (settings.tile_url) L.tileLayer(settings.tile_url, {maxNativeZoom: 18, maxZoom: MAX_ZOOM}).addTo(this.map);
    L.control.scale({imperial: false}).addTo(this.map);
    this.map.on('move zoom resize', () => {
      drawGrid(this.map, grid);
      this.#point();
    });
    this.map.on('zoomend', () => this.#redraw());
    for (const gesture of ['pointerdown', 'wheel', 'keydown']) element.addEventListener(gesture, () => (this.#follows = 'nothing'), {passive: true});
    new ResizeObserver(() => {
      this.map.invalidateSize({animate: false});
      this.#framed = '';
      this.#fit();
    }).observe(element);
  }

  /**
   * @param {{features: Feature[], pins: Pin[]}} contents
   * @param {AlertID | undefined} selected
   * @param {number} selections rises with each selection, even of the same alert
   */
  update({features, pins}, selected, selections) {
    this.#features = features;
    this.#pins = pins;
    if (this.#drawn.size === 0) this.#meridian = undefined;
    const selectedAnew = selected !== this.#selected || selections !== this.#selections;
    this.#selected = selected;
    this.#selections = selections;
    if (selectedAnew && !this.#clicked) this.follow('selected');
    this.#clicked = false;
    this.#fit();
    this.#redraw();
  }

  /** @param {number} levels */
  zoom(levels) {
    this.#follows = 'nothing';
    this.map.setZoom(this.map.getZoom() + levels);
  }

  /** @param {'selected' | 'all'} what */
  follow(what) {
    this.#follows = what;
    this.#framed = '';
    this.#fit();
  }

  /** Shows the selected alert with its reach and its trail, or everything if it has no place. */
  #fit() {
    if (this.#follows === 'nothing' || this.map.getSize().y === 0) return;
    /** @type {Pick<Feature, 'position' | 'trail' | 'shape' | 'alerts'>[]} */
    const all = [...this.#features, ...this.#pins.map(({position, alert}) => ({position, alerts: [alert]}))];
    const own = all.filter(({alerts}) => alerts && alerts[0] === this.#selected);
    const bounds = L.latLngBounds([]);
    for (const feature of this.#follows === 'selected' && own.length > 0 ? own : all) {
      const size = feature.position ? SURROUNDINGS : 2 * (feature.shape?.radius_m ?? 0);
      for (const point of this.#points(feature)) bounds.extend(point.toBounds(size));
    }
    if (!bounds.isValid() || bounds.toBBoxString() === this.#framed) return;
    this.#framed = bounds.toBBoxString();
    this.map.fitBounds(bounds, {padding: [32, 32], maxZoom: 16, animate: false});
  }

  /** @param {Pick<Feature, 'position' | 'trail' | 'shape'>} feature */
  #points({position, trail, shape}) {
    const corners = trail ?? shape?.polygon ?? [position ?? shape?.center ?? {lat: 0, lon: 0}];
    this.#meridian ??= corners[0].lon;
    return unwrap(corners, this.#meridian).map(({lat, lon}) => L.latLng(lat, lon));
  }

  #redraw() {
    const project = (/** @type {Position} */ position) => this.map.project(this.#points({position})[0]);
    const markers = [...cluster(this.#pins, project), ...this.#features.filter((f) => f.position)];
    const features = [...this.#features.filter((f) => !f.position), ...placeLabels(markers, project)];
    const wanted = new Map(features.map((f) => [f.key, JSON.stringify(f)]));
    for (const [key, {json, layer}] of this.#drawn) {
      if (wanted.get(key) === json) continue;
      layer.remove();
      this.#drawn.delete(key);
    }
    for (const feature of features) {
      if (this.#drawn.has(feature.key)) continue;
      this.#drawn.set(feature.key, {json: wanted.get(feature.key) ?? '', layer: feature.position ? this.#marker(feature) : this.#outline(feature)});
    }
    this.#point();
  }

  #point() {
    const project = (/** @type {Position} */ position) => this.map.latLngToContainerPoint(this.#points({position})[0]);
    if (this.map.getSize().y > 0) this.listener.point(pointers(this.#pins, project, this.map.getSize()));
  }

  /** @param {Feature} feature */
  #outline(feature) {
    const {style, label, trail, shape} = feature;
    const points = this.#points(feature);
    const options = {className: style, interactive: false};
    if (trail) return L.polyline(points, options).addTo(this.map);
    const outline = (shape?.polygon ? L.polygon(points, options) : L.circle(points[0], {...options, radius: shape?.radius_m ?? 0})).addTo(this.map);
    if (label) {
      const foot = L.latLng(outline.getBounds().getSouth(), outline.getBounds().getCenter().lng);
      const caption = L.marker(foot, {icon: L.divIcon({className: 'caption', html: textElement(label), iconSize: [0, 0]}), interactive: false, keyboard: false});
      outline.on('remove', caption.addTo(this.map).remove, caption);
    }
    return outline;
  }

  /** @param {Feature} feature */
  #marker(feature) {
    const {style, label = '', alerts = [], drag} = feature;
    const size = [12, 20][alerts.length] ?? 32;
    const icon = L.divIcon({className: `marker ${style}`, html: textElement(label), iconSize: [size, size]});
    const zIndexOffset = style.includes('selected') ? 2000 : alerts.length > 0 ? 1000 : 0;
    // The lists do for the keyboard all that a marker does for the pointer.
    const marker = L.marker(this.#points(feature)[0], {icon, keyboard: false, draggable: !!drag, riseOnHover: true, riseOffset: 2000, zIndexOffset}).addTo(this.map);
    if (alerts.length > 1) marker.getElement()?.setAttribute('data-count', String(alerts.length));
    if (alerts.length > 0) marker.on('click', () => this.#open(alerts));
    if (drag) marker.on('dragend', () => drag({lat: marker.getLatLng().lat, lon: near(marker.getLatLng().lng, 0)}));
    return marker;
  }

  /**
   * Zooms in on a cluster. If it is one alert, or zooming would not part it, selects its most urgent alert.
   * @param {AlertID[]} alerts
   */
  #open(alerts) {
    const bounds = L.latLngBounds(this.#pins.filter((pin) => alerts.includes(pin.alert)).flatMap((pin) => this.#points(pin)));
    if (alerts.length > 1 && this.map.getZoom() < MAX_ZOOM) {
      this.map.fitBounds(bounds, {padding: [64, 64], animate: false});
      return;
    }
    this.#clicked = true;
    this.listener.choose(alerts[0]);
  }
}

/**
 * Leaflet takes a string for markup, so a label is always an element.
 * @param {string} text
 */
function textElement(text) {
  const element = document.createElement('span');
  element.textContent = text;
  return element;
}
