// A control for one key of a scenario, made from what fields.py says of that key.

import { buttonOf, el, optionsOf } from "../../views/player/static/dom.js";

const PLAIN_NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
// The words for those values of a key that do not speak for themselves.
const OPTION_WORDS = {
  ac: "AC, with losses",
  dc: "DC, without losses",
  copper: "Copper plate",
  together: "All at once",
  random: "At random",
  "bus-price": "The bus’s price",
  "as-bid": "As bid",
  truthful: "True costs",
  "best-markup": "Best markup",
  "best-quantity": "Best quantity",
  "roth-erev": "Roth–Erev learning",
};

/** Without the noise of arithmetic, such as 0.30000000000000004. */
export const tidy = (value) => Number(value.toPrecision(10));

export const unitOf = ({ unit = "" }, currency = "$") => unit.replace("{currency}", currency);

export function numberIn(text) {
  const typed = text.trim().replace("−", "-");
  if (PLAIN_NUMBER.test(typed) && Number.isFinite(Number(typed))) return Number(typed);
  throw new Error(`“${typed}” is not a number, such as 12.5`);
}

export const pushButton = (text, onclick, look = "") =>
  buttonOf(text, onclick, { class: `push ${look}` });

/** `node` is the control. `onChange` gets its new value, and `complain` the words for a slip. */
export class Input {
  constructor(field, onChange, complain) {
    this.field = field;
    const { title, type, options, optional, slider } = field;
    const named = { "aria-label": title };
    if (options) {
      this.options = options.map((one) =>
        Array.isArray(one) ? one : [one, OPTION_WORDS[one] ?? one],
      );
      this.node = el("select", named, ...optionsOf(this.options));
    } else if (type === "boolean") this.node = el("input", { ...named, type: "checkbox" });
    else if (slider)
      this.node = el("input", { ...named, type: "range", min: 0, max: 1, step: slider });
    else {
      const placeholder = optional && (field.empty ?? "none");
      const onfocus = () => this.node.select();
      this.node = el(field.long ? "textarea" : "input", { ...named, placeholder, onfocus });
    }
    this.node.addEventListener("change", () => {
      try {
        const value = this.#read();
        onChange(value);
        this.value = value;
      } catch (error) {
        this.set(this.value);
        complain(`${title}: ${error.message}. It stays at ${this.node.value || "none"}.`);
      }
    });
  }

  #read() {
    const { node, field } = this;
    if (this.options) return this.options[node.selectedIndex][0];
    if (field.type === "boolean") return node.checked;
    if (field.optional && !node.value.trim()) return null;
    return field.type === "string" ? node.value : numberIn(node.value);
  }

  set(value) {
    const { node, options } = this;
    this.value = value;
    if (options) node.selectedIndex = options.findIndex(([one]) => one === (value ?? null));
    else if (node.type === "checkbox") node.checked = value;
    // A number that JSON cannot hold comes as text after a NUL: see sketch.py.
    else node.value = typeof value === "number" ? tidy(value) : (value?.replace("\0", "") ?? "");
    return this;
  }
}
