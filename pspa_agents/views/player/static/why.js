// The panel that explains the selected bus, unit or line.

import { ChartFrame } from "./chart.js";
import { changeDetector, el, menuOf, optionsOf } from "./dom.js";
import { explain } from "./explain.js";
import { unitChart } from "./own_curve.js";
import { decidedAt, LAST_PHASE } from "./run.js";
import { suppliesNodes, suppliesOf } from "./supplies.js";

// For each kind of block, the paragraph that it makes of its parts.
const PARAGRAPHS = {
  say: (text) => el("p", {}, text),
  lead: (text) => el("p", { class: "lead" }, text),
  part: (name, value) => el("p", { class: "part" }, el("span", {}, name), " ", el("b", {}, value)),
  law: (tag, formula) =>
    el("p", { class: "law" }, el("b", {}, tag), " ", el("span", { class: "formula" }, formula)),
  work(label, expression, value, unit) {
    const result = [expression && "= ", el("b", {}, value), ` ${unit}`];
    const working = [el("small", {}, label), " ", el("span", {}, expression), " "];
    return el("p", { class: "work" }, ...working, el("span", { class: "result" }, ...result));
  },
};

const blockNode = ([kind, ...parts]) => PARAGRAPHS[kind](...parts);

export class Why {
  #isNew = changeDetector();
  #hasTurned = changeDetector();

  constructor(grid, onSelect) {
    const group = (table, label, noun) => {
      const { id, name, title } = grid[table];
      const choice = (_, at) => [`${table} ${at}`, title?.[at] ?? `${noun} ${id[at]} ${name[at]}`];
      return el("optgroup", { label }, ...optionsOf(id.map(choice)));
    };
    // A unit is selected with its bus, whose equations decide what it does.
    this.selectUnit = (unit) => onSelect({ table: "buses", at: grid.units.bus[unit], unit });
    const choose = (value) => {
      const [table, at] = value.split(" ");
      if (table === "units") this.selectUnit(Number(at));
      else onSelect(table ? { table, at: Number(at) } : null);
    };
    const options = [
      el("option", { value: "" }, "Choose…"),
      group("buses", "Buses", "Bus"),
      group("units", "Units"),
      group("lines", "Lines", "Line"),
    ];
    this.chooser = menuOf("Bus or line", options, choose);
    this.title = el("h2");
    this.actions = el("div", { class: "actions" }); // the lab puts its shocks here
    this.curve = new ChartFrame("own", { keysBelow: true });
    this.supplied = el("div", { class: "supplied" });
    this.answer = el("section", { class: "answer" });
    this.steps = el("div");
    const summary = el("summary", {}, "The working of this step");
    this.working = el("details", { class: "working" }, summary, this.steps);
    this.body = el("div", { class: "reasons" });
    this.node = el(
      "div",
      { class: "why" },
      el("header", {}, this.title, this.chooser),
      this.actions,
      this.curve.node,
      this.body,
    );
  }

  /** A unit's curve, or a bus's suppliers. */
  #showPicture(run, step, selected) {
    const isUnit = selected?.unit != null;
    this.curve.node.hidden = !(isUnit && step.market);
    if (isUnit && step.market) this.curve.show(unitChart(run, step, selected.unit));
    const supplies =
      selected?.table === "buses" && !isUnit && suppliesOf(run, step.accepted, selected.at);
    this.supplied.replaceChildren(
      ...(supplies ? suppliesNodes(run, supplies, this.selectUnit) : []),
    );
    if (isUnit) this.chooser.value = `units ${selected.unit}`;
  }

  show({ run, step, phase, selected }) {
    if (!this.#isNew(step, phase, selected)) return;
    const turned = this.#hasTurned(phase, selected);
    this.chooser.value = selected ? `${selected.table} ${selected.at}` : "";
    this.#showPicture(run, decidedAt(step, phase), selected);
    if (!selected) {
      this.title.textContent = "Why?";
      this.body.replaceChildren(
        el(
          "p",
          { class: "empty" },
          "Click a bus to see why it has its price, or a line to see what it earns. Click a unit to see its curve.",
        ),
      );
      return;
    }
    const { title, blocks } = explain(run, step, selected);
    const [text, tag, formula] = step.captions.at(-1);
    blocks.push(
      ["head", LAST_PHASE, step.captions.length > 1 ? run.phases[LAST_PHASE] : "Step"],
      ["say", text],
    );
    if (formula) blocks.push(["law", tag, formula]);
    if (step.totals_only)
      blocks.push([
        "say",
        'This run kept only its totals. Run it with record="full" to see the equations.',
      ]);

    const nodes = [el("section")];
    for (const block of blocks) {
      if (block[0] !== "head") nodes.at(-1).append(blockNode(block));
      else
        nodes.push(
          el(
            "section",
            { class: Number(block[1]) === phase && phase < LAST_PHASE && "current" },
            el("h3", {}, block[2]),
          ),
        );
    }
    this.title.textContent = title;
    const sections = nodes.filter((node) => node.hasChildNodes());
    const answer = step.answers?.[selected.table][selected.at];
    if (answer) {
      this.answer.replaceChildren(...answer.map(blockNode));
      this.steps.replaceChildren(...sections);
    }
    const parts = answer ? [this.answer, this.working] : sections;
    // Nodes that stay in place keep the keyboard's focus while the market plays.
    if (this.body.firstChild !== parts[0]) this.body.replaceChildren(...parts, this.supplied);
    const current = (!answer || this.working.open) && this.body.querySelector(".current");
    if (turned) this.body.scrollTop = current ? current.offsetTop - 6 : 0;
  }
}
