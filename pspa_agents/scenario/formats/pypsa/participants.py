"""PyPSA's generators and storage units, as units, buyers and storage units."""

import math
from typing import Any

import numpy as np

from pspa_agents.scenario.formats.pypsa.components import Component, varies

_COMMITMENT = ("start_up_cost", "shut_down_cost", "min_up_time", "min_down_time")
_STORAGE_COSTS = ("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "spill_cost")


def add_generator(generator: Component) -> None:
    """One that can only draw power is a buyer. PyPSA's `sign` is the MW in one unit of its p."""
    sign, p_nom = generator["sign"], generator.capacity("p_nom")
    if not sign:
        generator.refuse("its sign is 0")
        return
    fixed = generator.series("p_set")
    if np.isfinite(fixed).any():
        generator.note("p_set fixes its output, as in PyPSA's optimize; make it NaN to free it")
    shares = np.array([generator.series("p_min_pu"), generator.series("p_max_pu")])
    # So that 0 times an infinite p_nom is 0.
    limits = np.multiply(shares, p_nom, out=np.zeros_like(shares), where=shares != 0)
    low_mw, high_mw = (sign * np.where(np.isnan(fixed), limits, fixed))[:: 1 if sign > 0 else -1]
    linear = generator.series("marginal_cost") / sign
    square = generator.series("marginal_cost_quadratic") / sign**2
    links = _ramp(generator, abs(sign) * p_nom, high_mw.max() - low_mw.min()) | _budget(generator)
    emission = _emission(generator)
    _check_commitment(generator, bool(low_mw.any()), "ramp_mw_per_h" in links)

    if low_mw.min() < 0 and not (high_mw.any() or links or any(emission.get("emission", ()))):
        quantity = _limit(generator, -low_mw, float(-low_mw.min()))
        value = _curve(generator, "value", linear, -square)
        generator.add("demands", bus=generator["bus"], **quantity, **value)
        return
    is_rated = sign > 0 and 0 < p_nom < math.inf
    generator.add(
        "units",
        bus=generator["bus"],
        p_min_mw=generator.steady(low_mw, "least output (p_min_pu or p_set)") + 0.0,
        **_limit(generator, high_mw, sign * p_nom if is_rated else float(high_mw.max()) or 1.0),
        **_curve(generator, "cost", linear, square),
        **links,
        **emission,
    )


def _limit(generator: Component, most_mw: np.ndarray, full_mw: float) -> dict[str, Any]:
    if not varies(most_mw):
        return {"p_max_mw": float(most_mw[0]) + 0.0}
    return {"p_max_mw": full_mw, **generator.follow("p_max_profile", most_mw / full_mw)}


def _curve(
    generator: Component, key: str, linear: np.ndarray, square: np.ndarray
) -> dict[str, Any]:
    """One profile multiplies the whole curve. That of a linear curve is the price itself."""
    if not square.any():
        if not varies(linear):
            return {key: (0.0, float(linear[0]))}
        return {key: (0.0, 1.0), **generator.follow(f"{key}_profile", linear)}
    peak = int(np.abs(square).argmax())
    factors = square / square[peak]
    if not np.allclose(linear, factors * linear[peak], rtol=1e-9, atol=0):
        cause = "its linear and its quadratic cost vary in different ways"
        generator.refuse(cause, "one factor for each period must scale both")
    curve = {key: (0.0, float(linear[peak]), float(square[peak]))}
    return curve | generator.follow(f"{key}_profile", factors) if varies(factors) else curve


def _ramp(generator: Component, p_nom_mw: float, range_mw: float) -> dict[str, Any]:
    """PyPSA's limits are shares of p_nom for each snapshot."""
    before_mw = generator["sign"] * generator.values.get("p_init", math.nan)
    shares = [generator.constant(f"ramp_limit_{way}") for way in ("up", "down")]
    if np.isnan(shares).all():
        return {}
    up_mw, down_mw = (p_nom_mw * (1.0 if math.isnan(share) else share) for share in shares)
    if min(up_mw, down_mw) >= (range_mw if math.isnan(before_mw) else max(range_mw, p_nom_mw)):
        return {}
    if not math.isclose(up_mw, down_mw):
        generator.refuse("its ramp limits up and down differ", "a unit has one, for both ways")
    if not generator["up_time_before"]:
        generator.refuse("it starts up in period 1, and unit commitment is not modelled")
    before = {} if math.isnan(before_mw) else {"p_before_mw": float(before_mw)}
    return {"ramp_mw_per_h": up_mw / generator.reading.period_h, **before}


def _budget(generator: Component) -> dict[str, Any]:
    reading, most = generator.reading, generator["e_sum_max"]
    if generator["e_sum_min"] > 0:
        generator.refuse("a least energy (e_sum_min) is not modelled")
    if most == math.inf:
        return {}
    if len(reading.network.snapshots) == 1:
        generator.refuse("e_sum_max needs several snapshots", "lower p_max_pu in its place")
    use_limit = most * reading.period_h / reading.energy_weight
    return {"use": (0.0, 1 / generator["sign"]), "use_limit": use_limit}


def _emission(generator: Component) -> dict[str, Any]:
    """PyPSA counts CO₂ by the fuel that goes in."""
    per_mwh = generator.reading.network.carriers.co2_emissions
    if not per_mwh.any():
        return {}
    if fuel := float(per_mwh.get(generator["carrier"], 0.0)):
        fuel /= generator.constant("efficiency") * generator["sign"]
    return {"emission": (0.0, fuel)}


def _check_commitment(generator: Component, has_least: bool, has_ramp: bool) -> None:
    if not generator["committable"]:
        return
    costs = [generator[key] for key in _COMMITMENT] + [generator.series("stand_by_cost").any()]
    if has_least or has_ramp or any(costs):
        hint = "set committable = False, and it runs in every period"
        generator.refuse("it is committable, and unit commitment is not modelled", hint)
    else:
        generator.note(
            "it is committable, which changes nothing, since it costs nothing to stay on"
        )


def add_storage_unit(unit: Component) -> None:
    p_nom = unit.capacity("p_nom")
    discharge, charge = unit.constant("p_max_pu"), -unit.constant("p_min_pu")
    if discharge != charge or unit["sign"] != 1:
        cause = "it charges and discharges at different powers"
        unit.refuse(cause, "set p_min_pu = -p_max_pu, and sign = 1")
    for attribute in _STORAGE_COSTS:
        if unit.series(attribute).any():
            unit.refuse(f"its {attribute} is not modelled", "set it to 0")
    for attribute in ("p_set", "p_dispatch_set", "p_store_set"):
        if np.isfinite(unit.series(attribute)).any():
            unit.refuse(f"a fixed schedule ({attribute}) is not modelled", "make it NaN")
    inflow_mw = unit.series("inflow")
    peak_mw = float(inflow_mw.max())
    unit.add(
        "storage",
        bus=unit["bus"],
        power_mw=p_nom * discharge,
        energy_mwh=p_nom * unit["max_hours"],
        charge_efficiency=unit.constant("efficiency_store"),
        discharge_efficiency=unit.constant("efficiency_dispatch"),
        start_mwh=_start_mwh(unit),
        loss_per_h=unit.constant("standing_loss"),
        inflow_mw=peak_mw,
        **(
            unit.follow("inflow_profile", inflow_mw / (peak_mw or 1.0)) if varies(inflow_mw) else {}
        ),
    )


def _start_mwh(unit: Component) -> float | None:
    """Here a day ends at the state of charge at which it began."""
    *earlier, last = unit.series("state_of_charge_set").tolist()
    if np.isfinite(earlier).any():
        unit.refuse("a state of charge that is fixed within the day is not modelled")
    if unit["cyclic_state_of_charge"]:
        return None if math.isnan(last) else last
    initial = float(unit["state_of_charge_initial"])
    if initial == 0 and math.isnan(last):
        unit.note("it starts empty and must end so here, which matters only at prices below zero")
    elif initial != last or (initial and unit.series("standing_loss").any()):
        cause = "it may end at another state of charge than it starts with"
        unit.refuse(cause, "set cyclic_state_of_charge = True")
    return initial
