// A bare table of units on a copper plate: the plate's price, and a card for each unit.

import { el, Layer, svg } from "./dom.js";
import { costOf, drawGauge, marginalCosts, tradeOf } from "./gauges.js";
import { pointerIn } from "./gestures.js";
import { clamp, megawatts, shortened } from "./numbers.js";
import { Batch, drawBolt, pixel, rectOf, write } from "./shapes.js";

const CARD = { width: 96, height: 71, head: 44, gap: 10 }; // in pixels at scale 1
const PLATE_HEIGHT = 44;
const LARGEST_SCALE = 2;

const holds = (box, { x, y }) =>
  Math.abs(x - box.x) <= box.width / 2 && Math.abs(y - box.y) <= box.height / 2;

/** Stands in for a Diagram. */
export class Cards {
  tools = null;
  #boxes;
  #drawn;

  constructor(run, onPick) {
    this.run = run;
    this.svg = svg("svg", { class: "diagram cards", role: "img", "aria-label": "The units" });
    [this.cards, this.gauges, this.marks] = ["buses", "gauges", "marks"].map(
      (name) => new Layer(this.svg, name),
    );
    this.node = el("div", { class: "stage" }, this.svg);
    this.svg.addEventListener("click", (event) => onPick(this.#pick(event)));
    this.svg.addEventListener("pointermove", (event) =>
      this.svg.classList.toggle("pointing", Boolean(this.#pick(event))),
    );
    new ResizeObserver(([{ contentRect: box }]) => {
      if (box.width && box.height) this.#arrange(box.width, box.height);
    }).observe(this.node);
  }

  zoomIn() {} // all cards are always in view

  #pick(event) {
    const point = pointerIn(this.svg, event);
    const unit = this.#boxes.findIndex((box) => holds(box, point));
    if (unit >= 0) return { table: "buses", at: 0, unit };
    return holds(this.plate, point) ? { table: "buses", at: 0 } : null;
  }

  /** In the number of columns that gives the largest cards, with rows evenly filled. */
  #arrange(width, height) {
    const count = this.run.unitsAt[0].length;
    const [across, down] = [CARD.width + CARD.gap, CARD.height + CARD.gap];
    const band = PLATE_HEIGHT + 2 * CARD.gap;
    const scaleFor = (rows) =>
      Math.min(
        width / across / Math.ceil(count / rows),
        (height - band) / down / rows,
        LARGEST_SCALE,
      );
    let rows = 1;
    for (let more = 2; more <= count; more++) if (scaleFor(more) > scaleFor(rows)) rows = more;
    const [scale, columns] = [Math.max(scaleFor(rows), 0.1), Math.ceil(count / rows)];
    const top = (height - band - rows * down * scale) / 2;
    this.scale = scale;
    this.plate = {
      x: width / 2,
      y: top + band / 2,
      width: Math.min(Math.max((columns * across - CARD.gap) * scale, 330), width - CARD.gap),
      height: PLATE_HEIGHT,
    };
    this.#boxes = Array.from({ length: count }, (_, k) => ({
      x: width / 2 + ((k % columns) - (columns - 1) / 2) * across * scale,
      y: top + band + (Math.floor(k / columns) + 0.5) * down * scale,
      width: CARD.width * scale,
      height: CARD.height * scale,
    }));
    this.svg.dataset.detail = "units";
    if (this.#drawn) this.draw(this.#drawn);
  }

  draw(drawn) {
    this.#drawn = drawn;
    if (!this.#boxes) return;
    const gauges = new Batch();
    this.#drawPlate(drawn);
    this.#boxes.forEach((box, unit) => this.#drawCard(unit, box, gauges, drawn));
    gauges.drawOn(this.gauges);
    for (const layer of [this.cards, this.gauges, this.marks]) layer.finish();
  }

  #mark(box, rx, chosen, shocked) {
    const ring = (chosen && "selected") || (shocked && "shocked");
    if (ring) this.marks.add("rect", { class: `ring ${ring}`, ...rectOf(box, 3), rx: rx + 3 });
    if (shocked) drawBolt(this.marks, { x: box.x + box.width / 2 - 5, y: box.y - box.height / 2 });
  }

  #drawPlate({ scene, paint, selected }) {
    const [{ plate, cards }, [bus]] = [this, scene.buses];
    const { fill, ink } = paint.ofBus(bus, 0);
    cards.add("rect", { class: "bus", ...rectOf(plate), rx: 8, fill, "data-bus": 0 });
    const [third, inset] = [plate.width / 3 - 8, plate.width / 2 - 12];
    const say = (text, dx, size, look) =>
      write(cards, text, { x: plate.x + dx, y: plate.y }, size, third, { fill: ink, ...look });
    say(paint.name, -inset, 16, { class: "name start" });
    say(paint.textOfBus(bus, 0), 0, 26, { class: "price", "data-price": 0 });
    const unserved = bus.unservedMw ? `, ${megawatts(bus.unservedMw)} unserved` : "";
    if (bus.loadMw)
      say(`Load ${megawatts(bus.loadMw)} MW${unserved}`, inset, 16, { class: "load" });
    const unitShocked = scene.units.some((unit) => unit.shocked);
    this.#mark(plate, 8, selected && selected.unit == null, bus.shocked && !unitShocked);
  }

  /** Its colour is that of its own λ, so the free units end in the colour of the plate. */
  #drawCard(at, box, gauges, { scene, prices, paint, selected }) {
    const [{ cards, scale }, unit] = [this, scene.units[at]];
    const { title } = this.run.grid.units;
    const [low, high] = unit.on && !unit.charge ? marginalCosts(this.run, at, scene) : [];
    const price = low == null ? null : clamp(scene.buses[0].price, low, high);
    const { fill, ink } = prices.ofBus({ price, waiting: paint !== prices });
    const [top, rx, room] = [box.y - box.height / 2, pixel(6 * scale), box.width - 8 * scale];
    const head = { ...box, y: top + (CARD.head * scale) / 2, height: CARD.head * scale };
    const say = (text, dy, size, look) =>
      write(cards, text, { x: box.x, y: top + dy * scale }, size * scale, room, look);
    cards.add("rect", { class: "tray", ...rectOf(box), rx });
    cards.add("rect", { class: "bus", ...rectOf(head), rx, fill, "data-unit": at });
    say(shortened(title[at], 16), 12, 13, { class: "name", fill: ink });
    const asks = new Set([low, high].map((end) => prices.text(end)));
    const ask = price == null ? costOf(this.run, at, scene) || "–" : `λ ${[...asks].join(" to ")}`;
    say(ask, 31, 17, { class: "price", fill: ink, "data-lambda": at });
    const gauge = { x: box.x - room / 2, y: top + 48 * scale, width: room, height: 6 * scale };
    const end = drawGauge(gauges, this.run, at, unit, gauge);
    const [traded, look] = tradeOf(this.run, at, unit, end);
    say(traded, 62.5, 12.5, { class: look, "data-output": at });
    this.#mark(box, rx, selected?.unit === at, unit.shocked);
  }
}
