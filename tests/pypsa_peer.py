"""A DC or copper day as PyPSA and HiGHS solve it. It takes quadratic costs and linear budgets."""

import logging
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pypsa


@contextmanager
def _quiet():
    """PyPSA would set up logging for the whole process, if there were no handler."""
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.root.removeHandler(handler)


def pypsa_day(day, most_s=20.0):
    """The least cost over the day, and the prices: a row for each period, a column for each bus."""
    with _quiet():
        network, options = _network(day), {"output_flag": False, "time_limit": most_s}
        status = network.optimize(solver_name="highs", solver_options=options, progress=False)
    assert status == ("ok", "optimal"), status
    fixed = sum(unit.cost[0] for unit in day.units if unit.in_service)
    prices = network.buses_t.marginal_price.reindex(columns=_buses(day, day.buses, "id"))
    return network.objective + fixed * day.n_periods * day.period_h, prices.fillna(0).to_numpy()


def _buses(day, rows, key="bus"):
    return ["plate" if day.settings.flow == "copper" else str(getattr(row, key)) for row in rows]


def _profile(day, name):
    return np.array(day.profiles[name]) if name else np.ones(day.n_periods)


def _term(curve, power):
    return [*curve, 0.0, 0.0][power]


def _network(day):
    network = pypsa.Network()
    network.set_snapshots(range(day.n_periods))
    network.snapshot_weightings.loc[:, :] = day.period_h
    network.add("Bus", list(dict.fromkeys(_buses(day, day.buses, "id"))))
    loads = {str(b.id): b.load_mw * _profile(day, b.load_profile) + b.shunt_mw for b in day.buses}
    network.add("Load", list(loads), bus=_buses(day, day.buses, "id"), p_set=pd.DataFrame(loads))
    if day.settings.flow == "dc":
        lines = [line for line in day.lines if line.in_service]
        network.add(
            "Line",
            [str(line.id) for line in lines],
            bus0=_buses(day, lines, "from_bus"),
            bus1=_buses(day, lines, "to_bus"),
            x=[line.x_pu * line.tap_ratio for line in lines],
            s_nom=[(day.settings.line_limits and line.rating_mw) or 1e6 for line in lines],
        )
    _add_units(network, day)
    for store in day.storage:
        end_mwh = [np.nan] * (day.n_periods - 1) + [store.start_mwh]
        network.add(
            "StorageUnit",
            str(store.id),
            bus=_buses(day, [store])[0],
            p_nom=store.power_mw,
            max_hours=store.energy_mwh / store.power_mw,
            efficiency_store=store.charge_efficiency,
            efficiency_dispatch=store.discharge_efficiency,
            cyclic_state_of_charge=True,
            state_of_charge_set=pd.Series(end_mwh, dtype=float),
        )
    return network


def _add_units(network, day):
    """With a nominal power of 1 MW, PyPSA's shares are MW."""
    units, hours = [unit for unit in day.units if unit.in_service], day.n_periods * day.period_h
    p_max_mw = {str(u.id): u.p_max_mw * _profile(day, u.p_max_profile) for u in units}
    ramps_mw = np.array([u.ramp_mw_per_h for u in units], dtype=float) * day.period_h
    network.add(
        "Generator",
        list(p_max_mw),
        bus=_buses(day, units),
        p_nom=1.0,
        p_min_pu=[unit.p_min_mw for unit in units],
        p_max_pu=pd.DataFrame(p_max_mw),
        marginal_cost=[_term(unit.cost, 1) for unit in units],
        marginal_cost_quadratic=[_term(unit.cost, 2) for unit in units],
        ramp_limit_up=ramps_mw,
        ramp_limit_down=ramps_mw,
        e_sum_max=[(u.use_limit - u.use[0] * hours) / u.use[1] if u.use else np.inf for u in units],
    )
