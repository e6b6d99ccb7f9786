"""How close each rule comes to every reference optimum, and `marginal` to `pool` when congested."""

import re
from collections.abc import Iterator

from benchmarks.timing import print_table
from pspa_agents import MarketModel, Scenario
from pspa_agents.rules.marginal.coordinator import MarginalCoordinator
from tests.grids import case_path, published, reference

_MOST_BUSES_FOR_MARGINAL = 1400
_MOST_BUSES_WITH_LIMITS = 300


def _cell(model: MarketModel, cost_per_h: float) -> str:
    result = model.run()
    gap = result.stop_reason
    if result.solved and result.cost_per_h is not None:
        gap = f"{result.cost_per_h / cost_per_h - 1:.1e}"
    if isinstance(model.coordinator, MarginalCoordinator):
        return f"{gap} ({result.steps}; {model.coordinator.rounds_held:,} rounds)"
    return f"{gap} ({result.steps})"


def _rows() -> Iterator[list[str]]:
    for row in reference("optima").itertuples():
        case, cells = published(row.case), []
        for rule in ("paper", "marginal", "pool"):
            if rule == "marginal" and len(case.buses) > _MOST_BUSES_FOR_MARGINAL:
                cells.append("")
                continue
            model = MarketModel(case, rule, record="summary", line_limits=bool(row.line_limits))
            cells.append(_cell(model, row.cost_per_h))
        yield [row.case + ", line limits" * row.line_limits, *cells]


def small_pglib_cases() -> Iterator[tuple[str, Scenario]]:
    files = case_path("pglib_opf_case5_pjm").parent.glob("pglib_opf_case*.m")
    sizes = {file.stem: int(re.findall(r"\d+", file.stem)[0]) for file in files}
    for name in sorted(sizes, key=lambda name: (sizes[name], name)):
        if sizes[name] <= _MOST_BUSES_WITH_LIMITS:
            yield name, published(name)


def _congested_rows() -> Iterator[list[str]]:
    for name, case in small_pglib_cases():
        pool = MarketModel(case, "pool", record="summary", line_limits=True).run()
        if not pool.solved or pool.cost_per_h is None:
            continue
        model = MarketModel(case, "marginal", record="summary", line_limits=True)
        cell = _cell(model, pool.cost_per_h)
        off = (model.result().buses.price - pool.buses.price).abs().max()
        congested = str((pool.lines.toll > 0).sum())
        yield [name, congested, cell, f"{off / pool.buses.price.abs().mean():.0e}"]


def main() -> None:
    print_table("Gap to the optimum (steps)", ["Case", "`paper`", "`marginal`", "`pool`"], _rows())
    print_table(
        "`marginal` against `pool`, with line limits",
        ["Case", "Congested lines", "Gap (steps)", "Worst price error / mean price"],
        _congested_rows(),
    )
