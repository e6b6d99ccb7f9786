// The label of a line: a figure, and its unit beside or below it.

import { textWidth } from "./dom.js";
import { NOTE_SIZE } from "./geometry.js";
import { megawatts } from "./numbers.js";
import { pixel, rectOf, write } from "./shapes.js";

/** Its first and its second line. */
export function labelOf({ off, offer, mw, ratingMw, trend = 0 }, prices, unit, isRoomy) {
  if (off) return ["out", ""];
  if (offer === "firm") return [offer, ""];
  if (offer != null) return [prices.text(offer, isRoomy ? 8 : 6), unit];
  if (mw == null) return ["", ""];
  const flow = `${["▼", "", "▲"][trend + 1]}${megawatts(Math.abs(mw))}`;
  if (ratingMw) return [flow, `of ${Number(megawatts(ratingMw))} MW`];
  return isRoomy ? [`${flow} MW`, ""] : [flow, "MW"];
}

export const labelWidth = ([text, note]) => Math.max(textWidth(text), NOTE_SIZE * textWidth(note));

export function drawLabel(layer, { label, at }, [text, note], tone, fontSize) {
  if (!text) return;
  const width = Math.min(label.width, (labelWidth([text, note]) + 0.8) * fontSize);
  const height = note ? label.height : fontSize + 4;
  const rx = pixel(note ? fontSize / 2 : height / 2);
  layer.add("rect", { class: `tag ${tone}`, ...rectOf({ ...label, width, height }), rx });
  const noteSize = note ? pixel(Math.min(NOTE_SIZE * fontSize, (width - 3) / textWidth(note))) : 0;
  const below = note && {
    text: note,
    x: pixel(label.x),
    dy: pixel(noteSize + 0.5),
    "font-size": noteSize,
  };
  const point = { x: label.x, y: label.y - noteSize / 2 };
  write(layer, text, point, fontSize, width - 4, { class: tone, "data-label": at }, below);
}
