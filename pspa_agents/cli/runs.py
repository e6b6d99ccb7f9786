"""For the commands that examine one run: getting it, and writing a table and a figure of it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from pspa_agents.errors import Fault, InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from pspa_agents.day.result import DayResult
    from pspa_agents.market.record.result import Result
    from pspa_agents.scenario.events import Event

_Kind = TypeVar("_Kind")

CaseOrRun = Annotated[
    str, typer.Argument(metavar="CASE", help="A bundled name, a scenario, or a saved run.")
]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table as CSV.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the figure as PNG, PDF or SVG.")
]
Width = Annotated[
    float | None, typer.Option(metavar="INCHES", help="The figure's width; a column is about 3.5.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")]


def result_of(case: str, settings: dict[str, Any], shocks: Sequence["Event"] = ()) -> "Result":
    """The saved run; or the scenario's, with each further shock given once it has settled."""
    from pspa_agents.market.model import MarketModel
    from pspa_agents.market.record.result import Result

    if saved := saved_run(case, [*settings, *["its shocks"] * bool(shocks)], Result):
        return saved
    model = MarketModel(case, **settings)
    for shock in shocks:
        model.run_model()
        model.shock(shock)
    return model.run()


def saved_run(case: str, changed: Sequence[str], kind: type[_Kind]) -> _Kind | None:
    """The saved hour or day that `case` names, or None if it names a scenario."""
    from pspa_agents.saved import is_saved_run, load_run
    from pspa_agents.scenario.load import bundled_names

    if case in bundled_names() or not is_saved_run(case):
        return None
    if changed:
        cause = f"is a saved run, so {', '.join(changed)} cannot be changed"
        raise InputError(Fault(cause, case, hint="name the scenario to run it again"))
    result = load_run(case)
    if isinstance(result, kind):
        return result
    what, command = ("day", "day") if result.scenario.n_periods else ("hour", "explain")
    hint = f"use `pspa {command}` or `pspa replay`"
    raise InputError(Fault(f"is a saved {what}, which this command does not take", case, hint=hint))


def write_replays(result: "Result | DayResult", save: Path | None, html: Path | None) -> None:
    if save:
        from pspa_agents.saved import save_run

        save_run(result, save)
        typer.echo(f"Run saved to {save}", err=True)
    if html:
        from pspa_agents.views.player import write_html

        write_html(result, html)
        typer.echo(f"Replay written to {html}", err=True)


class Outputs:
    """The files of `--out` and `--plot`, checked before the run."""

    def __init__(
        self, case: str, out: Path | None, plot: Path | None, width: float | None, overwrite: bool
    ) -> None:
        from pspa_agents.studies.inputs import check_output

        self._out, self._plot, self._overwrite = out, plot, overwrite
        taken = {Path(case).resolve()}
        for path in filter(None, (out, plot)):
            if path.resolve() in taken:
                raise InputError(Fault("is named twice", str(path), hint="choose another name"))
            taken.add(path.resolve())
            check_output(path, overwrite)
        if plot:
            from pspa_agents.views.figures import canvas

            canvas.check_format(plot)
            canvas.check_width(width)

    def write(self, table: "pd.DataFrame", draw: Callable[[], "Figure"]) -> None:
        from pspa_agents.files import write_csv

        if self._out:
            write_csv(table, self._out, overwrite=self._overwrite)
            typer.echo(f"Table written to {self._out}", err=True)
        self.write_plot(draw)

    def write_plot(self, draw: Callable[[], "Figure"]) -> None:
        if self._plot:
            from pspa_agents.views.figures.canvas import save

            save(draw(), self._plot, overwrite=self._overwrite)
            typer.echo(f"Plot written to {self._plot}", err=True)
