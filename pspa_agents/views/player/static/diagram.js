// Draws a scene as a one-line diagram.

import { Buses } from "./buses.js";
import { el, iconButton, Layer, svg } from "./dom.js";
import { Geometry, pointOn } from "./geometry.js";
import { listenForGestures } from "./gestures.js";
import { drawLabel, labelOf, labelWidth } from "./labels.js";
import { clamp, megawatts } from "./numbers.js";
import { Batch, crossPath, discPath, drawBolt, pair, pixel } from "./shapes.js";
import { Viewport } from "./viewport.js";

const MOST_WITH_HEADS = 1200; // lines on the screen
const ZOOM_STEP = 1.6;

export class Diagram {
  #layers;
  #buses;
  #geometry;
  #drawn;

  constructor(run, onPick) {
    this.run = run;
    this.view = new Viewport(run);
    this.svg = svg("svg", {
      class: "diagram",
      role: "img",
      "aria-label": "One-line diagram of the grid",
    });
    const names = ["halos", "lines", "messages", "buses", "gauges", "labels", "marks"];
    this.#layers = Object.fromEntries(names.map((name) => [name, new Layer(this.svg, name)]));
    this.#buses = new Buses(run, this.view, this.#layers);
    this.tip = el("div", { class: "tip", hidden: true });
    this.tools = el(
      "div",
      { class: "zoom" },
      iconButton("plus", "Zoom in", () => this.zoomIn(1)),
      iconButton("minus", "Zoom out", () => this.zoomIn(-1)),
      iconButton("fit", "Show the whole grid", () => this.zoomIn(0)),
    );
    this.node = el("div", { class: "stage" }, this.svg, this.tip);
    listenForGestures(this.svg, {
      pan: (dx, dy) => this.#move(() => this.view.panBy(dx, dy)),
      zoom: (factor, { x, y }) => this.#move(() => this.view.zoomBy(factor, x, y)),
      click: (point) => onPick(this.#geometry.pick(point)),
      hover: (point) => this.#hover(point),
    });
    new ResizeObserver(([{ contentRect: box }]) => {
      if (box.width && box.height) this.#move(() => this.view.resize(box.width, box.height));
    }).observe(this.node);
  }

  /** By +1 or −1 notch; 0 shows the whole grid. */
  zoomIn(notch) {
    this.#move(() => (notch ? this.view.zoomBy(ZOOM_STEP ** notch) : this.view.fit()));
  }

  #move(change) {
    change();
    this.#geometry = new Geometry(this.run, this.view);
    this.svg.dataset.detail = this.view.detail.name;
    this.svg.classList.toggle("crowded", this.#geometry.courses.length > MOST_WITH_HEADS);
    this.svg.classList.toggle("zoomed", this.view.zoom > 1);
    this.tip.hidden = true;
    if (this.#drawn) this.draw(this.#drawn);
  }

  #hover(point) {
    const found = point && this.#geometry?.pick(point);
    this.svg.classList.toggle("pointing", Boolean(found));
    this.tip.hidden = !found;
    if (!found) return;
    const [title, value] = this.#describe(found, this.#drawn);
    this.tip.textContent = value.trim() ? `${title.trim()}: ${value}` : title;
    this.tip.style.left = `${clamp(point.x + 12, 0, this.view.width - this.tip.offsetWidth)}px`;
    this.tip.style.top = `${Math.max(point.y - 34, 0)}px`;
  }

  #describe({ table, at, unit }, { scene, prices, paint }) {
    const { id, name } = this.run.grid[table];
    if (unit != null)
      return [
        this.run.grid.units.title[unit],
        `${megawatts(scene.units[unit].mw * (this.run.grid.units.consumes[unit] ? -1 : 1))} MW`,
      ];
    if (table === "buses")
      return [
        `Bus ${id[at]} ${name[at]}`,
        `${paint.textOfBus(scene.buses[at], at)} ${scene.priceUnit}`,
      ];
    const line = { mw: scene.lines[at].drawnMw, ...scene.lines[at] };
    return [`Line ${id[at]} ${name[at]}`, labelOf(line, prices, scene.priceUnit, true).join(" ")];
  }

  /** Takes {scene, prices, paint, mostFlowMw, selected, supplies}. */
  draw(drawn) {
    this.#drawn = drawn;
    if (!this.#geometry) return;
    this.#drawLines(drawn);
    this.#buses.draw(this.#geometry, drawn);
    for (const layer of Object.values(this.#layers)) layer.finish();
  }

  #drawLines({ scene, prices, mostFlowMw, selected, supplies }) {
    const [geometry, layers] = [this.#geometry, this.#layers];
    const { courses, widest, isCard } = geometry;
    // All phases share one size of label, so that none jumps about.
    const { strained } = this.run;
    const labelFor = (line) => labelOf(line, prices, scene.priceUnit, geometry.isRoomy);
    const samples = [{ mw: 99, trend: 1 }, { offer: prices.low }, { offer: prices.high }];
    if (strained.size) samples.push({ mw: 99, ratingMw: 100 });
    const widthInEms = Math.max(...samples.map((line) => labelWidth(labelFor(line))));
    geometry.placeLabels(widthInEms, this.view, strained);
    const [arrows, messages] = [new Batch(), new Batch()];
    const detailed = courses.length <= MOST_WITH_HEADS;
    for (const course of courses) {
      const line = scene.lines[course.at];
      const tone = line.overloaded
        ? "overloaded"
        : line.congested
          ? "congested"
          : (line.tone ?? "plain");
      const width = clamp(
        (widest * Math.abs(line.drawnMw)) / (mostFlowMw || 1),
        isCard ? 1.3 : 0.7,
        1.5 * widest,
      );
      course.stroke ??= `M${pair(course)}L${pair(pointOn(course, course.length))}`;
      const { stroke } = course;
      const chosen = selected?.table === "lines" && selected.at === course.at;
      if (line.overloaded) this.#drawHalo("overloaded", stroke, width);
      if (supplies?.litLines.has(course.at)) this.#drawHalo("supplier", stroke, width);
      if (line.shocked) this.#drawHalo("shocked", stroke, width);
      if (chosen) this.#drawHalo("selected", stroke, width);
      // Hairlines are by far the quickest to paint, so a crowd has arrows for large flows only.
      const hairline = line.off || !line.drawnMw || (!detailed && width < 1);
      const look = line.off
        ? "wire off"
        : !line.drawnMw
          ? "wire"
          : `${hairline ? "wire" : "arrow"} ${tone}`;
      const d = hairline ? stroke : this.#arrow(course, Math.sign(line.drawnMw), width);
      if (isCard) layers.lines.add("path", { class: look, d, "data-line": course.at });
      else arrows.put(look, d);
      for (const share of detailed ? (line.messages ?? []) : []) {
        messages.put(
          "message",
          discPath(pointOn(course, share * course.length), pixel(1 + widest * 0.36)),
        );
      }
      for (const share of line.lost ?? []) {
        const cross = crossPath(pointOn(course, share * course.length), pixel(2 + widest * 0.3));
        layers.marks.add("path", { class: "lost", d: cross });
      }
      if (course.label && (isCard || line.ratingMw))
        drawLabel(layers.labels, course, labelFor(line), tone, geometry.fontSize);
      if (line.shocked)
        drawBolt(layers.marks, pointOn(course, course.length * (course.label ? 0.15 : 0.5)));
    }
    arrows.drawOn(layers.lines);
    messages.drawOn(layers.messages);
  }

  #drawHalo(look, d, width) {
    this.#layers.halos.add("path", { class: `halo ${look}`, d, "stroke-width": pixel(width + 10) });
  }

  #arrow(course, sign, width) {
    const at = (along, aside) =>
      pair(pointOn(course, sign > 0 ? along : course.length - along, sign * aside));
    const [half, end] = [width / 2, course.length];
    const barb = half + clamp(this.#geometry.widest * 0.42, 1.4, 5);
    const neck = end - Math.min(1.7 * barb, end * 0.6);
    return `M${at(0, half)}L${at(neck, half)} ${at(neck, barb)} ${at(end, 0)} ${at(neck, -barb)} ${at(neck, -half)} ${at(0, -half)}z`;
  }
}
