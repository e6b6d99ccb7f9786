from typing import Annotated

import typer

from pspa_agents.cli import options, runs


def command(
    case: runs.CaseOrRun,
    step: Annotated[int, typer.Option(metavar="N", help="The step; 0 is the start.")] = 1,
    bus: Annotated[str | None, typer.Option(metavar="ID", help="The bus to explain.")] = None,
    line: Annotated[str | None, typer.Option(metavar="ID", help="The line to explain.")] = None,
    rule: options.Rule = None,
    w: options.W = None,
    beta: options.Beta = None,
    emission_price: options.EmissionPrice = None,
    emission_cap: options.EmissionCap = None,
    line_limits: options.LineLimits = None,
    reactive_limits: options.ReactiveLimits = None,
    flow: options.Flow = None,
    starts: options.Starts = None,
    seed: options.Seed = None,
    more: options.MoreSettings = None,
) -> None:
    """Show why a bus or a line did what it did: the equations, with one step's numbers."""
    from pspa_agents.views.explain import explain

    settings = options.settings_from(
        more,
        rule=rule,
        w=w,
        beta=beta,
        emission_price=emission_price,
        emission_cap_t_per_h=emission_cap,
        line_limits=line_limits,
        reactive_limits=reactive_limits,
        flow=flow,
        starts=starts,
        seed=seed,
    )
    result = runs.result_of(case, settings)
    typer.echo(explain(result, step, bus, line))
    options.warn(result.warnings)
    if not result.solved:
        raise options.fail(result.message)
