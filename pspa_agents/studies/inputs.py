"""What sweeps and comparisons check before their first run."""

import os
from os import PathLike
from pathlib import Path

from pspa_agents.errors import Fault, InputError
from pspa_agents.market.initialisation import setup
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.scenario import Scenario

Source = Scenario | str | PathLike[str]


def steady_case(scenario: Source, flow: str | None = None) -> Scenario:
    """The checked scenario without its events, which would undo what a study varies."""
    case = setup.opened(scenario, flow)
    case = case.model_copy(update={"settings": case.settings.changed(flow=flow)})
    check_scenario(case)
    if not case.events:
        return case
    note = "the scenario's events are ignored: this is its grid before the first one"
    return case.model_copy(update={"events": (), "notes": (*case.notes, note)})


def check_output(path: Path, overwrite: bool) -> None:
    """Find out now, and not after the runs, that a file cannot be written."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(
            Fault("is a folder or a device, not a file", str(path), hint="name a file")
        )
    if os.path.exists(path) and not overwrite:
        hint = "choose another name, or add --overwrite"
        raise InputError(Fault("already exists", str(path), hint=hint))
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(Fault(f"cannot be written in {folder}", str(path)))
