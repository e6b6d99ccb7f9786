"""What the classical methods can do on a non-convex case."""

from pspa_agents.grid.curves import has_valves
from pspa_agents.market.initialisation.convexity import nonconvex_units
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.classical.problem import NoSolution


def caveat(case: Scenario, follows_slopes: bool) -> str:
    """What to say beside a method's result. One that would give nonsense is refused."""
    if case.settings.w and any(unit.in_service and has_valves(unit) for unit in case.units):
        raise NoSolution("Not run: it assumes convex curves, without valve points.")
    if not (units := nonconvex_units(case)):
        return ""
    # Each piece of a curve is a variable of its own, and only convex ones fill in order.
    if not follows_slopes or any(unit.cost_points for unit in units):
        raise NoSolution("Not run: it assumes convex curves.")
    return "A local method: it stops where slopes agree, even at a saddle point."
