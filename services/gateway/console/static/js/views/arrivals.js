// What the dispatcher has not looked at yet. It is outside the queue and the map, so no scrolling or panning hides it,
// and it takes its room from the map, so its coming moves no button of the queue.

/** @import {Call} from '../attention.js' */
/** @import {Desk} from '../desk.js' */
/** @import {Entry} from '../gatherings.js' */

import {h} from '../../third_party/preact/preact.js';
import {bearing, metresBetween} from '../map/geo.js';
import {latestPosition} from '../position.js';
import {compass, count, distance} from '../words.js';
import {once} from './actions.js';
import {button, icon, userText} from './controls.js';
import {goTo} from './keyboard.js';
import {areaAt, audience, CAUSES, gatheringPlace, sharedAudience, whereabouts} from './status.js';

const SHOWN = 3;
const ANNOUNCED = 5;
/** An alert that is this many metres from the largest gathering is from elsewhere. */
const ELSEWHERE = 250;

/**
 * One line. It is about one alert, or about several of one gathering.
 * @typedef {{key: string, entry: Entry, calls: Call[]}} Arrival
 */

/** @param {{desk: Desk}} props */
export function Arrivals({desk}) {
  const all = arrivals(desk);
  // The only alert is already selected and in view. But a further press needs a button that says it was seen.
  const shown = desk.view === 'live' && desk.board.active.size === 1 && !all[0]?.calls[0].alert.taken_by ? [] : all;
  return [
    shown.length > 0 && h('section', {key: 'list', class: 'arrivals', 'aria-label': 'Not yet seen'},
      h('ul', null, shown.slice(0, SHOWN).map((arrival) => line(desk, arrival))),
      shown.length > SHOWN && h('p', {class: 'more-arrivals'}, `And ${shown.length - SHOWN} more that you have not seen.`)),
    h('div', {key: 'announcer', class: 'sr-only announcer', 'aria-live': 'assertive'},
      all.slice(0, ANNOUNCED).reverse().map((arrival) => h('p', {key: arrival.key}, announcement(desk, arrival)))),
  ];
}

/**
 * Returns the lines, the latest first. Those of gatherings come after the rest, so that a flood from one place cannot push out an alert from another.
 * @param {Desk} desk
 * @returns {Arrival[]}
 */
function arrivals(desk) {
  const lines = desk.entries.flatMap((entry) => {
    const calls = entry.alerts.flatMap((a) => desk.attention.unseen(a) ?? []);
    // Someone who presses again is named, even in a crowd.
    const named = calls.filter((call) => !entry.gathered || call.alert.taken_by || call.cause === 'pressed' || calls.length === 1);
    const rest = calls.filter((call) => !named.includes(call));
    return [...named.map((call) => ({key: call.key, entry, calls: [call]})), ...(rest.length > 0 ? [{key: entry.key, entry, calls: rest}] : [])];
  });
  const latest = (/** @type {Arrival} */ {calls}) => Math.max(...calls.map((call) => call.order));
  return lines.sort((a, b) => Number(a.entry.gathered) - Number(b.entry.gathered) || Number(isApart(b)) - Number(isApart(a)) || latest(b) - latest(a));
}

/**
 * Reports whether a line is anything but a further alert from a place that the dispatcher already knows of.
 * @param {Arrival} arrival
 */
const isApart = ({entry, calls}) => !entry.gathered || !entry.center || calls.length === entry.alerts.length || calls[0].cause === 'pressed';

/**
 * @param {Desk} desk
 * @param {Arrival} arrival
 */
function line(desk, arrival) {
  const {key, entry, calls} = arrival;
  const [{alert, cause}] = calls;
  const single = calls.length === 1;
  const [who, rest] = single
    ? [desk.sender(alert), `${where(desk, entry, alert)} · ${audience(desk, alert)}`]
    : [`${count(calls.length, 'alert')} ${gatheringPlace(desk, entry)}`, sharedAudience(desk, entry)];
  const show = () => goTo(desk, () => (single ? desk.select(alert) : desk.selectGathering(entry)));
  return h('li', {key, class: isApart(arrival) ? 'arrival apart' : 'arrival'},
    icon('alert'),
    h('strong', {class: 'cause'}, CAUSES[cause]),
    h('p', {class: 'one-line'}, h('strong', null, userText(who)), ' · ', userText(rest)),
    button({class: 'show', 'aria-label': `Show: ${who}`, onClick: once(show)}, 'Show'));
}

/**
 * Says where an alert is. During an incident that is by distance from it, which a dispatcher grasps faster than coordinates.
 * @param {Desk} desk
 * @param {Entry} entry
 * @param {Call['alert']} alert
 */
function where(desk, entry, alert) {
  if (entry.gathered) return `one of ${entry.alerts.length} ${gatheringPlace(desk, entry)}`;
  const p = latestPosition(alert);
  const {text, doubtful} = whereabouts(alert);
  if (!p || doubtful) return text;
  const area = areaAt(desk, p)?.name;
  const [incident] = desk.entries.filter((e) => e.gathered && e.center).sort((a, b) => b.alerts.length - a.alerts.length);
  const metres = incident?.center ? metresBetween(incident.center, p) : 0;
  if (!incident?.center || metres <= ELSEWHERE) return area ? `in ${area}` : text;
  return `elsewhere: ${distance(metres)} ${compass(bearing(incident.center, p))} of the other ${incident.alerts.length}${area ? `, in ${area}` : ''}`;
}

/**
 * A screen reader says this again whenever it changes, so it holds no count and no position.
 * @param {Desk} desk
 * @param {Arrival} arrival
 */
function announcement(desk, {entry, calls}) {
  const [{alert, cause}] = calls;
  const what = calls.length === 1
    ? `emergency alert from ${desk.sender(alert)}, ${audience(desk, alert)}`
    : `several emergency alerts ${gatheringPlace(desk, entry)}, ${sharedAudience(desk, entry)}`;
  return `${CAUSES[cause]}: ${what}.`;
}
