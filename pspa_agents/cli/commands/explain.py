from typing import Annotated

import typer

from pspa_agents.cli import options
from pspa_agents.errors import Fault, InputError


def command(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="A bundled name, a scenario, or a saved run.")
    ],
    step: Annotated[int, typer.Option(metavar="N", help="The step; 0 is the start.")] = 1,
    bus: Annotated[str | None, typer.Option(metavar="ID", help="The bus to explain.")] = None,
    line: Annotated[str | None, typer.Option(metavar="ID", help="The line to explain.")] = None,
    rule: options.Rule = None,
    w: options.W = None,
    beta: options.Beta = None,
    line_limits: options.LineLimits = None,
    reactive_limits: options.ReactiveLimits = None,
    flow: options.Flow = None,
    seed: options.Seed = None,
    more: options.MoreSettings = None,
) -> None:
    """Show why a bus or a line did what it did: the equations, with one step's numbers."""
    from pspa_agents.market.model import MarketModel
    from pspa_agents.scenario.load import bundled_names
    from pspa_agents.views.explain import explain
    from pspa_agents.views.saved import is_saved_run, load_run

    settings = options.settings_from(
        more,
        rule=rule,
        w=w,
        beta=beta,
        line_limits=line_limits,
        reactive_limits=reactive_limits,
        flow=flow,
        seed=seed,
    )
    if case in bundled_names() or not is_saved_run(case):
        result = MarketModel(case, **settings).run()
    elif settings:
        cause = f"is a saved run, so {', '.join(settings)} cannot be changed"
        raise InputError(Fault(cause, case, hint="name the scenario to run it again"))
    else:
        result = load_run(case)
    typer.echo(explain(result, step, bus, line))
    options.warn(result.warnings)
    if not result.solved:
        raise options.fail(result.message)
