"""Buses, units, demands, storage units and lines, as a scenario states them."""

import math
from typing import Annotated, Literal

from pydantic import Field

from pspa_agents.grid.record import Finite, Id, NotNegative, Positive, Record, key

# Stands in for an infinite limit. No grid has a load flow this far out.
FARTHEST_MW = 1e6

_Terms = tuple[Finite, ...]
_Pair = tuple[Finite, Finite]

_ID = "A whole number or a text that no other row of its table has."
_NAME = "The name that tables and pictures show."
_IN_SERVICE = "If false, it is left out of the run, and keeps its row in the results."


class Bus(Record):
    """A node of the grid, with its fixed load."""

    id: Id = key("Id", _ID)
    name: str = key("Name", _NAME, "")
    kind: Literal["pq", "pv", "slack"] | None = key(
        "Bus type",
        "The type of the bus in a load flow. By default it is PV if it has a unit in service, "
        "and PQ if not. An island without a slack bus takes its first PV bus.",
        None,
    )
    load_mw: Finite = key(
        "Load (MW)", "The fixed load in MW, which pays any price. It may be negative.", 0.0
    )
    load_mvar: Finite = key("Reactive load (MVAr)", "The reactive part of the load, in MVAr.", 0.0)
    load_profile: str | None = key(
        "Load profile", "In a day, the profile that multiplies load_mw and load_mvar.", None
    )
    shunt_mw: Finite = key("Shunt (MW)", "The MW that a shunt consumes at a voltage of 1 pu.", 0.0)
    shunt_mvar: Finite = key(
        "Shunt (MVAr)", "The MVAr that a shunt injects at a voltage of 1 pu.", 0.0
    )
    vm_pu: Positive = key(
        "Voltage (pu)", "The voltage set-point in per unit. At a PQ bus it is a first guess.", 1.0
    )
    va_deg: Finite = key(
        "Voltage angle (°)",
        "The voltage angle in degrees. It is held at a slack bus, and a first guess elsewhere.",
        0.0,
    )
    vm_min_pu: Positive | None = key(
        "Lowest voltage (pu)",
        "A result with a voltage below this, in per unit, draws a warning. It is not enforced.",
        None,
    )
    vm_max_pu: Positive | None = key(
        "Highest voltage (pu)",
        "A result with a voltage above this, in per unit, draws a warning. It is not enforced.",
        None,
    )
    base_kv: Finite = key(
        "Base voltage (kV)", "The base voltage in kV. It is kept for other programs.", 0.0
    )
    x: Finite | None = key(
        "Position x",
        "The position in pictures, from left to right. By default the grid is laid out for you.",
        None,
    )
    y: Finite | None = key("Position y", "The position in pictures, from bottom to top.", None)
    in_service: bool = key(
        "In service", "If false, the bus is left out, with its load, units and lines.", True
    )


class Unit(Record):
    """A generating unit. Polynomial coefficients run from the constant upward, with P in MW."""

    id: Id = key("Id", _ID)
    name: str = key("Name", _NAME, "")
    bus: Id = key("Bus", "The id of the bus that the unit feeds.")
    p_min_mw: float = key(
        "Minimum output (MW)", "The least output in MW. Equal limits make a fixed unit.", 0.0
    )
    p_max_mw: float = key("Capacity (MW)", "The greatest output in MW.")
    p_start_mw: Finite | None = key(
        "Starting output (MW)",
        "The output in MW from which trading starts. By default it is a share of the load.",
        None,
    )
    q_min_mvar: float = key(
        "Minimum reactive output (MVAr)",
        "The least reactive output in MVAr, which the setting reactive_limits enforces.",
        -math.inf,
    )
    q_max_mvar: float = key(
        "Maximum reactive output (MVAr)",
        "The greatest reactive output in MVAr, which the setting reactive_limits enforces.",
        math.inf,
    )
    q_mvar: Finite = key(
        "Reactive output (MVAr)", "The reactive output in MVAr. It counts only at a PQ bus.", 0.0
    )
    mvar_per_mw: Finite | None = key(
        "MVAr per MW",
        "The MVAr that come with each MW. The unit then keeps this power factor, and holds no "
        "voltage.",
        None,
    )
    cost: _Terms | None = key(
        "Cost curve",
        "The cost per hour as a polynomial: [5, 10, 0.05] is 5 + 10·P + 0.05·P², with P in MW.",
        None,
    )
    cost_points: tuple[_Pair, ...] | None = key(
        "Cost points",
        "In place of cost, a convex piecewise linear curve through [MW, cost per hour] points.",
        None,
    )
    cost_valve: _Pair | None = key(
        "Valve points",
        "The pair [e, f] adds abs(e·sin(f·(p_min_mw − P))) to the cost per hour, with f in "
        "radians per MW.",
        None,
    )
    emission: _Terms | None = key(
        "Emission curve", "The emission in t/h, as a polynomial in the form of cost.", None
    )
    emission_exp: _Pair | None = key(
        "Exponential emission",
        "The pair [ζ, κ] adds ζ·exp(κ·P) to the emission in t/h, with P in MW.",
        None,
    )
    markup: Annotated[Finite, Field(ge=0, le=100)] = key(
        "Markup",
        "The share by which the unit's offer is above its marginal cost: 0.2 asks 20% more.",
        0.0,
    )
    p_max_profile: str | None = key(
        "Availability profile",
        "In a day, the profile that multiplies p_max_mw. What is not sold is curtailed.",
        None,
    )
    ramp_mw_per_h: NotNegative | None = key(
        "Ramp limit (MW/h)",
        "In a day, the most by which the output may rise or fall, in MW per hour.",
        None,
    )
    use: _Terms | None = key(
        "Water or fuel use",
        "In a day, the water or fuel that the unit uses per hour, as a convex polynomial in P. "
        "With [0, 1] it is counted in MWh.",
        None,
    )
    use_limit: Finite | None = key(
        "Water or fuel budget", "The most water or fuel that the unit may use over the day.", None
    )
    in_service: bool = key("In service", _IN_SERVICE, True)
    cost_profile: str | None = key(
        "Cost profile", "In a day, the profile that multiplies the cost curve.", None
    )
    p_before_mw: Finite | None = key(
        "Output before the day (MW)",
        "The output in MW before period 1, from which the unit ramps. By default period 1 is "
        "free of the ramp limit.",
        None,
    )


class Demand(Record):
    """A price-responsive demand, or buyer. It takes power only where that is worth its price."""

    id: Id = key("Id", _ID)
    name: str = key("Name", _NAME, "")
    bus: Id = key("Bus", "The id of the bus from which the buyer draws.")
    p_max_mw: Positive = key("Quantity (MW)", "The most that the buyer takes, in MW.")
    value: _Terms | None = key(
        "Value curve",
        "What its consumption is worth per hour, as a polynomial from the constant upward: "
        "[0, 40, -0.1] bids 40 − 0.2·P per MWh, with P in MW.",
        None,
    )
    value_points: tuple[_Pair, ...] | None = key(
        "Value points", "In place of value, bids in blocks: [MW, value per hour] points.", None
    )
    mvar_per_mw: Finite = key("MVAr per MW", "The MVAr that the buyer draws with each MW.", 0.0)
    in_service: bool = key("In service", _IN_SERVICE, True)
    p_max_profile: str | None = key(
        "Quantity profile", "In a day, the profile that multiplies p_max_mw.", None
    )
    value_profile: str | None = key(
        "Bid profile", "In a day, the profile that multiplies the value curve.", None
    )


class Store(Record):
    """A storage unit. It ends the day at the state of charge at which it began."""

    id: Id = key("Id", _ID)
    name: str = key("Name", _NAME, "")
    bus: Id = key("Bus", "The id of the bus at which the storage unit charges and discharges.")
    power_mw: NotNegative = key(
        "Power (MW)", "The most that it charges or discharges, in MW at the bus."
    )
    energy_mwh: NotNegative = key("Energy (MWh)", "The most energy that it holds, in MWh.")
    charge_efficiency: Positive = key(
        "Charging efficiency", "The share of the energy bought that is stored, up to 1.", 1.0
    )
    discharge_efficiency: Positive = key(
        "Discharging efficiency",
        "The share of the energy taken out that reaches the bus, up to 1.",
        1.0,
    )
    start_mwh: NotNegative | None = key(
        "Starting state of charge (MWh)",
        "The state of charge in MWh at the start and the end of the day. By default the storage "
        "unit chooses it.",
        None,
    )
    in_service: bool = key("In service", _IN_SERVICE, True)
    loss_per_h: Annotated[float, Field(ge=0, lt=1)] = key(
        "Standing loss (1/h)",
        "The share of its state of charge that it loses in an hour: 0.01 is 1%.",
        0.0,
    )
    inflow_mw: NotNegative = key(
        "Inflow (MW)",
        "What flows into it, in MW, as a river does into a reservoir. A surplus may be spilled.",
        0.0,
    )
    inflow_profile: str | None = key(
        "Inflow profile", "The profile that multiplies inflow_mw.", None
    )


class Losses(Record):
    """Kron's loss formula for a copper plate: P·b·P + b0·P + b00_mw, in MW.

    P holds the outputs in MW of all units, in the scenario's order.
    """

    b: tuple[_Terms, ...] = key(
        "B matrix", "The quadratic coefficients, per MW, with a row and a column for each unit."
    )
    b0: _Terms | None = key("B0", "The linear coefficients, one for each unit.", None)
    b00_mw: Finite = key("B00 (MW)", "The constant loss, in MW.", 0.0)


class Line(Record):
    """A line or a transformer: a π branch, with an ideal transformer at its from end."""

    id: Id = key("Id", _ID)
    name: str = key("Name", _NAME, "")
    from_bus: Id = key("From bus", "The id of the bus at which a positive flow enters the line.")
    to_bus: Id = key("To bus", "The id of the bus at the other end.")
    r_pu: Finite = key("Resistance (pu)", "The series resistance, in per unit on base_mva.", 0.0)
    x_pu: Finite = key("Reactance (pu)", "The series reactance, in per unit on base_mva.")
    b_pu: Finite = key(
        "Charging (pu)", "The total charging susceptance, in per unit on base_mva.", 0.0
    )
    tap_ratio: Positive = key("Tap ratio", "The transformer's turns ratio, in per unit.", 1.0)
    shift_deg: Finite = key("Phase shift (°)", "The transformer's phase shift, in degrees.", 0.0)
    rating_mw: Positive | None = key(
        "Rating (MW)",
        "The most active power in MW that may enter either end, which the setting line_limits "
        "enforces. By default there is no limit.",
        None,
    )
    in_service: bool = key("In service", _IN_SERVICE, True)
