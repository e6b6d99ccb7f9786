"""A day's generation as a stack of bands, for the player and for print."""

from typing import NamedTuple

import numpy as np

from pspa_agents.day.result import DayResult
from pspa_agents.grid.curves import cost_curve
from pspa_agents.grid.elements import Unit
from pspa_agents.market.record.step import Step
from pspa_agents.scenario.scenario import Scenario

# From the bottom of the stack to its top. The last colour of a kind is for all its smaller units.
_COLOURS = {
    "units": (
        *("#8792A1", "#E69F00", "#D55E00", "#8C6D46"),
        *("#F2D16B", "#4B5563", "#F4A582", "#CDD3DB"),
    ),
    "on a budget": ("#0072B2", "#56B4E9", "#B5D7EE"),
    "with a profile": ("#009E73", "#B5CC3C", "#9BD8C2"),
    "storage units": ("#B8489A", "#6B3FA0", "#E3B1D3"),
}
_MOST_BANDS = 120  # beyond this, the units of one colour make one band


class Band(NamedTuple):
    title: str
    key: str  # what the legend calls its colour
    colour: str
    members: list[int]  # among the units and then the stores, as in a period's scenario


class Stack:
    """Of a day that has opened. Arrays have a column for each period."""

    def __init__(self, result: DayResult) -> None:
        day = result.scenario
        self.titles = [unit.name or f"Unit {unit.id}" for unit in day.units]
        self.titles += [store.name or f"Storage {store.id}" for store in day.storage]
        self._traces = [period.trace for period in result.periods]
        cases = [period.scenario for period in result.periods]
        self._p_max_mw = np.array([[unit.p_max_mw for unit in case.units] for case in cases]).T
        self._fixed_load_mw = np.array([period.load_mw for period in result.periods], dtype=float)
        running = result.periods[0].units.in_service.to_numpy()
        self._curtailable = [
            k for k, unit in enumerate(day.units) if unit.p_max_profile and running[k]
        ]
        self.bands: list[Band] = []
        for kind, members in _by_kind(day).items():
            self.bands += self._bands(kind, [k for k in members if running[k]])

    def output_mw(self, step: Step) -> np.ndarray:
        """A row for each band. A store that charges is below zero."""
        p_mw = np.hstack([step.tables[name]["p_mw"] for name in ("units", "storage")]).T
        return np.array([p_mw[band.members].sum(axis=0) for band in self.bands])

    def curtailed_mw(self, step: Step) -> np.ndarray:
        """What the units with a profile could make, and do not."""
        unused_mw = (
            self._p_max_mw[self._curtailable] - step.tables["units"]["p_mw"].T[self._curtailable]
        )
        return unused_mw.clip(min=0.0).sum(axis=0)

    def unserved_mw(self, step: Step) -> np.ndarray:
        hours = [trace.steps[step.summary["step"]] for trace in self._traces]
        return np.nan_to_num([hour.summary.get("unserved_mw", 0.0) for hour in hours])

    def load_mw(self, step: Step) -> np.ndarray:
        """With what buyers take."""
        return self._fixed_load_mw + step.tables["demands"]["p_mw"].sum(axis=1)

    def _bands(self, kind: str, members: list[int]) -> list[Band]:
        """Where colours are too few, units of one name share one, and the largest come first."""
        colours = _COLOURS[kind]
        groups: dict[object, list[int]] = {}
        for k in members:
            groups.setdefault(self.titles[k] if len(members) > len(colours) else k, []).append(k)
        keyed = [(self.titles[group[0]], group) for group in groups.values()]
        if len(keyed) > len(colours):
            largest = sorted(keyed, key=lambda pair: -self._p_max_mw[pair[1]].sum())
            named = largest[: len(colours) - 1]
            rest = [k for pair in keyed if pair not in named for k in pair[1]]
            keyed = [
                *(pair for pair in keyed if pair in named),
                (f"{len(rest)} more {kind}", rest),
            ]
        bands = [Band(key, key, c, group) for (key, group), c in zip(keyed, colours, strict=False)]
        if len(members) > _MOST_BANDS:
            return bands
        by_unit = {k: band for band in bands for k in band.members}
        return [by_unit[k]._replace(title=self.titles[k], members=[k]) for k in by_unit]

    def colour_of(self, member: int) -> str:
        """Grey for one that is out of service."""
        return next((b.colour for b in self.bands if member in b.members), _COLOURS["units"][-1])


def _by_kind(day: Scenario) -> dict[str, list[int]]:
    """Within a kind, the cheap come first."""
    plain, budgeted, profiled, stores = _COLOURS
    kinds: dict[str, list[int]] = {kind: [] for kind in _COLOURS}
    for k, unit in sorted(enumerate(day.units), key=lambda pair: _usual_price(pair[1])):
        kind = profiled if unit.p_max_profile else plain if unit.use_limit is None else budgeted
        kinds[kind].append(k)
    return kinds | {stores: [len(day.units) + row for row in range(len(day.storage))]}


def _usual_price(unit: Unit) -> float:
    return cost_curve(unit).at(max(unit.p_min_mw, min(unit.p_max_mw, 1e3) / 2), 1)
