"""Round trips of random scenarios, and damaged files."""

import contextlib
import functools
import io
import math
import os
import tempfile
import zipfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pypower.api import case9
from scipy.io import savemat

from pspa_agents import (
    Bus,
    Event,
    InputError,
    Line,
    Scenario,
    Settings,
    Unit,
    load_scenario,
    save_scenario,
)
from pspa_agents.scenario.formats.toml import scenario_from_toml, scenario_to_toml
from pspa_agents.scenario.load import load_upload
from tests.scenario.samples import CSV, GRID, TOML, M

# Set PSPA_EXAMPLES to a factor for a longer search.
FACTOR = int(os.environ.get("PSPA_EXAMPLES", "1"))


def seeded(examples):
    return settings(
        max_examples=examples * FACTOR,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


NUMBERS = st.floats(-1e6, 1e6) | st.sampled_from([1.234, 0.1 + 0.2])
POSITIVE = st.floats(1e-6, 1e3)
TERMS = st.lists(NUMBERS, min_size=1, max_size=4).map(tuple)
TIDY_TEXT = st.text("ab é漢'\"=+-@,;#%\\.01{}", max_size=8).map(str.strip)
POINTS = st.just(((0.0, 1.5), (10.0, 20.0), (30.5, 1e3)))
IDS = st.integers(-5, 10**18) | st.sampled_from(["north", "007", "=A1", "é 1", "1.5", "# 1"])


@st.composite
def scenarios(draw, text):
    def some(kind, required, /, **optional):
        return kind(**required, **draw(st.fixed_dictionaries({}, optional=optional)))

    ids = draw(st.lists(IDS, min_size=1, max_size=4, unique=True))
    buses = [
        some(
            Bus,
            {"id": bus, **draw(st.sampled_from([{}, {"x": 0, "y": -2.5}]))},
            name=text,
            kind=st.sampled_from(["pq", "pv", "slack"]),
            vm_pu=POSITIVE,
            **dict.fromkeys(("load_mw", "load_mvar", "shunt_mw", "shunt_mvar", "va_deg"), NUMBERS),
        )
        for bus in ids
    ]
    units = [
        some(
            Unit,
            {"id": unit, "bus": draw(st.sampled_from(ids)), "p_max_mw": draw(POSITIVE)},
            name=text,
            p_min_mw=st.sampled_from([-math.inf, -3.5]),
            p_start_mw=NUMBERS,
            q_max_mvar=NUMBERS,
            emission=TERMS,
            emission_exp=st.tuples(NUMBERS, st.floats(0, 0.1)),
            in_service=st.booleans() if k else st.just(True),
            **draw(st.sampled_from([{"cost": TERMS}, {"cost_points": POINTS}])),
        )
        for k, unit in enumerate(draw(st.lists(IDS, min_size=1, max_size=3, unique=True)))
    ]
    lines = [
        some(
            Line,
            {"id": k, "from_bus": ids[k - 1], "to_bus": ids[k], "x_pu": draw(POSITIVE)},
            **dict.fromkeys(("r_pu", "b_pu", "shift_deg"), NUMBERS),
            **dict.fromkeys(("tap_ratio", "rating_mw"), POSITIVE),
        )
        for k in range(1, len(ids))
    ]
    events = [Event(kind="load", bus=ids[0], load_mw=1.234), Event(step=9, kind="weight", w=0)]
    return some(
        Scenario,
        {"buses": buses, "units": units, "lines": lines, "name": "grid"},
        description=text,
        base_mva=POSITIVE,
        events=st.lists(st.sampled_from(events), max_size=2),
        settings=st.builds(Settings, w=st.floats(0, 1), line_limits=st.booleans()),
    )


def content(scenario):
    return scenario.model_dump(exclude={"source", "notes"})


def round_trip(scenario, name):
    with tempfile.TemporaryDirectory() as folder:
        losses = save_scenario(scenario, Path(folder, name))
        return load_scenario(Path(folder, name)), losses


@seeded(40)
@given(scenarios(st.text()))
def test_toml_keeps_everything_and_any_text(scenario):
    assert content(scenario_from_toml(scenario_to_toml(scenario), "text")) == content(scenario)


@pytest.mark.parametrize("name", ["a.xlsx", "folder"])
@seeded(20)
@given(scenario=scenarios(TIDY_TEXT))
def test_spreadsheets_keep_everything(name, scenario):
    copy, losses = round_trip(scenario, name)
    assert (content(copy), losses) == (content(scenario), [])


@pytest.mark.parametrize("name", ["a.m", "a.mat", "a.xlsx", "folder"])
@seeded(12)
@given(scenario=scenarios(st.text()))
def test_every_format_keeps_the_physics_and_owns_up_to_the_rest(name, scenario):
    copy, losses = round_trip(scenario, name)
    physics = {
        "buses": {"__all__": {"load_mw", "load_mvar", "shunt_mw", "shunt_mvar", "vm_pu", "va_deg"}},
        "units": {"__all__": {"p_min_mw", "p_max_mw", "q_max_mvar", "cost_points", "in_service"}},
        "lines": {"__all__": {"r_pu", "x_pu", "b_pu", "tap_ratio", "shift_deg", "rating_mw"}},
        "base_mva": True,
    }
    assert copy.model_dump(include=physics) == scenario.model_dump(include=physics)
    assert bool(losses) == (content(copy) != content(scenario))


SPLINTERS = st.binary(max_size=3) | st.sampled_from(
    [
        *(bytes([symbol]) for symbol in b"[]{}()'\",;:=%#.-*/^~\n\t 09e"),
        *b"nan Inf 1e999 1e-320 true end if ... %{ [] (:) 0x7f 1979-05-27 mpc.bus id".split(),
        b"9" * 400,
        b"\xff\xff\xff\x7f",
    ]
)
DAMAGE = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 6), SPLINTERS), max_size=3)


def damaged(data, damage):
    for position, length, splinter in damage:
        start = position % (len(data) + 1)
        data = data[:start] + splinter + data[start + length :]
    return data


@functools.cache
def written(name):
    with tempfile.TemporaryDirectory() as folder:
        save_scenario(GRID, Path(folder, name))
        return Path(folder, name).read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.toml", "a.m", "a.mat"])
@seeded(300)
@given(damage=DAMAGE)
def test_a_damaged_file_gives_only_our_own_error(name, damage):
    if name == "a.mat":
        savemat(stream := io.BytesIO(), {"mpc": case9() | {"bus_name": list("abcdefghi")}})
        data = bytearray(stream.getvalue())
        for position, _, splinter in damage:  # in place, so that the parts still line up
            start = position % len(data)
            data[start : start + len(splinter[:4])] = splinter[:4]
    else:
        statements = "k = find(mpc.bus(:, 3) > 0); if 1, mpc.bus(k, [3 4]) = 2^2 / sqrt(3); end"
        data = damaged((TOML if name == "a.toml" else M + statements).encode(), damage)
    with contextlib.suppress(InputError):
        load_upload(name, bytes(data))


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx"])
@seeded(100)
@given(damage=DAMAGE, which=st.integers(0, 99))
def test_a_damaged_table_gives_only_our_own_error(name, damage, which):
    if name == "a.zip":
        tables = CSV | {"settings": "key,value\nw,0.5\n", "events": "kind,line\ntrip_line,1\n"}
        members = {f"{table}.csv": text.encode() for table, text in tables.items()}
    else:
        archive = zipfile.ZipFile(io.BytesIO(written(name)))
        members = {member: archive.read(member) for member in archive.namelist()}
    victim = list(members)[which % len(members)]
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for member, data in members.items():
            archive.writestr(member, damaged(data, damage) if member == victim else data)
    with contextlib.suppress(InputError):
        load_upload(name, stream.getvalue())
