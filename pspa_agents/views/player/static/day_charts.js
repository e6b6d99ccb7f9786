// The three charts of a day: generation, prices and storage.

import { DayChart } from "./day_chart.js";
import { el, svg, textWidth } from "./dom.js";
import { clamp, decimalsFor, figure, fixed, megawatts, shortened } from "./numbers.js";

const MOST_STORE_KEYS = 6;

const dayKey = (text, colour, look = "") =>
  el("span", {}, el("i", { class: look, style: `color:${colour}` }), shortened(text, 24));

const hatching = (id, stroke, width) =>
  svg(
    "pattern",
    { id, width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("path", { d: "M2 0V6", stroke, "stroke-width": width }),
  );

export class StackChart extends DayChart {
  constructor(day, handlers) {
    super(day, "generation", handlers);
    this.svg.prepend(hatching("spill", day.spill_colour, 2));
  }

  draw(step) {
    const { day, marks } = this;
    const keys = new Map(day.bands.map(({ key, colour }) => [key + colour, dayKey(key, colour)]));
    const spills = day.shown.some(({ picture }) => picture.spilled_mw.some((mw) => mw > 0.01));
    this.keys.replaceChildren(
      ...keys.values(),
      ...(spills ? [dayKey("spilled", day.spill_colour, "hatched")] : []),
      dayKey(day.has_buyers ? "load and buyers" : "load", "var(--ink)", "stroke"),
    );
    this.open(step, "Generation, MW");
    const { spans, top, spilled_mw: spilled, load_mw: load } = step.picture;
    const [low, high] = day.mwRange;
    this.scale(low < 0 ? low - 0.02 * high : 0, 1.02 * high);
    spans.forEach((row, k) => {
      // Above and below zero apart, or a store's band would run across the others.
      const sides = [1, -1].map((sign) => {
        const side = row.map(([from, to]) => (sign * (to - from) > 0 ? [from, to] : null));
        return side.every(Boolean)
          ? this.between(...[0, 1].map((end) => side.map((span) => span[end])))
          : this.#boxes(side);
      });
      const look = day.bands[k].colour === day.bands[k + 1]?.colour ? "layer parted" : "layer";
      marks.add("path", { class: look, fill: day.bands[k].colour, d: sides.join("") });
    });
    const spilt = top.map((mw, t) => (spilled[t] > 1e-3 * high ? [mw, mw + spilled[t]] : null));
    marks.add("path", { fill: "url(#spill)", stroke: day.spill_colour, d: this.#boxes(spilt) });
    marks.add("path", { class: "axis", d: `M${this.x(0)} ${this.y(0)}H${this.x(Infinity)}` });
    marks.add("path", { class: "load", d: `M${this.stairs(load).join("L")}` });
    marks.finish();
  }

  #boxes(spans) {
    const box = ([from, to], t) =>
      `M${this.x(t)} ${this.y(from)}V${this.y(to)}H${this.x(t + 1)}V${this.y(from)}z`;
    return spans.map((span, t) => (span ? box(span, t) : "")).join("");
  }

  find(period, y) {
    const { spans, output_mw: outputs, load_mw: load, spilled_mw: spilled } = this.picture;
    const k = spans.findIndex(
      (row) => (this.y(row[period][0]) - y) * (this.y(row[period][1]) - y) < 0,
    );
    if (k < 0) {
      const spill = spilled[period] > 0.01 ? `, ${megawatts(spilled[period])} MW spilled` : "";
      return { text: `load ${megawatts(load[period])} MW${spill}` };
    }
    const { title, members } = this.day.bands[k];
    const store = this.day.stores.findIndex(({ unit }) => members.includes(unit));
    return {
      text: `${title}, ${megawatts(outputs[k][period])} MW`,
      store: store < 0 ? null : store,
    };
  }
}

export class PriceMap extends DayChart {
  constructor(day, handlers) {
    super(day, "price-map", handlers);
    this.node.style.setProperty("--rows", day.buses.length);
    this.svg.prepend(hatching("below-zero", "#fff", 1.3));
  }

  draw(step) {
    const { buses, n_buses: all, prices: scale, money } = this.day;
    const some = buses.length < all ? ` at ${buses.length} of ${all} buses` : "";
    const slack = 1e-3 * scale.size;
    const low = (step.lowest_price < scale.low - slack ? "≤" : "") + scale.text(scale.low, 4);
    const high = (step.highest_price > scale.high + slack ? "≥" : "") + scale.text(scale.high, 4);
    const ramp = el("i", { style: `background:${scale.gradient()}` });
    this.keys.replaceChildren(el("span", { class: "scale" }, low, ramp, high));
    this.open(step, `Price${some}, ${money}/MWh`);
    this.row = (this.foot - this.top) / buses.length;
    const figured = this.row >= 14 && this.pitch >= 24;
    this.#cells(figured);
    if (figured) this.#figures();
    const every = Math.ceil(14 / this.row);
    for (let k = 0; k < buses.length; k += every) {
      const { id, name } = buses[k];
      const y = this.top + (k + 0.5) * this.row;
      const numbered = id.length < 4 ? `bus ${id}` : id;
      if (y < this.foot - 3) this.label(shortened(every === 1 && name ? name : numbered, 8), y);
    }
    this.marks.finish();
  }

  /** What is left of a price of zero must not look negative. */
  #seen(price) {
    return price < 0 && price > -this.day.priceNoise ? 0 : price;
  }

  /** One path for each shade. Where no figure shows its sign, a negative price is hatched. */
  #cells(figured) {
    const paths = new Map();
    let negative = "";
    this.picture.prices.forEach((row, k) => {
      const [top, foot] = [k, k + 1].map((edge) => (this.top + edge * this.row).toFixed(1));
      row.forEach((exact, t) => {
        const price = this.#seen(exact);
        const { fill } = this.day.prices.ofBus({ price });
        const cell = `M${this.x(t)} ${top}H${this.x(t + 1)}V${foot}H${this.x(t)}z`;
        paths.set(fill, (paths.get(fill) ?? "") + cell);
        if (price < 0 && !figured) negative += cell;
      });
    });
    for (const [fill, d] of [...paths, ["url(#below-zero)", negative]])
      this.marks.add("path", { class: "layer", fill, d });
  }

  #figures() {
    const scale = this.day.prices;
    const decimals = decimalsFor(scale.size, this.pitch > 48 ? 3 : 2);
    this.picture.prices.forEach((row, k) => {
      row.forEach((price, t) => {
        const text = fixed(price, decimals);
        const size = Math.min(13, (this.pitch - 3) / textWidth(text));
        const at = { x: this.x(t + 0.5), y: this.top + (k + 0.5) * this.row + 0.35 * size };
        const style = `fill:${scale.ofBus({ price: this.#seen(price) }).ink};font-size:${size}px`;
        this.marks.add("text", { class: "cell", ...at, style }, text);
      });
    });
  }

  find(period, y) {
    const { buses, money, prices } = this.day;
    const k = clamp(Math.floor((y - this.top) / this.row), 0, buses.length - 1);
    const price = prices.text(this.picture.prices[k][period]);
    return { text: `bus ${buses[k].id} ${buses[k].name}, ${price} ${money}/MWh`, bus: buses[k].at };
  }
}

export class LevelChart extends DayChart {
  constructor(day, handlers) {
    super(day, "levels", handlers);
    this.keys.append(
      ...day.stores
        .slice(0, MOST_STORE_KEYS)
        .map(({ title, colour }, store) =>
          el(
            "button",
            { title: `Why did ${title} charge?`, onclick: () => handlers.onPick({ store }) },
            dayKey(title, colour),
          ),
        ),
    );
  }

  draw(step, chosen) {
    const { stores } = this.day;
    this.open(step, "Stored, MWh");
    this.scale(0, Math.max(...stores.map((store) => store.energy_mwh)));
    step.picture.level_mwh.forEach((levels, k) => {
      const { colour, energy_mwh: fullMwh } = stores[k];
      // The day begins at the level at which it ends.
      const line = [levels.at(-1), ...levels].map((mwh, t) => `${this.x(t)} ${this.y(mwh)}`);
      const d = `M${line.join("L")}`;
      const full = `M${this.x(0)} ${this.y(fullMwh)}H${this.x(Infinity)}`;
      this.marks.add("path", {
        class: "stored",
        fill: colour,
        d: `${d}V${this.foot}H${this.x(0)}z`,
      });
      this.marks.add("path", { class: "brim", stroke: colour, d: full });
      this.marks.add("path", { class: k === chosen ? "curve chosen" : "curve", stroke: colour, d });
    });
    this.marks.finish();
  }

  find(period, y) {
    const levels = this.picture.level_mwh.map((row) => row[period]);
    const gaps = levels.map((mwh) => Math.abs(this.y(mwh) - y));
    const store = gaps.indexOf(Math.min(...gaps));
    return {
      text: `${this.day.stores[store].title} ends at ${figure(levels[store], 4)} MWh`,
      store,
    };
  }
}
