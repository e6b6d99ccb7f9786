// One run on the screen: its totals, diagram, legend and caption.

import { Cards } from "./cards.js";
import { ChangeScale } from "./colours.js";
import { Diagram } from "./diagram.js";
import { changeDetector, el } from "./dom.js";
import { Headline } from "./headline.js";
import { Legend } from "./legend.js";
import { decidedAt, FLOW_PHASE, LAST_PHASE } from "./run.js";
import { isModified, sceneAt, totalsAt } from "./scene.js";
import { suppliesOf } from "./supplies.js";

const UNIT_SLACK_MW = 1e-3;
const HINT = "Press play, or → to go on. Click a bus, a unit or a line to see why.";
const MODIFIED =
  "The paper’s own steps would stop with wrong prices. In a modified step every line trades, and an offer may run against its flow.";

function endingOf({ state, message, shortfall }, step) {
  if (state === "short") return `The run ends here, ${shortfall}.`;
  if (state !== "solved") return "";
  if (step.verdict === "rejected") return "The run ends here, on its last accepted dispatch.";
  return `The run ends here. ${message}`;
}

/** What a step minimises, and so what its weighted prices are the marginal values of. */
function weightedSum({ facts: { terms } }) {
  if (!terms) return "Weighted sum";
  const [cost, emission] = [terms.cost_weight, terms.emission_weight].map(
    ([x]) => +x.toPrecision(4),
  );
  return `${cost} × cost + ${emission} × tonnes`;
}

export class Pane {
  #isNew = changeDetector();

  constructor(run, { onPick, onFocus, onRescale, onRipple, onNotes }) {
    this.run = run;
    this.diagram = new (run.isTable ? Cards : Diagram)(run, onPick);
    this.headline = new Headline(run, onNotes);
    this.round = el("small");
    this.legend = new Legend(run, this.diagram.tools, { onRescale, onRipple });
    this.caption = el("div", { class: "caption" });
    this.node = el(
      "section",
      { class: "pane", onpointerdown: onFocus },
      this.headline.top,
      this.headline.banner,
      this.diagram.node,
      this.legend.node,
      this.caption,
    );
  }

  /** `look` holds what all panes share: the scales and the selection. */
  show(step, phase, progress, look) {
    const scene = sceneAt(this.run, step, phase, progress, look.compared);
    const { prices, mostChange, selected } = look;
    const before = mostChange && step.initial.prices_before;
    const traces = selected?.table === "buses" && selected.unit == null && !this.run.isTable;
    const drawn = {
      ...look,
      scene,
      paint: before ? new ChangeScale(before, mostChange) : prices,
      supplies: traces ? suppliesOf(this.run, decidedAt(step, phase).accepted, selected.at) : null,
    };
    this.diagram.draw(drawn);
    this.round.textContent = scene.round ?? (isModified(step) ? "modified" : "");
    if (!this.#isNew(step, phase, prices, selected, this.run.outcome)) return;
    const atEnd = step === this.run.shown.at(-1) && phase === LAST_PHASE;
    this.#showTotals(step, phase, atEnd);
    this.legend.show(step, drawn);
    this.#showCaption(step, phase, atEnd);
  }

  #showTotals(step, phase, atEnd) {
    const { run } = this;
    const [total, perHour] = [totalsAt(run, step, phase), `${run.currency}/h`];
    const entry = (name, label, digits, unit) => {
      const tried = phase === FLOW_PHASE && `trial_${name}` in step;
      return [name, tried ? `Trial ${label.toLowerCase()}` : label, total(name), digits, unit];
    };
    const totals = [
      step.w < 1 && entry("objective", weightedSum(step), 6, `weighted ${perHour}`),
      entry("cost_per_h", "Cost", 6, perHour),
      run.emits && entry("emission_t_per_h", "Emission", 4, "t/h"),
      run.pricesEmission && entry("emission_price", "Emission price", 4, `${run.currency}/t`),
      "welfare_per_h" in step && entry("welfare_per_h", "Welfare", 6, perHour),
      run.lossy && entry("loss_mw", "Losses", 4, "MW"),
      "unserved_mw" in step && entry("unserved_mw", "Unserved", 4, "MW"),
    ];
    // A run that ends well may still pass through steps that are no solution of anything.
    const flaw =
      step.problem || (total("violation_mw") > UNIT_SLACK_MW && "A unit is outside its limits.");
    const badge =
      isModified(step) && el("span", { class: "badge modified", title: MODIFIED }, "Modified step");
    this.headline.show(step, { totals, atEnd, flaw, badge });
  }

  #showCaption(step, phase, atEnd) {
    const walked = step.captions.length > 1;
    const [text, tag, formula] = step.captions[walked ? phase : 0];
    const ofRound = step.market ? "cleared" : "not cleared";
    const verdict = this.run.kind === "rounds" ? ofRound : step.verdict;
    const title = phase < LAST_PHASE ? this.run.phases[phase] : verdict;
    const ending = atEnd && endingOf(this.run.outcome, step);
    const look =
      phase < LAST_PHASE ? "" : ending && this.run.outcome.shortfall ? "short" : step.verdict;
    // The chip already says what a caption's first word would.
    const rest =
      phase < LAST_PHASE ? text : text.replace(/^\w+[:.] (.)/, (_, first) => first.toUpperCase());
    // At the end, what the last step did matters less than how the run ended.
    const concludes = ending && step.verdict === "accepted" && this.run.kind === "hour";
    const hint = step.step === 0 && step.facts.buses && (this.run.hint ?? HINT);
    this.caption.replaceChildren(
      el("span", { class: `chip ${look}` }, title, this.round),
      el(
        "div",
        {},
        el("p", { class: "text" }, concludes ? ending : rest),
        ending || !formula
          ? el("p", { class: "aside" }, concludes ? "" : ending || hint)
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
