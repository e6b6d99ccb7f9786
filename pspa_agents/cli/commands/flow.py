from dataclasses import replace

from pspa_agents.cli.options import takes
from pspa_agents.cli.outputs import Outputs, print_json
from pspa_agents.cli.source import Source
from pspa_agents.cli.status import NoSolution, warn

EXAMPLES = ["pspa flow ten-bus", 'pspa flow pjm-5 --flow dc --shock "trip_line line=1"']


@takes("case start periods hour shock flow reactive_limits as_json")
def command(source: Source, outputs: Outputs) -> None:
    """Solve the load flow alone, at the scenario's starting dispatch."""
    from pspa_agents.studies.flow_alone import solve_flow
    from pspa_agents.views.report.export import flow_json
    from pspa_agents.views.report.hour import print_flow

    result = solve_flow(replace(source, needs_costs=False).shocked(), **source.settings)
    warn(result.warnings)
    if outputs.as_json:
        print_json(flow_json(result))
    elif result.converged:
        print_flow(result)
    if not result.converged:
        raise NoSolution(result.message)
