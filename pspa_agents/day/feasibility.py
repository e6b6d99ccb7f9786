"""Whether a schedule keeps the limits of a day, and which limit makes a day infeasible."""

import numpy as np

from pspa_agents.day.balancing import MISSED_MW, Schedule, balance
from pspa_agents.day.coordinator import DayCoordinator, DayView, outputs_mw
from pspa_agents.day.links import Budget
from pspa_agents.day.programme import Programme, add_store
from pspa_agents.grid.topology import name_some
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.record.outcome import in_island, shortage_hint
from pspa_agents.market.tolerances import EDGE_MW
from pspa_agents.scenario.periods import period_name, period_noun

# A ramp or a state of charge may be this far out, and a budget by this share.
_TOLERANCE_MW, _TOLERANCE = 1e-4, 1e-6


def broken_link(day: DayView, lead: DayCoordinator) -> str:
    """The first ramp, level or budget that the accepted dispatches do not keep, if any."""
    case, links, p_mw = day.case, day.links, outputs_mw(day)
    for ramp in links.ramps:
        excess_mw = ramp.excess_mw(p_mw[:, ramp.unit])
        if excess_mw.max() > _TOLERANCE_MW:
            when = period_name(case.period_h, int(excess_mw.argmax()))
            unit = case.units[ramp.unit].id
            return f"In {when} unit {unit} passes its ramp by {excess_mw.max():.4g} MW."
    for link in links.stores:
        store, row = link.store, link.row
        charge_mw, discharge_mw = lead.charge_mw[:, row], lead.discharge_mw[:, row]
        level_mwh = lead.level_mwh[:, row]
        spill_mw = link.spill_mw(charge_mw, discharge_mw, level_mwh)
        off_mw = np.abs(
            [
                discharge_mw - charge_mw - p_mw[:, link.unit],
                spill_mw - np.clip(spill_mw, 0, link.inflow_mw),
                (level_mwh - np.clip(level_mwh, 0, store.energy_mwh)) / case.period_h,
            ]
        ).max(axis=0)
        if off_mw.max() > _TOLERANCE_MW:
            when = period_name(case.period_h, int(off_mw.argmax()))
            off = f"{off_mw.max():.4g} MW off what its state of charge allows"
            return f"In {when} store {store.id} is {off}."
    for budget in links.budgets:
        if links.used(budget, p_mw).sum() > budget.limit + _TOLERANCE * max(abs(budget.limit), 1):
            return _overuse(day, budget, p_mw, "takes")
    return ""


def impossible_link(day: DayView) -> Stop | None:
    """The first unit or store that cannot keep its own limits, whatever the others do."""
    for ramp in day.links.ramps:
        low_mw = high_mw = ramp.before_mw
        for period, holds in enumerate(ramp.holds):
            reach_mw = ramp.most_mw if holds else np.inf
            low_mw = max(low_mw - reach_mw, day.p_min_mw[period, ramp.unit])
            high_mw = min(high_mw + reach_mw, day.p_max_mw[period, ramp.unit])
            if low_mw > high_mw + EDGE_MW:
                return _infeasible(
                    f"From its p_before_mw of {ramp.before_mw:g}, unit "
                    f"{day.case.units[ramp.unit].id} cannot ramp to within its limits by "
                    f"{period_name(day.case.period_h, period)}."
                )
    for link in day.links.stores:
        if link.store.start_mwh and link.store.loss_per_h:
            programme = Programme()
            add_store(programme, programme.variables(-link.power_mw, link.power_mw), link)
            if programme.solve() is None:
                return _infeasible(
                    f"Store {link.store.id} cannot make up its loss_per_h, and so cannot end the "
                    f"day at its start_mwh of {link.store.start_mwh:g}."
                )
    return None


def _infeasible(cause: str, reason: str = "infeasible") -> Stop:
    return Stop(reason, False, f"The day cannot be met. {cause}")


def why_infeasible(day: DayView) -> Stop | None:
    """Why no schedule can keep every limit. None if one can, or if that stays unknown."""
    schedule = balance(day)
    if schedule is None or not schedule.misses:
        return None
    if schedule.out_of_balance:
        schedule = _first_to_fail(day) or schedule
        return _infeasible(_imbalance(day, schedule))
    if schedule.overload_mw.max(initial=0.0) > MISSED_MW:
        return _infeasible(_overload(day, schedule), "line_limits")
    budget = day.links.budgets[int(schedule.overuse_mw.argmax())]
    return _infeasible(_overuse(day, budget, schedule.p_mw, "needs about"))


def _first_to_fail(day: DayView) -> Schedule | None:
    """The schedule up to the first period that cannot be met once all before it are."""
    found, low, high = None, 0, len(day.markets)
    while low < high:
        middle = (low + high) // 2
        schedule = balance(day, last=middle)
        if schedule and schedule.out_of_balance:
            found, high = schedule, middle
        else:
            low = middle + 1
    return found


def _first(day: DayView, missed_mw: np.ndarray) -> tuple[int, int, str]:
    """The first period that misses, its worst column, and a remark on any further periods."""
    first, *others = np.flatnonzero(np.abs(missed_mw).max(axis=1) > MISSED_MW).tolist()
    noun = period_noun(day.case.period_h)
    also = f" It also fails in {noun} {name_some([t + 1 for t in others])}." if others else ""
    return first, int(np.abs(missed_mw[first]).argmax()), also


def _imbalance(day: DayView, schedule: Schedule) -> str:
    case, links = day.case, day.links
    period, island, also = _first(day, schedule.short_mw)
    service = day.markets[period].load_flow
    network, short_mw = service.network, schedule.short_mw[period, island]
    limit_mw = service.p_max_mw if short_mw > 0 else service.p_min_mw
    inside = network.unit_island == island
    held = inside & (np.abs(limit_mw - schedule.p_mw[period]) > 10 * MISSED_MW)
    causes = []
    if ids := [case.units[ramp.unit].id for ramp in links.ramps if held[ramp.unit]]:
        causes.append(f"the ramp_mw_per_h of unit {name_some(ids)}")
    if ids := [link.store.id for link in links.stores if held[link.unit]]:
        causes.append(f"the energy that store {name_some(ids)} can hold and get back")
    limit = "capacity" if short_mw > 0 else "least output"
    cause = " and ".join(causes) or f"the units' {limit} of {limit_mw[inside].sum():.6g} MW"
    hint = shortage_hint(case) if short_mw > 0 else ""
    where = in_island(case, network, island)
    return (
        f"In {period_name(case.period_h, period)} supply is {abs(short_mw):.4g} MW "
        f"{'short of' if short_mw > 0 else 'above'} the load of "
        f"{network.island_load_mw[island]:.6g} MW{where}. The limit is {cause}.{also}{hint}"
    )


def _overload(day: DayView, schedule: Schedule) -> str:
    period, end, also = _first(day, schedule.overload_mw)
    line = day.markets[period].case.lines[end % len(day.case.lines)]
    return (
        f"In {period_name(day.case.period_h, period)} line {line.id} "
        f"({line.from_bus}–{line.to_bus}) stays {schedule.overload_mw[period, end]:.4g} MW above "
        f"its rating of {line.rating_mw:g} MW.{also}{shortage_hint(day.case)}"
    )


def _overuse(day: DayView, budget: Budget, p_mw: np.ndarray, verb: str) -> str:
    case, used = day.case, day.links.used(budget, p_mw).cumsum()
    when = period_name(case.period_h, int(np.argmax(used >= min(budget.limit, used[-1]))))
    if budget.is_cap:
        span_h = budget.counts.any(axis=1).sum() * case.period_h or 1.0
        cap, mean = budget.limit / span_h, used[-1] / span_h
        return (
            f"The emission cap of {cap:g} t/h is used up in {when}: the day {verb} {mean:.6g} t/h."
        )
    return (
        f"The use_limit of unit {budget.id}, {budget.limit:g}, is used up in "
        f"{when}: the day {verb} {used[-1]:.6g}."
    )
