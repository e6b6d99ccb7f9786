// The player of an hour: a pane for each run, and the side panels.

import { About, HOUR_GUIDE } from "./about.js";
import { PriceScale } from "./colours.js";
import { buttonOf, changeDetector, el } from "./dom.js";
import { FirmsPanel } from "./firms.js";
import { HistoryPanel } from "./history.js";
import { MarketPanel, PaymentsPanel } from "./market.js";
import { Pane } from "./pane.js";
import { changeRange, LAST_PHASE, priceRange } from "./run.js";
import { obeyKey, Shell } from "./shell.js";
import { Why } from "./why.js";

export class Player extends Shell {
  active = 0; // the run that the side panel is about
  selected = null; // {table, at}, and with a bus perhaps one of its units as `unit`
  perStep = false; // whether the colours fit each step, or the whole run
  ripple = false; // whether they show the change since the shock
  onSelect = () => {};
  #home; // the tab to go back to when nothing is selected
  #needsScales = changeDetector();
  #needsPanel = changeDetector();

  constructor(timeline) {
    super(timeline);
    this.why = new Why(timeline.runs[0].grid, (choice) => this.select(choice));
    this.panes = timeline.runs.map(
      (run, k) =>
        new Pane(run, {
          onPick: (choice) => this.select(choice),
          onFocus: () => this.#change({ active: k }),
          onRescale: () => this.#change({ perStep: !this.perStep }),
          onRipple: () => this.#change({ ripple: !this.ripple }),
          onNotes: () => this.openTab("Notes"),
        }),
    );
    this.rules = timeline.runs.map((run, k) =>
      buttonOf(run.title, () => this.#change({ active: k })),
    );
    if (this.panes.length > 1)
      this.side.append(el("div", { class: "phases rules" }, ...this.rules));
    this.stage.classList.toggle("two", this.panes.length > 1);
    this.stage.append(...this.panes.map((pane) => pane.node));
    const [first] = timeline.runs;
    if (first.kind === "rounds") this.addPanel("Firms", new FirmsPanel(this.seekNear));
    else this.addPanel("Charts", new HistoryPanel(this.seekNear));
    this.addPanel("Market", new MarketPanel());
    // That panel pays everyone the price of their bus.
    if (!timeline.runs.some((run) => run.as_bid))
      this.addPanel("Payments", new PaymentsPanel(first));
    this.addPanel("Why", this.why);
    this.addPanel("Notes", new About(HOUR_GUIDE));
    this.openTab(first.kind === "rounds" ? "Firms" : first.isTable ? "Market" : "Charts");
  }

  #change(state) {
    Object.assign(this, state);
    this.render();
  }

  /** A panel may be `roomy`, to get more of the screen. */
  openTab(name) {
    // An explanation keeps the width that it finds, so that a click does not move the diagram.
    if (name !== "Why") this.#home = name;
    const roomy = this.panels.get(this.#home).roomy && this.panes.length === 1;
    this.node.classList.toggle("roomy", Boolean(roomy));
    super.openTab(name);
  }

  select(choice) {
    this.selected = choice;
    this.onSelect();
    if (choice) this.reveal("Why");
    else this.openTab(this.#home);
  }

  /** Shows what another player of the same grid showed. */
  takeView(other) {
    Object.assign(this, { perStep: other.perStep, ripple: other.ripple });
    this.why.working.open = other.why.working.open;
    if (this.panels.has(other.#home)) this.openTab(other.#home);
    // A change of settings may have added or removed the units that stand for unserved load.
    const { unit } = other.selected ?? {};
    if (unit == null || unit < this.timeline.runs[0].grid.units.bus.length)
      this.select(other.selected);
    if (this.panels.has(other.tab)) this.openTab(other.tab);
  }

  onKey(event) {
    const zoom = (notch) => () => this.panes.forEach((pane) => pane.diagram.zoomIn(notch));
    obeyKey(event, {
      ...this.transport.actions(event),
      "+": zoom(1),
      "=": zoom(1),
      "-": zoom(-1),
      0: zoom(0),
      c: () => this.#change({ ripple: !this.ripple }),
      Escape: () => this.select(null),
    });
  }

  /** Runs side by side share their scales, or they could not be compared. */
  #rescale() {
    const { timeline, clock, perStep, ripple } = this;
    const steps = timeline.runs.map((_, k) => timeline.stepOf(k, clock.frame));
    const [frame, shock] = [perStep && clock.frame, ripple && steps[0].initial.step];
    if (!this.#needsScales(timeline.length, frame, shock)) return;
    const spanned = timeline.runs.map((run, k) => (perStep ? [steps[k]] : run.shown));
    const ranges = spanned.map(priceRange);
    const sinceShock = (some, k) => some.filter((step) => step.initial === steps[k].initial);
    this.mostChange = ripple ? Math.max(...spanned.map(sinceShock).map(changeRange)) : 0;
    this.prices = new PriceScale(Math.min(...ranges.flat()), Math.max(...ranges.flat()));
    this.mostFlowMw = Math.max(...timeline.runs.map((run) => run.mostFlowMw));
  }

  render() {
    if (!this.node.isConnected || !this.timeline.length) return;
    this.#rescale();
    const { timeline, active, selected, prices, mostChange, mostFlowMw, perStep } = this;
    const { frame, phase, progress } = this.clock;
    const phaseOf = (k) => (timeline.trades(k, frame) ? phase : LAST_PHASE);
    this.panes.forEach((pane, k) => {
      this.rules[k].classList.toggle("current", k === active);
      pane.show(timeline.stepOf(k, frame), phaseOf(k), timeline.trades(k, frame) ? progress : 1, {
        prices,
        mostChange,
        mostFlowMw,
        perStep,
        selected,
        compared: this.panes.length > 1,
      });
    });
    this.transport.show(active);
    this.node.setAttribute("aria-busy", progress < 1);

    const track = timeline.tracks[active];
    if (!this.#needsPanel(this.tab, track, frame, phase, selected)) return;
    const [run, step] = [track.run, timeline.stepOf(active, frame)];
    const rival = timeline.tracks.find((other) => other !== track);
    const x = timeline.xOf(frame);
    this.panels
      .get(this.tab)
      .show({ run, step, phase: phaseOf(active), selected, track, rival, x });
  }
}
