"""One way out for every format."""

import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.draft import HEADER_KEYS, TABLES
from pspa_agents.scenario.formats.matpower_writer import (
    as_written,
    name_warning,
    write_m,
    write_mat,
)
from pspa_agents.scenario.formats.sheets.csv_folder import write_folder
from pspa_agents.scenario.formats.sheets.xlsx import write_xlsx
from pspa_agents.scenario.formats.toml import scenario_to_toml
from pspa_agents.scenario.lesson import Lesson
from pspa_agents.scenario.load import load_scenario
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.wording import SINGULAR, show


def _write_toml(scenario: Scenario, path: Path) -> None:
    path.write_text(scenario_to_toml(scenario), encoding="utf-8", errors="replace")


_WRITERS: dict[str, Callable[[Scenario, Path], None]] = {
    ".toml": _write_toml,
    ".xlsx": write_xlsx,
    ".m": write_m,
    ".mat": write_mat,
}


def save_scenario(
    scenario: Scenario, path: str | os.PathLike[str], *, overwrite: bool = False
) -> list[str]:
    """Write a scenario, in the lowest version of the format that holds it.

    Parameters
    ----------
    scenario
        The scenario to write.
    path
        A .toml, .xlsx, .m or .mat file. A folder, or a name without a suffix, gets CSV files.
    overwrite
        Replace what is there already.

    Returns
    -------
    list of str
        What the format could not hold, which is found by reading the file back.

    Raises
    ------
    InputError
        If the scenario has a fault, or `path` cannot be written. Nothing is changed then.
    """
    check_scenario(scenario)
    target = Path(os.path.expanduser(path))
    suffix = target.suffix.lower()
    is_folder = not suffix or (suffix not in _WRITERS and os.path.isdir(target))
    if is_folder or os.fspath(path).endswith(("/", os.sep)):
        with tempfile.TemporaryDirectory() as trial:
            write_folder(scenario, Path(trial), overwrite=False)
            losses = _losses(scenario, Path(trial), target)
        write_folder(scenario, target, overwrite=overwrite)
        return losses
    if suffix not in _WRITERS:
        hint = f"end it in {', '.join(_WRITERS)}, or name a folder for CSV files"
        raise InputError(Fault(f"cannot write a grid as {suffix}", str(target), hint=hint))
    with atomic_path(target, overwrite=overwrite) as scratch:
        _WRITERS[suffix](scenario, scratch)
        if suffix in (".m", ".mat"):
            return [
                *_losses(as_written(scenario), scratch, target),
                *_matpower_remarks(scenario, target),
            ]
        return _losses(scenario, scratch, target)


def _matpower_remarks(scenario: Scenario, target: Path) -> Iterator[str]:
    if ids := [demand.id for demand in scenario.demands]:
        yield f"changed: demand {name_some(ids)} (now a dispatchable load, with negative output)"
    if warning := name_warning(target):
        yield warning


def _losses(scenario: Scenario, written: Path, target: Path) -> list[str]:
    try:
        copy = load_scenario(written)
    except InputError as error:
        cause = f"this format cannot hold the scenario: {error.faults[0].cause}"
        raise InputError(Fault(cause, str(target), hint="try another format")) from None
    return [*_header_losses(scenario, copy), *_row_losses(scenario, copy)]


def _header_losses(scenario: Scenario, copy: Scenario) -> Iterator[str]:
    lost = [key for key in HEADER_KEYS if getattr(scenario, key) not in ("", getattr(copy, key))]
    if lost:
        yield f"not kept: the scenario's {', '.join(lost)}"
    if lost := [key for key, value in scenario.settings if value != getattr(copy.settings, key)]:
        yield f"not kept: the settings {', '.join(lost)}"
    if scenario.losses != copy.losses:
        yield "not kept: the loss formula"
    if scenario.lesson not in (copy.lesson, Lesson()):
        yield "not kept: the lesson"
    if lost := [name for name, v in scenario.profiles.items() if v != copy.profiles.get(name)]:
        yield f"not kept: the profiles {name_some(lost)}"


def _row_losses(scenario: Scenario, copy: Scenario) -> Iterator[str]:
    for table, kind in TABLES.items():
        before, after = getattr(scenario, table), getattr(copy, table)
        if len(before) != len(after):
            yield f"not kept: {len(before) - len(after)} of {len(before)} {table}"
            continue
        pairs = enumerate(zip(before, after, strict=True), start=1)
        changed = [(getattr(old, "id", n), old, new) for n, (old, new) in pairs if old != new]
        for key, info in kind.model_fields.items():
            values = [(who, getattr(old, key), getattr(new, key)) for who, old, new in changed]
            if differing := [entry for entry in values if entry[1] != entry[2]]:
                subject = f"{key} of {SINGULAR[table]} {name_some([e[0] for e in differing])}"
                _, old, new = differing[0]
                if new == info.default:
                    yield f"not kept: {subject}"
                elif old == info.default:
                    yield f"filled in: {subject} (the first with {show(new)})"
                else:
                    yield f"changed: {subject} (the first from {show(old)} to {show(new)})"
