"""The numbers that the player draws and the explanations quote.

They are the trace's own, with the sums and shares that an equation passes through on its way,
rounded once so that a terminal and a browser show the same digits.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pspa_agents.grid.curves import has_emission
from pspa_agents.market.coordinator import LINE_TOLERANCE_MW
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.record.trace import (
    FROM_LIMIT,
    FROM_PURCHASES,
    FROM_UNIT,
    Step,
    Table,
    Tables,
    Trace,
)
from pspa_agents.rules.paper import equations as eq
from pspa_agents.scenario.scenario import Scenario

DIGITS = 5
TRADED = ("accepted", "rejected")
# How a bus without a free unit spread its error: the values of the column `spread`.
NOWHERE, ALL_TO_ONE, BY_EQ_20, BY_EQ_21, BOUNDED = range(5)

Lists = dict[str, dict[str, list[Any]]]

_NOISE = 1e-12
_NOISE_MW = 1e-8  # about what a load flow leaves unbalanced
_UNUSED = ("turn", "round")


def rounded(values: Any, digits: int = DIGITS, noise: float = _NOISE) -> list[Any]:
    """Plain numbers with that many significant digits, and None where there is no number."""
    values = np.asarray(values)
    if values.dtype.kind != "f":
        return values.astype(int).tolist()
    finite = np.isfinite(values)
    shown = finite & (np.abs(values) > noise)
    sizes = np.abs(np.where(shown, values, 1.0))
    places = digits - 1 - np.floor(np.log10(sizes))
    # Whole powers of ten are exact, and their reciprocals are not.
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    near = np.round(np.where(shown, values, 0.0) * up / down) * down / up
    plain = near.astype(object)
    plain[near == 0] = 0
    plain[~finite] = None
    return plain.tolist()


def as_lists(tables: Tables) -> Lists:
    return {
        name: {
            column: rounded(values, noise=_NOISE_MW if _is_balance(column) else _NOISE)
            for column, values in table.items()
            if column not in _UNUSED
        }
        for name, table in tables.items()
    }


def _is_balance(column: str) -> bool:
    return column.endswith("_mw") and column != "loss_mw"


def with_standing(trace: Trace) -> Iterator[tuple[Step, Step | None]]:
    """Each step, with the earlier one whose load flow it traded from."""
    standing = None
    for step in trace.steps:
        yield step, standing if step.summary["verdict"] in TRADED else None
        if step.summary["verdict"] not in ("rejected", "rest"):
            standing = step


class GridFacts:
    """What stays the same all through a run, and the facts of any one step."""

    def __init__(self, scenario: Scenario, rule: str) -> None:
        self._scenario, self._rule = scenario, rule
        index = {str(bus.id): i for i, bus in enumerate(scenario.buses)}
        units, lines = scenario.units, scenario.lines
        self._unit_bus = np.array([index[str(unit.bus)] for unit in units], dtype=int)
        self._p_min_mw = np.array([unit.p_min_mw for unit in units], dtype=float)
        self._p_max_mw = np.array([unit.p_max_mw for unit in units], dtype=float)
        self._from_bus = np.array([index[str(line.from_bus)] for line in lines], dtype=int)
        self._to_bus = np.array([index[str(line.to_bus)] for line in lines], dtype=int)
        self.emits = any(map(has_emission, units))

    def fixed(self) -> Lists:
        ratings_mw = np.array([line.rating_mw for line in self._scenario.lines], dtype=float)
        tables = as_lists(
            {
                "buses": {},
                "units": {
                    "bus": self._unit_bus,
                    "p_min_mw": self._p_min_mw,
                    "p_max_mw": self._p_max_mw,
                },
                "lines": {
                    "from_bus": self._from_bus,
                    "to_bus": self._to_bus,
                    "rating_mw": ratings_mw,
                },
            }
        )
        for name, table in tables.items():
            elements: Sequence[Any] = getattr(self._scenario, name)
            table["id"] = [str(element.id) for element in elements]
            table["name"] = [element.name for element in elements]
        return tables

    def price_unit(self, cost_weight: float, emission_weight: float) -> str:
        return f"{Weights(cost_weight, emission_weight).unit(self._scenario.currency)}/MWh"

    def of_step(self, step: Step, standing: Step | None) -> Lists:
        tables = {name: dict(table) for name, table in step.tables.items()}
        if "buses" not in tables:
            return as_lists(tables)
        summary, settings, terms = step.summary, self._scenario.settings, tables["terms"]
        weights = terms["cost_weight"][0], terms["emission_weight"][0]
        told = {
            "alpha": summary["alpha"],
            "theta": settings.theta,
            "traded": summary["verdict"] in TRADED,
            "flow_solved": "lines" in tables,
            "conic": summary["beta"] > 0,
            "emission_counts": self.emits and weights[1] != 0,
            "printed": settings.eq15 == "printed",
        }
        terms |= {name: np.array([value]) for name, value in told.items()}
        tables["buses"]["energised"] = ~np.isnan(tables["buses"]["price"])
        self._add_unit_facts(tables, *weights)
        trial = tables.get("lines")
        before = standing.tables.get("lines") if standing else trial
        tables["lines"] = line_state(before, trial, self._rule)
        with np.errstate(all="ignore"):
            if self._rule == "paper":
                self._add_price_facts(tables)
                self._add_balance_facts(tables)
                self._note_departures(tables)
            else:
                self._add_bid_facts(tables)
        if "rounds" in tables:
            tables["rounds"] = {"price": tables["rounds"]["price"]}
        lists = as_lists(tables)
        lists["terms"]["price_unit"] = [self.price_unit(*weights)]
        return lists

    def _by_bus(self, bus: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(bus, values, len(self._scenario.buses)).astype(float)

    def _add_unit_facts(self, tables: Tables, cost_weight: float, emission_weight: float) -> None:
        units = tables["units"]
        true = cost_weight * units["cost_slope"] + emission_weight * units["emission_slope"]
        units["true_incremental"] = true
        units["marks_up"] = ~np.isclose(units["incremental"], true, rtol=1e-6, atol=_NOISE)
        units["movable"] = units["in_service"] & (self._p_max_mw - self._p_min_mw > EDGE_MW)

    def _add_price_facts(self, tables: Tables) -> None:
        """Eqs. 14 to 16, and 22."""
        terms, buses, units, trades = (tables[n] for n in ("terms", "buses", "units", "trades"))
        floor, price, offer = terms["floor"][0], buses["price"], trades["offer"]
        scale = np.maximum(np.abs(price), floor)
        buses["scale"] = np.where(terms["printed"][0] & (price != 0), price, scale)
        trades["has_offer"] = ~np.isnan(offer)

        movable_bus = self._unit_bus[units["movable"]]
        alone = np.bincount(movable_bus, minlength=len(price)) == 1
        asked = self._by_bus(movable_bus, units["incremental"][units["movable"]])
        buses["one_ask"] = alone & np.isclose(asked, price, rtol=1e-6, atol=_NOISE)

        at_limit = buses["price_from"] == FROM_LIMIT
        ranges_mw = np.where(units["in_service"], self._p_max_mw - self._p_min_mw, 0.0)
        size_mw = np.where(
            buses["held_mw"], np.abs(buses["held_mw"]), self._by_bus(self._unit_bus, ranges_mw)
        )
        buses["size_mw"] = np.where(at_limit, np.maximum(size_mw, np.abs(buses["excess_mw"])), 0.0)
        buses["limit_scale"] = at_limit * np.maximum(np.abs(buses["limit_price"]), floor)

    def _note_departures(self, tables: Tables) -> None:
        """Where an equation does not give the trace's number, the reader must be told."""
        terms, buses, trades = tables["terms"], tables["buses"], tables["trades"]
        price, offer, priced = buses["price"], trades["offer"], trades["has_offer"]
        bought_mw, buyer = trades["bought_mw"], trades["buyer"]
        scale = np.maximum(np.abs(price), terms["floor"][0])
        paid_per_h = self._by_bus(buyer[priced], (bought_mw * offer)[priced])
        average = paid_per_h / self._by_bus(buyer[priced], bought_mw[priced])
        averages = buses["price_from"] == FROM_PURCHASES
        buses["off_average"] = averages & ~np.isclose(average, price, rtol=1e-6, atol=_NOISE)

        offered = np.vectorize(eq.spot_price, otypes=[float])(
            price[trades["seller"]], trades["loss_mw"], bought_mw
        )
        order = eq.printed_order_mw if terms["printed"][0] else eq.new_order_mw
        ordered_mw = np.vectorize(order, otypes=[float])(
            bought_mw, price[buyer], offer, terms["alpha"][0], scale[buyer]
        )
        follows = np.isclose(offered, offer, rtol=1e-6, atol=_NOISE)
        follows &= np.isclose(ordered_mw, trades["order_mw"], rtol=1e-6) | ~terms["traded"][0]
        terms["departs"] = np.array([not follows[priced].all()])

    def _add_balance_facts(self, tables: Tables) -> None:
        """Eqs. 17 to 21."""
        buses, trades = tables["buses"], tables["trades"]
        buyer, offer, priced = trades["buyer"], trades["offer"], trades["has_offer"]
        trades["sold_mw"] = trades["balanced_mw"] + trades["loss_mw"]
        buses["other_demand_mw"] = buses["demand_mw"] - buses["load_mw"]
        free = buses["price_from"] == FROM_UNIT
        error_mw = buses["error_mw"] = ~free * (buses["shortfall_mw"] - buses["held_mw"])

        count = self._by_bus(buyer, priced) * ~free
        bound = (trades["balanced_mw"] == 0) | ((offer <= 0) & (count[buyer] > 1))
        spread = buses["spread"] = np.select(
            [count == 0, self._by_bus(buyer, bound & priced) > 0, count == 1, error_mw > 0],
            [NOWHERE, BOUNDED, ALL_TO_ONE, BY_EQ_20],
            BY_EQ_21,
        )
        weight = np.where(priced, np.where(error_mw[buyer] > 0, 1 / offer, offer), 0.0)
        taken = (trades["balanced_mw"] - trades["order_mw"]) / error_mw[buyer]
        share = np.select(
            [spread[buyer] == BOUNDED, spread[buyer] >= BY_EQ_20],
            [taken, weight / self._by_bus(buyer, weight)[buyer]],
            spread[buyer] == ALL_TO_ONE,
        )
        trades["share"] = np.where(priced & np.isfinite(share), share, 0.0)

    def _add_bid_facts(self, tables: Tables) -> None:
        buses, bids = tables["buses"], tables["bids"]
        change_mw = bids["change_mw"]
        bids["gap"] = buses["price"][self._unit_bus[bids["unit"]]] - bids["price"]
        bids["ask_after"] = bids["price"] + bids["slope"] * change_mw
        at_top, at_foot = change_mw >= bids["up_mw"], change_mw <= bids["down_mw"]
        bids["end"] = at_top.astype(int) - at_foot
        lines, price = tables["lines"], buses["price"]
        lines["price_gap"] = price[self._to_bus] - price[self._from_bus]
        if self._rule == "marginal":
            ratio = buses["delivery"][self._to_bus] / buses["delivery"][self._from_bus]
            lines["worth"] = price[self._from_bus] * ratio


def line_state(before: Table | None, trial: Table | None, rule: str) -> Table:
    """A flow is positive toward the to bus.

    It is what arrives under rule `paper`, which trades in that. Under the others it is what is
    sent, which a rating bounds.
    """
    state = dict(trial or {})
    for suffix, lines in (("_before_mw", before), ("_mw", trial)):
        if lines:
            ends_mw, over_mw = (
                np.array([lines["p_from_mw"], lines["p_to_mw"]]),
                lines["overload_mw"],
            )
            flow_mw = -ends_mw.min(axis=0) if rule == "paper" else ends_mw.max(axis=0)
            state[f"flow{suffix}"] = np.maximum(flow_mw, 0.0) * np.sign(ends_mw[0] - ends_mw[1])
            state[f"overload{suffix}"] = np.where(over_mw > LINE_TOLERANCE_MW, over_mw, 0.0)
            state["in_service"] = lines["in_service"]
    return state
