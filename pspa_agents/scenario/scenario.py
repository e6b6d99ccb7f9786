"""A grid with its settings and events: the one input of a run."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from pspa_agents.grid.buyer import Buyer, LostLoad
from pspa_agents.grid.elements import Bus, Demand, Line, Losses, Store, Unit
from pspa_agents.grid.record import Positive, Record, key
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.firms import Firm
from pspa_agents.scenario.lesson import Lesson
from pspa_agents.scenario.settings import Settings


class Profiles(dict[str, tuple[float, ...]]):
    """A factor for each period, by name. Hashable, as the rest of a scenario is."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class Scenario(Record):
    """Everything that a scenario file states, whatever its format. It cannot be changed in place.

    `load_scenario` reads one, and `changed` makes a copy with other values.
    """

    name: str = key("Name", "The scenario's name. By default it is that of its file.", "")
    description: str = key("Description", "What the scenario is, and what it shows.", "")
    credit: str = key("Credit", "Where its figures come from, and under which licence.", "")
    currency: str = key("Currency", "The sign that is shown beside amounts of money.", "$")
    base_mva: Positive = key("Base power (MVA)", "The base of all per-unit figures, in MVA.", 100.0)
    settings: Settings = key("Settings", "How the scenario is traded.", Settings())
    buses: tuple[Bus, ...] = key("Buses", "The nodes of the grid, with their fixed loads.")
    units: tuple[Unit, ...] = key("Units", "The generating units.")
    lines: tuple[Line, ...] = key("Lines", "The lines and transformers.", ())
    demands: tuple[Demand, ...] = key("Buyers", "The demands that respond to the price.", ())
    losses: Losses | None = key("Loss formula", "The loss formula of a copper plate.", None)
    events: tuple[Event, ...] = key("Events", "The shocks that come while it is traded.", ())
    firms: tuple[Firm, ...] = key("Firms", "The owners of units, for a repeated market.", ())
    storage: tuple[Store, ...] = key("Storage", "The storage units, which trade in a day.", ())
    profiles: Annotated[dict[str, tuple[float, ...]], AfterValidator(Profiles)] = key(
        "Profiles",
        "Named time series of equal length, with a factor for each period. They make the scenario "
        "a day.",
        Profiles(),
    )
    period_h: Annotated[float, Field(ge=1e-3, le=1e4)] = key(
        "Period length (h)",
        "The length of a period, in hours. Where it is not stated, the time stamps of the profiles "
        "give it.",
        1.0,
    )
    lesson: Lesson | None = key("Lesson", "The text that the lab shows with the scenario.", None)

    # Set by the reader, and not written back.
    source: str = key("Source", "The file that was read, for messages.", "")
    notes: tuple[str, ...] = key("Notes", "What the reader assumed, moved or ignored.", ())
    # A table, a key and its column, where a reader worked it out from another program's format.
    inferred: tuple[tuple[str, str, tuple[Any, ...]], ...] = Field((), exclude=True)

    # One value, and no list of its fields, as `mesa.batch_run` would take it to be.
    __iter__ = None  # type: ignore[assignment]

    @property
    def n_periods(self) -> int:
        """The number of periods of a day. It is 0 for a single hour, which has no profiles."""
        return max(map(len, self.profiles.values()), default=0)

    @property
    def participants(self) -> tuple[Unit, ...]:
        """The units, then the demands as units: the order of every array inside a market.

        With the setting `lost_load_price`, the lost load of each bus follows as a further unit.
        """
        price = self.settings.lost_load_price
        lost = () if price is None else (LostLoad.of(bus, price) for bus in self.buses)
        return (*self.units, *map(Buyer.of, self.demands), *lost)

    def changed(self, **changes: Any) -> "Scenario":
        """Make a checked copy with one element, or with some settings, changed.

        Parameters
        ----------
        **changes
            To change an element, name it by its id or its name with one of `unit`, `line`,
            `demand`, `store`, `firm` and `bus`, and give its new keys. Otherwise the keys are
            settings, or top-level keys such as `period_h` and `units`. None puts a key back to
            its default.

        Returns
        -------
        Scenario
            The copy. This scenario stays as it is.

        Raises
        ------
        InputError
            If there is no such element or key, or the copy would not pass `pspa check`.

        Examples
        --------
        >>> grid = load_scenario("pjm-5")
        >>> wider = grid.changed(line=6, rating_mw=300)
        >>> taxed = grid.changed(unit=1, emission=[0, 0.9]).changed(emission_price=30)
        """
        # Both modules build on this one.
        from pspa_agents.scenario.changes import with_changes
        from pspa_agents.scenario.checks import check_scenario

        check_scenario(copy := with_changes(self, changes))
        return copy

    def keys(self) -> list[str]:
        """The names of its keys, so that `dict(scenario)` works."""
        return list(type(self).model_fields)

    def __getitem__(self, key: str) -> Any:
        return self.__dict__[key]

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {len(self.buses)} buses, {len(self.units)} units, "
            f"{len(self.lines)} lines>"
        )

    __str__ = __repr__
