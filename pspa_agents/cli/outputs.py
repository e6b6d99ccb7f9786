"""What a command prints and writes. Files are checked before the run, and written after it."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pspa_agents import files
from pspa_agents.cli.options import RESULTS, option
from pspa_agents.cli.source import Source
from pspa_agents.cli.status import require_solution, warn
from pspa_agents.errors import Fault, InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from pspa_agents.studies.report import AnyResult

# Fields of `Outputs` that commands take together.
RUN_FILES = "html save plot width overwrite"
REPORT = f"as_json settle folder {RUN_FILES}"

_OVERWRITE_HELP = (
    "Allow existing files to be replaced. Without it, --save, --html and a folder of tables "
    "replace earlier files but never an input, and a figure or a single table replaces nothing."
)


def _result(text: str, metavar: str | None, flag: str) -> Any:
    return option(text, metavar, flag, under=RESULTS)


@dataclass(frozen=True)
class Outputs:
    """The options that say what is printed, and which files are written."""

    as_json: Annotated[bool, _result("Print JSON in place of the summary.", None, "--json")] = False
    settle: Annotated[
        bool, _result("Also show who pays whom, and the profits.", None, "--settle")
    ] = False
    folder: Annotated[
        Path | None, _result("Write the result and its trace as CSV tables.", "DIR", "--out")
    ] = None
    table: Annotated[Path | None, _result("Write the table as CSV.", "FILE", "--out")] = None
    html: Annotated[
        Path | None, _result("Write a replay to open in a browser.", "FILE", "--html")
    ] = None
    save: Annotated[
        Path | None, _result("Save the whole run, for other commands to read.", "FILE", "--save")
    ] = None
    plot: Annotated[
        Path | None, _result("Write a figure, as PNG, PDF or SVG.", "FILE", "--plot")
    ] = None
    width: Annotated[
        float | None, _result("The figure's width. A column is about 3.5.", "INCHES", "--width")
    ] = None
    overwrite: Annotated[bool, _result(_OVERWRITE_HELP, None, "--overwrite")] = False

    @property
    def record(self) -> str:
        """How much of the trace the run must keep."""
        return "auto" if self.folder or self.html or self.save or self.plot else "summary"

    def check(self, source: Source | None, *, resumes: bool = False) -> None:
        """Refuse now what could not be written after the run, or would destroy something.

        A table that `resumes` may exist already: its study checks that it is the same one.
        """
        from pspa_agents.views.report.export import check_folder

        if source:
            source.read()
        self._check_distinct(source.case if source else "")
        if self.table:
            files.check_target(self.table, overwrite=self.overwrite or resumes)
        if self.plot:
            from pspa_agents.views.figures import canvas

            canvas.check_format(self.plot)
            canvas.check_width(self.width)
            files.check_target(self.plot, overwrite=self.overwrite)
        if self.overwrite:
            files.release_inputs()
        for path in filter(None, (self.html, self.save)):
            files.check_target(path, overwrite=True)
        if self.folder and os.path.isfile(self.folder):
            raise InputError(Fault("is a file", str(self.folder), hint="--out names a folder here"))
        if self.folder:
            files.check_target(self.folder / "summary.csv", overwrite=True)
            if not self.overwrite:
                check_folder(self.folder, {"summary", "history"})

    def _check_distinct(self, case: str) -> None:
        named = {"--out": self.table or self.folder, "--plot": self.plot}
        named |= {"--html": self.html, "--save": self.save}
        seen = {}
        for flag, path in named.items():
            if not path:
                continue
            place = os.path.realpath(path)
            if path in (self.table, self.plot) and os.path.isfile(case):
                seen[os.path.realpath(case)] = "CASE"
            if place in seen:
                cause = f"is named twice, as both {seen[place]} and {flag}"
                raise InputError(Fault(cause, str(path), hint="choose another name"))
            seen[place] = flag

    def present(self, result: "AnyResult", also: Callable[[], None] | None = None) -> None:
        """Print the report of an hour, a day or a repeated market, and write its files.

        `also` prints what a command adds to the summary.
        """
        from pspa_agents.studies.report import report_of
        from pspa_agents.views.report.export import report_json, write_tables
        from pspa_agents.views.report.summary import print_report

        report = report_of(result, self.settle)
        warn(result.warnings)
        if self.settle and result.scenario.settings.payment == "as-bid":
            warn(["--settle is for payment at bus prices; the table of firms has payments as bid"])
        try:
            if self.as_json:
                print_json(report_json(report))
            elif result.solved:
                print_report(report)
                if also:
                    also()
        finally:
            # Even if the output is piped to a program that stops reading.
            if self.folder:
                write_tables(report, self.folder, overwrite=self.overwrite)
                typer.echo(f"Tables written to {self.folder}", err=True)
            self.write_replays(result)
            self._plot_result(result)
        require_solution(result)

    def _plot_result(self, result: Any) -> None:
        """A day or a repeated market is drawn as far as it got. An hour must have a solution."""
        if getattr(result, "n_rounds", 0):
            self.write_plot("plot_firms", result)
        elif getattr(result, "periods", ()):
            self.write_plot("plot_day", result)
        elif result.solved:
            on_grid = result.scenario.settings.flow != "copper"
            self.write_plot("plot_network" if on_grid else "plot_market", result)

    def write_replays(self, result: "AnyResult") -> None:
        if self.save:
            from pspa_agents.saved import save_run

            save_run(result, self.save)
            typer.echo(f"Run saved to {self.save}", err=True)
        if self.html:
            from pspa_agents.views.player import write_html

            write_html(result, self.html)
            typer.echo(f"Replay written to {self.html}", err=True)

    def write_table(self, table: "pd.DataFrame") -> None:
        if self.table:
            files.write_csv(table, self.table, overwrite=self.overwrite)
            typer.echo(f"Table written to {self.table}", err=True)

    def write_plot(self, function: str, *arguments: Any, **keywords: Any) -> None:
        """Draw with this function of `views.figures`, which is slow to import, if asked to."""
        if self.plot:
            from pspa_agents.views import figures
            from pspa_agents.views.figures import canvas

            figure: Figure = getattr(figures, function)(*arguments, width_in=self.width, **keywords)
            canvas.save(figure, self.plot, overwrite=self.overwrite)
            typer.echo(f"Plot written to {self.plot}", err=True)


def print_json(data: Any) -> None:
    typer.echo(json.dumps(data, indent=2, allow_nan=False))
