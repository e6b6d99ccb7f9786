"""Clears the firms' offers, and pays for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import Literal, NamedTuple

import numpy as np

from pspa_agents.firms.daily import DailyMarket
from pspa_agents.firms.offer import Fleet, Offer
from pspa_agents.market.initialisation.setup import RuleChoice
from pspa_agents.market.record.outcome import ending
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.markups import truthful
from pspa_agents.scenario.scenario import Scenario

Offers = tuple[Offer, ...]  # one for each firm

# The default cap, over the dearest of the truthful prices, the units' λ and the buyers' values.
_CAP_FACTOR = 3
_MOST_REMEMBERED = 2_000_000  # days × (buses + units)
_SOME_MW = 1e-6


class Earnings(NamedTuple):
    """A firm's day. `margin` is how far the price is above λ, at its best placed unit."""

    sold_mw: float
    revenue_per_h: float
    cost_per_h: float
    margin: float

    @property
    def profit_per_h(self) -> float:
        return self.revenue_per_h - self.cost_per_h

    @property
    def price(self) -> float:
        """What it was paid for a MWh, on average."""
        return self.revenue_per_h / self.sold_mw if self.sold_mw > _SOME_MW else nan


@dataclass(frozen=True, eq=False)
class Day:
    """A cleared market at true costs. The arrays run over the units, and then the buyers."""

    bus_price: np.ndarray  # by bus, and cut to the cap
    bus_load_mw: np.ndarray  # with what the buyers take
    p_mw: np.ndarray
    price: np.ndarray
    incremental: np.ndarray
    revenue_per_h: np.ndarray
    cost_per_h: np.ndarray  # fuel, and the charge on emission
    welfare_per_h: float  # value less cost; a fixed load adds nothing to it
    at_cap: bool

    def earnings(self, units: list[int]) -> Earnings:
        return Earnings(
            sold_mw=float(self.p_mw[units].sum()),
            revenue_per_h=float(self.revenue_per_h[units].sum()),
            cost_per_h=float(self.cost_per_h[units].sum()),
            margin=float((self.price[units] - self.incremental[units]).max(initial=0.0)),
        )


class Exchange:
    """Each day starts from the truthful market's dispatch, so equal offers give equal days."""

    def __init__(self, case: Scenario, rule: RuleChoice, owned: Sequence[Sequence[int]]) -> None:
        self.case, self._rule = case, rule
        self.truthful_market = market = DailyMarket(truthful(case), rule)
        market.clear()
        self._plants = market.plants
        self.price_cap = case.settings.price_cap or _CAP_FACTOR * _dearest(market)
        self.truthful = self._settle(market, ())
        by_index = {plant.index: plant for plant in self._plants}
        weights = market.coordinator.weights if market.dispatch else market.objective.weights()
        self.fleets = [
            Fleet([by_index[i] for i in units if i in by_index], weights, self.price_cap)
            for units in owned
        ]
        self._days: dict[tuple[RuleChoice, Offers], Day | None] = {}

    def clear(self, offers: Offers) -> Day | None:
        """None if the market finds no solution."""
        return self._remembered(offers, self._rule)

    def foresee(self, offers: Offers) -> Day | None:
        """The day as a firm would work it out: at the optimum of the bids, whatever the rule."""
        return self._remembered(offers, OPTIMAL_RULE)

    def _remembered(self, offers: Offers, rule: RuleChoice) -> Day | None:
        if (rule, offers) not in self._days:
            if len(self._days) * (len(self.case.buses) + len(self.case.units)) > _MOST_REMEMBERED:
                self._days.clear()
            self._days[rule, offers] = self._settle(self.trade(offers, rule, "summary"), offers)
        return self._days[rule, offers]

    def trade(
        self,
        offers: Offers,
        rule: RuleChoice | None = None,
        record: Literal["auto", "summary"] = "auto",
    ) -> DailyMarket:
        units = dict(enumerate(self.case.units))
        for fleet, offer in zip(self.fleets, offers, strict=True):
            units |= fleet.bids(offer, self.case.units)
        bids = self.case.model_copy(update={"units": tuple(units.values())})
        if bids.units == self.truthful_market.case.units and rule in (None, self._rule):
            return self.truthful_market
        market = DailyMarket(bids, rule or self._rule, self.truthful_market.dispatch, record)
        market.clear()
        return market

    def _settle(self, market: DailyMarket, offers: Offers) -> Day | None:
        if market.dispatch is None or not ending(market).converged:
            return None
        p_mw, flow, cap = market.dispatch.p_mw, market.dispatch.flow, self.price_cap
        weights, network = market.coordinator.weights, flow.network
        cleared = np.where(network.live, [bus.price for bus in market.buses.values()], nan)
        bus_price, unit_bus = np.minimum(cleared, cap), network.topology.unit_bus
        delivery = flow.unit_delivery if self.case.losses else 1.0  # only that part is paid for

        fuel, emission, incremental, idle = np.zeros((4, len(p_mw)))
        for plant in self._plants:
            i, mw = plant.index, float(p_mw[plant.index])
            fuel[i], emission[i] = plant.cost.at(mw), plant.emission.at(mw)
            incremental[i] = plant.incremental(mw, weights)
            idle[i] = weights.of(plant.cost.at(0.0), plant.emission.at(0.0))
        cost_per_h = weights.cost * fuel + weights.emission * emission

        running_per_h = cost_per_h - idle
        asked_per_h = np.nan_to_num(cleared[unit_bus]) * delivery * p_mw
        if self.case.settings.payment == "as-bid":
            for i, markup in self._named_markups(market, offers).items():
                asked_per_h[i] = running_per_h[i] + markup * max(running_per_h[i], 0.0)
        # The cap never forces a unit to sell below its costs.
        revenue_per_h = np.minimum(asked_per_h, np.maximum(cap * p_mw, running_per_h))

        taken_mw = np.bincount(unit_bus, np.maximum(-p_mw, 0.0), len(bus_price))
        return Day(
            bus_price=bus_price,
            bus_load_mw=network.load_mw + taken_mw,
            p_mw=p_mw,
            price=np.nan_to_num(bus_price[unit_bus]) * delivery,
            incremental=incremental,
            revenue_per_h=revenue_per_h,
            cost_per_h=cost_per_h,
            welfare_per_h=-market.objective.value(float(fuel.sum()), float(emission.sum())),
            at_cap=bool(np.nanmax(cleared) >= 0.99 * cap),
        )

    def _named_markups(self, market: DailyMarket, offers: Offers) -> dict[int, float]:
        """Of the sellers that name a price. A quantity names none, and takes its bus's."""
        markups = {i: unit.markup for i, unit in enumerate(market.case.units) if unit.p_min_mw >= 0}
        for k, offer in enumerate(offers):
            for index in self.fleets[k].indices if offer.quantity_mw is not None else ():
                del markups[index]
        return markups


def _dearest(market: DailyMarket) -> float:
    if market.dispatch is None:
        return 1.0
    weights = market.coordinator.weights
    asks = [plant.incremental(max(plant.p_mw, 0.0), weights) for plant in market.plants]
    return max(*asks, *(bus.price for bus in market.buses.values()), 0.0) or 1.0
