from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from pspa_agents.cli.options import option, takes
from pspa_agents.cli.outputs import RUN_FILES, Outputs, print_json
from pspa_agents.cli.source import ALL_SETTINGS, Source
from pspa_agents.cli.status import require_solution, warn
from pspa_agents.errors import InputError

if TYPE_CHECKING:
    from pspa_agents.studies.supplies import Supplies

EXAMPLES = [
    "pspa supplies pjm-5 --rule pool --bus 2",
    "pspa supplies small-day --rule pool --hour 18",
]


@takes("case start periods hour shock agent", ALL_SETTINGS, "as_json table", RUN_FILES)
def command(
    bus: Annotated[str | None, option("List every supplier of this bus alone.", "ID")] = None,
    step: Annotated[int | None, option("Trace this step, in place of the solution.", "N")] = None,
    *,
    source: Source,
    outputs: Outputs,
) -> None:
    """Trace each unit's power to each load, with the emission behind it.

    With --hour, the whole day is traded, and that period of it is traced.
    """
    from pspa_agents.studies.supplies import trace_supplies
    from pspa_agents.views.report.supplies import print_suppliers, print_supplies, supplies_json

    outputs.check(source)
    result = source.traded_hour()
    warn(result.warnings)
    outputs.write_replays(result)
    if result.solved or step is not None:
        supplies = trace_supplies(result, step)
        supplies = supplies if bus is None else _of_one_bus(supplies, bus)
        outputs.write_table(supplies.table)
        outputs.write_plot("plot_supplies", result, step)
        if outputs.as_json:
            print_json(supplies_json(supplies))
        elif bus is None:
            print_supplies(result, supplies)
        else:
            print_suppliers(supplies)
    require_solution(result)


def _of_one_bus(supplies: "Supplies", id: str) -> "Supplies":
    buses = supplies.buses[supplies.buses.index.astype(str) == id]
    if buses.empty:
        raise InputError(f"there is no bus {id!r} in this scenario")
    table = supplies.table[supplies.table.to_bus.isin(buses.index)]
    return replace(supplies, table=table, buses=buses)
