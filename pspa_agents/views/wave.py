"""The wave after a shock, as a table, a figure and a GIF in one object, and in a terminal."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import pandas as pd
from matplotlib.figure import Figure

from pspa_agents.files import printable
from pspa_agents.market.record.result import Result
from pspa_agents.studies.wave import aftermaths, wave_table
from pspa_agents.views.figures import plot_wave
from pspa_agents.views.figures.animation import save_gif
from pspa_agents.views.figures.ripple import ripple_frames
from pspa_agents.views.report.terminal import plain_console, print_table

_TIMES = {
    "first_moved": "Moved",
    "halfway": "Half",
    "settled": "Settled",
    "first_told": "Told",
    "first_haggled": "Passed on",
}
_MOST_ROWS = 30  # in a terminal; a larger grid gets a row for each distance


@dataclass(frozen=True, eq=False, repr=False)
class Wave:
    """How prices answered the shocks of a run. `measure_wave` makes it.

    Attributes
    ----------
    table
        A row for each shock and bus: the distance in lines, the change of price, and the steps
        until the price first moved, was halfway, and settled.
    warnings
        Why some of the times are in doubt, or are left out.
    result
        The run that was measured.
    step
        The step of the one shock that was measured, or None for all.
    """

    table: pd.DataFrame
    warnings: tuple[str, ...]
    result: Result
    step: int | None

    @cached_property
    def figure(self) -> Figure:
        """The course of each price, and time against distance, as `plot_wave` draws them."""
        return plot_wave(self.result, self.step)

    def write_gif(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write an animation of the change in price as it spreads from the last shock measured.

        Parameters
        ----------
        path
            The file to write. Its name ends in `.gif`.
        overwrite
            Whether an existing file may be replaced.

        Raises
        ------
        InputError
            If the name does not end in `.gif`, or the file exists.
        """
        frames = ripple_frames(self.result, aftermaths(self.result, self.step)[-1])
        save_gif(frames, path, overwrite)

    def __repr__(self) -> str:
        shocks = ", ".join(map(str, self.table.shock.unique()))
        return f"<Wave after the shock at step {shocks}: see its table and its figure>"


def measure_wave(result: Result, step: int | None = None) -> Wave:
    """Measure how prices answered each shock of a run.

    Parameters
    ----------
    result
        What `MarketModel.run` returned, or a saved run.
    step
        The step of one shock. By default every shock is measured.

    Returns
    -------
    Wave
        Its times are in steps since the shock, and its distances in lines.

    Raises
    ------
    InputError
        If the run has no such shock, or kept no trace of it.
    """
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
    }
    times = wave.table.filter(list(_TIMES)).dropna(axis="columns", how="all")
    columns |= {key: (_TIMES[key], ".0f") for key in times}
    for shock, rows in wave.table.groupby("shock"):
        console.print()
        console.print(printable(f"Step {shock}: {result.history.event[shock]}"), style="bold")
        rows = rows.sort_values("distance", kind="stable").set_index("bus").astype(float)
        if len(rows) <= _MOST_ROWS:
            print_table(rows.rename_axis("id").assign(name=""), "Bus", columns)
            continue
        groups = rows.groupby("distance")
        medians = groups.median().assign(name="", buses=groups.size()).rename(index=int)
        print_table(medians.rename_axis("id"), "Distance", {"buses": ("Buses", "d")} | columns)
        console.print("Each figure is the median over the buses at that distance.")
    console.print("\nDistance is in lines, and times are in steps since the shock.")
    if "first_told" in times:
        console.print("Told: first moved by what the centre tells all buses at once.")
    if "first_haggled" in times:
        console.print("Passed on: first moved by the exchange of prices between neighbours.")
    if "earliest_haggled" in wave.table and result.scenario.settings.rounds != 1:
        console.print("A step has many rounds of messages. To see each one, add --set rounds=1.")
