// Draws a scene as a one-line diagram.

import { el, ICONS, iconButton, Layer, svg, textWidth } from "./dom.js";
import { Geometry, pointOn } from "./geometry.js";
import { listenForGestures } from "./gestures.js";
import { drawLabel, labelOf, labelWidth } from "./labels.js";
import { clamp, fixed, megawatts, shortened } from "./numbers.js";
import { Batch, discPath, pair, pixel, rectOf, rectPath, write } from "./shapes.js";
import { Viewport } from "./viewport.js";

const MOST_WITH_HEADS = 1200; // lines on the screen
const ZOOM_STEP = 1.6;

export class Diagram {
  #layers;
  #geometry;
  #drawn;

  constructor(run, onPick) {
    this.run = run;
    this.view = new Viewport(run.grid);
    this.svg = svg("svg", {
      class: "diagram",
      role: "img",
      "aria-label": "One-line diagram of the grid",
    });
    const names = ["halos", "lines", "messages", "buses", "gauges", "labels", "marks"];
    this.#layers = Object.fromEntries(names.map((name) => [name, new Layer(this.svg, name)]));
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
    const { scene, prices } = this.#drawn;
    const { id, name } = this.run.grid[found.table];
    const title =
      `${found.table === "buses" ? "Bus" : "Line"} ${id[found.at]} ${name[found.at]}`.trim();
    const line = scene.lines[found.at];
    const value =
      found.table === "buses"
        ? `${prices.text(scene.buses[found.at].price)} ${scene.priceUnit}`
        : labelOf({ mw: line.drawnMw, ...line }, prices, scene.priceUnit, true).join(" ");
    this.tip.textContent = value.trim() ? `${title}: ${value}` : title;
    this.tip.style.left = `${clamp(point.x + 12, 0, this.view.width - this.tip.offsetWidth)}px`;
    this.tip.style.top = `${Math.max(point.y - 34, 0)}px`;
  }

  /** Takes {scene, prices, mostFlowMw, selected}. */
  draw(drawn) {
    this.#drawn = drawn;
    if (!this.#geometry) return;
    this.#drawLines(drawn);
    this.#drawBuses(drawn);
    for (const layer of Object.values(this.#layers)) layer.finish();
  }

  #drawLines({ scene, prices, mostFlowMw, selected }) {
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
      const tone = line.overloaded ? "overloaded" : line.tolled ? "tolled" : (line.tone ?? "plain");
      const width = clamp(
        (widest * Math.abs(line.drawnMw)) / (mostFlowMw || 1),
        isCard ? 1.3 : 0.7,
        1.5 * widest,
      );
      course.stroke ??= `M${pair(course)}L${pair(pointOn(course, course.length))}`;
      const { stroke } = course;
      const chosen = selected?.table === "lines" && selected.at === course.at;
      for (const look of [
        line.overloaded && "overloaded",
        line.shocked && "shocked",
        chosen && "selected",
      ]) {
        if (look)
          layers.halos.add("path", {
            class: `halo ${look}`,
            d: stroke,
            "stroke-width": pixel(width + 10),
          });
      }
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
      for (const share of line.lost ?? []) this.#drawLost(pointOn(course, share * course.length));
      if (course.label && (isCard || line.ratingMw))
        drawLabel(layers.labels, course, labelFor(line), tone, geometry.fontSize);
      if (line.shocked)
        this.#drawBolt(pointOn(course, course.length * (course.label ? 0.15 : 0.5)));
    }
    arrows.drawOn(layers.lines);
    messages.drawOn(layers.messages);
  }

  #arrow(course, sign, width) {
    const at = (along, aside) =>
      pair(pointOn(course, sign > 0 ? along : course.length - along, sign * aside));
    const [half, end] = [width / 2, course.length];
    const barb = half + clamp(this.#geometry.widest * 0.42, 1.4, 5);
    const neck = end - Math.min(1.7 * barb, end * 0.6);
    return `M${at(0, half)}L${at(neck, half)} ${at(neck, barb)} ${at(end, 0)} ${at(neck, -barb)} ${at(neck, -half)} ${at(0, -half)}z`;
  }

  #drawLost({ x, y }) {
    const r = pixel(2 + this.#geometry.widest * 0.3);
    const d = `M${pair({ x: x - r, y: y - r })}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
    this.#layers.marks.add("path", { class: "lost", d });
  }

  #drawBolt({ x, y }) {
    this.#layers.marks.add("circle", { class: "bolt-disc", cx: pixel(x), cy: pixel(y), r: 11 });
    this.#layers.marks.add("path", {
      class: "bolt",
      d: ICONS.bolt,
      transform: `translate(${pair({ x: x - 10, y: y - 10 })}) scale(0.83)`,
    });
  }

  #drawBuses({ scene, prices, selected }) {
    const [layers, { detail, scale }] = [this.#layers, this.view];
    const [dots, gauges] = [new Batch(), new Batch()];
    for (const box of this.#geometry.boxes) {
      const bus = scene.buses[box.at];
      const blank = bus.price == null || bus.waiting;
      const colour = blank
        ? { fill: bus.waiting ? "#fff" : "#dfe3e9", ink: "#7a8596" }
        : prices.colour(bus.price);
      const radius = pixel(this.#geometry.isCard ? 6 * scale : box.width / 2);
      const chosen = selected?.table === "buses" && selected.at === box.at;
      const ring = chosen
        ? "selected"
        : bus.shocked
          ? "shocked"
          : bus.acting && detail.name !== "dot" && "acting";
      if (ring)
        layers.halos.add("rect", { class: `ring ${ring}`, ...rectOf(box, 4), rx: radius + 4 });
      if (bus.shocked)
        this.#drawBolt({ x: box.x + box.width / 2 + 4, y: box.y - box.height / 2 - 3 });

      const head = { ...this.view.points[box.at], width: box.width, height: detail.height * scale };
      if (detail.name === "dot") {
        box.dot ??= discPath(head, radius);
        dots.put(colour.fill, box.dot);
      } else {
        if (box.height > head.height)
          layers.buses.add("rect", { class: "tray", ...rectOf(box), rx: radius });
        layers.buses.add("rect", {
          class: "bus",
          ...rectOf(head),
          rx: radius,
          fill: colour.fill,
          "data-bus": box.at,
        });
        this.#writeBus(box.at, bus, head, colour.ink, prices);
      }
      if (this.run.unitsAt[box.at].length) this.#drawUnits(box.at, scene, head, gauges, prices);
    }
    dots.drawOn(layers.buses, "fill");
    gauges.drawOn(layers.gauges);
  }

  #writeBus(at, bus, head, fill, prices) {
    const [layer, { detail, scale }] = [this.#layers.buses, this.view];
    const [id, name] = [this.run.grid.buses.id[at], this.run.grid.buses.name[at]];
    const place = (dx, dy) => ({ x: head.x + dx * scale, y: head.y + dy * scale });
    const [title, price] = [
      { class: "name", fill },
      { class: "price", fill, "data-price": at },
    ];
    const room = head.width - 7 * scale;
    if (detail.name === "disc")
      return write(layer, shortened(id, 5), head, 11 * scale, head.width - 1, title);
    if (detail.name === "card") {
      write(layer, shortened(id, 8), place(0, -7.5), 10 * scale, room, title);
      return write(layer, prices.text(bus.price, 6), place(0, 5.5), 13.5 * scale, room, price);
    }
    const load = bus.loadMw ? `${fixed(bus.loadMw, Math.abs(bus.loadMw) < 9.95 ? 1 : 0)} MW` : "";
    const left = 73 - 10 * textWidth(load);
    const label =
      [name ? `${id} ${name}` : `Bus ${id}`].find((text) => 10 * textWidth(text) <= left) ??
      shortened(id, 8);
    write(layer, label, place(-38, -11), 11 * scale, left * scale, {
      ...title,
      class: "name start",
    });
    if (load) write(layer, load, place(38, -11), 10 * scale, room, { class: "load", fill });
    write(layer, prices.text(bus.price), place(0, 8), 18 * scale, room, price);
  }

  /** A gauge for each unit, from its lower limit to its upper. */
  #drawUnits(at, scene, head, gauges, prices) {
    const { detail, scale } = this.view;
    const { p_min_mw: lows, p_max_mw: highs } = this.run.grid.units;
    const members = this.run.unitsAt[at];
    const width = head.width - (this.#geometry.isCard ? 10 * scale : 0);
    const [drop, height] = { full: [4, 7], card: [2.5, 5], disc: [1.5, 4], dot: [0.8, 2.4] }[
      detail.name
    ].map((size) => size * scale);
    const gap = Math.min(1.5 * scale, width / members.length / 4);
    const each = (width + gap) / members.length;
    const y = head.y + head.height / 2 + drop;
    const ends = members.map((u, k) => {
      const { on, mw, drawnMw } = scene.units[u];
      const [low, high] = [
        lows[u] ?? -2 * this.run.mostOutputMw,
        highs[u] ?? 2 * this.run.mostOutputMw,
      ];
      const end = !on || low === high ? "" : mw >= high ? "max" : mw <= low ? "min" : "";
      const [x, length] = [head.x - width / 2 + k * each, each - gap];
      gauges.put(on ? "gauge" : "gauge off", rectPath(x, y, length, height));
      const share = high > low ? clamp((drawnMw - low) / (high - low), 0, 1) : Number(mw !== 0);
      if (on)
        gauges.put(high > low ? "level" : "level firm", rectPath(x, y, length * share, height));
      const pin = Math.min(3.5 * scale, length / 3);
      if (end)
        gauges.put(
          "pin",
          rectPath(end === "max" ? x + length - pin : x, y - height * 0.2, pin, height * 1.4),
        );
      return end;
    });
    if (detail.name !== "full") return;
    const running = members.filter((u) => scene.units[u].on);
    const totalMw = running.reduce((sum, u) => sum + scene.units[u].mw, 0);
    const end = ends.every((other) => other === ends[0]) ? ends[0] : "";
    let text = running.length
      ? `${megawatts(totalMw)} MW ${end}`.trim()
      : scene.units[members[0]].mw == null
        ? "–"
        : "off";
    if (scene.buses[at].ask != null) text = `λ ${prices.text(scene.buses[at].ask)}`;
    const attributes = { class: end ? "output pinned" : "output", "data-output": at };
    write(
      this.#layers.buses,
      text,
      { x: head.x, y: y + 14.5 * scale },
      11.5 * scale,
      head.width - 4,
      attributes,
    );
  }
}
