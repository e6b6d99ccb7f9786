// The four charts that follow the step.
// A track is one run's steps as rows of {x, step}; the lab can show two on one axis.

import { SERIES_COLOURS } from "./colours.js";
import { el } from "./dom.js";
import { extent, figure, mix, shortened } from "./numbers.js";
import { Plot } from "./plot.js";

const MOST_CURVES = 40;
const ALPHA_STRIP = 26;
const [INK, MUTED, ACCENT, REJECTED, ALPHA, RIVAL, PRICE] = [
  "#1b2433",
  "#a3adbb",
  "#1769d1",
  "#cf2e2e",
  "#8a6a00",
  "#d98200",
  "#c4565c",
];

export class Charts {
  #shown;
  #visible = false;
  #drawnFor = [];

  constructor(onSeek) {
    this.objective = new Plot("objective", onSeek);
    this.prices = new Plot("prices", onSeek);
    this.dispatch = new Plot("dispatch", onSeek);
    this.front = new Plot("front");
    this.plots = [this.objective, this.prices, this.dispatch, this.front];
    this.node = el("div", { class: "charts" }, ...this.plots.map((plot) => plot.node));
    new ResizeObserver(([{ contentRect }]) => {
      this.#visible = contentRect.width > 0;
      this.#drawnFor = [];
      if (this.#shown) this.show(this.#shown);
    }).observe(this.node);
  }

  /** Takes {track, rival, x, step, selected}. */
  show(shown) {
    this.#shown = shown;
    if (!this.#visible || this.node.hidden) return;
    const { track, rival, x, step, selected } = shown;
    const bus = selected?.table === "buses" ? selected.at : null;
    if (this.#drawnFor[0] !== track || this.#drawnFor[1] !== bus) {
      this.#drawnFor = [track, bus];
      const span = [
        0,
        Math.max(track.rows.at(-1).x, track.run.outcome.state === "running" ? 10 : 1),
      ];
      const pictured = track.rows
        .map((row) =>
          row.step.verdict === "rest" && row.step.earlier
            ? { ...row, step: row.step.earlier }
            : row,
        )
        .filter((row) => row.step.facts);
      const { run, rows } = track;
      // First, since the other charts take its room.
      this.front.node.hidden =
        !run.emits && run.flow !== "ac" && !rows.some(({ step }) => step.loss_mw);
      this.#drawObjective(track, rival, span);
      this.#drawPrices(track.run, pictured, span, bus);
      this.#drawDispatch(track.run, pictured, span);
      this.#drawFront(track);
      for (const plot of this.plots) plot.marks.finish();
    }
    this.objective.follow(x, [[step.objective, ACCENT]]);
    this.objective.legend.lastChild.textContent = `α = ${Number(figure(step.alpha, 3))}`;
    this.prices.follow(x, bus == null ? [] : [[step.facts.buses?.price[bus], ACCENT]]);
    this.dispatch.follow(
      x,
      this.named.map((unit, k) => [step.outputsMw?.[unit], SERIES_COLOURS[k]]),
    );
    this.#followFront(track, x, step);
  }

  #drawObjective({ run, rows }, rival, x) {
    const plot = this.objective;
    const points = (some) => some.map((row) => [row.x, row.step.objective]);
    const rejected = rows.filter((row) => row.step.verdict === "rejected");
    const keys = [
      ...(rival
        ? [
            [run.rule, ACCENT],
            [rival.run.rule, RIVAL],
          ]
        : []),
      ...(rejected.length ? [["× rejected", REJECTED]] : []),
      ["α", ALPHA],
    ];
    const y = extent([...rows, ...(rival?.rows ?? [])].map((row) => row.step.objective));
    plot.open({ title: "Objective", keys, x, y, below: ALPHA_STRIP });
    const shocks = rows.filter((row) => row.step.verdict === "shock");
    plot.marks.add("path", {
      class: "shock",
      d: shocks.map((row) => `M${plot.x(row.x)} ${plot.top}V${plot.foot}`).join(""),
    });
    if (rival) plot.curve(points(rival.rows), { stroke: RIVAL });
    plot.curve(points(rows), { stroke: ACCENT });
    const crosses = rejected.map(
      (row) =>
        `M${plot.x(row.x) - 3} ${plot.y(row.step.trial_objective ?? Infinity) - 3}l6 6m0 -6l-6 6`,
    );
    plot.marks.add("path", { class: "crosses", stroke: REJECTED, d: crosses.join("") });

    // α halves, so its strip has a log scale, with 1 at the top.
    const least = Math.log(Math.min(extent(rows.map((row) => row.step.alpha))[0], 0.5));
    const level = (alpha) =>
      mix(plot.bottom + 7, plot.foot - 3, Math.log(alpha) / least).toFixed(1);
    const stairs = rows.map((row) => `V${level(row.step.alpha)}H${plot.x(row.x)}`).join("");
    plot.marks.add("path", {
      class: "alpha",
      d: `M${plot.left} ${plot.foot}${stairs}V${plot.foot}`,
    });
    plot.marks.add("text", { class: "end", x: plot.left - 5, y: plot.foot - 5 }, "α");
  }

  #drawPrices(run, rows, x, bus) {
    const plot = this.prices;
    const { id } = run.grid.buses;
    const few = id.length <= MOST_CURVES;
    const ends = few ? [0, 100] : [2, 98];
    const units = new Set(rows.flatMap((row) => row.step.facts.terms?.price_unit ?? []));
    const keys = [
      ...(few ? [] : [["middle 50%, 96%", PRICE]]),
      ...(bus == null ? [] : [[`bus ${shortened(id[bus], 10)}`, ACCENT]]),
    ];
    const of = (i) => rows.map((row) => [row.x, row.step.facts.buses?.price[i]]);
    const percentile = (k) =>
      rows.filter((row) => row.step.percentiles).map((row) => [row.x, row.step.percentiles[k]]);
    const y = extent(
      [...ends.flatMap(percentile), ...(bus == null ? [] : of(bus))].map((point) => point[1]),
    );
    plot.open({
      title: `Bus prices, ${units.size === 1 ? [...units][0] : "objective/MWh"}`,
      keys,
      x,
      y,
    });
    if (few)
      id.forEach((_, i) =>
        plot.curve(of(i), { class: "curve thin", stroke: bus == null ? PRICE : MUTED }),
      );
    else {
      for (const [low, high] of [ends, [25, 75]])
        plot.curve([...percentile(low), ...percentile(high).reverse()], { class: "band" });
      plot.curve(percentile(50), { stroke: PRICE });
    }
    if (bus != null) plot.curve(of(bus), { stroke: ACCENT });
  }

  #drawDispatch(run, rows, x) {
    const plot = this.dispatch;
    const { id, name } = run.grid.units;
    const ranges = id.map((_, u) => extent(rows.map((row) => row.step.outputsMw?.[u])));
    const moved = (u) => ranges[u][1] - ranges[u][0];
    const liveliest = [...id.keys()].sort((a, b) => moved(b) - moved(a)).slice(0, MOST_CURVES);
    this.named = liveliest
      .slice(0, id.length > SERIES_COLOURS.length ? 5 : id.length)
      .sort((a, b) => a - b);
    const letters = Math.max(Math.floor(26 / this.named.length), 4);
    const label = (u) =>
      name[u] && name[u].length <= letters ? name[u] : shortened(id[u], letters);
    const keys = this.named.map((u, k) => [label(u), SERIES_COLOURS[k]]);
    plot.open({
      title: run.grid.units.consumes.includes(1) ? "MW, buyers below 0" : "Units, MW",
      keys,
      x,
      y: extent(liveliest.flatMap((u) => ranges[u])),
    });
    const of = (u) => rows.map((row) => [row.x, row.step.outputsMw?.[u]]);
    for (const u of liveliest)
      if (!this.named.includes(u)) plot.curve(of(u), { class: "curve thin", stroke: MUTED });
    this.named.forEach((u, k) => plot.curve(of(u), { stroke: SERIES_COLOURS[k] }));
  }

  /** Without emission curves, the loss takes their axis. */
  #frontPoint(run, step) {
    return [run.emits ? step.emission_t_per_h : step.loss_mw, step.cost_per_h];
  }

  #drawFront({ run, rows }) {
    const points = rows.map((row) => this.#frontPoint(run, row.step));
    const [x, y] = [0, 1].map((axis) => extent(points.map((point) => point[axis])));
    const title = `Cost, ${run.currency}/h, against ${run.emits ? "emission, t/h" : "loss, MW"}`;
    this.front.open({ title, x, y, wholeX: false });
    this.front.curve(points, { class: "curve thin", stroke: MUTED });
  }

  #followFront({ run, rows }, x, step) {
    const plot = this.front;
    const past = rows.filter((row) => row.x <= x).map((row) => this.#frontPoint(run, row.step));
    plot.cursor.add("path", { class: "curve", stroke: INK, d: plot.path(past) });
    const [across, cost] = this.#frontPoint(run, step);
    if (cost != null)
      plot.cursor.add("circle", { cx: plot.x(across), cy: plot.y(cost), r: 4.5, fill: ACCENT });
    plot.cursor.finish();
  }
}
