from typing import TYPE_CHECKING

import typer

from pspa_agents.cli import options, runs

if TYPE_CHECKING:
    from pspa_agents.market.model import MarketModel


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
    settlement: options.Settle = False,
    out: options.OutFolder = None,
    html: options.Html = None,
    save: options.Save = None,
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
