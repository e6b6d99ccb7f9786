// One run on the screen: its totals, diagram, legend and caption.

import { Cards } from "./cards.js";
import { ChangeScale } from "./colours.js";
import { Diagram } from "./diagram.js";
import { el } from "./dom.js";
import { Legend } from "./legend.js";
import { figure } from "./numbers.js";
import { decidedAt, FLOW_PHASE, LAST_PHASE } from "./run.js";
import { isMended, sceneAt, totalsAt } from "./scene.js";
import { suppliesOf } from "./supplies.js";

const UNIT_SLACK_MW = 1e-3;
const NOTHING = 1e-7; // a total this small is what rounding left of zero
const HINT = "Press play, or → to walk through a step. Click a bus, a unit or a line to see why.";
const MENDED =
  "The paper’s own steps would stop with prices wrong. Now every line trades, and an offer may run against its flow.";
const GAP = "How far above the optimum the run ends";

function endingOf({ state, message, shortfall }, step) {
  if (state === "short") return `The run ends here, ${shortfall}.`;
  if (state !== "solved") return "";
  if (step.verdict === "rejected") return "The run ends here, on its last accepted dispatch.";
  return `The run ends here. ${message}`;
}

export class Pane {
  #said = [];

  constructor(run, { onPick, onFocus, onRescale, onRipple, onNotes }) {
    this.run = run;
    this.onNotes = onNotes;
    this.diagram = new (run.isTable ? Cards : Diagram)(run, onPick);
    this.top = el("div", { class: "totals" });
    this.banner = el("div", { class: "banner", role: "alert", hidden: true });
    this.round = el("small");
    this.legend = new Legend(run, this.diagram.tools, { onRescale, onRipple });
    this.caption = el("div", { class: "caption" });
    this.node = el(
      "section",
      { class: "pane", onpointerdown: onFocus },
      this.top,
      this.banner,
      this.diagram.node,
      this.legend.node,
      this.caption,
    );
  }

  /** `look` holds what all panes share: the scales and the selection. */
  show(step, phase, progress, look) {
    const scene = sceneAt(this.run, step, phase, progress, look.compared);
    const { prices, mostChange, selected } = look;
    const before = mostChange && step.opening.prices_before;
    const traces = selected?.table === "buses" && selected.unit == null && !this.run.isTable;
    const drawn = {
      ...look,
      scene,
      paint: before ? new ChangeScale(before, mostChange) : prices,
      supplies: traces ? suppliesOf(this.run, decidedAt(step, phase).standing, selected.at) : null,
    };
    this.diagram.draw(drawn);
    this.round.textContent = scene.round ?? (isMended(step) ? "mended" : "");
    const saying = [step, phase, prices, selected, this.run.outcome];
    if (saying.every((part, k) => part === this.#said[k])) return;
    this.#said = saying;
    const atEnd = step === this.run.shown.at(-1) && phase === LAST_PHASE;
    this.#showTotals(step, phase, atEnd);
    this.legend.show(step, drawn);
    this.#showCaption(step, phase, atEnd);
  }

  /** The look and the words of the badge. */
  #status(step, flaw, atEnd) {
    const { state } = this.run.outcome;
    if (state === "failed") return [state, "No solution"];
    if (flaw) return ["failed", "Infeasible here"];
    if (state === "running")
      return [state, step.verdict === "rejected" ? "Trading" : "Not settled yet"];
    if (!atEnd) return ["", `Ends at step ${this.run.shown.at(-1).step}`];
    if (state === "short") return [state, this.run.outcome.gap ? "Stopped short" : "Unproven"];
    return [state, step.verdict === "rejected" ? "✓ Ended" : "✓ Settled"];
  }

  #showTotals(step, phase, atEnd) {
    const { run } = this;
    const total = totalsAt(run, step, phase);
    const shown = (value) => (value && Math.abs(value) < NOTHING ? 0 : value);
    const entry = (name, label, digits, unit) =>
      el(
        "div",
        { class: `total ${name}` },
        el(
          "small",
          {},
          phase === FLOW_PHASE && `trial_${name}` in step ? `Trial ${label.toLowerCase()}` : label,
        ),
        el("b", { "data-total": name }, figure(shown(total(name)), digits)),
        unit && el("span", {}, unit),
      );
    const { state, message, warnings, gap } = run.outcome;
    // A run that ends well may still pass through steps that are no solution of anything.
    const flaw =
      step.problem || (total("violation_mw") > UNIT_SLACK_MW && "A unit is outside its limits.");
    const [look, status] = this.#status(step, flaw, atEnd);
    const beta = step.beta ? `, β = ${step.beta}` : "";
    this.top.replaceChildren(
      el(
        "div",
        { class: "total step" },
        el("small", {}, `Rule ${run.rule}, w = ${step.w}${beta}`),
        el("b", {}, `Step ${step.step}`),
      ),
      ...(step.w < 1 ? [entry("objective", "Objective", 6)] : []),
      entry("cost_per_h", "Cost", 6, `${run.currency}/h`),
      ...(run.emits ? [entry("emission_t_per_h", "Emission", 4, "t/h")] : []),
      ...(run.pricesEmission
        ? [entry("emission_price", "Emission price", 4, `${run.currency}/t`)]
        : []),
      ...("welfare_per_h" in step
        ? [entry("welfare_per_h", "Welfare", 6, `${run.currency}/h`)]
        : []),
      entry("loss_mw", "Loss", 4, "MW"),
      el(
        "div",
        { class: "badges" },
        isMended(step) && el("span", { class: "badge mended", title: MENDED }, "Mended step"),
        warnings.length > 0 &&
          el(
            "button",
            { class: "badge warnings", title: warnings.join("\n"), onclick: this.onNotes },
            `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`,
          ),
        gap &&
          el(
            "button",
            {
              class: `badge gap ${state === "short" ? state : ""}`,
              title: GAP,
              onclick: this.onNotes,
            },
            `${atEnd ? "Gap" : "Final gap"} ${gap}`,
          ),
        el("span", { class: `badge status ${look}`, title: flaw || message }, status),
      ),
    );
    this.banner.hidden = state !== "failed";
    // Written only when it changes, or a screen reader would repeat it at every step.
    if (this.banner.lastChild?.textContent !== message)
      this.banner.replaceChildren(el("b", {}, "This run found no solution. "), message);
  }

  #showCaption(step, phase, atEnd) {
    const walked = step.captions.length > 1;
    const [text, tag, formula] = step.captions[walked ? phase : 0];
    const title = phase < LAST_PHASE ? this.run.phases[phase] : step.verdict;
    const ending = atEnd && endingOf(this.run.outcome, step);
    const look =
      phase < LAST_PHASE ? "" : ending && this.run.outcome.shortfall ? "short" : step.verdict;
    // The chip already says what a caption's first word would.
    const rest =
      phase < LAST_PHASE ? text : text.replace(/^\w+[:.] (.)/, (_, first) => first.toUpperCase());
    const hint = step.step === 0 && step.facts.buses && (this.run.hint ?? HINT);
    this.caption.replaceChildren(
      el("span", { class: `chip ${look}` }, title, this.round),
      el(
        "div",
        {},
        el("p", { class: "text" }, rest),
        ending || !formula
          ? el("p", { class: "aside" }, ending || hint)
          : el(
              "p",
              { class: "aside" },
              el("b", {}, tag),
              el("span", { class: "formula" }, formula),
            ),
      ),
    );
  }
}
