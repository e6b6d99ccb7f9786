import contextlib
import threading
import webbrowser
from typing import Annotated

import typer

from pspa_agents.cli import options


def command(
    case: options.Case = "ten-bus",
    rule: options.Rule = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to listen on; 0 takes a free one.")
    ] = 0,
    host: Annotated[
        str, typer.Option(help="The address to listen on. The default admits this machine only.")
    ] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the lab in a browser.")] = True,
) -> None:
    """Open the live lab: build a grid, step its market, shock it and compare rules."""
    from pspa_agents.lab.choice import under_rule
    from pspa_agents.lab.guard import is_loopback
    from pspa_agents.lab.server import LabServer
    from pspa_agents.lab.session import check_fits
    from pspa_agents.market.initialisation.setup import prepare
    from pspa_agents.scenario.load import load_scenario

    scenario = load_scenario(case)
    check_fits(scenario)
    agent = options.rule_from(rule) if rule else None
    own = agent if isinstance(agent, type) else None
    if agent:
        # Line limits are the page's to turn off, under a rule that cannot keep them.
        scenario = under_rule(scenario, prepare(scenario, agent, line_limits=False)[1].rule)
    server = LabServer(scenario, host, port, own)
    if not is_loopback(host):
        options.warn(["the lab has no password: whoever can reach this address can use it"])
    typer.echo(f"The lab is at {server.url}  (Ctrl+C stops it)")
    if browser:
        # A browser that runs in the terminal would otherwise hold up the server.
        threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        server.serve()
