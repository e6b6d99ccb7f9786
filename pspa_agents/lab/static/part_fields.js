// The fields of each kind of part, in groups. A field is what fields.py says of a key, with
// `read(row, sketch)`, and `write(value, row, sketch)`, which gives the keys to change in the row.

import { tidy } from "./inputs.js";
import { blocksOf, pointsFromBlocks } from "./sketch.js";

const termField = (key, power, factor, title, unit) => ({
  title,
  unit,
  read: (row) => factor * (row[key]?.[power] ?? 0),
  write(value, row) {
    const length = Math.max(row[key]?.length ?? 0, power + 1);
    const term = (_, k) => (k === power ? tidy(value / factor) : (row[key]?.[k] ?? 0));
    return { [key]: Array.from({ length }, term) };
  },
});

const blockField = (key, at, part, title, unit) => ({
  title,
  unit,
  read: (row) => blocksOf(row[key])[at][part],
  write(value, row) {
    const blocks = blocksOf(row[key]);
    blocks[at][part] = value;
    const points = pointsFromBlocks(row[key][0], blocks);
    if (points.some(([mw], k) => k && mw <= points[k - 1][0]))
      throw new Error("each block must end above the one before");
    return { [key]: points };
  },
});

/** A cost or a value, as the price of the first MWh and its slope, or else block by block. */
function curveFields(row, key, first, slope, sign) {
  const [points, price] = [`${key}_points`, "{currency}/MWh"];
  if (!row[points])
    return [termField(key, 1, 1, first, price), termField(key, 2, 2 * sign, slope, "per MW")];
  return blocksOf(row[points]).flatMap((_, at) => [
    blockField(points, at, "mw", `Block ${at + 1} up to`, "MW"),
    blockField(points, at, "price", `Block ${at + 1} at`, price),
  ]);
}

const MARKUP = {
  title: "Markup",
  unit: "%",
  read: (unit) => 100 * (unit.markup ?? 0),
  write: (value) => ({ markup: tidy(value / 100) }),
};

// A key stands for the field of that name. The first group has no heading, and is always open.
const PART_GROUPS = {
  buses: () => ({
    "": ["load_mw", "load_mvar", "name", "in_service"],
    "In a day": ["load_profile"],
  }),
  lines: () => ({ "": ["rating_mw", "x_pu", "r_pu", "name", "from_bus", "to_bus", "in_service"] }),
  units: (row) => ({
    "": [
      ...curveFields(row, "cost", "Cost", "Rising by", 1),
      ...(row.cost_valve
        ? ["e", "f"].map((name, k) =>
            termField("cost_valve", k, 1, `Valve term ${name}`, k ? "per MW" : "per hour"),
          )
        : []),
      ...[MARKUP, "p_max_mw", "p_min_mw", "name", "bus", "in_service"],
    ],
    Emission: [
      termField("emission", 1, 1, "Emission rate", "t/MWh"),
      termField("emission", 2, 2, "Rate rising by", "per MW"),
      termField("emission", 0, 1, "At no load", "t/h"),
    ],
    "In a day": ["ramp_mw_per_h", "p_before_mw", "p_max_profile", "cost_profile", "use_limit"],
  }),
  demands: (row) => ({
    "": [
      ...curveFields(row, "value", "Bid", "Falling by", -1),
      "p_max_mw",
      "name",
      "bus",
      "in_service",
    ],
    "In a day": ["p_max_profile", "value_profile"],
  }),
  storage: () => ({
    "": [
      "power_mw",
      "energy_mwh",
      "charge_efficiency",
      "discharge_efficiency",
      "name",
      "bus",
      "in_service",
    ],
    "State of charge": ["start_mwh", "loss_per_h", "inflow_mw", "inflow_profile"],
  }),
};

/** The field of one key of a table. A key that names a bus or a profile gets a menu of them. */
export function keyField(described, key, sketch) {
  const field = { ...described, read: (row) => row[key] ?? described.default };
  field.write = (value) => ({ [key]: value ?? undefined });
  if (key.endsWith("bus"))
    field.options = sketch.buses.map(({ id, name }) => [id, `${id} ${name ?? ""}`]);
  if (key.endsWith("_profile"))
    field.options = [
      [null, "None"],
      ...Object.keys(sketch.profiles ?? {}).map((name) => [name, name]),
    ];
  // Unless the unit states what it uses, its budget is counted in MWh.
  if (key === "use_limit")
    field.write = (value, row) => ({
      use_limit: value ?? undefined,
      use: value == null ? undefined : (row.use ?? [0, 1]),
    });
  return field;
}

/** As [heading, fields] pairs. */
export function partGroups(fields, sketch, table, row) {
  const made = (one) => (typeof one === "string" ? keyField(fields[table][one], one, sketch) : one);
  return Object.entries(PART_GROUPS[table](row)).map(([heading, some]) => [
    heading,
    some.map(made),
  ]);
}

function polynomialText(terms) {
  const power = (k) => ["", " P", " P²", " P³"][k] ?? ` P^${k}`;
  const parts = terms.map((term, k) => term && `${tidy(term)}${power(k)}`).filter(Boolean);
  return parts.join(" + ").replaceAll("+ -", "− ") || "0";
}

/** A part's curves as formulas in its output P. */
export function formulasOf({
  cost,
  value,
  cost_valve: valve,
  emission,
  emission_exp: exponential,
}) {
  const ripple = valve ? " + |e sin(f (least − P))|" : "";
  const growth = exponential ? ` + ${exponential[0]} exp(${exponential[1]} P)` : "";
  return [
    cost && `Cost per hour = ${polynomialText(cost)}${ripple}`,
    value && `Value per hour = ${polynomialText(value)}`,
    (emission || exponential) && `Tonnes per hour = ${polynomialText(emission ?? [])}${growth}`,
  ].filter(Boolean);
}
