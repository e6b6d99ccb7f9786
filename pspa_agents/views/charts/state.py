"""The market at one moment: each unit's curve and output, and the prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pspa_agents.grid.copper import LossFormula
from pspa_agents.grid.elements import Unit
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.payment import Payment, pay
from pspa_agents.market.economics.plant import EDGE_MW, Plant
from pspa_agents.market.record.flows import line_ends, unit_buses
from pspa_agents.market.record.state import StepState
from pspa_agents.scenario.scenario import Scenario

_CHORDS = 16  # for a λ that is no straight line
BOUNDLESS_MW = 1e5
_SAME_PRICE = 1e-3  # of the highest
_HIGHEST_SLOPE = 1e9  # an exponential may overflow toward a boundless limit


def only_buys(unit: Unit) -> bool:
    """A demand, or a unit whose output is never positive."""
    return unit.p_min_mw < 0 and unit.p_max_mw <= 0


def _edges_mw(plant: Plant, low: float, high: float) -> list[float]:
    """Between which λ is straight, or nearly."""
    slopes = np.array([plant.slopes(mw) for mw in np.linspace(low, high, 6)[1:-1]])
    if (np.abs(np.diff(slopes, 2, axis=0)) <= 1e-9 * np.abs(slopes).max(axis=0)).all():
        return [low, high]
    if high - low < BOUNDLESS_MW:
        return np.linspace(low, high, _CHORDS + 1).tolist()
    reach = np.geomspace(1.0, high - low, 4 * _CHORDS)[:-1]
    return [low, *(low + reach if high > 0 else high - reach[::-1]), high]


def _pieces(plant: Plant) -> Iterator[tuple[float, ...]]:
    """No piece is both supply and demand."""
    for low, high in plant.blocks if plant.flexible else ():
        for part in pairwise([low, 0.0, high] if low < 0 < high else [low, high]):
            for start, end in pairwise(_edges_mw(plant, *part)):
                inset = min(EDGE_MW, (end - start) / 4)
                slopes = (*plant.slopes(start + inset), *plant.slopes(end - inset))
                yield plant.index, start, end, *slopes


class UnitCurves:
    """A scenario's participants, with their curves cut into straight pieces."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.units = scenario, scenario.participants
        # Those that stand for unserved load come last.
        self.sheds = np.arange(len(self.units)) >= len(scenario.units) + len(scenario.demands)
        self.plants = [Plant(index, unit) for index, unit in enumerate(self.units)]
        self.bus = unit_buses(scenario)
        self._formula = scenario.losses and LossFormula(scenario.losses, len(self.units))
        low, high = np.array([(p.p_min_mw, p.p_max_mw) for p in self.plants]).reshape(-1, 2).T
        self.buys = np.array([only_buys(unit) for unit in self.units], dtype=bool)
        self.least_mw = np.clip(0.0, low, high)  # what each must make, or take
        table = np.array([row for plant in self.plants for row in _pieces(plant)]).reshape(-1, 7)
        # For each piece, its unit; and at its two ends, the MW and the slopes.
        self.owner, self.ends_mw = table[:, 0].astype(int), table[:, 1:3]
        slopes = table[:, 3:].clip(-_HIGHEST_SLOPE, _HIGHEST_SLOPE)
        self.cost_slope, self.emission_slope = slopes[:, ::2], slopes[:, 1::2]
        self.idle, self.at_least = self.totals(0 * low), self.totals(self.least_mw)

    def totals(self, p_mw: np.ndarray) -> np.ndarray:
        """Two rows: each unit's cost and its emission, per hour."""
        pairs = zip(self.plants, p_mw.tolist(), strict=True)
        return np.array([(p.cost.at(mw), p.emission.at(mw)) for p, mw in pairs]).reshape(-1, 2).T

    def prices(self, bus_price: np.ndarray, p_mw: np.ndarray) -> np.ndarray:
        """Under a loss formula a unit is paid for what it delivers."""
        return bus_price[self.bus] * (self._formula.delivery(p_mw) if self._formula else 1.0)

    def title(self, index: int) -> str:
        row, demands = index - len(self.scenario.units), self.scenario.demands
        stated = demands[row] if 0 <= row < len(demands) else self.units[index]
        return stated.name or f"{'Buyer' if self.buys[index] else 'Unit'} {stated.id}"


@dataclass(frozen=True, eq=False)
class MarketState:
    """Arrays are in the scenario's order. Amounts are in the objective's unit, as prices are."""

    fleet: UnitCurves
    weights: Weights
    in_service: np.ndarray
    p_mw: np.ndarray
    unit_price: np.ndarray
    bus_price: np.ndarray  # NaN at a bus that is not energised
    load_mw: np.ndarray
    loss_mw: float
    congestion_rent_per_h: float
    line_mw: np.ndarray  # two rows: what enters each line at its from end, and at its to end
    own_asks: bool  # whether some owner asks something else than its costs

    @property
    def money(self) -> str:
        return self.weights.unit(self.fleet.scenario.currency)

    @cached_property
    def piece_prices(self) -> np.ndarray:
        """λ at both ends of each piece."""
        fleet, (cost, emission) = self.fleet, self.weights
        return cost * fleet.cost_slope + emission * fleet.emission_slope

    @cached_property
    def totals(self) -> np.ndarray:
        return self.fleet.totals(self.p_mw) * self.in_service

    def charges(self, totals: np.ndarray) -> np.ndarray:
        """Two rows: what each unit's fuel, and its emission, count for."""
        return np.array(self.weights)[:, None] * totals * self.in_service

    @cached_property
    def _payment(self) -> Payment:
        return pay(self.unit_price, self.p_mw, self.charges(self.totals).sum(axis=0))

    @property
    def revenue_per_h(self) -> np.ndarray:
        return self._payment.revenue_per_h

    @property
    def gain_per_h(self) -> np.ndarray:
        """A seller's profit, or a buyer's surplus."""
        return self._payment.profit_per_h

    @cached_property
    def idle_per_h(self) -> np.ndarray:
        """What each unit costs at no load, which no area under a curve shows."""
        return self.charges(self.fleet.idle).sum(axis=0)

    @cached_property
    def load_payment_per_h(self) -> np.ndarray:
        return pay(self.bus_price, self.load_mw).revenue_per_h

    @cached_property
    def unserved_mw(self) -> np.ndarray:
        """At each bus."""
        sheds = self.fleet.sheds
        return np.bincount(self.fleet.bus[sheds], self.p_mw[sheds], len(self.load_mw))

    @cached_property
    def line_rent_per_h(self) -> np.ndarray:
        """A line buys what enters it, and sells what leaves it."""
        prices = self.bus_price[line_ends(self.fleet.scenario)]
        return -pay(prices, np.nan_to_num(self.line_mw)).revenue_per_h.sum(axis=0)

    @cached_property
    def splits(self) -> bool:
        """Whether there is more than one price."""
        prices = np.concatenate([self.bus_price, self.unit_price[self.in_service]])
        prices = prices[~np.isnan(prices)]
        return bool(np.ptp(prices) > _SAME_PRICE * np.abs(prices).max())

    @property
    def grid_surplus_per_h(self) -> float:
        """What is paid and not earned."""
        return float(self.load_payment_per_h.sum() - self.revenue_per_h.sum())


def market_of(state: StepState, fleet: UnitCurves | None = None) -> MarketState:
    """The prices at which a step traded, with the dispatch that stands after its verdict."""
    tables, lines = state.step.tables, state.kept["lines"]
    line_mw = np.array([lines["p_from_mw"], lines["p_to_mw"]], dtype=float)
    fleet = fleet or UnitCurves(state.case)
    return MarketState(
        fleet,
        state.weights,
        tables["units"]["in_service"],
        state.p_mw,
        fleet.prices(state.price, state.p_mw),
        state.price,
        tables["buses"]["load_mw"],
        state.step.summary["loss_mw"],
        float(state.shadow_prices @ np.nan_to_num(line_mw.max(axis=0))),
        line_mw,
        _marks_up(state),
    )


def _marks_up(state: StepState) -> bool:
    units = state.step.tables["units"]
    if "incremental" not in units:  # A result's own tables hold no asks.
        return "ask" in state.trace.overrides or any(unit.markup for unit in state.case.units)
    true = np.dot(state.weights, [units["cost_slope"], units["emission_slope"]])
    return not np.allclose(units["incremental"], true + units.get("premium", 0.0))
