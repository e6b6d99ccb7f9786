"""The market at one moment: each unit's curve and output, and the prices."""

from collections.abc import Iterator, Sequence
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
from pspa_agents.market.record.result import Result, weights_of
from pspa_agents.market.record.trace import Step, Table, Trace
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


class Fleet:
    """A scenario's participants, with their curves cut into straight pieces."""

    def __init__(self, scenario: Scenario, units: Sequence[Unit] | None = None) -> None:
        self.scenario, self.units = scenario, units or scenario.participants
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
class Market:
    """Arrays are in the scenario's order. Amounts are in the objective's unit, as prices are."""

    fleet: Fleet
    fuel_factor: np.ndarray  # what shocks have multiplied each unit's cost by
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
        fuel = self.fuel_factor[fleet.owner, None] * fleet.cost_slope
        return cost * fuel + emission * fleet.emission_slope

    @cached_property
    def totals(self) -> np.ndarray:
        return self.fleet.totals(self.p_mw) * self.in_service

    def charges(self, totals: np.ndarray) -> np.ndarray:
        """Two rows: what each unit's fuel, and its emission, count for."""
        cost, emission = self.weights
        return (
            np.array([cost * self.fuel_factor * totals[0], emission * totals[1]]) * self.in_service
        )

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


def _line_mw(lines: Table) -> np.ndarray:
    return np.array([lines["p_from_mw"], lines["p_to_mw"]], dtype=float)


def _sent_mw(lines: Table) -> np.ndarray:
    return np.nan_to_num(_line_mw(lines).max(axis=0))


def _marks_up(step: Step) -> bool:
    terms, units = step.tables["terms"], step.tables["units"]
    cost = terms["cost_weight"] * units["cost_slope"]
    true = cost + terms["emission_weight"] * units["emission_slope"]
    return not np.allclose(units["incremental"], true + units.get("premium", 0.0))


def outputs_at_end(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """As a step has them: the MW of all participants, and which of them are in service."""
    units, demands, buses = result.units, result.demands, result.buses
    unserved_mw = buses.get("unserved_mw", ())
    may_shed = buses.load_mw > 0 if len(unserved_mw) else ()
    return (
        np.array([*units.p_mw, *(-mw for mw in demands.get("p_mw", ())), *unserved_mw]),
        np.array([*units.in_service, *demands.get("in_service", ()), *may_shed], dtype=bool),
    )


def market_at_end(result: Result) -> Market:
    fleet, buses = Fleet(result.scenario), result.buses
    p_mw, in_service = outputs_at_end(result)
    return Market(
        fleet,
        np.ones(len(p_mw)),
        weights_of(result),
        in_service,
        p_mw,
        fleet.prices(buses.price.to_numpy(), p_mw),
        buses.price.to_numpy(),
        buses.load_mw.to_numpy(),
        result.loss_mw or 0.0,
        float(result.lines.toll.to_numpy() @ _sent_mw(result.lines)),
        _line_mw(result.lines),
        "ask" in result.trace.overrides or any(unit.markup for unit in fleet.units),
    )


class MarketReader:
    """Reads a trace step by step. It must `follow` every step, since shocks add up."""

    def __init__(self, trace: Trace) -> None:
        self.fleet = Fleet(trace.scenario)
        self._fuel_factor = np.ones(len(self.fleet.units))
        self._shocked: set[int] = set()

    def follow(self, step: Step) -> None:
        """A trace holds no curves, but a unit's slope tells what a shock did to its fuel price."""
        self._shocked.update(step.tables.get("shocked_units", {}).get("unit", ()))
        if limits := step.tables.get("shocked_limits"):
            now = list(self.fleet.units)
            for row, k in enumerate(limits["unit"]):
                changes = {key: limits[key][row] for key in ("p_min_mw", "p_max_mw")}
                now[k] = now[k].model_copy(update=changes)
            self.fleet = Fleet(self.fleet.scenario, now)
        units = step.tables.get("units", {})
        for index in self._shocked if units else ():
            stated, _ = self.fleet.plants[index].slopes(units["p_before_mw"][index])
            if stated and (slope := units["cost_slope"][index]):
                self._fuel_factor[index] = round(slope / stated, 12)

    def market(self, step: Step, accepted: Step | None) -> Market:
        """The prices at which a step traded, with the dispatch that stands after its verdict."""
        terms, buses, units = (step.tables[name] for name in ("terms", "buses", "units"))
        kept = accepted if accepted and step.summary["verdict"] == "rejected" else step
        p_mw, congested = kept.tables["units"]["p_mw"], step.tables.get("tolls")
        sent_mw = _sent_mw(kept.tables["lines"])
        rent_per_h = float(congested["toll"] @ sent_mw[congested["line"]]) if congested else 0.0
        return Market(
            self.fleet,
            self._fuel_factor.copy(),
            Weights(float(terms["cost_weight"][0]), float(terms["emission_weight"][0])),
            units["in_service"],
            p_mw,
            self.fleet.prices(buses["price"], p_mw),
            buses["price"],
            buses["load_mw"],
            step.summary["loss_mw"],
            rent_per_h,
            _line_mw(kept.tables["lines"]),
            _marks_up(step),
        )
