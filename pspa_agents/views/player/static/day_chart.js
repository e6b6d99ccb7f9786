// The frame of a chart over the periods of a day. Such charts line up under each other.

import { el, Layer, svg, textWidth } from "./dom.js";
import { clamp, ticks } from "./numbers.js";

const [DAY_LEFT, DAY_RIGHT, DAY_AXIS] = [58, 8, 18];
const LABEL_GAPS = [1, 2, 3, 4, 6, 12, 24, 48, 96, 192];

export class DayChart {
  /** A subclass has `draw(step, store)`, and `find(period, y)`: what is there, with its `text`. */
  constructor(day, name, { onPoint, onPick }) {
    this.day = day;
    this.title = el("h3");
    this.keys = el("span", { class: "day-keys" });
    this.svg = svg("svg", { role: "img", preserveAspectRatio: "none" });
    this.marks = new Layer(this.svg, "plotted");
    this.cursor = new Layer(this.svg, "cursor");
    this.area = el("div", { class: "area" }, this.svg);
    this.node = el(
      "figure",
      { class: `day-chart ${name}` },
      el("figcaption", {}, this.title, this.keys),
      this.area,
    );
    this.svg.addEventListener("pointermove", (event) => onPoint(this.#under(event), event));
    this.svg.addEventListener("pointerleave", () => onPoint(null));
    this.svg.addEventListener("click", (event) => onPick(this.#under(event)));
  }

  #under({ clientX, clientY }) {
    const { left, top } = this.svg.getBoundingClientRect();
    const period = Math.floor(((clientX - left) / this.growth - DAY_LEFT) / this.pitch);
    if (!(period >= 0 && period < this.day.n_periods)) return null;
    return { period, ...this.find(period, (clientY - top) / this.growth) };
  }

  /** Starts a drawing, with the periods' numbers below it. */
  open(step, title) {
    this.picture = step.picture;
    this.title.textContent = title;
    this.svg.setAttribute("aria-label", title);
    // A chart is drawn for type of 14px, and grows with the page's.
    this.growth = parseFloat(getComputedStyle(document.documentElement).fontSize) / 14;
    const [width, height] = [this.area.clientWidth, this.area.clientHeight].map(
      (px) => px / this.growth,
    );
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    const { n_periods: n, noun } = this.day;
    this.pitch = Math.max(width - DAY_LEFT - DAY_RIGHT, 1) / n;
    [this.top, this.foot] = [5, Math.max(height - DAY_AXIS, 6)];
    const room = 9 * `${n}`.length + 8;
    const gap = LABEL_GAPS.find((gap) => gap * this.pitch >= room) ?? n;
    for (let number = gap; number <= n; number += gap)
      this.marks.add("text", { x: this.x(number - 0.5), y: this.foot + 14 }, `${number}`);
    this.label(noun, this.foot + 10);
  }

  label(text, y) {
    const style = `font-size:${Math.min(12, (DAY_LEFT - 5) / textWidth(text))}px`;
    this.marks.add("text", { class: "end", x: DAY_LEFT - 6, y: y + 4, style }, text);
  }

  scale(low, high) {
    this.range = [low, high > low ? high : low + 1];
    const count = clamp((this.foot - this.top) / 34, 2, 6);
    for (const { value, text } of ticks(...this.range, count)) {
      const y = this.y(value);
      this.marks.add("path", { class: "grid", d: `M${DAY_LEFT} ${y}H${this.x(Infinity)}` });
      this.label(text, Math.min(y, this.foot - 3));
    }
  }

  /** Where a period begins. */
  x(period) {
    return Math.round(10 * (DAY_LEFT + Math.min(period, this.day.n_periods) * this.pitch)) / 10;
  }

  y(value) {
    const [low, high] = this.range;
    return (
      Math.round(10 * (this.foot - ((value - low) / (high - low)) * (this.foot - this.top))) / 10
    );
  }

  /** The corners of a line that is level within each period. */
  stairs(values) {
    return values.flatMap((value, t) => [t, t + 1].map((at) => `${this.x(at)} ${this.y(value)}`));
  }

  between(lows, highs) {
    return `M${[...this.stairs(highs), ...this.stairs(lows).reverse()].join("L")}z`;
  }

  /** Frames one period, or none. */
  mark(period) {
    if (period != null) {
      const box = { x: this.x(period), y: this.top, height: this.foot - this.top };
      this.cursor.add("rect", { class: "day-mark", ...box, width: this.pitch });
    }
    this.cursor.finish();
  }
}
