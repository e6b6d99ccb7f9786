// What the lab and the game ask of the browser: to keep a value, and to save a file.

import { el } from "./dom.js";

/** A value that outlasts a reload in "localStorage" or "sessionStorage". Given one, it keeps it. */
export function keptIn(storage, key, value) {
  try {
    if (value === undefined) return JSON.parse(window[storage].getItem(key));
    window[storage].setItem(key, JSON.stringify(value));
  } catch {
    // Storage is full or forbidden. The page still holds the value.
  }
  return value ?? null;
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
