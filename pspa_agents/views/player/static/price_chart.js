// Draws a chart of price against MW, from the marks that views/charts works out.

import { el, Layer, svg, textWidth } from "./dom.js";
import { Plot } from "./plot.js";
import { pixel } from "./shapes.js";

const AREAS = ["producer", "consumer", "rent", "negative"];
const DOT_RADII = { crossing: 8, now: 4.5 };
const NAME_SIZE = 12;

/** A key of a legend, in the look of a kind of mark. */
export function markKey(kind, label, isArea = AREAS.includes(kind)) {
  const look = { class: `mark ${kind}` };
  const sample =
    kind in DOT_RADII
      ? svg("circle", { ...look, cx: 9, cy: 7, r: 0.75 * DOT_RADII[kind] })
      : svg("path", { ...look, d: isArea ? "M1 2h16v10H1z" : "M0 7h18" });
  return el("span", { class: "key" }, svg("svg", { viewBox: "0 0 18 14" }, sample), label);
}

export class PriceChart {
  #chart;

  constructor(name) {
    this.plot = new Plot(`priced ${name}`);
    // Curves run on past the axes, and an inner frame cuts them off.
    this.frame = this.plot.svg.insertBefore(svg("svg"), this.plot.cursor.group);
    this.layer = new Layer(this.frame, "marks");
    this.keys = el("div", { class: "marks-keys" });
    this.notes = el("p", { class: "notes" });
    this.node = this.plot.node;
    this.node.append(this.keys, this.notes);
    new ResizeObserver(() => this.#chart && this.#draw(this.#chart)).observe(this.plot.area);
  }

  /** Takes {title, marks, mw_range, price_range, money, notes}. A mark is [kind, label, points]. */
  show(chart) {
    this.#chart = chart;
    const named = chart.marks.filter(([kind, label]) => label && kind !== "name");
    this.keys.replaceChildren(...named.map(([kind, label]) => markKey(kind, label)));
    this.notes.textContent = chart.notes.join(" ");
    this.#draw(chart);
  }

  #draw({ title, marks, mw_range: x, price_range: y, money }) {
    const { plot, layer } = this;
    if (!plot.area.clientWidth) return;
    plot.open({ title, keys: [[`${money}/MWh against MW`]], x, y, wholeX: false, padded: false });
    const box = [plot.left, plot.top, plot.right - plot.left, Math.max(plot.bottom - plot.top, 0)];
    ["x", "y", "width", "height"].forEach((name, k) => this.frame.setAttribute(name, box[k]));
    const across = (mw) => plot.x(mw) - plot.left;
    const down = (price) => pixel((box[3] * (y[1] - price)) / (y[1] - y[0]));
    const areasFirst = (mark) => Number(!AREAS.includes(mark[0]));
    for (const [kind, label, points] of marks.toSorted((a, b) => areasFirst(a) - areasFirst(b))) {
      const [[mw, price]] = points;
      const look = { class: `mark ${kind}` };
      if (kind in DOT_RADII)
        plot.cursor.add("circle", {
          ...look,
          cx: plot.x(mw),
          cy: plot.y(price),
          r: DOT_RADII[kind],
        });
      else if (kind === "name") {
        const end = Math.min(across(points[1][0]), box[2]);
        if (end - across(mw) > NAME_SIZE * textWidth(label))
          layer.add("text", { class: "end", x: end - 2, y: down(price) + NAME_SIZE + 2 }, label);
      } else {
        const d = points.map(([a, b]) => `${pixel(across(a))} ${down(b)}`).join("L");
        layer.add("path", { ...look, d: `M${d}` });
      }
    }
    for (const drawn of [plot.marks, plot.cursor, layer]) drawn.finish();
  }
}
