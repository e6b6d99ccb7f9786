"""Timing and reporting for all benchmarks."""

import gc
import statistics
import time
from collections.abc import Callable, Iterable, Sequence

SIZES = ("case14", "case118", "case300", "case1354pegase", "case2869pegase", "case9241pegase")


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[], object], budget_s: float = 1.0, least: int = 3) -> float:
    """The median of as many calls as fit the budget, after one to warm up."""
    work()
    gc.collect()
    times: list[float] = []
    while len(times) < least or sum(times) < budget_s:
        times.append(seconds(work))
    return statistics.median(times)


def in_turns(*works: Callable[[], object], rounds: int = 15) -> list[list[float]]:
    """For each work, its median in each round. A slow spell of the machine then hits all alike."""
    taken = [[median_seconds(work, budget_s=0.1) for work in works] for _ in range(rounds)]
    return [list(times) for times in zip(*taken, strict=True)]


def ms(time_s: float) -> str:
    return f"{1000 * time_s:,.{2 if time_s < 0.01 else 1 if time_s < 0.1 else 0}f} ms"


def times_faster(ours_s: float, theirs_s: float) -> str:
    return f"{theirs_s / ours_s:.1f}×"


def beside(ours_s: float, theirs_s: float) -> tuple[str, str]:
    """The peer's time, and how many times faster we are."""
    return ms(theirs_s), times_faster(ours_s, theirs_s)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, for docs/project/performance.md."""
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
