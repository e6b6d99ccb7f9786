// The totals and the outcome of a run, above its picture.

import { el } from "./dom.js";
import { figure } from "./numbers.js";

const NOTHING = 1e-7; // a total this small is what rounding left of zero
const GAP = "How far above the optimum the run ends";

/** The look and the words of the badge. */
function statusOf({ outcome: { state, gap, overloaded, status }, shown }, step, atEnd, flaw, noun) {
  const rejected = step.verdict === "rejected";
  if (state === "failed") return [state, "No solution"];
  if (flaw) return ["failed", "Infeasible here"];
  if (status && atEnd) return status;
  if (state === "running" && !status) return [state, rejected ? "Trading" : "Not converged yet"];
  if (!atEnd) return ["", `Ends at ${noun} ${shown.at(-1).step}`];
  if (state === "short") return [state, gap ? "Stopped short" : "Unproven"];
  if (overloaded)
    return ["overloading", `${rejected ? "Ended" : "Converged"}, but a line is overloaded`];
  return [state, rejected ? "✓ Ended" : "✓ Converged"];
}

function totalNode([name, label, value, digits, unit]) {
  const shown = value && Math.abs(value) < NOTHING ? 0 : value;
  return el(
    "div",
    { class: `total ${name}` },
    el("small", {}, label),
    el("b", { "data-total": name }, figure(shown, digits)),
    unit && el("span", {}, unit),
  );
}

export class Headline {
  top = el("div", { class: "totals" });
  banner = el("div", { class: "banner", role: "alert", hidden: true });

  constructor(run, onNotes) {
    Object.assign(this, { run, onNotes });
  }

  /** A total is [name, label, value, digits, unit]. A `flaw` keeps this step from being feasible. */
  show(step, { totals, atEnd, flaw, badge }) {
    const { run, onNotes: onclick } = this;
    const { state, message, warnings, gap } = run.outcome;
    const note = (look, title, text) =>
      el("button", { class: `badge ${look}`, title, onclick }, text);
    const noun = run.kind === "rounds" ? "Round" : "Step";
    const [look, status] = statusOf(run, step, atEnd, flaw, noun.toLowerCase());
    const { w = run.w, beta } = step;
    const terms = [
      run.title ?? `Rule ${run.rule}`,
      w < 1 && `w = ${w}`,
      beta && `β = ${beta}`,
    ].filter(Boolean);
    const warned = `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`;
    this.top.replaceChildren(
      el(
        "div",
        { class: "total step" },
        el("small", {}, terms.join(", ")),
        el("b", {}, `${noun} ${step.step}`),
      ),
      ...totals.filter(Boolean).map(totalNode),
      el(
        "div",
        { class: "badges" },
        badge,
        warnings.length > 0 && note("warnings", warnings.join("\n"), warned),
        gap &&
          note(
            `gap ${state === "short" ? state : ""}`,
            GAP,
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
}
