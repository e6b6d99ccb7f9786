// The shocks on offer for what is selected. Their kinds and keys are those of scenario/events.py.

import { el, formOf } from "../../views/player/static/dom.js";
import { Input, pushButton, unitOf } from "./inputs.js";

/** The kind of element that a selected unit of the diagram is, and its row among those. */
function elementOf(present, unit) {
  let at = unit;
  for (const element of ["unit", "store", "demand"]) {
    if (at < present[element].id.length) return [element, at];
    at -= present[element].id.length;
  }
  return [];
}

/** `run.present` holds what shocks can change, as it is now. `send` gets an event. */
export function shockControls({ shocks, fields }, run, selected, { send, complain }) {
  const { present, currency } = run;
  const [element, at] =
    selected?.unit != null
      ? elementOf(present, selected.unit)
      : [{ buses: "bus", lines: "line" }[selected?.table], selected?.at];
  if (!element) return [];
  const [columns, subject] = [present[element], { [element]: present[element].id[at] }];

  const form = (kind, title, key) => {
    const field = fields.events[key];
    const input = new Input({ ...field, optional: false }, () => {}, complain);
    input.set(columns[key]?.[at] ?? (key === "factor" ? 1 : null));
    const apply = () => {
      if (input.value != null) send({ kind, ...subject, [key]: input.value });
    };
    const label = el(
      "label",
      { title: field.description },
      `${field.title} `,
      input.node,
      ` ${unitOf(field, currency)}`,
    );
    return formOf(
      {},
      apply,
      label,
      el("button", { class: "push" }, title.replace(" a ", " this ")),
    );
  };

  return Object.entries(shocks)
    .filter(([, { needs }]) => needs[0] === element)
    .flatMap(([kind, { title, needs }]) => {
      if (needs[1]) return [form(kind, title.replace("Scale a fuel", "Scale the fuel"), needs[1])];
      const possible = kind.startsWith("trip") === columns.in_service[at];
      return possible
        ? [pushButton(title.replace(" a ", " this "), () => send({ kind, ...subject }))]
        : [];
    });
}
