// The price scale. Both ramps darken steadily, so they read without colour vision too.

import { clamp, decimalsFor, fixed, mix } from "./numbers.js";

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
const SHADES = 48; // few enough for a large grid to be drawn as one path of each

// Okabe and Ito's colours, for the curves of units.
export const SERIES_COLOURS = [
  "#0072b2",
  "#e69f00",
  "#009e73",
  "#cc79a7",
  "#56b4e9",
  "#d55e00",
  "#333333",
];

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

/** Warm above zero and blue below it. Prices past `low` and `high` take the colour of that end. */
export class PriceScale {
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

  gradient() {
    const stops = Array.from(
      { length: 41 },
      (_, k) => this.colour(mix(this.low, this.high, k / 40)).fill,
    );
    return `linear-gradient(to right, ${stops.join(",")})`;
  }
}
