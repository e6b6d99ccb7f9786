// The panel of a repeated market: each firm's last offer, and the charts of all days.

import { SERIES_COLOURS } from "./colours.js";
import { el } from "./dom.js";
import { extent, figure, fixed, megawatts } from "./numbers.js";
import { Plot } from "./plot.js";

const [MARKET_COLOUR, TRUTHFUL_COLOUR] = ["#1b2433", "#8e9bb0"];

function offerText({ markup, quantity_mw: quantity }) {
  if (quantity != null) return `${megawatts(quantity)} MW`;
  return markup > 0 ? `cost + ${fixed(100 * markup, 0)}%` : "its cost";
}

function firmTable({ firms, days, currency }) {
  const row = (tag, ...cells) => el("tr", {}, ...cells.map((cell) => el(tag, {}, cell)));
  const money = (value) => (Math.abs(value) < 0.005 ? "0" : figure(value, 4));
  return el(
    "table",
    {},
    row("th", `Day ${days.at(-1)}`, "Strategy", "Offer", "MW", `Profit, ${currency}/h`, "Truthful"),
    ...firms.map((firm, k) =>
      row(
        "td",
        el("b", { style: `color:${SERIES_COLOURS[k]}` }, firm.label),
        firm.strategy,
        offerText(firm),
        megawatts(firm.sold_mw),
        money(firm.profit_per_h),
        money(firm.truthful_profit_per_h),
      ),
    ),
  );
}

function drawDays(plot, { title, by_firm: byFirm, truthful, curves }, days) {
  const [low, high] = extent([0, 0.01, truthful, ...curves.flat()]);
  const keys = truthful == null ? [] : [["- - truthful", TRUTHFUL_COLOUR]];
  plot.open({ title, keys, x: [1, days.at(-1)], y: [low, high] });
  if (truthful != null) {
    const level = plot.xRange.map((day) => [day, truthful]);
    plot.curve(level, { stroke: TRUTHFUL_COLOUR, "stroke-dasharray": "4 5" });
  }
  curves.forEach((curve, k) => {
    plot.curve(
      curve.map((value, at) => [days[at], value]),
      {
        stroke: byFirm ? SERIES_COLOURS[k] : MARKET_COLOUR,
        class: days.length > 200 ? "curve thin" : "curve",
      },
    );
  });
  plot.marks.finish();
}

export class FirmsPanel {
  roomy = true;
  #played;
  #plots = [];

  /** `controls` go on top. */
  constructor(...controls) {
    this.words = el("div", { class: "words" });
    this.grid = el("div", { class: "days" });
    this.node = el("div", { class: "firms" }, ...controls, this.words, this.grid);
    new ResizeObserver(() => this.#draw()).observe(this.grid);
  }

  /** The days do not depend on the player's step. */
  show() {}

  /** Takes what firms.py gives. */
  fill(played) {
    this.#played = played;
    const { message, terms, solved, warnings, firms, more_firms: more, charts } = played;
    this.words.replaceChildren(
      el("p", { class: solved ? "" : "banner" }, el("b", {}, message), ` (${terms})`),
      ...(firms.length ? [firmTable(played)] : []),
      ...(more ? [el("p", {}, `${more} smaller firms are not shown.`)] : []),
      ...warnings.map((text) => el("p", { class: "doubt" }, `Note: ${text}`)),
    );
    this.#plots = charts.map(() => new Plot("by-day"));
    this.grid.replaceChildren(...this.#plots.map((plot) => plot.node));
    this.#draw();
  }

  #draw() {
    if (!this.grid.clientWidth) return;
    this.#plots.forEach((plot, k) => {
      drawDays(plot, this.#played.charts[k], this.#played.days);
    });
  }
}
