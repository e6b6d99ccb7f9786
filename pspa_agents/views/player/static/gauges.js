// A unit's gauge, from its lower limit to its upper. A buyer's fills as it takes more.

import { clamp } from "./numbers.js";
import { rectPath } from "./shapes.js";

/** Adds it to a batch. Returns "min" or "max" if the unit is at a limit. */
export function drawGauge(batch, run, at, { on, mw, drawnMw }, { x, y, width, height }) {
  const { p_min_mw: lows, p_max_mw: highs, consumes } = run.grid.units;
  const limits = [lows[at] ?? -2 * run.mostOutputMw, highs[at] ?? 2 * run.mostOutputMw];
  const sign = consumes[at] ? -1 : 1;
  const [low, high] = consumes[at] ? [-limits[1], -limits[0]] : limits;
  batch.put(on ? "gauge" : "gauge off", rectPath(x, y, width, height));
  if (!on) return "";
  if (low === high) {
    batch.put("level firm", rectPath(x, y, mw ? width : 0, height));
    return "";
  }
  const share = clamp((sign * drawnMw - low) / (high - low), 0, 1);
  batch.put(consumes[at] ? "level buying" : "level", rectPath(x, y, width * share, height));
  const end = sign * mw >= high ? "max" : sign * mw <= low ? "min" : "";
  const pin = Math.min(0.55 * height, width / 3);
  const pinX = end === "max" ? x + width - pin : x;
  if (end) batch.put("pin", rectPath(pinX, y - height * 0.2, pin, height * 1.4));
  return end;
}
