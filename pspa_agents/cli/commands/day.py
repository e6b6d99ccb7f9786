from typing import Annotated

from pspa_agents.cli.options import RESULTS, option, takes
from pspa_agents.cli.outputs import REPORT, Outputs
from pspa_agents.cli.source import ALL_SETTINGS, Source

EXAMPLES = [
    "pspa day small-day --settle --why",
    "pspa day small-day --rule pool --from 7 --periods 12 --plot day.png",
    'pspa day small-day --rule pool --shock "trip_store store=1 period=18"',
]


@takes("case start periods shock agent", ALL_SETTINGS, REPORT)
def command(
    source: Source,
    outputs: Outputs,
    why: Annotated[
        bool,
        option("Also say why storage units charged or discharged.", None, "--why", under=RESULTS),
    ] = False,
) -> None:
    """Trade a day of linked hours, with wind, storage, ramps and budgets."""
    from pspa_agents.views.report.day import print_reasons

    outputs.check(source)
    result = source.trade_day(outputs.record)
    outputs.present(result, (lambda: print_reasons(result)) if why else None)
