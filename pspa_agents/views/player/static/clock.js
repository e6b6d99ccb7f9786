// Where in the run the player stands, and how it moves on.
// A frame is one stop on the timeline: a step of each run that is shown.

import { clamp } from "./numbers.js";
import { FIRST_PHASE, LAST_PHASE } from "./run.js";

// How long a finished phase or step stays, in ms. Only the first pace walks through the phases.
export const PACES = { phases: 1500, steps: 450, fast: 50 };
const [BEAT_MS, LEAST_PHASE_MS, MOST_PHASE_MS] = [550, 900, 3600];

export class Clock {
  frame = 0;
  phase = LAST_PHASE;
  progress = 1;
  playing = false;
  pace = "phases";
  #turn = 0; // counts moves, so that one that was overtaken can tell

  /** `timeline` has `length`, `isWalked(frame)`, `beats(frame, phase)` and, if live, `extend`. */
  constructor(timeline, onChange) {
    Object.assign(this, { timeline, onChange });
  }

  get atEnd() {
    return this.frame === this.timeline.length - 1 && this.phase === LAST_PHASE;
  }

  get isOver() {
    return this.atEnd && !this.timeline.canExtend;
  }

  /** Stops playing and goes to a frame. */
  seek(frame, phase = LAST_PHASE, animate = false) {
    this.playing = false;
    this.#go(frame, phase, animate);
  }

  pause() {
    this.seek(this.frame, this.phase);
  }

  back(wholeStep) {
    const within = !wholeStep && this.phase > FIRST_PHASE && this.timeline.isWalked(this.frame);
    if (within) this.seek(this.frame, this.phase - 1);
    else this.seek(this.frame - 1);
  }

  async forward(wholeStep) {
    this.playing = false;
    await this.#advance(wholeStep);
  }

  /** Plays on from here, after `waitMs`. */
  async play(waitMs = 0) {
    this.playing = true;
    this.#go(this.frame, this.phase, false);
    do {
      if (this.isOver) return this.pause();
      const turn = this.#turn;
      await new Promise((resolve) => setTimeout(resolve, waitMs));
      if (turn !== this.#turn) return;
      waitMs = PACES[this.pace];
    } while (await this.#advance(this.pace !== "phases"));
  }

  /** To the last step, which in the lab has yet to be traded. */
  async finish() {
    this.playing = Boolean(this.timeline.canExtend);
    this.#go(Infinity, LAST_PHASE, false);
    while (this.playing) {
      if (!(await this.#extend(true))) return;
      this.playing = this.timeline.canExtend;
      this.#go(Infinity, LAST_PHASE, false);
    }
  }

  /** False if there is no more, or if another move came first. */
  async #extend(many) {
    const turn = ++this.#turn;
    const grew = this.timeline.canExtend && (await this.timeline.extend(many));
    if (turn !== this.#turn) return false;
    if (!grew) this.pause();
    return grew;
  }

  async #advance(wholeStep) {
    if (this.phase < LAST_PHASE)
      return this.#go(this.frame, wholeStep ? LAST_PHASE : this.phase + 1, !wholeStep);
    if (this.atEnd && !(await this.#extend(false))) return false;
    return this.#go(this.frame + 1, wholeStep ? LAST_PHASE : FIRST_PHASE, !wholeStep);
  }

  /** Resolves to true once the phase has played out undisturbed. */
  async #go(frame, phase, animate) {
    const turn = ++this.#turn;
    this.frame = clamp(frame, 0, this.timeline.length - 1);
    const walked = this.timeline.isWalked(this.frame);
    this.phase = walked ? phase : LAST_PHASE;
    const moves = animate && walked && !matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.progress = moves ? 0 : 1;
    this.onChange();
    const started = performance.now();
    const duration =
      moves &&
      clamp(BEAT_MS * this.timeline.beats(this.frame, phase), LEAST_PHASE_MS, MOST_PHASE_MS);
    while (this.progress < 1) {
      await new Promise(requestAnimationFrame);
      if (turn !== this.#turn) return false;
      this.progress = Math.min((performance.now() - started) / duration, 1);
      this.onChange();
    }
    return true;
  }
}
