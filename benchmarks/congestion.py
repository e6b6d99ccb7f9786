"""Rule `paper` with line limits against `pool`, on seeded classroom grids and on PGLib."""

from collections.abc import Iterator

import numpy as np

from benchmarks.gaps import small_pglib_cases
from benchmarks.timing import print_table
from pspa_agents import MarketModel, Result
from tests.grids import rated_classroom_grid

_SEEDS = range(2000, 2500)  # none of which the tests use


def _gaps(result: Result) -> tuple[float, float]:
    """In cost, and in the price of the median bus. A run with no solution is infinitely far."""
    if not result.solved or result.gap is None or result.price_gap is None:
        return np.inf, np.inf
    return abs(result.gap), result.price_gap


def _classroom_rows() -> Iterator[list[object]]:
    groups: dict[str, list[tuple]] = {"All": [], "AC": [], "DC": [], "With a dear unit": []}
    for case in map(rated_classroom_grid, _SEEDS):
        result = MarketModel(case, "paper", record="summary").run()
        says_so = not result.solved or result.fell_short or result.prices_off
        score = *_gaps(result), result.steps, result.lines.toll.any(), says_so
        has_dear_unit = case.units[-1].id == "lost load"
        for name in ["All", case.settings.flow.upper(), *["With a dear unit"] * has_dear_unit]:
            groups[name].append(score)
    for name, scores in groups.items():
        cost, price, steps, is_congested, says_so = map(np.array, zip(*scores, strict=True))
        is_near = (cost <= 0.01) & (price <= 0.05)
        yield [
            name,
            f"{len(scores)} ({is_congested.sum()})",
            f"{is_near.mean():.1%}",
            f"{says_so[~is_near].sum()} of {(~is_near).sum()}",
            f"{cost.max():.1e}",
            f"{np.median(steps):.0f} ({steps.max()})",
        ]


def _pglib_rows() -> Iterator[list[object]]:
    for name, stated in small_pglib_cases():
        row: list[object] = [name]
        for flow in ("ac", "dc"):
            case = stated.changed(flow=flow, line_limits=True)
            result = MarketModel(case, "paper", record="summary").run()
            cost, price = _gaps(result)
            row += [(result.lines.toll > 0).sum(), f"{cost:.0e} ({result.steps})", f"{price:.0e}"]
        yield row


def main() -> None:
    headings = ["Grids", "Number (congested)", "Cost within 1% and price within 5%"]
    headings += ["Misses that say so", "Worst cost", "Steps (most)"]
    print_table("Rule paper with line limits", headings, _classroom_rows())
    columns = ("congested lines", "cost (steps)", "price")
    headings = ["Case", *(f"{flow}: {column}" for flow in ("AC", "DC") for column in columns)]
    print_table("Rule paper on PGLib with line limits", headings, _pglib_rows())
