// Who supplies one bus, by the proportional sharing of studies/sharing.py.
// It is traced here, when asked for: every bus at every step would not fit in a page.

import { el } from "./dom.js";
import { figure, megawatts } from "./numbers.js";

const LEAST_FLOW_MW = 1e-6;
const LEAST_SHARE = 1e-9;
const MOST_SWEEPS = 5000; // flows may run in a circle
const LEAST_LIT = 0.005;
const MOST_LISTED = 6;

export const percentOf = (share) => `${(100 * share).toFixed(share < 0.0095 ? 1 : 0)}%`;

/** For each bus: what feeds it, and the MW of it all. A copper plate is one bus. */
function inflows(run, { lines, units, buses }) {
  const nodeOf = (bus) => (run.flow === "copper" ? 0 : bus);
  const nodes = buses.load_mw.map(() => ({ mw: 0, usedMw: 0, units: [], lines: [] }));
  buses.load_mw.forEach((mw, bus) => {
    nodes[nodeOf(bus)][mw < 0 ? "mw" : "usedMw"] += Math.abs(mw);
  });
  units.p_mw.forEach((mw, unit) => {
    const node = nodes[nodeOf(run.grid.units.bus[unit])];
    node[mw > 0 ? "mw" : "usedMw"] += Math.abs(mw);
    if (mw > 0) node.units.push([unit, mw]);
  });
  const { from_bus: from, to_bus: to } = run.grid.lines;
  lines.p_from_mw?.forEach((fromMw, line) => {
    const toMw = lines.p_to_mw[line];
    const arrivingMw = -Math.min(fromMw, toMw);
    if (arrivingMw <= LEAST_FLOW_MW || Math.max(fromMw, toMw) <= 0) return;
    const [seller, buyer] = fromMw > 0 ? [from[line], to[line]] : [to[line], from[line]];
    nodes[seller].usedMw += arrivingMw;
    nodes[buyer].mw += arrivingMw;
    nodes[buyer].lines.push([line, arrivingMw, seller]);
  });
  // A shunt may give power too.
  for (const node of nodes) node.mw = Math.max(node.mw, node.usedMw);
  return [nodes, nodeOf];
}

const addTo = (map, key, share) => map.set(key, (map.get(key) ?? 0) + share);

/** The share of each unit, and of each line, in the power at a bus in one step's load flow. */
export function suppliesOf(run, step, bus) {
  if (!step?.market) return null;
  if (run.traced?.step === step && run.traced.bus === bus) return run.traced;
  const [nodes, nodeOf] = inflows(run, step.facts);
  const [units, lines, buses] = [new Map(), new Map(), new Map()];
  let owed = new Map([[nodeOf(bus), 1]]);
  for (let sweep = 0; owed.size && sweep < MOST_SWEEPS; sweep++) {
    const upstream = new Map();
    for (const [at, share] of owed) {
      if (share < LEAST_SHARE) continue;
      const node = nodes[at];
      for (const [unit, mw] of node.units) addTo(units, unit, (share * mw) / node.mw);
      for (const [line, mw, seller] of node.lines) {
        addTo(lines, line, (share * mw) / node.mw);
        addTo(upstream, seller, (share * mw) / node.mw);
      }
    }
    owed = upstream;
  }
  for (const [unit, share] of units) addTo(buses, run.grid.units.bus[unit], share);
  const lit = (shares) => new Map([...shares].filter(([, share]) => share >= LEAST_LIT));
  run.traced = { step, bus, units, litLines: lit(lines), litBuses: lit(buses) };
  return run.traced;
}

/** What the bus consumes, the emission behind it, and a button for each of its main suppliers. */
export function suppliesNodes(run, { step, bus, units }, onUnit) {
  const { p_mw: outputsMw } = step.facts.units;
  const takenMw = run.unitsAt[bus].reduce(
    (sum, unit) => sum + Math.max(-outputsMw[unit], 0),
    Math.max(step.facts.buses.load_mw[bus], 0),
  );
  const shares = [...units].sort((a, b) => b[1] - a[1]);
  if (!shares.length) return [el("p", {}, "No unit’s power reaches this bus.")];
  const listed = shares.slice(0, MOST_LISTED).filter(([, share]) => share >= LEAST_LIT);
  const rest = listed.reduce((left, [, share]) => left - share, 1);
  const emitted = step.market.emission_t_per_h;
  const perMwh = shares.reduce((sum, [u, share]) => sum + (share * emitted?.[u]) / outputsMw[u], 0);
  const whole = takenMw ? `, or ${figure(perMwh * takenMw, 4)} t/h` : "";
  const what = takenMw ? `Its ${megawatts(takenMw)} MW come` : "The power that passes here comes";
  return [
    el(
      "p",
      { class: "suppliers" },
      el("span", {}, `${what} from`),
      ...listed.map(([unit, share]) =>
        el(
          "button",
          { title: "Show its curve", "data-supplier": unit, onclick: () => onUnit(unit) },
          el("b", {}, percentOf(share)),
          ` ${run.grid.units.title[unit]}`,
        ),
      ),
      rest >= LEAST_LIT && el("span", {}, `${percentOf(rest)} others`),
    ),
    emitted &&
      el("p", { class: "emitted" }, `Emission: ${figure(1000 * perMwh, 4)} kg/MWh${whole}`),
  ].filter(Boolean);
}
