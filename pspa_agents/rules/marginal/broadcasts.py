"""What the centre tells every bus at once under rule `marginal`, beside its delivery factor."""

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.coordinator import columns
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.multipliers.lines import LineShadowPrices
from pspa_agents.market.tolerances import EDGE_MW
from pspa_agents.rules.marginal.bus import MarginalBus
from pspa_agents.rules.optimal import off_zero

_AT_LIMIT = 1e-3  # what a unit at a limit counts for, beside a free one


def tell_congestion(buses: list[MarginalBus], flow: Flow, lines: LineShadowPrices) -> None:
    """Tell each bus its congestion price, and the part of its change that all free units share."""
    prices = lines.congestion_prices()
    rise = prices - columns(buses, "congestion_price")["congestion_price"]
    common = lines.common_part(rise / off_zero(flow.delivery))
    for bus, *heard in zip(buses, prices.tolist(), common.tolist(), strict=True):
        bus.hear_congestion(*heard)


def tell_weight_rise(
    buses: list[MarginalBus], flow: Flow, plants: list[Plant], change: np.ndarray
) -> None:
    """Tell each bus what a `change` of the weights adds to the free units' λ, on average."""
    network = flow.network
    rise, freedom = np.zeros((2, len(network.unit_island)))
    for unit in plants:
        free = unit.p_min_mw + EDGE_MW < unit.p_mw < unit.p_max_mw - EDGE_MW
        freedom[unit.index] = 1.0 if free else _AT_LIMIT * unit.flexible
        rise[unit.index] = change @ unit.slopes(unit.p_mw)
    rise /= off_zero(flow.delivery)[network.topology.unit_bus]
    common = network.by_island(freedom * rise) / np.maximum(network.by_island(freedom), 1e-9)
    for bus, amount in zip(buses, common[network.island].tolist(), strict=True):
        bus.hear_weights(amount)
