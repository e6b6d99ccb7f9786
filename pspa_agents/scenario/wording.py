"""Pieces of the messages about bad input."""

import difflib
import re
import reprlib
from collections.abc import Collection, Iterable
from itertools import islice

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.limits import MAX_FAULTS

SINGULAR = {
    "buses": "bus",
    "units": "unit",
    "lines": "line",
    "demands": "demand",
    "storage": "store",
    "firms": "firm",
    "events": "event",
}

_SHORT = reprlib.Repr()
_SHORT.maxstring = 60


def show(value: object) -> str:
    """A value as a file would spell it, cut short."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        value = list(value[:10])
    return _SHORT.repr(value) if isinstance(value, str | int | list | dict) else str(value)


def suggest(word: str, known: Collection[str]) -> str:
    """The known word that was probably meant, or else all of them."""
    word = word[:60].lower()
    longer = [name for name in known if name.startswith(word + "_")]
    close = longer[:2] or difflib.get_close_matches(word, known, n=1, cutoff=0.7)
    if not close:
        # As people write it: "Pmax" for p_max_mw.
        bare = {re.sub("_(mw|mvar|pu|deg|kv)$|_", "", name): name for name in known}
        close = [bare[name] for name in difflib.get_close_matches(word, bare, n=1, cutoff=0.75)]
    return f"did you mean {' or '.join(close)}?" if close else "known: " + ", ".join(known)


def raise_any(faults: Iterable[Fault]) -> None:
    """Raise all the faults at once, up to a number that someone could still read."""
    found = list(islice(faults, MAX_FAULTS + 1))
    if len(found) > MAX_FAULTS:
        found[-1] = Fault(f"there are more faults than these {MAX_FAULTS}", found[-1].file)
    if found:
        raise InputError(*found)
