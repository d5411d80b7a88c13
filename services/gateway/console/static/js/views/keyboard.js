// The keyboard. No single key acts, since a sleeve on the keys must not take or silence an alert.

/** @import {Desk} from '../desk.js' */

/** @param {Desk} desk */
export function listenForKeys(desk) {
  addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return; // AltGr is Ctrl and Alt, and types letters
    if (event.altKey && event.code === 'KeyM') {
      desk.alarm.toggleMute();
    } else if (event.altKey && event.code === 'KeyN' && !desk.cancelling) {
      desk.show('live');
      queueMicrotask(() => (find('.card.untaken .take') ?? find('.card .choose'))?.focus()); // once that is drawn
    } else if (event.altKey || !step(event.key)) {
      return;
    }
    event.preventDefault();
  });
}

/**
 * Moves the selection through a list of alerts that has the focus.
 * @param {string} key
 */
function step(key) {
  const by = {ArrowDown: 1, ArrowUp: -1}[key];
  const current = document.activeElement?.closest('[data-alert]');
  if (!by || !current) return false;
  const all = [...document.querySelectorAll('[data-alert]')];
  const next = /** @type {HTMLElement | null | undefined} */ (all[all.indexOf(current) + by]?.querySelector('.choose'));
  next?.focus();
  next?.click();
  return true;
}

/**
 * Draws, and gives the focus back: a row loses it when it moves, and a button when it goes.
 * @param {() => void} draw
 */
export function keepingFocus(draw) {
  const before = /** @type {HTMLElement | null} */ (document.activeElement);
  const alert = before?.closest('[data-alert]')?.getAttribute('data-alert');
  draw();
  if (!alert || document.activeElement !== document.body) return;
  (before?.isConnected ? before : find(`[data-alert="${CSS.escape(alert)}"] .choose`))?.focus({preventScroll: true});
}

/**
 * @param {string} selector
 * @returns {HTMLElement | null}
 */
const find = (selector) => document.querySelector(selector);
