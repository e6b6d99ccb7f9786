"""A scenario with profiles is a day. Each of its periods is a scenario of the ordinary kind."""

from collections.abc import Iterator
from functools import reduce
from operator import attrgetter
from typing import Any

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.curves import has_emission, scaled_cost, scaled_value
from pspa_agents.grid.elements import Bus, Demand, Losses, Store, Unit
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.changes import apply_event
from pspa_agents.scenario.scenario import Scenario

# The keys that name a profile, each with its table.
PROFILE_KEYS = (
    ("buses", "load_profile"),
    ("units", "p_max_profile"),
    ("units", "cost_profile"),
    ("demands", "p_max_profile"),
    ("demands", "value_profile"),
    ("storage", "inflow_profile"),
)
# The keys of a unit that only a day reads.
_LIMITS = ("ramp_mw_per_h", "p_before_mw", "use", "use_limit")
_LINKS = ("p_max_profile", "cost_profile", *_LIMITS)
# A larger factor on a capacity is more likely a figure in MW or in per cent.
_LARGEST_USUAL_FACTOR = 2


def period_noun(period_h: float) -> str:
    """What messages call a period of this length."""
    return "hour" if period_h == 1 else "period"


def period_name(period_h: float, index: int) -> str:
    """For messages, which count from 1."""
    return f"{period_noun(period_h)} {index + 1}"


def check_span(case: Scenario, day: bool) -> None:
    """Refuse a day where a single hour is wanted, and the reverse."""
    if day and not case.n_periods:
        hint = "use `pspa run`, or add profiles: `pspa convert small-day day.toml` shows how"
        raise InputError(Fault("has no profiles, so it is a single hour", case.source, hint=hint))
    if case.n_periods and not day:
        cause = f"is a day of {case.n_periods} periods, and this works on a single hour"
        hint = (
            f"pick a period with --hour N; or use `pspa day {case.source or 'CASE'}`, or DayModel"
        )
        raise InputError(Fault(cause, case.source, hint=hint))


def unused_links(case: Scenario) -> list[str]:
    """Warnings for the keys of a day that can have no effect, or that look like a mistake."""
    if case.n_periods:
        return list(_day_warnings(case))
    keys = ["storage"] * bool(case.storage)
    keys += [key for key in _LINKS if {*map(attrgetter(key), case.units)} - {None}]
    return [f"a single hour ignores {', '.join(keys)}; a day needs profiles"] if keys else []


def _day_warnings(day: Scenario) -> Iterator[str]:
    used = {getattr(row, key) for table, key in PROFILE_KEYS for row in getattr(day, table)}
    if idle := name_some([name for name in day.profiles if name not in used]):
        yield f"profile {idle}: no load_profile, p_max_profile or other such key names it"
    for unit in day.units:
        peak = max(day.profiles.get(unit.p_max_profile or "", [1]))
        if unit.p_max_mw > 1 and peak > _LARGEST_USUAL_FACTOR:
            yield (
                f"unit {unit.id}: its profile is a factor on p_max_mw, and takes it to "
                f"{unit.p_max_mw * peak:g} MW; divide a profile in MW or per cent by its full value"
            )
    if ids := [u.id for u in day.units if u.p_before_mw is not None and u.ramp_mw_per_h is None]:
        yield f"unit {name_some(ids)}: p_before_mw has no effect without ramp_mw_per_h"
    # One profile is often given to every bus, loaded or not. That is harmless if it moves some.
    loaded = {event.bus for event in day.events}
    loaded |= {bus.id for bus in day.buses if bus.load_mw or bus.load_mvar}
    moving = {bus.load_profile for bus in day.buses if bus.id in loaded}
    buying = {demand.bus for demand in day.demands if demand.p_max_profile is None}
    if ids := [
        bus.id
        for bus in day.buses
        if bus.load_profile is not None
        and bus.id not in loaded
        and (bus.id in buying or bus.load_profile not in moving)
    ]:
        yield (
            f"bus {name_some(ids)}: load_profile has no effect, since there is no fixed load; "
            "for a buyer's quantity, give the buyer a p_max_profile"
        )


def after_period_events(day: Scenario, index: int) -> Scenario:
    """The day with the events applied that hold in this period, which is counted from 0."""
    due = [e for e in day.events if e.round is None and e.period and e.period <= index + 1]
    return reduce(apply_event, sorted(due, key=attrgetter("period")), day)


def without_links(day: Scenario) -> Scenario:
    """The day without ramps and budgets. Its periods can share each unit that has no profile."""
    units = tuple(unit.model_copy(update=dict.fromkeys(_LIMITS)) for unit in day.units)
    return day.model_copy(update={"units": units})


def period_case(day: Scenario, index: int) -> Scenario:
    """One period on its own, with its events and profiles applied. `index` counts from 0.

    The stores follow the units, as units that can also draw power.
    """
    day = after_period_events(day, index)
    factor = {name: values[index] for name, values in day.profiles.items()}
    buses = tuple(_bus_in_period(bus, factor) for bus in day.buses)
    units = [_unit_in_period(unit, factor) for unit in day.units]
    taken = {str(unit.id) for unit in day.units}
    emits = any(map(has_emission, day.units))
    units += [_as_unit(store, taken, emits) for store in day.storage]
    return day.model_copy(
        update={
            "buses": buses,
            "units": tuple(units),
            "demands": tuple(_demand_in_period(demand, factor) for demand in day.demands),
            "losses": day.losses and _widened(day.losses, len(day.storage)),
            "profiles": Scenario.model_fields["profiles"].default,
            "period_h": 1.0,
            "inferred": (),
            "lesson": None,
            **dict.fromkeys(("storage", "events", "notes"), ()),
        }
    )


def peak_period(day: Scenario) -> int:
    """The one with the most load, counting what buyers bid for."""
    load_mw = np.zeros(day.n_periods)
    for bus in day.buses:
        if bus.load_profile is not None and bus.in_service:
            load_mw += bus.load_mw * np.array(day.profiles[bus.load_profile])
    for demand in day.demands:
        if demand.p_max_profile is not None and demand.in_service:
            load_mw += demand.p_max_mw * np.array(day.profiles[demand.p_max_profile])
    return int(load_mw.argmax())


def _bus_in_period(bus: Bus, factor: dict[str, float]) -> Bus:
    if bus.load_profile is None:
        return bus
    scale = factor[bus.load_profile]
    load = {"load_mw": bus.load_mw * scale, "load_mvar": bus.load_mvar * scale}
    return bus.model_copy(update={**load, "load_profile": None})


def _unit_in_period(unit: Unit, factor: dict[str, float]) -> Unit:
    if all(getattr(unit, key) is None for key in _LINKS):
        return unit
    update: dict[str, Any] = dict.fromkeys(_LINKS)
    if unit.p_max_profile is not None:
        update["p_max_mw"] = unit.p_max_mw * factor[unit.p_max_profile]
    if unit.cost_profile is not None:
        update |= scaled_cost(unit, factor[unit.cost_profile])
    return unit.model_copy(update=update)


def _demand_in_period(demand: Demand, factor: dict[str, float]) -> Demand:
    """A buyer that wants nothing is out of service, since a quantity must be positive."""
    update: dict[str, Any] = {"p_max_profile": None, "value_profile": None}
    if demand.p_max_profile is not None:
        p_max_mw = demand.p_max_mw * factor[demand.p_max_profile]
        update |= {"p_max_mw": p_max_mw} if p_max_mw > 0 else {"in_service": False}
    if demand.value_profile is not None:
        update |= scaled_value(demand, factor[demand.value_profile])
    return demand.model_copy(update=update)


def _as_unit(store: Store, taken: set[str], among_emitters: bool) -> Unit:
    """It holds no voltage, so that it changes no bus's kind."""
    id = f"store {store.id}"
    while id in taken:
        id += "′"
    return Unit(
        id=id,
        name=store.name,
        bus=store.bus,
        p_min_mw=-store.power_mw,
        p_max_mw=store.power_mw,
        p_start_mw=0.0,
        mvar_per_mw=0.0,
        cost=(0.0,),
        emission=(0.0,) if among_emitters else None,  # so that no curve seems to be missing
        in_service=store.in_service,
    )


def _widened(losses: Losses, n_stores: int) -> Losses:
    """The loss formula is over the units, so a store adds nothing to it."""
    zeros = (0.0,) * n_stores
    b = (*(row + zeros for row in losses.b), *[(0.0,) * len(losses.b) + zeros] * n_stores)
    return Losses(b=b, b0=losses.b0 and losses.b0 + zeros, b00_mw=losses.b00_mw)
