"""A scenario with profiles is a day. Each of its periods is a scenario of the ordinary kind."""

from operator import attrgetter

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Losses, Store, Unit
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.scenario import Scenario

_LINKS = {"p_max_profile": None, "ramp_mw_per_h": None, "use": None, "use_limit": None}


def period_name(period_h: float, index: int) -> str:
    """For messages, which count from 1."""
    return f"{'hour' if period_h == 1 else 'period'} {index + 1}"


def check_span(case: Scenario, day: bool) -> None:
    """Refuse a day where a single hour is wanted, and the reverse."""
    if day and not case.n_periods:
        hint = "use `pspa run`, or add profiles: `pspa convert small-day day.toml` shows how"
        raise InputError(Fault("has no profiles, so it is a single hour", case.source, hint=hint))
    if case.n_periods and not day:
        cause = f"is a day of {case.n_periods} periods, and this works on a single hour"
        hint = f"use `pspa day {case.source or 'CASE'}`, or DayModel in Python"
        raise InputError(Fault(cause, case.source, hint=hint))


def unused_links(case: Scenario) -> list[str]:
    """Warnings for profiles that nothing follows or that look like MW, or for links in an hour."""
    if case.n_periods:
        used = {bus.load_profile for bus in case.buses} | {u.p_max_profile for u in case.units}
        idle = name_some([name for name in case.profiles if name not in used])
        notes = [f"profile {idle}: no load_profile or p_max_profile names it"] if idle else []
        return notes + [
            f"unit {unit.id}: its profile is a factor on p_max_mw, and takes it to "
            f"{unit.p_max_mw * peak:g} MW; divide a profile in MW or per cent by its full value"
            for unit in case.units
            if unit.p_max_mw > 1
            and (peak := max(case.profiles.get(unit.p_max_profile or "", [1]))) > 2
        ]
    keys = ["storage"] * bool(case.storage)
    keys += [key for key in _LINKS if {*map(attrgetter(key), case.units)} - {None}]
    return [f"a single hour ignores {', '.join(keys)}; a day needs profiles"] if keys else []


def period_case(day: Scenario, index: int) -> Scenario:
    """One period on its own. The stores follow the units, as units that can also draw power."""
    factor = {name: values[index] for name, values in day.profiles.items()}
    buses = tuple(
        bus.model_copy(
            update={
                "load_mw": bus.load_mw * factor[bus.load_profile],
                "load_mvar": bus.load_mvar * factor[bus.load_profile],
                "load_profile": None,
            }
        )
        if bus.load_profile is not None
        else bus
        for bus in day.buses
    )
    units = [
        unit.model_copy(update=_LINKS | {"p_max_mw": _p_max_mw(unit, factor)}) for unit in day.units
    ]
    taken = {str(unit.id) for unit in day.units}
    units += [_as_unit(store, taken) for store in day.storage]
    return day.model_copy(
        update={
            "buses": buses,
            "units": tuple(units),
            "losses": day.losses and _widened(day.losses, len(day.storage)),
            "profiles": Scenario.model_fields["profiles"].default,
            "period_h": 1.0,
            "inferred": (),
            **dict.fromkeys(("storage", "events", "notes"), ()),
        }
    )


def peak_period(day: Scenario) -> int:
    """The one with the most load."""
    load_mw = np.zeros(day.n_periods)
    for bus in day.buses:
        if bus.load_profile is not None and bus.in_service:
            load_mw += bus.load_mw * np.array(day.profiles[bus.load_profile])
    return int(load_mw.argmax())


def _p_max_mw(unit: Unit, factor: dict[str, float]) -> float:
    return unit.p_max_mw * (1.0 if unit.p_max_profile is None else factor[unit.p_max_profile])


def _as_unit(store: Store, taken: set[str]) -> Unit:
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
        in_service=store.in_service,
    )


def _widened(losses: Losses, n_stores: int) -> Losses:
    """The loss formula is over the units, so a store adds nothing to it."""
    zeros = (0.0,) * n_stores
    b = (*(row + zeros for row in losses.b), *[(0.0,) * len(losses.b) + zeros] * n_stores)
    return Losses(b=b, b0=losses.b0 and losses.b0 + zeros, b00_mw=losses.b00_mw)
