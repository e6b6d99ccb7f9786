// What is shown of one unit: its gauge, what it trades, and its marginal cost.

import { clamp, figure, megawatts } from "./numbers.js";
import { pricesAround } from "./own_curve.js";
import { rectPath } from "./shapes.js";

/**
 * Adds it to a batch, and returns "min" or "max" if the unit is at a limit. A buyer's gauge fills as
 * it takes more, and a storage unit's shows its state of charge.
 */
export function drawGauge(batch, run, at, unit, { x, y, width, height }) {
  const { on, mw, drawnMw, charge } = unit;
  const consumes = run.grid.units.consumes[at];
  const limits = [unit.limits[0] ?? -2 * run.mostOutputMw, unit.limits[1] ?? 2 * run.mostOutputMw];
  const sign = consumes ? -1 : 1;
  const [low, high] = consumes ? [-limits[1], -limits[0]] : limits;
  const fill = (look, share) => batch.put(look, rectPath(x, y, width * clamp(share, 0, 1), height));
  fill(on ? "gauge" : "gauge off", 1);
  if (!on) return "";
  if (charge || low === high) {
    if (charge) fill("level storing", charge[0] / charge[1] || 0);
    else fill("level firm", mw ? 1 : 0);
    return "";
  }
  fill(consumes ? "level buying" : "level", (sign * drawnMw - low) / (high - low));
  const end = sign * mw >= high ? "max" : sign * mw <= low ? "min" : "";
  const pin = Math.min(0.55 * height, width / 3);
  const pinX = end === "max" ? x + width - pin : x;
  if (end) batch.put("pin", rectPath(pinX, y - height * 0.2, pin, height * 1.4));
  return end;
}

/** The text of what a unit trades, and its look. `end` is what `drawGauge` returned. */
export function tradeOf(run, at, { on, mw, charge }, end) {
  const buys = run.grid.units.consumes[at];
  const look = `output ${end ? "pinned" : charge ? "storing" : buys ? "buying" : ""}`;
  if (!on) return [mw == null ? "–" : "off", look];
  const verb = buys ? "buys " : charge && mw < -0.05 ? "charges " : "";
  return [`${verb}${megawatts(verb ? -mw : mw)} MW ${end}`.trim(), look];
}

/** The marginal cost of a unit's last MW and of its next, or none. A buyer's are its values. */
export function marginalCosts(run, at, { units, curves }) {
  const { on, mw } = units[at];
  return pricesAround(curves?.[at] ?? [], !on ? 0 : run.grid.units.consumes[at] ? -mw : mw);
}

/** A unit's marginal cost, with what it asks if that differs; or a storage unit's energy. */
export function costOf(run, at, scene) {
  const { charge, ask } = scene.units[at];
  if (charge) return `${megawatts(charge[0])} MWh`;
  const [low, high] = marginalCosts(run, at, scene);
  if (low == null) return "";
  const brief = (price) =>
    figure(price, 4)
      .replace(/(\.\d*?)0+$/, "$1")
      .replace(/\.$/, "");
  const cost = brief(clamp(scene.buses[run.grid.units.bus[at]].price ?? low, low, high));
  if (run.grid.units.consumes[at]) return `value ${cost}`;
  return ask == null ? `cost ${cost}` : `${cost}, asks ${brief(ask)}`;
}
