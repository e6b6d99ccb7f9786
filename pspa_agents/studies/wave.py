"""The wave of prices after a shock: how far each bus is from it, and when its price moved."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pspa_agents.errors import Fault, InputError
from pspa_agents.market.record.flows import LEAST_FLOW_MW, line_ends, unit_buses
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.trace import Step, id_array
from pspa_agents.scenario.scenario import Scenario

# A price has moved once it is this share of a typical price from where it was.
MOVED = 1e-4
# Where power is free, a typical price is this share of the units' mean λ.
_LEAST_PRICE = 0.01
# It has settled once it stays within this share of its whole change.
BAND = 0.05


@dataclass(frozen=True)
class Aftermath:
    """The steps from one shock up to the next, or to the end of the run."""

    scenario: Scenario
    earlier: list[Step]
    steps: list[Step]  # the shock's own comes first
    began_at_rest: bool
    ended_at_rest: bool

    @property
    def shock(self) -> int:
        return self.steps[0].summary["step"]

    @property
    def event(self) -> str:
        return self.steps[0].summary["event"]

    def before(self, column: str) -> np.ndarray:
        """The buses' last values before the shock."""
        return self._of_buses(self.last_before, column)

    def course(self, column: str) -> np.ndarray:
        """Steps × buses."""
        return np.array([self._of_buses(step, column) for step in self.steps])

    def flows_mw(self, step: Step | None) -> np.ndarray:
        """What enters each line at its from end: as the buses agree it, or else by load flow."""
        flows_mw = np.zeros(len(self.scenario.lines))
        if step and (ends := step.tables.get("ends")):
            from_ends = slice(len(ends["line"]) // 2)
            flows_mw[ends["line"][from_ends]] = ends["flow_mw"][from_ends]
        elif step and (lines := step.tables.get("lines")):
            flows_mw = lines["p_from_mw"]
        return flows_mw

    @property
    def last_before(self) -> Step | None:
        """The last step before the shock that has prices."""
        return _last_with(self.earlier, "buses")

    def _of_buses(self, step: Step | None, column: str) -> np.ndarray:
        if step and column in step.tables.get("buses", ()):
            return step.tables["buses"][column]
        return np.full(len(self.scenario.buses), np.nan)


def _last_with(steps: list[Step], table: str) -> Step | None:
    return next((step for step in reversed(steps) if table in step.tables), None)


def _at_rest(steps: list[Step]) -> bool:
    """A run from the first release does not say, but shows it if it waited for the shock."""
    last = next(step for step in reversed(steps) if step.summary["verdict"] != "rest")
    waited = last is not steps[-1] and "terms" in last.tables
    return bool(last.tables.get("terms", {}).get("settled", [waited])[0])


def aftermaths(result: Result, step: int | None = None) -> list[Aftermath]:
    """Of every shock of a run, or of the one at `step`."""
    steps = result.trace.steps
    shocks = [n for n, s in enumerate(steps) if s.summary["verdict"] == "shock"]
    if not shocks:
        hint = "call a method such as set_load on the model, and run it again"
        raise InputError(Fault("this run has no shock to measure", hint=hint))
    if step is not None and step not in shocks:
        listed = ", ".join(map(str, shocks))
        raise InputError(f"step {step!r} is no shock (the shocks are at step {listed})")
    found = []
    for start, end in zip(shocks, [*shocks[1:], len(steps)], strict=True):
        if step in (None, start):
            own = [s for s in steps[start:end] if s.summary["verdict"] != "rest"]
            if any("buses" not in s.tables and pd.notna(s.summary["objective"]) for s in own):
                cause = f"the prices after the shock at step {start} were not all recorded"
                raise InputError(Fault(cause, hint='run it again with record="full"'))
            ended = result.converged if end == len(steps) else _at_rest(steps[:end])
            case, earlier = result.trace.scenario, steps[:start]
            found.append(Aftermath(case, earlier, own, _at_rest(earlier), ended))
    return found


def wave_table(wave: Aftermath) -> pd.DataFrame:
    """A row for each bus, with times in steps since the shock."""
    before, prices = wave.before("price"), wave.course("price")
    moves = prices - before
    change = moves[-1]
    known = np.abs(np.nan_to_num([before, prices[-1]]))
    asked = np.abs(np.nan_to_num(wave.steps[0].tables.get("units", {}).get("incremental", 0.0)))
    least = MOVED * (max(known.mean(), _LEAST_PRICE * asked.mean()) or 1.0)
    changed = np.abs(change) > least

    # A price that ends where it began is judged by how far it strayed.
    size = np.where(changed, np.abs(change), np.abs(moves).max(axis=0))
    inside = np.abs(moves - change) <= np.maximum(BAND * size, least)
    stays_inside = np.logical_and.accumulate(inside[::-1])[::-1]
    onward = moves * np.sign(change)
    overshoot = np.where(changed, onward.max(axis=0) - np.abs(change), size)
    overshoot[overshoot <= least] = 0.0
    table = {
        "shock": wave.shock,
        "bus": id_array([bus.id for bus in wave.scenario.buses]),
        "distance": _whole(_lines_from(wave, np.where(_struck(wave), 0.0, np.inf))),
        "price_before": before,
        "price_after": prices[-1],
        "change": change,
        "first_moved": _first(np.abs(moves) > least),
        "halfway": _first((onward >= np.abs(change) / 2) & changed & wave.ended_at_rest),
        "settled": _first(stays_inside & wave.ended_at_rest),
        "overshoot": overshoot if wave.ended_at_rest else np.nan,
    }
    last = _last_with([*wave.earlier, *wave.steps], "buses")
    if last and "system_price" in last.tables["buses"]:
        table |= _told_and_passed_on(wave, moves, least)
    elif last and "imbalance_mw" in last.tables["buses"]:
        table |= _ahead_of_messages(wave, np.abs(moves) > least)
    return pd.DataFrame(table)


def _ahead_of_messages(wave: Aftermath, moved: np.ndarray) -> dict[str, object]:
    """Under rule local, a price that moves before any message can reach it follows a broadcast."""
    earliest = _steps_to_reach(wave, np.where(_struck(wave), 1.0, np.inf))
    is_early = np.arange(len(moved))[:, None] < earliest
    return {"first_told": _first(moved & is_early), "earliest_haggled": _whole(earliest)}


def _told_and_passed_on(wave: Aftermath, moves: np.ndarray, least: float) -> dict[str, object]:
    """Under rule marginal the neighbours move π in price = π·d + c. The centre tells the rest."""
    rise = wave.course("system_price") - wave.before("system_price")
    # What new shadow prices take off every π at once, and new weights add to it, is told too.
    rise[1:] += np.nancumsum(wave.course("common_rise")[1:], axis=0)
    rise[1:] -= np.nancumsum(wave.course("weight_rise")[1:], axis=0)
    passed_on = rise * wave.before("delivery")
    told = moves - passed_on
    return {
        "told_change": told[-1],
        "haggled_change": passed_on[-1],
        # At half the threshold, no price has moved unless one of its parts has.
        "first_told": _first(np.abs(told) > least / 2),
        "first_haggled": _first(np.abs(passed_on) > least / 2),
        "earliest_haggled": _whole(_earliest(wave, np.abs(told) > least / 100)),
    }


def _earliest(wave: Aftermath, told: np.ndarray) -> np.ndarray:
    """The first step in which messages could move each bus's π, at one line a round.

    It starts at a unit with news: the shock struck it, the load flow changed its output, or
    its bus was told a new d, c or weight.
    """
    unit_bus, first_round = unit_buses(wave.scenario), np.full(len(wave.scenario.buses), np.inf)
    if "terms" not in wave.steps[0].tables:
        return first_round
    units = [step.tables["units"] for step in wave.steps]
    accepted = [step for step in wave.earlier if step.summary["verdict"] != "rejected"]
    last = _last_with(accepted, "units")
    planned = [(last or wave.steps[0]).tables["units"]["p_mw"]]
    planned += [table["planned_mw"] for table in units[1:]]
    pushed = np.abs(np.array([table["p_mw"] for table in units]) - planned) > LEAST_FLOW_MW

    news = (told | _struck(wave))[:, unit_bus]
    news[1:] |= pushed[:-1]
    first_step = np.where(news.any(axis=0), np.maximum(news.argmax(axis=0), 1), np.inf)
    rounds = wave.steps[0].tables["terms"]["rounds"][0]
    np.minimum.at(first_round, unit_bus, (first_step - 1) * rounds + 1)
    return _steps_to_reach(wave, first_round)


def _steps_to_reach(wave: Aftermath, first_round: np.ndarray) -> np.ndarray:
    """The first step in which each bus can have news that sets out in each bus's `first_round`."""
    terms = wave.steps[0].tables.get("terms")
    if not terms or wave.scenario.settings.activation == "random":
        return np.full(len(first_round), np.nan)
    if not wave.began_at_rest:
        return np.ones(len(first_round))
    return np.ceil(_lines_from(wave, first_round) / terms["rounds"][0])


def _struck(wave: Aftermath) -> np.ndarray:
    """The buses that the shock touched. New weights, a tax or a cap touch every bus with a unit."""
    case, shock, previous = wave.scenario, wave.steps[0], wave.earlier[-1]
    unit_bus = unit_buses(case)
    buses_of = {
        ("shocked_buses", "bus"): np.arange(len(case.buses)),
        ("shocked_units", "unit"): unit_bus,
        ("shocked_lines", "line"): line_ends(case).T,
    }
    struck = np.zeros(len(case.buses), dtype=bool)
    for (name, key), buses in buses_of.items():
        if name in shock.tables:
            struck[buses[shock.tables[name][key]]] = True
    if not struck.any() or any(
        shock.summary[key] != previous.summary[key] for key in ("w", "beta")
    ):
        struck[unit_bus] = True
    return struck


def _lines_from(wave: Aftermath, start: np.ndarray) -> np.ndarray:
    """For each bus, the least of any bus's `start` plus the lines in service between the two."""
    n = len(start)
    if wave.scenario.settings.flow == "copper":
        return np.full(n, start.min())
    known = _last_with([*wave.earlier, wave.steps[0]], "lines")
    on = known.tables["lines"]["in_service"] if known else slice(None)
    a, b = np.unique(np.sort(line_ends(wave.scenario)[:, on], axis=0), axis=1)
    # One more node leads to each starting bus. Its links are longer by 1, as 0 is no link.
    sources = np.flatnonzero(np.isfinite(start))
    lengths = np.r_[np.ones(2 * len(a)), start[sources] + 1]
    links = np.array([np.r_[a, b, np.full(len(sources), n)], np.r_[b, a, sources]], dtype=np.int32)
    return dijkstra(csr_array((lengths, tuple(links)), (n + 1, n + 1)), indices=n)[:n] - 1


def _first(holds: np.ndarray) -> pd.arrays.IntegerArray:
    """For each bus, the first step at which it holds."""
    return _whole(np.where(holds.any(axis=0), holds.argmax(axis=0), np.nan))


def _whole(values: np.ndarray) -> pd.arrays.IntegerArray:
    return pd.array(np.where(np.isfinite(values), values, np.nan), dtype="Int64")
