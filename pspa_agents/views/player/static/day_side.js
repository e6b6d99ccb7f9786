// The side panels of the day view.

import { el } from "./dom.js";
import { extent, figure } from "./numbers.js";
import { Plot } from "./plot.js";

const [NOW_COLOUR, THEN_COLOUR] = ["#a33071", "#8e9bb0"];
const DAY_KEYS = [
  ["Space", "Play or pause"],
  ["← →", "Back or on by one step"],
  ["Enter", "Open a period’s grid"],
  ["[ ]", "The period before or after"],
  ["Esc", "Back to the whole day"],
];

/** Prices over the day, how the day's cost has moved, and the budgets. */
export class DayTrends {
  constructor(day, onSeek) {
    this.day = day;
    this.prices = new Plot("front");
    this.cost = new Plot("objective", onSeek);
    this.budgets = el("div", { class: "day-budgets" });
    this.node = el("div", { class: "day-trends" }, this.prices.node, this.cost.node, this.budgets);
  }

  show(step) {
    if (!step.picture) return;
    this.#showBudgets(step.picture);
    this.#showPrices(step);
    this.#showCost(step);
  }

  #showPrices({ picture, step }) {
    const { day, prices: plot } = this;
    const { first } = day;
    const spanned = [picture, first.picture, day.shown.at(-1).picture];
    plot.open({
      title: `Price by ${day.noun}`,
      keys: [
        ...(step > first.step ? [[`step ${first.step}`, THEN_COLOUR]] : []),
        [day.n_buses > 1 ? "highest and lowest" : "now", NOW_COLOUR],
      ],
      x: [0.5, day.n_periods + 0.5],
      y: extent(spanned.flatMap(({ lowest, highest }) => [...lowest, ...highest])),
    });
    const stairs = (prices) =>
      prices.flatMap((price, t) => [0.5, 1.5].map((dx) => [t + dx, price]));
    if (plot.yRange[0] < 0)
      plot.marks.add("path", { class: "axis", d: `M${plot.left} ${plot.y(0)}H${plot.right}` });
    if (step > first.step) plot.curve(stairs(first.picture.highest), { stroke: THEN_COLOUR });
    const [highest, lowest] = [picture.highest, picture.lowest].map(stairs);
    plot.marks.add("path", { class: "band", d: plot.path([...highest, ...lowest.toReversed()]) });
    plot.curve(lowest, { stroke: NOW_COLOUR, class: "curve thin" });
    plot.curve(highest, { stroke: NOW_COLOUR });
    plot.marks.finish();
  }

  #showCost(step) {
    const { day, cost: plot } = this;
    // The opening dispatch is arbitrary, and would flatten the rest.
    const traded = day.steps.slice(day.steps.length > 2 ? 1 : 0);
    const name = day.w < 1 || day.has_buyers || step.objective !== step.cost ? "Objective" : "Cost";
    plot.open({
      title: `${name} by step, ${day.money}`,
      x: [0, day.steps.length - 1],
      y: extent(traded.map((each) => each.objective)),
    });
    plot.curve(
      traded.map((each) => [each.step, each.objective]),
      { stroke: "var(--accent)" },
    );
    plot.marks.finish();
    plot.follow(step.step, traded.includes(step) ? [[step.objective, "var(--accent)"]] : []);
  }

  #showBudgets({ used, limits, budget_prices: prices }) {
    const { budgets, money } = this.day;
    const row = (tag, ...cells) => el("tr", {}, ...cells.map((cell) => el(tag, {}, cell)));
    this.budgets.hidden = !budgets.length;
    this.budgets.replaceChildren(
      el(
        "table",
        {},
        row("th", "Budget", "Used", `Price, ${money}`),
        ...budgets.map((title, k) =>
          row(
            "td",
            title,
            el(
              "span",
              { class: used[k] > 1.001 * limits[k] && "overdrawn" },
              `${figure(used[k], 4)} of ${figure(limits[k], 4)}`,
            ),
            figure(prices[k], 4),
          ),
        ),
      ),
    );
  }
}

/** What a store does in each period; and for the chosen one, why. */
export class StoreReasons {
  constructor(day, { onPick, onOpen }) {
    Object.assign(this, { day, onPick, onOpen });
    this.chooser = el(
      "select",
      { "aria-label": "Store", onchange: () => onPick({ store: this.chooser.selectedIndex }) },
      ...day.stores.map(({ title }) => el("option", {}, title)),
    );
    this.chooser.hidden = day.stores.length < 2;
    this.title = el("h2");
    this.body = el("div", { class: "reasons day-reasons" });
    this.node = el("div", { class: "why" }, el("header", {}, this.title, this.chooser), this.body);
  }

  show(step, { store, period }) {
    const { day } = this;
    const reasons = step.picture.reasons[store];
    const [action, text] = reasons[period];
    const deeds = reasons.map(([deed], t) =>
      el(
        "button",
        {
          class: deed,
          title: `${day.nameOf(t)}: ${deed}`,
          "aria-pressed": `${t === period}`,
          onclick: () => this.onPick({ store, period: t }),
        },
        `${t + 1}`,
      ),
    );
    this.chooser.selectedIndex = store;
    this.title.textContent = `${day.stores[store].title}, ${day.noun} ${period + 1}`;
    const legend = ["charges", "discharges", "waits"].map((deed) => el("b", { class: deed }, deed));
    this.body.replaceChildren(
      el(
        "section",
        {},
        el("h3", {}, `Why it ${action === "both" ? "does both" : action}`),
        ...text.split(/(?<=\.) (?=One|It (?:next|last))/).map((part) => el("p", {}, part)),
        el(
          "button",
          { class: "day-link", onclick: () => this.onOpen({ period, store }) },
          `See the grid in ${day.noun} ${period + 1}`,
        ),
      ),
      el(
        "section",
        {},
        el("p", { class: "deeds" }, ...legend),
        el("div", { class: "deeds" }, ...deeds),
      ),
    );
  }
}

export class DayNotes {
  node = el("div", { class: "about" });

  constructor(day) {
    this.day = day;
  }

  show() {
    const { outcome, description, credit } = this.day;
    const { warnings, message, gap, price_gap: priceGap } = outcome;
    const part = (title, texts) => {
      const paragraphs = texts.filter(Boolean).map((text) => el("p", {}, text));
      return paragraphs.length ? [el("section", {}, el("h3", {}, title), ...paragraphs)] : [];
    };
    const keys = DAY_KEYS.flatMap(([key, text]) => [el("dt", {}, key), el("dd", {}, text)]);
    this.node.replaceChildren(
      ...part("Warnings", warnings),
      ...part("The outcome", [
        message,
        gap && `The gap is ${gap}: the objective ends that far above that of the best day.`,
        priceGap && `The median price is ${priceGap} from that of the best day.`,
      ]),
      ...part("The picture", [
        "A store is on top of the stack while it discharges, and below zero while it charges. Hatching is wind or sun that is spilled. Prices below zero are blue, and hatched where no figure fits.",
        "Until the day has settled, the stack is what was traded, and a store’s level is its own plan.",
      ]),
      el("section", {}, el("h3", {}, "Keys"), el("dl", {}, ...keys)),
      ...part("The scenario", [description, credit]),
    );
  }
}
