// The whole day on the screen: totals, charts, side panel and transport around one clock.

import { Clock } from "./clock.js";
import { LevelChart, PriceMap, StackChart } from "./day_charts.js";
import { DayNotes, DayTrends, StoreReasons } from "./day_side.js";
import { el } from "./dom.js";
import { clamp, figure } from "./numbers.js";
import { Transport } from "./transport.js";

function dayStatus({ state, gap }, last, atEnd) {
  if (state === "failed") return [state, "No solution"];
  if (state === "running") return [state, "Not settled yet"];
  if (!atEnd) return ["", `Ends at step ${last.step}`];
  if (state === "short") return [state, gap ? "Stopped short" : "Unproven"];
  return [state, "✓ Settled"];
}

export class DayView {
  store = 0; // the one that the side panel is about
  period = null;
  #panels = new Map();

  /** `onOpen` is called with a period to show, and perhaps a `bus` or a `store` in it. */
  constructor(timeline, onOpen) {
    const [day] = timeline.runs;
    Object.assign(this, { day, timeline, onOpen });
    this.clock = new Clock(timeline, () => this.render());
    this.clock.pace = "steps";
    this.transport = new Transport(this.clock);
    this.transport.pace.firstChild.remove(); // a day has no phases
    const handlers = {
      onPoint: (found, event) => this.#point(found, event),
      onPick: (found) => this.pick(found),
      onOpen,
    };
    const kinds = day.bands ? [StackChart, PriceMap, day.stores.length > 0 && LevelChart] : [];
    this.charts = kinds.filter(Boolean).map((Kind) => new Kind(day, handlers));
    this.top = el("div", { class: "totals" });
    this.banner = el("div", { class: "banner", role: "alert", hidden: true });
    this.tip = el("div", { class: "tip", hidden: true });
    this.sheet = el(
      "div",
      { class: "day-sheet" },
      ...this.charts.map(({ node }) => node),
      this.tip,
    );
    this.caption = el("div", { class: "caption" });
    this.tabs = el("div", { class: "tabs", role: "tablist" });
    this.side = el("aside", { class: "side" }, this.tabs);
    const pane = el("section", { class: "pane" }, this.top, this.banner, this.sheet, this.caption);
    this.node = el(
      "div",
      { class: "player whole-day" },
      el("div", { class: "panes" }, pane),
      this.side,
      this.transport.node,
    );
    if (day.bands)
      this.#addPanel("Charts", new DayTrends(day, (x) => this.clock.seek(timeline.frameNear(x))));
    if (day.stores?.length) this.#addPanel("Why", new StoreReasons(day, handlers));
    this.#addPanel("Notes", new DayNotes(day));
    this.openTab(day.bands ? "Charts" : "Notes");
    const resizing = new ResizeObserver(() => this.render());
    for (const { area } of this.charts) resizing.observe(area);
  }

  get step() {
    return this.timeline.stepOf(0, this.clock.frame);
  }

  #addPanel(name, panel) {
    this.#panels.set(name, panel);
    this.tabs.append(el("button", { role: "tab", onclick: () => this.openTab(name) }, name));
    this.side.append(panel.node);
  }

  openTab(name) {
    this.tab = name;
    if (name === "Why") this.period ??= this.#firstCharging();
    for (const tab of this.tabs.children) {
      tab.setAttribute("aria-selected", `${tab.textContent === name}`);
      this.#panels.get(tab.textContent).node.hidden = tab.textContent !== name;
    }
    this.render();
  }

  #firstCharging() {
    const reasons = this.step.picture.reasons[this.store];
    return Math.max(
      reasons.findIndex(([action]) => action === "charges"),
      0,
    );
  }

  /** A store is explained here. Anything else opens its period. */
  pick(found) {
    if (!found) return;
    this.tip.hidden = true;
    if (found.store == null) return this.onOpen(found);
    [this.store, this.period] = [found.store, found.period];
    document.body.classList.remove("wide");
    this.openTab("Why");
    // On a phone the panel is below the fold.
    const below = this.side.getBoundingClientRect().top - 0.4 * innerHeight;
    if (below > 0) scrollBy({ top: below, behavior: "smooth" });
  }

  #point(found, event) {
    const { tip, sheet } = this;
    tip.hidden = !found || event.pointerType === "touch";
    for (const chart of this.charts) chart.mark(tip.hidden ? this.period : found.period);
    if (tip.hidden) return;
    tip.textContent = `${this.day.nameOf(found.period)}: ${found.text}`;
    const { left, top, width } = sheet.getBoundingClientRect();
    const x = clamp(event.clientX - left - tip.offsetWidth / 2, 0, width - tip.offsetWidth);
    tip.style.cssText = `left:${x}px;top:${event.clientY - top - 1.5 * tip.offsetHeight}px`;
  }

  render() {
    if (!this.node.offsetParent || !this.timeline.length) return;
    const { step, store, period } = this;
    const atEnd = step === this.day.shown.at(-1);
    this.#showTotals(step, atEnd);
    this.#showCaption(step, atEnd);
    this.transport.show(0);
    for (const chart of this.charts) {
      chart.draw(step, this.tab === "Why" ? store : null);
      chart.mark(period);
    }
    this.#panels.get(this.tab).show(step, { store, period });
  }

  #showTotals(step, atEnd) {
    const { rule, w, currency, emits, has_buyers: hasBuyers, outcome, shown } = this.day;
    const { state, message, warnings, gap } = outcome;
    const entry = (name, label, value, digits, unit) =>
      el(
        "div",
        { class: "total" },
        el("small", {}, label),
        el("b", { "data-total": name }, figure(value, digits)),
        el("span", {}, unit),
      );
    const note = (look, text) =>
      el("button", { class: `badge ${look}`, onclick: () => this.openTab("Notes") }, text);
    const [look, status] = dayStatus(outcome, shown.at(-1), atEnd);
    const totals = [
      el(
        "div",
        { class: "total step" },
        el("small", {}, `Rule ${rule}, w = ${w}`),
        el("b", {}, `Step ${step.step}`),
      ),
      entry("cost", "Cost", step.cost, 6, currency),
      hasBuyers && entry("welfare", "Welfare", step.value - step.cost, 6, currency),
      emits && entry("emission_t", "Emission", step.emission_t, 4, "t"),
      entry("loss_mwh", "Loss", step.loss_mwh, 4, "MWh"),
      el(
        "div",
        { class: "badges" },
        warnings.length > 0 &&
          note("warnings", `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`),
        gap &&
          note(`gap ${state === "short" ? state : ""}`, `${atEnd ? "Gap" : "Final gap"} ${gap}`),
        el("span", { class: `badge status ${look}`, title: message }, status),
      ),
    ];
    this.top.replaceChildren(...totals.filter(Boolean));
    this.banner.hidden = state !== "failed";
    // Written only when it changes, or a screen reader would repeat it at every step.
    if (this.banner.lastChild?.textContent !== message)
      this.banner.replaceChildren(el("b", {}, "This day found no solution. "), message);
  }

  #showCaption(step, atEnd) {
    const { outcome, noun, stores, bands } = this.day;
    const ends = atEnd && outcome.state !== "running";
    const [look, title, text] = ends
      ? {
          solved: ["accepted", "Settled", outcome.message],
          short: ["short", "Short", `The day ends here, ${outcome.shortfall}.`],
          failed: ["rejected", "Failed", "Trading ends here. What is shown is no solution."],
        }[outcome.state]
      : [step.step ? "" : "start", step.step ? "Trade" : "Start", step.captions[0]];
    const hint = `${step.step ? "" : "Press play. "}Click any ${noun} for its grid and equations${stores?.length ? ", or a store to see why it charged" : ""}.`;
    this.caption.replaceChildren(
      el("span", { class: `chip ${look}` }, title),
      el("div", {}, el("p", { class: "text" }, text), bands && el("p", { class: "aside" }, hint)),
    );
  }
}
