"""The largest input that the readers take. MATPOWER's largest case has 82,000 buses in 23 MB."""

from pspa_agents.errors import Fault, InputError

FORMAT_VERSION = 3  # the newest that is read

MAX_FILE_BYTES = 64_000_000
MAX_UNPACKED_BYTES = 256_000_000
MAX_ROWS = {
    "buses": 200_000,
    "units": 200_000,
    "lines": 400_000,
    "demands": 200_000,
    "storage": 200_000,
    "firms": 200_000,
    "events": 10_000,
}
MAX_CELLS = 10_000_000  # of one sheet, or values of one TOML file
MAX_COLUMNS = 16_384  # as in Excel
MAX_TITLE_ROWS = 30
MAX_CURVE_TERMS = 100
MAX_PERIODS = 2976  # 31 days of quarter-hours
MAX_VALVE_POINTS = 100  # of one unit
MAX_NESTING = 32
MAX_FAULTS = 1000


def check_size(n_bytes: int, file: str) -> None:
    if n_bytes > MAX_FILE_BYTES:
        raise InputError(Fault(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB", file))


def check_unpacked_size(n_bytes: int, file: str) -> None:
    if n_bytes > MAX_UNPACKED_BYTES:
        limit_mb = MAX_UNPACKED_BYTES // 10**6
        raise InputError(Fault(f"unpacks to more than the limit of {limit_mb} MB", file))


def check_rows(table: str, n_rows: int, file: str) -> None:
    most = MAX_ROWS.get(table) or max(MAX_ROWS.values())
    if n_rows > most:
        what = table if table in MAX_ROWS else "rows"
        raise InputError(Fault(f"has more than the limit of {most:,} {what}", file))


def check_count(count: int, most: int, what: str, file: str, place: str = "") -> None:
    if count > most:
        cause = f"is too large: more than the limit of {most:,} {what}"
        raise InputError(Fault(cause, file, place))


def check_cells(n_cells: int, file: str, place: str = "") -> None:
    check_count(n_cells, MAX_CELLS, "cells", file, place)


def check_columns(n_cells: int, file: str, place: str) -> None:
    if n_cells > MAX_COLUMNS:
        cause = f"is too large: a row has {n_cells:,} cells, and the limit is {MAX_COLUMNS:,}"
        raise InputError(Fault(cause, file, place))


def check_nesting(depth: int, file: str, place: str = "") -> None:
    if depth > MAX_NESTING:
        raise InputError(Fault(f"nested deeper than the limit of {MAX_NESTING}", file, place))


def check_version(version: object, file: str, place: str = "") -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        cause = "the format version must be a whole number from 1"
        raise InputError(Fault(cause, file, place, f"the present one is {FORMAT_VERSION}"))
    if version > FORMAT_VERSION:
        cause = f"format version {version} is newer than {FORMAT_VERSION}, which this release reads"
        raise InputError(Fault(cause, file, place, "upgrade pspa-agents"))
