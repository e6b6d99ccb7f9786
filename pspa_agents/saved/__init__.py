"""A whole run as a zip of run.json and arrays.bin. See docs/reference/stored-formats.md."""

import json
import os
import zipfile
import zlib
from typing import IO, Any

import numpy as np
from pydantic import ValidationError

from pspa_agents.day.result import DayResult
from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path, note_input
from pspa_agents.firms.result import RepeatResult
from pspa_agents.grid.elements import Id
from pspa_agents.market.record.result import Result
from pspa_agents.saved import day as saved_day
from pspa_agents.saved import hour as saved_hour
from pspa_agents.saved import repeat as saved_repeat
from pspa_agents.saved.index import Array, Index, from_format_1
from pspa_agents.scenario.versions import lowest_version
from pspa_agents.studies.report import AnyResult

SUFFIX = ".pspa"
_AnyIndex = Index | saved_day.DayIndex | saved_repeat.RepeatIndex
_HOUR, _DAY, _REPEAT = "pspa-run", "pspa-day", "pspa-repeat"
_VERSIONS = {_HOUR: 3, _DAY: 2, _REPEAT: 1}  # the newest of each format
_FOR_OLDER_SCENARIOS = {_HOUR: 2, _DAY: 1}  # which the second release can read
_INDEX, _ARRAYS = "run.json", "arrays.bin"
_MOST_BYTES = {_INDEX: 100_000_000, _ARRAYS: 1_000_000_000}


def save_run(result: AnyResult, path: str | os.PathLike[str]) -> None:
    """Write a result with its whole trace, for `load_run` and the commands to read.

    Parameters
    ----------
    result
        What a model's `run` gave. It need not be a solution.
    path
        The file, usually ending in `.pspa`. A file that is there is replaced, whole or not at all.

    Raises
    ------
    InputError
        If the file cannot be written, or the run is past the size limit of a saved run.
    """
    with atomic_path(path, overwrite=True) as scratch, scratch.open("wb") as stream:
        write_run(result, stream, os.fspath(path))


def write_run(result: AnyResult, stream: IO[bytes], file: str) -> None:
    arrays: list[np.ndarray] = []

    def store(values: np.ndarray) -> Any:
        if values.dtype.kind == "O":
            return values.tolist()
        arrays.append(values.astype(values.dtype.newbyteorder("<"), copy=False))
        return {"dtype": arrays[-1].dtype.str, "length": len(values)}

    if isinstance(result, RepeatResult):
        kind, index = _REPEAT, saved_repeat.describe(result, store)
    elif isinstance(result, DayResult):
        kind, index = _DAY, saved_day.describe(result, store)
    else:
        kind, index = _HOUR, saved_hour.describe(result, store)
    is_older = not isinstance(result, RepeatResult) and _suits_second_release(result)
    version = (_FOR_OLDER_SCENARIOS if is_older else _VERSIONS)[kind]
    index = {"format": kind, "version": version} | index
    text = json.dumps(index, separators=(",", ":"), allow_nan=False).encode()
    _check_size(_INDEX, len(text), file)
    _check_size(_ARRAYS, sum(array.nbytes for array in arrays), file)
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        with archive.open(_INDEX, "w") as member:
            member.write(text)
        with archive.open(_ARRAYS, "w") as member:
            for array in arrays:
                member.write(array.tobytes())


def _suits_second_release(result: Result | DayResult) -> bool:
    """It knows scenario format 2, and cannot explain a trade whose offer prices congestion."""
    hours = result.periods if isinstance(result, DayResult) else [result]
    trades = (step.tables.get("trades", ()) for hour in hours for step in hour.trace.steps)
    version = max(map(lowest_version, (result.scenario, result.trace.scenario)))
    return version < 3 and not any("congestion" in columns for columns in trades)


def _check_size(member: str, n_bytes: int, file: str) -> None:
    if n_bytes > _MOST_BYTES[member]:
        limit_mb = _MOST_BYTES[member] // 10**6
        raise InputError(Fault(f"is past the limit of {limit_mb} MB for a saved run", file, member))


def is_saved_run(path: str) -> bool:
    """By its suffix, or else by what it holds: a scenario can be a zip too."""
    if path.lower().endswith(SUFFIX):
        return True
    try:
        with zipfile.ZipFile(os.path.expanduser(path)) as archive:
            return _INDEX in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def load_run(path: str | os.PathLike[str]) -> AnyResult:
    """Read what `save_run` wrote, in this release or an earlier one. No code in the file is run.

    Parameters
    ----------
    path
        The saved run.

    Returns
    -------
    Result, DayResult or RepeatResult
        The result as it was saved, with its trace.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind, or from a later release.
    """
    file = os.path.expanduser(path)
    if not os.path.isfile(file):
        raise InputError(Fault("no such file", file, hint="`pspa run CASE --save FILE` makes one"))
    note_input(file)
    try:
        with zipfile.ZipFile(file) as archive:
            index = _read_index(_unpack(archive, _INDEX, file), file)
            return _rebuild(index, _unpack(archive, _ARRAYS, file), file)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        cause = f"is not a saved run, or is damaged: {str(error)[:100]}"
        raise InputError(Fault(cause, file, hint="`pspa run CASE --save FILE` makes one")) from None


def _unpack(archive: zipfile.ZipFile, member: str, file: str) -> bytes:
    if member not in archive.namelist():
        raise ValueError(f"it holds no {member}")
    info = archive.getinfo(member)
    _check_size(member, info.file_size, file)
    # Other methods cannot be unpacked a bounded piece at a time.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{member} is packed in an unusual way")
    with archive.open(info) as stream:
        return stream.read(info.file_size + 1)


def _read_index(text: bytes, file: str) -> _AnyIndex:
    data = json.loads(text)
    if not isinstance(data, dict) or data.get("format") not in tuple(_VERSIONS):
        raise ValueError(f"{_INDEX} is of another kind")
    version, newest = data.get("version"), _VERSIONS[data["format"]]
    if isinstance(version, int) and version > newest:
        cause = f"is saved in format {version}, and this release reads up to {newest}"
        raise InputError(Fault(cause, file, hint="upgrade pspa-agents"))
    if version not in range(1, newest + 1):
        raise ValueError(f"{_INDEX} has no valid version")
    try:
        if data["format"] == _REPEAT:
            return saved_repeat.RepeatIndex.model_validate(data)
        if data["format"] == _DAY:
            return saved_day.DayIndex.model_validate(data)
        return from_format_1(data) if version == 1 else Index.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        place = f"{_INDEX}, at {'.'.join(map(str, problem['loc']))}"
        raise InputError(Fault(f"is damaged: {problem['msg']}", file, place)) from None


def _rebuild(index: _AnyIndex, data: bytes, file: str) -> AnyResult:
    offset = 0

    def fetch(entry: Array | list[Id]) -> np.ndarray:
        nonlocal offset
        if isinstance(entry, list):
            return np.array(entry, dtype=object)
        start, offset = offset, offset + entry.length * np.dtype(entry.dtype).itemsize
        if offset > len(data):
            raise ValueError(f"{_ARRAYS} is too short")
        return np.frombuffer(data, entry.dtype, entry.length, start)

    result: AnyResult
    if isinstance(index, Index):
        result = saved_hour.rebuild(index, fetch, file)
    elif isinstance(index, saved_day.DayIndex):
        result = saved_day.rebuild(index, fetch, file)
    else:
        result = saved_repeat.rebuild(index, fetch, file)
    if offset != len(data):
        raise ValueError(f"{_INDEX} lists too little")
    return result
