from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pspa_agents import files
from pspa_agents.cli.options import option, takes
from pspa_agents.cli.outputs import Outputs
from pspa_agents.cli.source import ALL_SETTINGS, Source
from pspa_agents.cli.status import NoSolution, require_solution, warn
from pspa_agents.errors import Fault, InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

EXAMPLES = [
    "pspa plot market pjm-5 market.png --rule pool --line-limits",
    "pspa plot price-map small-day prices.pdf --rule pool",
    "pspa plot network small-day grid.svg --rule pool --hour 18",
]

# Each is drawn by the function plot_<name> of views.figures, and the animation by write_gif.
_OF_AN_HOUR = ("market", "payments", "unit", "network", "supplies")
_OF_ITS_STEPS = ("convergence", "prices", "wave", "animation")
_OF_A_DAY = ("day", "generation", "price-map")
_OF_A_STUDY = ("front", "sweep")
PICTURES = (*_OF_AN_HOUR, *_OF_ITS_STEPS, *_OF_A_DAY, "firms", *_OF_A_STUDY)

_PICTURE_HELP = (
    f"Of an hour: {', '.join(_OF_AN_HOUR)}. Of its steps: {', '.join(_OF_ITS_STEPS)}. Of a day: "
    f"{', '.join(_OF_A_DAY)}. Of a repeated market: firms. Of a study: {', '.join(_OF_A_STUDY)}."
)
_FILE_HELP = "The PNG, PDF or SVG file to write. An animation is a GIF file."


@takes("case start periods hour shock agent n_rounds strategy", ALL_SETTINGS, "width overwrite")
def command(
    picture: Annotated[str, typer.Argument(metavar="PICTURE", help=_PICTURE_HELP)],
    source: Source,
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE_HELP)],
    outputs: Outputs,
    unit: Annotated[str | None, option('Whose curve to draw: 2, or "buyer 1".', "ID")] = None,
    step: Annotated[int | None, option("Draw this step, in place of the end.", "N")] = None,
) -> None:
    """Draw a figure of an hour, a day, a repeated market or a study.

    With --hour, the whole day is traded, and that period of it is drawn. For a figure of a study,
    CASE is the table that `pspa sweep --out` wrote, or a scenario whose weight w is then swept.
    """
    _check_options(picture, source, unit, step)
    function = f"plot_{picture.replace('-', '_')}"
    if picture == "animation":
        return _animate(source, file, outputs.overwrite)
    outputs = replace(outputs, plot=file)
    if picture in _OF_A_STUDY:
        return outputs.write_plot(function, _study(source, outputs))
    outputs.check(source)
    trade = source.trade_day if picture in _OF_A_DAY else source.traded_hour
    result: Any = source.repeat() if picture == "firms" else trade()
    warn(result.warnings)
    if result.solved or step is not None or (picture in _OF_ITS_STEPS and result.steps):
        outputs.write_plot(function, result, *(x for x in (unit, step) if x is not None))
    require_solution(result)


def _check_options(picture: str, source: Source, unit: str | None, step: int | None) -> None:
    """An option that the picture does not read is refused, and not ignored."""
    if picture not in PICTURES:
        raise InputError(Fault(f"there is no picture {picture!r}", hint=suggest(picture, PICTURES)))
    if (picture == "unit") != (unit is not None):
        raise InputError("--unit ID goes with the picture `unit`, which needs it")
    unread = {
        "--step": step is not None and picture not in (*_OF_AN_HOUR, *_OF_A_DAY, "wave"),
        "--hour": source.hour is not None and picture in _OF_A_DAY,
        "--rounds": source.n_rounds is not None and picture != "firms",
        "--strategy": source.strategy and picture != "firms",
        "--agent": source.agent and picture in ("firms", *_OF_A_STUDY),
    }
    if flags := [flag for flag, given in unread.items() if given]:
        raise InputError(f"the picture `{picture}` takes no {' or '.join(flags)}")


def _animate(source: Source, file: Path, overwrite: bool) -> None:
    from pspa_agents.views.figures import write_gif

    source.read()
    files.check_target(file, overwrite=overwrite)
    result = source.traded_hour()
    warn(result.warnings)
    write_gif(result, file, overwrite=overwrite)
    typer.echo(f"Animation written to {file}", err=True)
    require_solution(result)


def _study(source: Source, outputs: Outputs) -> "pd.DataFrame":
    from pspa_agents.studies.executors import choose_executor
    from pspa_agents.studies.inputs import steady_case
    from pspa_agents.studies.plan import Axes, make_plan
    from pspa_agents.studies.sweep import read_table, run_plan

    if (table := read_table(source.case)) is not None:
        source.refuse_changes("the table of a study")
        outputs.check(None)
    else:
        outputs.check(source)
        settings = dict(source.settings)
        axes = Axes(settings.pop("w", None), settings.pop("beta", None))
        scenario, rule = steady_case(source.shocked()), settings.pop("rule", None)
        plan = make_plan(scenario, rule, axes, settings)
        warn(plan.notes)
        table = run_plan(plan, choose_executor(1, None), None, None)
    if not table.solved.any():
        raise NoSolution(f"every case failed. The first: {table.message[0]}")
    return table
