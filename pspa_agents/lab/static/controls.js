// The controls of a run. A few are in front, and the rest in groups behind one button.

import { el } from "../../views/player/static/dom.js";
import { Input, unitOf } from "./inputs.js";

const NOTCH = 0.01;
const USUAL_FRONT = ["rule", "flow", "line_limits", "emission_price", "w"];

/** The controls that are no setting of a scenario. */
function ownFields({ rules, rule_titles: titles, fields }) {
  const named = rules.map((rule) => [rule, titles[rule] ? `${rule}: ${titles[rule]}` : rule]);
  return {
    rule: { ...fields.settings.rule, options: named },
    second: {
      title: "Second market",
      description: "A second market under this rule is shown beside the first.",
      options: [[null, "None"], ...named],
    },
    strategy: {
      title: "Firms’ strategy",
      description: "Firms bid round after round. If the scenario names none, each unit is a firm.",
      options: [
        ["", "None: clear once"],
        ["stated", "As in the scenario"],
        ...fields.firms.strategy.options,
      ],
    },
    n_rounds: { title: "Rounds", description: "The number of rounds in which the firms bid." },
  };
}

export class Controls {
  #rows = new Map(); // by key, each {node, input, unit, home}
  #besides = [];

  /** `onChange` gets the key that was changed, once `choice` holds its new value. */
  constructor(config, onChange, complain) {
    Object.assign(this, { config, onChange, complain });
    this.fields = { ...config.fields.settings, ...ownFields(config) };
    for (const key of ["w", "beta"]) this.fields[key].slider = NOTCH;
    this.fields.rounds.empty = this.fields.price_cap.empty = "default";
    const { Market, Firms } = config.groups;
    const groups = {
      ...config.groups,
      Market: ["rule", "second", ...Market],
      Firms: ["strategy", "n_rounds", ...Firms],
    };
    const boxes = Object.entries(groups).map(([title, keys]) => {
      const home = el("fieldset", {}, el("legend", {}, title));
      for (const key of keys)
        this.#rows.set(key, { ...this.#row(key, (value) => this.#set(key, value)), home });
      return home;
    });
    this.front = el("div", { class: "front" });
    this.summary = el("summary", { class: "push" });
    this.more = el("details", { class: "settings" }, this.summary, el("div", {}, ...boxes));
    document.addEventListener("pointerdown", ({ target }) => {
      if (!this.more.contains(target)) this.more.open = false;
    });
  }

  #row(key, set, prefix = "") {
    const field = { ...this.fields[key], title: prefix + this.fields[key].title };
    const input = new Input(field, set, this.complain);
    const unit = el("small");
    if (field.slider)
      input.node.oninput = () => (unit.textContent = input.node.valueAsNumber.toFixed(2));
    const words = el("span", {}, field.title, " ", unit);
    return {
      input,
      unit,
      node: el("label", { class: "control", title: field.description }, words, input.node),
    };
  }

  #set(key, value) {
    const choice = structuredClone(this.choice);
    if (key === "rule")
      choice.rules = choice.rules.map((rule, k) => (!k || this.#paired ? value : rule));
    else if (key === "second") choice.rules = [choice.rules[0], value].filter(Boolean);
    else (key in choice ? choice : choice.settings)[key] = value;
    if (key === "w") choice.settings.beta = Math.min(choice.settings.beta, this.#mostBeta(value));
    this.choice = choice;
    this.onChange(key);
  }

  /** Whether the second market differs from the first only by its settings. */
  get #paired() {
    return this.#besides.length > 0 && this.choice.rules[0] === this.choice.rules[1];
  }

  /** Eq. 6 needs β < min(w, 1 − w). */
  #mostBeta(w) {
    return Math.max(Math.round(Math.min(w, 1 - w) / NOTCH) - 1, 0) / (1 / NOTCH);
  }

  /** In front go the settings that a lesson states, or else the usual ones. */
  arrange({ beside, strategy }, { lesson, stated = [] }) {
    const wanted = [...(lesson ? stated : USUAL_FRONT), strategy && "strategy"];
    this.inFront = new Set(wanted.filter((key) => !["starts", "seed"].includes(key)));
    for (const [key, { node, home }] of this.#rows)
      (this.inFront.has(key) ? this.front : home).append(node);
    for (const { node } of this.#besides) node.remove();
    // A setting that is only switched off for the second market needs no control.
    const own = Object.keys(beside).filter((key) => this.#rows.has(key) && beside[key] !== 0);
    this.#besides = own.map((key) => {
      const set = (value) => this.#set("beside", { ...this.choice.beside, [key]: value });
      return { key, ...this.#row(key, set, "On the right: ") };
    });
    this.front.append(...this.#besides.map(({ node }) => node));
  }

  /** Whether a control is in use, or means something under the chosen rules and on this grid. */
  #matters(key, { emits, convex, isDay }, changed) {
    const { rules, strategy } = this.choice;
    const { switches, groups } = this.config;
    const heeded = rules.flatMap((rule) => switches[rule]);
    if (Object.values(switches).flat().includes(key)) return heeded.includes(key);
    if (["n_rounds", ...groups.Firms].includes(key)) return Boolean(strategy);
    const lossy = heeded.includes("message_loss");
    const weighs = emits && !strategy;
    const own = {
      second: !isDay,
      w: weighs,
      beta: weighs && !isDay,
      starts: !convex,
      seed: !convex || lossy || Boolean(strategy),
    };
    return changed || (own[key] ?? (emits || !groups.Emission.includes(key)));
  }

  show(choice, traits) {
    this.choice = choice;
    const values = {
      ...choice,
      ...choice.settings,
      rule: choice.rules[0],
      second: choice.rules[1],
    };
    const fill = ({ input, unit }, value) => {
      const { field } = input.set(value);
      const named = unitOf(field, traits.currency);
      unit.textContent = field.slider ? value.toFixed(2) : named && `(${named})`;
    };
    const beta = this.#rows.get("beta").input.node;
    beta.max = Math.max(this.#mostBeta(values.w), values.beta);
    beta.disabled = beta.max === "0";
    let changes = 0;
    for (const [key, row] of this.#rows) {
      const changed = key in choice.settings && values[key] !== this.fields[key].default;
      fill(row, values[key]);
      row.node.hidden = !this.#matters(key, traits, changed);
      // A setting that is out of sight must not be out of mind.
      changes += changed && !row.node.hidden && !this.inFront.has(key);
    }
    for (const row of this.#besides) {
      fill(row, choice.beside[row.key]);
      row.node.hidden = choice.rules.length < 2;
    }
    this.#rows.get("strategy").input.node.options[1].disabled = !traits.has_firms;
    this.summary.textContent = changes ? `Settings (${changes} set)` : "Settings";
  }
}
