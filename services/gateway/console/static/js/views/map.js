// The map's pane.

/** @import {Desk} from '../desk.js' */
/** @import {Simulator} from '../dev/simulator.js' */
/** @import {Pointer} from '../map/layout.js' */
/** @import {AlertID} from '../wire' */
/** @import {Icon} from './controls.js' */

import {Component, createRef, h, render} from '../../third_party/preact/preact.js';
import {Chart} from '../map/chart.js';
import {contents} from '../map/features.js';
import {latestPosition} from '../position.js';
import {button, icon, userText} from './controls.js';
import {goTo} from './keyboard.js';

/** @extends {Component<{desk: Desk, simulator?: Simulator}>} */
export class MapPane extends Component {
  #element = createRef();
  #grid = createRef();
  #pointers = createRef();
  /** @type {Chart | undefined} */
  #chart;

  /** @override */
  componentDidMount() {
    this.#chart = new Chart(this.#element.current, this.#grid.current, this.props.desk.settings, {
      choose: (id) => this.#choose(id),
      // Pointers move with each step of a pan, so they are drawn apart from the rest of the page.
      point: (pointers) => render(pointers.map((p) => this.#pointer(p)), this.#pointers.current),
    });
    this.componentDidUpdate();
  }

  /** @override */
  componentDidUpdate() {
    const {desk, simulator} = this.props;
    this.#chart?.update(contents(desk, simulator), desk.selected?.id, desk.selections);
  }

  /** @param {AlertID} id */
  #choose(id) {
    const {desk} = this.props;
    const alert = desk.board.active.get(id);
    if (alert) goTo(desk, () => desk.select(alert));
  }

  /** @param {Pointer} pointer */
  #pointer({pins: [{alert}], label, x, y, angle}) {
    // Shifting it back by the same share of its own size keeps all of it inside the map.
    const style = {left: `${100 * x}%`, top: `${100 * y}%`, translate: `${-100 * x}% ${-100 * y}%`};
    return button({key: alert, class: 'pointer', style, 'aria-label': `Outside the map’s view: ${label}`, onClick: () => this.#choose(alert)},
      h('span', {class: 'arrow', style: {rotate: `${angle}deg`}}, icon('arrow')), h('span', {class: 'one-line'}, userText(label)));
  }

  /** @override */
  render() {
    const {desk} = this.props;
    const {selected, settings} = desk;
    const tool = (/** @type {Icon} */ name, /** @type {string} */ title, /** @type {() => void} */ onClick) => button({title, 'aria-label': title, onClick}, icon(name));
    return h('section', {class: 'map', 'aria-label': 'Map'},
      h('canvas', {ref: this.#grid}), // under the tiles, so it shows wherever they fail
      h('div', {ref: this.#element, role: 'application', 'aria-label': 'Map. The arrow keys move it, and plus and minus zoom.'}),
      h('div', {ref: this.#pointers, class: 'pointers'}),
      h('div', {class: 'map-tools'},
        tool('plus', 'Zoom in', () => this.#chart?.zoom(1)),
        tool('minus', 'Zoom out', () => this.#chart?.zoom(-1)),
        tool('frame', 'Show everything', () => this.#chart?.follow('all'))),
      selected && !latestPosition(selected) && h('p', {class: 'map-note notice'}, `Location not available for ${desk.sender(selected)}`),
      settings.tile_attribution && h('p', {class: 'map-credit'}, settings.tile_attribution));
  }
}
