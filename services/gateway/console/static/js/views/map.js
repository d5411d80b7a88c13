// The map's pane.

/** @import {Desk} from '../desk.js' */
/** @import {Simulator} from '../dev/simulator.js' */
/** @import {Icon} from './controls.js' */

import {Component, createRef, h} from '../../third_party/preact/preact.js';
import {Chart} from '../map/chart.js';
import {features} from '../map/features.js';
import {button, icon} from './controls.js';

/** @extends {Component<{desk: Desk, simulator?: Simulator}>} */
export class MapPane extends Component {
  #element = createRef();
  #grid = createRef();
  /** @type {Chart | undefined} */
  #chart;

  /** @override */
  componentDidMount() {
    const {desk} = this.props;
    this.#chart = new Chart(this.#element.current, this.#grid.current, desk.settings, (id) => desk.select(desk.board.get(id) ?? desk.selected));
    this.componentDidUpdate();
  }

  /** @override */
  componentDidUpdate() {
    const {desk, simulator} = this.props;
    this.#chart?.update(features(desk, simulator), desk.selected?.id);
  }

  /** @override */
  render() {
    const {desk} = this.props;
    const {selected, settings} = desk;
    const tool = (/** @type {Icon} */ name, /** @type {string} */ title, /** @type {() => void} */ onClick) => button({title, 'aria-label': title, onClick}, icon(name));
    return h('section', {class: 'map', 'aria-label': 'Map'},
      h('canvas', {ref: this.#grid}), // under the tiles, so it shows wherever they fail
      h('div', {ref: this.#element, role: 'application', 'aria-label': 'Map. The arrow keys move it, and plus and minus zoom.'}),
      h('div', {class: 'map-tools'},
        tool('plus', 'Zoom in', () => this.#chart?.zoom(1)),
        tool('minus', 'Zoom out', () => this.#chart?.zoom(-1)),
        tool('frame', 'Show everything', () => this.#chart?.fitAll())),
      selected && !selected.location && h('p', {class: 'map-note notice'}, `Location not available for ${desk.sender(selected)}`),
      settings.tile_attribution && h('p', {class: 'map-credit'}, settings.tile_attribution));
  }
}
