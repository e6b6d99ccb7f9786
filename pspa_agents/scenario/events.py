"""Events, or shocks: changes to a scenario while it is traded."""

import shlex
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from pspa_agents.errors import InputError
from pspa_agents.grid.record import Finite, Id, NotNegative, Positive, Record, key
from pspa_agents.scenario.wording import validated


class KindInfo(NamedTuple):
    title: str
    needs: tuple[str, ...]
    sentence: str
    may_have: tuple[str, ...] = ()


KINDS: dict[str, KindInfo] = {
    "load": KindInfo(
        "Set a load",
        ("bus", "load_mw"),
        "The load at bus {bus} becomes {load_mw:g} MW",
        ("load_mvar",),
    ),
    "fuel_price": KindInfo(
        "Scale a fuel price",
        ("unit", "factor"),
        "The fuel price of unit {unit} is multiplied by {factor:g}",
    ),
    "weight": KindInfo("Set the weight", ("w",), "The weight w becomes {w:g}", ("beta",)),
    "trip_line": KindInfo("Trip a line", ("line",), "Line {line} trips"),
    "restore_line": KindInfo("Restore a line", ("line",), "Line {line} is back in service"),
    "trip_unit": KindInfo("Trip a unit", ("unit",), "Unit {unit} trips"),
    "restore_unit": KindInfo("Restore a unit", ("unit",), "Unit {unit} is back in service"),
    "demand": KindInfo(
        "Set a buyer's quantity",
        ("demand", "p_max_mw"),
        "Buyer {demand} bids for up to {p_max_mw:g} MW",
    ),
    "bid_price": KindInfo(
        "Scale a buyer's bids",
        ("demand", "factor"),
        "The bids of buyer {demand} are multiplied by {factor:g}",
    ),
    "trip_demand": KindInfo("Disconnect a buyer", ("demand",), "Buyer {demand} is disconnected"),
    "restore_demand": KindInfo("Reconnect a buyer", ("demand",), "Buyer {demand} is reconnected"),
    "store_power": KindInfo(
        "Set a storage unit's power",
        ("store", "power_mw"),
        "The power of storage unit {store} becomes {power_mw:g} MW",
    ),
    "trip_store": KindInfo("Trip a storage unit", ("store",), "Storage unit {store} trips"),
    "restore_store": KindInfo(
        "Restore a storage unit", ("store",), "Storage unit {store} is back in service"
    ),
    "line_rating": KindInfo(
        "Set a line's rating",
        ("line", "rating_mw"),
        "The rating of line {line} becomes {rating_mw:g} MW",
    ),
    "emission_price": KindInfo(
        "Set the emission price",
        ("emission_price",),
        "The emission price becomes {emission_price:g} per tonne",
    ),
    "emission_cap": KindInfo(
        "Set the emission cap",
        ("emission_cap_t_per_h",),
        "The emission cap becomes {emission_cap_t_per_h:g} t/h",
    ),
}
Kind = Literal[*KINDS]  # type: ignore[valid-type]
TIMES = ("step", "period", "round")
SHOCK_EXAMPLE = '--shock "load bus=3 load_mw=40"'


class Event(Record):
    """One shock: a change to the scenario that holds from then on.

    In a single hour it takes the place of trading at `step`. In a day it holds from `period` on,
    and in a repeated market from `round` on.
    """

    step: Annotated[int, Field(ge=1, le=10_000)] = key(
        "Step",
        "In a single hour, the step at which the event comes. A day and a repeated market ignore "
        "an event that has neither a period nor a round.",
        1,
    )
    kind: Kind = key("Kind", "What changes. Each kind needs its own keys.")
    bus: Id | None = key("Bus", "The id of the bus whose load changes.", None)
    unit: Id | None = key("Unit", "The id of the unit that changes.", None)
    line: Id | None = key("Line", "The id of the line that changes.", None)
    load_mw: Finite | None = key("Load (MW)", "The bus's new load, in MW.", None)
    load_mvar: Finite | None = key(
        "Reactive load (MVAr)", "The bus's new reactive load in MVAr. By default it stays.", None
    )
    factor: Positive | None = key(
        "Factor", "It multiplies the unit's present cost curve, or the buyer's value curve.", None
    )
    w: Annotated[float, Field(ge=0, le=1)] | None = key(
        "Weight w", "The new weight of cost against emission, from 0 to 1.", None
    )
    beta: NotNegative | None = key("β", "The new β of the conic objective.", None)
    period: Annotated[int, Field(ge=1)] | None = key(
        "Period", "In a day, the first period in which the event holds, counted from 1.", None
    )
    round: Annotated[int, Field(ge=1)] | None = key(
        "Round",
        "In a repeated market, the first round in which the event holds, counted from 1.",
        None,
    )
    demand: Id | None = key("Buyer", "The id of the buyer that changes.", None)
    store: Id | None = key("Storage unit", "The id of the storage unit that changes.", None)
    p_max_mw: Positive | None = key("Quantity (MW)", "The buyer's new quantity, in MW.", None)
    power_mw: NotNegative | None = key("Power (MW)", "The storage unit's new power, in MW.", None)
    rating_mw: Positive | None = key("Rating (MW)", "The line's new rating, in MW.", None)
    emission_price: NotNegative | None = key(
        "Emission price ({currency}/t)", "The new price of emission, in money per tonne.", None
    )
    emission_cap_t_per_h: Finite | None = key(
        "Emission cap (t/h)", "The new cap on the total emission, in t/h.", None
    )

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        info = KINDS[self.kind]
        subject = f"{'an' if self.kind[0] == 'e' else 'a'} {self.kind} event"
        given = {name for name, value in self if value is not None} - {"kind", *TIMES}
        if missing := set(info.needs) - given:
            raise ValueError(f"{subject} needs {' and '.join(sorted(missing))}")
        if extra := given - {*info.needs, *info.may_have}:
            raise ValueError(f"{subject} takes no {' or '.join(sorted(extra))}")
        if self.step != 1 and not self.at_step:
            raise ValueError("an event with a period or a round takes no step")
        return self

    @property
    def at_step(self) -> bool:
        """Whether it belongs to a single hour, having neither a period nor a round."""
        return self.period is None and self.round is None

    @property
    def when(self) -> str:
        """Its time in words, such as "step 12" or "round 3, period 18"."""
        times = ("step",) if self.at_step else ("round", "period")
        return ", ".join(f"{time} {getattr(self, time)}" for time in times if getattr(self, time))

    def __str__(self) -> str:
        beta = "" if self.beta is None else f" and β becomes {self.beta:g}"
        return KINDS[self.kind].sentence.format_map(vars(self)) + beta


def make_event(**keys: Any) -> Event:
    """An event from a caller's arguments, or an InputError."""
    return validated(Event, keys)


def parse_shock(text: str) -> Event:
    """The event for the text of a `--shock`, such as "load bus=3 load_mw=40 period=18".

    Its ids are still text. `"step" in event.model_fields_set` tells whether it named a step.
    """
    try:
        kind, *pairs = shlex.split(text)
        keys = dict(pair.split("=", 1) for pair in pairs)
    except ValueError:
        raise InputError(f"--shock {text!r} should look like {SHOCK_EXAMPLE}") from None
    keys = {_SYNONYMS.get(name, name): value for name, value in keys.items()}
    if len(keys) < len(pairs):
        raise InputError(f"--shock {text!r} gives a key twice")
    try:
        return make_event(**keys | {"kind": kind.replace("-", "_").replace("buyer", "demand")})
    except InputError as error:
        raise InputError(f"--shock {text!r}: {error}") from None


# The words of the tables and flags that a user has just seen.
_SYNONYMS = {"buyer": "demand", "storage": "store", "hour": "period", "day": "round"}
