import typer

from pspa_agents.cli.options import takes
from pspa_agents.cli.source import Source
from pspa_agents.cli.status import warn

EXAMPLES = ["pspa check ten-bus"]


@takes("case start periods hour flow")
def command(source: Source) -> None:
    """Sum up a scenario, or list all its faults."""
    from pspa_agents.market.initialisation.convexity import convexity_warnings
    from pspa_agents.scenario.review import Review

    scenario = source.picked()
    review = Review(scenario)
    typer.echo(": ".join(filter(None, (scenario.name, scenario.description))))
    for label, text in review.summary().items():
        typer.echo(f"  {label:<9}{text}")
    if scenario.credit:
        typer.echo(f"Credit: {scenario.credit}")
    warn(review.notes(), "note")
    warnings = [*review.warnings(), *convexity_warnings(scenario)]
    warn(warnings)
    typer.echo(f"No faults, but {len(warnings)} warning(s)." if warnings else "No faults.")
