"""What the editor shows after each change: the sketch's faults, or where its market clears."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.lab.choice import Agents, Choice, agent_named
from pspa_agents.lab.limits import check_fits
from pspa_agents.lab.runs import LiveHour, Reply
from pspa_agents.lab.sketch import Sketch, name_of, scenario_of
from pspa_agents.market.record.result import Result, price_unit
from pspa_agents.scenario.periods import unused_links
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.report.summary import shortfall

MOST_BUSES = 300
MOST_S = 3.0
_MOST_FAULTS = 20


def preview(sketch: Sketch, choice: Choice, agents: Agents) -> Reply:
    """`faults` keep the grid from trading, and `remarks` do not. `figures` are of a solution."""
    try:
        scenario = scenario_of(sketch, choice.settings.get("flow"))
        check_fits(scenario)
        result = None if scenario.n_periods else _cleared(scenario, choice, agents)
    except InputError as error:
        return {"faults": _listed(error.faults), "remarks": []}
    remarks = [*_loose_buses(scenario)]
    reply: Reply = {"faults": []}
    if scenario.n_periods:
        remarks += map(Fault, unused_links(scenario))
        day = f"This is a day of {scenario.n_periods} periods. Press Trade to see its prices."
        remarks.append(Fault(day))
    elif result is None:
        remarks.append(Fault("This market takes a while to clear. Press Trade to see its prices."))
    elif not result.solved:
        remarks.append(Fault(f"No solution. {result.message}"))
    else:
        if missed := shortfall(result):
            remarks.append(Fault(f"Rule {choice.rules[0]} stops {missed}."))
        remarks += map(Fault, result.warnings)
        reply["figures"] = _figures(result)
    return reply | {"remarks": _listed(remarks)}


def _cleared(scenario: Scenario, choice: Choice, agents: Agents) -> Result | None:
    """Under the first rule, and before any event. None if that is too much work."""
    until = time.monotonic() + MOST_S
    steady = scenario.model_copy(update={"events": ()})
    agent = agent_named(choice.rules[0], agents)
    check_fits(case := choice.applied(steady, agent))
    if len(case.buses) > MOST_BUSES or case.settings.starts > 1:
        return None
    run = LiveHour(case, agent, record="summary")
    while run.model.running:
        if time.monotonic() > until:
            return None
        run.step()
    return run.result


def _loose_buses(scenario: Scenario) -> list[Fault]:
    if len(scenario.buses) < 2 or scenario.settings.flow == "copper":
        return []
    joined = {bus for line in scenario.lines for bus in (line.from_bus, line.to_bus)}
    return [
        Fault("no line reaches it", place=name_of("buses", bus.id))
        for bus in scenario.buses
        if bus.in_service and bus.id not in joined
    ]


def _listed(faults: Sequence[Fault]) -> list[dict[str, str]]:
    return [{"place": fault.place, "text": str(fault)} for fault in faults[:_MOST_FAULTS]]


def _figures(result: Result) -> Reply:
    """For each table of the sketch, a figure for each row."""
    lines, plate = result.lines, result.scenario.settings.flow == "copper"
    flow_mw = np.where(lines.p_from_mw >= lines.p_to_mw, lines.p_from_mw, -lines.p_to_mw)
    return {
        "buses": _numbers(result.buses.price),
        "units": _numbers(result.units.p_mw),
        "demands": _numbers(result.demands.p_mw) if result.scenario.demands else [],
        "storage": [],
        "lines": [] if plate else _numbers(flow_mw),
        "price_unit": price_unit(result),
        "cost_per_h": result.cost_per_h,
    }


def _numbers(column: Any) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in column]
