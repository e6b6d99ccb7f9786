"""The market at one step of a trace, or at the end of a run."""

from dataclasses import dataclass
from functools import cached_property
from math import isclose
from typing import Any

import numpy as np

from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.trace import Step, Table, Tables, Trace
from pspa_agents.scenario.changes import apply_event
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.scenario import Scenario

TRADED = ("accepted", "rejected")


@dataclass(frozen=True, eq=False)
class StepState:
    """Arrays are in the scenario's order. The units are followed by buyers and any lost load."""

    trace: Trace
    case: Scenario  # with the loads, limits, costs, outages, tax and cap that shocks have left
    step: Step
    before: Step | None = None  # the step from whose load flow it traded

    @property
    def kept(self) -> Tables:
        """The tables of the dispatch that stands after the step's verdict."""
        is_rejected = self.step.summary["verdict"] == "rejected"
        return (self.before if self.before and is_rejected else self.step).tables

    @property
    def p_mw(self) -> np.ndarray:
        return self.kept["units"]["p_mw"]

    @property
    def price(self) -> np.ndarray:
        """At which the step traded. It is NaN at a bus that is not energised."""
        return self.step.tables["buses"]["price"]

    @property
    def settled(self) -> bool:
        return bool(self.step.tables.get("terms", {}).get("settled", [0])[0])

    @cached_property
    def weights(self) -> Weights:
        terms = self.step.tables["terms"]
        return Weights(float(terms["cost_weight"][0]), float(terms["emission_weight"][0]))

    @cached_property
    def shadow_prices(self) -> np.ndarray:
        """Of each line's rating."""
        by_line = np.zeros(len(self.case.lines))
        if congested := self.step.tables.get("tolls"):
            by_line[congested["line"].astype(int)] = congested["toll"]
        return by_line


class TraceReader:
    """Gives the state at any step, even while the trace grows. Only a shock changes its `case`."""

    def __init__(self, trace: Trace) -> None:
        self._trace, self._case = trace, trace.scenario
        self._states: list[StepState] = []
        self._accepted: Step | None = None
        self._shocked: dict[int, Plant] = {}  # the units that a shock has touched, as in `_case`

    def at(self, number: int) -> StepState:
        for step in self._trace.steps[len(self._states) : number + 1]:
            verdict = step.summary["verdict"]
            if verdict == "shock":
                self._follow_shock(step.tables)
            if "units" in step.tables:
                self._follow_costs(step.tables["units"])
            before = self._accepted if verdict in TRADED else None
            self._states.append(StepState(self._trace, self._case, step, before))
            if verdict not in ("rejected", "rest"):
                self._accepted = step
        return self._states[number]

    def _follow_shock(self, tables: Tables) -> None:
        n_units = len(self._case.units)
        if "load_mvar" in (buses := tables.get("shocked_buses", {})):
            self._set("buses", "load_mvar", buses["load_mvar"], buses["bus"])
        if settings := tables.get("shocked_settings"):
            new = {key: float(values[0]) for key, values in settings.items()}
            self._case = self._case.model_copy(
                update={"settings": self._case.settings.changed(**new)}
            )
        if ratings := tables.get("shocked_ratings"):
            self._set("lines", "rating_mw", ratings["rating_mw"], ratings["line"])
        if limits := tables.get("shocked_limits"):  # Those of lost load follow from the loads.
            self._set("demands", "p_max_mw", -limits["p_min_mw"], limits["unit"] - n_units)
        if "units" in tables:
            self._set("buses", "load_mw", tables["buses"]["load_mw"])
            self._set("units", "in_service", tables["units"]["in_service"])
            self._set("demands", "in_service", tables["units"]["in_service"][n_units:])
        if "lines" in tables and self._case.settings.flow != "copper":
            self._set("lines", "in_service", tables["lines"]["in_service"])
        self._watch([*self._shocked, *tables.get("shocked_units", {}).get("unit", ())])

    def _watch(self, units: list[int]) -> None:
        stated = self._case.participants
        self._shocked = {k: Plant(k, stated[k]) for k in units}

    def _set(self, table: str, key: str, values: np.ndarray, rows: Any = None) -> None:
        """`rows` are the positions of the values, by default from 0 on."""
        new = dict(zip(range(len(values)) if rows is None else rows, values.tolist(), strict=True))
        elements = (
            old.model_copy(update={key: new[k]})
            if k in new and getattr(old, key) != new[k]
            else old
            for k, old in enumerate(getattr(self._case, table))
        )
        self._case = self._case.model_copy(update={table: tuple(elements)})

    def _follow_costs(self, units: Table) -> None:
        """A trace holds no curves, but a unit's slope tells what a shock did to its fuel price."""
        for k, plant in self._shocked.items():
            case, slope = self._case, units["cost_slope"][k]
            stated, _ = plant.slopes(units["p_before_mw"][k])
            if stated * slope > 0 and not isclose(slope, stated):
                factor, row = round(slope / stated, 12), k - len(case.units)
                if row < 0:
                    shock = Event(kind="fuel_price", unit=case.units[k].id, factor=factor)
                else:
                    shock = Event(kind="bid_price", demand=case.demands[row].id, factor=factor)
                self._case = apply_event(case, shock)
                self._watch(list(self._shocked))


def end_state(result: Result) -> StepState:
    """From the result's own tables, so it needs no trace. The result must have a load flow."""
    units, demands, buses = result.units, result.demands, result.buses
    unserved_mw = buses.get("unserved_mw", ())
    may_shed = buses.load_mw > 0 if len(unserved_mw) else ()
    p_mw = [*units.p_mw, *(-mw for mw in demands.get("p_mw", ())), *unserved_mw]
    in_service = [*units.in_service, *demands.get("in_service", ()), *may_shed]
    lines = {k: v.to_numpy() for k, v in result.lines.items() if v.dtype.kind in "fb"}
    congested = np.flatnonzero(lines.get("toll", ()))
    tables = {
        "terms": {
            key: np.array([getattr(result, key)]) for key in ("cost_weight", "emission_weight")
        },
        "buses": {key: buses[key].to_numpy() for key in ("price", "load_mw")},
        "units": {"p_mw": np.array(p_mw), "in_service": np.array(in_service, dtype=bool)},
        "lines": lines,
        "tolls": {"line": congested, "toll": result.lines.toll.to_numpy()[congested]},
    }
    return StepState(result.trace, result.scenario, Step(result.trace.steps[-1].summary, tables))


def state_of(result: Result, step: int | None) -> StepState:
    """At a step that the run has, or with None at its end."""
    return end_state(result) if step is None else TraceReader(result.trace).at(int(step))
