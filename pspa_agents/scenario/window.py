"""Which part of a long time series a day takes."""

import datetime
from contextlib import suppress
from typing import NamedTuple

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.limits import MAX_PERIODS
from pspa_agents.scenario.wording import show


class Window(NamedTuple):
    """Without `periods`, it takes one day from a date, and all the rest from a number."""

    start: datetime.date | int | None = None  # a date, a date and time, or a period counted from 1
    periods: int | None = None

    @property
    def is_whole(self) -> bool:
        return self.start is None and self.periods is None

    def over(self, other: "Window") -> "Window":
        """This one, with what it leaves open taken from the other."""
        return Window(self.start or other.start, self.periods or other.periods)

    def of_lists(self, n_periods: int, file: str) -> slice:
        """The part that it takes of profiles that have no time stamps."""
        if not n_periods:
            raise InputError(Fault("has no profiles to take a window from", file))
        if isinstance(self.start, datetime.date):
            cause = f"its profiles have no dates, so {self.start} cannot be found"
            raise InputError(Fault(cause, file, hint="give the number of the first period"))
        first = (self.start or 1) - 1
        if first + (self.periods or 1) > n_periods:
            raise InputError(Fault(f"has only {n_periods} periods", file, hint="ask for fewer"))
        return slice(first, self.periods and first + self.periods)


WHOLE = Window()


def read_window(start: object, periods: object, file: str = "", place: str = "") -> Window:
    """From the values of `from` and `periods`, as a file or a caller gives them."""
    if isinstance(text := start, str):
        # A date alone comes before a time, since it means the date's first row.
        for read in (datetime.date.fromisoformat, datetime.datetime.fromisoformat, int):
            with suppress(ValueError):
                start = read(text.strip())
                break
    if not (start is None or isinstance(start, datetime.date) or _is_count(start)):
        cause = f"from = {show(start)} is neither a date nor the number of a period"
        hint = "write it as 2025-06-02, as 2025-06-02T06:00:00, or as 25"
        raise InputError(Fault(cause, file, place, hint))
    if not (periods is None or (_is_count(periods) and periods <= MAX_PERIODS)):  # type: ignore[operator]
        cause = f"periods = {show(periods)} must be a whole number from 1 to {MAX_PERIODS}"
        raise InputError(Fault(cause, file, place))
    return Window(start, periods)  # type: ignore[arg-type]


def _is_count(value: object) -> bool:
    return type(value) is int and value >= 1
