from pathlib import Path
from typing import Annotated, Any

import typer

from pspa_agents.cli import options
from pspa_agents.registry import OPTIMAL_RULE


@options.with_settings(without=("rule",))
def command(
    case: options.Case,
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds for `global` to prove its optimum.")
    ] = 60.0,
    *,
    settings: dict[str, Any],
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
    from pspa_agents.views.report import export, studies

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
