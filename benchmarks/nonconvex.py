"""The global optimum of the valve-point cases, and the markets' best of many starts beside it."""

from collections.abc import Iterator

from benchmarks.timing import print_table
from pspa_agents import compare
from pspa_agents.registry import RULES
from tests.nonconvex import THREE_VALVES

_STARTS = 50


def _rows() -> Iterator[list[str]]:
    for name, case in (("3 units", THREE_VALVES), ("40 units", "valve-40")):
        one, many = compare(case), compare(case, starts=_STARTS)
        found = [("`global`", one.loc["global"])]
        found += [(f"`{rule}`, one start", one.loc[rule]) for rule in RULES]
        found += [(f"`{rule}`, best of {_STARTS}", many.loc[rule]) for rule in RULES]
        for method, row in found:
            bound = f"{row.bound:,.4f}" if method == "`global`" else ""
            figures = f"{row.cost_per_h:,.4f}", bound, f"{row.gap:.2%}", f"{row.time_s:.2f} s"
            yield [f"{name}, {method}", *figures]


def main() -> None:
    print_table("Valve points", ["Method", "Cost ($/h)", "Bound", "Gap", "Time"], _rows())
