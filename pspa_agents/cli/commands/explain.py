from typing import Annotated

import typer

from pspa_agents.cli.options import option, takes
from pspa_agents.cli.source import ALL_SETTINGS, Source
from pspa_agents.cli.status import require_solution, warn
from pspa_agents.errors import InputError

EXAMPLES = [
    "pspa explain pjm-5 --rule pool --line-limits --step last --bus 2",
    "pspa explain ten-bus --step 1 --bus 3 --working",
    "pspa explain small-day --rule pool --hour 18 --step last --bus 1",
]


@takes("case start periods hour shock agent", ALL_SETTINGS)
def command(
    step: Annotated[str, option("The step, where 0 is the start.", "N|last")] = "1",
    bus: Annotated[str | None, option("The bus to explain.", "ID")] = None,
    line: Annotated[str | None, option("The line to explain.", "ID")] = None,
    working: Annotated[
        bool, typer.Option("--working", help="Also show the rule's equations, with their numbers.")
    ] = False,
    *,
    source: Source,
) -> None:
    """Say why a bus has its price, or a line its flow, in one step.

    With --hour, the whole day is traded, and that period of it is explained.
    """
    from pspa_agents.views.explain import explain

    if step != "last" and not step.removeprefix("-").isdecimal():
        raise InputError(f"--step {step!r} should be a whole number, or the word last")
    result = source.traded_hour()
    typer.echo(explain(result, "last" if step == "last" else int(step), bus, line, working=working))
    warn(result.warnings)
    require_solution(result)
