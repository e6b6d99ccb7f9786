"""Decides whether a day is a solution, says why not, and builds its `DayResult`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from math import isnan
from typing import Any

import numpy as np

from pspa_agents.day.coordinator import DayCoordinator, DayView
from pspa_agents.day.limits import broken_link
from pspa_agents.day.recorder import TOTALS
from pspa_agents.day.result import DayResult
from pspa_agents.day.trace import DayTrace
from pspa_agents.grid.topology import name_some
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.initialisation.setup import make_objective
from pspa_agents.market.record import outcome
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.scenario.periods import period_name
from pspa_agents.scenario.scenario import Scenario

RUNNING = Stop("running", False, "The day is still trading.")
WASTE_MW = 1e-4  # a store that does more than this both ways at once is wasting energy


def cannot_open(day: DayView) -> Stop | None:
    """The first period that has no load flow, or load that no unit can reach."""
    for index, hour in enumerate(day.hours):
        if hour.dispatch is None or outcome.load_cut_off(hour.case, hour.load_flow.network):
            return _in_period(day.case, index, outcome.ending(hour))
    return None


def _in_period(case: Scenario, index: int, stop: Stop) -> Stop:
    return stop._replace(message=f"In {period_name(case.period_h, index)}: {stop.message}")


def build_result(
    day: DayView,
    lead: DayCoordinator | None,
    stop: Stop,
    trace: DayTrace,
    warnings: Sequence[str],
    gaps: Gaps | Callable[[DayResult], Gaps],
) -> DayResult:
    case, feasible, periods = day.case, False, []
    cap_price = 0.0
    if lead:
        periods = [outcome.build_result(hour, Gaps()) for hour in day.hours]
        fault = _fault(day, lead, periods)
        feasible, stop = not fault, fault if fault and stop.converged else stop
        cap_price = float(lead.budget_price @ [budget.is_cap for budget in day.links.budgets])
    emission_price = case.settings.emission_price + cap_price / (case.settings.w or 1.0)
    ending: dict[str, Any] = {
        "converged": stop.converged,
        "stop_reason": stop.reason,
        "message": stop.message,
    }
    weights = make_objective(case.settings).weights()
    terms: dict[str, Any] = {
        "emission_price": emission_price,
        "emission_weight": weights.emission + cap_price,
    }
    summary = trace.steps[-1].summary
    totals: dict[str, Any] = {key: None if isnan(summary[key]) else summary[key] for key in TOTALS}
    return DayResult(
        rule=case.settings.rule,
        feasible=feasible,
        **ending,
        steps=day.step_number,
        load_flows=sum(hour.load_flow.load_flows for hour in day.hours),
        **totals,
        emission_price=emission_price,
        warnings=(*warnings, *_by_period(day, periods), *_waste(case, trace) * stop.converged),
        scenario=case,
        # `replace` would read, and so build, their tables.
        periods=tuple(Result(**vars(p) | ending | terms) for p in periods),
        trace=DayTrace(case, trace.steps, trace.overrides),
        gaps=gaps,
    )


def _fault(day: DayView, lead: DayCoordinator, periods: list[Result]) -> Stop | None:
    for index, (hour, period) in enumerate(zip(day.hours, periods, strict=True)):
        if not period.feasible:
            return _in_period(day.case, index, outcome.ending(hour)._replace(converged=False))
    cause = broken_link(day, lead)
    return Stop("infeasible", False, cause) if cause else None


def _by_period(day: DayView, periods: list[Result]) -> Iterator[str]:
    """The warnings of the periods. Of those that differ in their figures, the first stands."""
    first = periods[0].warnings if periods else ()
    shared = [text for text in first if all(text in period.warnings for period in periods)]
    yield from (text for text in shared if text not in day.hours[0].warnings)
    kinds: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for index, period in enumerate(periods):
        for text in (text for text in period.warnings if text not in shared):
            kinds[text.split()[0]].append((index, text))
    for (index, text), *others in kinds.values():
        noun, number = period_name(day.case.period_h, index).split()
        more = name_some(sorted({other + 1 for other, _ in others} - {index + 1}))
        yield f"{noun} {number}: {text}" + (f" (likewise in {noun} {more})" if more else "")


def _waste(case: Scenario, trace: DayTrace) -> list[str]:
    table, remarks = trace.steps[-1].tables.get("storage"), []
    for row, store in enumerate(case.storage if table else ()):
        assert table
        both = np.minimum(table["charge_mw"], table["discharge_mw"])[:, row] > WASTE_MW
        if both.any():
            noun = period_name(case.period_h, 0).split()[0]
            remarks.append(
                f"store {store.id} both charges and discharges in {noun} "
                f"{name_some((np.flatnonzero(both) + 1).tolist())}: at a price of zero or less it "
                "gains by taking more power than it can keep, and losing it on the way in and out"
            )
    return remarks
