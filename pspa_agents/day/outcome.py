"""Decides whether a day is a solution, says why not, and builds its `DayResult`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import isnan
from statistics import mean
from typing import Any

import numpy as np

from pspa_agents.day.coordinator import DayCoordinator, DayView
from pspa_agents.day.feasibility import broken_link, impossible_link
from pspa_agents.day.recorder import TOTALS
from pspa_agents.day.result import DayResult
from pspa_agents.day.trace import DayTrace
from pspa_agents.grid.topology import name_some
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.record import outcome
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.scenario.periods import period_name, period_noun
from pspa_agents.scenario.scenario import Scenario

RUNNING = Stop("running", False, "The day is still trading.")
WASTE_MW = 1e-4  # a store that does more than this both ways at once is wasting energy


def cannot_open(day: DayView) -> Stop | None:
    """The first period that has no load flow or has load cut off, or else an impossible link."""
    for index, market in enumerate(day.markets):
        if market.dispatch is None or outcome.load_cut_off(market.case, market.load_flow.network):
            return in_period(day.case, index, outcome.ending(market))
    return impossible_link(day)


def in_period(case: Scenario, index: int, stop: Stop) -> Stop:
    """A period's stop, as the day's."""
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
    if lead:
        periods = [outcome.build_result(market, Gaps()) for market in day.markets]
        fault = why_not_feasible(day, lead)
        feasible, stop = not fault, fault if fault and stop.converged else stop
        if stop.converged and (note := _unserved(case, periods)):
            stop = stop.adding(note)
        periods = list(map(_with_cap, periods, lead.cap_prices()))
    emission_prices = [period.emission_price for period in periods]
    ending: dict[str, Any] = {
        "converged": stop.converged,
        "stop_reason": stop.reason,
        "message": stop.message,
    }
    summary = trace.steps[-1].summary
    totals: dict[str, Any] = {key: None if isnan(summary[key]) else summary[key] for key in TOTALS}
    return DayResult(
        rule=case.settings.rule,
        feasible=feasible,
        **ending,
        steps=day.step_number,
        load_flows=sum(market.load_flow.load_flows for market in day.markets),
        **totals,
        emission_price=mean(emission_prices or [case.settings.emission_price]),
        warnings=(*warnings, *_by_period(day, periods), *_waste(case, trace) * stop.converged),
        scenario=case,
        periods=tuple(replace(period, **ending) for period in periods),
        trace=DayTrace(case, trace.steps, trace.overrides),
        gaps=gaps,
    )


def _unserved(case: Scenario, periods: list[Result]) -> str:
    unserved_mw = np.array([period.unserved_mw for period in periods])
    if not (shed := (np.flatnonzero(unserved_mw > LINE_TOLERANCE_MW) + 1).tolist()):
        return ""
    when = f"{period_noun(case.period_h)} {name_some(shed)}"
    return f"{case.period_h * unserved_mw.sum():.4g} MWh of load is not served, in {when}."


def _with_cap(period: Result, cap_price: float) -> Result:
    """No period's market knows the cap. Its price reached the units as a premium."""
    return replace(
        period,
        emission_price=period.emission_price + cap_price / (period.scenario.settings.w or 1.0),
        emission_weight=period.emission_weight + cap_price,
    )


def why_not_feasible(day: DayView, lead: DayCoordinator) -> Stop | None:
    """The first limit that the day's schedule breaks, if there is one."""
    for index, market in enumerate(day.markets):
        if not outcome.is_feasible(market):
            return in_period(day.case, index, outcome.ending(market)._replace(converged=False))
    cause = broken_link(day, lead)
    return Stop("infeasible", False, cause) if cause else None


def _by_period(day: DayView, periods: list[Result]) -> Iterator[str]:
    """The warnings of the periods. Of those that differ in their figures, the first stands."""
    first = periods[0].warnings if periods else ()
    shared = [text for text in first if all(text in period.warnings for period in periods)]
    yield from (text for text in shared if text not in day.markets[0].warnings)
    kinds: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for index, period in enumerate(periods):
        for text in (text for text in period.warnings if text not in shared):
            kinds[text.split()[0]].append((index, text))
    for (index, text), *others in kinds.values():
        noun, number = period_noun(day.case.period_h), index + 1
        more = name_some(sorted({other + 1 for other, _ in others} - {index + 1}))
        yield f"{noun} {number}: {text}" + (f" (likewise in {noun} {more})" if more else "")


def _waste(case: Scenario, trace: DayTrace) -> list[str]:
    table, remarks = trace.steps[-1].tables.get("storage"), []
    for row, store in enumerate(case.storage if table else ()):
        assert table
        both = np.minimum(table["charge_mw"], table["discharge_mw"])[:, row] > WASTE_MW
        if both.any():
            noun = period_noun(case.period_h)
            remarks.append(
                f"store {store.id} both charges and discharges in {noun} "
                f"{name_some((np.flatnonzero(both) + 1).tolist())}: at a price of zero or less it "
                "gains by taking more power than it can keep, and losing it on the way in and out"
            )
    return remarks
