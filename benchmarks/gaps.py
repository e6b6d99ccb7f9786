"""How close each rule comes to every reference optimum, the slow ones too."""

from collections.abc import Iterator

from benchmarks.timing import print_table
from pspa_agents import MarketModel
from tests.grids import published, reference

_MOST_BUSES_FOR_MARGINAL = 1400


def _rows() -> Iterator[list[str]]:
    for row in reference("optima").itertuples():
        case, cells = published(row.case), []
        for rule in ("paper", "marginal", "pool"):
            too_slow = rule == "marginal" and len(case.buses) > _MOST_BUSES_FOR_MARGINAL
            if too_slow or (row.line_limits and rule != "pool"):
                cells.append("")
                continue
            limits = bool(row.line_limits)
            result = MarketModel(case, rule, record="summary", line_limits=limits).run()
            gap = (
                f"{result.cost_per_h / row.cost_per_h - 1:.1e}"
                if result.solved
                else result.stop_reason
            )
            cells.append(f"{gap} ({result.steps})")
        yield [row.case + ", line limits" * row.line_limits, *cells]


def main() -> None:
    print_table("Gap to the optimum (steps)", ["Case", "`paper`", "`marginal`", "`pool`"], _rows())
