// The editor's side panel: the figures of the selected part, as fields.

import { el } from "../../views/player/static/dom.js";
import { blocksOf, partName, pointsFromBlocks, tidy } from "./sketch.js";

const PLAIN_NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

// A field reads its value from a row, and writes one as the keys to change. `empty` is the text
// for no value, where a field may have none.
const keyField = (key, label, unit, more = {}) => ({
  label,
  unit,
  read: (row) => row[key] ?? (more.empty ? undefined : 0),
  write: (value) => ({ [key]: value }),
  ...more,
});

const termField = (key, power, factor, label, unit) => ({
  label,
  unit,
  read: (row) => factor * (row[key]?.[power] ?? 0),
  write(value, row) {
    const length = Math.max(row[key]?.length ?? 0, power + 1);
    const term = (_, k) => (k === power ? tidy(value / factor) : (row[key]?.[k] ?? 0));
    return { [key]: Array.from({ length }, term) };
  },
});

const blockField = (key, at, part, label, unit) => ({
  label,
  unit,
  read: (row) => blocksOf(row[key])[at][part],
  write(value, row) {
    const blocks = blocksOf(row[key]);
    blocks[at][part] = value;
    const points = pointsFromBlocks(row[key][0], blocks);
    if (points.some(([mw], k) => k && mw <= points[k - 1][0]))
      throw new Error("each block must end above the one before");
    return { [key]: points };
  },
});

/** A cost or a value, as the price of the first MWh and its slope, or else block by block. */
function curveFields(row, key, [first, slope, sign], price) {
  const points = `${key}_points`;
  if (!row[points])
    return [termField(key, 1, 1, first, price), termField(key, 2, 2 * sign, slope, "per MW")];
  return blocksOf(row[points]).flatMap((_, at) => [
    blockField(points, at, "mw", `Block ${at + 1} up to`, "MW"),
    blockField(points, at, "price", `Block ${at + 1} at`, price),
  ]);
}

const PART_FIELDS = {
  buses: () => [keyField("load_mw", "Load", "MW"), keyField("load_mvar", "Reactive load", "MVAr")],
  lines: () => [
    keyField("rating_mw", "Rating", "MW", { empty: "none" }),
    keyField("x_pu", "Reactance", "pu"),
    keyField("r_pu", "Resistance", "pu"),
  ],
  units: (row, price) => [
    ...curveFields(row, "cost", ["Cost", "Rising by", 1], price),
    {
      label: "Markup",
      unit: "%",
      read: (unit) => 100 * (unit.markup ?? 0),
      write: (value) => ({ markup: tidy(value / 100) }),
    },
    keyField("p_max_mw", "Capacity", "MW"),
    keyField("p_min_mw", "Least output", "MW"),
    ...(row.cost_valve
      ? [
          termField("cost_valve", 0, 1, "Valve term e", "per hour"),
          termField("cost_valve", 1, 1, "Valve term f", "per MW"),
        ]
      : []),
  ],
  demands: (row, price) => [
    ...curveFields(row, "value", ["Bid", "Falling by", -1], price),
    keyField("p_max_mw", "Takes up to", "MW"),
  ],
};
const BUS_KEYS = {
  buses: {},
  lines: { from_bus: "From bus", to_bus: "To bus" },
  units: { bus: "At bus" },
  demands: { bus: "At bus" },
};

function polynomialText(terms) {
  const power = (k) => ["", " P", " P²", " P³"][k] ?? ` P^${k}`;
  const parts = terms.map((term, k) => term && `${tidy(term)}${power(k)}`).filter(Boolean);
  return parts.join(" + ").replaceAll("+ -", "− ") || "0";
}

const formLine = (label, control, unit = "") =>
  el("label", { class: "field" }, el("span", {}, label), control, el("small", {}, unit));

export class PartForm {
  // Enter hands the keys back, so that Ctrl+Z undoes the change.
  node = el("div", {
    class: "part",
    onkeydown: ({ key, target }) => key === "Enter" && target.matches("input") && target.blur(),
  });

  /** `row` gives the selected row as it is now. `change` takes the keys to set in it. */
  constructor({ row, change, remove, complain }) {
    Object.assign(this, { row, change, remove, complain });
  }

  show(sketch, part) {
    this.formula = el("p", { class: "formula" });
    if (!part) {
      this.node.replaceChildren(
        el("h2", {}, sketch.name ?? "Your grid"),
        el("p", { class: "note" }, "Click a bus, a line, a unit or a buyer to change it."),
      );
      return;
    }
    const row = this.row();
    const fields = PART_FIELDS[part.table](row, `${sketch.currency ?? "$"}/MWh`);
    const name = el("input", {
      value: row.name,
      onchange: () => this.change({ name: name.value }),
    });
    const on = el("input", { type: "checkbox", checked: row.in_service ?? true });
    on.addEventListener("change", () => this.change({ in_service: on.checked }));
    this.node.replaceChildren(
      el(
        "header",
        {},
        el("h2", {}, partName(part)),
        el("button", { class: "push remove", onclick: this.remove }, "Remove"),
      ),
      ...fields.map((field) => this.#number(field)),
      this.formula,
      formLine("Name", name),
      ...Object.entries(BUS_KEYS[part.table]).map((pair) => this.#busMenu(sketch.buses, ...pair)),
      formLine("In service", on),
    );
    this.showFormula();
  }

  showFormula() {
    const { cost, value, cost_valve: valve } = this.row() ?? {};
    const terms = cost ?? value;
    this.formula.textContent = terms
      ? `${cost ? "Cost" : "Value"} per hour = ${polynomialText(terms)}${valve ? " + |e sin(f (least − P))|" : ""}`
      : "";
  }

  #number({ label, unit, read, write, empty }) {
    const text = () => {
      const value = read(this.row());
      // As text it is one that JSON cannot hold: see sketch.py.
      return typeof value === "number" ? String(tidy(value)) : (value?.slice(1) ?? "");
    };
    const input = el("input", { value: text(), placeholder: empty, "aria-label": label });
    input.addEventListener("focus", () => input.select());
    input.addEventListener("change", () => {
      const typed = input.value.trim().replace("−", "-");
      try {
        const value = typed || !empty ? Number(typed) : undefined;
        if (value !== undefined && !(PLAIN_NUMBER.test(typed) && Number.isFinite(value)))
          throw new Error(`“${typed}” is not a number, such as 12.5`);
        this.change(write(value, this.row()));
      } catch (error) {
        input.value = text();
        this.complain(`${label}: ${error.message}. It stays at ${text() || empty}.`);
      }
    });
    return formLine(label, input, unit);
  }

  #busMenu(buses, key, label) {
    const menu = el("select", { "aria-label": label });
    for (const { id, name } of buses)
      menu.append(el("option", { selected: id === this.row()[key] }, `${id} ${name ?? ""}`));
    menu.addEventListener("change", () => this.change({ [key]: buses[menu.selectedIndex].id }));
    return formLine(label, menu);
  }
}
