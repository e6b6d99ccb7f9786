// What the diagram shows at one moment: a phase of a step, `progress` of the way through it.
// Every figure is picked from the step's facts. Only widths and gauges glide between two.

import { clamp, extent, mix } from "./numbers.js";
import { FLOW_PHASE } from "./run.js";

const BUS_TURN = 0.3; // the part of a wave in which a bus acts, before its messages travel
const LEAST_UNSERVED_MW = 0.005;
const LOST_AT = 0.15; // of the way from its sender, where a lost message is drawn

// A rule picks one of these for each of its phases.
const SCENES = {
  offers: spreadPrices,
  orders: placeOrders,
  balance: passBack,
  bids: bid,
  prices: findPrices,
  moves: moveUnits,
};

/** Runs that are `compared` label their lines alike, whatever their rules trade in. */
export function sceneAt(run, step, phase, progress, compared) {
  const { facts } = step;
  const scene = {
    buses: run.grid.buses.id.map((_, i) => ({
      price: facts.buses?.price[i] ?? null,
      loadMw: facts.buses?.load_mw[i],
    })),
    units: run.grid.units.bus.map((_, u) => {
      const mw = facts.units?.p_before_mw[u] ?? null;
      const limits = ["p_min_mw", "p_max_mw"].map((key) => step.grid.units[key][u]);
      const ask =
        facts.units?.marks_up?.[u] && !step.by_quantity ? facts.units.incremental[u] : null;
      const [on, charge] = [Boolean(facts.units?.in_service[u]), step.charge?.[u]];
      return { on, mw, drawnMw: mw, limits, ask, charge };
    }),
    lines: run.grid.lines.id.map((_, j) => ({
      off: facts.lines?.in_service[j] === 0,
      drawnMw: facts.lines?.flow_before_mw[j] ?? 0,
      overloaded: facts.lines?.overload_before_mw[j] > 0,
    })),
    labels: "MW sent",
    curves: step.curves,
    priceUnit: facts.terms?.price_unit[0] ?? "",
  };
  for (const bus of facts.shocked_buses?.bus ?? []) scene.buses[bus].shocked = true;
  for (const unit of facts.shocked_units?.unit ?? []) {
    scene.units[unit].shocked = true;
    scene.buses[run.grid.units.bus[unit]].shocked = true;
  }
  for (const line of facts.shocked_lines?.line ?? []) scene.lines[line].shocked = true;
  if (!facts.buses) return scene;
  const trading = run.scenes.map((name) => SCENES[name]);
  [...trading, runLoadFlow, judge][phase](scene, progress, step, run);
  if (facts.buses.imbalance_mw) showDisagreement(scene, step, run.scenes[phase], phase);
  run.shedAt.forEach((unit, bus) => {
    if (scene.units[unit].mw > LEAST_UNSERVED_MW)
      scene.buses[bus].unservedMw = scene.units[unit].mw;
  });
  for (const line of facts.tolls?.line ?? []) scene.lines[line].congested = true;
  if (run.flow === "copper")
    scene.lines = scene.lines.map(({ off, shocked }) => ({ off, shocked, drawnMw: 0, mw: null }));
  else labelFlows(scene, step, phase, compared);
  return scene;
}

/**
 * Under rule local the buses' plans do not add up until the end. A load flow would hide that, so
 * outside its own phase the picture has the plans, the agreed flows and each bus's imbalance.
 */
function showDisagreement(scene, step, name, phase) {
  if (phase === FLOW_PHASE) return;
  const { buses, lines } =
    name === "bids" && step.initial !== step ? step.earlier.facts : step.facts;
  if (!buses?.imbalance_mw?.some(Boolean)) return;
  const mostMw = Math.max(...extent(buses.imbalance_mw).map(Math.abs));
  scene.disagrees = true;
  scene.buses.forEach((bus, i) => {
    bus.imbalanceMw = buses.imbalance_mw[i];
    bus.imbalanceShare = Math.abs(bus.imbalanceMw) / mostMw;
  });
  lines.agreed_mw?.forEach((mw, j) => {
    Object.assign(scene.lines[j], { mw, drawnMw: mw, isAgreed: true, overloaded: false });
  });
  if (phase > FLOW_PHASE)
    scene.units.forEach((unit, u) => {
      unit.mw = unit.drawnMw = step.facts.units.planned_mw[u];
    });
}

/** A congested or overloaded line always tells its flow and its rating. */
function labelFlows(scene, step, phase, everywhere) {
  const { lines } = step.facts;
  const tried = phase === FLOW_PHASE || (phase > FLOW_PHASE && step.verdict !== "rejected");
  const flowsMw = tried ? lines.flow_mw : lines.flow_before_mw;
  if (everywhere) scene.labels = "MW sent";
  scene.lines.forEach((line, j) => {
    if (line.congested || line.overloaded) line.ratingMw = step.grid.lines.rating_mw[j];
    if (everywhere || line.ratingMw)
      Object.assign(line, { mw: line.isAgreed ? line.mw : flowsMw?.[j], offer: null, trend: 0 });
  });
}

/** How many beats a phase has: waves of buses, or rounds of consensus iteration. */
export function beatsOf(run, step, phase) {
  const { buses, terms } = step.facts;
  const name = run.scenes[phase];
  if (name === "offers" || name === "balance") return waveCount(buses);
  return name === "prices" && terms?.rounds ? terms.rounds[0] : 1;
}

/** The totals that hold at this phase: the old ones, the trial's, then those after the verdict. */
export function totalsAt(run, step, phase) {
  const source = phase < FLOW_PHASE ? run.steps[step.step - 1] : step;
  return (name) => source[phase === FLOW_PHASE && `trial_${name}` in step ? `trial_${name}` : name];
}

export const isModified = (step) => Boolean(step.facts.terms?.mended?.[0]);

const waveCount = (buses) => buses.wave.reduce((most, wave) => Math.max(most, wave), 0) + 1;
const eased = (share) => share * share * (3 - 2 * share);

function glide(item, fromMw, toMw, share) {
  item.drawnMw = mix(fromMw, toMw, eased(share));
  item.mw = share > 0 ? toMw : fromMw;
}

function keepOldPrice(bus, i, step) {
  Object.assign(bus, { waiting: true, price: step.earlier?.facts.buses?.price[i] ?? null });
}

/** Calls `draw` with each trade's line, its row, and +1 if the seller is the line's from bus. */
function eachTrade(scene, step, run, draw) {
  const { trades } = step.facts;
  trades.line.forEach((j, k) =>
    draw(scene.lines[j], k, run.grid.lines.from_bus[j] === trades.seller[k] ? 1 : -1),
  );
}

/** A message `share` of the way along a line, in the direction `sign`. */
function send(line, sign, share) {
  if (share > 0 && share < 1)
    line.messages = [...(line.messages ?? []), sign > 0 ? share : 1 - share];
}

const travelled = (now, wave) => clamp((now - wave - BUS_TURN) / (1 - BUS_TURN), 0, 1);

function spreadPrices(scene, progress, step, run) {
  const { buses, trades } = step.facts;
  const now = progress * waveCount(buses);
  scene.labels = isModified(step) ? "offer or bid" : "offer";
  scene.buses.forEach((bus, i) => {
    if (now < buses.wave[i]) keepOldPrice(bus, i, step);
    bus.acting = Math.floor(now) === buses.wave[i];
  });
  eachTrade(scene, step, run, (line, k, sign) => {
    const share = travelled(now, buses.wave[trades.seller[k]]);
    line.tone = share > 0 ? "active" : "faint";
    if (share > 0) line.offer = trades.offer[k] ?? "firm";
    send(line, sign, share);
  });
}

function placeOrders(scene, progress, step, run) {
  const { bought_mw: boughtMw, order_mw: orderMw } = step.facts.trades;
  scene.labels = "order";
  eachTrade(scene, step, run, (line, k, sign) => {
    glide(line, sign * boughtMw[k], sign * orderMw[k], progress);
    // A modified trade may be nil or run backward, and its label is that of the arrow.
    line.trend = Math.sign(Math.abs(orderMw[k]) - Math.abs(boughtMw[k]));
    line.tone = ["less", "plain", "more"][line.trend + 1];
  });
}

function passBack(scene, progress, step, run) {
  const { buses, trades, units } = step.facts;
  const waves = waveCount(buses);
  const now = progress * waves;
  const turn = (bus) => waves - 1 - buses.wave[bus];
  scene.labels = "final order";
  scene.buses.forEach((bus, i) => {
    bus.acting = Math.floor(now) === turn(i);
  });
  eachTrade(scene, step, run, (line, k, sign) => {
    const share = travelled(now, turn(trades.buyer[k]));
    glide(line, sign * trades.order_mw[k], sign * trades.balanced_mw[k], share);
    line.tone = share > 0 ? "active" : "faint";
    send(line, -sign, share);
  });
  scene.units.forEach((unit, u) => {
    glide(
      unit,
      units.p_before_mw[u],
      units.planned_mw[u],
      clamp(now - turn(run.grid.units.bus[u]), 0, 1),
    );
  });
}

function showAcceptedFlows(scene, tone) {
  for (const line of scene.lines) Object.assign(line, { mw: line.drawnMw, tone });
}

function bid(scene, _progress, step, run) {
  const { units } = step.facts;
  showAcceptedFlows(scene, "faint");
  scene.buses.forEach((bus, i) => {
    keepOldPrice(bus, i, step);
    const bidders = run.unitsAt[i].filter((u) => units.movable[u]);
    bus.acting = bidders.length > 0;
    if (bidders.length === 1) bus.ask = units.incremental[bidders[0]];
  });
}

function findPrices(scene, progress, step, run) {
  const { rounds, terms } = step.facts;
  showAcceptedFlows(scene, terms.rounds ? "plain" : "faint");
  const count = terms.rounds?.[0] ?? 1;
  const done = Math.floor(progress * count);
  if (terms.rounds) exchangeMessages(scene, progress, step, run);
  scene.buses.forEach((bus, i) => {
    if (rounds && done > 0 && bus.price != null)
      bus.price = rounds.price[(done - 1) * scene.buses.length + i];
    else if (progress < (rounds ? 1 : 0.4)) keepOldPrice(bus, i, step);
  });
}

/** Messages go both ways on each line. At rest, those that the last round lost stay in view. */
function exchangeMessages(scene, progress, step, run) {
  const { lost, terms } = step.facts;
  const count = terms.rounds[0];
  const round = Math.min(Math.floor(progress * count) + 1, count);
  const missed = new Set();
  lost?.round?.forEach((number, k) => {
    if (number === round) missed.add(`${lost.sender[k]} ${lost.receiver[k]}`);
  });
  scene.losesMessages = lost?.round?.length > 0;
  if (progress < 1 || scene.losesMessages) scene.round = `${round} of ${count}`;
  // Unless it matters which round a message is of, one flight stands for several.
  const share = (progress * (scene.losesMessages ? count : Math.min(count, 8))) % 1;
  const { from_bus: from, to_bus: to } = run.grid.lines;
  scene.lines.forEach((line, j) => {
    if (line.off) return;
    line.lost = [];
    if (missed.has(`${from[j]} ${to[j]}`)) line.lost.push(LOST_AT);
    else send(line, 1, share);
    if (missed.has(`${to[j]} ${from[j]}`)) line.lost.push(1 - LOST_AT);
    else send(line, -1, share);
  });
}

function moveUnits(scene, progress, step, run) {
  const { units } = step.facts;
  showAcceptedFlows(scene, "faint");
  scene.units.forEach((unit, u) => {
    glide(unit, units.p_before_mw[u], units.planned_mw[u], progress);
    if (units.planned_mw[u] !== units.p_before_mw[u])
      scene.buses[run.grid.units.bus[u]].acting = true;
  });
}

function runLoadFlow(scene, progress, step, run) {
  const { lines, terms, trades, units } = step.facts;
  const solved = terms.flow_solved[0];
  if (trades)
    eachTrade(scene, step, run, (line, k, sign) => {
      line.drawnMw = sign * trades.balanced_mw[k];
    });
  scene.units.forEach((unit, u) =>
    glide(unit, units.planned_mw[u], units.p_mw[u] ?? units.planned_mw[u], progress),
  );
  scene.lines.forEach((line, j) => {
    if (!solved) {
      Object.assign(line, { drawnMw: 0, overloaded: false });
      return;
    }
    glide(line, line.drawnMw, lines.flow_mw[j], progress);
    line.overloaded = lines.overload_mw[j] > 0;
    if (line.mw) send(line, Math.sign(line.mw), (progress * 2) % 1);
  });
}

function judge(scene, progress, step, run) {
  const { lines, trades, units } = step.facts;
  const undone = step.verdict === "rejected";
  const flowsMw = undone ? lines.flow_before_mw : lines.flow_mw;
  scene.units.forEach((unit, u) =>
    glide(unit, units.p_mw[u] ?? unit.mw, step.outputsMw[u], progress),
  );
  scene.lines.forEach((line, j) => {
    glide(line, lines.flow_mw?.[j] ?? 0, flowsMw[j], progress);
    if (!undone) line.overloaded = lines.overload_mw[j] > 0;
  });
  if (!trades || run.kind === "rounds") return;
  scene.labels = isModified(step) ? "offer or bid" : "offer";
  for (const line of scene.lines) line.mw = null;
  eachTrade(scene, step, run, (line, k, sign) => {
    // A flow that has just turned round has had no offer yet. A modified one holds for both ways.
    if (isModified(step) || sign * flowsMw[trades.line[k]] > 0)
      line.offer = trades.offer[k] ?? "firm";
  });
}
