"""Decides whether a model's state is a solution, says why not, and builds its `Result`."""

from collections.abc import Callable

import numpy as np

from pspa_agents.grid.network import Network
from pspa_agents.grid.topology import name_some
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.initialisation.convexity import convexity_warnings, may_be_local
from pspa_agents.market.initialisation.start import known_cause
from pspa_agents.market.load_flow_service import Dispatch, cut_off_load_mw
from pspa_agents.market.record import frames
from pspa_agents.market.record.recorder import RecordView
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.record.trace import Trace
from pspa_agents.market.record.voltages import voltage_warnings
from pspa_agents.market.rule import overrides
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW, UNIT_TOLERANCE_MW
from pspa_agents.scenario.markups import markups_of
from pspa_agents.scenario.scenario import Scenario

_MARKUPS = "The gap is against truthful bids."
OWN_AGENT = "The gap is what your own agent costs the market, and is no fault of the rule."
RATINGS_IGNORED = "Line limits are off, and the grid could not carry this dispatch."
_WEAK_LINES = (
    "The load flow found no solution, from the starting dispatch or from any better balanced one."
    " The lines may be too weak for the load at these voltage set-points."
)


def gap_cause(model: RecordView) -> str:
    """Why the market is not meant to end at the optimum, or nothing if it is."""
    if overrides(type(next(iter(model.buses.values())))):
        return OWN_AGENT
    return _MARKUPS if markups_of(model.case) or model.trace.overrides else ""


def in_island(case: Scenario, network: Network, island: int) -> str:
    """Words that name an island in a message, if the grid has several."""
    slack = case.buses[network.topology.slack[island]].id
    return f" in the island of bus {slack}" if network.n_islands > 1 else ""


def shortage_hint(case: Scenario) -> str:
    """The last sentence of a message about load that cannot be served."""
    if case.settings.lost_load_price is not None:
        return ""
    return " With the setting lost_load_price, load that cannot be served is shed at that price."


def load_cut_off(case: Scenario, network: Network) -> Stop | None:
    buses = [case.buses[index] for index in network.topology.cut_off]
    if network.n_islands and (not buses or case.settings.lost_load_price is not None):
        return None
    if not buses:
        return Stop("load_cut_off", False, "No unit is in service.")
    load_mw, ids = sum(bus.load_mw for bus in buses), name_some([bus.id for bus in buses])
    message = f"{load_mw:g} MW of load at bus {ids} is cut off from every unit."
    return Stop("load_cut_off", False, message + shortage_hint(case))


def lack_of_capacity(case: Scenario, network: Network) -> Stop | None:
    capacity_mw = network.by_island(network.p_max_mw)
    for island in np.flatnonzero(network.island_load_mw > capacity_mw + UNIT_TOLERANCE_MW).tolist():
        return Stop(
            "infeasible",
            False,
            f"The demand of {network.island_load_mw[island]:g} MW is above the capacity of "
            f"{capacity_mw[island]:g} MW{in_island(case, network, island)}.{shortage_hint(case)}",
        )
    return None


def no_start(case: Scenario, network: Network, p_mw: np.ndarray) -> Stop:
    """Why no load flow was found, from `p_mw` or from any other dispatch."""
    return lack_of_capacity(case, network) or Stop(
        "no_load_flow", False, known_cause(case, network, p_mw) or _WEAK_LINES
    )


def _broken_unit_limit(model: RecordView, dispatch: Dispatch) -> Stop | None:
    if dispatch.violation_mw <= UNIT_TOLERANCE_MW:
        return None
    case, limits, network, p_mw = model.case, model.load_flow, dispatch.flow.network, dispatch.p_mw
    excess_mw = network.by_island(p_mw - np.clip(p_mw, limits.p_min_mw, limits.p_max_mw))
    island = int(np.abs(excess_mw).argmax())
    side = "above the units' capacity" if excess_mw[island] > 0 else "below the units' least output"
    hint = shortage_hint(case) if excess_mw[island] > 0 else ""
    message = f"Demand and losses are {abs(excess_mw[island]):.4g} MW {side}"
    return lack_of_capacity(case, network) or Stop(
        "infeasible", False, f"{message}{in_island(case, network, island)}.{hint}"
    )


def _overloads(model: RecordView) -> str:
    if model.dispatch is None:
        return ""
    case, overload_mw = model.case, model.dispatch.flow.overload_mw
    if not (n_over := np.count_nonzero(overload_mw > LINE_TOLERANCE_MW)):
        return ""
    worst_first = np.argsort(-overload_mw)[:n_over]
    lines = [(case.lines[index], overload_mw[index]) for index in worst_first]
    return name_some([f"line {k.id} ({k.from_bus}–{k.to_bus}) by {mw:.4g} MW" for k, mw in lines])


def _fault(model: RecordView) -> Stop | None:
    """What, apart from the lines, keeps the accepted dispatch from being feasible."""
    cut_off = load_cut_off(model.case, model.load_flow.network)
    if cut_off or model.dispatch is None:
        return cut_off
    return _broken_unit_limit(model, model.dispatch)


def ending(model: RecordView, stop: Stop | None = None) -> Stop:
    """Why the market stands where it does. Only a feasible end counts as converged."""
    if fault := _fault(model):
        return fault
    stop = stop or model.stop or Stop("running", False, "The market is still trading.")
    if not (model.settings.line_limits and (overloads := _overloads(model))):
        return stop
    if stop.converged:
        message = f"The line limits cannot be met. Still overloaded: {overloads}."
        message += shortage_hint(model.case)
        return Stop("line_limits", False, message)
    return stop.adding(f"Overloaded: {overloads}.")


def is_feasible(model: RecordView) -> bool:
    """Whether the accepted dispatch keeps every limit that the run is to keep."""
    return bool(
        model.dispatch
        and not _fault(model)
        and not (model.settings.line_limits and _overloads(model))
        and not model.coordinator.lagrangian.breaks_cap(model.dispatch)
    )


def build_result(model: RecordView, gaps: Gaps | Callable[[Result], Gaps]) -> Result:
    case, network, dispatch = model.case, model.load_flow.network, model.dispatch
    stop, overloads = ending(model), _overloads(model)
    if stop.converged and not model.convex:
        stop = stop.adding(may_be_local(model.trace))
    elif stop.converged and (cause := gap_cause(model)):
        stop = stop.adding(cause)
    warnings = model.warnings + ([] if model.convex else convexity_warnings(case))
    if overloads and not case.settings.line_limits:
        warnings.append(f"overloaded: {overloads}; turn line limits on to avoid this")
        if stop.converged:
            stop = stop.adding(RATINGS_IGNORED)
    units, demands, buses, lines = (
        _frames(model, dispatch) if dispatch else [frames.no_rows() for _ in range(4)]
    )
    if dispatch and dispatch.unserved_mw > LINE_TOLERANCE_MW and stop.converged:
        shed = name_some(list(buses.index[buses.unserved_mw > UNIT_TOLERANCE_MW]))
        note = f"{dispatch.unserved_mw:.4g} MW of load is not served, at bus {shed}."
        stop = stop.adding(note)
    warnings += voltage_warnings(case, dispatch.flow) if dispatch else []
    weights = model.coordinator.weights if dispatch else model.objective.weights()
    return Result(
        rule=model.rule,
        converged=stop.converged,
        feasible=is_feasible(model),
        stop_reason=stop.reason,
        message=stop.message,
        steps=model.step_number,
        load_flows=model.load_flow.load_flows,
        objective=model.objective_of(dispatch),
        cost_per_h=dispatch.fuel_per_h if dispatch else None,
        value_per_h=dispatch.value_per_h if dispatch else None,
        emission_t_per_h=dispatch.emission_t_per_h if dispatch else None,
        load_mw=float((network.load_mw + cut_off_load_mw(case, network)).sum()),
        loss_mw=dispatch.flow.loss_mw if dispatch else None,
        cost_weight=weights.cost,
        emission_weight=weights.emission,
        emission_price=model.coordinator.emission_price,
        warnings=tuple(dict.fromkeys(warnings)),
        units=units,
        demands=demands,
        buses=buses,
        lines=lines,
        scenario=case,
        trace=Trace(model.trace.scenario, model.trace.steps, model.trace.overrides),
        gaps=gaps,
        unserved_mw=dispatch.unserved_mw if dispatch else None,
    )


def _frames(model: RecordView, dispatch: Dispatch) -> tuple:
    case, flow, p_mw = model.case, dispatch.flow, dispatch.p_mw
    rows = [(0.0, 0.0)] * len(p_mw)
    for plant in model.plants:
        rows[plant.index] = plant.cost.at(plant.p_mw), plant.emission.at(plant.p_mw)
    cost_per_h, emission_t_per_h = np.array(rows, dtype=float).T
    price = model.coordinator.bus_prices()
    return (
        frames.unit_frame(
            case, flow, p_mw, cost_per_h=cost_per_h, emission_t_per_h=emission_t_per_h
        ),
        frames.demand_frame(case, flow, p_mw, cost_per_h),
        frames.bus_frame(case, flow, p_mw, price=price, **model.coordinator.price_parts()),
        frames.line_frame(case, flow, toll=model.coordinator.line_shadow_prices()),
    )
