from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pspa_agents.cli import options, runs
from pspa_agents.errors import InputError


class Picture(StrEnum):
    market = "market"
    payments = "payments"
    unit = "unit"
    network = "network"


@options.with_settings()
def command(
    picture: Annotated[Picture, typer.Argument(help="What to draw.")],
    case: runs.CaseOrRun,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A PNG, PDF or SVG file to write.")],
    unit: Annotated[
        str | None, typer.Option(metavar="ID", help='Whose curve to draw: 2, or "buyer 1".')
    ] = None,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Draw this step, in place of the end.")
    ] = None,
    *,
    settings: dict[str, Any],
    width: runs.Width = None,
    overwrite: runs.Overwrite = False,
) -> None:
    """Draw supply and demand, who pays whom, a unit's curve, or the grid."""
    from pspa_agents.views import figures

    if (picture == Picture.unit) != (unit is not None):
        raise InputError("--unit ID goes with the picture `unit`, which needs it")
    outputs = runs.Outputs(case, None, file, width, overwrite)
    result = runs.result_of(case, settings)
    options.warn(result.warnings)
    if result.solved or step is not None:
        plot, chosen = getattr(figures, f"plot_{picture}"), [] if unit is None else [unit]
        outputs.write_plot(lambda: plot(result, *chosen, step, width_in=width))
    if not result.solved:
        raise options.fail(result.message)
