"""The game's rule for a price that the optimum leaves open."""

import numpy as np

from pspa_agents.firms.exchange import Exchange
from pspa_agents.market.market import Market

_AT_EDGE_MW = 1e-4
_SAME_PTDF = 1e-6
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
    """Prices are unique if the marginal units fix each energy price and each shadow price."""
    assert market.dispatch is not None
    p_mw, flow, lines = market.dispatch.p_mw, market.dispatch.flow, market.case.lines
    marginal = [
        plant.index
        for plant in market.plants
        for low_mw, high_mw in plant.blocks
        if low_mw + _AT_EDGE_MW < p_mw[plant.index] < high_mw - _AT_EDGE_MW
    ]
    if not marginal:
        return True
    network, units = flow.network, np.array(marginal)
    ratings_mw = np.array([line.rating_mw or np.inf for line in lines])
    ends = np.flatnonzero(np.abs(flow.end_mw - ratings_mw) < _AT_EDGE_MW)
    # A row for each unknown price, and a column for each marginal unit's equation.
    terms = np.eye(network.n_islands)[:, network.unit_island[units]]
    if len(ends) and market.settings.line_limits:
        terms = np.vstack([terms, flow.ptdf(ends, units)])
    return bool(np.linalg.matrix_rank(terms, tol=_SAME_PTDF) < len(terms))
