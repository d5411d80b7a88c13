// The sound. It is a looped buffer and not a timer, because browsers slow the timers of a hidden tab.

const MUTE_FOR = 60_000;
const SAMPLE_RATE = 22_050;

/** @typedef {{period: number, notes: [start: number, length: number, hertz: number][]}} Tune in seconds */

/** @satisfies {Record<string, Tune>} */
const TUNES = {
  alert: {period: 2, notes: [[0, 0.2, 988], [0.25, 0.2, 740], [0.5, 0.2, 988], [0.75, 0.2, 740]]},
  lost: {period: 5, notes: [[0, 0.35, 392], [0.45, 0.55, 294]]},
  reminder: {period: 1, notes: [[0, 0.2, 523], [0.25, 0.4, 659]]},
};

/** The cause that is not an alert. */
export const LOST = 'lost';

export class Alarm {
  /** When the mute ends, by this machine's clock, or 0. */
  mutedUntil = 0;

  #audio = new AudioContext();
  /** @type {string[]} */
  #causes = [];
  /** @type {Set<string>} */
  #muted = new Set();
  /** @type {{tune: Tune, source: AudioBufferSourceNode} | undefined} */
  #playing;
  /** @type {number | undefined} */
  #unmuting;
  /** @type {number | undefined} */
  #reminded;

  /** @param {() => void} changed */
  constructor(changed) {
    this.changed = changed;
    this.#audio.addEventListener('statechange', changed);
    // Any gesture lifts the browser's block.
    for (const gesture of ['click', 'keydown']) addEventListener(gesture, () => this.blocked && this.#audio.resume(), true);
  }

  /** The browser plays nothing until the user touches the page. */
  get blocked() {
    return this.#audio.state !== 'running';
  }

  /** The tune for an alert is playing. */
  get sounding() {
    return this.#playing?.tune === TUNES.alert;
  }

  /** There is a reason to sound, whether or not it can be heard. */
  get wanted() {
    return this.#causes.length > 0;
  }

  /**
   * Sounds while there is a cause. One that was not there at the mute ends the mute.
   * @param {string[]} causes
   */
  update(causes) {
    this.#causes = causes;
    this.#muted = new Set(causes.filter((cause) => this.#muted.has(cause)));
    if (!this.wanted || this.#muted.size < causes.length || Date.now() >= this.mutedUntil) {
      this.mutedUntil = 0;
      this.#muted.clear();
    }
    const tune = !this.wanted || this.mutedUntil ? undefined : causes.some((cause) => cause !== LOST) ? TUNES.alert : TUNES.lost;
    if (tune === this.#playing?.tune) return;
    this.#playing?.source.stop();
    this.#playing = tune && {tune, source: this.#play(tune, true)};
  }

  /**
   * Chimes once for each new reminder. One that falls due during an alarm waits for its end.
   * @param {number | undefined} reminder
   */
  remind(reminder) {
    if (reminder === this.#reminded || this.#playing || this.blocked) return;
    this.#reminded = reminder;
    if (reminder !== undefined) this.#play(TUNES.reminder, false);
  }

  /** Muting is local to this console: the server is not told. */
  toggleMute() {
    this.mutedUntil = this.mutedUntil ? 0 : Date.now() + MUTE_FOR;
    this.#muted = new Set(this.#causes);
    clearTimeout(this.#unmuting);
    this.#unmuting = setTimeout(this.changed, MUTE_FOR);
    this.changed();
  }

  /** Plays the alarm once: no page can tell that the loudspeaker is off. */
  test() {
    this.#play(TUNES.alert, false);
  }

  /**
   * @param {Tune} tune
   * @param {boolean} loop
   */
  #play(tune, loop) {
    const buffer = new AudioBuffer({length: tune.period * SAMPLE_RATE, sampleRate: SAMPLE_RATE});
    const samples = buffer.getChannelData(0);
    for (const [start, length, hertz] of tune.notes) {
      for (let i = 0; i < length * SAMPLE_RATE; i++) {
        const t = i / SAMPLE_RATE;
        const envelope = Math.min(1, t / 0.01, (length - t) / 0.04); // a sudden edge clicks
        const phase = 2 * Math.PI * hertz * t;
        samples[Math.round(start * SAMPLE_RATE) + i] = envelope * (0.45 * Math.sin(phase) + 0.12 * Math.sin(3 * phase));
      }
    }
    const source = new AudioBufferSourceNode(this.#audio, {buffer, loop});
    source.connect(this.#audio.destination);
    source.start();
    return source;
  }
}
