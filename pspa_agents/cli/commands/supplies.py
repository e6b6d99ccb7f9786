from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pspa_agents.cli import options, runs
from pspa_agents.errors import InputError

if TYPE_CHECKING:
    from pspa_agents.studies.supplies import Supplies


@options.with_settings()
def command(
    case: runs.CaseOrRun,
    bus: Annotated[
        str | None, typer.Option(metavar="ID", help="List every supplier of this bus alone.")
    ] = None,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Trace this step, in place of the solution.")
    ] = None,
    *,
    settings: dict[str, Any],
    as_json: options.Json = False,
    out: runs.Out = None,
    plot: runs.Plot = None,
    width: runs.Width = None,
    overwrite: runs.Overwrite = False,
) -> None:
    """Trace each unit's power to each load, with the emission behind it."""
    from pspa_agents.studies.supplies import trace_supplies
    from pspa_agents.views.figures import plot_supplies
    from pspa_agents.views.report.supplies import print_suppliers, print_supplies, supplies_json

    outputs = runs.Outputs(case, out, plot, width, overwrite)
    result = runs.result_of(case, settings)
    options.warn(result.warnings)
    if result.solved or step is not None:
        supplies = trace_supplies(result, step)
        supplies = supplies if bus is None else _of_one_bus(supplies, bus)
        outputs.write(supplies.table, lambda: plot_supplies(result, step, width_in=width))
        if as_json:
            options.print_json(supplies_json(supplies))
        elif bus is None:
            print_supplies(result, supplies)
        else:
            print_suppliers(supplies)
    if not result.solved:
        raise options.fail(result.message)


def _of_one_bus(supplies: "Supplies", id: str) -> "Supplies":
    buses = supplies.buses[supplies.buses.index.astype(str) == id]
    if buses.empty:
        raise InputError(f"there is no bus {id!r} in this scenario")
    table = supplies.table[supplies.table.to_bus.isin(buses.index)]
    return replace(supplies, table=table, buses=buses)
