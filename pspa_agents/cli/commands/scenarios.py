import typer

EXAMPLES = ["pspa scenarios"]


def command() -> None:
    """List the bundled scenarios."""
    from pspa_agents.scenario.load import bundled_names, load_scenario

    row = "{:<16} {:>5} {:>5} {:>5}  {}".format
    typer.echo(row("Name", "Buses", "Units", "Lines", "Description"))
    for grid in sorted(map(load_scenario, bundled_names()), key=lambda grid: len(grid.buses)):
        counts = len(grid.buses), len(grid.units), len(grid.lines)
        typer.echo(row(grid.name, *counts, grid.description))
    typer.echo("\nFor its credit: pspa check NAME. For a copy to edit: pspa convert NAME mine.toml")
