import itertools

import numpy as np
import pytest

from pspa_agents import MarketModel, load_scenario
from pspa_agents.scenario.load import bundled_names
from tests.grids import case_path


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("pjm-5", "case5_pjm"),
        ("rts-24", "case24_ieee_rts"),
        ("ieee30-emission", "case30_ieee"),
        ("ieee-118", "case118_ieee"),
    ],
)
def test_figures_and_copyright_are_those_of_pglib(name, source):
    path = case_path(f"pglib_opf_{source}")
    ours, theirs = load_scenario(name), load_scenario(path)
    own_units = name == "ieee30-emission"
    changed = {"x", "y", "vm_min_pu", "vm_max_pu"} | ({"vm_pu"} if own_units else set())
    for bus, original in zip(ours.buses, theirs.buses, strict=True):
        assert bus.model_dump(exclude=changed) == original.model_dump(exclude=changed)
    assert ours.lines == theirs.lines
    assert own_units or ours.units == theirs.units
    notice = next(line for line in path.read_text().splitlines() if "Copyright" in line)
    assert notice.strip("% ") in ours.credit and "CC BY 4.0" in ours.credit


@pytest.mark.parametrize(
    ("name", "settings", "p_mw"),
    [
        ("two-bus", {}, [70, 30]),
        ("two-bus", {"w": 0}, [30, 70]),
        ("three-bus", {}, [110, 70]),
        ("three-bus", {"line_limits": True}, [90, 90]),
    ],
)
def test_the_small_grids_end_near_their_lossless_answers(name, settings, p_mw):
    result = MarketModel(load_scenario(name), rule="pool", **settings).run()
    assert result.solved
    assert result.units.p_mw.tolist() == pytest.approx(p_mw, abs=4)


@pytest.mark.parametrize("name", [name for name in bundled_names() if name != "ieee-118"])
def test_buses_stand_clear_of_each_other_and_of_other_lines(name):
    scenario = load_scenario(name)
    if len(scenario.buses) == 1:
        pytest.skip("a bare table has no diagram")
    at = {bus.id: complex(bus.x, bus.y) for bus in scenario.buses}
    width = np.ptp([point.real for point in at.values()])
    # Beyond 30 buses, the room for each shrinks with the root of their number.
    gap = width / 10 * min(1, (30 / len(at)) ** 0.5)
    assert min(abs(a - b) for a, b in itertools.combinations(at.values(), 2)) > gap
    for line in scenario.lines:
        start, end = at[line.from_bus], at[line.to_bus]
        for bus in at.keys() - {line.from_bus, line.to_bus}:
            along = np.clip(((at[bus] - start) / (end - start)).real, 0, 1)
            assert abs(at[bus] - start - along * (end - start)) > gap / 2
