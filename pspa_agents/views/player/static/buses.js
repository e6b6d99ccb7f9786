// Draws the buses of a diagram, with their units.

import { textWidth } from "./dom.js";
import { costOf, drawGauge, tradeOf } from "./gauges.js";
import { fixed, megawatts, shortened } from "./numbers.js";
import { Batch, discPath, drawBolt, pixel, rectOf, write } from "./shapes.js";
import { percentOf } from "./supplies.js";

// How far below a bus its gauges are, and their height.
const GAUGES = { full: [4, 7], card: [2.5, 5], disc: [1.5, 4], dot: [0.8, 2.4] };
const LEAST_TAGGED = 0.03; // of a supplier's share, where buses are too small for cards
const LEAST_IMBALANCE_MW = 0.005;
const LEAST_IMBALANCE_TAGGED = 0.6; // of the largest one

export class Buses {
  constructor(run, view, layers) {
    Object.assign(this, { run, view, layers });
  }

  draw({ boxes, isCard }, drawn) {
    const { scene, paint, selected, supplies } = drawn;
    const { layers } = this;
    const { detail, scale, points } = this.view;
    const [dots, gauges] = [new Batch(), new Batch()];
    for (const box of boxes) {
      const bus = scene.buses[box.at];
      const colour = paint.ofBus(bus, box.at);
      const radius = pixel(isCard ? 6 * scale : box.width / 2);
      const chosen = selected?.table === "buses" && selected.at === box.at;
      const share = supplies?.litBuses.get(box.at);
      const ring =
        (chosen && "selected") ||
        (share && "supplier") ||
        (bus.shocked && "shocked") ||
        (bus.acting && detail.name !== "dot" && "acting");
      if (ring)
        layers.halos.add("rect", { class: `ring ${ring}`, ...rectOf(box, 4), rx: radius + 4 });
      if (bus.shocked)
        drawBolt(layers.marks, { x: box.x + box.width / 2 + 4, y: box.y - box.height / 2 - 3 });
      if (share && (isCard || share >= LEAST_TAGGED)) this.#tag(box, "share", percentOf(share));

      const head = { ...points[box.at], width: box.width, height: detail.height * scale };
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
        this.#writeBus(box.at, bus, head, colour.ink, paint);
      }
      if (bus.unservedMw) this.#tag(box, "unserved", `${megawatts(bus.unservedMw)} MW unserved`);
      else if (bus.imbalanceMw) this.#showImbalance(box, bus, isCard);
      if (detail.row) this.#listUnits(box.at, head, gauges, drawn);
      else if (this.run.unitsAt[box.at].length)
        this.#drawUnits(box.at, head, gauges, isCard, drawn);
    }
    dots.drawOn(layers.buses, "fill");
    gauges.drawOn(layers.gauges);
  }

  /** Where buses are too small for cards, only the largest imbalances have room for a tag. */
  #showImbalance(box, { imbalanceMw, imbalanceShare }, isCard) {
    const size = Math.abs(imbalanceMw);
    if (size < LEAST_IMBALANCE_MW || !(isCard || imbalanceShare > LEAST_IMBALANCE_TAGGED)) return;
    const text = `${fixed(size, size < 0.995 ? 2 : 1)} MW ${imbalanceMw < 0 ? "short" : "over"}`;
    this.#tag(box, "imbalance", text);
  }

  #tag(box, look, text) {
    const width = 12 * textWidth(text) + 10;
    const tag = { x: box.x, y: Math.max(box.y - box.height / 2 - 9, 8), width, height: 16 };
    this.layers.marks.add("rect", { class: look, ...rectOf(tag), rx: 8 });
    write(this.layers.marks, text, tag, 12, width, { [`data-${look}`]: box.at });
  }

  #writeBus(at, bus, head, fill, paint) {
    const [layer, { detail, scale }] = [this.layers.buses, this.view];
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
      return write(layer, paint.textOfBus(bus, at, 6), place(0, 5.5), 13.5 * scale, room, price);
    }
    const load = bus.loadMw ? `${fixed(bus.loadMw, Math.abs(bus.loadMw) < 9.95 ? 1 : 0)} MW` : "";
    const inset = detail.width / 2 - 6;
    const left = 2 * inset - 3 - 10 * textWidth(load);
    const label =
      [name ? `${id} ${name}` : `Bus ${id}`].find((text) => 10 * textWidth(text) <= left) ??
      shortened(id, 8);
    write(layer, label, place(-inset, -11), 11 * scale, left * scale, {
      ...title,
      class: "name start",
    });
    if (load) write(layer, load, place(inset, -11), 10 * scale, room, { class: "load", fill });
    write(layer, paint.textOfBus(bus, at), place(0, 8), 18 * scale, room, price);
  }

  /** A row for each unit: its name and cost, and below them its gauge and what it trades. */
  #listUnits(at, head, gauges, { scene, selected }) {
    const [{ run, layers }, { detail, scale }] = [this, this.view];
    const [height, room] = [detail.row * scale, head.width - 10 * scale];
    const [left, right] = [head.x - room / 2, head.x + room / 2];
    run.unitsAt[at].forEach((u, k) => {
      const top = head.y + head.height / 2 + k * height;
      const say = (text, x, dy, width, look) =>
        write(layers.buses, text, { x, y: top + dy * scale }, 11 * scale, width, look);
      const [name, cost] = [shortened(run.grid.units.title[u], 11), costOf(run, u, scene)];
      const nameRoom = (room * textWidth(name)) / (textWidth(name) + textWidth(cost) + 0.3);
      const gauge = { x: left, y: top + 17 * scale, width: 0.26 * room, height: 6 * scale };
      const end = drawGauge(gauges, run, u, scene.units[u], gauge);
      const [traded, look] = tradeOf(run, u, scene.units[u], end);
      say(name, left, 8, nameRoom, { class: "name start", "data-name": u });
      say(cost, right, 8, room - nameRoom - 3 * scale, { class: "cost load", "data-cost": u });
      say(traded, right, 20, 0.71 * room, { class: `${look} load`, "data-output": u });
      if (k) layers.buses.add("path", { class: "rule", d: `M${left} ${top + scale}H${right}` });
      const row = { x: head.x, y: top + height / 2, width: head.width, height };
      if (u === selected?.unit)
        layers.marks.add("rect", { class: "picked", ...rectOf(row), rx: 4 });
    });
  }

  #drawUnits(at, head, gauges, isCard, { scene, prices, selected }) {
    const { detail, scale } = this.view;
    const members = this.run.unitsAt[at];
    const width = head.width - (isCard ? 10 * scale : 0);
    const [drop, height] = GAUGES[detail.name].map((size) => size * scale);
    const gap = Math.min(1.5 * scale, width / members.length / 4);
    const each = (width + gap) / members.length;
    const y = head.y + head.height / 2 + drop;
    const ends = members.map((u, k) => {
      const box = { x: head.x - width / 2 + k * each, y, width: each - gap, height };
      if (u === selected?.unit) this.layers.marks.add("rect", { class: "picked", ...box });
      return drawGauge(gauges, this.run, u, scene.units[u], box);
    });
    if (detail.name !== "full") return;
    const end = ends.every((other) => other === ends[0]) ? ends[0] : "";
    const { ask } = scene.buses[at];
    const text = ask == null ? `${this.#traded(members, scene)} ${end}` : `λ ${prices.text(ask)}`;
    const buying = members.every((u) => this.run.grid.units.consumes[u]);
    const look = { class: `output ${end ? "pinned" : buying ? "buying" : ""}`, "data-output": at };
    const place = { x: head.x, y: y + 14.5 * scale };
    write(this.layers.buses, text.trim(), place, 11.5 * scale, head.width - 4, look);
  }

  /** What the units of a bus make, and what its buyers take. */
  #traded(members, { units }) {
    const running = members.filter((u) => units[u].on);
    if (!running.length) return units[members[0]].mw == null ? "–" : "off";
    const [sellers, buyers] = [0, 1].map((consumes) =>
      running.filter((u) => this.run.grid.units.consumes[u] === consumes),
    );
    const total = (some, sign) => megawatts(some.reduce((sum, u) => sum + sign * units[u].mw, 0));
    if (!buyers.length) return `${total(sellers, 1)} MW`;
    const bought = `buys ${total(buyers, -1)}`;
    return sellers.length ? `${total(sellers, 1)}, ${bought}` : `${bought} MW`;
  }
}
