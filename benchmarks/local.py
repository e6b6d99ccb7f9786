"""Rule `local` against `pool`: the rounds and messages that it needs, and how often it settles."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.timing import print_table
from pspa_agents import MarketModel, Result, Scenario, load_scenario
from tests.grids import (
    capped_classroom_grid,
    published,
    rated_classroom_grid,
    shedding_classroom_grid,
)

# Each with whether it keeps line limits.
CASES = (
    ("pjm-5", True),
    ("ten-bus", False),
    ("rts-24", False),
    ("pglib_opf_case30_ieee", True),
    ("case57", False),
    ("case118", False),
    ("pglib_opf_case118_ieee", True),
    ("case300", False),
    ("case1354pegase", False),
)
_ROUNDS = 10  # in a step, and so the resolution of the count
_MOST_STEPS = 200


def _cost_gap(cost_per_h: float | None, best: Result) -> float:
    assert cost_per_h is not None and best.cost_per_h is not None
    return abs(cost_per_h - best.cost_per_h) / max(abs(best.cost_per_h), 1.0)


def _price_gap(prices: np.ndarray, best: Result) -> float:
    """Of the median bus. A price near zero is measured against a cent."""
    right = best.buses.price.to_numpy()
    return float(np.nanmedian(np.abs(prices - right) / np.maximum(np.abs(right), 0.01)))


def case_row(name: str, line_limits: bool) -> list[str]:
    case = published(name) if "case" in name else load_scenario(name)
    case = case.changed(line_limits=line_limits)
    best = MarketModel(case, "pool", record="summary").run()
    model = MarketModel(case, "local", record="summary", rounds=_ROUNDS, max_steps=_MOST_STEPS)
    near_from = 0  # the rounds after which it stays near
    while model.running:
        model.step()
        prices = np.array([bus.price for bus in model.buses.values()])
        gaps = _cost_gap(model.dispatch.fuel_per_h, best), _price_gap(prices, best)
        if gaps[0] > 1e-3 or gaps[1] > 0.01:
            near_from = (model.step_number + 1) * _ROUNDS
    rounds, messages = model.step_number * _ROUNDS, 2 * sum(line.in_service for line in case.lines)
    near = [f"{near_from:,}", f"{near_from * messages:,}"] if near_from <= rounds else ["never", ""]
    end = f"{rounds:,}" + ("" if model.result().solved else ", not settled")
    return [name + ", line limits" * line_limits, *near, end, f"{gaps[0]:.0e}", f"{gaps[1]:.2%}"]


def grid_row(title: str, make: Callable[[int], Scenario | None], count: int) -> list[str]:
    rows = []
    for case in filter(None, map(make, range(count))):
        if (best := MarketModel(case, "pool", record="summary").run()).solved:
            model = MarketModel(case, "local", record="summary")
            found = model.run()
            gaps = _cost_gap(found.cost_per_h, best), _price_gap(found.buses.price.to_numpy(), best)
            rows.append((found.solved, *gaps, model.coordinator.rounds_held))
    solved, cost_gap, price_gap, rounds = map(np.array, zip(*rows, strict=True))
    near = solved & (cost_gap <= 1e-3) & (price_gap <= 0.02)
    worst = f"{cost_gap[solved].max():.0e}", f"{price_gap[solved].max():.1%}"
    counts = f"{np.median(rounds):,.0f} ({rounds.max():,})"
    return [title, str(len(rows)), str(solved.sum()), str(near.sum()), *worst, counts]


def _grid_rows() -> Iterator[list[str]]:
    yield grid_row("With ratings", rated_classroom_grid, 500)
    yield grid_row("With load shed", shedding_classroom_grid, 500)
    yield grid_row("With an emission cap", capped_classroom_grid, 200)


def main() -> None:
    print_table(
        "Rule `local` on the public cases, under AC",
        ["Case", "Rounds to near", "Messages", "Rounds to the end", "Cost gap", "Price gap"],
        (case_row(*case) for case in CASES),
    )
    print_table(
        "Rule `local` on classroom grids",
        ["Kind", "Grids", "Settled", "And near", "Worst cost", "Worst price", "Rounds (most)"],
        _grid_rows(),
    )
    start = time.process_time()
    steps = MarketModel("wave-grid").run().steps
    print(f"\nThe {steps} steps of `wave-grid` take {time.process_time() - start:.1f} s.")
