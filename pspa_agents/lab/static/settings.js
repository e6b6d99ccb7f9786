// The settings that are seldom changed, behind one button of the toolbar.

import { el } from "../../views/player/static/dom.js";

const FLOWS = { ac: "AC flow", dc: "DC flow", copper: "Copper plate" };
const TURNS = { together: "All at once", random: "At random" };
const numberBox = (more) => el("input", { type: "number", min: 0, step: "any", ...more });
const listBox = (pairs) =>
  el("select", {}, ...Object.entries(pairs).map(([value, text]) => el("option", { value }, text)));

function valueIn(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.tagName === "SELECT") return control.value;
  // Text that is no number goes as a word, which the server refuses in its own.
  if (control.validity.badInput) return "?";
  return control.value === "" ? (control.placeholder ? null : 0) : control.valueAsNumber;
}

export class MoreSettings {
  constructor(switches, onChange) {
    this.switches = switches;
    const settings = {
      flow: ["Flow model", listBox(FLOWS), "The model of the grid"],
      alpha: ["Step size α", numberBox({ max: 1, step: 0.1 }), "The opening step size"],
      emission_price: ["Emission price", numberBox(), "Money per tonne, added to each cost"],
      emission_cap_t_per_h: ["Emission cap", numberBox({ placeholder: "none" }), "In t/h"],
      starts: ["Starts", numberBox({ min: 1, step: 1 }), "Tried where costs are not convex"],
      seed: ["Seed", numberBox({ step: 1 }), "Of all that is random"],
      mend: [
        "Mends",
        el("input", { type: "checkbox" }),
        "Go on where the paper’s steps stop short",
      ],
      message_loss: ["Message loss", numberBox({ max: 1, step: 0.1 }), "A chance, from 0 to 1"],
      message_delay: ["Message delay", numberBox({ step: 1 }), "In rounds of haggling"],
      activation: ["Buses speak", listBox(TURNS), "Who haggles in each round"],
    };
    this.controls = {};
    const rows = Object.entries(settings).map(([key, [label, control, title]]) => {
      this.controls[key] = control;
      control.setAttribute("aria-label", label);
      control.addEventListener("change", onChange);
      return el("label", { title }, label, control);
    });
    this.summary = el("summary", { class: "push", title: "The flow model, and further settings" });
    this.node = el("details", { class: "more" }, this.summary, el("div", {}, ...rows));
    document.addEventListener("pointerdown", ({ target }) => {
      if (!this.node.contains(target)) this.node.open = false;
    });
  }

  get choice() {
    const pairs = Object.entries(this.controls);
    return Object.fromEntries(pairs.map(([key, control]) => [key, valueIn(control)]));
  }

  /** Offers only what is in use, or means something under the chosen rules and on this grid. */
  show(choice, { emits, convex }) {
    const own = Object.values(this.switches).flat();
    const heeded = choice.rules.flatMap((rule) => this.switches[rule]);
    const matters = {
      emission_price: emits || choice.emission_price > 0,
      emission_cap_t_per_h: emits || choice.emission_cap_t_per_h != null,
      starts: !convex || choice.starts !== 1,
      seed: !convex || heeded.includes("message_loss") || choice.seed !== 0,
    };
    const offers = (key) => matters[key] ?? (heeded.includes(key) || !own.includes(key));
    for (const [key, control] of Object.entries(this.controls)) {
      control[control.type === "checkbox" ? "checked" : "value"] = choice[key] ?? "";
      control.parentNode.hidden = !offers(key);
    }
    // A setting that is out of sight must not be out of mind.
    const notes = [
      offers("mend") && !choice.mend && "no mends",
      choice.emission_price > 0 && "tax",
      choice.emission_cap_t_per_h != null && "cap",
      offers("message_loss") && choice.message_loss + choice.message_delay > 0 && "faulty post",
    ].filter(Boolean);
    const flow = FLOWS[choice.flow];
    this.summary.textContent = notes.length ? [flow.split(" ")[0], ...notes].join(", ") : flow;
  }
}
