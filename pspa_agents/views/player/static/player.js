// The player: panes, side panel and transport around one clock.

import { aboutNodes } from "./about.js";
import { Charts } from "./charts.js";
import { Clock } from "./clock.js";
import { PriceScale } from "./colours.js";
import { el, iconButton } from "./dom.js";
import { Pane } from "./pane.js";
import { LAST_PHASE, priceRange } from "./run.js";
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
  selected = null; // {table, at}
  perStep = false; // whether the colours fit each step, or the whole run
  onSelect = () => {};
  #scaledFor = "";
  #charted = [];

  constructor(timeline) {
    this.timeline = timeline;
    this.clock = new Clock(timeline, () => this.render());
    this.transport = new Transport(this.clock);
    this.charts = new Charts((x) => this.clock.seek(timeline.frameNear(x)));
    this.why = new Why(timeline.runs[0].grid, (choice) => this.select(choice));
    this.panes = timeline.runs.map(
      (run, k) =>
        new Pane(run, {
          onPick: (choice) => this.select(choice),
          onFocus: () => this.#change({ active: k }),
          onRescale: () => this.#change({ perStep: !this.perStep }),
          onNotes: () => this.openTab("Notes"),
        }),
    );
    this.about = el("div", { class: "about" });
    this.panels = { Charts: this.charts.node, Why: this.why.node, Notes: this.about };
    this.tabs = Object.keys(this.panels).map((name) =>
      el("button", { role: "tab", onclick: () => this.openTab(name) }, name),
    );
    this.rules = timeline.runs.map((run, k) =>
      el("button", { onclick: () => this.#change({ active: k }) }, `Rule ${run.rule}`),
    );
    const side = el(
      "aside",
      { class: "side" },
      el("div", { class: "tabs", role: "tablist" }, ...this.tabs),
      this.rules.length > 1 && el("div", { class: "phases rules" }, ...this.rules),
      ...Object.values(this.panels),
    );
    const panes = el(
      "div",
      { class: this.panes.length > 1 ? "panes two" : "panes" },
      ...this.panes.map((pane) => pane.node),
    );
    this.node = el("main", { class: "player" }, panes, side, this.transport.node);
    this.openTab("Charts");
  }

  #change(state) {
    Object.assign(this, state);
    this.render();
  }

  openTab(name) {
    this.tab = name;
    for (const tab of this.tabs) {
      tab.setAttribute("aria-selected", tab.textContent === name);
      this.panels[tab.textContent].hidden = tab.textContent !== name;
    }
    this.render();
  }

  select(choice) {
    this.selected = choice;
    if (choice) document.body.classList.remove("wide");
    this.onSelect();
    this.openTab(choice ? "Why" : "Charts");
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
      Escape: () => this.select(null),
    };
    const action = own[key] ?? this.transport.actionFor(event);
    if (!action) return;
    event.preventDefault();
    action();
  }

  /** Runs side by side share their scales, or they could not be compared. */
  #rescale() {
    const { timeline, clock, perStep } = this;
    const key = `${timeline.length} ${perStep && clock.frame}`;
    if (key === this.#scaledFor) return;
    this.#scaledFor = key;
    const ranges = timeline.runs.map((run, k) =>
      priceRange(perStep ? [timeline.stepOf(k, clock.frame)] : run.shown),
    );
    this.prices = new PriceScale(Math.min(...ranges.flat()), Math.max(...ranges.flat()));
    this.mostFlowMw = Math.max(...timeline.runs.map((run) => run.mostFlowMw));
  }

  render() {
    if (!this.node.isConnected) return;
    this.#rescale();
    const { timeline, active, selected, prices, mostFlowMw, perStep } = this;
    const { frame, phase, progress } = this.clock;
    const phaseOf = (k) => (timeline.trades(k, frame) ? phase : LAST_PHASE);
    this.panes.forEach((pane, k) => {
      this.rules[k].classList.toggle("current", k === active);
      pane.show(timeline.stepOf(k, frame), phaseOf(k), timeline.trades(k, frame) ? progress : 1, {
        prices,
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
    if (this.tab === "Why") this.why.show(run, step, phaseOf(active), selected);
    if (this.tab === "Notes") this.about.replaceChildren(...aboutNodes(run));
    const rival = timeline.tracks.find((other) => other !== track);
    this.charts.show({ track, rival, x: timeline.xOf(frame), step, selected });
  }
}
