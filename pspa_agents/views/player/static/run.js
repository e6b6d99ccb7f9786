// One run, as data.py wrote it. In the lab it grows.

import { ascending, extent, quantile } from "./numbers.js";

export const [FIRST_PHASE, FLOW_PHASE, LAST_PHASE] = [0, 3, 4];
const MOST_CARDS = 150;

/** A shock may change a line's rating, or a buyer's quantity. */
function gridAfter(grid, { shocked_ratings: ratings, shocked_limits: limits } = {}) {
  if (!ratings && !limits) return grid;
  const changed = structuredClone(grid);
  ratings?.line.forEach((line, k) => {
    changed.lines.rating_mw[line] = ratings.rating_mw[k];
  });
  limits?.unit.forEach((unit, k) => {
    for (const key of ["p_min_mw", "p_max_mw"]) changed.units[key][unit] = limits[key][k];
  });
  return changed;
}

export class Run {
  constructor({ steps, outcome, ...head }) {
    Object.assign(this, { title: `Rule ${head.rule}`, noun: "step" }, head);
    this.steps = [];
    this.shown = []; // the steps that have a picture
    this.strained = new Set(); // the lines that are congested or overloaded at some step
    this.mostFlowMw = 0;
    this.mostOutputMw = 0;
    this.unitsAt = this.grid.buses.id.map(() => []);
    this.shedAt = []; // for each bus, the unit that stands for its unserved load
    this.grid.units.bus.forEach((bus, unit) => {
      if (this.grid.units.sheds[unit]) this.shedAt[bus] = unit;
      else this.unitsAt[bus].push(unit);
    });
    this.isTable =
      this.flow === "copper" && this.unitsAt.length === 1 && this.unitsAt[0].length <= MOST_CARDS;
    this.add(steps, outcome);
  }

  add(steps, outcome) {
    this.outcome = outcome;
    for (const step of steps) {
      step.initial = ["start", "shock"].includes(step.verdict) ? step : this.steps.at(-1).initial;
      // What keeps a start or a shock from having a solution holds until the next shock.
      step.problem = step.initial.reason;
      this.lossy ||= Math.abs(step.loss_mw) > 1e-7;
      this.pricesEmission ||= step.emission_price > 0;
      step.earlier = this.shown.at(-1);
      step.grid ??= gridAfter(this.steps.at(-1)?.grid ?? this.grid, step.facts);
      this.steps[step.step] = step; // A page may leave out some rounds of a repeated market.
      if (!step.facts) continue;
      this.shown.push(step);
      step.curves = step.market?.curves ?? step.earlier?.curves;
      // The step whose load flow holds after this one's verdict.
      step.accepted =
        step.verdict === "rejected" && !step.totals_only ? step.earlier?.accepted : step;
      const prices = ascending(step.facts.buses?.price ?? []);
      if (!prices.length) continue;
      step.percentiles = Array.from({ length: 101 }, (_, k) => quantile(prices, k / 100));
      const { lines, tolls, units } = step.facts;
      for (const line of tolls?.line ?? []) this.strained.add(line);
      lines.overload_mw?.forEach((mw, line) => {
        if (mw > 0) this.strained.add(line);
      });
      if (this.isTable && units.incremental) {
        const asks = ascending(
          units.incremental.filter((_, u) => units.in_service[u] && !this.grid.units.sheds[u]),
        );
        step.askRange = [quantile(asks, 0.1), quantile(asks, 0.9)];
      }
      const stands = step.verdict !== "rejected";
      step.outputsMw = stands ? units.p_mw : units.p_before_mw;
      const flowsMw = stands ? lines.flow_mw : lines.flow_before_mw;
      this.mostFlowMw = Math.max(this.mostFlowMw, ...extent(flowsMw).map(Math.abs));
      this.mostOutputMw = Math.max(this.mostOutputMw, ...extent(step.outputsMw).map(Math.abs));
    }
  }
}

/** The step whose verdict holds at a phase of this one. */
export const decidedAt = (step, phase) => (phase < LAST_PHASE && step.earlier) || step;

/** The change since their shock that a colour scale should span for these steps, less outliers. */
export function changeRange(steps) {
  const priced = steps.filter((step) => step.percentiles && step.initial.prices_before);
  if (!priced.length) return 0;
  for (const step of priced) {
    if (step.mostChange != null) continue;
    const before = step.initial.prices_before;
    const sizes = step.facts.buses.price.map((price, i) =>
      price == null || before[i] == null ? 0 : Math.abs(price - before[i]),
    );
    step.mostChange = quantile(ascending(sizes), 0.98);
  }
  const last = priced.at(-1);
  const usual = quantile(ascending(priced.map((step) => step.mostChange)), 0.75);
  // Rounding noise must not look like a ripple.
  return Math.max(usual, last.mostChange, 1e-3 * Math.abs(last.percentiles[50]));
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
    ...(priced[0].askRange ?? []),
    ...(priced.at(-1).askRange ?? []),
  ]);
}
