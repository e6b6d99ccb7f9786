// The whole day on the screen: its totals, charts and caption, and its side panels.

import { About, DAY_GUIDE } from "./about.js";
import { ChartFrame, spanning } from "./chart.js";
import { DayTrends, StoreReasons } from "./day_side.js";
import { el } from "./dom.js";
import { Headline } from "./headline.js";
import { clamp, figure } from "./numbers.js";
import { Shell } from "./shell.js";

const DAY_MARGIN = 58;

export class DayView extends Shell {
  store = 0; // the one that the side panel is about
  period = null;

  /** `onOpen` is called with a period to show, and perhaps a `bus` or a `store` in it. */
  constructor(timeline, onOpen) {
    super(timeline);
    const [day] = timeline.runs;
    Object.assign(this, { day, onOpen });
    const options = {
      margin: DAY_MARGIN,
      onPoint: (found, event) => this.#point(found, event),
      onPick: (found) => found && this.pick(this.#choiceOf(found)),
    };
    const names = day.opened ? ["generation", "price_map", day.stores.length && "storage"] : [];
    this.frames = new Map(
      names.filter(Boolean).map((name) => [name, new ChartFrame(name, options)]),
    );
    this.headline = new Headline(day, () => this.openTab("Notes"));
    this.tip = el("div", { class: "tip", hidden: true });
    const style = `--rows:${day.mapped_buses?.length}`;
    const charts = [...this.frames.values()].map(({ node }) => node);
    this.sheet = el("div", { class: "day-sheet", style }, ...charts, this.tip);
    this.caption = el("div", { class: "caption" });
    const { top, banner } = this.headline;
    this.stage.append(el("section", { class: "pane" }, top, banner, this.sheet, this.caption));
    if (day.opened) this.addPanel("Charts", new DayTrends(day, this.seekNear));
    if (day.stores?.length)
      this.addPanel("Why", new StoreReasons(day, { onPick: (at) => this.pick(at), onOpen }));
    this.addPanel("Notes", new About(DAY_GUIDE));
    this.openTab(day.opened ? "Charts" : "Notes");
  }

  get step() {
    return this.timeline.stepOf(0, this.clock.frame);
  }

  #choiceOf({ at, mark, row }) {
    return { period: at - 1, store: mark?.store, bus: this.day.mapped_buses[row] };
  }

  /** A storage unit is explained here. Anything else opens its period. */
  pick(choice) {
    this.tip.hidden = true;
    if (choice.store == null) return this.onOpen(choice);
    [this.store, this.period] = [choice.store, choice.period];
    this.reveal("Why");
  }

  #mark(period) {
    const points = [[period + 1, -Infinity, Infinity]];
    const marks =
      period == null ? [] : [{ kind: "band", colour: "#1769d1", opacity: 0.25, points }];
    for (const frame of this.frames.values()) frame.overlay(marks);
  }

  #point(found, event) {
    const { tip, sheet } = this;
    tip.hidden = !found?.mark || event.pointerType === "touch";
    this.#mark(tip.hidden ? this.period : found.at - 1);
    if (tip.hidden) return;
    const { at, mark, row, value } = found;
    const { names, unit } = [...this.frames.values()].find(({ chart }) =>
      chart.marks.includes(mark),
    ).chart.y;
    tip.textContent = `${this.day.nameOf(at - 1)}: ${mark.tip ?? names[row]} ${figure(value, 4)} ${unit}`;
    const { left, top, width } = sheet.getBoundingClientRect();
    const x = clamp(event.clientX - left - tip.offsetWidth / 2, 0, width - tip.offsetWidth);
    tip.style.cssText = `left:${x}px;top:${event.clientY - top - 1.5 * tip.offsetHeight}px`;
  }

  render() {
    if (!this.node.offsetParent || !this.timeline.length) return;
    const { day, step, store } = this;
    const atEnd = step === day.shown.at(-1);
    if (this.tab === "Why") {
      const charging = step.picture.reasons[store].findIndex(([action]) => action === "charges");
      this.period ??= Math.max(charging, 0);
    }
    const totals = [
      ["cost", "Cost", step.cost, 6, day.currency],
      day.has_buyers && ["welfare", "Welfare", step.value - step.cost, 6, day.currency],
      day.emits && ["emission_t", "Emission", step.emission_t, 4, "t"],
      step.loss_mwh > 1e-6 && ["loss_mwh", "Losses", step.loss_mwh, 4, "MWh"],
      "unserved_mwh" in step && ["unserved_mwh", "Unserved", step.unserved_mwh, 4, "MWh"],
    ];
    this.headline.show(step, { totals, atEnd });
    this.#showCaption(step, atEnd);
    this.transport.show(0);
    for (const [name, frame] of this.frames) frame.show(this.#steadied(name, step));
    this.#mark(this.period);
    this.panels.get(this.tab).show({ run: day, step, store, period: this.period });
  }

  /** With the scales of the whole run, so that a change of look is a change of state. */
  #steadied(name, step) {
    const { prices: scale, shown } = this.day;
    const chart = step.picture[name];
    if (name === "price_map")
      return { ...chart, scale, scaleEnds: scale.endsFor(step.lowest_price, step.highest_price) };
    const axes = shown.map(({ picture }) => picture[name].y);
    return { ...chart, y: spanning(chart.y, axes) };
  }

  #showCaption(step, atEnd) {
    const { outcome, noun, stores, opened } = this.day;
    const ends = atEnd && outcome.state !== "running";
    const [look, title, text] = ends
      ? {
          solved: ["accepted", "Converged", outcome.message],
          short: ["short", "Short", `The day ends here, ${outcome.shortfall}.`],
          failed: ["rejected", "Failed", "Trading ends here. What is shown is no solution."],
        }[outcome.state]
      : [step.step ? "" : "start", step.step ? "Trade" : "Start", step.captions[0]];
    const hint = [
      !step.step && "Press play.",
      `Click any ${noun} to see its grid and its equations.`,
      stores?.length && "Click a storage unit to see why it charged.",
    ];
    const aside = opened && el("p", { class: "aside" }, hint.filter(Boolean).join(" "));
    this.caption.replaceChildren(
      el("span", { class: `chip ${look}` }, title),
      el("div", {}, el("p", { class: "text" }, text), aside),
    );
  }
}
