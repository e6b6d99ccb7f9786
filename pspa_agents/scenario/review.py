"""What `pspa check` says about a scenario that has no faults."""

from collections.abc import Iterator

import numpy as np

from pspa_agents.grid.convexity import bends_down
from pspa_agents.grid.curves import has_emission
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.network import topology_notes, topology_of
from pspa_agents.scenario.periods import peak_period, period_case, period_name, unused_links
from pspa_agents.scenario.scenario import Scenario

# Outside these, a figure is more likely to be in kV or ohms than in per unit.
_USUAL_RATIO = (0.5, 1.5)


class Review:
    def __init__(self, scenario: Scenario) -> None:
        self._stated = scenario
        if scenario.n_periods:  # A day is reviewed at its peak, without its stores.
            storeless = scenario.model_copy(update={"storage": (), "events": ()})
            scenario = period_case(storeless, peak_period(scenario))
        self._scenario = scenario
        self._topology = topology_of(scenario, scenario.settings.flow)
        on = self._topology.unit_on
        self._units = [unit for unit, used in zip(scenario.units, on, strict=True) if used]
        self._live = self._topology.island >= 0
        load_mw = np.array([bus.load_mw for bus in scenario.buses])
        self._load_mw = np.bincount(self._topology.island[self._live], load_mw[self._live])
        self._bid_mw = sum(demand.p_max_mw for demand in scenario.demands if demand.in_service)
        self._least_mw = self._by_unit_island([unit.p_min_mw for unit in self._units])
        self._most_mw = self._by_unit_island([unit.p_max_mw for unit in self._units])

    def _by_unit_island(self, values: list[float]) -> np.ndarray:
        topology = self._topology
        return np.bincount(topology.island[topology.unit_bus[topology.unit_on]], values)

    def summary(self) -> dict[str, str]:
        scenario, units = self._scenario, self._units
        n_priced = sum(bool(unit.cost or unit.cost_points) for unit in units)
        n_emitting = sum(map(has_emission, units))
        n_rated = sum(line.rating_mw is not None for line in scenario.lines)
        buyers = [demand for demand in scenario.demands if demand.in_service]
        bent = [
            f"the {curve} of unit {name_some(ids)}"
            for curve, weights in (("cost", (1.0, 0.0)), ("emission", (0.0, 1.0)))
            if (ids := [unit.id for unit in units if bends_down(unit, weights)])
        ]
        flow = scenario.settings.flow + (", with a loss formula" if scenario.losses else "")
        return {
            "Buses": _counted(self._live),
            "Units": _counted(self._topology.unit_on),
            "Lines": f"{_counted(self._topology.line_on)}, {n_rated:,} with a rating",
            "Islands": f"{len(self._topology.slack):,}",
            "Load": _mw(self._load_mw.sum()),
            **({"Buyers": f"{len(buyers):,}, for up to {_mw(self._bid_mw)}"} if buyers else {}),
            "Supply": f"{_mw(self._least_mw.sum())} to {_mw(self._most_mw.sum())}",
            "Curves": f"{n_priced:,} of cost, {n_emitting:,} of emission",
            **({"Concave": f"in part, {' and '.join(bent)}"} if bent else {}),
            **({"Flow": flow} if flow != "ac" else {}),
            "Base": f"{scenario.base_mva:g} MVA",
            "Events": f"{len(self._stated.events):,}",
        } | _day_summary(self._stated)

    def notes(self) -> tuple[str, ...]:
        return (*self._stated.notes, *topology_notes(self._stated, self._topology))

    def warnings(self) -> Iterator[str]:
        yield from unused_links(self._stated)
        if not (self._stated.n_periods and self._stated.storage):
            yield from self._balance_warnings()
        buses, lines, units = self._scenario.buses, self._scenario.lines, self._units
        low, high = _USUAL_RATIO
        doubts = {
            "unit {}: no cost curve, so `pspa flow` works but `pspa run` cannot weigh cost": [
                unit.id for unit in units if not (unit.cost or unit.cost_points)
            ],
            "bus {}: vm_pu is far from 1; is it in per unit?": [
                bus.id for bus in buses if bus.in_service and not low <= bus.vm_pu <= high
            ],
            "line {}: tap_ratio is far from 1; is it in per unit?": [
                line.id for line in lines if not low <= line.tap_ratio <= high
            ],
        }
        yield from (text.format(name_some(ids)) for text, ids in doubts.items() if ids)
        if losses := self._scenario.losses:
            yield from _loss_warnings(np.array(losses.b), self._load_mw.sum() + self._bid_mw)

    def _balance_warnings(self) -> Iterator[str]:
        slack = self._topology.slack
        for island, load_mw in enumerate(self._load_mw):
            bus = self._scenario.buses[slack[island]].id
            where = f" in the island of bus {bus}" if len(slack) > 1 else ""
            demand = f"the demand of {_mw(load_mw)}{where}"
            if load_mw > self._most_mw[island]:
                yield f"{demand} is above the capacity of {_mw(self._most_mw[island])}"
            elif load_mw + self._bid_mw < self._least_mw[island]:
                yield f"{demand} is below the units' least output of {_mw(self._least_mw[island])}"


def _day_summary(day: Scenario) -> dict[str, str]:
    if not day.n_periods:
        return {}
    peak = period_name(day.period_h, peak_period(day))
    n_ramps = sum(unit.ramp_mw_per_h is not None for unit in day.units)
    n_budgets = sum(unit.use_limit is not None for unit in day.units)
    return {
        "Day": f"{day.n_periods} periods of {day.period_h:g} h; load and supply are for {peak}",
        "Links": f"{len(day.storage)} of storage, {n_ramps} of ramp, {n_budgets} of budget",
    }


def _loss_warnings(b_per_mw: np.ndarray, load_mw: float) -> Iterator[str]:
    eigenvalues = np.linalg.eigvalsh(b_per_mw / 2 + b_per_mw.T / 2)
    if eigenvalues[0] < -1e-3 * abs(eigenvalues[-1]):
        yield "losses: b is not positive semidefinite, so the market may miss the optimum"
    if b_per_mw.mean() * load_mw > 0.25:
        yield "losses: over a quarter of the load would be lost; is b per MW, and not per unit?"


def _counted(in_use: np.ndarray) -> str:
    idle = len(in_use) - int(in_use.sum())
    return f"{len(in_use):,}" + (f" ({idle:,} not in use)" if idle else "")


def _mw(power_mw: float) -> str:
    return f"{power_mw:,.3f}".rstrip("0").rstrip(".") + " MW"
