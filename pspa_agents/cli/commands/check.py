"""pspa check"""

import typer

from pspa_agents.cli.options import Case, Flow


def command(case: Case, flow: Flow = None) -> None:
    """Sum up a grid, or list all its faults."""
    from pspa_agents.market.initialisation.convexity import convexity_warnings
    from pspa_agents.scenario.load import load_scenario
    from pspa_agents.scenario.review import Review

    scenario = load_scenario(case, flow=flow)
    review = Review(scenario)
    typer.echo(": ".join(filter(None, (scenario.name, scenario.description))))
    for label, text in review.summary().items():
        typer.echo(f"  {label:<9}{text}")
    if scenario.credit:
        typer.echo(f"Credit: {scenario.credit}")
    for note in review.notes():
        typer.echo(f"note: {note}", err=True)
    warnings = [*review.warnings(), *convexity_warnings(scenario)]
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)
    typer.echo(f"No faults, but {len(warnings)} warning(s)." if warnings else "No faults.")
