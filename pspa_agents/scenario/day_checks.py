"""The faults of profiles, stores and budgets."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.polynomial import polynomial

from pspa_agents.errors import suggest
from pspa_agents.grid.elements import FARTHEST_MW, Demand, Record, Store, Unit
from pspa_agents.scenario.curve_checks import Problem
from pspa_agents.scenario.limits import MAX_CURVE_TERMS, MAX_PERIODS
from pspa_agents.scenario.periods import period_name
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.wording import show

_LARGEST = 1e12  # of a factor, or of a term of `use`


def profile_problems(
    profiles: Mapping[str, Sequence[object]], period_h: float
) -> Iterator[Problem]:
    """The values may be anything that a file can hold."""
    lengths = Counter(map(len, profiles.values()))
    usual = max(lengths, key=lambda length: (lengths[length], length), default=0)
    other = next((name for name, values in profiles.items() if len(values) == usual), "")
    for name, values in profiles.items():
        subject = f"the profile {show(name)}"
        if not 0 < len(values) <= MAX_PERIODS:
            yield (name,), f"{subject} has {len(values):,} values", f"give 1 to {MAX_PERIODS}"
            continue
        if len(values) != usual:
            cause = f"{subject} has {len(values)} values, and {show(other)} has {usual}"
            yield (name,), cause, "profiles must be of equal length: one value for each period"
        for index, value in enumerate(values):
            if _is_factor(value):
                continue
            when = period_name(period_h, index)
            if value in ("", None) or value != value:
                yield (name,), f"{subject} has a gap in {when}", "give a number for every period"
            else:
                cause = f"{subject} has {show(value)} in {when}"
                yield (name,), cause, "give a finite number, without quotes or a unit"
            break


def _is_factor(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST


def follower_problems(record: Record, key: str, day: Scenario) -> Iterator[Problem]:
    """Of a bus, unit, buyer or store whose `key` names a profile."""
    name, known = getattr(record, key), day.profiles
    if name not in known:
        hint = suggest(name, known) if known else "add [profiles], or a sheet named profiles"
        yield (key,), f"{key} {show(name)} is not among the profiles", hint
    elif reason := _why_not_negative(record, key):
        below = (k for k, factor in enumerate(known[name]) if _is_factor(factor) and factor < 0)
        if (index := next(below, None)) is not None:
            cause = f"{key} {show(name)} is negative in {period_name(day.period_h, index)}"
            yield (key,), cause, reason


def _why_not_negative(record: Record, key: str) -> str:
    """A load may be negative, and so may the price of a straight curve."""
    if key in ("cost_profile", "value_profile"):
        curve = key.removesuffix("_profile")
        bends = any((getattr(record, curve) or ())[2:]) or getattr(record, "cost_valve", None)
        if bends or len(getattr(record, f"{curve}_points") or ()) > 2:
            return f"that turns the curve over; only a linear {curve} may have a negative factor"
    elif isinstance(record, Demand | Store):
        return "give 0 or more"
    return ""


def unit_link_problems(unit: Unit, day: Scenario) -> Iterator[Problem]:
    if unit.in_service and unit.p_max_profile in day.profiles:
        yield from _availability_problems(unit, day.profiles[unit.p_max_profile], day.period_h)
    if unit.use is not None:
        yield from _use_problems(unit, unit.use)
    elif unit.use_limit is not None:
        hint = "add use; with use = [0, 1] the limit is in MWh"
        yield ("use_limit", "use"), "has a use_limit, and no use to be limited", hint


def _availability_problems(
    unit: Unit, factors: Sequence[float], period_h: float
) -> Iterator[Problem]:
    keys = ("p_max_profile", "p_max_mw", "p_min_mw")
    if not math.isfinite(unit.p_max_mw):
        yield keys, "p_max_profile is a factor on p_max_mw, which is not finite", "give a number"
        return
    for index, factor in enumerate(factors):
        if _is_factor(factor) and unit.p_max_mw * factor < unit.p_min_mw <= unit.p_max_mw:
            cause = (
                f"in {period_name(period_h, index)} its profile leaves {unit.p_max_mw * factor:g} "
                f"MW, which is below p_min_mw = {unit.p_min_mw:g}"
            )
            yield keys, cause, "raise the profile there, or lower p_min_mw"
            return


def _use_problems(unit: Unit, terms: Sequence[float]) -> Iterator[Problem]:
    if not 0 < len(terms) <= MAX_CURVE_TERMS:
        yield ("use",), f"use has {len(terms)} entries", f"give 1 to {MAX_CURVE_TERMS}"
        return
    low_mw, high_mw = np.clip([unit.p_min_mw, unit.p_max_mw], -FARTHEST_MW, FARTHEST_MW).tolist()
    p_mw = np.linspace(low_mw, high_mw, 51)
    with np.errstate(all="ignore"):
        sizes = np.abs(polynomial.polyval(p_mw, terms))
        bends = polynomial.polyval(p_mw, polynomial.polyder(terms, 2))
    if not sizes.max() < _LARGEST**3:
        yield ("use",), "use overflows within the unit's limits", "P is in MW here"
    elif unit.use_limit is not None and bends.min() < 0:
        cause = f"use is not convex: it bends down at {p_mw[bends.argmin()]:g} MW"
        yield ("use",), cause, "each further MW must use no less than the one before"


def store_problems(store: Store) -> Iterator[Problem]:
    for key in ("charge_efficiency", "discharge_efficiency"):
        if (share := getattr(store, key)) > 1:
            cause = f"{key} = {share:g} is above 1, so the store would make energy"
            yield (key,), cause, "give a share: 0.9 for 90%"
    if store.inflow_profile is not None and not store.inflow_mw:
        cause = "inflow_profile is a factor on inflow_mw, which is 0"
        yield ("inflow_profile", "inflow_mw"), cause, "for a profile in MW, set inflow_mw = 1"
    if (store.start_mwh or 0.0) > store.energy_mwh:
        cause = f"start_mwh = {store.start_mwh:g} is above energy_mwh = {store.energy_mwh:g}"
        yield ("start_mwh", "energy_mwh"), cause, "a store cannot start fuller than full"
