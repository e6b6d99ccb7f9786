// The panel of a repeated market: each firm's offer in this round, and the charts of all rounds.

import { ChartFrame } from "./chart.js";
import { changeDetector, el, setChildren, tableOf } from "./dom.js";
import { SERIES_COLOURS } from "./marks.js";
import { figure, fixed, megawatts } from "./numbers.js";

function offerText({ markup, quantity_mw: quantity }) {
  if (quantity != null) return `${megawatts(quantity)} MW`;
  return markup > 0 ? `cost + ${fixed(100 * markup, 0)}%` : "its cost";
}

function firmTable({ currency, outcome }, { step, firms }) {
  const money = (value) => (Math.abs(value) < 0.005 ? "0" : figure(value, 4));
  const headings = ["Strategy", "Offer", "MW", `Profit, ${currency}/h`, "At true costs"];
  const rows = outcome.charted.map((at, k) => {
    const firm = firms[at];
    return [
      el("b", { style: `color:${SERIES_COLOURS[k]}` }, firm.label),
      firm.strategy,
      offerText(firm),
      megawatts(firm.sold_mw),
      money(firm.profit_per_h),
      money(firm.truthful_profit_per_h),
    ];
  });
  return tableOf([`Round ${step}`, ...headings], rows);
}

export class FirmsPanel {
  roomy = true;
  #frames = [];
  #isNew = changeDetector();

  constructor(onSeek) {
    this.onSeek = onSeek;
    this.words = el("div", { class: "words" });
    this.grid = el("div", { class: "rounds" });
    this.node = el("div", { class: "firms" }, this.words, this.grid);
  }

  show({ run, step }) {
    const { charts, charted, terms, state } = run.outcome;
    if (state === "failed" && !charts.length)
      return setChildren(this.words, "No round was played.");
    const more = step.firms.length - charted.length;
    const notes = [
      `The market is under ${terms}.`,
      charts.length
        ? "A dashed line is the market at true costs."
        : "Press play to let the firms bid.",
      more > 0 && `${more} smaller firms are not shown.`,
    ];
    setChildren(
      this.words,
      step.firms.length > 0 && firmTable(run, step),
      el("p", { class: "notes" }, notes.filter(Boolean).join(" ")),
    );
    while (this.#frames.length < charts.length) {
      this.#frames.push(new ChartFrame("by-round", { onSeek: this.onSeek }));
      this.grid.append(this.#frames.at(-1).node);
    }
    if (this.#isNew(charts)) charts.forEach((chart, k) => this.#frames[k].show(chart));
    charts.forEach((_, k) => this.#frames[k].follow(step.step));
  }
}
