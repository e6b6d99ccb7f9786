// The lab's controls: scenario, rules, weights and downloads.

import { el } from "../../views/player/static/dom.js";
import { masthead } from "../../views/player/static/shell.js";
import { MoreSettings } from "./settings.js";

const NOTCH = 0.01;
// No bundled name has a space.
const UPLOADED = "uploaded file";
export const [NEW_GRID, EDITED_GRID] = ["new grid", "edited grid"];
const DOWNLOADS = [
  ["", "Download…"],
  ["grid.toml", "Grid as TOML"],
  ["replay.html", "Replay"],
  ["tables.zip", "Tables"],
  ["run.pspa", "Saved run"],
];

const options = (pairs) => pairs.map(([value, text]) => el("option", { value }, text));

function menu(label, pairs, onChoose) {
  const node = el("select", { "aria-label": label, title: label }, ...options(pairs));
  node.addEventListener("change", () => onChoose(node.value));
  return node;
}

/** Keeps the exact value it was given, which need not lie on a notch, until it is moved. */
class Dial {
  constructor(name, title, onChange) {
    this.input = el("input", {
      type: "range",
      min: 0,
      max: 1,
      step: NOTCH,
      "aria-label": name,
      onchange: onChange,
    });
    this.input.addEventListener("input", () => this.set(this.input.valueAsNumber));
    this.output = el("output");
    this.node = el("label", { class: "dial", title }, el("b", {}, name), this.input, this.output);
  }

  set(value) {
    this.value = this.input.value = value;
    this.output.textContent = value.toFixed(2);
  }
}

export class Toolbar {
  constructor(config, { onOpen, onUpload, onEdit, onRestart, onWeights, onDownload }) {
    this.config = config;
    this.scenario = menu("Scenario", [[NEW_GRID, "New grid…"], ...config.scenarios], onOpen);
    this.edited = el("option", { value: EDITED_GRID, hidden: true }, "Edited grid");
    this.scenario.prepend(this.edited);
    this.file = el("input", {
      type: "file",
      accept: ".toml,.m,.mat,.xlsx,.xlsm,.zip,.json,.csv",
      hidden: true,
    });
    this.file.addEventListener("change", () => {
      if (this.file.files.length) onUpload(this.file.files[0]);
      this.file.value = "";
    });
    this.rule = menu(
      "Rule",
      config.rules.map((rule) => [rule, `Rule ${rule}`]),
      onRestart,
    );
    this.rival = menu(
      "Second rule",
      [["", "alone"], ...config.rules.map((rule) => [rule, `beside ${rule}`])],
      onRestart,
    );
    const weigh = () => {
      this.#boundBeta();
      onWeights();
    };
    this.w = new Dial(
      "w",
      "The weight of cost against emission. In mid-run, a change is a shock.",
      weigh,
    );
    this.beta = new Dial(
      "β",
      "The conic parameter, below min(w, 1 − w). In mid-run, a change is a shock.",
      weigh,
    );
    this.limits = el("input", { type: "checkbox", onchange: onRestart });
    this.more = new MoreSettings(config.switches, onRestart);
    this.download = menu("Download", DOWNLOADS, (kind) => {
      this.download.value = "";
      if (kind) onDownload(kind);
    });
    this.edit = el("button", { class: "push", onclick: onEdit }, "Edit grid");
    this.restart = el("button", { class: "push", onclick: onRestart }, "Restart");
    const keepers = this.#rulesWith("line_limits").join(" or ");
    const title = `Keep lines within their ratings, under rule ${keepers}`;
    this.node = masthead(
      el(
        "div",
        { class: "group" },
        this.scenario,
        el("button", { class: "push", onclick: () => this.file.click() }, "Open…"),
        this.file,
        this.edit,
      ),
      el("div", { class: "group" }, this.rule, this.rival),
      this.w.node,
      this.beta.node,
      el("label", { class: "dial", title }, this.limits, "Line limits"),
      this.more.node,
      el("div", { class: "group" }, this.restart, this.download),
    );
    this.node.classList.add("toolbar");
  }

  #rulesWith(name) {
    return this.config.rules.filter((rule) => this.config.switches[rule].includes(name));
  }

  /** While a grid is edited there is no run to restart or to download. */
  showEditing(editing) {
    this.edit.disabled = this.restart.disabled = editing;
    for (const option of [...this.download.options].slice(2)) option.disabled = editing;
  }

  get choice() {
    const rules = [this.rule.value, this.rival.value].filter(Boolean);
    return {
      rules,
      w: this.w.value,
      beta: this.beta.value,
      line_limits: this.limits.checked,
      ...this.more.choice,
    };
  }

  show(choice, traits) {
    [this.rule.value, this.rival.value] = [choice.rules[0], choice.rules[1] ?? ""];
    this.rival.disabled = Boolean(traits.isDay);
    this.w.set(choice.w);
    this.#boundBeta(choice.beta);
    this.beta.set(choice.beta);
    this.beta.input.disabled ||= Boolean(traits.isDay);
    this.limits.checked = choice.line_limits;
    const keepers = this.#rulesWith("line_limits");
    this.limits.disabled = !keepers.some((rule) => choice.rules.includes(rule));
    this.more.show(choice, traits);
  }

  /** `source` is the name of a listed scenario, or an uploaded file. */
  showScenario(source) {
    this.uploaded?.remove();
    if (source === EDITED_GRID) this.edited.hidden = false;
    if (source instanceof File) {
      this.uploaded = this.scenario.appendChild(
        el("option", { value: UPLOADED, disabled: true }, source.name),
      );
    }
    this.scenario.value = source instanceof File ? UPLOADED : source;
  }

  /** Eq. 6 needs β < min(w, 1 − w). */
  #boundBeta(beta = this.beta.value) {
    const most =
      Math.max(Math.round(Math.min(this.w.value, 1 - this.w.value) / NOTCH) - 1, 0) / (1 / NOTCH);
    this.beta.input.max = most;
    this.beta.input.disabled = most === 0;
    this.beta.set(Math.min(beta, most));
  }
}
