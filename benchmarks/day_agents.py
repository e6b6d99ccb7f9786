"""Days under the agents' rules: how close they come, and their time beside the second release's."""

import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import print_table
from pspa_agents import DayModel, Scenario
from tests.day.oracle import Optimum, optimum, price_ranges
from tests.day.small_days import small_day

_SEEDS = range(1000, 1500)  # none of which the method was tuned on
_RELEASE = "848c458"
_ROOT = Path(__file__).parents[1]
_TURNS = 3
_TIMED = """
import sys, time
from pspa_agents import DayModel, load_scenario
day = load_scenario(sys.argv[1])
DayModel(day, "pool").run()  # so that no import is timed
start = time.process_time()
result = DayModel(day, "paper").run()
assert result.solved
print(time.process_time() - start, result.steps, result.load_flows)
"""


def _price_error(day: Scenario, best: Optimum, prices: np.ndarray) -> float:
    """The furthest that a price is from all that support the optimum, in mean prices."""
    scale = max(np.abs(best.prices).mean(), 1.0)
    error = np.abs(prices - best.prices).max() / scale
    if error > 0.005:  # Prices need not be unique.
        error = np.abs(prices - prices.clip(*price_ranges(day))).max() / scale
    return error


def _accuracy(rule: str, days: list[tuple[Scenario, Optimum]]) -> list[object]:
    gaps, errors, steps = [], [], []
    for day, best in days:
        result = DayModel(day, rule, record="summary").run()
        gaps.append(abs(result.cost / best.cost - 1) if result.solved else np.inf)
        steps.append(result.steps)
        if result.stop_reason == "plans":
            errors.append(_price_error(day, best, result.prices.to_numpy()))
    within = sum(gap <= 0.002 for gap in gaps)
    right = sum(error <= 0.01 for error in errors)
    counts = [within, f"{max(gaps):.2%}", len(errors), right, f"{max(errors):.1%}"]
    return [f"`{rule}`", *counts, f"{median(steps):.0f}, {max(steps)}"]


def _timed(folder: Path, name: str) -> list[float]:
    """CPU seconds, steps and load flows of the package in that folder."""
    command, paths = [sys.executable, "-c", _TIMED, name], {"PYTHONPATH": str(folder)}
    printed = subprocess.check_output(command, cwd=folder, env=os.environ | paths)
    return list(map(float, printed.split()))


def _speed(release: Path, name: str) -> list[str]:
    """In turns, so that a slow spell of the machine hits both alike."""
    runs = [[_timed(folder, name) for folder in (_ROOT, release)] for _ in range(_TURNS)]
    now, then = np.median(runs, axis=0)
    cells = [f"{s:.1f} s ({steps:.0f}, {flows:,.0f})" for s, steps, flows in (now, then)]
    return [f"`{name}`", *cells, f"{now[0] / then[0]:.2f}"]


def speed() -> None:
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        print(f"\nThe times need a clone that has the commit {_RELEASE}.")
        return
    with TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        rows = (_speed(Path(folder), name) for name in ("small-day", "rts-24-day"))
        headings = ["Day", "CPU time (steps, load flows)", f"At {_RELEASE}", "Ratio"]
        print_table("A day under `paper`", headings, rows)


def accuracy(rules: tuple[str, ...] = ("paper", "marginal", "local")) -> None:
    days = [(day, optimum(day)) for day in map(small_day, _SEEDS)]
    headings = ["Rule", "Cost within 0.2%", "Worst", "Settled", "Of those, every price within 1%"]
    headings += ["Worst price", "Steps: median, most"]
    print_table(f"{len(days)} hard days", headings, (_accuracy(rule, days) for rule in rules))


def main() -> None:
    speed()
    accuracy()
