// The lab's controls: scenario, rules, weights and downloads.

import { el } from "../../player/static/dom.js";
import { pageTools } from "../../player/static/player.js";

const NOTCH = 0.01;
const UPLOADED = "uploaded file"; // no bundled name has a space
const DOWNLOADS = [
  ["", "Download…"],
  ["replay.html", "Replay"],
  ["tables.zip", "Tables"],
  ["run.pspa", "Saved run"],
];
const FLOWS = { ac: "AC flow", dc: "DC flow", copper: "Copper plate" };

const options = (pairs) => pairs.map(([value, text]) => el("option", { value }, text));

function menu(label, pairs, onChoose) {
  const node = el("select", { "aria-label": label, title: label }, ...options(pairs));
  node.addEventListener("change", () => onChoose(node.value));
  return node;
}

/** Keeps the exact value it was given, which need not lie on a notch, until it is moved. */
class Dial {
  constructor(name, title, least, onChange) {
    this.input = el("input", {
      type: "range",
      min: least,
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
  constructor(config, { onOpen, onUpload, onRestart, onWeights, onDownload }) {
    this.config = config;
    this.scenario = menu("Scenario", config.scenarios, onOpen);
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
      0,
      weigh,
    );
    this.beta = new Dial(
      "β",
      "The conic parameter, below min(w, 1 − w). In mid-run, a change is a shock.",
      0,
      weigh,
    );
    this.alpha = new Dial(
      "α",
      "The opening step size. A change restarts the run.",
      NOTCH,
      onRestart,
    );
    this.limits = el("input", { type: "checkbox", onchange: onRestart });
    this.flow = menu("Flow model", Object.entries(FLOWS), onRestart);
    this.mend = el("input", { type: "checkbox", onchange: onRestart });
    this.model = el("summary", { class: "push", title: "The flow model, and the mends" });
    const more = el(
      "details",
      { class: "more" },
      this.model,
      el(
        "div",
        {},
        this.flow,
        this.#switch(
          "mend",
          this.mend,
          "Mends",
          "Go on where the paper’s own steps would stop short",
        ),
      ),
    );
    document.addEventListener("pointerdown", ({ target }) => {
      if (!more.contains(target)) more.open = false;
    });
    const download = menu("Download", DOWNLOADS, (kind) => {
      download.value = "";
      if (kind) onDownload(kind);
    });
    this.node = el(
      "header",
      { class: "masthead toolbar" },
      el(
        "div",
        { class: "group" },
        this.scenario,
        el("button", { class: "push", onclick: () => this.file.click() }, "Open…"),
        this.file,
      ),
      el("div", { class: "group" }, this.rule, this.rival),
      this.w.node,
      this.beta.node,
      this.alpha.node,
      this.#switch("line_limits", this.limits, "Line limits", "Keep lines within their ratings"),
      more,
      el(
        "div",
        { class: "group" },
        el("button", { class: "push", onclick: onRestart }, "Restart"),
        download,
      ),
      pageTools(),
    );
  }

  #rulesWith(name) {
    return this.config.rules.filter((rule) => this.config.switches[rule].includes(name));
  }

  #switch(name, input, label, purpose) {
    const title = `${purpose}, under rule ${this.#rulesWith(name).join(" or ")}`;
    return el("label", { class: "dial", title }, input, label);
  }

  get choice() {
    const rules = [this.rule.value, this.rival.value].filter(Boolean);
    return {
      rules,
      w: this.w.value,
      beta: this.beta.value,
      alpha: this.alpha.value,
      line_limits: this.limits.checked,
      mend: this.mend.checked,
      flow: this.flow.value,
    };
  }

  show(choice) {
    [this.rule.value, this.rival.value] = [choice.rules[0], choice.rules[1] ?? ""];
    for (const name of ["w", "beta", "alpha"]) {
      if (name === "beta") this.#boundBeta(choice.beta);
      this[name].set(choice[name]);
    }
    for (const [name, input] of Object.entries({ line_limits: this.limits, mend: this.mend })) {
      input.checked = choice[name];
      input.disabled = !this.#rulesWith(name).some((rule) => choice.rules.includes(rule));
    }
    this.flow.value = choice.flow;
    const unmended = !choice.mend && !this.mend.disabled;
    const flow = FLOWS[choice.flow];
    this.model.textContent = unmended ? `${flow.split(" ")[0]}, no mends` : flow;
  }

  /** `source` is the name of a listed scenario, or an uploaded file. */
  showScenario(source) {
    this.uploaded?.remove();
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
