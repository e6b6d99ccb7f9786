// The shocks on offer for the selected bus or line.

import { el } from "../../views/player/static/dom.js";

const shockButton = (text, onclick) =>
  el("button", { class: "push", type: "button", onclick }, text);

/** `run.present` holds the loads, and what is in service, at the latest step. */
export function shockControls(run, selected, send) {
  if (!selected) return [];
  const { grid, present } = run;
  const toggle = (noun, table, at) => {
    const [on, id] = [present[table][at], grid[table].id[at]];
    const event = { kind: `${on ? "trip" : "restore"}_${noun}`, [noun]: id };
    return shockButton(`${on ? "Trip" : "Restore"} ${noun} ${id}`, () => send(event));
  };
  if (selected.table === "lines") return [toggle("line", "lines", selected.at)];

  const load = el("input", {
    type: "number",
    step: "any",
    required: true,
    value: present.load_mw[selected.at],
  });
  const onsubmit = (event) => {
    event.preventDefault();
    send({ kind: "load", bus: grid.buses.id[selected.at], load_mw: load.valueAsNumber });
  };
  return [
    el(
      "form",
      { onsubmit },
      el("label", {}, "Load ", load, " MW"),
      el("button", { class: "push" }, "Set load"),
    ),
    // Buyers follow the units, and no shock trips one.
    ...run.unitsAt[selected.at]
      .filter((unit) => unit < present.units.length)
      .map((unit) => toggle("unit", "units", unit)),
  ];
}
