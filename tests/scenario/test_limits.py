"""Oversized input is refused before it is parsed: shown under a cap on memory and time."""

import subprocess
import sys

import pytest

from tests.scenario.samples import TOML, csv_folder, edited, saved
from tests.scenario.test_sheets import with_xml, workbook

CAPPED = """
import resource, sys
from pspa_agents import InputError, load_scenario
from pspa_agents.scenario.formats.sheets import csv_folder, xlsx
from pspa_agents.studies.profile import read_profile

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20,) * 2)
for path in sys.argv[1:]:
    spent_s = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
    resource.setrlimit(resource.RLIMIT_CPU, (spent_s + 6, resource.RLIM_INFINITY))
    try:
        read_profile(path, 1) if path.endswith(".csv") else load_scenario(path)
    except InputError as error:
        print(error.faults[0].cause)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
@pytest.mark.slow
def test_each_is_refused_within_400_mb_and_6_seconds(tmp_path):
    def book(name, old, filling):
        (tmp_path / name).write_bytes(with_xml(workbook(), old, filling + old))
        return tmp_path / name

    def toml(name, old, new):
        return saved(tmp_path / name, edited(TOML, old, new))

    wide = b"<row>" + b"<c/>" * 3_000_000 + b"</row>"
    cases = {
        book("wide.xlsx", b"</sheetData>", wide): "a row has 3,000,000 cells",
        book("long.xlsx", b"</sheetData>", b"<row/>" * 2_000_000): "1,048,576 rows",
        book("styles.xlsx", b"</cellXfs>", b"<xf/>" * 5_000_000): "XML tags",
        csv_folder(tmp_path / "commas", units="," * 60_000_000): "10,000,000 cells",
        csv_folder(tmp_path / "wide", units="1," * 9_000_000): "a row has 9,000,001 cells",
        saved(tmp_path / "day.csv", "load_mw\n" + "," * 20_000_000): "10,000,000 cells",
        toml("a.toml", "[0, 14]", "[" + "1," * 10_000_000 + "]"): "10,000,000 values",
        toml("b.toml", "[0, 14]", "[" + "[1,2]," * 4_000_000 + "]"): "100 terms",
        toml("c.toml", "[0, 14]", "[" + "1,\n" * 4_000_000 + "]"): "100 terms",
        toml("d.toml", "buses", "x = [" + "1," * 9_000_000 + "]\nbuses"): "outside the tables",
    }
    command = [sys.executable, "-c", CAPPED, *map(str, cases)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    for cause, words in zip(done.stdout.splitlines(), cases.values(), strict=True):
        assert "too large" in cause and words in cause
