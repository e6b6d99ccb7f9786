// The panels of the course: supply against demand, and who pays whom.

import { ChartFrame, enlargeButton, spanning } from "./chart.js";
import { el, menuOf, optionsOf } from "./dom.js";
import { LOOKS, markKey } from "./marks.js";
import { extent, figure } from "./numbers.js";
import { decidedAt } from "./run.js";

const NO_MARKET = "This step has no dispatch to show.";
const MOST_IN_TRAIL = 30;

const pointsOf = (step, wanted) =>
  step.market?.chart.marks.find(({ kind }) => kind === wanted)?.points ?? [];

/** The same axes for the whole run, so that it is the curves that move at a shock. */
function axesOf(run, { market: { chart, money } }) {
  const ends = run.shown
    .filter((step, k) => run.shown[k + 1]?.initial !== step.initial)
    .filter((step) => step.market?.money === money && pointsOf(step, "crossing").length)
    .map((step) => step.market.chart);
  const [xs, ys] = ["x", "y"].map((axis) => ends.map((end) => end[axis]));
  return { x: spanning(chart.x, [chart.x, ...xs]), y: ys.length ? spanning(chart.y, ys) : chart.y };
}

export class MarketPanel {
  roomy = true;

  constructor() {
    this.chart = new ChartFrame("market", { keysBelow: true });
    this.empty = el("p", { class: "empty" }, NO_MARKET);
    this.node = el("div", { class: "course" }, this.chart.node, this.empty);
  }

  show({ run, step: present, phase }) {
    const step = decidedAt(present, phase);
    const { market } = step;
    [this.chart.node.hidden, this.empty.hidden] = [!market, Boolean(market)];
    if (!market) return;
    const trail = run.shown
      .filter((past) => past.initial === step.initial && past.step <= step.step)
      .slice(-MOST_IN_TRAIL)
      .flatMap((past) => pointsOf(past, "now"));
    this.chart.show({
      ...market.chart,
      ...axesOf(run, step),
      title: `${market.chart.title} after ${run.noun} ${step.step}`,
      marks: [{ kind: "trail", points: trail }, ...market.chart.marks],
    });
  }
}

/** What a financial transmission right between two buses of the user's choice pays. */
class TransmissionRight {
  constructor({ id, name }) {
    const update = () => {
      this.chosen = true;
      this.show(this.step);
    };
    const names = id.map((bus, at) => name[at] || `bus ${bus}`);
    this.from = menuOf("Right from", optionsOf(names), update);
    this.to = menuOf("Right to", optionsOf(names), update);
    const size = { type: "number", value: 100, step: "any", "aria-label": "Size of the right" };
    this.mw = el("input", { ...size, oninput: update });
    this.pays = el("output");
    const words = ["A financial transmission right for ", this.mw, " MW from ", this.from, " to "];
    this.node = el("p", { class: "right" }, ...words, this.to, " ", this.pays);
  }

  /** Until the user has chosen, it runs from the cheapest bus to the dearest. */
  show(step) {
    this.step = step;
    const { price } = step.facts.buses;
    const ends = extent(price).map((end) => price.indexOf(end));
    if (!this.chosen) [this.from.selectedIndex, this.to.selectedIndex] = ends;
    const [from, to] = [this.from, this.to].map(({ selectedIndex }) => price[selectedIndex]);
    const mw = this.mw.valueAsNumber || 0;
    const difference = `${figure(to, 4)} ${from < 0 ? "+" : "−"} ${figure(Math.abs(from), 4)}`;
    this.pays.textContent =
      from == null || to == null
        ? "pays nothing, since a bus has no price."
        : `pays ${mw} × (${difference}) = ${figure(mw * (to - from), 4)} ${step.market.money}/h.`;
  }
}

export class PaymentsPanel {
  roomy = true;

  constructor({ grid, flow }) {
    this.title = el("h3");
    this.accounts = el("div", { class: "accounts" });
    this.keys = el("div", { class: "marks-keys" });
    this.right = flow !== "copper" && new TransmissionRight(grid.buses);
    this.node = el("figure", { class: "course payments" });
    const caption = el("figcaption", {}, this.title, enlargeButton(this.node));
    this.node.append(caption, this.accounts, this.keys, this.right ? this.right.node : "");
  }

  show({ run, step: present, phase }) {
    const step = decidedAt(present, phase);
    const { payers = [], payees = [], rents = [], total } = step.market ?? {};
    const parts = [...payers, ...payees, ...rents].flatMap((bar) => bar[2]);
    const [low, high] = extent([0, ...parts.flatMap(([, ...ends]) => ends)]);
    const percent = (amount) => `${(100 * amount) / (high - low)}%`;
    const piece = ([kind, ...ends]) => {
      const [from, to] = extent(ends);
      const style = `left:${percent(from - low)};width:${percent(to - from)};background:${LOOKS[kind].colour}`;
      return el("i", { class: kind, style, title: run.parts[kind] });
    };
    const row = ([name, text, pieces]) => [
      el("span", { class: "who", title: name }, name),
      el("span", { class: "bar" }, ...pieces.map(piece)),
      el("span", { class: "sum" }, text),
    ];
    const group = (title, bars) => (bars.length ? [el("h3", {}, title), ...bars.flatMap(row)] : []);
    this.title.textContent = total
      ? `Who pays, after ${run.noun} ${step.step}: ${total}`
      : NO_MARKET;
    this.accounts.replaceChildren(
      ...payers.flatMap(row),
      ...group("Who is paid", payees),
      ...group("Each line’s rent: flow × price difference", rents),
    );
    const used = Object.entries(run.parts).filter(([kind]) => parts.some(([of]) => of === kind));
    this.keys.replaceChildren(...used.map(([kind, label]) => markKey({ kind, label })));
    if (!this.right) return;
    this.right.node.hidden = !total;
    if (total) this.right.show(step);
  }
}
