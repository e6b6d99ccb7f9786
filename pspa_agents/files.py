"""Writing files safely: whole or not at all, and with text that stays text."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pspa_agents.errors import Fault, InputError

if TYPE_CHECKING:
    import pandas as pd

# Apostrophes count too, so that unguard_text can tell a user's own from the one we add.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-](?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def printable(text: str) -> str:
    """Blank out control codes, which a name could otherwise send to a terminal or a picture."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def guard_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unguard_text(text: str) -> str:
    """Undo `guard_text`."""
    return text[1:] if text.startswith("'") and guard_text(text[1:]) == text else text


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path` if the block ends without an error."""
    shown = os.fspath(path)
    try:
        target = Path(os.path.realpath(path))
        _check_target(shown, overwrite)
        target.parent.mkdir(parents=True, exist_ok=True)
        # Beside the target, since a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".pspa-", dir=target.parent) as folder:
            scratch = Path(folder, Path(shown).name or target.name)
            yield scratch
            _check_target(shown, overwrite)
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror or error}", shown)) from None


def _check_target(path: str, overwrite: bool) -> None:
    if not os.path.exists(path or "."):
        return
    if not os.path.isfile(path):
        raise InputError(Fault("is a folder or a device, not a file", path, hint="name a file"))
    if not overwrite:
        hint = "choose another name, or ask to overwrite it"
        raise InputError(Fault("already exists", path, hint=hint))


def write_csv(
    frame: "pd.DataFrame", path: str | os.PathLike[str], *, overwrite: bool = True
) -> None:
    """Write a table as UTF-8. Its index is written only if it has a name."""
    named = any(name is not None for name in frame.index.names)
    table = frame.reset_index() if named else frame.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufcmM":
            cells = table.iloc[:, position].to_numpy(dtype=object, copy=True)
            cells[:] = [_guard_cell(cell) for cell in cells]
            table.isetitem(position, cells)
    with atomic_path(path, overwrite=overwrite) as scratch:
        table.rename(columns=_guard_cell).to_csv(scratch, index=False, errors="replace")


def _guard_cell(cell: object) -> object:
    return guard_text(cell) if isinstance(cell, str) else cell
