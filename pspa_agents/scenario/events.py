"""Shocks: changes to a scenario in mid-run."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pspa_agents.grid.elements import Finite, Id, Positive, Record

Kind = Literal[
    "load", "fuel_price", "weight", "trip_line", "restore_line", "trip_unit", "restore_unit"
]

# For each kind: the keys that it needs, and those that it may have.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "load": ({"bus", "load_mw"}, {"load_mvar"}),
    "fuel_price": ({"unit", "factor"}, set()),
    "weight": ({"w"}, {"beta"}),
    "trip_line": ({"line"}, set()),
    "restore_line": ({"line"}, set()),
    "trip_unit": ({"unit"}, set()),
    "restore_unit": ({"unit"}, set()),
}


class Event(Record):
    """One shock. In a scenario it takes the place of trading at `step`."""

    step: Annotated[int, Field(ge=1, le=10_000)] = 1
    kind: Kind
    bus: Id | None = None
    unit: Id | None = None
    line: Id | None = None
    load_mw: Finite | None = None
    load_mvar: Finite | None = None
    factor: Positive | None = None  # multiplies the unit's present cost curve
    w: Annotated[float, Field(ge=0, le=1)] | None = None
    beta: Annotated[Finite, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        needed, optional = _KEYS[self.kind]
        given = {key for key, value in self if value is not None} - {"step", "kind"}
        if missing := needed - given:
            raise ValueError(f"a {self.kind} event needs {' and '.join(sorted(missing))}")
        if extra := given - needed - optional:
            raise ValueError(f"a {self.kind} event takes no {' or '.join(sorted(extra))}")
        return self

    def __str__(self) -> str:
        if self.kind == "load":
            return f"The load at bus {self.bus} becomes {self.load_mw:g} MW"
        if self.kind == "fuel_price":
            return f"The fuel price of unit {self.unit} is multiplied by {self.factor:g}"
        if self.kind == "weight":
            beta = "" if self.beta is None else f" and β becomes {self.beta:g}"
            return f"The weight w becomes {self.w:g}{beta}"
        subject = f"Unit {self.unit}" if self.line is None else f"Line {self.line}"
        return f"{subject} {'trips' if self.kind.startswith('trip') else 'is back in service'}"
