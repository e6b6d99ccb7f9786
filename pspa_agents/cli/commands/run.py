from pspa_agents.cli.options import takes
from pspa_agents.cli.outputs import REPORT, Outputs
from pspa_agents.cli.source import ALL_SETTINGS, Source

EXAMPLES = [
    "pspa run pjm-5 --rule pool --line-limits --settle",
    'pspa run three-bus --shock "trip_line line=1" --html replay.html',
    "pspa run small-day --hour 3",
]


@takes("case start periods hour shock", ALL_SETTINGS, REPORT)
def command(source: Source, outputs: Outputs) -> None:
    """Trade one hour until its prices settle.

    With --hour, one period of a day is traded alone: storage stays idle, and ramps and budgets do
    not bind. The figure shows the grid with its prices, or on a copper plate supply and demand.
    """
    outputs.check(source)
    outputs.present(source.trade_hour(outputs.record))
