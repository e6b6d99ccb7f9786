"""Time and memory per step and per bus as the grid grows, each run in a fresh process."""

import multiprocessing
import re
import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import SIZES, ms, print_table, seconds
from pspa_agents import MarketModel
from tests.grids import published


def peak_memory() -> str:
    # Linux only. getrusage would report the peak of the parent process.
    status = Path("/proc/self/status")
    found = status.exists() and re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
    return f"{int(found[1]) * 1024 / 1e6:.0f} MB" if found else "unknown"


def _measure(name: str, rule: str, most_steps: int) -> list[str]:
    model = MarketModel(published(name), rule, max_steps=most_steps)
    times = []
    while model.running:
        times.append(seconds(model.step))
    result, n_buses = model.result(), len(model.buses)
    tables = result.trace.steps[1].tables.values()
    step_bytes = sum(column.nbytes for table in tables for column in table.values())
    step_s = statistics.mean(times)
    per_bus = [f"{1e6 * step_s / n_buses:.0f} µs", f"{step_bytes / n_buses:.0f} B"]
    steps = f"{'first' if result.stop_reason == 'max_steps' else 'all'} {result.steps}"
    return [f"`{rule}`, {name}", steps, ms(step_s), *per_bus, peak_memory()]


def _rows() -> Iterator[list[str]]:
    names = (*SIZES[3:], "case13659pegase")
    first_steps = {"paper": 30, "pool": 3, "marginal": 2}
    runs = [(name, rule, steps) for rule, steps in first_steps.items() for name in names]
    for run in (*runs, ("case9241pegase", "paper", 2000), ("case9241pegase", "pool", 2000)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            yield pool.apply(_measure, run)


def main() -> None:
    headings = ["Run", "Steps", "Mean step", "Per bus", "Trace per bus and step", "Peak memory"]
    print_table("Growth with the grid", headings, _rows())
