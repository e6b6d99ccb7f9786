// The scales of prices and of their changes. All ramps darken steadily, so they read without colour vision too.

import { clamp, decimalsFor, extent, fixed, mix } from "./numbers.js";

const POSITIVE_RAMP = [
  [255, 247, 209],
  [254, 214, 131],
  [250, 160, 92],
  [226, 95, 88],
  [163, 48, 113],
  [80, 24, 108],
];
const NEGATIVE_RAMP = [
  [232, 244, 250],
  [163, 208, 232],
  [84, 156, 206],
  [30, 100, 170],
  [12, 52, 112],
];
const RISE_RAMP = [
  [250, 248, 246],
  [250, 190, 160],
  [226, 95, 72],
  [140, 16, 36],
];
const FALL_RAMP = [[250, 248, 246], ...NEGATIVE_RAMP.slice(1)];
const NO_PRICE = { fill: "#dfe3e9", ink: "#7a8596" };
const NOT_YET = { fill: "#fff", ink: "#7a8596" };
const SHADES = 48; // few enough for a large grid to be drawn as one path of each

function shadesOf(ramp) {
  return Array.from({ length: SHADES + 1 }, (_, shade) => {
    const along = (shade / SHADES) * (ramp.length - 1);
    const stop = Math.min(Math.floor(along), ramp.length - 2);
    const [r, g, b] = ramp[stop].map((part, k) =>
      Math.round(mix(part, ramp[stop + 1][k], along - stop)),
    );
    return {
      fill: `rgb(${r},${g},${b})`,
      ink: 0.3 * r + 0.59 * g + 0.11 * b > 142 ? "#1b2433" : "#fff",
    };
  });
}

const [POSITIVE_SHADES, NEGATIVE_SHADES] = [POSITIVE_RAMP, NEGATIVE_RAMP].map(shadesOf);
const [RISE_SHADES, FALL_SHADES] = [RISE_RAMP, FALL_RAMP].map(shadesOf);

/** Warm above zero and blue below it. Prices past `low` and `high` take the colour of that end. */
export class PriceScale {
  name = "Price";

  constructor(low, high) {
    const size = (Math.abs(low) + Math.abs(high)) / 2 || 1;
    // Rounding noise must not look like a spread of prices.
    const lack = Math.max(0.004 * size - (high - low), 0) / 2;
    [this.low, this.high, this.size] = [low - lack, high + lack, size];
  }

  colour(price) {
    const [shades, near, far] =
      price < 0
        ? [NEGATIVE_SHADES, Math.min(this.high, 0), Math.min(this.low, 0)]
        : [POSITIVE_SHADES, Math.max(this.low, 0), Math.max(this.high, 0)];
    return shades[Math.round(SHADES * clamp((price - near) / (far - near) || 0, 0, 1))];
  }

  /** With four digits, or as many as fit in `letters`. */
  text(price, letters = 8) {
    let decimals = decimalsFor(this.size, 4);
    const least = Math.min(decimals, decimalsFor(Math.max(Math.abs(price), this.size / 10), 2));
    while (decimals > least && fixed(price, decimals).length > letters) decimals -= 1;
    return fixed(price, decimals);
  }

  ofBus({ price, waiting }) {
    return waiting ? NOT_YET : price == null ? NO_PRICE : this.colour(price);
  }

  textOfBus({ price }, _at, letters) {
    return this.text(price, letters);
  }

  /** The words at the two ends of the scale. */
  endsFor(lowest, highest) {
    const slack = 1e-3 * this.size;
    return [
      (lowest < this.low - slack ? "≤" : "") + this.text(this.low, 6),
      (highest > this.high + slack ? "≥" : "") + this.text(this.high, 6),
    ];
  }

  ends({ percentiles }) {
    return this.endsFor(percentiles?.[0], percentiles?.[100]);
  }
}

/** Red for a rise from the prices `before`, and blue for a fall. It paints as a PriceScale does. */
export class ChangeScale {
  name = "Change";

  constructor(before, most) {
    Object.assign(this, { before, most, low: -most, high: most });
  }

  /** By the square root, so that the first small moves show. */
  colour(change) {
    const depth = Math.sqrt(Math.min(Math.abs(change) / this.most, 1));
    return (change < 0 ? FALL_SHADES : RISE_SHADES)[Math.round(SHADES * depth)];
  }

  #of(price, at) {
    return price == null || this.before[at] == null ? null : price - this.before[at];
  }

  #text(change) {
    const text = fixed(change, decimalsFor(this.most, 3));
    return Number(text) > 0 ? `+${text}` : text;
  }

  ofBus({ price }, at) {
    const change = this.#of(price, at);
    return change == null ? NO_PRICE : this.colour(change);
  }

  textOfBus({ price }, at) {
    return this.#text(this.#of(price, at));
  }

  ends({ facts }) {
    const [low, high] = extent(facts.buses?.price.map((price, at) => this.#of(price, at)) ?? []);
    return [
      (low < -this.most ? "≤" : "") + this.#text(-this.most),
      (high > this.most ? "≥" : "") + this.#text(this.most),
    ];
  }
}
