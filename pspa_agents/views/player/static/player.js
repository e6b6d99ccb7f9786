// The player: panes, side panel and transport around one clock.

import { About } from "./about.js";
import { Charts } from "./charts.js";
import { Clock } from "./clock.js";
import { PriceScale } from "./colours.js";
import { el, iconButton } from "./dom.js";
import { MarketPanel, PaymentsPanel } from "./market.js";
import { Pane } from "./pane.js";
import { changeRange, LAST_PHASE, priceRange } from "./run.js";
import { Transport } from "./transport.js";
import { Why } from "./why.js";

/** The buttons at the top right of a page. */
export function pageTools() {
  const fullScreen = () =>
    document.fullscreenElement
      ? document.exitFullscreen()
      : document.documentElement.requestFullscreen();
  return el(
    "div",
    { class: "tools" },
    iconButton("panel", "Show or hide the side panel", () =>
      document.body.classList.toggle("wide"),
    ),
    document.fullscreenEnabled && iconButton("screen", "Full screen", fullScreen),
  );
}

/** Sends the page's keys to the player that `current` returns. */
export function listenForKeys(current) {
  let pointed = false;
  document.addEventListener("pointerdown", () => (pointed = true));
  document.addEventListener("keydown", (event) => {
    pointed = false;
    current()?.onKey(event);
  });
  // A control that was used with a pointer hands the keys back.
  document.addEventListener("click", ({ target }) => pointed && target.closest("button")?.blur());
  document.addEventListener(
    "change",
    ({ target }) => pointed && target.type !== "number" && target.blur(),
  );
}

export class Player {
  active = 0; // the run that the side panel is about
  selected = null; // {table, at}, and with a bus perhaps one of its units as `unit`
  perStep = false; // whether the colours fit each step, or the whole run
  ripple = false; // whether they show the change since the shock
  onSelect = () => {};
  #panels = new Map();
  #home; // the tab to go back to when nothing is selected
  #scaledFor = "";
  #charted = [];

  constructor(timeline) {
    this.timeline = timeline;
    this.clock = new Clock(timeline, () => this.render());
    this.transport = new Transport(this.clock);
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
    this.tabs = el("div", { class: "tabs", role: "tablist" });
    this.rules = timeline.runs.map((run, k) =>
      el("button", { onclick: () => this.#change({ active: k }) }, `Rule ${run.rule}`),
    );
    this.side = el(
      "aside",
      { class: "side" },
      this.tabs,
      this.rules.length > 1 && el("div", { class: "phases rules" }, ...this.rules),
    );
    const panes = el(
      "div",
      { class: this.panes.length > 1 ? "panes two" : "panes" },
      ...this.panes.map((pane) => pane.node),
    );
    this.node = el("main", { class: "player" }, panes, this.side, this.transport.node);
    this.addPanel("Charts", new Charts((x) => this.clock.seek(timeline.frameNear(x))));
    this.addPanel("Market", new MarketPanel());
    this.addPanel("Payments", new PaymentsPanel());
    this.addPanel("Why", this.why);
    this.addPanel("Notes", new About());
    this.openTab(timeline.runs[0].isTable ? "Market" : "Charts");
  }

  /**
   * A panel has a `node`, and may be `roomy` to get more of the screen. While it is open, it is
   * told of each change by `show({run, step, phase, selected, track, rival, x})`.
   */
  addPanel(name, panel) {
    this.#panels.set(name, panel);
    panel.node.hidden = true;
    this.tabs.append(el("button", { role: "tab", onclick: () => this.openTab(name) }, name));
    this.side.append(panel.node);
  }

  #change(state) {
    Object.assign(this, state);
    this.render();
  }

  openTab(name) {
    this.tab = name;
    // An explanation keeps the width that it finds, so that a click does not move the diagram.
    if (name !== "Why") this.#home = name;
    const roomy = this.#panels.get(this.#home).roomy && this.panes.length === 1;
    this.node.classList.toggle("roomy", Boolean(roomy));
    for (const tab of this.tabs.children) {
      tab.setAttribute("aria-selected", tab.textContent === name);
      this.#panels.get(tab.textContent).node.hidden = tab.textContent !== name;
    }
    this.render();
  }

  select(choice) {
    this.selected = choice;
    if (choice) document.body.classList.remove("wide");
    this.onSelect();
    this.openTab(choice ? "Why" : this.#home);
    // On a phone the panel is below the fold.
    const below = this.why.node.getBoundingClientRect().top - 0.6 * innerHeight;
    if (choice && below > 0) scrollBy({ top: below, behavior: "smooth" });
  }

  onKey(event) {
    const { target, key } = event;
    const typing = target.matches("select, input:not([aria-label=Step])");
    const pressing = key === " " && target.matches("button");
    if (typing || pressing || event.ctrlKey || event.metaKey || event.altKey) return;
    const zoom = (notch) => () => this.panes.forEach((pane) => pane.diagram.zoomIn(notch));
    const own = {
      "+": zoom(1),
      "=": zoom(1),
      "-": zoom(-1),
      0: zoom(0),
      c: () => this.#change({ ripple: !this.ripple }),
      Escape: () => this.select(null),
    };
    const action = own[key] ?? this.transport.actionFor(event);
    if (!action) return;
    event.preventDefault();
    action();
  }

  /** Runs side by side share their scales, or they could not be compared. */
  #rescale() {
    const { timeline, clock, perStep, ripple } = this;
    const steps = timeline.runs.map((_, k) => timeline.stepOf(k, clock.frame));
    const key = `${timeline.length} ${perStep && clock.frame} ${ripple && steps[0].opening.step}`;
    if (key === this.#scaledFor) return;
    this.#scaledFor = key;
    const spanned = timeline.runs.map((run, k) => (perStep ? [steps[k]] : run.shown));
    const ranges = spanned.map(priceRange);
    const sinceShock = (some, k) => some.filter((step) => step.opening === steps[k].opening);
    this.mostChange = ripple ? Math.max(...spanned.map(sinceShock).map(changeRange)) : 0;
    this.prices = new PriceScale(Math.min(...ranges.flat()), Math.max(...ranges.flat()));
    this.mostFlowMw = Math.max(...timeline.runs.map((run) => run.mostFlowMw));
  }

  render() {
    if (!this.node.isConnected) return;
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

    const [run, step, track] = [
      timeline.runs[active],
      timeline.stepOf(active, frame),
      timeline.tracks[active],
    ];
    const charted = [this.tab, track, frame, phase, selected];
    if (charted.every((part, k) => part === this.#charted[k])) return;
    this.#charted = charted;
    const rival = timeline.tracks.find((other) => other !== track);
    const x = timeline.xOf(frame);
    this.#panels
      .get(this.tab)
      .show({ run, step, phase: phaseOf(active), selected, track, rival, x });
  }
}
