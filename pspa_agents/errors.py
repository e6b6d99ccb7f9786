"""The one error that bad input raises."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: what, where, and what to do about it."""

    cause: str
    file: str = ""
    place: str = ""
    hint: str = ""

    def __str__(self) -> str:
        text = ": ".join(part for part in (self.file, self.place, self.cause) if part)
        return f"{text} ({self.hint})" if self.hint else text


class InputError(ValueError):
    """Bad input. `faults` lists everything that was found wrong."""

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = tuple(Fault(f) if isinstance(f, str) else f for f in faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))
