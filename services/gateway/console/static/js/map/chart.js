// The map: Leaflet, kept in step with a list of features.

/** @import {Settings} from '../wire' */
/** @import {Feature} from './features.js' */

import './policy.js';
import '../../third_party/leaflet/leaflet.js';
import {near, unwrap} from './geo.js';
import {drawGrid} from './grid.js';

/** @typedef {L.Marker | L.Circle | L.Polygon} Layer */

export class Chart {
  /** @type {Map<string, {feature: Feature, looks: string, layer: Layer}>} */
  #drawn = new Map();
  /**
   * The longitude around which everything is drawn.
   * @type {number | undefined}
   */
  #meridian;
  /** What the view was last fitted to. */
  #framed = '';
  /**
   * What the view follows. Once the user has moved it, that is nothing, until another alert is selected.
   * @type {'selected' | 'all' | 'nothing'}
   */
  #follows = 'selected';
  /** @type {string | undefined} */
  #selected;

  /**
   * @param {HTMLElement} element
   * @param {HTMLCanvasElement} grid
   * @param {Settings} settings
   * @param {(alert: string) => void} choose
   */
  constructor(element, grid, settings, choose) {
    this.choose = choose;
    const still = {zoomAnimation: false, fadeAnimation: false, markerZoomAnimation: false};
    this.map = L.map(element, {...still, zoomControl: false, attributionControl: false, minZoom: 2, maxZoom: 18, zoomSnap: settings.tile_url ? 1 : 0.25});
    this.map.setView([30, 0], 2);
    if (settings.tile_url) L.tileLayer(settings.tile_url).addTo(this.map);
    L.control.scale({imperial: false}).addTo(this.map);
    this.map.on('move zoom resize', () => drawGrid(this.map, grid));
    for (const gesture of ['pointerdown', 'wheel', 'keydown']) element.addEventListener(gesture, () => (this.#follows = 'nothing'), {passive: true});
    new ResizeObserver(() => {
      this.map.invalidateSize({animate: false});
      this.#fit();
    }).observe(element);
  }

  /**
   * @param {Feature[]} features
   * @param {string | undefined} selected
   */
  update(features, selected) {
    const wanted = new Map(features.map((f) => [f.key, f]));
    for (const [key, {looks, layer}] of this.#drawn) {
      if (JSON.stringify(wanted.get(key)) === looks) continue;
      layer.remove();
      this.#drawn.delete(key);
    }
    if (this.#drawn.size === 0) this.#meridian = undefined;
    for (const feature of features) {
      if (!this.#drawn.has(feature.key)) this.#drawn.set(feature.key, {feature, looks: JSON.stringify(feature), layer: this.#draw(feature)});
    }

    const chosenAnew = selected !== this.#selected;
    if (chosenAnew) this.#follows = 'selected';
    this.#selected = selected;
    const frame = JSON.stringify(features.map((f) => [f.key, f.position]));
    if (frame !== this.#framed || chosenAnew) this.#fit();
    this.#framed = frame;
  }

  /** @param {number} levels */
  zoom(levels) {
    this.#follows = 'nothing';
    this.map.setZoom(this.map.getZoom() + levels);
  }

  fitAll() {
    this.#follows = 'all';
    this.#fit();
  }

  /** Shows the selected alert and its reach, or everything if it has no place. */
  #fit() {
    if (this.#follows === 'nothing') return;
    const all = [...this.#drawn.values()];
    const own = all.filter(({feature}) => feature.alert && feature.alert === this.#selected);
    const drawn = this.#follows === 'selected' && own.length > 0 ? own : all;
    const bounds = L.latLngBounds([]);
    for (const {layer} of drawn) bounds.extend(layer instanceof L.Marker ? layer.getLatLng().toBounds(1500) : layer.getBounds());
    if (bounds.isValid() && this.map.getSize().y > 0) this.map.fitBounds(bounds, {padding: [32, 32], maxZoom: 16, animate: false});
  }

  /** @param {Feature} feature */
  #draw({style, label = '', position, shape: {center, radius_m: radius = 0, polygon} = {}, alert, drag}) {
    const corners = polygon ?? [position ?? center ?? {lat: 0, lon: 0}];
    const points = unwrap(corners, (this.#meridian ??= corners[0].lon)).map(({lat, lon}) => L.latLng(lat, lon));
    // Leaflet takes a string for markup, so a label is always an element.
    const text = document.createElement('span');
    text.textContent = label;

    if (!position) {
      const options = {className: style, interactive: false};
      const outline = (polygon ? L.polygon(points, options) : L.circle(points[0], {...options, radius})).addTo(this.map);
      const foot = L.latLng(outline.getBounds().getSouth(), outline.getBounds().getCenter().lng);
      const caption = label && L.marker(foot, {icon: L.divIcon({className: 'caption', html: text, iconSize: [0, 0]}), interactive: false, keyboard: false});
      if (caption) outline.on('remove', caption.addTo(this.map).remove, caption);
      return outline;
    }
    // The lists do for the keyboard all that a marker does for the pointer.
    const icon = L.divIcon({className: `marker ${style}`, html: text, iconSize: alert ? [20, 20] : [12, 12]});
    const marker = L.marker(points[0], {icon, keyboard: false, draggable: !!drag, zIndexOffset: style.includes('selected') ? 2000 : alert ? 1000 : 0});
    if (alert) marker.on('click', () => this.choose(alert));
    if (drag) marker.on('dragend', () => drag({lat: marker.getLatLng().lat, lon: near(marker.getLatLng().lng, 0)}));
    return marker.addTo(this.map);
  }
}
