"""The file beside a study's CSV that holds each row as it finishes, so that it can resume.

It is JSON Lines: a heading with a digest of each input, then rows, and the digest of each CSV
file that the study may replace. docs/reference/stored-formats.md has the format.
"""

import json
import math
from collections import Counter
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path, check_target, printable, write_csv
from pspa_agents.scenario.versions import FORMAT_1
from pspa_agents.studies.fingerprint import fingerprint
from pspa_agents.studies.identity import differences, digest, input_digests, present_keys
from pspa_agents.studies.plan import Plan
from pspa_agents.studies.runner import MISHAPS, Row, run_case

FORMAT = "pspa-study"
FORMAT_VERSION = 1
_HINT = "choose another name, or ask to overwrite it"


def journal_path(out: str | PathLike[str]) -> Path:
    return Path(f"{Path(out)}.resume")


class Journal:
    """Opening one checks that nothing would be lost. Nothing is written before the first row."""

    def __init__(self, out: str | PathLike[str], plan: Plan, overwrite: bool) -> None:
        self.out, self.path = Path(out), journal_path(out)
        self.rows: dict[int, Row] = {}
        self.notes: list[str] = []  # about the rows that were found
        self._plan = plan
        self._release = metadata.version("pspa-agents")
        self._releases: dict[int, str] = {}  # of the rows that another release worked out
        own = {kind for case in plan.cases() for kind in case.own_classes}
        self._own_rules = {kind.__name__: fingerprint(kind) for kind in own}
        self._tables: set[str] = set()
        self._begun = False
        check_target(self.out, overwrite=True)
        check_target(self.path, overwrite=True)
        afresh = overwrite and bool(self._own_rules)
        try:
            if self.path.exists() and not afresh:
                self._read(overwrite)
            if self.out.exists():
                present = digest(self.out.read_bytes())
                if not overwrite and present not in self._tables:
                    cause = "already exists, and is not a table as this study wrote it"
                    raise InputError(Fault(cause, str(out), hint=_HINT))
                self._tables.add(present)
        except OSError as error:
            raise InputError(Fault(f"cannot be read: {error.strerror}", error.filename)) from None

    def _read(self, overwrite: bool) -> None:
        first, *lines = self.path.read_bytes().split(b"\n")
        if problem := self._mismatch(heading := _parsed(first)):
            if overwrite:
                return
            raise InputError(Fault(problem, str(self.path), hint=_HINT))
        # A line that was cut short is dropped, and its case runs again.
        for record in map(_parsed, lines):
            if isinstance(record.get("case"), int) and isinstance(record.get("row"), dict):
                self.rows[record["case"]] = record["row"]
                self._releases[record["case"]] = str(
                    record.get("release", heading.get("release", ""))
                )
            elif isinstance(record.get("table"), str):
                self._tables.add(record["table"])
        self._drop_stale_rows(heading.get("own_rules"))
        self._releases = {
            n: self._releases[n] for n in self.rows if self._releases[n] != self._release
        }
        for release, count in Counter(self._releases.values()).items():
            origin = (
                f"release {printable(release)}"
                if release
                else "an earlier release, in an earlier format"
            )
            self.notes.append(
                f"{count} kept row(s) of {self.path} came from {origin}, and this one "
                f"({self._release}) may give other figures; delete that file to run them again"
            )

    def _drop_stale_rows(self, stored: Any) -> None:
        """A user's rule can change in ways that its own source does not show."""
        cases = self._plan.cases() if self._own_rules else []
        for name, present in self._own_rules.items():
            kept = [
                number
                for number, case in enumerate(cases)
                if number in self.rows and any(own.__name__ == name for own in case.own_classes)
            ]
            same = present is not None and isinstance(stored, dict) and stored.get(name) == present
            # Two rows are tried again, since the rule may also read a file or the environment.
            if kept and not (
                same
                and all(
                    _agree(run_case(self._plan.scenario, cases[number]), self.rows[number])
                    for number in {kept[0], kept[-1]}
                )
            ):
                self.notes.append(
                    f"{len(kept)} row(s) of rule {name} run again, since it or "
                    "something that it uses may have changed"
                )
                for number in kept:
                    del self.rows[number]

    def _mismatch(self, heading: dict[str, Any]) -> str | None:
        if heading.get("format") != FORMAT or not isinstance(heading.get("inputs"), dict):
            return "is not the record of a study"
        if (version := heading.get("format_version")) != FORMAT_VERSION:
            return f"has format version {version}, and this release reads {FORMAT_VERSION}"
        try:
            other = differences(self._plan, heading.get("keys", FORMAT_1), heading["inputs"])
        except (AttributeError, KeyError, TypeError):
            return "has a damaged list of keys"
        return f"cannot resume a study that differs in its {' and '.join(other)}" if other else None

    def _heading(self) -> dict[str, Any]:
        keys = present_keys(self._plan.scenario)
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "release": self._release,
            "inputs": input_digests(self._plan, keys),
            "own_rules": self._own_rules,
            "keys": keys,
        }

    def add(self, number: int, row: Row) -> None:
        if row["stop_reason"] not in MISHAPS:
            self._append({"case": number, "row": row})

    def write_table(self, table: pd.DataFrame) -> None:
        with atomic_path(self.out, overwrite=True) as scratch:
            write_csv(table, scratch)
            # Before the move, so that no interruption leaves a table that the journal disowns.
            self._append({"table": digest(scratch.read_bytes())})

    def _append(self, record: dict[str, Any]) -> None:
        if not self._begun:
            records: list[dict[str, Any]] = [
                self._heading(),
                *({"table": table} for table in sorted(self._tables)),
                *(
                    {
                        "case": number,
                        "row": row,
                        "release": self._releases.get(number, self._release),
                    }
                    for number, row in self.rows.items()
                ),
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


def _agree(new: Any, old: Any) -> bool:
    """Equal, but for the last digits, in which two machines may differ."""
    if isinstance(new, dict):
        return all(_agree(new[key], old[key]) for key in new.keys() & old.keys())
    if isinstance(new, list) and isinstance(old, list):
        return all(map(_agree, new, old))
    if isinstance(new, float) and isinstance(old, float):
        return math.isclose(new, old, rel_tol=1e-9, abs_tol=1e-9) or repr(new) == repr(old)
    return bool(new == old)


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}
