// The keyboard and the focus. No single key acts, since a sleeve on the keys must not take or silence an alert.

/** @import {Desk} from '../desk.js' */

/** What the arrow keys step through: a card, a line of a gathering, or a row of a list. */
const ROW = '[data-alert], [data-gathering]';

/** @param {Desk} desk */
export function listenForKeys(desk) {
  addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return; // AltGr is Ctrl and Alt, and types letters
    const latest = event.code === 'KeyL' ? find('.arrival .show') : null;
    if (event.altKey && event.code === 'KeyM') {
      desk.alarm.toggleMute();
    } else if (event.altKey && latest && !desk.cancelling) {
      latest.click();
    } else if (event.altKey && ['KeyN', 'KeyL'].includes(event.code) && !desk.cancelling) {
      desk.show('live');
      queueMicrotask(() => (find('.card.untaken .take') ?? find('.card .choose'))?.focus()); // once that is drawn
    } else if (event.altKey || !step(event.key)) {
      return;
    }
    event.preventDefault();
  });
}

/**
 * Selects something in the live view, scrolls its row into sight, and puts the focus on the button that takes it.
 * @param {Desk} desk
 * @param {() => void} select
 */
export function goTo(desk, select) {
  desk.show('live');
  select();
  queueMicrotask(() => {
    const row = find('.member.selected') ?? find('.card.selected');
    const target = row?.classList.contains('member') && !desk.chosenSingly ? row.closest('.card') : row;
    target?.scrollIntoView({block: 'nearest'});
    // Never "Take over": a key press out of habit must not take an alert from a colleague.
    /** @type {HTMLElement | null | undefined} */ (target?.querySelector('.take.primary') ?? target?.querySelector('.choose'))?.focus();
  });
}

/**
 * Moves the selection through a list of alerts that has the focus.
 * @param {string} key
 */
function step(key) {
  const by = {ArrowDown: 1, ArrowUp: -1}[key];
  const current = document.activeElement?.closest(ROW);
  if (!by || !current) return false;
  const all = [...document.querySelectorAll(ROW)];
  const next = /** @type {HTMLElement | null | undefined} */ (all[all.indexOf(current) + by]?.querySelector('.choose'));
  next?.focus();
  next?.click();
  return true;
}

/**
 * Draws, and gives the focus back. A row loses it when it moves, a button when it goes, and a card when it joins a gathering.
 * @param {() => void} draw
 */
export function keepingFocus(draw) {
  const before = /** @type {HTMLElement | null} */ (document.activeElement);
  const row = /** @type {HTMLElement | null | undefined} */ (before?.closest(ROW));
  const ids = (row?.dataset.alert ?? row?.dataset.gathering)?.split(' ');
  const inDetail = before?.closest('.facts');
  const order = row?.dataset.alert ? ['data-alert', 'data-gathering'] : ['data-gathering', 'data-alert'];
  draw();
  if (document.activeElement !== document.body) return;
  if (inDetail) find('.facts')?.focus({preventScroll: true});
  if (!ids) return;
  const heirs = order.flatMap((attribute) => ids.map((id) => find(`[${attribute}~="${CSS.escape(id)}"] .choose`)));
  (before?.isConnected ? before : heirs.find(Boolean))?.focus({preventScroll: true});
}

/**
 * @param {string} selector
 * @returns {HTMLElement | null}
 */
const find = (selector) => document.querySelector(selector);
