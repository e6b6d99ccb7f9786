"""The walk that finds an auction's prices where there are no losses."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pspa_agents.market.economics.walk import walk_prices

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # `clear` silences them


def walk(price, slope, rows, room, up_mw):
    """The first row is a balance, and the others are limits."""
    caps = np.full(len(room), 1e5)
    low = np.r_[0 * up_mw, -caps[0], 0 * caps[1:]]
    return walk_prices(price, slope, rows, room, (low, np.r_[up_mw, caps]), 0 * caps, 1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_flat_bids_get_the_awards_and_prices_of_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    n, n_limits = rng.integers(4, 15), rng.integers(0, 4)
    price, up_mw = rng.uniform(-5, 60, n), rng.uniform(20, 200, n)
    rows = np.vstack([-np.ones(n), rng.uniform(-1, 1, (n_limits, n))])
    room = rows @ (up_mw * rng.uniform(0.2, 0.8, n))  # so there is a way to keep them
    bounds = [(0, mw) for mw in up_mw]
    best = linprog(price, rows[1:], room[1:], rows[:1], room[:1], bounds)
    found = walk(price, np.full(n, 1e-8), rows, room, up_mw)
    assert found[:n] == pytest.approx(best.x, abs=1e-2)
    assert -found[n:] == pytest.approx(
        np.r_[best.eqlin.marginals, best.ineqlin.marginals], abs=1e-3
    )


def test_sloping_bids_meet_at_one_price():
    # 10 + 0.1·x = 20 + 0.1·(300 − x), but the first ends at 150 MW.
    price, slope, up_mw = np.array([[10.0, 20.0], [0.1, 0.1], [150.0, 400.0]])
    found = walk(price, slope, -np.ones((1, 2)), np.array([-300.0]), up_mw)
    assert found == pytest.approx([150, 150, 35])


def test_it_leaves_a_range_of_prices_to_the_other_methods():
    price, slope, up_mw = np.array([[10.0, 20.0], [1e-8, 1e-8], [100.0, 100.0]])
    assert walk(price, slope, -np.ones((1, 2)), np.array([-100.0]), up_mw) is None
