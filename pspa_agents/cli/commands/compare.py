from typing import Annotated

from pspa_agents.cli.options import option, takes
from pspa_agents.cli.outputs import Outputs, print_json
from pspa_agents.cli.source import MARKET_SETTINGS, Source
from pspa_agents.cli.status import NoSolution, warn
from pspa_agents.registry import OPTIMAL_RULE

EXAMPLES = ["pspa compare ten-bus --w 0.7", "pspa compare small-day --hour 3"]


@takes("case start periods hour shock w beta starts", MARKET_SETTINGS, "as_json table overwrite")
def command(
    source: Source,
    outputs: Outputs,
    time_limit: Annotated[
        float, option("The seconds that the global method has to prove its optimum.", "S")
    ] = 60.0,
) -> None:
    """Set the market rules beside the classical methods of economic dispatch."""
    from rich.console import Console

    from pspa_agents.studies.compare import compare, compared_case
    from pspa_agents.views.report.export import json_rows
    from pspa_agents.views.report.studies import print_comparison

    outputs.check(source)
    scenario = compared_case(source.shocked(), source.settings)
    warn(scenario.notes)
    with Console(stderr=True).status("Comparing") as status:
        table = compare(
            scenario,
            progress=lambda method: status.update(f"Running {method}"),
            time_limit_s=time_limit,
        )
    outputs.write_table(table)
    if outputs.as_json:
        print_json(json_rows(table.reset_index()))
    else:
        print_comparison(table, scenario)
    if not (table.solved & table.with_losses).any():
        raise NoSolution(table.message[OPTIMAL_RULE])
