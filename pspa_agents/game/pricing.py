"""The game's rule for a price that the optimum leaves open."""

import numpy as np

from pspa_agents.firms.exchange import Exchange
from pspa_agents.market.market import Market

_AT_EDGE_MW = 1e-4
# A share of the load. Less would be lost in the solver's tolerance, and more could pass a block.
_LESS_LOAD = 2e-5
# Less than the load's share, so that a line which the load just fills is still freed.
_LESS_RATING = 0.37 * _LESS_LOAD


class GameExchange(Exchange):
    """The last bid that is needed sets the price.

    Where supply ends exactly at the load, any price up to the next bid clears the market. Round
    figures often do that. The prices are then taken from the same market with a little less load.
    Its lines carry a little less too, since a bid may also end exactly at a line's rating.
    """

    def prices_of(self, market: Market) -> np.ndarray:
        if not _is_degenerate(market):
            return market.prices
        case, share = market.case, 1 - _LESS_LOAD
        buses = tuple(bus.model_copy(update={"load_mw": share * bus.load_mw}) for bus in case.buses)
        demands = tuple(d.model_copy(update={"p_max_mw": share * d.p_max_mw}) for d in case.demands)
        lines = tuple(
            line.model_copy(update={"rating_mw": (1 - _LESS_RATING) * line.rating_mw})
            if line.rating_mw
            else line
            for line in case.lines
        )
        lighter = case.model_copy(update={"buses": buses, "demands": demands, "lines": lines})
        other = Market(
            lighter, market.bus_class, offers=market.offers, record="summary", rng=self.seed
        )
        return other.prices if other.open().clear() else market.prices


def _is_degenerate(market: Market) -> bool:
    """Prices are unique if one more bus has a marginal unit than there are congested lines."""
    assert market.dispatch is not None
    p_mw, flow, lines = market.dispatch.p_mw, market.dispatch.flow, market.case.lines
    marginal_buses = {
        flow.network.topology.unit_bus[plant.index]
        for plant in market.plants
        for low_mw, high_mw in plant.blocks
        if low_mw + _AT_EDGE_MW < p_mw[plant.index] < high_mw - _AT_EDGE_MW
    }
    ratings_mw = np.array([line.rating_mw or np.inf for line in lines])
    is_congested = np.abs(flow.end_mw.max(axis=0) - ratings_mw) < _AT_EDGE_MW
    return (
        len(marginal_buses)
        < flow.network.n_islands + is_congested.sum() * market.settings.line_limits
    )
