"""Clears the firms' offers, and pays for them."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from pspa_agents.day.model import DayModel
from pspa_agents.day.result import DayResult
from pspa_agents.firms.offer import Fleet, Offer
from pspa_agents.firms.rounds import Round
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.offer import AT_COST, UnitOffer
from pspa_agents.market.economics.payment import pay
from pspa_agents.market.initialisation.setup import RuleChoice
from pspa_agents.market.load_flow_service import cut_off_load_mw
from pspa_agents.market.market import Market
from pspa_agents.market.record.result import Result
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.markups import markups_of, truthful
from pspa_agents.scenario.scenario import Scenario

Offers = tuple[Offer, ...]  # one for each firm

# The default cap, over the highest of the truthful prices, marginal costs and buyers' values.
_CAP_FACTOR = 3
# Rounds × their numbers. More saves clearings of offers that come again, and takes memory.
_MOST_REMEMBERED = 1_000_000


class Forward(NamedTuple):
    """A contract for differences on a share of the capacity of each unit that a firm owns."""

    share: float = 0.0
    price: float | None = None  # by default, the unit's price in the truthful market


class Trade(NamedTuple):
    """The markets of a round's periods, once they have traded."""

    markets: list[Market]
    offers: list[dict[int, UnitOffer]]
    solved: bool
    weights: list[Weights]  # of cost and emission, in each period
    whole: Market | DayModel  # which gives the result


class Exchange:
    """The market of one scenario, for any offers. A shock leads to a new exchange.

    Every round starts from the truthful market's dispatch and from the same `seed`. So equal
    offers give equal rounds, and are cleared only once. `owned` has the positions of each
    firm's units.
    """

    def __init__(
        self,
        case: Scenario,
        rule: RuleChoice,
        owned: Sequence[Sequence[int]],
        seed: int = 0,
        price_cap: float | None = None,
        forward: Forward | None = None,
    ) -> None:
        self.case, self.rule, self.seed = case, rule, seed
        self._at_cost = truthful(case)
        self._truthful = self._run([{}] * max(case.n_periods, 1), rule, "auto", None)
        self.price_cap = (
            price_cap or case.settings.price_cap or _CAP_FACTOR * _dearest(self._truthful)
        )
        # For each firm, a fleet in each period.
        self.fleets = [self._fleets(units) for units in owned]
        self.owned = [
            list(dict.fromkeys(plant.index for fleet in fleets for plant in fleet.plants))
            for fleets in self.fleets
        ]
        self._unowned = {
            index: UnitOffer(markup)
            for index, markup in markups_of(case).items()
            if not any(index in units for units in owned)
        }
        self._rounds: dict[tuple[RuleChoice, Offers], Round | None] = {}
        self.forward_mw, self.forward_price = np.zeros((2, len(self._truthful.markets)))
        self.truthful = self._settle(self._truthful)
        if forward and self.truthful:
            self._sign(forward, self.truthful)

    def clear(self, offers: Offers) -> Round | None:
        """None if the market finds no solution."""
        return self._remembered(offers, self.rule)

    def foresee(self, offers: Offers) -> Round | None:
        """The round as a firm would work it out: at the optimum of the offers, under any rule."""
        return self._remembered(offers, OPTIMAL_RULE)

    def result(
        self,
        offers: Offers | None,
        rule: RuleChoice | None = None,
        record: Literal["auto", "summary"] = "auto",
    ) -> Result | DayResult:
        """A round with its trace, before the cap cuts prices. With no offers, all offer costs."""
        trade = self._trade(offers, rule or self.rule, record) if offers else self._truthful
        return trade.whole.result()

    def figures(self, cleared: Round) -> dict[str, float]:
        """Those of the table `rounds`."""
        assert self.truthful is not None
        return cleared.figures(self.truthful, self.owned, len(self.case.units))

    def unit_offers(self, offers: Offers) -> list[dict[int, UnitOffer]]:
        """For each period, the offers of the units that do not offer their costs."""
        by_period = [dict(self._unowned) for _ in self._truthful.markets]
        for fleets, offer in zip(self.fleets, offers, strict=True):
            for period, fleet in enumerate(fleets):
                by_period[period] |= fleet.unit_offers(offer, period)
        return by_period

    def prices_of(self, market: Market) -> np.ndarray:
        """The prices at which a cleared market is paid, before the cap."""
        return market.prices

    def _fleets(self, units: Sequence[int]) -> list[Fleet]:
        fleets = []
        for market, weights in zip(self._truthful.markets, self._truthful.weights, strict=True):
            plants = {plant.index: plant for plant in market.plants}
            fleets.append(Fleet([plants[i] for i in units if i in plants], weights, self.price_cap))
        return fleets

    def _sign(self, forward: Forward, spot: Round) -> None:
        self.forward_mw = np.zeros(spot.p_mw.shape)
        for fleets in self.fleets:
            for period, fleet in enumerate(fleets):
                for plant in fleet.plants:
                    self.forward_mw[period, plant.index] = forward.share * plant.p_max_mw
        fixed = forward.price
        self.forward_price = spot.price if fixed is None else np.full(spot.price.shape, fixed)
        self.truthful = self._settle(self._truthful)

    def _remembered(self, offers: Offers, rule: RuleChoice) -> Round | None:
        if (rule, offers) not in self._rounds:
            size = len(self._truthful.markets) * (len(self.case.buses) + len(self.case.units))
            if len(self._rounds) * size > _MOST_REMEMBERED:
                self._rounds.clear()
            self._rounds[rule, offers] = self._settle(self._trade(offers, rule, "summary"))
        return self._rounds[rule, offers]

    def _trade(self, offers: Offers, rule: RuleChoice, record: Literal["auto", "summary"]) -> Trade:
        by_period = self.unit_offers(offers)
        if not any(by_period) and rule == self.rule:
            return self._truthful
        return self._run(by_period, rule, record, self._truthful)

    def _run(
        self,
        offers: list[dict[int, UnitOffer]],
        rule: RuleChoice,
        record: Literal["auto", "summary"],
        start: Trade | None,
    ) -> Trade:
        if self.case.n_periods:
            day = DayModel(self._at_cost, rule, offers=offers, record=record, rng=self.seed)
            result = day.run()
            weights = [Weights(1.0, period.emission_weight) for period in result.periods]
            weights = weights or [market.objective.weights() for market in day.markets]
            return Trade(day.markets, offers, result.solved, weights, day)
        market = Market(self._at_cost, rule, offers=offers[0], record=record, rng=self.seed)
        market.open(start.markets[0].dispatch if start else None)
        solved = market.clear(share_ties=True)
        weights = [market.coordinator.weights if solved else market.objective.weights()]
        return Trade([market], offers, solved, weights, market)

    def _settle(self, trade: Trade) -> Round | None:
        if not trade.solved:
            return None
        return Round.joined([self._read(trade, period) for period in range(len(trade.markets))])

    def _read(self, trade: Trade, period: int) -> Round:
        market, at_cost = trade.markets[period], self._truthful.markets[period]
        offers, weights = trade.offers[period], trade.weights[period]
        assert market.dispatch is not None
        flow, n_traders = market.dispatch.flow, len(market.case.units) + len(market.case.demands)
        # After the units and the buyers come the buses' lost loads, if the scenario has them.
        p_mw, lost_mw = np.split(market.dispatch.p_mw, [n_traders])
        cost_per_h, no_load_per_h, incremental = np.zeros((3, len(p_mw)))
        as_bid_per_h = np.full(len(p_mw), np.nan)
        for plant in (plant for plant in at_cost.plants if not plant.sheds):
            i, mw = plant.index, float(p_mw[plant.index])
            cost_per_h[i] = weights.of(plant.cost.at(mw), plant.emission.at(mw))
            no_load_per_h[i] = weights.of(plant.cost.at(0.0), plant.emission.at(0.0))
            incremental[i] = weights.of(*plant.slopes(mw))
            if self.case.settings.payment == "as-bid" and plant.p_min_mw >= 0 and not plant.buys:
                offer, running_per_h = offers.get(i, AT_COST), cost_per_h[i] - no_load_per_h[i]
                if not offer.blocks:
                    as_bid_per_h[i] = running_per_h + (offer.markup or 0) * max(running_per_h, 0)
                elif offer.includes_emission:  # A quantity names no price, and takes its bus's.
                    as_bid_per_h[i] = offer.curve(plant.p_max_mw).at(mw)
        bus_price, unit_bus = self.prices_of(market), flow.network.topology.unit_bus[:n_traders]
        taken_mw = np.bincount(unit_bus, np.maximum(-p_mw, 0.0), len(bus_price))
        paid = pay(
            bus_price[unit_bus] * (flow.unit_delivery[:n_traders] if self.case.losses else 1.0),
            p_mw,
            cost_per_h,
            as_bid_per_h=as_bid_per_h,
            price_cap=self.price_cap,
            no_load_per_h=no_load_per_h,
            forward_mw=self.forward_mw[period],
            forward_price=self.forward_price[period],
        )
        return Round(
            bus_price=np.minimum(bus_price, self.price_cap),
            bus_load_mw=flow.network.load_mw + taken_mw,
            unserved_mw=cut_off_load_mw(market.case, flow.network)
            + (lost_mw if len(lost_mw) else 0.0),
            flow_mw=flow.end_mw[0],
            p_mw=p_mw,
            price=paid.price,
            incremental=incremental,
            revenue_per_h=paid.revenue_per_h,
            forward_per_h=paid.forward_per_h,
            cost_per_h=cost_per_h,
            welfare_per_h=-market.objective.value(*market.dispatch.totals),
            emission_t_per_h=market.dispatch.emission_t_per_h,
            at_cap=np.nanmax(bus_price) >= 0.99 * self.price_cap,
        )


def _dearest(trade: Trade) -> float:
    asks = [0.0]
    for market, weights in zip(trade.markets, trade.weights, strict=True):
        if market.dispatch is None:
            continue
        asks += [
            weights.of(*plant.slopes(max(plant.p_mw, 0.0)))
            for plant in market.plants
            if not plant.sheds
        ]
        asks.append(float(np.nanmax(market.prices)))
    return max(asks) or 1.0
