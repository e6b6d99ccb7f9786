"""A grid with its settings and events: the one input of a run."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from pspa_agents.grid.buyer import Buyer
from pspa_agents.grid.elements import Bus, Demand, Line, Losses, Positive, Record, Store, Unit
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.firms import Firm
from pspa_agents.scenario.settings import Settings


class Profiles(dict[str, tuple[float, ...]]):
    """A factor for each period, by name. Hashable, as the rest of a scenario is."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class Scenario(Record):
    """Everything that a scenario file states, whatever its format."""

    name: str = ""
    description: str = ""
    credit: str = ""
    currency: str = "$"
    base_mva: Positive = 100.0
    settings: Settings = Settings()
    buses: tuple[Bus, ...]
    units: tuple[Unit, ...]
    lines: tuple[Line, ...] = ()
    demands: tuple[Demand, ...] = ()
    losses: Losses | None = None
    events: tuple[Event, ...] = ()
    firms: tuple[Firm, ...] = ()
    storage: tuple[Store, ...] = ()
    profiles: Annotated[dict[str, tuple[float, ...]], AfterValidator(Profiles)] = Profiles()
    period_h: Annotated[float, Field(ge=1e-3, le=1e4)] = 1.0

    # Set by the reader, and not written back.
    source: str = ""  # the file, for messages
    notes: tuple[str, ...] = ()  # what the reader moved or ignored
    # A table, a key and its column, where a reader worked it out from another program's format.
    inferred: tuple[tuple[str, str, tuple[Any, ...]], ...] = Field((), exclude=True)

    # One value, and no list of its fields, as `mesa.batch_run` would take it to be.
    __iter__ = None  # type: ignore[assignment]

    @property
    def n_periods(self) -> int:
        """0 for a single hour, which has no profiles."""
        return max(map(len, self.profiles.values()), default=0)

    @property
    def participants(self) -> tuple[Unit, ...]:
        """The units, then the demands as units: the order of every array inside a market."""
        return (*self.units, *map(Buyer.of, self.demands))

    def keys(self) -> list[str]:
        """With `__getitem__`, this lets `dict(scenario)` do without iteration."""
        return list(type(self).model_fields)

    def __getitem__(self, key: str) -> Any:
        return self.__dict__[key]

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {len(self.buses)} buses, {len(self.units)} units, "
            f"{len(self.lines)} lines>"
        )

    __str__ = __repr__
