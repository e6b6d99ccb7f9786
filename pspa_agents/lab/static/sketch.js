// Changes to a sketch: a scenario as plain data. Each gives a new one, so that undo can keep the
// old, and leaves alone the keys that it is not about.

import { extent } from "../../views/player/static/numbers.js";

// For each table that is drawn: its noun, the keys by which other rows name a row, and a new row.
export const PARTS = {
  buses: { noun: "Bus", namedBy: ["bus", "from_bus", "to_bus"], fresh: {} },
  lines: { noun: "Line", namedBy: ["line"], fresh: { r_pu: 0.01, x_pu: 0.1 } },
  units: { noun: "Unit", namedBy: ["unit"], fresh: { p_max_mw: 200, cost: [0, 20] } },
  demands: { noun: "Buyer", namedBy: ["demand"], fresh: { p_max_mw: 100, value: [0, 60, -0.25] } },
  storage: {
    noun: "Storage",
    namedBy: ["store"],
    fresh: { power_mw: 30, energy_mwh: 120, charge_efficiency: 0.95, discharge_efficiency: 0.95 },
  },
};
export const PART_TABLES = Object.keys(PARTS);

/** An object with what `make` gives for each of those tables. */
export const byTable = (make) =>
  Object.fromEntries(PART_TABLES.map((table) => [table, make(table)]));

export const NEW_SKETCH = { name: "my-grid", ...byTable(() => []) };

// A part is {table, id}.
export const rowOf = (sketch, part) => part && sketch[part.table].find(({ id }) => id === part.id);
export const partName = ({ table, id }) => `${PARTS[table].noun} ${id}`;

export function freeId(sketch, table) {
  const numbers = sketch[table].map(({ id }) => Number(id)).filter(Number.isSafeInteger);
  return Math.max(extent(numbers)[1], 0) + 1;
}

export function withRow(sketch, table, keys) {
  const grown = { ...sketch, [table]: [...sketch[table], { ...PARTS[table].fresh, ...keys }] };
  if (table !== "units") return grown;
  // A grid's first unit balances it.
  const slack = sketch.buses.some(({ kind }) => kind === "slack") ? {} : { kind: "slack" };
  const balanced = withKeys(grown, { table: "buses", id: keys.bus }, slack);
  return withLosses(balanced, (terms, nothing) => [...terms, nothing]);
}

/** A key that is set to undefined goes back to its default. */
export function withKeys(sketch, { table, id }, keys) {
  const rows = sketch[table].map((row) => (row.id === id ? { ...row, ...keys } : row));
  return { ...sketch, [table]: rows };
}

/** With it goes whatever names it: a bus takes its lines along, and a line its events. */
export function withoutPart(sketch, { table, id }) {
  const at = sketch[table].findIndex((row) => row.id === id);
  const names = (row) => PARTS[table].namedBy.some((key) => row[key] === id);
  let rest = { ...sketch, [table]: sketch[table].filter((_, k) => k !== at) };
  for (const [other, rows] of Object.entries(sketch)) {
    if (!Array.isArray(rows) || other === table) continue;
    if (!(other in PARTS)) rest[other] = rest[other].filter((row) => !names(row));
    else
      for (const row of rows.filter(names)) rest = withoutPart(rest, { table: other, id: row.id });
  }
  if (table !== "units") return rest;
  return withLosses(withOwner(rest, id, null), (terms) => terms.filter((_, k) => k !== at));
}

/** `owner` is the id of a firm, which may be new, or null. A firm that owns nothing goes. */
export function withOwner(sketch, unit, owner) {
  const firms = [...(sketch.firms ?? [])];
  if (owner != null && !firms.some(({ id }) => id === owner))
    firms.push({ id: owner, units: [], strategy: "best-markup" });
  const unitsOf = ({ id, units }) => [
    ...units.filter((one) => one !== unit),
    ...(id === owner ? [unit] : []),
  ];
  const kept = firms
    .map((firm) => ({ ...firm, units: unitsOf(firm) }))
    .filter(({ units }) => units.length);
  return { ...sketch, firms: kept.length ? kept : undefined };
}

/** Sets a profile and gives it a name, or removes it. Whatever follows it goes on following it. */
export function withProfile(sketch, name, newName, values) {
  const profiles = sketch.profiles ?? {};
  if (newName === "" || (newName !== name && newName in profiles))
    throw new Error("each profile needs a name of its own");
  const entries = Object.entries({ ...profiles, [name]: values })
    .map(([key, factors]) => [key === name ? newName : key, factors])
    .filter(([, factors]) => factors);
  const renamed = (row) => {
    const keys = Object.keys(row).filter((key) => key.endsWith("_profile") && row[key] === name);
    return { ...row, ...Object.fromEntries(keys.map((key) => [key, newName])) };
  };
  const tables = ["buses", "units", "demands", "storage"].map((table) => [
    table,
    sketch[table].map(renamed),
  ]);
  const day = entries.length
    ? { profiles: Object.fromEntries(entries) }
    : { profiles: undefined, period_h: undefined };
  return { ...sketch, ...Object.fromEntries(tables), ...day };
}

/** A loss formula has a row and a column for each unit. */
function withLosses(sketch, resized) {
  if (!sketch.losses) return sketch;
  const { b, b0 } = sketch.losses;
  const rows = resized(b, Array(b.length).fill(0)).map((row) => resized(row, 0));
  return { ...sketch, losses: { ...sketch.losses, b: rows, b0: b0 && resized(b0, 0) } };
}

/** Points of a cost or a value curve as blocks: up to `mw`, each MW at `price`. */
export const blocksOf = (points) =>
  points.slice(1).map(([mw, perHour], k) => ({
    mw,
    price: (perHour - points[k][1]) / (mw - points[k][0]),
  }));

export function pointsFromBlocks(first, blocks) {
  const points = [first];
  for (const { mw, price } of blocks) {
    const [lastMw, perHour] = points.at(-1);
    points.push([mw, perHour + price * (mw - lastMw)]);
  }
  return points;
}

const MOST_UNDONE = 500;

/** The sketch, with those before and after it. */
export class SketchHistory {
  past = [];
  future = [];
  sketch = null;

  push(sketch) {
    if (sketch === this.sketch) return;
    if (this.sketch) this.past = [...this.past.slice(1 - MOST_UNDONE), this.sketch];
    [this.sketch, this.future] = [sketch, []];
  }

  travel(back) {
    const [from, to] = back ? [this.past, this.future] : [this.future, this.past];
    if (!from.length) return;
    to.push(this.sketch);
    this.sketch = from.pop();
  }
}
