"""Rule `paper` against `pool` on seeded classroom grids, fresh, after a shock, and capped."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import print_table
from pspa_agents import MarketModel
from tests.grids import capped_classroom_grid, classroom_grid, classroom_shock

_SEEDS = range(1000, 1500)  # none of which the tests use


def _scores(model: MarketModel) -> tuple[float, float, int]:
    """Cost and median price against the pool's, and the steps. NaN where it has no solution."""
    before, result = model.step_number, model.run()
    if not result.solved:
        solvable = MarketModel(result.scenario, "pool", record="summary").run().solved
        return (np.inf, np.inf, 0) if solvable else (np.nan, np.nan, 0)
    gaps = (np.nan if gap is None else gap for gap in (result.gap, result.price_gap))
    return *gaps, result.steps - before


def _worst(misses: np.ndarray) -> str:
    return "no solution" if np.isinf(misses).any() else f"{np.nanmax(misses):.1e}"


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
                _worst(cost),
                f"{np.mean(price <= 0.1):.1%}",
                _worst(price),
                f"{np.median(steps):.0f} ({steps.max():.0f})",
            ]


def _capped_rows() -> Iterator[list[str]]:
    cases = [case for case in map(capped_classroom_grid, _SEEDS) if case]
    optima = [MarketModel(case, "pool", record="summary").run().emission_price for case in cases]
    for rule in ("paper", "marginal"):
        scores = []
        for case, optimum in zip(cases, optima, strict=True):
            model = MarketModel(case, rule, record="summary")
            cost, price, steps = _scores(model)
            miss = abs(model.coordinator.emission_price - optimum) / max(optimum, 1e-3)
            scores += [(cost, price, miss, steps)] * bool(np.isfinite(cost))
        *misses, all_steps = np.array(scores).T
        row = [f"`{rule}`", f"{len(scores)} of {len(cases)}"]
        for off in misses:
            row += [f"{np.mean(off <= 0.01):.1%}", _worst(off)]
        yield [*row, f"{np.median(all_steps):.0f} ({all_steps.max():.0f})"]


def main() -> None:
    headings = ["Runs", "Grids", "Cost within 1%", "Worst", "Price within 10%", "Worst"]
    print_table("Classroom grids", [*headings, "Steps (most)"], _rows())
    headings = ["Rule", "Solved", "Cost within 1%", "Worst", "Price within 1%", "Worst"]
    headings += ["Cap's price within 1%", "Worst", "Steps (most)"]
    print_table("Classroom grids under a cap", headings, _capped_rows())
