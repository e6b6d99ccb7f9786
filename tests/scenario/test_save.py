import csv

import pytest
from openpyxl import load_workbook
from scipy.io import loadmat

from pspa_agents import Event, InputError, load_scenario, save_scenario
from pspa_agents.grid.elements import Demand
from pspa_agents.scenario.formats.sheets import columns
from tests.scenario.samples import GRID, csv_folder, elements

TARGETS = ["a.toml", "a.xlsx", "a.m", "a.mat", "folder"]


def named(name):
    first, *rest = GRID.buses
    return GRID.model_copy(update={"buses": (first.model_copy(update={"name": name}), *rest)})


@pytest.mark.parametrize("name", TARGETS)
def test_nothing_is_overwritten_unasked(tmp_path, name):
    assert save_scenario(GRID, tmp_path / name) == []
    with pytest.raises(InputError, match="already exists"):
        save_scenario(named("new"), tmp_path / name)
    assert elements(load_scenario(tmp_path / name)) == elements(GRID)
    save_scenario(named("new"), tmp_path / name, overwrite=True)
    assert load_scenario(tmp_path / name).buses[0].name == "new"
    assert not list(tmp_path.rglob(".*"))


def test_a_folder_keeps_other_files_but_no_stale_table(tmp_path):
    csv_folder(tmp_path, Events="kind,line\ntrip_line,1\n", mine="keep")
    save_scenario(GRID, tmp_path, overwrite=True)
    assert load_scenario(tmp_path).events == ()
    assert (tmp_path / "mine.csv").read_text() == "keep"


def test_a_full_disk_leaves_the_old_folder_whole(tmp_path, monkeypatch):
    from pspa_agents.scenario.formats.sheets.csv_folder import write_folder

    def rows(scenario, sheet, real=columns.sheet_rows):
        if sheet == "lines":
            raise OSError(28, "No space left on device")
        return real(scenario, sheet)

    csv_folder(tmp_path)
    monkeypatch.setattr(columns, "sheet_rows", rows)
    with pytest.raises(InputError, match="No space"):
        write_folder(named("new"), tmp_path, overwrite=True)
    assert elements(load_scenario(tmp_path)) == elements(GRID)
    assert len(list(tmp_path.iterdir())) == 3


def test_a_formula_stays_text(tmp_path):
    for name in ("a.xlsx", "folder"):
        assert save_scenario(named("=SUM(A1)"), tmp_path / name) == []
    cell = load_workbook(tmp_path / "a.xlsx")["buses"]["B2"]
    assert (cell.value, cell.data_type) == ("=SUM(A1)", "s")
    with (tmp_path / "folder" / "buses.csv").open(encoding="utf-8-sig") as stream:
        assert next(csv.DictReader(stream))["name"] == "'=SUM(A1)"


def test_matpower_says_what_it_cannot_hold(tmp_path):
    events = (Event(kind="trip_line", line=1),)
    scenario = load_scenario("two-bus").model_copy(update={"events": events})
    said = "\n".join(save_scenario(scenario, tmp_path / "a.m"))
    for words in ("emission of unit 1, 2", "settings gamma", "1 of 1 events", "x of bus", "kind"):
        assert words in said


def test_scipy_finds_matpower_columns_in_a_mat_file(tmp_path):
    save_scenario(GRID, tmp_path / "a.mat")
    case = loadmat(tmp_path / "a.mat", simplify_cells=True)["mpc"]
    assert case["gen"][1, [0, 1, 5, 7, 8, 9]].tolist() == [7, 40, 1.025, 1, 80, 10]
    assert case["gencost"].tolist() == [[2, 0, 0, 3, 0.05, 10, 5], [2, 0, 0, 2, 14, 0, 0]]


def test_text_cannot_break_out_of_a_comment_or_a_quote(tmp_path):
    scenario = named("a'};\nmpc.baseMVA = 1;").model_copy(update={"credit": "{\nmpc.bus = 1"})
    save_scenario(scenario, tmp_path / "a.m")
    assert load_scenario(tmp_path / "a.m").base_mva == 100


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="name a folder"):
        save_scenario(GRID, tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


def test_matpower_says_what_becomes_of_a_buyer_and_of_the_file_s_name(tmp_path):
    buyer = Demand(id="mill", bus=2, p_max_mw=20, value=(0, 40, -0.1))
    said = "\n".join(
        save_scenario(GRID.model_copy(update={"demands": (buyer,)}), tmp_path / "3-bus.m")
    )
    assert "demand mill (now a dispatchable load" in said and "cannot call" in said
    assert load_scenario(tmp_path / "3-bus.m").units[2].p_min_mw == -20
