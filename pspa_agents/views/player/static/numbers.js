// Small sums for drawing, and numbers as text.

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const mix = (from, to, share) => from + (to - from) * share;

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value == null) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? [low, high] : [0, 0];
}

export const ascending = (values) =>
  Float64Array.from(values.filter((value) => value != null)).sort();
export const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))];

/** The decimals that give a number of this size so many significant digits. */
export const decimalsFor = (size, digits) =>
  clamp(digits - 1 - Math.floor(Math.log10(Math.abs(size) || 1)), 0, 12);

export function fixed(value, decimals) {
  if (value == null) return "–";
  const text = Math.abs(value) >= 1e9 ? value.toExponential(2) : value.toFixed(decimals);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

export const figure = (value, digits) => fixed(value, decimalsFor(value, digits));
export const megawatts = (value) => fixed(value, Math.abs(value) < 99.95 ? 1 : 0);
export const shortened = (text, most) =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text;

/** About `count` round values between two bounds, each with its text. */
export function ticks(low, high, count) {
  const rough = (high - low) / count || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.75);
  const found = [];
  for (
    let k = Math.ceil(low / gap - 1e-9);
    k * gap <= high + gap * 1e-9 && found.length < 50;
    k++
  ) {
    found.push({ value: k * gap, text: fixed(k * gap, decimalsFor(gap * 1.001, 1)) });
  }
  return found;
}
