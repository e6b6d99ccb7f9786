"""One way in for every format."""

import datetime
import os
import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.scenario.draft import Draft, build
from pspa_agents.scenario.formats.foreign import OPENING_BYTES, unknown_format
from pspa_agents.scenario.formats.matlab.binary import read_mat
from pspa_agents.scenario.formats.matpower import read_m, read_tables
from pspa_agents.scenario.formats.pandapower.network import read_network
from pspa_agents.scenario.formats.pypsa import files as pypsa
from pspa_agents.scenario.formats.sheets import csv_folder
from pspa_agents.scenario.formats.toml import OpenNetwork, read_toml
from pspa_agents.scenario.limits import check_nesting, check_size
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.text import decode, read_bytes
from pspa_agents.scenario.window import read_window

# A wheel holds the repository's scenarios/ folder inside the package.
_IN_WHEEL = Path(__file__).with_name("bundled")
_BUNDLED = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "scenarios"
_SUFFIXES = (".toml", ".m", ".mat", ".json", ".xlsx", ".xlsm", ".zip", ".csv")


def bundled_names() -> list[str]:
    """The scenarios that come with the package, smallest first."""
    files = sorted(_BUNDLED.glob("*.toml"), key=lambda file: (file.stat().st_size, file.name))
    return [file.stem for file in files]


def lesson_names() -> list[str]:
    """The lessons that come with the package, in the order of a course."""
    return [f"lessons/{file.stem}" for file in sorted(_BUNDLED.glob("lessons/*.toml"))]


def load_scenario(
    case: str | os.PathLike[str] | Mapping[str, Any],
    *,
    flow: str | None = None,
    costs: bool = True,
    start: str | datetime.date | int | None = None,
    periods: int | None = None,
) -> Scenario:
    """Read a scenario in any format, and check it.

    Parameters
    ----------
    case
        The name of a bundled scenario, the path of a file or of a folder of CSV files, a
        pandapower or PyPSA network, or a PYPOWER-style dict.
    flow
        The grid model, in place of the scenario's own: "ac", "dc" or "copper".
    costs
        If false, costs that have a fault are left out with a note. A load flow needs none.
    start
        Where the day begins in its time series: a date such as "2025-06-02", a date and a time,
        or the number of a period, counted from 1. It replaces the scenario's `from`.
    periods
        The number of periods to take. By default a date takes one day.

    Returns
    -------
    Scenario
        Its `notes` say what the reader assumed or left out.

    Raises
    ------
    InputError
        With every fault that was found, each with its file and its place.
    """
    return build(_read(case), flow=flow, costs=costs, window=read_window(start, periods))


def _read(case: str | os.PathLike[str] | Mapping[str, Any]) -> Draft:
    if pypsa.is_network(case):
        return pypsa.read_object(case)
    if isinstance(case, Mapping) and "ext_grid" in case:
        return read_network(case, "the pandapower network")
    if isinstance(case, Mapping):
        return read_tables(case, "the case dict")
    if isinstance(case, str) and case in (*bundled_names(), *lesson_names()):
        return _read_bundled(case)
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"a case is a name, a path, a network or a dict, not {type(case).__name__}"
        )
    if not os.path.exists(path := os.path.expanduser(case)):
        hint = suggest(os.fspath(case), bundled_names())
        hint = hint.replace("known:", "the bundled ones are")
        raise InputError(Fault("no such file, folder or bundled scenario", path, hint=hint))
    return _read_path(Path(path), ())


def load_upload(filename: str, data: bytes) -> Scenario:
    """Read a file that someone sent. Whatever it says, no other file is opened."""
    name = PureWindowsPath(filename).name
    if Path(name).suffix.lower() not in _SUFFIXES:
        raise InputError(unknown_format(name, data))
    check_size(len(data), name)
    return build(_named(_read_data(data, name, None), Path(name).stem))


def _read_bundled(name: str) -> Draft:
    text = read_bytes(_BUNDLED / f"{name}.toml").decode()
    draft = read_toml(text, name, lambda network, _: _read_bundled(network))
    draft.notes.clear()  # what one of ours adds to another is no news to its user
    return draft


def _read_path(path: Path, including: tuple[str, ...]) -> Draft:
    """`including` holds the TOML files that have led here."""
    chain = (*including, os.path.realpath(path))

    def open_network(network: str, place: str) -> Draft:
        if network in bundled_names():
            return _read_bundled(network)
        check_nesting(len(chain), str(path), place)
        target = path.parent / network.replace("\\", "/")
        if not os.path.exists(target):
            hint = "a relative path starts at this file's folder"
            raise InputError(Fault(f"the network {target} does not exist", str(path), place, hint))
        if os.path.realpath(target) in chain:
            raise InputError(Fault("the network leads back to this file", str(path), place))
        return _read_path(target, chain)

    if path.is_dir():
        return _named(
            _read_csv_files(*csv_folder.folder_files(path), str(path)), Path(chain[-1]).name
        )
    if path.suffix.lower() == ".nc":  # No upload, since HDF5 can link to other files.
        return _named(pypsa.read_netcdf(read_bytes(path), str(path)), path.stem)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(unknown_format(str(path), _opening(path)))
    return _named(_read_data(read_bytes(path), str(path), open_network), path.stem)


def _read_csv_files(names: Collection[str], read: Callable[[str], bytes], source: str) -> Draft:
    reader = pypsa.read_tables if pypsa.are_its_tables(names, read) else csv_folder.read_files
    return reader(names, read, source)


def _opening(path: Path) -> bytes:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return b""
    with path.open("rb") as stream:
        return stream.read(OPENING_BYTES)


def _read_data(data: bytes, file: str, open_network: OpenNetwork | None) -> Draft:
    suffix = Path(file).suffix.lower()
    if not data:
        raise InputError(Fault("is empty", file))
    if suffix == ".mat":
        return read_tables(read_mat(data, file), file)
    if suffix == ".zip":
        with csv_folder.zip_files(data, file) as (names, read):
            return _read_csv_files(names, read, file)
    if suffix in (".xlsx", ".xlsm"):
        from pspa_agents.scenario.formats.sheets.xlsx import read_xlsx

        return read_xlsx(data, file)
    if suffix == ".csv":
        return csv_folder.read_csv(data, file)
    text, notes = decode(data, file)
    if suffix == ".json":
        from pspa_agents.scenario.formats.pandapower.json_file import read_json

        draft = read_json(text, file)
    elif suffix == ".m":
        draft = read_m(text, file, partial(_case_beside, Path(file)) if open_network else None)
    else:
        beside = partial(_file_beside, Path(file)) if open_network else None
        draft = read_toml(text, file, open_network, beside)
    draft.notes += notes
    return draft


def _case_beside(path: Path, name: str) -> tuple[str, str] | None:
    """The text and the path of the case that a .m file calls by this name."""
    if not re.fullmatch(r"[\w-]{1,100}", name):
        return None
    other = path.with_name(f"{name}.m")
    return (decode(read_bytes(other), str(other))[0], str(other)) if other.is_file() else None


def _file_beside(path: Path, name: str, place: str) -> tuple[bytes, str]:
    target = path.parent / name.replace("\\", "/")
    if not os.path.isfile(target):
        hint = "name a CSV file or a workbook; a relative path starts at this file's folder"
        raise InputError(Fault(f"the file {target} does not exist", str(path), place, hint))
    return read_bytes(target), str(target)


def _named(draft: Draft, name: str) -> Draft:
    # A file name need not be valid Unicode.
    draft.header.values.setdefault("name", name.encode(errors="replace").decode())
    return draft
