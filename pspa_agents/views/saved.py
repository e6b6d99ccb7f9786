"""A whole run in one file: a zip of run.json and arrays.bin. docs/player.md has the format."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path
from pspa_agents.grid.elements import Id
from pspa_agents.market.model import find_gaps
from pspa_agents.market.record.layout import COMMON, layout_of, positions_of
from pspa_agents.market.record.recorder import WELFARE
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.record.trace import Step, Tables, Trace
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.saved_index import Array, Index, Outcome, from_format_1

SUFFIX = ".pspa"
_FORMAT, _VERSION = "pspa-run", 2
_INDEX, _ARRAYS = "run.json", "arrays.bin"
_MOST_BYTES = {_INDEX: 100_000_000, _ARRAYS: 1_000_000_000}
_FRAMES = ("buses", "units", "lines", "demands")
_UNSTATED = {prefix + name for name in WELFARE for prefix in ("", "trial_")}  # without buyers
_FRAME_COLUMNS = {
    "buses": "price load_mw",
    "units": "p_mw in_service",
    "lines": "p_from_mw p_to_mw overload_mw in_service",
    "demands": "p_mw value_per_h in_service",
}


def save_run(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result with its trace, in place of any file at `path`."""
    with atomic_path(path, overwrite=True) as scratch, scratch.open("wb") as stream:
        write_run(result, stream, os.fspath(path))


def write_run(result: Result, stream: IO[bytes], file: str) -> None:
    arrays: list[np.ndarray] = []

    def store(values: np.ndarray) -> Any:
        if values.dtype.kind == "O":
            return values.tolist()
        arrays.append(values.astype(values.dtype.newbyteorder("<"), copy=False))
        return {"dtype": arrays[-1].dtype.str, "length": len(values)}

    index: dict[str, Any] = {
        "format": _FORMAT,
        "version": _VERSION,
        "outcome": _plain({name: getattr(result, name) for name in Outcome.model_fields}),
        "gaps": _plain({"objective": result.gap, "price": result.price_gap}),
        "overrides": result.trace.overrides,
        "first_scenario": _stated(result.trace.scenario),
        "last_scenario": _stated(result.scenario),
    }
    for name in _FRAMES:
        frame = getattr(result, name).reset_index()
        index[name] = {column: store(frame[column].to_numpy()) for column in frame}
    index["steps"] = [
        {
            "summary": _plain(step.summary),
            "tables": {
                name: {column: store(values) for column, values in table.items()}
                for name, table in step.tables.items()
            },
        }
        for step in result.trace.steps
    ]
    text = json.dumps(index, separators=(",", ":"), allow_nan=False).encode()
    _check_size(_INDEX, len(text), file)
    _check_size(_ARRAYS, sum(array.nbytes for array in arrays), file)
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        with archive.open(_INDEX, "w") as member:
            member.write(text)
        with archive.open(_ARRAYS, "w") as member:
            for array in arrays:
                member.write(array.tobytes())


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in plain.items()}


def _stated(scenario: Scenario) -> dict[str, Any]:
    """With every setting spelt out, since a later release may change a default."""
    stated = json.loads(scenario.model_dump_json(exclude_defaults=True))
    return stated | {"settings": scenario.settings.model_dump()}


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


def load_run(path: str | os.PathLike[str]) -> Result:
    """Read what `save_run` wrote. Raises an InputError for any other file."""
    file = os.path.expanduser(path)
    if not os.path.isfile(file):
        raise InputError(Fault("no such file", file, hint="`pspa run CASE --save FILE` makes one"))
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


def _read_index(text: bytes, file: str) -> Index:
    data = json.loads(text)
    if not isinstance(data, dict) or data.get("format") != _FORMAT:
        raise ValueError(f"{_INDEX} is of another kind")
    version = data.get("version")
    if isinstance(version, int) and version > _VERSION:
        cause = f"is saved in format {version}, and this release reads up to {_VERSION}"
        raise InputError(Fault(cause, file, hint="upgrade pspa-agents"))
    if version not in range(1, _VERSION + 1):
        raise ValueError(f"{_INDEX} has no valid version")
    try:
        return from_format_1(data) if version == 1 else Index.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        place = f"{_INDEX}, at {'.'.join(map(str, problem['loc']))}"
        raise InputError(Fault(f"is damaged: {problem['msg']}", file, place)) from None


def _rebuild(index: Index, data: bytes, file: str) -> Result:
    offset = 0

    def fetch(entry: Array | list[Id]) -> np.ndarray:
        nonlocal offset
        if isinstance(entry, list):
            return np.array(entry, dtype=object)
        start, offset = offset, offset + entry.length * np.dtype(entry.dtype).itemsize
        if offset > len(data):
            raise ValueError(f"{_ARRAYS} is too short")
        return np.frombuffer(data, entry.dtype, entry.length, start)

    scenario = index.first_scenario
    check_scenario(scenario.model_copy(update={"source": file}))
    if index.outcome.rule != scenario.settings.rule:
        raise ValueError("its outcome and its settings name different rules")
    frames = {}
    for name in _FRAMES:
        columns = {column: fetch(entry) for column, entry in getattr(index, name).items()}
        ids = columns.pop("id", None)
        if ids is None:
            raise ValueError(f"the table {name} has no ids")
        if index.outcome.objective is not None:
            needed = set(_FRAME_COLUMNS[name].split() if len(ids) else ())
            numeric = {column for column, values in columns.items() if values.dtype.kind != "O"}
            if len(ids) != len(getattr(scenario, name)) or not needed <= numeric:
                raise ValueError(f"the table {name} does not fit the scenario")
        frames[name] = pd.DataFrame(columns, index=pd.Index(ids, name="id"), copy=True)

    steps = []
    for number, step in enumerate(index.steps):
        stated = step.summary.model_dump(exclude=_UNSTATED - step.summary.model_fields_set)
        summary = {key: math.nan if value is None else value for key, value in stated.items()}
        tables = {
            name: {column: fetch(entry) for column, entry in table.items()}
            for name, table in step.tables.items()
        }
        if summary["step"] != number:
            raise ValueError(f"step {number} is missing")
        if flaw := _flaw(tables, scenario):
            raise InputError(Fault(f"is damaged: {flaw}", file, f"step {number}"))
        steps.append(Step(summary, tables))
    if offset != len(data) or len(steps) != index.outcome.steps + 1:
        raise ValueError(f"{_INDEX} lists too little")
    trace = Trace(scenario, steps, index.overrides)
    gaps = Gaps(**dict(index.gaps)) if index.gaps else find_gaps
    return Result(
        **dict(index.outcome), **frames, scenario=index.last_scenario, trace=trace, gaps=gaps
    )


def _flaw(tables: Tables, scenario: Scenario) -> str:
    """What would trip up a view of this step, if anything."""
    rule = scenario.settings.rule
    own = layout_of(rule)
    needed = [
        item for item in (*COMMON.optional.items(), *own.optional.items()) if item[0] in tables
    ]
    if any(not name.startswith("shocked_") for name in tables):
        needed += [*COMMON.columns.items(), *own.columns.items()]
    for name, columns in needed:
        if missing := set(columns.split()) - set(tables.get(name, ())):
            return f"the table {name} lacks {', '.join(sorted(missing))}"
    sizes = {name: len(getattr(scenario, name)) for name in ("buses", "lines")}
    sizes["units"] = len(scenario.units) + len(scenario.demands)
    bounds = {column: sizes[name] for column, name in {**positions_of(rule), **own.ranks}.items()}
    bounds |= {column: len(words) for column, words in own.labels.items()}
    for name, table in tables.items():
        lengths = {len(values) for values in table.values()}
        if len(lengths) != 1 or lengths != {(sizes | {"terms": 1}).get(name, max(lengths))}:
            return f"the table {name} has the wrong number of rows"
        for column in bounds.keys() & table.keys():
            values = table[column]
            if values.dtype.kind != "i" or ((values < 0) | (values >= bounds[column])).any():
                return f"{column} in the table {name} is out of range"
    return ""
