"""The game's file: an SQLite database. The manual's page on stored formats describes it."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pspa_agents.errors import Fault, InputError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"pspa")
# Each table's key. Its one further column, `data`, holds JSON.
_TABLES = {
    "settings": ("name",),
    "tokens": ("hash",),
    "teams": ("team",),
    "rounds": ("round",),
    "bids": ("round", "team"),
    "outcomes": ("round", "market"),
}
Row = tuple[Any, ...]  # a table's name, the parts of the key, and the data


class StoreError(InputError):
    """The file cannot be read or written, as when the disk is full."""


class Store:
    """Holds the file locked, so that no second server can play the same game.

    Raises InputError if the file cannot be opened, or holds anything but a game.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.file = os.fspath(path)
        with self._errors():
            # A path that SQLite would take for a database in memory is an ordinary name here.
            where = os.path.abspath(os.path.expanduser(path))
            self._db = sqlite3.connect(
                where, timeout=1, isolation_level=None, check_same_thread=False
            )
        try:
            with self._errors():
                self._open()
        except InputError:
            self._db.close()
            raise

    def write(self, *rows: Row) -> None:
        """Put all these rows on the disk, or none. Data of None removes a row."""
        with self._errors(), self._db:
            self._db.execute("BEGIN")
            for table, *key, data in rows:
                if data is None:
                    match = " AND ".join(f"{column} = ?" for column in _TABLES[table])
                    self._db.execute(f"DELETE FROM {table} WHERE {match}", key)
                else:
                    values = (*key, json.dumps(data, allow_nan=False))
                    marks = ", ".join("?" * len(values))
                    self._db.execute(f"REPLACE INTO {table} VALUES ({marks})", values)

    def read(self, table: str) -> list[Row]:
        """The key and the data of each row, in the order of the keys."""
        with self._errors():
            rows = self._db.execute(f"SELECT * FROM {table} ORDER BY {', '.join(_TABLES[table])}")
            return [(*key, json.loads(data)) for *key, data in rows]

    def close(self) -> None:
        self._db.close()

    def _open(self) -> None:
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA synchronous = FULL")
        with db:
            db.execute("BEGIN EXCLUSIVE")
            kind, version, n_tables = (
                db.execute(query).fetchone()[0]
                for query in (
                    "PRAGMA application_id",
                    "PRAGMA user_version",
                    "SELECT count(*) FROM sqlite_master",
                )
            )
            if kind == _APPLICATION_ID and version > FORMAT_VERSION:
                cause = (
                    f"is a game in format {version}, and this release reads up to {FORMAT_VERSION}"
                )
                raise InputError(Fault(cause, self.file, hint="upgrade pspa-agents"))
            if kind != _APPLICATION_ID and (kind or n_tables):
                raise InputError(
                    Fault("is another program's database", self.file, hint="name a new file")
                )
            if not n_tables:
                db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                for table, key in _TABLES.items():
                    columns = ", ".join(key)
                    db.execute(f"CREATE TABLE {table} ({columns}, data, PRIMARY KEY ({columns}))")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            cause, hint = {
                "SQLITE_BUSY": (
                    "is in use, probably by another `pspa game`",
                    "stop that one first",
                ),
                "SQLITE_NOTADB": ("is not a game's file", "name a new file"),
                "SQLITE_CANTOPEN": ("cannot be opened", "name a file in a folder that exists"),
            }.get(getattr(error, "sqlite_errorname", ""), (f"cannot be used: {error}", ""))
            raise StoreError(Fault(cause, self.file, hint=hint)) from None
