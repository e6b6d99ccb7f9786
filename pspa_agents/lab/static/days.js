// The lab's panel of firms: it plays repeated days on the present market, and charts them.

import { el } from "../../views/player/static/dom.js";
import { FirmsPanel } from "../../views/player/static/firms.js";

const FIRMS_HINT =
  "Let firms bid in this market day after day. Where the scenario names none, each unit is a firm that learns.";

/** `ask` sends terms to the server, and gives the days so far, or false if it refuses. */
export function firmsControls(ask) {
  const menu = (name, ...words) =>
    el(
      "select",
      { name },
      el("option", { value: "" }, "as stated"),
      ...words.map((word) => el("option", {}, word)),
    );
  const number = (name, more) => el("input", { name, type: "number", ...more });
  const button = el("button", { class: "push" }, "Play days");
  let playing = false;

  async function play(event) {
    event.preventDefault();
    playing = !playing;
    if (!playing) return;
    const terms = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
    button.textContent = "Stop";
    // A restart takes the panel off the page, and that ends the play too.
    for (let afresh = true; playing && form.isConnected; afresh = false) {
      const played = await ask({ ...terms, afresh });
      if (played) panel.fill(played);
      playing &&= Boolean(played?.more);
    }
    button.textContent = "Play days";
  }

  const form = el(
    "form",
    { onsubmit: play },
    el("label", {}, "Strategy ", menu("strategy", "best-markup", "best-quantity", "roth-erev")),
    el("label", {}, "Pay ", menu("payment", "bus-price", "as-bid")),
    el("label", {}, "Cap ", number("price_cap", { min: 0, step: "any" })),
    el("label", {}, "Days ", number("days", { min: 1, max: 1000, value: 50, required: true })),
    button,
  );
  const panel = new FirmsPanel(form);
  panel.words.append(el("p", {}, FIRMS_HINT));
  return panel;
}
