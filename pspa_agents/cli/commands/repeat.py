from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pspa_agents.cli import options, runs, strategies

if TYPE_CHECKING:
    from pspa_agents.firms.model import RepeatModel


@options.with_settings(without=("w", "beta", "starts"))
def command(
    case: options.Case,
    days: Annotated[int, typer.Option(metavar="N", help="How many days to play.")] = 100,
    strategy: strategies.Strategy = None,
    payment: Annotated[
        str | None, typer.Option(metavar="bus-price|as-bid", help="What a unit is paid.")
    ] = None,
    price_cap: Annotated[
        float | None, typer.Option(metavar="X", help="The most that a MWh is paid.")
    ] = None,
    *,
    settings: dict[str, Any],
    as_json: options.Json = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the days, and the last day's run, as CSV tables."),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the last day's replay, with charts.")
    ] = None,
    plot: runs.Plot = None,
    width: runs.Width = None,
    overwrite: runs.Overwrite = False,
) -> None:
    """Let firms bid in the same market day after day."""
    from pspa_agents.firms.model import RepeatModel
    from pspa_agents.firms.roster import checked_days
    from pspa_agents.market.initialisation.setup import opened
    from pspa_agents.views.report import repeat

    settings |= options.settings_from(None, payment=payment, price_cap=price_cap)
    checked_days(days)
    outputs = runs.Outputs(case, None, plot, width, overwrite)
    scenario = opened(case, settings.get("flow"))
    model = RepeatModel(scenario, strategies=strategies.chosen(strategy, scenario), **settings)
    _play(model, days)
    result = model.result()
    options.warn(result.warnings)
    try:
        if as_json:
            options.print_json(repeat.repeat_json(result))
        elif result.solved:
            repeat.print_repeat(result)
    finally:
        # Even if the output is piped to a program that stops reading.
        if out:
            repeat.write_repeat_tables(result, out)
            typer.echo(f"Tables written to {out}", err=True)
        if html:
            from pspa_agents.views.player import write_html

            write_html(result, html)
            typer.echo(f"Replay written to {html}", err=True)
        if plot and result.n_days:
            from pspa_agents.views.figures import plot_firms

            outputs.write_plot(lambda: plot_firms(result, width_in=width))
    if not result.solved:
        raise options.fail(result.message)


def _play(model: "RepeatModel", days: int) -> None:
    from rich.console import Console

    with Console(stderr=True).status("Bidding") as status:
        while model.running and model.step_number < days:
            model.step()
            status.update(f"Bidding: day {model.step_number} of {days}")
