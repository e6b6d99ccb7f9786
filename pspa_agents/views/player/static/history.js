// The charts that follow the step. They are described here, since they grow as the lab trades and
// depend on what is selected. A track is one run's steps, as rows of {x, step}.

import { ChartFrame, padded } from "./chart.js";
import { el } from "./dom.js";
import { SERIES_COLOURS } from "./marks.js";
import { extent, figure, mix, shortened } from "./numbers.js";

const MOST_CURVES = 40;
const ALPHA_SHARE = 0.3; // of the objective's range, for the strip below it
export const [MUTED, ACCENT] = ["#a3adbb", "#1769d1"];
const [ALPHA, RIVAL, PRICE, SHOCK] = ["#c9a53d", "#d98200", "#c4565c", "#7a3ff2"];

const lineOf = (rows, read) => rows.map(({ x, step }) => [x, read(step)]);
const heightsOf = (...lines) => lines.flatMap((line) => line.map(([, y]) => y));

function objectiveChart({ run, rows }, rival, x) {
  const [own, other] = [rows, rival?.rows ?? []].map((some) => lineOf(some, (s) => s.objective));
  const withVerdict = (verdict) => rows.filter(({ step }) => step.verdict === verdict);
  const rejected = lineOf(withVerdict("rejected"), (step) => step.trial_objective ?? Infinity);
  const [least, high] = padded(heightsOf(own, other));
  const low = least - ALPHA_SHARE * (high - least);
  // α halves, so its strip has a log scale, with 1 at the top.
  const smallest = Math.log(Math.min(extent(rows.map(({ step }) => step.alpha))[0], 0.5));
  const alphas = rows.flatMap(({ x: at, step }) => {
    const y = mix(least, low, 0.2 + (0.7 * Math.log(step.alpha)) / smallest);
    return [at - 1, at].map((edge) => [edge, y]);
  });
  const marks = [
    {
      kind: "shade",
      colour: ALPHA,
      opacity: 0.4,
      points: [[0, low], ...alphas, [rows.at(-1).x, low]],
    },
    ...withVerdict("shock").map(({ x: at }) => ({
      kind: "reference",
      colour: SHOCK,
      points: [low, high].map((y) => [at, y]),
    })),
    { kind: "curve", label: rival?.run.title, colour: RIVAL, points: other },
    { kind: "curve", label: rival && run.title, colour: ACCENT, points: own },
    { kind: "cross", label: rejected.length ? "rejected" : "", points: rejected },
  ];
  return { title: "Objective", x, y: { range: [low, high], least }, marks };
}

function pricesChart(run, rows, x, bus) {
  const { id } = run.grid.buses;
  const ofBus = (i) => lineOf(rows, (step) => step.facts.buses?.price[i]);
  const priced = rows.filter(({ step }) => step.percentiles);
  const percentile = (k) => lineOf(priced, (step) => step.percentiles[k]);
  const band = (low, high, label) => {
    const points = [...percentile(low), ...percentile(high).reverse()];
    return { kind: "shade", label, colour: PRICE, points };
  };
  const marks =
    id.length <= MOST_CURVES
      ? id.map((_, i) => ({ kind: "thin", colour: bus == null ? PRICE : MUTED, points: ofBus(i) }))
      : [
          band(2, 98, "middle 50%, 96%"),
          band(25, 75),
          { kind: "curve", colour: PRICE, points: percentile(50) },
        ];
  if (bus != null) {
    const label = `bus ${shortened(id[bus], 10)}`;
    marks.push({ kind: "curve", label, colour: ACCENT, points: ofBus(bus) });
  }
  const units = new Set(rows.flatMap(({ step }) => step.facts.terms?.price_unit ?? []));
  const unit = [...units].sort((a, b) => b.length - a.length)[0]; // weighted, if any step's is
  const range = padded(heightsOf(...marks.map(({ points }) => points)));
  return { title: "Bus prices", x, y: { unit, range }, marks };
}

/** Its `named` units have a colour each. */
function dispatchChart(run, rows, x) {
  const { name, consumes, sheds } = run.grid.units;
  const id = run.grid.units.id.filter((_, u) => !sheds[u]);
  const lines = id.map((_, u) => lineOf(rows, (step) => step.outputsMw?.[u]));
  const moves = lines.map((line) => extent(heightsOf(line))).map(([low, high]) => high - low);
  const drawn = [...id.keys()].sort((a, b) => moves[b] - moves[a]).slice(0, MOST_CURVES);
  const count = id.length > SERIES_COLOURS.length ? 5 : id.length;
  const named = drawn.slice(0, count).sort((a, b) => a - b);
  const marks = [
    ...drawn.slice(count).map((u) => ({ kind: "thin", colour: MUTED, points: lines[u] })),
    ...named.map((u, k) => ({
      kind: "curve",
      label: shortened(name[u] || id[u], 10),
      colour: SERIES_COLOURS[k],
      points: lines[u],
    })),
  ];
  const title = consumes.includes(1) ? "Output (buyers below 0)" : "Output";
  const range = padded(heightsOf(...drawn.map((u) => lines[u])));
  return { title, x, y: { unit: "MW", range }, marks, named };
}

/** A step's cost, less the buyers' value; and its emission or, without any, its losses. */
export const totalsPoint = (run, step) => [
  "welfare_per_h" in step ? step.welfare_per_h && -step.welfare_per_h : step.cost_per_h,
  run.emits ? step.emission_t_per_h : step.loss_mw,
];

function pathChart({ run, rows }) {
  const points = rows.map(({ step }) => totalsPoint(run, step));
  const cost = "welfare_per_h" in rows[0].step ? "cost less value" : "cost";
  return {
    title: `${run.emits ? "Emission" : "Losses"} against ${cost}`,
    x: { unit: `${run.currency}/h`, range: padded(points.map(([x]) => x)) },
    y: { unit: run.emits ? "t/h" : "MW", range: padded(heightsOf(points)) },
    marks: [{ kind: "thin", colour: MUTED, points }],
  };
}

export class HistoryPanel {
  #drawnFor = [];

  constructor(onSeek) {
    for (const name of ["objective", "prices", "dispatch"])
      this[name] = new ChartFrame(name, { onSeek });
    this.path = new ChartFrame("path");
    const frames = [this.objective, this.prices, this.dispatch, this.path];
    this.node = el("div", { class: "charts" }, ...frames.map(({ node }) => node));
  }

  show({ run, track, rival, x, step, selected }) {
    const bus = selected?.table === "buses" ? selected.at : null;
    if (this.#drawnFor[0] !== track || this.#drawnFor[1] !== bus) this.#draw(track, rival, bus);
    this.objective.title.textContent = `Objective, and step size α = ${+figure(step.alpha, 3)}`;
    this.objective.follow(x, [[step.objective, ACCENT]]);
    this.prices.follow(x, bus == null ? [] : [[step.facts.buses?.price[bus], ACCENT]]);
    const outputs = this.dispatch.chart.named.map((u, k) => [
      step.outputsMw?.[u],
      SERIES_COLOURS[k],
    ]);
    this.dispatch.follow(x, outputs);
    const past = track.rows.filter((row) => row.x <= x).map((row) => totalsPoint(run, row.step));
    this.path.overlay([
      { kind: "curve", points: past },
      { kind: "now", colour: ACCENT, points: [totalsPoint(run, step)] },
    ]);
  }

  #draw(track, rival, bus) {
    this.#drawnFor = [track, bus];
    const { run, rows } = track;
    const last = Math.max(rows.at(-1).x, run.outcome.state === "running" ? 10 : 1);
    const x = { label: "Step", range: [0, last], whole: true };
    const pictured = rows
      .map(({ x: at, step }) => ({
        x: at,
        step: (step.verdict === "rest" && step.earlier) || step,
      }))
      .filter(({ step }) => step.facts);
    this.path.node.hidden = !run.emits && !run.lossy;
    this.objective.show(objectiveChart(track, rival, x));
    this.prices.show(pricesChart(run, pictured, x, bus));
    this.dispatch.show(dispatchChart(run, pictured, x));
    this.path.show(pathChart(track));
  }
}
