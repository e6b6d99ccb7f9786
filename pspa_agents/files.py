"""Writing files safely: whole or not at all, never over an input, and with text that stays text."""

import os
import re
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from pspa_agents.errors import Fault, InputError

if TYPE_CHECKING:
    import pandas as pd

# Apostrophes count too, so that unguard_text can tell a user's own from the one we add.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-](?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")

# The files that have been read within `protect_inputs`.
_inputs: ContextVar[list[str] | None] = ContextVar("inputs", default=None)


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
def protect_inputs() -> Iterator[None]:
    """Within this block, no file that has been read is replaced."""
    token = _inputs.set([])
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    """Every reader calls this for each file that it opens."""
    if (inputs := _inputs.get()) is not None:
        inputs.append(os.path.abspath(path))


def release_inputs() -> None:
    """Allow the files that have been read so far to be replaced after all."""
    (_inputs.get() or []).clear()


def check_target(path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Raise an `InputError` if a file cannot, or may not, be written here.

    Call this before a long run, so that the user does not find out after it.
    """
    shown = os.fspath(path)
    if os.path.exists(shown or "."):
        if not os.path.isfile(shown):
            cause = "is a folder or a device, not a file"
            raise InputError(Fault(cause, shown, hint="name a file"))
        _check_not_input(shown)
        if not overwrite:
            hint = "choose another name, or overwrite it: --overwrite, or overwrite=True in Python"
            raise InputError(Fault("already exists", shown, hint=hint))
    folder = next(
        parent for parent in Path(os.path.realpath(path)).parents if os.path.exists(parent)
    )
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(Fault(f"cannot be written in {folder}", shown))


def _check_not_input(path: str | os.PathLike[str]) -> None:
    """The file system decides what is the same file, so links and other spellings count."""
    inputs = filter(os.path.exists, _inputs.get() or ())
    if any(os.path.samefile(path, read) for read in inputs):
        cause = "is an input of this command, and would be replaced"
        raise InputError(Fault(cause, os.fspath(path), hint="choose another name"))


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path` if the block ends without an error."""
    shown = os.fspath(path)
    try:
        target = Path(os.path.realpath(path))
        check_target(shown, overwrite=overwrite)
        target.parent.mkdir(parents=True, exist_ok=True)
        # Beside the target, since a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".pspa-", dir=target.parent) as folder:
            scratch = Path(folder, Path(shown).name or target.name)
            yield scratch
            check_target(shown, overwrite=overwrite)
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror or error}", shown)) from None


@contextmanager
def atomic_folder(folder: Path, *, remove: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder. If the block ends without an error, all its files move to `folder`.

    They replace the files of the same names, and the files named in `remove` go too. Other files
    stay. After an error or an interrupt, `folder` holds what it held before.
    """
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".pspa-", dir=folder) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            yield new
            names = sorted(os.listdir(new))
            leaving = [n for n in dict.fromkeys([*names, *remove]) if os.path.isfile(folder / n)]
            for name in names:
                check_target(folder / name, overwrite=True)
                if name in leaving:
                    (new / name).chmod((folder / name).stat().st_mode)
            for name in leaving:
                _check_not_input(folder / name)
            # All the old files leave first, so not even a power cut leaves old beside new.
            moves = [(folder / name, old / name) for name in leaving]
            _move_all(moves + [(new / name, folder / name) for name in names])
    except OSError as error:
        cause = f"cannot write here: {error.strerror or error}"
        raise InputError(Fault(cause, str(folder))) from None
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # It is empty only if the writing failed.


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those that were made."""
    with _signals_held():
        try:
            for source, target in moves:
                os.replace(source, target)
        except BaseException:
            for source, target in reversed(moves):
                if os.path.lexists(target) and not os.path.lexists(source):
                    os.rename(target, source)
            raise


@contextmanager
def _signals_held() -> Iterator[None]:
    """Ctrl+C, or a request to terminate, takes effect when the block has ended."""
    caught: list[int] = []
    on_main_thread = threading.current_thread() is threading.main_thread()
    held = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    before = {kind: signal.signal(kind, lambda number, _: caught.append(number)) for kind in held}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler or signal.SIG_DFL)
        for number in caught:
            signal.raise_signal(number)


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
