"""The wave after a shock, as a table and a figure in one object, and in a terminal."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from pspa_agents.files import printable
from pspa_agents.market.record.result import Result
from pspa_agents.studies.wave import aftermaths, wave_table
from pspa_agents.views.figures import plot_wave
from pspa_agents.views.report.terminal import plain_console, print_table

_TIMES = {
    "first_moved": "Moved",
    "halfway": "Half",
    "settled": "Settled",
    "first_told": "Told",
    "first_haggled": "Haggled",
}


@dataclass(frozen=True, eq=False, repr=False)
class Wave:
    """`table` has a row for each shock and bus. See docs/wave.md."""

    table: pd.DataFrame
    warnings: tuple[str, ...]
    result: Result
    step: int | None

    @cached_property
    def figure(self) -> Figure:
        return plot_wave(self.result, self.step)

    def __repr__(self) -> str:
        shocks = ", ".join(map(str, self.table.shock.unique()))
        return f"<Wave after the shock at step {shocks}: see its table and its figure>"


def measure_wave(result: Result, step: int | None = None) -> Wave:
    """How prices answered each shock of a run, or the one at `step`."""
    waves = aftermaths(result, step)
    warnings = []
    for wave in waves:
        doubt = f"the shock at step {wave.shock}: the market is not known to have settled"
        if not wave.began_at_rest:
            warnings.append(f"{doubt} before it, so some moves may have other causes")
        if not wave.ended_at_rest:
            warnings.append(f"{doubt} after it, so halfway, settled and overshoot are left out")
    table = pd.concat(map(wave_table, waves), ignore_index=True)
    return Wave(table, tuple(warnings), result, step)


def print_wave(wave: Wave) -> None:
    console, result = plain_console(), wave.result
    console.print(printable(f"{result.scenario.name}: rule {result.rule}"), style="bold")
    form = ".3f" if wave.table.price_after.abs().max() >= 10 else ".5f"
    columns = {
        "distance": ("Distance", ".0f"),
        "change": ("Change", form),
        "overshoot": ("Overshoot", form),
    } | {key: (heading, ".0f") for key, heading in _TIMES.items()}
    for shock, rows in wave.table.groupby("shock"):
        console.print()
        console.print(printable(f"Step {shock}: {result.history.event[shock]}"), style="bold")
        rows = rows.sort_values("distance", kind="stable").set_index("bus").rename_axis("id")
        print_table(rows.astype(float).assign(name=""), "Bus", columns)
    console.print("\nDistance is in lines, and times are in steps since the shock.")
    if "first_told" in wave.table:
        console.print("Told: first moved by the load-flow service. Haggled: by haggling.")
