// Draws the marks of a chart, and their keys, in the looks of views/charts/chart.py.

import { el, svg, textWidth } from "./dom.js";
import { clamp, decimalsFor, fixed, mix, shortened } from "./numbers.js";
import { Batch, crossPath, pixel } from "./shapes.js";

export const { looks: LOOKS, colours: SERIES_COLOURS } = JSON.parse(
  document.getElementById("looks").textContent,
);
const FILLED = ["area", "bars", "cells"];
const NAME_SIZE = 12;
let hatchingsMade = 0;

const lookOf = (mark) => ({ ...LOOKS[mark.kind], ...mark });

/** Gives a function from a colour to the paint of a hatching, which it defines in `picture`. */
export function hatchings(picture) {
  const paints = new Map();
  return (stroke) => {
    if (!paints.has(stroke)) {
      const id = `hatching-${hatchingsMade++}`;
      const tile = { width: 5, height: 5, patternUnits: "userSpaceOnUse" };
      const line = svg("path", { d: "M2 0V6", stroke, "stroke-width": 1.6 });
      picture.prepend(svg("pattern", { id, ...tile, patternTransform: "rotate(45)" }, line));
      paints.set(stroke, `url(#${id})`);
    }
    return paints.get(stroke);
  };
}

/** The attributes of a mark's SVG shape. */
function paintOf({ kind, shape, colour, size, dash, opacity, hollow }, hatching) {
  const shared = { class: `mark ${kind} as-${shape}`, opacity };
  if (FILLED.includes(shape)) return { ...shared, fill: hollow ? hatching(colour) : colour };
  const stroked = { ...shared, fill: "none", stroke: colour, "stroke-width": 1.6 };
  if (shape === "dots") return { ...stroked, ...(!hollow && { fill: colour, stroke: "#fff" }) };
  if (shape === "crosses") return stroked;
  return { ...stroked, "stroke-width": size, "stroke-dasharray": dash.join(" ") || "none" };
}

const barPath = (frame, [x, from, to]) =>
  `M${frame.x(x - 0.5)} ${frame.y(from)}V${frame.y(to)}H${frame.x(x + 0.5)}V${frame.y(from)}z`;

/** It has a gap where a point is missing. */
function linePath(frame, points) {
  const known = (point) => point && !point.includes(null) && !point.includes(undefined);
  const to = ([x, y]) => `${frame.x(x)} ${frame.y(y)}`;
  return points
    .map((at, k) => (!known(at) ? "" : known(points[k - 1]) ? `L${to(at)}` : `M${to(at)}h0`))
    .join("");
}

/** One path for each shade. Where no figure fits to show its sign, a negative price is hatched. */
function drawCells(frame, layer, { points }) {
  const { scale } = frame.chart;
  const [pitch, height] = [frame.x(1) - frame.x(0), frame.y(1) - frame.y(0)];
  const figured = height >= 14 && pitch >= 24;
  const cells = points.flatMap((row, k) => row.map((price, t) => [t + 1, k, price]));
  const paths = new Batch();
  for (const [x, k, price] of cells) {
    const d = barPath(frame, [x, k - 0.5, k + 0.5]);
    paths.put(scale.ofBus({ price }).fill, d);
    if (price < 0 && !figured) paths.put(frame.hatching("#fff"), d);
  }
  paths.drawOn(layer, "fill");
  for (const [x, k, price] of figured ? cells : []) {
    const text = fixed(price, decimalsFor(scale.size, pitch > 48 ? 3 : 2));
    const size = Math.min(13, (pitch - 3) / textWidth(text));
    const style = `fill:${scale.ofBus({ price }).ink};font-size:${size}px`;
    layer.add("text", { class: "cell", x: frame.x(x), y: frame.y(k) + 0.35 * size, style }, text);
  }
}

/** Under its block, if it fits there. */
function drawName(frame, layer, { label, points: [[from, y], [to]] }) {
  const end = Math.min(frame.x(to), frame.right);
  if (end - frame.x(from) > NAME_SIZE * textWidth(label))
    layer.add("text", { class: "end", x: end - 2, y: frame.y(y) + NAME_SIZE + 2 }, label);
}

/** A frame draws all "fills" in one `pass`, and then all "strokes". */
export function drawMark(frame, layer, mark, pass) {
  const look = lookOf(mark);
  const { shape, size, points } = look;
  if (pass && (pass === "fills") !== FILLED.includes(shape)) return;
  if (shape === "cells") return drawCells(frame, layer, look);
  if (shape === "name") return drawName(frame, layer, look);
  const paint = paintOf(look, frame.hatching);
  if (shape === "bars")
    return layer.add("path", { ...paint, d: points.map((bar) => barPath(frame, bar)).join("") });
  if (shape === "line" || shape === "area")
    return layer.add("path", { ...paint, d: linePath(frame, points) });
  // A point that is out of range is drawn on the edge.
  const places = points
    .filter(([x, y]) => x != null && y != null)
    .map(([x, y]) => ({ x: frame.x(x), y: pixel(clamp(frame.y(y), frame.top, frame.foot)) }));
  if (shape === "crosses")
    return layer.add("path", { ...paint, d: places.map((at) => crossPath(at, size)).join("") });
  for (const { x: cx, y: cy } of places) layer.add("circle", { ...paint, cx, cy, r: size });
}

/** The height of a broken line just to the left of `x`. */
export function heightAt(points, x) {
  const next = points.findIndex(([at]) => at >= x);
  if (next < 1) return points.at(next)?.[1] ?? null;
  const [[x0, y0], [x1, y1]] = [points[next - 1], points[next]];
  return mix(y0, y1, (x - x0) / (x1 - x0));
}

/** What a mark shows for period `x`, and its `gap` from the height `y`. */
export function valueAt(mark, x, y) {
  const { shape, points, tip } = lookOf(mark);
  if (shape === "cells") {
    const row = clamp(Math.round(y), 0, points.length - 1);
    return { row, value: points[row][x - 1], gap: 0 };
  }
  if (!tip) return null;
  if (shape === "line") {
    const value = heightAt(points, x + 0.5);
    return { value, gap: Math.abs(value - y) };
  }
  const [, from, to] = points.find(([at]) => at === x) ?? [];
  return (from - y) * (to - y) < 0 ? { value: to - from, gap: 0 } : null;
}

/** The key of a legend, in the look of its mark. */
export function markKey(mark) {
  const look = lookOf(mark);
  const picture = svg("svg", { viewBox: "0 0 18 14" });
  const paint = paintOf(look, hatchings(picture));
  const d =
    { line: "M0 7h18", crosses: crossPath({ x: 9, y: 7 }, 3) }[look.shape] ?? "M1 2h16v10H1z";
  picture.append(
    look.shape === "dots"
      ? svg("circle", { ...paint, cx: 9, cy: 7, r: Math.min(look.size, 6) })
      : svg("path", { ...paint, d }),
  );
  return el("span", { class: "key" }, picture, shortened(mark.label, 44));
}

/** A scale of colours, as its ramp between the words at its two ends. */
export function rampOf(scale, [first, last]) {
  const stop = (_, k) => scale.colour(mix(scale.low, scale.high, k / 40)).fill;
  const stops = Array.from({ length: 41 }, stop).join(",");
  return [first, el("i", { style: `background:linear-gradient(to right, ${stops})` }), last];
}

export function markKeys({ marks, scale, scaleEnds }) {
  if (scale) return [el("span", { class: "scale" }, ...rampOf(scale, scaleEnds))];
  const named = marks.filter(({ kind, label }) => label && kind !== "name");
  return [...new Map(named.map((mark) => [`${mark.label} ${mark.colour}`, mark])).values()].map(
    markKey,
  );
}
