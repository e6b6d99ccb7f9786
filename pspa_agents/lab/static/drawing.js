// Draws a sketch. Each shape says which part it is, so that the board can tell what is clicked.

import { PriceScale } from "../../views/player/static/colours.js";
import { Layer, textWidth } from "../../views/player/static/dom.js";
import { extent, megawatts, shortened } from "../../views/player/static/numbers.js";
import { pair, rectOf, write } from "../../views/player/static/shapes.js";
import { blocksOf, partName } from "./sketch.js";

// In the board's own units, which are pixels at a zoom of 1.
export const BUS_BOX = { width: 132, height: 66 };
const CHIP = { width: 132, height: 40, gap: 3 };
export const CHIP_TABLES = ["units", "demands", "storage"];
const LEAST_LETTERED_ZOOM = 0.3;
const PARALLEL_GAP = 46;

const brief = (value) => (typeof value === "number" ? Number(value.toPrecision(4)) : "∞");
const chipColumns = (count) => Math.ceil(Math.sqrt(count / 3));

/** The room that so many units and buyers take below their bus. */
export function chipsSize(count) {
  const columns = chipColumns(count) || 1;
  return {
    width: columns * (CHIP.width + CHIP.gap),
    height: Math.ceil(count / columns) * (CHIP.height + CHIP.gap),
  };
}

/** The units and buyers of each bus, by its id, as [table, position]. */
export function chipsByBus(sketch) {
  const chips = new Map(sketch.buses.map(({ id }) => [id, []]));
  for (const table of CHIP_TABLES)
    sketch[table].forEach((row, at) => chips.get(row.bus)?.push([table, at]));
  return chips;
}

/** The price of the first MWh, and of the last if that differs. */
function priceSpan(row, key) {
  const slope = (mw) =>
    (row[key] ?? []).reduce((sum, a, k) => sum + (k && k * a * mw ** (k - 1)), 0);
  const points = row[`${key}_points`];
  const prices = points
    ? blocksOf(points).map(({ price }) => price)
    : [row.p_min_mw ?? 0, row.p_max_mw].map(slope).filter(Number.isFinite);
  return [...new Set([prices[0], prices.at(-1)].map(brief))].join("–");
}

export class Drawing {
  constructor(parent) {
    this.layers = ["wires", "pills", "cards", "grips"].map((name) => new Layer(parent, name));
  }

  /** `placeOf` gives a bus's centre. `figures` has a Map for each table, from id to figure. */
  draw(sketch, view) {
    Object.assign(this, view, { sketch, lettered: view.zoom >= LEAST_LETTERED_ZOOM });
    const [low, high] = extent(this.figures?.buses.values() ?? []);
    this.prices = new PriceScale(low, high);
    const places = new Map(sketch.buses.map((bus) => [bus.id, this.placeOf(bus)]));
    this.chips = chipsByBus(sketch);
    this.#lines(places);
    for (const bus of sketch.buses) {
      const place = places.get(bus.id);
      if (!this.sees(place, place)) continue;
      this.#bus(bus, place);
      this.#chips(this.chips.get(bus.id), place);
    }
    if (this.band) {
      const d = `M${pair(places.get(this.band.from))}L${pair(this.band.to)}`;
      this.layers[0].add("path", { class: "lead", d });
    }
    for (const layer of this.layers) layer.finish();
  }

  #marks(table, row, look) {
    const name = partName({ table, id: row.id });
    const states = [
      this.selected && partName(this.selected) === name && "chosen",
      this.faulty.has(name) && "faulty",
      row.in_service === false && "idle",
    ];
    return { class: [look, ...states].filter(Boolean).join(" "), "data-part": name };
  }

  #write(text, x, y, size, width, attributes = {}) {
    if (this.lettered && text) write(this.layers[2], text, { x, y }, size, width, attributes);
  }

  #bus(bus, { x, y }) {
    const price = this.figures?.buses.get(bus.id);
    const { fill, ink } =
      price == null ? { fill: "#fff", ink: "#1b2433" } : this.prices.colour(price);
    const box = rectOf({ x, y, ...BUS_BOX });
    this.layers[2].add("rect", { ...box, rx: 9, fill, ...this.#marks("buses", bus, "node") });
    const title = bus.name ? shortened(`${bus.id} ${bus.name}`, 18) : `Bus ${bus.id}`;
    const load = bus.load_mw ? `load ${brief(bus.load_mw)} MW` : "";
    const rows = [
      [title, 15, {}],
      [price != null && this.prices.text(price), 24, { "data-price-at": bus.id }],
      [load, 14, { class: "light" }],
    ].filter(([text]) => text);
    let top = y - rows.reduce((sum, [, size]) => sum + size + 2, 0) / 2;
    for (const [text, size, more] of rows) {
      this.#write(text, x, top + size / 2 + 1, size, BUS_BOX.width - 10, { fill: ink, ...more });
      top += size + 2;
    }
  }

  #chips(chips, bus) {
    const [columns, { width }] = [chipColumns(chips.length), chipsSize(chips.length)];
    chips.forEach(([table, at], k) => {
      const row = this.sketch[table][at];
      const top = bus.y + BUS_BOX.height / 2 + CHIP.gap + CHIP.height / 2;
      const { x, y } =
        this.carried?.row === row
          ? this.carried.to
          : {
              x: bus.x - width / 2 + ((k % columns) + 0.5) * (CHIP.width + CHIP.gap),
              y: top + Math.floor(k / columns) * (CHIP.height + CHIP.gap),
            };
      this.#chip(table, row, x, y);
    });
  }

  #chip(table, row, x, y) {
    // A unit whose output is negative is a buyer too.
    const takes = row.p_max_mw <= 0 && row.p_min_mw < 0;
    const look = takes ? "demands" : table;
    const box = rectOf({ x, y, ...CHIP });
    this.layers[2].add("rect", { ...box, rx: 7, ...this.#marks(table, row, `tile ${look}`) });
    const mw = this.figures?.[table].get(row.id);
    const used = mw == null ? "" : `${brief(Number((takes ? -mw : mw).toFixed(1)))} of `;
    const stores = table === "storage";
    const size = stores
      ? `${brief(row.power_mw)} MW, ${brief(row.energy_mwh)} MWh`
      : `${used}${brief(takes ? -row.p_min_mw : row.p_max_mw)} MW`;
    const name = shortened(row.name || partName({ table, id: row.id }), 10);
    const price = priceSpan(row, table === "units" ? "cost" : "value");
    const markup = row.markup ? ` +${brief(100 * row.markup)}%` : "";
    const title = stores ? name : `${name} · ${this.sketch.currency ?? "$"}${price}${markup}`;
    this.#write(title, x, y - 8, 14, CHIP.width - 8, { class: look });
    this.#write(size, x, y + 9, 14, CHIP.width - 8, { class: `light ${look}` });
  }

  #lines(places) {
    const counts = new Map();
    const keyOf = (line) => JSON.stringify([line.from_bus, line.to_bus].sort());
    const ranks = this.sketch.lines.map((line) => {
      counts.set(keyOf(line), (counts.get(keyOf(line)) ?? 0) + 1);
      return counts.get(keyOf(line)) - 1;
    });
    this.sketch.lines.forEach((line, at) => {
      const [a, b] = [places.get(line.from_bus), places.get(line.to_bus)];
      if (!this.sees(a, b)) return;
      const side = String(line.from_bus) < String(line.to_bus) ? 1 : -1;
      const aside = side * PARALLEL_GAP * (ranks[at] - (counts.get(keyOf(line)) - 1) / 2);
      // A line from a bus to itself is a slip, and must stick out to be corrected.
      this.#line(line, a, b, a === b ? -BUS_BOX.height : aside);
    });
  }

  /** How far it is from a bus's centre until clear of it and its units. */
  #wayOut(bus, dx, dy) {
    const below = dy > 0 ? chipsSize(this.chips.get(bus).length) : chipsSize(0);
    const down = BUS_BOX.height / 2 + below.height;
    return Math.min(below.width / 2 / Math.abs(dx), down / Math.abs(dy)) + 12;
  }

  /** Parallel lines bend apart, each by its `aside`. */
  #line(line, a, b, aside) {
    const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
    const [dx, dy] = a === b ? [1, 0] : [(b.x - a.x) / length, (b.y - a.y) / length];
    const on = (share, off) => ({
      x: a.x + share * length * dx - off * dy,
      y: a.y + share * length * dy + off * dx,
    });
    const mw = this.figures?.lines.get(line.id);
    const loading = Math.abs(mw) / line.rating_mw;
    const look = loading > 1.001 ? "over" : loading > 0.999 ? "congested" : "";
    const d = `M${pair(a)}Q${pair(on(0.5, 2 * aside))} ${pair(b)}`;
    const [wires, pills, , grips] = this.layers;
    const marks = this.#marks("lines", line, "reach");
    wires.add("path", { d, ...marks });
    wires.add("path", { d, class: `cable ${look} ${line.in_service === false ? "idle" : ""}` });

    const ends = {
      from_bus: this.#wayOut(line.from_bus, dx, dy) / length,
      to_bus: 1 - this.#wayOut(line.to_bus, -dx, -dy) / length,
    };
    // Side by side, the labels of upright lines would cover each other.
    const stagger = (0.35 * aside * dy * (Math.sign(dx) || 1)) / length;
    const middle = on(a === b ? 0 : (ends.from_bus + ends.to_bus) / 2 + stagger, aside);
    const rating =
      line.rating_mw == null ? "" : `${mw == null ? "max " : " of "}${brief(line.rating_mw)}`;
    const text = `${mw == null ? "" : megawatts(Math.abs(mw))}${rating}`;
    if (text && this.lettered) {
      const flows = Math.abs(mw) >= 0.05;
      const width = 14 * textWidth(`${text} MW`) + (flows ? 36 : 18);
      const box = rectOf({ ...middle, width, height: 26 });
      pills.add("rect", { ...box, rx: 13, ...this.#marks("lines", line, `pill ${look}`) });
      write(pills, `${text} MW`, { ...middle, x: middle.x + (flows ? 9 : 0) }, 14, width, {});
      const turn = (Math.atan2(dy * mw, dx * mw) * 180) / Math.PI;
      const transform = `translate(${box.x + 16} ${middle.y}) rotate(${turn})`;
      if (flows) pills.add("path", { class: "way", d: "M-7-2H0V-6L8 0 0 6V2H-7z", transform });
    }
    if (!marks.class.includes("chosen")) return;
    for (const [end, share] of Object.entries(ends)) {
      const { x: cx, y: cy } = on(share, 4 * share * (1 - share) * aside);
      grips.add("circle", { cx, cy, r: 10, ...marks, class: "grip", "data-end": end });
    }
  }
}
