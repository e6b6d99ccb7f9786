"""Rule `paper` against `pool` on seeded classroom grids, fresh and after a shock."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import print_table
from pspa_agents import MarketModel
from tests.grids import classroom_grid, classroom_shock

_SEEDS = range(1000, 1500)  # none of which the tests use


def _scores(model: MarketModel) -> tuple[float, float, int]:
    """Cost and median price against the pool's, and the steps. NaN where it has no solution."""
    before, result = model.step_number, model.run()
    if not result.solved:
        solvable = MarketModel(result.scenario, "pool", record="summary").run().solved
        return (np.inf, np.inf, 0) if solvable else (np.nan, np.nan, 0)
    gaps = (np.nan if gap is None else gap for gap in (result.gap, result.price_gap))
    return *gaps, result.steps - before


def _rows() -> Iterator[list[str]]:
    for mend in (True, False):
        fresh, shocked = [], []
        for seed in _SEEDS:
            case = classroom_grid(seed)
            model = MarketModel(case, record="summary", mend=mend)
            fresh.append(_scores(model))
            model.shock(classroom_shock(case, seed))
            shocked.append(_scores(model))
        for name, scores in (("Fresh", fresh), ("After a shock", shocked)):
            cost, price, steps = np.array([s for s in scores if not np.isnan(s[0])]).T
            yield [
                name + ", `mend = false`" * (not mend),
                str(len(cost)),
                f"{np.mean(cost <= 0.01):.1%}",
                f"{cost.max():.1e}",
                f"{np.mean(price <= 0.1):.1%}",
                f"{price.max():.1e}",
                f"{np.median(steps):.0f} ({steps.max():.0f})",
            ]


def main() -> None:
    headings = ["Runs", "Grids", "Cost within 1%", "Worst", "Price within 10%", "Worst"]
    print_table("Classroom grids", [*headings, "Steps (most)"], _rows())
