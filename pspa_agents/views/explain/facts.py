"""The numbers that the player draws and the explanations quote.

They are the trace's own, with the sums and shares that an equation passes through on its way,
rounded once so that a terminal and a browser show the same digits.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pspa_agents.grid.buyer import Buyer, LostLoad
from pspa_agents.grid.copper import LossFormula
from pspa_agents.grid.curves import has_emission, has_valves
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.explanation.arithmetic import KEPT_DIGITS
from pspa_agents.market.explanation.grid import NOISE, Grid, agree
from pspa_agents.market.record.layout import Layout, layout_of
from pspa_agents.market.record.state import TRADED, StepState
from pspa_agents.market.record.trace import Table, Tables, Trace
from pspa_agents.market.rule import find_explanation
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW

Lists = dict[str, dict[str, list[Any]]]

_CURVES = ("cost", "emission")
_NOISE_MW = 1e-8  # about what a load flow leaves unbalanced
_NOTICED_MW = 0.01
_UNSEEN_MW = 1e-4


def rounded(values: Any, digits: int = KEPT_DIGITS, noise: float = NOISE) -> list[Any]:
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


def as_lists(tables: Tables, untold: Sequence[str] = ()) -> Lists:
    return {
        name: {
            column: rounded(values, noise=_NOISE_MW if _is_balance(column) else NOISE)
            for column, values in table.items()
            if f"{name}.{column}" not in untold
        }
        for name, table in tables.items()
    }


def _is_balance(column: str) -> bool:
    return column.endswith("_mw") and column != "loss_mw"


def completed(tables: Tables, layout: Layout) -> Tables:
    """A copy, with the rule's defaults for the columns that this step lacks."""
    tables = {name: dict(table) for name, table in tables.items()}
    for name, defaults in layout.defaults.items():
        table = tables.setdefault(name, {})
        rows = max(map(len, table.values()), default=0)
        table |= {key: np.full(rows, value) for key, value in defaults.items() if key not in table}
    return tables


class GridFacts:
    """What stays the same all through a run, and the facts of any one step."""

    def __init__(self, trace: Trace) -> None:
        self._scenario, units = trace.scenario, trace.scenario.participants
        self._explanation = find_explanation(trace.scenario.settings)
        self._layout = layout_of(trace.rule)
        self._grid = Grid(trace.scenario)
        self.emits = any(map(has_emission, trace.scenario.units))
        silenced = self._explanation.silenced(trace.overrides)
        self._words = {f"own_{topic}": [methods] for topic, methods in silenced.items()}
        self._words["currency"] = [trace.scenario.currency]
        losses, flow = trace.scenario.losses, trace.scenario.settings.flow
        self._formula = LossFormula(losses, len(units)) if losses else None
        self._flags = {
            "lossless": flow == "dc",
            "copper": flow == "copper",
            "loss_formula": bool(losses),
        }
        self._buys = np.array([isinstance(unit, Buyer) for unit in units])
        self._lost = [unit for unit in units if isinstance(unit, LostLoad)]
        self._draws_mvar = np.array(
            [bool(unit.mvar_per_mw) and flow == "ac" for unit in units], dtype=bool
        )
        self._has_valves = np.array(list(map(has_valves, units)), dtype=bool)
        self._coefficients = {
            f"{curve}_{name}": np.array(
                [[*(getattr(unit, curve) or ()), 0, 0, 0][power] for unit in units],
                dtype=float,
            )
            for curve in _CURVES
            for power, name in ((1, "linear"), (2, "square"))
        }

    def fixed(self) -> Lists:
        grid = self._grid
        ratings_mw = np.array([line.rating_mw for line in self._scenario.lines], dtype=float)
        tables = as_lists(
            {
                "buses": {},
                "units": {
                    "bus": grid.unit_bus,
                    "p_min_mw": grid.p_min_mw,
                    "p_max_mw": grid.p_max_mw,
                    "buys": self._buys,
                    "sheds": np.arange(len(self._buys))[::-1] < len(self._lost),
                    "has_valves": self._has_valves,
                    **self._coefficients,
                },
                "lines": {
                    "from_bus": grid.from_bus,
                    "to_bus": grid.to_bus,
                    "rating_mw": ratings_mw,
                },
            }
        )
        for name, table in tables.items():
            elements: Sequence[Any] = getattr(self._scenario, name)
            if name == "units":
                elements = (*elements, *self._scenario.demands, *self._lost)
            table["id"] = [str(element.id) for element in elements]
            table["name"] = [element.name for element in elements]
        tables["units"]["noun"] = np.where(self._buys, "Buyer", "Unit").tolist()
        tables["units"]["id"][len(self._buys) - len(self._lost) :] = ["“lost load”"] * len(
            self._lost
        )
        return tables

    def of_step(self, state: StepState) -> Lists:
        step, accepted = state.step, state.before
        if "buses" not in step.tables:
            return as_lists(step.tables)
        tables = completed(step.tables, self._layout)
        summary, terms = step.summary, tables["terms"]
        weights = state.weights
        told = {
            "alpha": summary["alpha"],
            "traded": summary["verdict"] in TRADED,
            "flow_solved": "lines" in step.tables,
            "emission_counts": self.emits and weights[1] != 0,
        }
        told |= self._flags | self._weight_facts(summary, *weights)
        told |= _emission_facts(state)
        terms |= {name: np.array([value]) for name, value in told.items()}
        tables["buses"]["energised"] = ~np.isnan(tables["buses"]["price"])
        self._add_unit_facts(tables["units"], *weights)
        trial = step.tables.get("lines")
        before = accepted.tables.get("lines") if accepted else trial
        tables["lines"] = tables.get("lines", {}) | line_state(before, trial)
        if trial and self._scenario.settings.flow == "ac":
            ends_mw = np.array([trial["p_from_mw"], trial["p_to_mw"]])
            tables["lines"] |= {"sent_mw": ends_mw.max(axis=0), "received_mw": -ends_mw.min(axis=0)}
        with np.errstate(all="ignore"):
            self._explanation.add_facts(tables, self._grid)
        lists = as_lists(tables, self._layout.untold)
        lists["terms"] |= self._words | {
            "price_unit": [f"{weights.unit(self._scenario.currency)}/MWh"]
        }
        return lists

    def _weight_facts(self, now: Mapping[str, Any], cost: float, emission: float) -> dict[str, Any]:
        settings, w, beta = self._scenario.settings, now["w"], now["beta"]
        emission -= w * now["emission_price"]
        facts = {"w": w, "gamma": settings.gamma, "conic": beta > 0}
        if beta == 0:
            return facts
        gamma_on_beta = settings.gamma if settings.conic_form == "printed" else 1.0
        return facts | {
            "beta": beta,
            "gamma_on_beta": gamma_on_beta,
            "cost_side": (cost - w) / beta,
            "emission_side": (emission - (1 - w) * settings.gamma) / (beta * gamma_on_beta),
        }

    def _add_unit_facts(self, units: Table, cost_weight: float, emission_weight: float) -> None:
        grid = self._grid
        true = cost_weight * units["cost_slope"] + emission_weight * units["emission_slope"]
        units["true_incremental"] = true
        if "premium" in units:  # only in a period of a day
            units["with_premium"] = true + units["premium"]
        units["marks_up"] = ~agree(units["incremental"], units.get("with_premium", true))
        units["movable"] = units["in_service"] & (grid.p_max_mw - grid.p_min_mw > EDGE_MW)
        units["sells_freely"] = units["movable"] & ~self._buys
        if self._buys.any():
            taken = {
                "taken_before_mw": "p_before_mw",
                "wanted_mw": "planned_mw",
                "taken_mw": "p_mw",
            }
            units |= {name: -units[output] for name, output in taken.items()}
        units["takes_up"] = np.abs(units["p_mw"] - units["planned_mw"]) > _NOTICED_MW
        moves_mw = np.abs([units["planned_mw"], units["p_mw"]] - units["p_before_mw"])
        units["stays"], units["size_mw"] = moves_mw.max(axis=0) < _UNSEEN_MW, np.abs(units["p_mw"])
        # Whether a MW from the unit is worth something else than its bus's price.
        units["apart"] = self._draws_mvar | bool(self._formula)
        if self._formula:
            units["factor"] = self._formula.delivery(units["p_before_mw"])
            units["delivered_ask"] = units["incremental"] / units["factor"]
        for curve in _CURVES:
            # Not so for other shapes, nor once a shock has changed the fuel price.
            linear, square = (self._coefficients[f"{curve}_{n}"] for n in ("linear", "square"))
            slope = linear + 2 * square * units["p_before_mw"]
            units[f"{curve}_is_quadratic"] = agree(slope, units[f"{curve}_slope"])


def _emission_facts(state: StepState) -> dict[str, Any]:
    settings, price = state.case.settings, state.step.summary["emission_price"]
    cap, tax = settings.emission_cap_t_per_h, settings.emission_price
    facts = {"tonnes_cost": cap is not None or tax > 0, "emission_price": price}
    if cap is None:
        return facts
    emitted = (state.before or state.step).summary["emission_t_per_h"]
    return facts | {
        "capped": True,
        "cap": cap,
        "tax": tax,
        "cap_price": price - tax,
        "emitted": emitted,
    }


def line_state(before: Table | None, trial: Table | None) -> Table:
    """A flow is what is sent, which a rating bounds. It is positive toward the to bus."""
    state = dict(trial or {})
    for suffix, lines in (("_before_mw", before), ("_mw", trial)):
        if lines:
            from_mw, to_mw, over_mw = lines["p_from_mw"], lines["p_to_mw"], lines["overload_mw"]
            sent_mw = np.maximum(from_mw, to_mw).clip(min=0.0)
            state[f"flow{suffix}"] = sent_mw * np.sign(from_mw - to_mw)
            state[f"overload{suffix}"] = np.where(over_mw > LINE_TOLERANCE_MW, over_mw, 0.0)
            state["in_service"] = lines["in_service"]
    return state
