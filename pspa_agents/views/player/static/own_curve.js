// A unit's own curve, with its price and where it stands.

import { heightAt } from "./marks.js";
import { clamp, extent, figure, megawatts, mix } from "./numbers.js";

const SHADE_SLICES = 120;

/** The λ of the last MW and of the next, which differ where the curve jumps. */
export function pricesAround(curve, mw) {
  const here = curve.filter(([x]) => Math.abs(x - mw) <= 1e-4 * Math.abs(mw));
  return here.length ? extent(here.map((point) => point[1])) : Array(2).fill(heightAt(curve, mw));
}

/** The area between a price and a curve from one MW to another, on the side that `edge` keeps. */
function shade(curve, [from, to], price, edge) {
  const slices = Array.from({ length: SHADE_SLICES + 1 }, (_, k) =>
    mix(from, to, k / SHADE_SLICES),
  );
  const rim = slices.map((mw) => [mw, edge(heightAt(curve, mw), price)]);
  const shows = to > from && rim.some(([, y]) => Math.abs(y - price) > 1e-3 * Math.abs(price));
  return shows ? [[from, price], ...rim, [to, price]] : [];
}

/** Described here, since a page could not hold it for every unit and step. A buyer's MW count upward. */
export function unitChart(run, { market, curves, outputsMw, facts, step }, unit) {
  const { bus, consumes, title } = run.grid.units;
  const [curve, buyer] = [curves[unit], consumes[unit]];
  const mw = buyer ? -outputsMw[unit] : outputsMw[unit];
  const price = market.unit_price?.[unit] ?? facts.buses.price[bus[unit]];
  const [low, high] = extent([price, ...curve.map((point) => point[1])]);
  const pad = 0.12 * Math.max(high - low, 0.05 * Math.abs(high)) || 1;
  const across = extent([0, mw, ...curve.map((point) => point[0])]).map((end) => 1.04 * end);
  const chart = {
    title: `${title[unit]} after ${run.noun} ${step}`,
    x: { unit: "MW", range: [across[0], across[1] || 1] },
    y: { unit: `${market.money}/MWh`, range: [low - pad, high + pad] },
  };
  const marks = [
    buyer ? ["demand", "Value of one more MW", curve] : ["supply", "Cost of one more MW", curve],
  ];
  const notes = [];
  if (facts.units.in_service[unit]) {
    const [first, last] = extent(curve.map((point) => point[0]));
    const least = clamp(0, first, last);
    const used = extent([least, clamp(mw, first, last)]);
    const [gain, loss] = buyer || mw < 0 ? [Math.max, Math.min] : [Math.min, Math.max];
    const beyond = least ? " above its minimum" : "";
    marks.push(
      ["price", `Its price: ${figure(price, 4)}`, chart.x.range.map((end) => [end, price])],
      ["now", `${buyer ? "Takes" : "Makes"} ${megawatts(mw)} MW`, [[mw, price]]],
      [buyer ? "consumer" : "producer", `Gained${beyond}`, shade(curve, used, price, gain)],
      ["negative", `Lost${beyond}`, shade(curve, used, price, loss)],
    );
    const earned = figure(market.gain_per_h[unit], 4);
    notes.push(`${buyer ? "Surplus" : "Profit after all its costs"}: ${earned} ${market.money}/h.`);
    if (!curve.length) notes.push("Its output is fixed.");
  } else notes.push("It is out of service.");
  const named = marks.map(([kind, label, points]) => ({ kind, label, points }));
  return { ...chart, marks: named.filter(({ points }) => points.length), notes };
}
