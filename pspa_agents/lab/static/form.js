// The editor's side panel: the fields of the selected part, or else those of the whole scenario.

import { el, setChildren } from "../../views/player/static/dom.js";
import { Input, numberIn, pushButton, unitOf } from "./inputs.js";
import { formulasOf, keyField, partGroups } from "./part_fields.js";
import { freeId, partName, rowOf, withKeys, withOwner, withProfile } from "./sketch.js";

// The shape of a first profile: a usual day's load, as a share of its peak.
const USUAL_DAY = [
  0.6, 0.56, 0.54, 0.54, 0.56, 0.62, 0.74, 0.86, 0.9, 0.9, 0.88, 0.86, 0.84, 0.82, 0.82, 0.84, 0.9,
  0.98, 1, 0.98, 0.92, 0.84, 0.74, 0.66,
];

// A comma within a number may be a decimal one, so it parts nothing, and is refused.
const numbersIn = (text) =>
  text
    .split(/,?[\s;]+/)
    .filter(Boolean)
    .map(numberIn);
const linesIn = (text) => text.split("\n").filter((line) => line.trim());
const formNote = (text) => el("p", { class: "note" }, text);

export class PartForm {
  #open = new Set(); // the headings of the groups that are unfolded
  // Enter hands the keys back, so that Ctrl+Z undoes the change.
  node = el("div", {
    class: "part-form",
    onkeydown: ({ key, target }) => key === "Enter" && target.matches("input") && target.blur(),
  });

  /** `sketch` gives the sketch as it is now. `edit` takes a new one, and whether to show it anew. */
  constructor({ fields, sketch, edit, remove, complain }) {
    Object.assign(this, { fields, sketch, edit, remove, complain });
  }

  show(part) {
    this.part = part;
    this.formula = el("p", { class: "formula" });
    setChildren(this.node, ...(part ? this.#partNodes(part) : this.#scenarioNodes()));
    this.showFormula();
  }

  showFormula() {
    this.formula.textContent = formulasOf(rowOf(this.sketch(), this.part) ?? {}).join("\n");
  }

  /** `changed` gives the sketch with a new value in this field. */
  #line(field, value, changed, anew = false) {
    const input = new Input(
      field,
      (given) => this.edit(changed(given, this.sketch()), anew),
      this.complain,
    );
    const unit = el("small", {}, unitOf(field, this.sketch().currency));
    const look = { class: field.long ? "field long" : "field", title: field.description };
    return el("label", look, el("span", {}, field.title), input.set(value).node, unit);
  }

  /** The line of a field in a row of a table. */
  #rowLine(part, field) {
    const changed = (value, now) => withKeys(now, part, field.write(value, rowOf(now, part)));
    return this.#line(field, field.read(rowOf(this.sketch(), part)), changed);
  }

  /** `changed` gives the sketch once this button has been pressed. */
  #button(text, changed, look) {
    return pushButton(text, () => this.edit(changed(this.sketch()), true), look);
  }

  #group(heading, nodes) {
    const ontoggle = ({ target }) => this.#open[target.open ? "add" : "delete"](heading);
    return el(
      "details",
      { open: this.#open.has(heading), ontoggle },
      el("summary", {}, heading),
      ...nodes,
    );
  }

  #partNodes(part) {
    const [sketch, row] = [this.sketch(), rowOf(this.sketch(), part)];
    const line = (field) => this.#rowLine(part, field);
    const [[, main], ...groups] = partGroups(this.fields, sketch, part.table, row);
    const needsDay = formNote(
      "A scenario becomes a day once it has a profile. Click the empty board to add one.",
    );
    return [
      el("header", {}, el("h2", {}, partName(part)), pushButton("Remove", this.remove, "remove")),
      ...main.map(line),
      part.table === "units" && this.#ownerLine(sketch, row.id),
      part.table === "storage" && !sketch.profiles && needsDay,
      ...groups.map(([heading, fields]) =>
        this.#group(heading, [
          ...fields.map(line),
          heading === "In a day" && !sketch.profiles && needsDay,
        ]),
      ),
      this.formula,
    ];
  }

  #ownerLine(sketch, unit) {
    const firms = sketch.firms ?? [];
    const options = [
      [null, "None"],
      ...firms.map(({ id, name }) => [id, name || `${id}`]),
      [freeId({ firms }, "firms"), "A new firm"],
    ];
    const owner = firms.find(({ units }) => units.includes(unit))?.id;
    return this.#line(
      { title: "Firm", options },
      owner,
      (firm, now) => withOwner(now, unit, firm),
      true,
    );
  }

  #scenarioNodes() {
    const sketch = this.sketch();
    return [
      el("h2", {}, "The scenario"),
      formNote("Click a bus, a line, a unit, a buyer or a storage unit to change it."),
      this.#scenarioLine("name"),
      this.#group("Profiles of a day", this.#profileNodes(sketch)),
      this.#group("Firms", this.#firmNodes(sketch)),
      this.#group("Loss coefficients", this.#lossNodes(sketch)),
      this.#group("Lesson", this.#lessonNodes(sketch)),
    ];
  }

  #scenarioLine(key) {
    const field = keyField(this.fields.scenario[key], key);
    return this.#line(field, field.read(this.sketch()), (value, now) => ({
      ...now,
      ...field.write(value),
    }));
  }

  #profileNodes({ profiles = {} }) {
    const add = (now) => {
      const names = Object.keys(profiles);
      let name = names.length ? "profile" : "load";
      while (names.includes(name)) name += "′";
      const values = names.length ? now.profiles[names[0]].map(() => 1) : USUAL_DAY;
      return withProfile(now, name, name, values);
    };
    const nodesOf = ([name, values]) => [
      this.#line(
        { title: "Profile", type: "string" },
        name,
        (to, now) => withProfile(now, name, to.trim(), now.profiles[name]),
        true,
      ),
      this.#line(
        { title: `Factors of ${name}`, type: "string", long: true },
        values.join(" "),
        (text, now) => withProfile(now, name, name, numbersIn(text)),
      ),
      this.#button(`Remove ${name}`, (now) => withProfile(now, name), "remove"),
    ];
    return [
      formNote("A profile has one factor for each period. A bus, a unit or a buyer can follow it."),
      ...Object.entries(profiles).flatMap(nodesOf),
      Object.keys(profiles).length > 0 && this.#scenarioLine("period_h"),
      this.#button("Add a profile", add),
    ];
  }

  #firmNodes({ firms = [] }) {
    const line = (firm, key) => {
      const field = { ...keyField(this.fields.firms[key], key), title: `Firm ${firm.id}: ${key}` };
      return this.#rowLine({ table: "firms", id: firm.id }, field);
    };
    return [
      formNote("Click a unit to give it to a firm. The firms bid round after round."),
      ...firms.flatMap((firm) => [line(firm, "name"), line(firm, "strategy")]),
    ];
  }

  #lossNodes({ losses, units }) {
    const set = (value, now) => ({ ...now, losses: value });
    const zeros = { b: units.map(() => units.map(() => 0)) };
    const note = formNote(
      "On a copper plate the losses are P·B·P + B0·P + B00, with the units’ outputs P in MW.",
    );
    if (!losses) return [note, this.#button("Add a loss formula", (now) => set(zeros, now))];
    const line = (key, more, text, parse) =>
      this.#line({ ...this.fields.losses[key], ...more }, text, (given, now) =>
        set({ ...now.losses, [key]: given == null ? undefined : parse(given) }, now),
      );
    const rows = losses.b.map((row) => row.join("  ")).join("\n");
    return [
      note,
      line("b", { type: "string", long: true }, rows, (text) => linesIn(text).map(numbersIn)),
      line("b0", { type: "string" }, losses.b0?.join(" "), numbersIn),
      line("b00_mw", {}, losses.b00_mw ?? 0, Number),
      this.#button("Remove the formula", (now) => set(undefined, now), "remove"),
    ];
  }

  #lessonNodes({ lesson = {} }) {
    const line = (key, value, parse = String) => {
      const field = { ...this.fields.lesson[key], type: "string", long: key !== "title" };
      return this.#line(field, value, (text, now) => ({
        ...now,
        lesson: { ...now.lesson, [key]: parse(text) },
      }));
    };
    return [
      formNote(
        "The lab shows these words with the scenario. Write each thing to try on its own line.",
      ),
      line("title", lesson.title),
      line("question", lesson.question),
      line("try", lesson.try?.join("\n"), linesIn),
    ];
  }
}
