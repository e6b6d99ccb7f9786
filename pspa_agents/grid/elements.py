"""Buses, units and lines, as a scenario states them."""

import math
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Id = int | str
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Record(BaseModel):
    """Frozen, and strict about keys, so that a misspelt one is never dropped."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")


class Bus(Record):
    """A node. With no `kind` it holds its voltage if it has a unit in service."""

    id: Id
    name: str = ""
    kind: Literal["pq", "pv", "slack"] | None = None
    load_mw: Finite = 0.0
    load_mvar: Finite = 0.0
    load_profile: str | None = None  # over a day, a factor on both
    shunt_mw: Finite = 0.0  # consumed at 1 pu
    shunt_mvar: Finite = 0.0  # injected at 1 pu
    vm_pu: Positive = 1.0  # the set-point, or at a PQ bus the first guess
    va_deg: Finite = 0.0
    vm_min_pu: Positive | None = None  # not kept, but a result outside them draws a warning
    vm_max_pu: Positive | None = None
    base_kv: Finite = 0.0
    x: Finite | None = None
    y: Finite | None = None  # grows upward
    in_service: bool = True


class Unit(Record):
    """A generator. Polynomial coefficients run from the constant upward, with P in MW."""

    id: Id
    name: str = ""
    bus: Id
    p_min_mw: float = 0.0
    p_max_mw: float
    p_start_mw: Finite | None = None
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf
    q_mvar: Finite = 0.0  # used only at a PQ bus
    mvar_per_mw: Finite | None = None  # a constant power factor, in place of holding a voltage
    cost: tuple[Finite, ...] | None = None  # per hour
    cost_points: tuple[tuple[Finite, Finite], ...] | None = None  # (MW, cost per hour)
    cost_valve: tuple[Finite, Finite] | None = None  # (e, f) of |e·sin(f·(p_min − P))|
    emission: tuple[Finite, ...] | None = None  # t/h
    emission_exp: tuple[Finite, Finite] | None = None  # (ζ, κ) of ζ·exp(κP)
    markup: Annotated[Finite, Field(ge=0, le=100)] = 0.0  # the share above its λ that it asks
    # Over a day.
    p_max_profile: str | None = None  # a factor on p_max_mw
    ramp_mw_per_h: NotNegative | None = None
    use: tuple[Finite, ...] | None = None  # water or fuel, per hour
    use_limit: Finite | None = None  # the most over the day
    in_service: bool = True


class Demand(Record):
    """A buyer. `value` is what its consumption is worth per hour, in the form of a unit's cost."""

    id: Id
    name: str = ""
    bus: Id
    p_max_mw: Positive
    value: tuple[Finite, ...] | None = None
    value_points: tuple[tuple[Finite, Finite], ...] | None = None  # (MW, value per hour)
    mvar_per_mw: Finite = 0.0
    in_service: bool = True


class Store(Record):
    """A battery or a pumped store. It ends the day at the level at which it began."""

    id: Id
    name: str = ""
    bus: Id
    power_mw: NotNegative  # at the bus, either way
    energy_mwh: NotNegative
    charge_efficiency: Positive = 1.0
    discharge_efficiency: Positive = 1.0
    start_mwh: NotNegative | None = None  # by default it chooses
    in_service: bool = True


class Losses(Record):
    """The loss formula of a copper plate: P·b·P + b0·P + b00_mw, over the units in order."""

    b: tuple[tuple[Finite, ...], ...]
    b0: tuple[Finite, ...] | None = None
    b00_mw: Finite = 0.0


class Line(Record):
    """A π branch, with an ideal transformer at its from end."""

    id: Id
    name: str = ""
    from_bus: Id
    to_bus: Id
    r_pu: Finite = 0.0
    x_pu: Finite
    b_pu: Finite = 0.0  # total charging
    tap_ratio: Positive = 1.0
    shift_deg: Finite = 0.0
    rating_mw: Positive | None = None
    in_service: bool = True
