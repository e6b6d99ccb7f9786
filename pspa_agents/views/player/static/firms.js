// The panel of a repeated market: each firm's last offer, and the charts of all days.

import { ChartFrame } from "./chart.js";
import { el, tableRow } from "./dom.js";
import { SERIES_COLOURS } from "./marks.js";
import { figure, fixed, megawatts } from "./numbers.js";

function offerText({ markup, quantity_mw: quantity }) {
  if (quantity != null) return `${megawatts(quantity)} MW`;
  return markup > 0 ? `cost + ${fixed(100 * markup, 0)}%` : "its cost";
}

function firmTable({ firms, days, currency }) {
  const money = (value) => (Math.abs(value) < 0.005 ? "0" : figure(value, 4));
  return el(
    "table",
    {},
    tableRow(
      "th",
      `Day ${days.at(-1)}`,
      "Strategy",
      "Offer",
      "MW",
      `Profit, ${currency}/h`,
      "Truthful",
    ),
    ...firms.map((firm, k) =>
      tableRow(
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

export class FirmsPanel {
  roomy = true;

  /** `controls` go on top. */
  constructor(...controls) {
    this.words = el("div", { class: "words" });
    this.grid = el("div", { class: "days" });
    this.node = el("div", { class: "firms" }, ...controls, this.words, this.grid);
  }

  /** The days do not depend on the player's step. */
  show() {}

  /** Takes what firms.py gives. */
  fill(played) {
    const { message, terms, solved, warnings, firms, more_firms: more, charts } = played;
    this.words.replaceChildren(
      el("p", { class: solved ? "" : "banner" }, el("b", {}, message), ` (${terms})`),
      ...(firms.length ? [firmTable(played)] : []),
      ...(more ? [el("p", {}, `${more} smaller firms are not shown.`)] : []),
      ...warnings.map((text) => el("p", { class: "doubt" }, `Note: ${text}`)),
    );
    const frames = charts.map(() => new ChartFrame("by-day"));
    this.grid.replaceChildren(...frames.map(({ node }) => node));
    frames.forEach((frame, k) => frame.show(charts[k]));
  }
}
