"""The file beside a study's CSV that holds each row as it finishes, so that it can resume.

It is JSON Lines: a heading with a digest of each input, then rows, and the digest of each CSV
file that the study may replace. docs/studies.md has the format.
"""

import hashlib
import inspect
import json
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path, write_csv
from pspa_agents.studies.inputs import check_output
from pspa_agents.studies.plan import Plan, Rule
from pspa_agents.studies.runner import MISHAPS, Row

FORMAT = "pspa-study"
FORMAT_VERSION = 1
_HINT = "choose another name, or ask to overwrite it"


def journal_path(out: str | PathLike[str]) -> Path:
    return Path(f"{Path(out)}.resume")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _rule_text(rule: Rule) -> str:
    if isinstance(rule, str):
        return rule
    try:
        return inspect.getsource(rule)
    except (OSError, TypeError):  # as in a notebook
        codes = [method.__code__ for method in vars(rule).values() if inspect.isfunction(method)]
        return repr([rule.__name__, *((code.co_code, code.co_consts) for code in codes)])


def _inputs(plan: Plan) -> dict[str, str]:
    """Whatever can change a row, by the name that a refusal gives it."""
    parts = {
        "grid": plan.scenario.model_dump(include={"base_mva", "buses", "units", "lines"}),
        "settings": plan.scenario.settings.model_dump(exclude={"rule"}),
        "rules": list(map(_rule_text, plan.rules)),
        "weights": plan.weights,
        "loads": plan.levels,
        "outages": plan.outages,
        "release": metadata.version("pspa-agents"),
    }
    return {name: _digest(json.dumps(part).encode()) for name, part in parts.items()}


class Journal:
    """Opening one checks that nothing would be lost. Nothing is written before the first row."""

    def __init__(self, out: str | PathLike[str], plan: Plan, overwrite: bool) -> None:
        self.out, self.path = Path(out), journal_path(out)
        self.rows: dict[int, Row] = {}
        self._heading = {"format": FORMAT, "format_version": FORMAT_VERSION}
        self._inputs = _inputs(plan)
        self._tables: set[str] = set()
        self._begun = False
        check_output(self.out, overwrite=True)
        check_output(self.path, overwrite=True)
        # A user's rule can change in ways that its own source does not show.
        afresh = overwrite and not all(isinstance(rule, str) for rule in plan.rules)
        try:
            if self.path.exists() and not afresh:
                self._read(overwrite)
            if self.out.exists():
                present = _digest(self.out.read_bytes())
                if not overwrite and present not in self._tables:
                    cause = "already exists, and is not a table as this study wrote it"
                    raise InputError(Fault(cause, str(out), hint=_HINT))
                self._tables.add(present)
        except OSError as error:
            raise InputError(Fault(f"cannot be read: {error.strerror}", error.filename)) from None

    def _read(self, overwrite: bool) -> None:
        first, *lines = self.path.read_bytes().split(b"\n")
        if problem := self._mismatch(_parsed(first)):
            if overwrite:
                return
            raise InputError(Fault(problem, str(self.path), hint=_HINT))
        # A line that was cut short is dropped, and its case runs again.
        for record in map(_parsed, lines):
            if isinstance(record.get("case"), int) and isinstance(record.get("row"), dict):
                self.rows[record["case"]] = record["row"]
            elif isinstance(record.get("table"), str):
                self._tables.add(record["table"])

    def _mismatch(self, heading: dict[str, Any]) -> str | None:
        if heading.get("format") != FORMAT or not isinstance(heading.get("inputs"), dict):
            return "is not the record of a study"
        if (version := heading.get("format_version")) != FORMAT_VERSION:
            return f"has format version {version}, and this release reads {FORMAT_VERSION}"
        other = [name for name, own in self._inputs.items() if heading["inputs"].get(name) != own]
        return f"cannot resume a study that differs in its {' and '.join(other)}" if other else None

    def add(self, number: int, row: Row) -> None:
        if row["stop_reason"] not in MISHAPS:
            self._append({"case": number, "row": row})

    def write_table(self, table: pd.DataFrame) -> None:
        with atomic_path(self.out, overwrite=True) as scratch:
            write_csv(table, scratch)
            # Before the move, so that no interruption leaves a table that the journal disowns.
            self._append({"table": _digest(scratch.read_bytes())})

    def _append(self, record: dict[str, Any]) -> None:
        if not self._begun:
            records: list[dict[str, Any]] = [
                self._heading | {"inputs": self._inputs},
                *({"table": digest} for digest in sorted(self._tables)),
                *({"case": number, "row": row} for number, row in self.rows.items()),
            ]
            with atomic_path(self.path, overwrite=True) as scratch:
                scratch.write_bytes(b"".join(map(_line, records)))
            self._begun = True
        try:
            with self.path.open("ab") as stream:
                stream.write(_line(record))
        except OSError as error:
            raise InputError(
                Fault(f"cannot be written: {error.strerror}", str(self.path))
            ) from None


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}
