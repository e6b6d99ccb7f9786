from typing import TYPE_CHECKING, Any

import typer

from pspa_agents.cli import options, runs

if TYPE_CHECKING:
    from pspa_agents.market.model import MarketModel


@options.with_settings()
def command(
    case: options.Case,
    *,
    settings: dict[str, Any],
    as_json: options.Json = False,
    settlement: options.Settle = False,
    out: options.OutFolder = None,
    html: options.Html = None,
    save: options.Save = None,
) -> None:
    """Run the market until its prices settle."""
    from pspa_agents.market.model import MarketModel
    from pspa_agents.studies.settlement import settle
    from pspa_agents.views.report import export, summary
    from pspa_agents.views.report.studies import print_settlement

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
        if out:
            export.write_tables(result, out, books)
            typer.echo(f"Tables written to {out}", err=True)
        runs.write_replays(result, save, html)
    if not result.solved:
        raise options.fail(result.message)


def _trade(model: "MarketModel") -> None:
    from rich.console import Console

    with Console(stderr=True).status("Trading") as status:
        while model.running:
            model.step()
            status.update(f"Trading: step {model.step_number}")
