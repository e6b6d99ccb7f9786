import shlex
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pspa_agents.cli import options, runs
from pspa_agents.errors import Fault, InputError

if TYPE_CHECKING:
    from pspa_agents.scenario.events import Event

_EXAMPLE = '--shock "load bus=3 load_mw=40"'


@options.with_settings()
def command(
    case: runs.CaseOrRun,
    shocks: Annotated[
        list[str] | None,
        typer.Option(
            "--shock",
            metavar='"KIND KEY=VALUE…"',
            help=f"A shock to the settled market, such as {_EXAMPLE}. May be repeated.",
        ),
    ] = None,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Measure only the shock at this step.")
    ] = None,
    *,
    settings: dict[str, Any],
    as_json: options.Json = False,
    out: runs.Out = None,
    plot: runs.Plot = None,
    width: runs.Width = None,
    overwrite: runs.Overwrite = False,
) -> None:
    """Measure how prices answer a shock: when each moved, was halfway, and settled."""
    from pspa_agents.views.figures import plot_wave
    from pspa_agents.views.report.export import json_rows
    from pspa_agents.views.wave import measure_wave, print_wave

    outputs = runs.Outputs(case, out, plot, width, overwrite)
    result = runs.result_of(case, settings, [_event(text) for text in shocks or ()])
    if not (result.history.verdict == "shock").any():
        raise InputError(Fault("has no shock to measure", case, hint=f"add one: {_EXAMPLE}"))
    wave = measure_wave(result, step)
    options.warn([*result.warnings, *wave.warnings])
    outputs.write(wave.table, lambda: plot_wave(result, step, width_in=width))
    if as_json:
        options.print_json(json_rows(wave.table))
    else:
        print_wave(wave)
    if not result.solved:
        raise options.fail(result.message)


def _event(text: str) -> "Event":
    from pspa_agents.market.initialisation.shocks import make_event

    try:
        kind, *pairs = shlex.split(text)
        keys = dict(pair.split("=", 1) for pair in pairs)
    except ValueError:
        raise InputError(f"--shock {text!r} should look like {_EXAMPLE}") from None
    if "step" in keys:
        raise InputError(f"--shock {text!r} takes no step: it comes once the market has settled")
    try:
        return make_event(**keys | {"kind": kind})
    except InputError as error:
        raise InputError(f"--shock {text!r}: {error}") from None
