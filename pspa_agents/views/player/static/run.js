// One run, as data.py wrote it. In the lab it grows.

import { ascending, extent, quantile } from "./numbers.js";

export const [FIRST_PHASE, FLOW_PHASE, LAST_PHASE] = [0, 3, 4];

export class Run {
  constructor({ steps, outcome, ...head }) {
    Object.assign(this, head);
    this.steps = [];
    this.shown = []; // the steps that have a picture
    this.strained = new Set(); // the lines that are tolled or overloaded at some step
    this.mostFlowMw = 0;
    this.mostOutputMw = 0;
    this.unitsAt = this.grid.buses.id.map(() => []);
    this.grid.units.bus.forEach((bus, unit) => this.unitsAt[bus].push(unit));
    this.add(steps, outcome);
  }

  add(steps, outcome) {
    this.outcome = outcome;
    for (const step of steps) {
      // What keeps a start or a shock from having a solution holds until the next shock.
      step.problem = ["start", "shock"].includes(step.verdict)
        ? step.reason
        : this.steps.at(-1).problem;
      step.earlier = this.shown.at(-1);
      this.steps.push(step);
      if (!step.facts) continue;
      this.shown.push(step);
      const prices = ascending(step.facts.buses?.price ?? []);
      if (!prices.length) continue;
      step.percentiles = Array.from({ length: 101 }, (_, k) => quantile(prices, k / 100));
      const { lines, tolls, units } = step.facts;
      for (const line of tolls?.line ?? []) this.strained.add(line);
      lines.overload_mw?.forEach((mw, line) => {
        if (mw > 0) this.strained.add(line);
      });
      const stands = step.verdict !== "rejected";
      step.outputsMw = stands ? units.p_mw : units.p_before_mw;
      const flowsMw = stands ? lines.flow_mw : lines.flow_before_mw;
      this.mostFlowMw = Math.max(this.mostFlowMw, ...extent(flowsMw).map(Math.abs));
      this.mostOutputMw = Math.max(this.mostOutputMw, ...extent(step.outputsMw).map(Math.abs));
    }
  }
}

/** The prices that a colour scale should span for these steps, less a few outliers. */
export function priceRange(steps) {
  const priced = steps.filter((step) => step.percentiles);
  if (!priced.length) return [0, 1];
  const pooled = ascending(priced.flatMap((step) => step.percentiles));
  const [first, last] = [priced[0].percentiles, priced.at(-1).percentiles];
  return extent([
    quantile(pooled, 0.03),
    quantile(pooled, 0.97),
    first[15],
    first[85],
    last[2],
    last[98],
  ]);
}
