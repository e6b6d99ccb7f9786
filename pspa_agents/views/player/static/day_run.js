// One day, as day.py wrote it. In the lab it grows.

import { PriceScale } from "./colours.js";
import { ascending, extent, quantile } from "./numbers.js";

/** For each band and period, where it begins and ends: output piles up, and charging down. */
function piled({ output_mw: outputs, load_mw: loads }) {
  const [top, foot] = [loads.map(() => 0), loads.map(() => 0)];
  const spans = outputs.map((row) =>
    row.map((mw, t) => {
      const edge = mw < 0 ? foot : top;
      edge[t] += mw;
      return [edge[t] - mw, edge[t]];
    }),
  );
  return { spans, top, foot };
}

export class DayRun {
  phases = []; // a step of a day is seen whole
  steps = [];
  shown = []; // the steps that have a picture
  mwRange = [0, 0];

  constructor({ steps, outcome, ...head }) {
    Object.assign(this, head);
    this.add(steps, outcome);
  }

  add(steps, outcome) {
    this.outcome = outcome;
    for (const step of steps) {
      this.steps.push(step);
      const { picture } = step;
      if (picture || !this.bands) this.shown.push(step);
      if (!picture) continue;
      Object.assign(picture, piled(picture));
      const tops = picture.top.map((mw, t) => mw + picture.spilled_mw[t]);
      this.mwRange = extent([...this.mwRange, ...tops, ...picture.foot, ...picture.load_mw]);
    }
    if (this.bands && steps.length) this.#rescale();
  }

  /** The first traded step, against which the later ones are seen. */
  get first() {
    return this.shown.find((step) => step.step > 0) ?? this.shown[0];
  }

  /** The scale holds for all steps. It spans the first and the latest, less a few outliers. */
  #rescale() {
    const [first, last] = [this.first, this.shown.at(-1)].map(({ picture }) =>
      ascending(picture.prices.flat()),
    );
    const ends = [first, last].flatMap((prices) => [0.02, 0.98].map((q) => quantile(prices, q)));
    this.priceNoise = 2e-3 * quantile(last.map(Math.abs).sort(), 0.5);
    // A price below zero is rare, and must not pass for a low one.
    this.prices = new PriceScale(...extent([...ends, last[0] < 0 ? last[0] : null]));
  }

  nameOf(period) {
    return `${this.noun[0].toUpperCase()}${this.noun.slice(1)} ${period + 1}`;
  }
}
