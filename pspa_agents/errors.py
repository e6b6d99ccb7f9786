"""The one error that bad input raises."""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: what, where, and what to do about it."""

    cause: str
    file: str = ""
    place: str = ""
    hint: str = ""
    example: str = ""  # whole lines to paste into a file

    def __str__(self) -> str:
        text = ": ".join(part for part in (self.file, self.place, self.cause) if part)
        text = f"{text} ({self.hint})" if self.hint else text
        return f"{text}\n{self.example}" if self.example else text


class InputError(ValueError):
    """Bad input: a file, a setting or an argument that cannot be used.

    Attributes
    ----------
    faults
        Everything that was found wrong. Each has a `cause`, a `file`, a `place` and a `hint`.
    """

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = tuple(Fault(f) if isinstance(f, str) else f for f in faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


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
