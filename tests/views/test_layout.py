import numpy as np
import pytest
from scipy.spatial.distance import pdist

from pspa_agents import Bus, Line, Scenario, Unit, load_scenario
from pspa_agents.views.charts.layout import bus_positions
from tests.grids import edited, published


def grid(n, pairs, **stated):
    return Scenario(
        buses=[
            Bus(id=f"b{i}", **dict(zip("xy", stated.get(f"b{i}", ()), strict=False)))
            for i in range(n)
        ],
        units=[Unit(id=1, bus="b0", p_max_mw=1)],
        lines=[
            Line(id=k, from_bus=f"b{a}", to_bus=f"b{b}", x_pu=0.1) for k, (a, b) in enumerate(pairs)
        ],
    )


def points(scenario):
    return np.array(list(bus_positions(scenario).values()))


def test_stated_positions_are_kept():
    case = load_scenario("ten-bus")
    assert bus_positions(case) == {bus.id: (bus.x, bus.y) for bus in case.buses}


@pytest.mark.parametrize("side", [8, 24])
def test_a_lattice_comes_out_flat(side):
    cells = np.arange(side * side).reshape(side, side)
    pairs = [
        *zip(cells[:-1].flat, cells[1:].flat, strict=True),
        *zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True),
    ]
    true = np.array(np.divmod(cells.ravel(), side)).T
    assert np.corrcoef(pdist(points(grid(side * side, pairs))), pdist(true))[0, 1] > 0.99


@pytest.mark.parametrize(
    ("n", "pairs"),
    [
        (2, [(0, 1), (0, 1)]),
        (4, []),
        (9, [(0, k) for k in range(1, 9)]),
        (8, [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5)]),
    ],
)
def test_no_bus_hides_another(n, pairs):
    assert pdist(points(grid(n, pairs))).min() > 0.4


def test_a_lone_bus_has_a_place():
    assert np.isfinite(points(grid(1, []))).all()


def test_a_trip_moves_nothing():
    case = published("case30")
    assert bus_positions(edited(case, "lines", 3, in_service=False)) == bus_positions(case)


def test_missing_positions_fall_between_the_stated_ones():
    found = bus_positions(grid(5, [(0, 1), (1, 2), (3, 4)], b0=(100, 0), b2=(100, 500)))
    assert (found["b0"], found["b2"]) == ((100, 0), (100, 500))
    assert found["b1"] == pytest.approx((100, 250), abs=30)
    assert pdist(list(found.values())).min() > 100


def test_positions_that_are_all_the_same_are_ignored():
    assert pdist(points(grid(3, [(0, 1), (1, 2)], b0=(0, 0), b1=(0, 0), b2=(0, 0)))).min() > 0.4
