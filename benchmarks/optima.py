"""Whole runs: the pool beside PYPOWER's OPFs and Ipopt, and the paper's 72 runs."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import truediv
from statistics import median
from typing import Any

from pypower import api as pypower

from benchmarks.ipopt import least_cost_per_h
from benchmarks.timing import SIZES, beside, in_turns, median_seconds, ms, print_table
from pspa_agents import MarketModel, Result, Scenario, load_scenario
from pspa_agents.scenario.formats.matlab.script import read_case
from scripts.dc_conformance import as_pypower
from tests.grids import case_path, published, reference

_GAP = 1e-5
_DC_CASES: tuple[str, ...] = ("case9", "case14", "case30", "case57", "case118", "case300")
# These have linear costs, and lines that bind.
_DC_CASES += tuple(f"pglib_opf_case{n}" for n in ("5_pjm", "118_ieee", "197_snem", "300_ieee"))


def _pool(case: Scenario) -> float:
    result = MarketModel(case, "pool").run()
    assert result.solved
    return result.cost_per_h


def _runopf_seconds(name: str) -> float:
    def solve() -> None:
        assert pypower.runopf(getattr(pypower, name)(), pypower.ppoption(VERBOSE=0, OUT_ALL=0))[
            "success"
        ]

    return median_seconds(solve)


def _tables() -> None:
    case = load_scenario("ten-bus")
    for row in reference("table4").itertuples():
        MarketModel(case, w=row.w).run()
    for row in reference("table5").itertuples():
        MarketModel(case, w=row.w, beta=row.beta, conic_form="table5").run()


def _pool_to_gap(case: Scenario, optimum: float) -> None:
    model = MarketModel(case, "pool")
    while abs(model.dispatch.cost_per_h / optimum - 1) > _GAP:
        assert model.running
        model.step()
    assert model.result().feasible


def _loosest_ipopt(case: Scenario, optimum: float) -> Callable[[], float]:
    """Ipopt gets to stop as early as the pool does."""
    solvers = (partial(least_cost_per_h, case, 10.0**-digits) for digits in range(1, 9))
    return next(solve for solve in solvers if abs(solve() / optimum - 1) <= _GAP)


def _rows() -> Iterator[list[str]]:
    for name in ("case30", "case118", "case300"):
        ours = median_seconds(partial(_pool, load_scenario(getattr(pypower, name)())))
        yield [f"`pool`, {name}", ms(ours), "`runopf`", *beside(ours, _runopf_seconds(name))]
    optima = reference("optima").query("line_limits == 0").set_index("case").cost_per_h
    for name in SIZES[3:]:
        case = published(name)
        ours = median_seconds(partial(_pool_to_gap, case, optima[name]))
        theirs = median_seconds(_loosest_ipopt(case, optima[name]))
        yield [f"`pool` to 1e-5, {name}", ms(ours), "Ipopt to 1e-5", *beside(ours, theirs)]
        ours = median_seconds(partial(_pool, case))
        theirs = median_seconds(partial(least_cost_per_h, case, 1e-8))
        yield [f"`pool` to the end, {name}", ms(ours), "Ipopt, tol 1e-8", *beside(ours, theirs)]
    ours, theirs = median_seconds(_tables), 10 * _runopf_seconds("case30")
    yield ["The 72 runs of Tables 4, 5", ms(ours), "10 × `runopf`, case30", *beside(ours, theirs)]


def _pglib(name: str) -> dict[str, Any]:
    wanted = ("baseMVA", "bus", "gen", "branch", "gencost")
    return as_pypower(read_case(case_path(name).read_text(), name, wanted).fields)


def _dc_row(name: str) -> list[str]:
    """From a case in memory to its prices, with line limits."""
    tables = _pglib(name) if name.startswith("pglib") else getattr(pypower, name)()
    case = load_scenario(tables)
    options = pypower.ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True)  # as we do

    def run(**record: str) -> Result:
        return MarketModel(case, "pool", flow="dc", line_limits=True, **record).run()

    def peer() -> float:
        return pypower.rundcopf(tables, options)["f"]

    assert abs(run().cost_per_h / peer() - 1) < 1e-6, "the solvers disagree"
    theirs, *kinds = in_turns(peer, partial(run, record="summary"), run)
    row = [name.replace("pglib_opf_", "PGLib "), ms(median(theirs))]
    for ours in kinds:
        row += [ms(median(ours)), f"{median(map(truediv, theirs, ours)):.1f}×"]
    return row


def dc() -> None:
    headings = [
        "Case",
        "`rundcopf`",
        "Result, no trace",
        "Ratio",
        "With the trace",
        "Ratio",
    ]
    print_table("`pool` under DC", headings, map(_dc_row, _DC_CASES))


def main() -> None:
    dc()
    print_table("Whole runs", ["Work", "Ours", "Peer", "Theirs", "Ratio"], _rows())
