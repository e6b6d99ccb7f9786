"""Seeded PyPSA days that use every key of format 3, and how `pool` compares with PyPSA on them.

python -m tests.scenario.pypsa_days 200     # the number of seeds
"""

import sys

import numpy as np
import pandas as pd
import pypsa

from pspa_agents import DayModel, load_scenario
from tests.day.oracle import price_ranges
from tests.pypsa_peer import _quiet as quiet

LOST_LOAD_PRICE = 900.0


def random_network(seed):
    """A loop of four buses. Odd seeds have quadratic costs, and two in three have a cap."""
    rng = np.random.default_rng([seed, 23])
    n, hours, bend = int(rng.integers(3, 8)), float(rng.choice([0.25, 1, 3])), seed % 2
    net = pypsa.Network()
    net.set_snapshots(pd.date_range("2025-06-02", periods=n, freq=pd.Timedelta(hours=hours)))
    net.snapshot_weightings = hours * net.snapshot_weightings
    draw = rng.uniform

    def series(low, high):
        return pd.Series(draw(low, high, n), net.snapshots)

    def add(kind, name, **values):
        net.add(kind, name, bus=str(rng.choice(list("ABCD"))), **values)

    net.add("Bus", list("ABCD"), v_nom=[380, 380, 220, 220])
    net.add(
        "Line",
        ["AB", "CD"],
        bus0=["A", "C"],
        bus1=["B", "D"],
        x=draw(10, 60, 2),
        s_nom=draw(40, 150, 2),
        s_max_pu=0.9,
    )
    net.add(
        "Transformer",
        ["BC", "AD"],
        bus0=["B", "A"],
        bus1=["C", "D"],
        x=draw(0.05, 0.2, 2),
        s_nom=draw(50, 200, 2),
        tap_ratio=[1.05, 0.97],
        tap_side=[0, 1],
    )
    net.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    for bus in "BD":
        load = series(30, 130)
        net.add("Load", bus, bus=bus, p_set=load)
        net.add(
            "Generator",
            f"shed {bus}",
            bus=bus,
            p_nom=1e3,
            p_max_pu=load / 1e3,
            marginal_cost=LOST_LOAD_PRICE,
        )
    ramp = draw(0.1, 0.4)
    add(
        "Generator",
        "coal",
        p_nom=120,
        carrier="coal",
        efficiency=0.4,
        marginal_cost=draw(15, 30),
        marginal_cost_quadratic=0.02 * bend,
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
        p_init=draw(0, 30),
    )
    fuel = series(0.7, 1.5)
    add(
        "Generator",
        "gas",
        p_nom=draw(30, 120),
        carrier="gas",
        efficiency=0.5,
        marginal_cost=50 * fuel,
        marginal_cost_quadratic=0.1 * bend * fuel,
    )
    add("Generator", "wind", p_nom=100, p_max_pu=series(0, 1), marginal_cost=draw(0, 2))
    add("Generator", "dam", p_nom=30, e_sum_max=draw(5, 20) * n * hours)
    worth, wanted = series(0.5, 1.5), series(0, 1) * (rng.random(n) > 0.15)
    add(
        "Generator",
        "mill",
        p_nom=40,
        p_max_pu=0,
        p_min_pu=-wanted,
        marginal_cost=70 * worth,
        marginal_cost_quadratic=0.3 * bend * worth,
    )
    add("Generator", "heater", p_nom=15, sign=-1, marginal_cost=-series(10, 60))
    add(
        "StorageUnit",
        "store",
        p_nom=25,
        max_hours=draw(0.5, 4),
        efficiency_store=draw(0.8, 1),
        efficiency_dispatch=draw(0.8, 1),
        standing_loss=draw(0, 0.05),
        inflow=series(0, 20),
        cyclic_state_of_charge=True,
    )
    if seed % 3:
        net.add("GlobalConstraint", "CO2", sense="<=", constant=draw(30, 90) * n * hours)
    return net


def compared(seed):
    """The relative errors of cost and of unique prices, and how many other prices differ."""
    with quiet():
        net = random_network(seed)
        day = load_scenario(net)
        status = net.optimize(
            solver_options={"output_flag": False, "time_limit": 5.0}, progress=False
        )
    if status != ("ok", "optimal"):
        return None
    # Our setting takes the place of PyPSA's generators that stand for lost load.
    units = [unit for unit in day.units if not unit.id.startswith("shed")]
    result = DayModel(day.changed(units=units, lost_load_price=LOST_LOAD_PRICE), "pool").run()
    assert result.solved, (seed, result.message)
    cost = result.cost - result.value + LOST_LOAD_PRICE * result.unserved_mwh
    theirs = net.buses_t.marginal_price[list("ABCD")].to_numpy()
    errors = np.abs(result.prices.to_numpy() - theirs) / np.abs(theirs).max()
    unique = np.ones(errors.shape, bool)
    if errors.max() > 1e-4:
        low, high = price_ranges(day)
        unique = high - low < 1e-3 * np.abs(theirs).max()
    cost_error = abs(cost - net.objective) / (result.cost + result.value)
    return cost_error, errors[unique].max(), int((errors[~unique] > 1e-4).sum())


if __name__ == "__main__":
    found = {seed: compared(seed) for seed in range(int(sys.argv[1]))}
    print("PyPSA found no optimum for", [seed for seed, row in found.items() if row is None])
    print(
        pd.DataFrame.from_dict(
            {s: r for s, r in found.items() if r},
            "index",
            columns=["cost", "unique prices", "other prices"],
        ).agg(["count", "max", "idxmax", "sum"])
    )
