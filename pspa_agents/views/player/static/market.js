// The panels of the course: supply against demand, and who pays whom.

import { ChartFrame, enlargeButton, spanning } from "./chart.js";
import { el } from "./dom.js";
import { LOOKS, markKey } from "./marks.js";
import { extent } from "./numbers.js";
import { decidedAt } from "./run.js";

const NO_MARKET = "This step has no dispatch to show.";
const MOST_IN_TRAIL = 30;

const pointsOf = (step, wanted) =>
  step.market?.chart.marks.find(({ kind }) => kind === wanted)?.points ?? [];

/** The same axes for the whole run, so that it is the curves that move at a shock. */
function axesOf(run, { market: { chart, money } }) {
  const ends = run.shown
    .filter((step, k) => run.shown[k + 1]?.opening !== step.opening)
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
      .filter((past) => past.opening === step.opening && past.step <= step.step)
      .slice(-MOST_IN_TRAIL)
      .flatMap((past) => pointsOf(past, "now"));
    this.chart.show({
      ...market.chart,
      ...axesOf(run, step),
      title: `${market.chart.title} after step ${step.step}`,
      marks: [{ kind: "trail", points: trail }, ...market.chart.marks],
    });
  }
}

export class PaymentsPanel {
  roomy = true;
  node = el("figure", { class: "course payments" });

  show({ run, step: present, phase }) {
    const { market, step } = decidedAt(present, phase);
    if (!market) return this.node.replaceChildren(el("p", { class: "empty" }, NO_MARKET));
    const parts = [...market.payers, ...market.payees].flatMap((bar) => bar[2]);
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
    const title = el("h3", {}, `Who pays, after step ${step}: ${market.total}`);
    this.node.replaceChildren(
      el("figcaption", {}, title, enlargeButton(this.node)),
      el(
        "div",
        { class: "books" },
        ...market.payers.flatMap(row),
        el("h3", {}, "Who is paid"),
        ...market.payees.flatMap(row),
      ),
      el(
        "div",
        { class: "marks-keys" },
        ...Object.entries(run.parts)
          .filter(([kind]) => parts.some((part) => part[0] === kind))
          .map(([kind, label]) => markKey({ kind, label })),
      ),
    );
  }
}
