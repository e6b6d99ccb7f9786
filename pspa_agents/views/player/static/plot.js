// The frame of one small chart: a title, axes, and a cursor that follows the step.

import { el, Layer, svg } from "./dom.js";
import { clamp, ticks } from "./numbers.js";

export class Plot {
  /** `onSeek` is called with the x under a pointer that is down. */
  constructor(name, onSeek) {
    this.title = el("h3");
    this.legend = el("span", { class: "series" });
    this.svg = svg("svg", { role: "img" });
    this.marks = new Layer(this.svg, "plotted");
    this.cursor = new Layer(this.svg, "cursor");
    this.area = el("div", { class: "area" }, this.svg);
    this.node = el(
      "figure",
      { class: `plot ${name}` },
      el("figcaption", {}, this.title, this.legend),
      this.area,
    );
    const seek = (event) => {
      if (!event.buttons || !onSeek) return;
      const share =
        ((event.clientX - this.svg.getBoundingClientRect().left) / this.growth - this.left) /
        (this.right - this.left);
      onSeek(this.xRange[0] + share * (this.xRange[1] - this.xRange[0]));
    };
    this.svg.addEventListener("pointerdown", seek);
    this.svg.addEventListener("pointermove", seek);
  }

  /** Starts a drawing. `keys` are [text, colour] pairs; `below` keeps pixels free over the x axis. */
  open({ title, keys = [], x, y, wholeX = true, padded = true, below = 0 }) {
    this.title.textContent = title;
    this.svg.setAttribute("aria-label", title);
    this.legend.replaceChildren(
      ...keys.map(([text, colour]) => el("span", { style: colour && `color:${colour}` }, text)),
    );
    const widened = ([low, high], share) => {
      if (!padded) return [low, high];
      const pad = Math.max((high - low) * share, Math.abs(high) * (high > low ? 1e-6 : 0.01)) || 1;
      return [low - pad, high + pad];
    };
    this.xRange = wholeX ? [x[0], Math.max(x[1], x[0] + 1)] : widened(x, 0.06);
    this.yRange = widened(y, 0.08);
    // A chart is drawn for type of 14px, and grows with the page's.
    this.growth = parseFloat(getComputedStyle(document.documentElement).fontSize) / 14;
    const [width, height] = [this.area.clientWidth, this.area.clientHeight].map(
      (px) => px / this.growth,
    );
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.foot = height - 17;
    [this.top, this.bottom, this.right] = [4, this.foot - below, width - 12];
    const yTicks = y.every((bound) => bound === 0)
      ? []
      : ticks(...this.yRange, clamp((this.bottom - this.top) / 30, 2, 6));
    this.left = Math.max(44, ...yTicks.map(({ text }) => 8 + 6.2 * text.length));
    for (const { value, text } of yTicks) {
      this.marks.add("path", { class: "grid", d: `M${this.left} ${this.y(value)}H${this.right}` });
      this.marks.add("text", { class: "end", x: this.left - 5, y: this.y(value) + 3.5 }, text);
    }
    const count = (this.right - this.left) / (wholeX ? 55 : 85);
    for (const { value, text } of ticks(
      ...this.xRange,
      wholeX ? Math.min(count, this.xRange[1] - x[0]) : count,
    )) {
      this.marks.add("text", { x: this.x(value), y: this.foot + 13 }, text);
    }
    this.marks.add("path", { class: "axis", d: `M${this.left} ${this.foot}H${this.right}` });
  }

  x(value) {
    const [low, high] = this.xRange;
    return (
      Math.round(10 * (this.left + ((value - low) / (high - low)) * (this.right - this.left))) / 10
    );
  }

  /** A value out of range is drawn on the edge. */
  y(value) {
    const [low, high] = this.yRange;
    return (
      Math.round(
        10 * (this.bottom - clamp((value - low) / (high - low), 0, 1) * (this.bottom - this.top)),
      ) / 10
    );
  }

  /** The path through [x, y] points, broken where one is missing. */
  path(points) {
    let pen = "M";
    return points
      .map(([x, y]) => {
        const drawn =
          x == null || y == null ? "" : `${pen}${this.x(x)} ${this.y(y)}${pen === "M" ? "h0" : ""}`;
        pen = drawn ? "L" : "M";
        return drawn;
      })
      .join("");
  }

  curve(points, attributes) {
    this.marks.add("path", { class: "curve", ...attributes, d: this.path(points) });
  }

  /** Veils what is still to come, and puts a dot on each [y, colour]. */
  follow(x, dots) {
    const at = this.x(x);
    this.cursor.add("rect", {
      class: "veil",
      x: at,
      y: 0,
      width: Math.max(this.right + 5 - at, 0),
      height: Math.max(this.foot, 0),
    });
    this.cursor.add("path", { class: "now", d: `M${at} ${this.top}V${this.foot}` });
    for (const [y, fill] of dots)
      if (y != null) this.cursor.add("circle", { cx: at, cy: this.y(y), r: 3.5, fill });
    this.cursor.finish();
  }
}
