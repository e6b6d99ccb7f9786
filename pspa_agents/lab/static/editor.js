// The editor: tools, the board, the selected part's form, and what the server makes of the sketch.

import { buttonOf, el, setChildren } from "../../views/player/static/dom.js";
import { figure } from "../../views/player/static/numbers.js";
import { Board } from "./board.js";
import { CHIP_TABLES } from "./drawing.js";
import { PartForm } from "./form.js";
import { pushButton } from "./inputs.js";
import {
  byTable,
  freeId,
  PART_TABLES,
  rowOf,
  SketchHistory,
  withKeys,
  withoutPart,
  withRow,
} from "./sketch.js";

const EDIT_TOOLS = {
  move: ["Select", "Click a part to change it. Drag it to move it."],
  buses: ["+ Bus", "Click the board to place a bus."],
  lines: ["+ Line", "Drag from one bus to another, or click both."],
  units: ["+ Unit", "Click a bus to give it a generating unit."],
  demands: ["+ Buyer", "Click a bus to give it a buyer, who bids."],
  storage: ["+ Storage", "Click a bus to give it a storage unit, which trades over a day."],
};

/** The first thing that a grid lacks, which is advice and no fault. */
function nextStep({ buses, units, demands }) {
  if (!buses.length) return "Click anywhere to place the first bus.";
  if (!units.length) return "The grid has no unit, so it cannot trade yet. Add one with + Unit.";
  if (!demands.length && !buses.some((bus) => bus.load_mw))
    return "Nobody wants power yet. Give a bus a load, or add a buyer.";
  return "";
}

export class Editor {
  history = new SketchHistory();
  #asked = 0;

  /** `ask` gives the server's preview of a sketch, or false if there is none. */
  constructor(fields, { ask, onEdit, onTrade, complain }) {
    Object.assign(this, { ask, onEdit, complain });
    this.board = new Board({
      onTap: (part, position) => this.#tap(part, position),
      onDrop: (held, bus, position) => this.#drop(held, bus, position),
    });
    this.view = this.board.view;
    this.form = new PartForm({
      fields,
      sketch: () => this.sketch,
      edit: (sketch, anew) => this.#edit(sketch, anew ? this.view.selected : undefined),
      remove: () => this.#remove(),
      complain,
    });
    this.tools = Object.entries(EDIT_TOOLS).map(([tool, [text]]) =>
      buttonOf(text, () => this.#use(tool), { "data-tool": tool }),
    );
    this.hint = el("p", { class: "hint" });
    this.undo = pushButton("Undo", () => this.#travel(true));
    this.redo = pushButton("Redo", () => this.#travel(false));
    this.trade = pushButton("Trade ▶", onTrade, "go");
    this.advice = this.board.node.appendChild(el("p", { class: "advice" }));
    this.status = el("div", { class: "verdict", role: "status" });
    const tools = el("div", { class: "kit" }, ...this.tools);
    this.node = el(
      "main",
      { class: "editor" },
      el("div", { class: "palette" }, tools, this.hint, this.undo, this.redo, this.trade),
      this.board.node,
      el("aside", {}, this.form.node, this.status),
    );
  }

  /** What decides which controls of a run mean something on this sketch. */
  get traits() {
    const { units, firms, currency, profiles = {} } = this.sketch;
    const has = (...keys) => units.some((unit) => keys.some((key) => unit[key]));
    const [emits, isDay] = [has("emission", "emission_exp"), Object.keys(profiles).length > 0];
    return { emits, isDay, currency, convex: !has("cost_valve"), has_firms: firms?.length > 0 };
  }

  get sketch() {
    return this.history.sketch;
  }

  /** Begins on the history's present sketch. Undo leads back to the grid before it. */
  open() {
    const { sketch } = this;
    this.view.figures = null;
    this.board.open(sketch);
    this.#use(sketch.buses.length ? "move" : "buses");
    this.#select(null);
    this.preview();
  }

  onKey(event) {
    if (event.target.matches("input, select, textarea")) return;
    const key = `${event.ctrlKey || event.metaKey ? "^" : ""}${event.key.toLowerCase()}`;
    const action = {
      "^z": () => this.#travel(!event.shiftKey),
      "^y": () => this.#travel(false),
      delete: () => this.#remove(),
      backspace: () => this.#remove(),
      escape: () => this.#use("move"),
    }[key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  /** Only the answer to the latest question is shown, and only the latest is sent. */
  async preview() {
    const [asked, { sketch }] = [++this.#asked, this];
    this.node.classList.add("stale");
    const reply = await this.ask(() => asked === this.#asked && sketch);
    if (asked !== this.#asked) return;
    const { faults = [], remarks = [], figures } = reply || {};
    const byId = (table) => new Map(sketch[table].map(({ id }, at) => [id, figures[table][at]]));
    const advice = nextStep(sketch);
    const priced = figures && !advice;
    this.view.figures = priced ? byTable(byId) : null;
    const told = [...faults, ...remarks].filter(({ place }) => place || !advice);
    this.view.faulty = new Set(told.map(({ place }) => place));
    const cost = priced && `${figure(figures.cost_per_h, 4)} ${sketch.currency ?? "$"}/h`;
    setChildren(
      this.status,
      ...told.map((said) =>
        el("p", { class: faults.includes(said) ? "fault" : "remark" }, said.text),
      ),
      priced &&
        el(
          "p",
          { class: "fine" },
          `Each bus shows its price, in ${figures.price_unit}. The cost is ${cost}.`,
        ),
    );
    this.advice.textContent = advice;
    this.trade.disabled = faults.length > 0;
    this.node.classList.remove("stale");
    this.board.draw();
  }

  #use(tool) {
    Object.assign(this.view, { tool, lineFrom: null });
    for (const button of this.tools)
      button.setAttribute("aria-pressed", button.dataset.tool === tool);
    this.node.dataset.tool = tool;
    this.hint.textContent = EDIT_TOOLS[tool][1];
    this.board.draw();
  }

  #select(part) {
    this.view.selected = rowOf(this.sketch, part) ? part : null;
    this.form.show(this.view.selected);
    [this.undo.disabled, this.redo.disabled] = [
      !this.history.past.length,
      !this.history.future.length,
    ];
    this.board.draw();
  }

  /** The form is left as it is unless `part` is given, so that typing in it can go on. */
  #edit(sketch, part) {
    this.history.push(sketch);
    [this.undo.disabled, this.redo.disabled] = [false, true];
    this.#changed(part);
  }

  #changed(part) {
    Object.assign(this.view, { sketch: this.sketch, lineFrom: null });
    if (part !== undefined) this.#select(part);
    this.form.showFormula();
    this.board.draw();
    this.onEdit();
    this.preview();
  }

  #travel(back) {
    const before = this.sketch;
    this.history.travel(back);
    // Another grid, or one far from the view, must be brought into sight.
    const shared = PART_TABLES.some((key) => before[key] === this.sketch[key]);
    if (!shared) this.board.open(this.sketch);
    this.#changed(this.view.selected);
  }

  #add(table, keys) {
    const id = freeId(this.sketch, table);
    this.#edit(withRow(this.sketch, table, { id, ...keys }), { table, id });
  }

  #remove() {
    if (this.view.selected) this.#edit(withoutPart(this.sketch, this.view.selected), null);
  }

  #tap(part, position) {
    const { tool, lineFrom } = this.view;
    const bus = part?.table === "buses" ? part.id : null;
    this.view.lineFrom = null;
    if (tool === "buses" && !part) this.#add("buses", position);
    else if (bus != null && CHIP_TABLES.includes(tool)) this.#add(tool, { bus });
    else if (bus != null && lineFrom != null && bus !== lineFrom)
      this.#add("lines", { from_bus: lineFrom, to_bus: bus });
    else {
      if (tool === "lines" && lineFrom == null) this.view.lineFrom = bus;
      this.#select(part);
    }
  }

  #drop({ part, wiring, end }, bus, position) {
    const key = end ?? "bus";
    if (part.table === "buses" && !wiring) this.#edit(withKeys(this.sketch, part, position), part);
    else if (bus == null) this.#select(part);
    else if (!wiring && rowOf(this.sketch, part)[key] !== bus)
      this.#edit(withKeys(this.sketch, part, { [key]: bus }), part);
    else if (wiring && bus !== part.id) this.#add("lines", { from_bus: part.id, to_bus: bus });
  }
}
