// The one frame in which every chart is drawn, from a description as in views/charts/chart.py:
// {title, x, y, marks, notes}. An axis is {label, unit, range, whole, names}, and a mark is
// {kind, label, points, colour, tip}.

import { el, iconButton, Layer, svg } from "./dom.js";
import { drawMark, hatchings, markKeys, valueAt } from "./marks.js";
import { clamp, extent, mix, shortened, ticks } from "./numbers.js";
import { pixel } from "./shapes.js";

const [LEAST_MARGIN, ROW_PITCH, LETTER] = [44, 14, 6.2];
const FAR = 1e5; // pixels; a mark may run on past the axes, even to infinity

/** The range of these values, with some room at both ends. */
export function padded(values, share = 0.08) {
  const [low, high] = extent(values);
  const pad = Math.max((high - low) * share, Math.abs(high) * (high > low ? 1e-6 : 0.01)) || 1;
  return [low - pad, high + pad];
}

/** An axis with room for the others too, so that it is the marks that move from step to step. */
export const spanning = (axis, others) => ({
  ...axis,
  range: extent(others.flatMap(({ range }) => range)),
});

/** A button that lets `node` cover the panes and the side panel, in larger type. */
export const enlargeButton = (node) =>
  iconButton("fit", "Enlarge this chart, or shrink it again", () =>
    node.classList.toggle("enlarged"),
  );

export class ChartFrame {
  chart = null;
  #overlaid = [];

  /**
   * `onSeek` gets the x under a pointer that is down. `onPoint` and `onPick` get what `find` says
   * is under the pointer. Frames with the same `margin` line up under each other.
   */
  constructor(name, { keysBelow, margin = LEAST_MARGIN, onSeek, onPoint, onPick } = {}) {
    this.margin = margin;
    this.title = el("h3");
    this.keys = el("div", { class: "marks-keys" });
    this.notes = el("p", { class: "notes" });
    this.svg = svg("svg", { role: "img", class: onSeek ? "seeking" : onPick && "picking" });
    this.hatching = hatchings(this.svg);
    this.axes = new Layer(this.svg, "axes");
    // An inner picture cuts off what runs past the axes.
    this.clip = this.svg.appendChild(svg("svg"));
    [this.marks, this.cursor] = ["marks", "cursor"].map((group) => new Layer(this.clip, group));
    this.area = el("div", { class: "area" }, this.svg);
    this.node = el("figure", { class: `plot ${name}` });
    const caption = el("figcaption", {}, this.title, !keysBelow && this.keys);
    caption.append(enlargeButton(this.node));
    this.node.append(caption, this.area, keysBelow ? this.keys : "", this.notes);

    const seek = (event) => event.buttons && this.chart && onSeek?.(this.#under(event).x);
    const find = (event) => this.chart && this.find(this.#under(event));
    this.svg.addEventListener("pointerdown", seek);
    this.svg.addEventListener("pointermove", seek);
    this.svg.addEventListener("pointermove", (event) => onPoint?.(find(event), event));
    this.svg.addEventListener("pointerleave", () => onPoint?.(null));
    this.svg.addEventListener("click", (event) => onPick?.(find(event)));
    new ResizeObserver(() => this.#draw()).observe(this.area);
  }

  /** A chart with cells also has the `scale` that colours them. */
  show(chart) {
    this.chart = chart;
    this.title.textContent = [chart.title, chart.y.unit].filter(Boolean).join(", ");
    this.svg.setAttribute("aria-label", this.title.textContent);
    this.keys.replaceChildren(...markKeys(chart));
    this.notes.textContent = chart.notes?.join(" ") ?? "";
    this.#draw();
  }

  /** Marks on top of the chart, which can change without it being drawn again. */
  overlay(marks) {
    this.#overlaid = marks;
    if (!this.width) return;
    for (const mark of marks) drawMark(this, this.cursor, mark);
    this.cursor.finish();
  }

  /** Veils what lies beyond `x`, and puts a dot on each [y, colour]. */
  follow(x, dots = []) {
    const edge = [Infinity, -Infinity].map((y) => [x, y]);
    const beyond = [...edge, [Infinity, -Infinity], [Infinity, Infinity]];
    this.overlay([
      { kind: "shade", points: beyond, colour: "#fff", opacity: 0.6 },
      { kind: "zero", points: edge },
      ...dots.map(([y, colour]) => ({ kind: "dot", points: [[x, y]], colour })),
    ]);
  }

  x(value) {
    const [from, to] = this.chart.x.range;
    return pixel(clamp(mix(this.left, this.right, (value - from) / (to - from)), -FAR, FAR));
  }

  y(value) {
    const [from, to] = this.chart.y.range;
    return pixel(clamp(mix(this.foot, this.top, (value - from) / (to - from)), -FAR, FAR));
  }

  #under({ clientX, clientY }) {
    const box = this.svg.getBoundingClientRect();
    const [x, y] = [clientX - box.left, clientY - box.top].map(
      (px) => (px * this.width) / box.width,
    );
    return {
      x: mix(...this.chart.x.range, (x - this.left) / (this.right - this.left)),
      y: mix(...this.chart.y.range, (y - this.foot) / (this.top - this.foot)),
    };
  }

  /** At the nearest whole x: the `mark` that is nearest to the point, its `value` and its `row`. */
  find({ x, y }) {
    const [at, [from, to]] = [Math.round(x), this.chart.x.range];
    if (!(at >= from && at <= to)) return null;
    const found = this.chart.marks.map((mark) => ({ at, mark, ...valueAt(mark, at, y) }));
    return found.filter(({ gap }) => gap != null).sort((a, b) => a.gap - b.gap)[0] ?? { at };
  }

  #draw() {
    if (!this.chart || !this.area.clientWidth) return;
    // A chart is drawn for type of 14px, and grows with the page's.
    const growth = parseFloat(getComputedStyle(document.documentElement).fontSize) / 14;
    const [width, height] = [this.area.clientWidth / growth, this.area.clientHeight / growth];
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    Object.assign(this, { width, top: 5, foot: Math.max(height - 18, 6) });
    this.#drawAxes();
    const box = [this.left, this.top - 4, this.right - this.left + 4, this.foot - this.top + 8];
    ["x", "y", "width", "height"].forEach((name, k) => this.clip.setAttribute(name, box[k]));
    this.clip.setAttribute("viewBox", box.join(" "));
    for (const mark of this.chart.marks) drawMark(this, this.marks, mark, "fills");
    for (const mark of this.chart.marks) drawMark(this, this.marks, mark, "strokes");
    this.marks.finish();
    this.overlay(this.#overlaid);
  }

  #yTicks() {
    const { names, range, least = -Infinity } = this.chart.y;
    const room = this.foot - this.top;
    if (!names?.length)
      return ticks(...range, clamp(room / 30, 2, 6)).filter(({ value }) => value >= least);
    const every = Math.ceil((ROW_PITCH * names.length) / room);
    return names
      .map((name, value) => ({ value, text: shortened(name, 8) }))
      .filter(({ value }) => value % every === 0);
  }

  #drawAxes() {
    const [{ axes, foot }, { x }, yTicks] = [this, this.chart, this.#yTicks()];
    this.left = Math.max(this.margin, ...yTicks.map(({ text }) => 8 + LETTER * text.length));
    this.right = Math.max(this.width - 12, this.left + 1);
    const across = (y) => `M${this.left} ${y}H${this.right}`;
    for (const { value, text } of yTicks) {
      const y = this.y(value);
      axes.add("path", { class: "grid", d: across(y) });
      axes.add("text", { class: "end", x: this.left - 5, y: Math.min(y + 3.5, foot + 1) }, text);
    }
    const name = x.unit || x.label.split(" ")[0].toLowerCase();
    axes.add("text", { class: "end unit", x: this.left - 8, y: foot + 14 }, name);
    const fitting = (this.right - this.left) / (x.whole ? 45 : 75);
    const count = x.whole ? Math.min(fitting, x.range[1] - x.range[0]) : fitting;
    for (const { value, text } of ticks(...x.range, count))
      if (this.x(value) - (LETTER * text.length) / 2 > this.left - 6)
        axes.add("text", { x: this.x(value), y: foot + 14 }, text);
    axes.add("path", { class: "axis", d: across(foot) });
    axes.finish();
  }
}
