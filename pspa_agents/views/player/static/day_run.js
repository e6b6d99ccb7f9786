// One day, as day.py wrote it. In the lab it grows.

import { PriceScale } from "./colours.js";
import { ascending, extent, quantile } from "./numbers.js";

export class DayRun {
  phases = []; // a step of a day is seen whole
  steps = [];
  shown = []; // the steps that have a picture

  constructor({ steps, outcome, ...head }) {
    Object.assign(this, head, { opened: "stores" in head });
    this.add(steps, outcome);
  }

  add(steps, outcome) {
    this.outcome = outcome;
    this.steps.push(...steps);
    this.shown.push(...steps.filter((step) => step.picture || !this.opened));
    if (this.opened && steps.length) this.#rescale();
  }

  /** The first traded step, against which the later ones are seen. */
  get first() {
    return this.shown.find((step) => step.step > 0) ?? this.shown[0];
  }

  /** The scale holds for all steps. It spans the first and the latest, less a few outliers. */
  #rescale() {
    const [first, last] = [this.first, this.shown.at(-1)].map(({ picture }) =>
      ascending(picture.price_map.marks[0].points.flat()),
    );
    const ends = [first, last].flatMap((prices) => [0.02, 0.98].map((q) => quantile(prices, q)));
    // A price below zero is rare, and must not pass for a low one.
    this.prices = new PriceScale(...extent([...ends, last[0] < 0 ? last[0] : null]));
  }

  nameOf(period) {
    return `${this.noun[0].toUpperCase()}${this.noun.slice(1)} ${period + 1}`;
  }
}
