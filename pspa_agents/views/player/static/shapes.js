// Paths and text for the diagram, to a tenth of a pixel.

import { ICONS, textWidth } from "./dom.js";

export const pixel = (value) => Math.round(value * 10) / 10;
export const pair = ({ x, y }) => `${pixel(x)} ${pixel(y)}`;
export const rectPath = (x, y, width, height) =>
  `M${pair({ x, y })}h${pixel(width)}v${pixel(height)}h${-pixel(width)}z`;
export const discPath = ({ x, y }, r) =>
  `M${pair({ x: x - r, y })}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
export const crossPath = ({ x, y }, r) =>
  `M${pair({ x: x - r, y: y - r })}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
export const rectOf = ({ x, y, width, height }, grow = 0) => ({
  x: pixel(x - width / 2 - grow),
  y: pixel(y - height / 2 - grow),
  width: pixel(width + 2 * grow),
  height: pixel(height + 2 * grow),
});

/** Shapes of one look, joined into one path: thousands of elements would be too slow. */
export class Batch extends Map {
  put(look, path) {
    this.set(look, (this.get(look) ?? "") + path);
  }

  drawOn(layer, attribute = "class") {
    for (const look of [...this.keys()].sort())
      layer.add("path", { [attribute]: look, d: this.get(look) });
  }
}

/** The sign of a shock. */
export function drawBolt(layer, { x, y }) {
  layer.add("circle", { class: "bolt-disc", cx: pixel(x), cy: pixel(y), r: 11 });
  const transform = `translate(${pair({ x: x - 10, y: y - 10 })}) scale(0.83)`;
  layer.add("path", { class: "bolt", d: ICONS.bolt, transform });
}

/** Centred on `point`, and smaller than `size` if it would not fit in `width`. */
export function write(layer, text, point, size, width, attributes, note) {
  const fitted = pixel(Math.min(size, width / textWidth(text)));
  const place = { x: pixel(point.x), y: pixel(point.y + 0.35 * fitted) };
  layer.add("text", { ...place, "font-size": fitted, ...attributes }, text, note);
}
