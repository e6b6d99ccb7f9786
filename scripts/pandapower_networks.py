"""Check the load flow of every network that comes with pandapower against its runpp.

python scripts/pandapower_networks.py             all, a line for each
python scripts/pandapower_networks.py 'case1*'    some of them

Each is read as a network and from its JSON file. The exit status is 1 if any differs.
"""

import fnmatch
import inspect
import logging
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandapower
import pandapower.networks

from pspa_agents import Scenario, load_scenario, solve_flow
from pspa_agents.scenario.load import load_upload

TOLERANCE_PU = 1e-6
_VARIANTS = {
    "create_cigre_network_mv": [{"with_der": "pv_wind"}, {"with_der": "all"}],
    "mv_oberrhein": [{"scenario": "generation"}, {"include_substations": True}],
    "lv_schutterwald": [{"include_heat_pumps": True}],
    "ieee_european_lv_asymmetric": [{"scenario": "off_peak_1"}, {"scenario": "off_peak_1440"}],
    "create_synthetic_voltage_control_lv_network": [
        {"network_class": name} for name in ("rural_2", "village_1", "village_2", "suburb_1")
    ],
}


def networks() -> dict[str, Callable[[], Any]]:
    """Every function of pandapower.networks that needs no argument, and their variants."""
    found: dict[str, Callable[[], Any]] = {}
    for name, make in inspect.getmembers(pandapower.networks, inspect.isfunction):
        needs = [
            given
            for given in inspect.signature(make).parameters.values()
            if given.default is given.empty and given.kind is given.POSITIONAL_OR_KEYWORD
        ]
        if make.__module__.startswith("pandapower.networks") and name[0] != "_" and not needs:
            found[name] = make
            for options in _VARIANTS.get(name, []):
                found[f"{name} {options}"] = partial(make, **options)
    return found


def gap_pu(scenario: Scenario, solved: Any) -> float:
    """The largest difference in a bus's complex voltage, or in the units' total output."""
    flow = solve_flow(scenario)
    if not flow.converged:
        return np.inf
    ours = flow.buses.set_axis([bus.id for bus in scenario.buses])
    theirs = solved.res_bus.dropna(subset="vm_pu")
    theirs = theirs[theirs.index.isin(ours.index)]
    ours_pu, theirs_pu = (
        (buses.vm_pu * np.exp(1j * np.radians(buses.va_degree))).to_numpy()
        for buses in (ours.loc[theirs.index].rename(columns={"va_deg": "va_degree"}), theirs)
    )
    sources = [str(unit.id).startswith(("ext_grid", "gen")) for unit in scenario.units]
    theirs_mw = solved.res_ext_grid.p_mw.sum() + solved.res_gen.p_mw.sum()
    power_pu = abs(flow.units.p_mw[sources].sum() - theirs_mw) / max(abs(theirs_mw), solved.sn_mva)
    return float(np.max([*np.abs(ours_pu - theirs_pu), power_pu]))


def examine(net: Any) -> tuple[bool, str]:
    routes = load_scenario(net), load_upload("net.json", pandapower.to_json(net).encode())
    try:
        pandapower.runpp(net, numba=False, max_iteration=30)
    except pandapower.LoadflowNotConverged:
        ours = "converges" if solve_flow(routes[0]).converged else "fails too"
        return True, f"runpp does not converge, ours {ours}"
    worst_pu = np.max([gap_pu(scenario, net) for scenario in routes])
    return bool(worst_pu <= TOLERANCE_PU), f"{worst_pu:.0e} pu"


def main() -> int:
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    outcomes = []
    for name, make in networks().items():
        if any(fnmatch.fnmatch(name, pattern) for pattern in sys.argv[1:] or ["*"]):
            try:
                agrees, detail = examine(make())
            except Exception as error:  # one network must not hide the others
                agrees, detail = False, f"{type(error).__name__}: {str(error)[:300]}"
            print(f"{name} | {detail}{'' if agrees else ' | FAILED'}", flush=True)
            outcomes.append(agrees)
    print(f"{len(outcomes)} networks, {outcomes.count(False)} failed")
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main())
