"""Rule `pool` under the DC model with line limits, against PYPOWER's `rundcopf`."""

import contextlib
import io
import warnings
from typing import Any, NamedTuple

import numpy as np
from pypower.api import ppoption, rundcopf

from pspa_agents import MarketModel, Result, Scenario

COST_TOLERANCE = 1e-6
PRICE_TOLERANCE = 1e-4  # of the highest price
_NUDGE_MW = 0.01
# Its interior-point method cannot always reach the finer tolerance.
_PEER_TOLERANCES = (1e-9, 1e-6)


class DcReport(NamedTuple):
    outcome: str
    failed: bool = False
    cost_gap: float | None = None
    price_gap: float | None = None


def _pool(scenario: Scenario) -> Result:
    return MarketModel(scenario, "pool", record="summary", flow="dc", line_limits=True).run()


def as_pypower(case: dict[str, Any]) -> dict[str, Any]:
    """MATPOWER's tables, cut or padded to the columns that PYPOWER knows."""
    gen = np.pad(case["gen"][:, :21], ((0, 0), (0, max(21 - case["gen"].shape[1], 0))))
    data = {"version": "2", "baseMVA": np.asarray(case["baseMVA"]).item(), "gen": gen}
    data |= {"bus": case["bus"][:, :13], "branch": case["branch"][:, :13]}
    return data | {"gencost": case["gencost"][: len(gen)]}


def _pypower(case: dict[str, Any]) -> dict[str, Any] | None:
    data = as_pypower(case)
    for tolerance in _PEER_TOLERANCES:
        finer = {f"PDIPM_{name}TOL": tolerance for name in ("GRAD", "COMP", "COST")}
        options = ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True, **finer)
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            solved = rundcopf(data, options)
        if solved["success"]:
            return solved
    return None


def also_valid(scenario: Scenario, ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Prices are slopes of the least cost against load, so they can differ only at a kink.

    Move the loads a hair in the direction of the difference. Beyond a kink the slope is at
    least that of any valid prices, or there is no dispatch at all.
    """
    direction = (theirs - ours) / np.abs(theirs - ours).max()
    buses = [
        bus.model_copy(update={"load_mw": bus.load_mw + _NUDGE_MW * part})
        for bus, part in zip(scenario.buses, direction.tolist(), strict=True)
    ]
    nudged = _pool(scenario.model_copy(update={"buses": tuple(buses)}))
    if not nudged.solved:
        return nudged.stop_reason in ("infeasible", "line_limits")
    beyond = nudged.buses.price.fillna(0.0).to_numpy()
    return bool((beyond - ours) @ direction >= 0.99 * (theirs - ours) @ direction)


def compare_dc(scenario: Scenario, case: dict[str, Any]) -> DcReport:
    """`case` holds the MATPOWER tables from which `scenario` was read."""
    if "gencost" not in case:
        return DcReport("no costs")
    if any(line.in_service and not line.x_pu for line in scenario.lines):
        return DcReport("a line has no reactance")
    ours, theirs = _pool(scenario), _pypower(case)
    if theirs is None:
        return DcReport("only ours solves" if ours.solved else "neither solves")
    if not ours.solved:
        return DcReport("only PYPOWER solves", failed=True)
    cost_gap = abs(ours.cost_per_h - theirs["f"]) / max(abs(theirs["f"]), 1.0)
    our_prices = ours.buses.price.fillna(0.0).to_numpy()
    their_prices = theirs["bus"][:, 13] * ours.buses.energised.to_numpy()
    price_gap = np.abs(our_prices - their_prices).max() / max(np.abs(their_prices).max(), 1.0)
    if cost_gap > COST_TOLERANCE:
        return DcReport("costs differ", True, cost_gap, price_gap)
    if price_gap <= PRICE_TOLERANCE:
        return DcReport("cost and prices agree", False, cost_gap, price_gap)
    if also_valid(scenario, our_prices, their_prices):
        return DcReport("costs agree, and prices are not unique", False, cost_gap)
    return DcReport("prices differ", True, cost_gap, price_gap)
