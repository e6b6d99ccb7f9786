// The side panels of the day view.

import { ChartFrame, padded, spanning } from "./chart.js";
import { buttonOf, el, menuOf, optionsOf, tableOf } from "./dom.js";
import { ACCENT, MUTED } from "./history.js";
import { figure } from "./numbers.js";

/** Prices over the day, how the day's cost has moved, and the budgets. */
export class DayTrends {
  constructor(day, onSeek) {
    this.day = day;
    this.prices = new ChartFrame("price_range");
    this.cost = new ChartFrame("objective", { onSeek });
    this.budgets = el("div", { class: "day-budgets" });
    this.node = el("div", { class: "day-trends" }, this.prices.node, this.cost.node, this.budgets);
  }

  show({ step }) {
    this.#showBudgets(step.picture);
    this.#showPrices(step);
    this.#showCost(step);
  }

  #showPrices(step) {
    const { first, shown } = this.day;
    const charts = [step, first, shown.at(-1)].map(({ picture }) => picture.price_range);
    const [now, then] = charts;
    const earlier = { ...then.marks[0], label: `step ${first.step}`, colour: MUTED };
    const marks = step.step > first.step ? [earlier, ...now.marks] : now.marks;
    const axes = charts.map(({ y }) => y);
    this.prices.show({ ...now, marks, y: spanning(now.y, axes) });
  }

  #showCost(step) {
    const { steps, w, has_buyers: hasBuyers, money } = this.day;
    // The initial dispatch is arbitrary, and would flatten the rest.
    const traded = steps.slice(steps.length > 2 ? 1 : 0);
    const points = traded.map((each) => [each.step, each.objective]);
    this.cost.show({
      title: w < 1 || hasBuyers || step.objective !== step.cost ? "Objective" : "Cost",
      x: { label: "Step", range: [0, Math.max(steps.length - 1, 1)], whole: true },
      y: { unit: money, range: padded(points.map(([, y]) => y)) },
      marks: [{ kind: "curve", colour: ACCENT, points }],
    });
    this.cost.follow(step.step, traded.includes(step) ? [[step.objective, ACCENT]] : []);
  }

  #showBudgets({ used, limits, budget_prices: prices }) {
    const { budgets, money } = this.day;
    this.budgets.hidden = !budgets.length;
    const rows = budgets.map((title, k) => {
      const look = { class: used[k] > 1.001 * limits[k] && "overdrawn" };
      const use = el("span", look, `${figure(used[k], 4)} of ${figure(limits[k], 4)}`);
      return [title, use, figure(prices[k], 4)];
    });
    this.budgets.replaceChildren(tableOf(["Budget", "Used", `Price, ${money}`], rows));
  }
}

/** What a storage unit does in each period; and for the chosen one, why. */
export class StoreReasons {
  constructor(day, { onPick, onOpen }) {
    Object.assign(this, { day, onPick, onOpen });
    const titles = optionsOf(day.stores.map(({ title }) => title));
    this.chooser = menuOf("Storage unit", titles, (_, store) => onPick({ store }));
    this.chooser.hidden = day.stores.length < 2;
    this.title = el("h2");
    this.body = el("div", { class: "reasons day-reasons" });
    this.node = el("div", { class: "why" }, el("header", {}, this.title, this.chooser), this.body);
  }

  show({ step, store, period }) {
    const { day } = this;
    const reasons = step.picture.reasons[store];
    const [action, text] = reasons[period];
    const deeds = reasons.map(([deed], t) =>
      buttonOf(`${t + 1}`, () => this.onPick({ store, period: t }), {
        class: deed,
        title: `${day.nameOf(t)}: ${deed}`,
        "aria-pressed": `${t === period}`,
      }),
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
        buttonOf(
          `See the grid in ${day.noun} ${period + 1}`,
          () => this.onOpen({ period, store }),
          { class: "day-link" },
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
