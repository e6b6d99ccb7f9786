from typing import Annotated

import typer

from pspa_agents.cli.options import option
from pspa_agents.cli.source import RULE, Source
from pspa_agents.cli.status import warn

EXAMPLES = ["pspa lab", "pspa lab pjm-5 --rule marginal"]


def command(
    case: Annotated[
        str | None,
        typer.Argument(metavar="CASE", help="A scenario to open at once, in place of the lessons."),
    ] = None,
    port: Annotated[
        int, option("The port to listen on, where 0 takes a free one.", "N", min=0, max=65535)
    ] = 0,
    host: Annotated[
        str, option("The address to listen on. 127.0.0.1 admits this machine only.", "ADDRESS")
    ] = "127.0.0.1",
    browser: Annotated[bool, option("Open the lab in a browser, which is the default.")] = True,
    rule: Annotated[str | None, RULE] = None,
) -> None:
    """Open the live lab: take a lesson, or build a grid, trade it, shock it and compare rules."""
    from pspa_agents.lab.choice import under_rule
    from pspa_agents.lab.guard import is_loopback
    from pspa_agents.lab.limits import check_fits
    from pspa_agents.lab.server import LabServer
    from pspa_agents.market.initialisation.setup import prepare

    source = Source(case or "ten-bus", rule=rule)
    scenario = source.scenario
    check_fits(scenario)
    agent = source.settings.get("rule")
    own = agent if isinstance(agent, type) else None
    if agent:
        # Line limits are the page's to turn off, under a rule that cannot keep them.
        scenario = under_rule(scenario, prepare(scenario, agent, line_limits=False)[1].rule)
    server = LabServer(scenario if case or rule else None, host, port, own)
    if not is_loopback(host):
        warn(["the lab has no password: whoever can reach this address can use it"])
    typer.echo(f"The lab is at {server.url}  (Ctrl+C stops it)")
    server.serve_until_interrupted(server.url if browser else None)
