from pathlib import Path
from typing import Annotated

import typer

from pspa_agents.cli import options
from pspa_agents.registry import OPTIMAL_RULE


def command(
    case: options.Case,
    w: options.W = None,
    beta: options.Beta = None,
    emission_price: options.EmissionPrice = None,
    emission_cap: options.EmissionCap = None,
    line_limits: options.LineLimits = None,
    reactive_limits: options.ReactiveLimits = None,
    flow: options.Flow = None,
    starts: options.Starts = None,
    seed: options.Seed = None,
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds for `global` to prove its optimum.")
    ] = 60.0,
    more: options.MoreSettings = None,
    as_json: options.Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the table as CSV.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an existing file.")
    ] = False,
) -> None:
    """Set the market rules beside the classical dispatch methods."""
    from rich.console import Console

    from pspa_agents.files import write_csv
    from pspa_agents.studies.compare import compare, compared_case
    from pspa_agents.studies.inputs import check_output
    from pspa_agents.views import export, studies

    settings = options.settings_from(
        more,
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
    scenario = compared_case(case, settings)
    if out:
        check_output(out, overwrite)
    options.warn(scenario.notes)
    with Console(stderr=True).status("Comparing") as status:
        table = compare(
            scenario,
            progress=lambda method: status.update(f"Running {method}"),
            time_limit_s=time_limit,
        )
    if as_json:
        options.print_json(export.json_rows(table.reset_index()))
    else:
        studies.print_comparison(table, scenario)
    if out:
        write_csv(table, out, overwrite=overwrite)
        typer.echo(f"Table written to {out}", err=True)
    if not (table.solved & table.with_losses).any():
        raise options.fail(table.message[OPTIMAL_RULE])
