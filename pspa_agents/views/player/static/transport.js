// The buttons, the phases and the slider under the diagram, and the keys that do the same.

import { changeDetector, el, icon, iconButton, menuOf, optionsOf, setChildren } from "./dom.js";
import { LAST_PHASE } from "./run.js";

const PACE_NAMES = { phases: "Phase by phase", steps: "Step by step", fast: "Fast" };

export class Transport {
  #isNew = changeDetector();
  #needsMarks = changeDetector();

  constructor(clock) {
    this.clock = clock;
    this.play = iconButton("play", "Play", () => this.toggle());
    this.phases = Array.from({ length: LAST_PHASE + 1 }, (_, phase) =>
      el("button", { onclick: () => this.#showPhase(phase) }),
    );
    this.slider = el("input", {
      type: "range",
      min: 0,
      "aria-label": "Step",
      oninput: () => clock.seek(this.slider.valueAsNumber),
    });
    this.marks = el("div", { class: "events" });
    this.count = el("span", { class: "count" });
    const paces = optionsOf(Object.entries(PACE_NAMES));
    this.pace = menuOf("Pace", paces, (pace) => (clock.pace = pace));
    // Only the steps of an hour have phases.
    const phased = clock.timeline.runs[0].kind === "hour";
    if (!phased) {
      this.pace.firstChild.remove();
      clock.pace = "steps";
    }
    this.node = el(
      "footer",
      { class: "transport" },
      el(
        "div",
        { class: "buttons" },
        iconButton("first", "First step", () => clock.seek(0)),
        iconButton("stepBack", "Previous step", () => clock.back(true)),
        phased && iconButton("back", "Previous phase", () => clock.back(false)),
        this.play,
        phased && iconButton("on", "Next phase", () => clock.forward(false)),
        iconButton("stepOn", "Next step", () => clock.forward(true)),
        iconButton("last", "Last step", () => clock.finish()),
      ),
      phased && el("div", { class: "phases" }, ...this.phases),
      el(
        "div",
        { class: "scrub" },
        el("div", { class: "rail" }, this.marks, this.slider),
        this.count,
      ),
      this.pace,
    );
  }

  toggle() {
    if (this.clock.playing) return this.clock.pause();
    if (this.clock.isOver) this.clock.seek(0);
    this.clock.play();
  }

  /** A start or a shock has no phases, so there the buttons lead into the next step. */
  async #showPhase(phase) {
    const { clock } = this;
    if (!clock.timeline.isWalked(clock.frame)) await clock.forward(true);
    clock.seek(clock.frame, phase, true);
  }

  /** What each key does. */
  actions({ shiftKey }) {
    const { clock } = this;
    return {
      " ": () => this.toggle(),
      ArrowRight: () => clock.forward(shiftKey),
      ArrowLeft: () => clock.back(shiftKey),
      PageDown: () => clock.forward(false), // a presenter's remote sends these two
      PageUp: () => clock.back(false),
      ArrowDown: () => clock.forward(true),
      ArrowUp: () => clock.back(true),
      Home: () => clock.seek(0),
      End: () => clock.finish(),
    };
  }

  show(k) {
    const { frame, phase, playing, pace, timeline } = this.clock;
    if (!this.#isNew(k, frame, phase, playing, pace, timeline.length)) return;
    const run = timeline.runs[k];
    if (this.play.title !== (playing ? "Pause" : "Play")) {
      this.play.replaceChildren(icon(playing ? "pause" : "play"));
      this.play.title = this.play.ariaLabel = playing ? "Pause" : "Play";
    }
    this.phases.forEach((button, n) => {
      button.textContent = run.phases[n];
      button.className =
        !timeline.isWalked(frame) || n > phase ? "" : n < phase ? "done" : "current";
    });
    this.pace.value = pace;
    if (this.#needsMarks(k, timeline.length)) this.#markEvents(k);
    this.slider.max = timeline.length - 1;
    this.slider.value = frame;
    this.count.textContent = `${timeline.xOf(frame)} / ${timeline.xOf(timeline.length - 1)}`;
    this.slider.setAttribute("aria-valuetext", `Step ${this.count.textContent}`);
  }

  #markEvents(k) {
    const { timeline } = this.clock;
    const marks = timeline.frames.map((_, frame) => {
      const { verdict } = timeline.stepOf(k, frame);
      const marked = verdict === "shock" || (verdict === "rejected" && timeline.trades(k, frame));
      const style = `left:${(100 * frame) / (timeline.length - 1 || 1)}%`;
      return marked && el("i", { class: verdict, style });
    });
    setChildren(this.marks, ...marks);
  }
}
