// The frames of one run, or of two side by side.

import { beatsOf } from "./scene.js";

export const framesOf = (steps) => steps.map((step) => [step.step]);

export class Timeline {
  /** Each frame lists a step number for each run. The lab sets `extend`, which fetches more. */
  constructor(runs, frames) {
    this.runs = runs;
    this.frames = [];
    this.canExtend = false;
    this.add(frames);
  }

  add(frames) {
    for (const frame of frames) this.frames.push(frame);
    // One run is charted by its own steps, the unshown ones too. Two share the frames' numbers.
    this.tracks = this.runs.map((run, k) => ({
      run,
      rows:
        this.runs.length === 1
          ? Object.values(run.steps).map((step) => ({ x: step.step, step }))
          : this.frames.map((_, x) => ({ x, step: this.stepOf(k, x) })),
    }));
  }

  get length() {
    return this.frames.length;
  }

  stepOf(k, frame) {
    return this.runs[k].steps[this.frames[frame][k]];
  }

  /** Whether run `k` trades in this frame. One that has converged waits for the other. */
  trades(k, frame) {
    return (
      this.stepOf(k, frame).captions.length > 1 &&
      this.frames[frame - 1]?.[k] !== this.frames[frame][k]
    );
  }

  isWalked(frame) {
    return this.runs.some((_, k) => this.trades(k, frame));
  }

  beats(frame, phase) {
    return Math.max(
      ...this.runs.map((run, k) =>
        this.trades(k, frame) ? beatsOf(run, this.stepOf(k, frame), phase) : 1,
      ),
    );
  }

  xOf(frame) {
    return this.runs.length === 1 ? this.frames[frame][0] : frame;
  }

  frameNear(x) {
    const gap = (frame) => Math.abs(this.xOf(frame) - x);
    return [...this.frames.keys()].reduce((best, frame) => (gap(frame) < gap(best) ? frame : best));
  }
}
