from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pspa_agents.cli import options

if TYPE_CHECKING:
    from pspa_agents.market.model import MarketModel
    from pspa_agents.market.record.result import Result
    from pspa_agents.studies.settlement import Settlement


def command(
    case: options.Case,
    rule: options.Rule = None,
    w: options.W = None,
    beta: options.Beta = None,
    emission_price: options.EmissionPrice = None,
    emission_cap: options.EmissionCap = None,
    line_limits: options.LineLimits = None,
    reactive_limits: options.ReactiveLimits = None,
    flow: options.Flow = None,
    starts: options.Starts = None,
    seed: options.Seed = None,
    more: options.MoreSettings = None,
    as_json: options.Json = False,
    settlement: Annotated[
        bool, typer.Option("--settle", help="Also show who pays whom, and the profits.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the result and its trace as CSV tables."),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a replay to open in a browser.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the whole run, for `pspa replay`.")
    ] = None,
) -> None:
    """Run the market until its prices settle."""
    from pspa_agents.market.model import MarketModel
    from pspa_agents.studies.settlement import settle
    from pspa_agents.views import export, summary
    from pspa_agents.views.studies import print_settlement

    settings = options.settings_from(
        more,
        rule=rule,
        w=w,
        beta=beta,
        emission_price=emission_price,
        emission_cap_t_per_h=emission_cap,
        line_limits=line_limits,
        reactive_limits=reactive_limits,
        flow=flow,
        starts=starts,
        seed=seed,
    )
    model = MarketModel(case, record="auto" if out or html or save else "summary", **settings)
    _trade(model)
    result = model.result()
    options.warn(result.warnings)
    books = settle(result) if settlement and result.solved else None
    try:
        if as_json:
            options.print_json(export.run_json(result, books))
        elif result.solved:
            summary.print_run(result)
            if books:
                print_settlement(books)
    finally:
        # Even if the output is piped to a program that stops reading.
        _write_files(result, books, out, save, html)
    if not result.solved:
        raise options.fail(result.message)


def _write_files(
    result: "Result",
    books: "Settlement | None",
    out: Path | None,
    save: Path | None,
    html: Path | None,
) -> None:
    if out:
        from pspa_agents.views.export import write_tables

        write_tables(result, out, books)
        typer.echo(f"Tables written to {out}", err=True)
    if save:
        from pspa_agents.views.saved import save_run

        save_run(result, save)
        typer.echo(f"Run saved to {save}", err=True)
    if html:
        from pspa_agents.views.player import write_html

        write_html(result, html)
        typer.echo(f"Replay written to {html}", err=True)


def _trade(model: "MarketModel") -> None:
    from rich.console import Console

    with Console(stderr=True).status("Trading") as status:
        while model.running:
            model.step()
            status.update(f"Trading: step {model.step_number}")
