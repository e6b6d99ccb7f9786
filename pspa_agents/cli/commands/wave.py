from pathlib import Path
from typing import Annotated

import typer

from pspa_agents.cli.options import RESULTS, option, takes
from pspa_agents.cli.outputs import RUN_FILES, Outputs, print_json
from pspa_agents.cli.source import ALL_SETTINGS, Source
from pspa_agents.cli.status import require_solution, warn
from pspa_agents.errors import Fault, InputError
from pspa_agents.files import check_target
from pspa_agents.scenario.events import SHOCK_EXAMPLE

EXAMPLES = [
    "pspa wave wave-grid --html wave.html --gif wave.gif --plot wave.png",
    'pspa wave ten-bus --rule local --set rounds=1 --shock "load bus=3 load_mw=40"',
]


@takes("case start periods hour shock", ALL_SETTINGS, "as_json table", RUN_FILES)
def command(
    step: Annotated[int | None, option("Measure only the shock at this step.", "N")] = None,
    gif: Annotated[
        Path | None, option("Write an animation of the wave.", "FILE", "--gif", under=RESULTS)
    ] = None,
    *,
    source: Source,
    outputs: Outputs,
) -> None:
    """Measure how prices answer a shock: when each moved, was halfway, and settled."""
    from pspa_agents.views.figures.animation import check_gif_name
    from pspa_agents.views.report.export import json_rows
    from pspa_agents.views.wave import measure_wave, print_wave

    outputs.check(source)
    if gif:
        check_gif_name(gif)
        check_target(gif, overwrite=outputs.overwrite)
    result = source.trade_hour()
    if not (result.history.verdict == "shock").any():
        hint = f"add one: {SHOCK_EXAMPLE}"
        raise InputError(Fault("has no shock to measure", source.case, hint=hint))
    wave = measure_wave(result, step)
    warn([*result.warnings, *wave.warnings])
    outputs.write_table(wave.table)
    outputs.write_plot("plot_wave", result, step)
    if gif:
        wave.write_gif(gif, overwrite=outputs.overwrite)
        typer.echo(f"Animation written to {gif}", err=True)
    outputs.write_replays(result)
    if outputs.as_json:
        print_json(json_rows(wave.table))
    else:
        print_wave(wave)
    require_solution(result)
