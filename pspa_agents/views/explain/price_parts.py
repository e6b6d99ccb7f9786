"""A step's prices taken apart: energy + losses + each congested line's PTDF × shadow price.

This works from the trace alone, so it serves every rule and every saved run.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pspa_agents.grid.flow import Flow, FlowModel
from pspa_agents.grid.models import flow_model
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.record.trace import Step, Table, Tables, Trace
from pspa_agents.scenario.network import network_of
from pspa_agents.scenario.scenario import Scenario

# A unit this near a limit or a kink, as a share of the mean output, is taken to stand on it.
_ON_EDGE = 1e-4
# An offer this near its price, as a share of the mean price, is marginal. The agents' rules stop
# a little short of equality.
_AT_PRICE = 1e-2
# Sharing one more MW takes a dense solve, which is slow above this size.
_MOST_MARGINAL_UNITS = 300


@dataclass(frozen=True, eq=False)
class PriceParts:
    """Arrays are in the scenario's order. Units include the buyers and any lost load."""

    tables: Tables
    lines: Table  # This and the next two are of the dispatch that is accepted after the step.
    flow: Flow
    p_mw: np.ndarray
    plants: list[Plant]
    keeps_emission: bool  # whether a cap binds, so that one more MW may add no emission

    @property
    def price(self) -> np.ndarray:
        return self.tables["buses"]["price"]

    @property
    def settled(self) -> bool:
        return bool(self.tables["terms"].get("settled", [0])[0])

    @cached_property
    def energy(self) -> np.ndarray:
        """For each island, the price at its reference bus."""
        return self.price[self.flow.network.topology.slack]

    @cached_property
    def shadow_prices(self) -> np.ndarray:
        """For each line end. A line's shadow price is on the end at which power enters."""
        by_line = np.zeros(self.flow.end_mw.shape[1])
        if lines := self.tables.get("tolls"):
            by_line[lines["line"].astype(int)] = lines["toll"]
        return self.flow.at_sending_ends(by_line)

    @cached_property
    def congested_ends(self) -> np.ndarray:
        return np.flatnonzero(self.shadow_prices)

    @cached_property
    def ptdf(self) -> np.ndarray:
        """A row for each congested line: what one more MW of load at each bus adds to its flow."""
        ends = np.arange(len(self.shadow_prices))
        rows = [
            self.flow.bus_prices(0 * self.energy, 1.0 * (ends == k)) for k in self.congested_ends
        ]
        return np.reshape(rows, (-1, len(self.price)))

    @cached_property
    def weights(self) -> Weights:
        terms = self.tables["terms"]
        return Weights(float(terms["cost_weight"][0]), float(terms["emission_weight"][0]))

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
        if self.keeps_emission:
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
    """Takes the prices of any step of one trace apart."""

    def __init__(self, trace: Trace) -> None:
        self._scenario = trace.scenario
        self._plants = [Plant(k, unit) for k, unit in enumerate(trace.scenario.participants)]
        self._state = b""
        self._model: FlowModel | None = None
        self._flow: Flow | None = None

    def parts(self, step: Step, before: Step | None) -> PriceParts | None:
        """`before` is the step that it traded from. None if the step has no load flow."""
        kept = before if before and step.summary["verdict"] == "rejected" else step
        if "lines" not in kept.tables or "units" not in step.tables:
            return None
        model, p_mw = self._model_of(kept.tables), kept.tables["units"]["p_mw"]
        self._flow = (self._flow and model.flow_of(p_mw, self._flow)) or model.first_flow(p_mw)
        if self._flow is None:
            return None
        settings = self._scenario.settings
        capped = settings.emission_cap_t_per_h is not None
        binds = capped and step.summary["emission_price"] > settings.emission_price + 1e-9
        return PriceParts(step.tables, kept.tables["lines"], self._flow, p_mw, self._plants, binds)

    def _model_of(self, tables: Tables) -> FlowModel:
        """The flow model of the grid as the shocks up to this step have left it."""
        load_mw, line_on = tables["buses"]["load_mw"], tables["lines"]["in_service"]
        unit_on = tables["units"]["in_service"]
        state = load_mw.tobytes() + line_on.tobytes() + unit_on.tobytes()
        if self._model is None or state != self._state:
            case: Scenario = self._scenario
            changed = {
                "buses": _with(case.buses, "load_mw", load_mw),
                "lines": _with(case.lines, "in_service", line_on if self._has_lines else []),
                "units": _with(case.units, "in_service", unit_on),
                "demands": _with(case.demands, "in_service", unit_on[len(case.units) :]),
            }
            network = network_of(case.model_copy(update=changed))
            self._model = flow_model(network, case.settings.reactive_limits)
            self._state, self._flow = state, None
        return self._model

    @property
    def _has_lines(self) -> bool:
        return self._scenario.settings.flow != "copper"


def _with(rows: tuple[Any, ...], key: str, values: Any) -> tuple[Any, ...]:
    """The rows, with `key` set to `values` as far as those reach."""
    changed = [
        row if getattr(row, key) == value else row.model_copy(update={key: value})
        for row, value in zip(rows, np.asarray(values).tolist(), strict=False)
    ]
    return (*changed, *rows[len(changed) :])
