"""A step's prices taken apart: energy + losses + each congested line's PTDF × shadow price.

This works from the trace alone, so it serves every rule and every saved run.
"""

from functools import cached_property

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.grid.models import flow_model
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.record.state import StepState
from pspa_agents.scenario.network import network_of
from pspa_agents.scenario.scenario import Scenario

# A unit this near a limit or a kink, as a share of the mean output, is taken to stand on it.
_ON_EDGE = 1e-4
# An offer this near its price, as a share of the mean price, is marginal. The agents' rules stop
# a little short of equality.
_AT_PRICE = 1e-2
# Sharing one more MW takes a dense solve, which is slow above this size.
_MOST_MARGINAL_UNITS = 300


class PriceParts:
    """Arrays are in the scenario's order. Units include the buyers and any lost load.

    `flow` is that of the dispatch which is accepted after the step.
    """

    def __init__(self, state: StepState, flow: Flow, plants: list[Plant]) -> None:
        self.state, self.flow, self.plants = state, flow, plants
        self.tables, self.price, self.p_mw = state.step.tables, state.price, state.p_mw
        self.weights, self.settled = state.weights, state.settled
        # For each island, the price at its reference bus.
        self.energy = self.price[flow.network.topology.slack]
        # For each line end. A line's shadow price is on the end at which power enters.
        self.shadow_prices = flow.at_sending_ends(state.shadow_prices)
        self.congested_ends = np.flatnonzero(self.shadow_prices)

    @cached_property
    def ptdf(self) -> np.ndarray:
        """A row for each congested line: what one more MW of load at each bus adds to its flow."""
        ends = np.arange(len(self.shadow_prices))
        rows = [
            self.flow.bus_prices(0 * self.energy, 1.0 * (ends == k)) for k in self.congested_ends
        ]
        return np.reshape(rows, (-1, len(self.price)))

    @cached_property
    def premium(self) -> np.ndarray:
        """What other periods of a day add to each unit's offer."""
        premium = self.tables["units"].get("premium", 0 * self.p_mw).copy()
        if "premium" in (bids := self.tables.get("bids", {})):
            premium[bids["unit"]] = bids["premium"]
        return premium

    @cached_property
    def offer(self) -> np.ndarray:
        """What each unit asks at its new output. The trace has that at the old one."""
        units = self.tables["units"]
        rise = [
            plant.incremental(new_mw, self.weights) - plant.incremental(old_mw, self.weights)
            for plant, old_mw, new_mw in zip(
                self.plants, units["p_before_mw"].tolist(), self.p_mw.tolist(), strict=True
            )
        ]
        # An agent's premium is part of `incremental` already. That of an auction is not.
        added = self.premium - units.get("premium", 0.0)
        return units["incremental"] + added + np.array(rise)

    @cached_property
    def unit_price(self) -> np.ndarray:
        """What a MW from each unit earns: its bus's price, less any losses of its own."""
        flow, bus = self.flow, self.flow.network.topology.unit_bus
        return self.price[bus] * flow.unit_delivery / flow.delivery[bus]

    @cached_property
    def at_limit(self) -> np.ndarray:
        """+1 for a unit at its upper limit, −1 at its lower, and 0 if between or fixed."""
        network, edge_mw = self.flow.network, self._edge_mw
        at_top, at_foot = (
            self.p_mw >= network.p_max_mw - edge_mw,
            self.p_mw <= network.p_min_mw + edge_mw,
        )
        return at_top.astype(int) - at_foot

    @property
    def _edge_mw(self) -> float:
        return _ON_EDGE * float(np.abs(self.p_mw).mean())

    @cached_property
    def is_free(self) -> np.ndarray:
        """Whether each unit stands neither at a limit nor at a step of its offer."""
        edge_mw, on = self._edge_mw, self.tables["units"]["in_service"]
        return on & [
            any(low + edge_mw < p_mw < high - edge_mw for low, high in plant.blocks)
            for plant, p_mw in zip(self.plants, self.p_mw.tolist(), strict=True)
        ]

    @cached_property
    def marginal_units(self) -> np.ndarray:
        """The units that set the prices. There are none while offers and prices still differ."""
        inside = self.is_free
        room = _AT_PRICE * np.nanmean(np.abs(self.price)) + 1e-9
        at_price = np.abs(self.offer - self.unit_price) <= room
        return np.flatnonzero(inside & at_price & (self.settled or at_price[inside].all()))

    @cached_property
    def redispatch_mw(self) -> np.ndarray:
        """How each marginal unit (a row) moves to serve one more MW at each bus (a column).

        It is the cheapest move that keeps each island balanced, each congested line at its rating
        and a binding cap. A column is NaN where that move is not known.
        """
        units, flow = self.marginal_units, self.flow
        unknown = np.full((len(units), len(self.price)), np.nan)
        # With a premium, the move would depend on the other periods of the day.
        linked = np.abs(self.premium[units]) > _ON_EDGE * np.abs(self.offer[units]) + 1e-9
        if not 0 < len(units) <= _MOST_MARGINAL_UNITS or linked.any():
            return unknown
        network = flow.network
        islands = np.arange(network.n_islands)[:, None]
        rows = [(network.unit_island[units] == islands) * flow.unit_delivery[units]]
        needs = [(network.island == islands) * flow.delivery]
        if len(self.congested_ends):
            rows.append(flow.ptdf(self.congested_ends, units))
            needs.append(-self.ptdf)
        # Where a cap binds, its price is above the tax, and one more MW may add no emission.
        settings, summary = self.state.case.settings, self.state.step.summary
        is_capped = settings.emission_cap_t_per_h is not None
        if is_capped and summary["emission_price"] > settings.emission_price + 1e-9:
            rows.append(np.array([[self.plants[k].slopes(self.p_mw[k])[1] for k in units]]))
            needs.append(np.zeros((1, len(self.price))))
        limits, need = np.vstack(rows), np.vstack(needs)
        curvature, load_term = self._curvatures()
        scale = np.abs(curvature).max() or 1.0
        # The conditions for an optimum. Least squares shares a tie between flat offers evenly.
        system = np.block([[curvature / scale, limits.T], [limits, np.zeros((len(limits),) * 2)]])
        move_mw = np.linalg.lstsq(system, np.vstack([load_term / scale, need]), 1e-11)[0]
        move_mw = move_mw[: len(units)]
        return np.where(np.abs(limits @ move_mw - need).max(axis=0) < 1e-4, move_mw, unknown)

    def _curvatures(self) -> tuple[np.ndarray, np.ndarray]:
        """How offers less prices rise as the marginal units move, and how prices rise with load."""
        units, n_buses = self.marginal_units, len(self.price)
        own = [self.plants[k].curvature(self.p_mw[k], self.weights) for k in units]
        losses = self.flow.curvature(units, self.energy, self.shadow_prices)
        moves = np.eye(len(units))
        among_units = np.array([losses.times(move) for move in moves])
        with_load = np.array([losses.price_fall_everywhere(m) + np.zeros(n_buses) for m in moves])
        return np.diag(own) + among_units, with_load


class PriceReader:
    """Takes the prices of one step after another apart. Each load flow starts from the last."""

    def __init__(self) -> None:
        self._case: Scenario | None = None
        self._flow: Flow | None = None

    def parts(self, state: StepState) -> PriceParts | None:
        """None if the step has no load flow."""
        if "lines" not in state.kept or "units" not in state.step.tables:
            return None
        if (case := state.case) is not self._case:
            self._case, self._flow = case, None
            self._model = flow_model(network_of(case), case.settings.reactive_limits)
            self._plants = [Plant(k, unit) for k, unit in enumerate(case.participants)]
        model, p_mw = self._model, state.p_mw
        self._flow = (self._flow and model.flow_of(p_mw, self._flow)) or model.first_flow(p_mw)
        return PriceParts(state, self._flow, self._plants) if self._flow else None
