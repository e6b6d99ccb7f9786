"""One small grid, typed out by hand in each format."""

import pytest

from pspa_agents import Bus, InputError, Line, Scenario, Unit, load_scenario

GRID = Scenario(
    buses=(
        Bus(id=1, name="Évry", kind="slack", vm_pu=1.05),
        Bus(id=2, name="Köln", kind="pq", load_mw=90.5, load_mvar=-20),
        Bus(id=7, name="Oslo", kind="pv", load_mw=10, vm_pu=1.025),
    ),
    units=(
        Unit(id=1, bus=1, p_max_mw=200, p_start_mw=60, cost=(5, 10, 0.05)),
        Unit(id=2, bus=7, p_min_mw=10, p_max_mw=80, p_start_mw=40, cost=(0, 14)),
    ),
    lines=(
        Line(id=1, from_bus=1, to_bus=2, r_pu=0.01, x_pu=0.1, rating_mw=150),
        Line(id=2, from_bus=2, to_bus=7, r_pu=0.02, x_pu=0.25),
    ),
)

TOML = """\
format_version = 1
buses = [
  { id = 1, name = "Évry", kind = "slack", vm_pu = 1.05 },
  { id = 2, name = "Köln", kind = "pq", load_mw = 90.5, load_mvar = -20 },  # { [ "
  { id = 7, name = "Oslo", kind = "pv", load_mw = 10, vm_pu = 1.025 },
]
lines = [
  { from_bus = 1, to_bus = 2, r_pu = 0.01, x_pu = 0.1, rating_mw = 150 },
  { from_bus = 2, to_bus = 7, r_pu = 0.02, x_pu = 0.25 },
]

[[units]]
bus = 1
p_max_mw = 200
p_start_mw = 60
cost = [5, 10, 0.05]

[[units]]
bus = 7
p_min_mw = 10
p_max_mw = 80
p_start_mw = 40
cost = [0, 14]
"""

M = """\
function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 0 1 0 0;
  2 1 90.5 -20 0 0 1 1 0 0 1 0 0;
  7 2 10 0 0 0 1 1 0 0 1 0 0;
];
mpc.gen = [
  1 60 0 Inf -Inf 1.05 100 1 200 0;
  7 40 0 Inf -Inf 1.025 100 1 80 10;
];
mpc.branch = [
  1 2 0.01 0.1 0 150 0 0 0 0 1 -360 360;
  2 7 0.02 0.25 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
  2 0 0 3 0.05 10 5;
  2 0 0 2 14 0 0;
];
mpc.bus_name = {'Évry'; 'Köln'; 'Oslo'};
"""

CSV = {
    "buses": "id,name,kind,load_mw,load_mvar,vm_pu\n"
    "1,Évry,slack,,,1.05\n2,Köln,pq,90.5,-20,\n7,Oslo,pv,10,0,1.025\n",
    "units": "bus,p_min_mw,p_max_mw,p_start_mw,cost_0,cost_1,cost_2\n"
    "1,0,200,60,5,10,0.05\n7,10,80,40,0,14,\n",
    "lines": "from_bus,to_bus,r_pu,x_pu,rating_mw\n1,2,0.01,0.1,150\n2,7,0.02,0.25,\n",
}


def elements(scenario):
    return scenario.buses, scenario.units, scenario.lines


def edited(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def saved(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def csv_folder(path, encoding="utf-8", **sheets):
    for name, text in (CSV | sheets).items():
        saved(path / f"{name}.csv", text, encoding)
    return path


def faults(case):
    with pytest.raises(InputError) as caught:
        load_scenario(case)
    return caught.value.faults
