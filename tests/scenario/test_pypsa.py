"""PyPSA networks, against PyPSA's own optimum and load flow."""

import shutil

import numpy as np
import pytest
from pytest import approx

from pspa_agents import InputError, MarketModel, load_scenario, solve_flow
from pspa_agents.scenario.formats.pypsa import files
from pspa_agents.scenario.load import load_upload
from tests.scenario.samples import faults, saved


@pytest.fixture
def days():
    pytest.importorskip("pypsa")
    from tests.scenario import pypsa_days

    with pypsa_days.quiet():
        yield pypsa_days


@pytest.mark.parametrize("name", ["grid.nc", "grid/network.csv"])
def test_without_pypsa_the_message_names_the_format_and_the_extra(tmp_path, monkeypatch, name):
    monkeypatch.setattr(files, "find_spec", lambda _: None)
    saved(tmp_path / name, "name,pypsa_version\n")
    saved(tmp_path / "grid/buses.csv", "name\nA\n")
    (fault,) = faults(tmp_path / name.removesuffix("/network.csv"))
    assert "PyPSA network" in fault.cause and "pspa-agents[pypsa]" in fault.hint


@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in (0, 2, 5))])
def test_pool_equals_pypsa_through_the_reader(days, seed):
    cost_error, price_error, _ = days.compared(seed)
    assert cost_error < 1e-6 and price_error < 1e-4


def test_files_give_what_the_object_gives(days, tmp_path):
    net = days.random_network(1)
    day = load_scenario(net)
    net.export_to_netcdf(tmp_path / "grid.nc")
    net.export_to_csv_folder(tmp_path / "grid")
    archive = shutil.make_archive(tmp_path / "grid", "zip", tmp_path / "grid")
    with open(archive, "rb") as stream:
        copies = [load_upload("grid.zip", stream.read())]
    for copy in (*copies, load_scenario(tmp_path / "grid.nc"), load_scenario(tmp_path / "grid")):
        assert (copy.period_h, len(copy.demands)) == (day.period_h, 2)
        assert copy.settings.emission_cap_t_per_h == approx(day.settings.emission_cap_t_per_h)
        assert [line.x_pu for line in copy.lines] == approx([line.x_pu for line in day.lines])
        assert copy.profiles == {name: approx(values) for name, values in day.profiles.items()}
    text = (
        f'network = "grid.nc"\nprofiles = {{ from = {net.snapshots[1].isoformat()}, periods = 2 }}'
    )
    part = load_scenario(saved(tmp_path / "part.toml", text))
    assert part.profiles["wind p_max"] == approx(day.profiles["wind p_max"][1:3])
    assert part.units[5].use_limit == approx(day.units[5].use_limit * 2 / day.n_periods)
    assert (day.units[2].p_before_mw is None, part.units[2].p_before_mw is None) == (False, True)


def test_one_snapshot_is_an_hour_with_pypsas_ac_load_flow(days):
    net = days.pypsa.Network()
    net.add("Bus", ["A", "B", "C"], v_nom=[110, 110, 20])
    net.add("Line", "L", bus0="A", bus1="B", type="243-AL1/39-ST1A 110.0", length=30, s_nom=90)
    net.add(
        "Transformer",
        "T",
        bus0="B",
        bus1="C",
        x=0.1,
        r=0.01,
        s_nom=60,
        tap_ratio=1.04,
        tap_side=1,
        phase_shift=30,
    )
    net.add("ShuntImpedance", "S", bus="C", b=0.01)
    net.add("Load", "D", bus="C", p_set=40, q_set=10)
    net.add("Generator", "G", bus="A", p_nom=80, marginal_cost=20, control="Slack")
    grid = load_scenario(net)
    assert net.lines.x["L"] == 0  # as it was
    assert MarketModel(grid, "pool").run().cost_per_h == approx(800)
    net.lpf()
    net.pf(use_seed=True)
    buses = solve_flow(grid, flow="ac").buses
    assert buses.vm_pu.tolist() == approx(net.buses_t.v_mag_pu.iloc[0].tolist(), abs=1e-6)
    assert buses.va_deg.tolist() == approx(np.degrees(net.buses_t.v_ang.iloc[0]).tolist(), abs=1e-4)


def test_what_cannot_be_held_is_refused_by_name(days):
    net = days.random_network(0)
    net.add("Link", ["cable", "spare"], bus0="A", bus1="C", p_nom=5, active=[True, False])
    net.add("Store", "tank", bus="A", e_nom=5)
    net.add("StorageUnit", "full", bus="A", p_nom=5, state_of_charge_initial=3)
    net.add("Generator", "new", bus="A", p_nom_extendable=True)
    net.add("Generator", ["slow", "free"], bus="A", p_nom=9, committable=True, p_min_pu=[0.3, 0])
    net.add("GlobalConstraint", "share", type="operational_limit", sense=">=")
    assert {fault.place for fault in faults(net)} == {
        *("links cable", "stores tank", "storage_units full", "generators new"),
        *("generators slow", "global_constraints share"),
    }
    net.snapshot_weightings.iloc[0] = 7
    with pytest.raises(InputError, match="differ in weight"):
        load_scenario(net)
