// The host's form of variants. Each change is sent at once, and holds from the next round on.

import { buttonOf, el, formOf, menuOf, optionsOf } from "../../views/player/static/dom.js";

const KEY_NAMES = { factor: "Factor", load_mw: "MW", rating_mw: "MW", p_max_mw: "MW" };

/** Spells a shock as --shock does. */
function shockForm(kinds, add) {
  const titles = optionsOf(kinds.map(({ title }, k) => [k, title]));
  const kind = menuOf("Kind of shock", titles, () => fill());
  const parts = el("span", { class: "row" });
  const fill = () => {
    const { element, ids, keys } = kinds[kind.value];
    const number = { type: "number", step: "any", required: true };
    parts.replaceChildren(
      el("select", { name: element, "aria-label": `Which ${element}` }, ...optionsOf(ids)),
      ...keys.map((name) =>
        el("label", {}, KEY_NAMES[name] ?? name, el("input", { name, ...number })),
      ),
    );
  };
  const spell = (fields) => {
    const pairs = Object.entries(fields).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
    add([kinds[kind.value].kind, ...pairs].join(" "));
  };
  fill();
  return formOf(
    { class: "row" },
    spell,
    kind,
    parts,
    el("button", { "data-key": "add" }, "Add shock"),
  );
}

export function variantsForm({ terms, variants }, kinds, isOpen, send) {
  // A refused change leaves the control as it was. An accepted one draws the form anew.
  const control = (tag, key, read, attributes, ...children) => {
    const onchange = async ({ target }) => {
      await send({ [key]: read(target) });
      target.form.reset();
    };
    return el(tag, { name: key, "data-key": key, onchange, ...attributes }, ...children);
  };
  const number = (text, key, value, { scale = 1, empty = null, ...more } = {}) => {
    const read = (box) => (box.value === "" ? empty : box.valueAsNumber / scale);
    const shown = value == null ? null : Number((value * scale).toFixed(6));
    return el(
      "label",
      {},
      text,
      control("input", key, read, { type: "number", min: 0, step: "any", value: shown, ...more }),
    );
  };
  const payments = [
    ["bus-price", "The price at its bus"],
    ["as-bid", "As bid"],
  ];
  const money = terms.currency;
  const settings = el(
    "form",
    { class: "settings", onsubmit: (event) => event.preventDefault() },
    el(
      "label",
      {},
      "A plant is paid",
      control("select", "payment", (box) => box.value, {}, ...optionsOf(payments, terms.payment)),
    ),
    number(`Price cap, ${money}/MWh`, "price_cap", terms.price_cap),
    number(`Emission price, ${money}/t`, "emission_price", terms.emission_price),
    number("Sold forward, % of capacity", "forward_share", variants.forward_share, {
      scale: 100,
      empty: 0,
      max: 100,
    }),
    number(`Forward price, ${money}/MWh`, "forward_price", variants.forward_price, {
      placeholder: "as at true costs",
    }),
    terms.n_buses > 1 &&
      el(
        "label",
        { class: "check" },
        control("input", "line_limits", (box) => box.checked, {
          type: "checkbox",
          checked: terms.line_limits,
        }),
        "Keep line limits",
      ),
  );
  const undo = (k) => send({ shocks: variants.shocks.filter((_, other) => other !== k) });
  return el(
    "fieldset",
    { disabled: isOpen },
    el(
      "p",
      { class: "hint" },
      isOpen ? "Variants change between rounds." : "A change holds from the next round on.",
    ),
    settings,
    ...variants.shocks.map((_, k) =>
      el(
        "p",
        {},
        terms.shocks[k],
        " ",
        buttonOf("Undo", () => undo(k), { class: "quiet" }),
      ),
    ),
    shockForm(kinds, (text) => send({ shocks: [...variants.shocks, text] })),
  );
}
