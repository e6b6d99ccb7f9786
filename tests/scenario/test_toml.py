import pytest

from pspa_agents import InputError, load_scenario
from pspa_agents.scenario.formats.toml import scenario_from_toml
from pspa_agents.scenario.load import load_upload
from tests.scenario.samples import GRID, TOML, M, edited, elements, faults, saved


def test_a_hand_written_file_is_read_and_named_after_itself(tmp_path):
    scenario = load_scenario(saved(tmp_path / "mine.toml", TOML))
    assert elements(scenario) == elements(GRID)
    assert (scenario.name, scenario.notes) == ("mine", ())


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("p_min_mw", "p_mn_mw", 20, "did you mean p_min_mw?"),
        ("p_min_mw", "Pmin", 20, "did you mean p_min_mw?"),
        ("cost = [0, 14]", "b = 14", 23, "books order a, b and c both ways"),
        ("load_mw = 10", "load = 10", 5, "did you mean load_mw or load_mvar?"),
        ("p_max_mw = 80", "p_max_mw = true", 21, "p_max_mw = true must be a number"),
        ("p_max_mw = 80", 'p_max_mw = "80"', 21, "without quotes"),
        ("p_max_mw = 80\n", "", 18, "p_max_mw is missing"),
        ("p_max_mw = 80", "p_max_mw = nan", 20, "not a range"),
        ("p_max_mw = 80", "p_max_mw = 8,5", 21, "decimal point"),
        ("p_max_mw = 80", "p_max_mw = 5", 20, "crossed"),
        ("[0, 14]", "[0, true]", 23, "list of finite numbers"),
        ("90.5", "inf", 4, "finite"),
        ("to_bus = 7", "to_bus = 8", 9, "to_bus 8 does not exist"),
        ("to_bus = 7", 'to_bus = "7"', 9, "did you mean 7?"),
        ('"Oslo"', "“Oslo”", 5, "straight quotes"),
        ("format_version = 1", "format_version = 4\nfuture = 1", 1, "newer"),
        ("format_version = 1", "w = 0.5", 1, "under [settings]"),
        ("[0, 14]", "[0, 14]\n[settings]\nw = 2", 25, "w = 2 must be"),
        ("[0, 14]", "[0, 14]\n[settings]\nw = true", 25, "must be a number"),
        ("[0, 14]", "[0, 14]\n[settings]\nbeta = 0.3", 24, "Eq. 6"),
        ("[0, 14]", "[0, 14]\n[settings]\nbase_mva = 10", 25, "above the first"),
        ("[0, 14]", "[0, 14]\n[[events]]\nkind = 'trip_line'", 24, "needs line"),
        ("[0, 14]", "[0, 14]\n[[events]]\nkind = 'trip_line'\nline = 3", 26, "does not exist"),
        ("[0, 14]", "[" * 40 + "]" * 40, 23, "nested deeper"),
        ("format_version", "a." * 40 + "a", 1, "nested deeper"),
    ],
)
def test_a_fault_names_its_line_and_cause(tmp_path, old, new, line, words):
    path = saved(tmp_path / "grid.toml", edited(TOML, old, new))
    (fault,) = faults(path)
    assert fault.file == str(path)
    assert fault.place.split()[:2] == ["line", str(line)]
    assert words in str(fault)


def test_a_repeated_cost_point_is_dropped_with_a_note():
    text = edited(TOML, "cost = [0, 14]", "cost_points = [[0, 0], [9, 90], [9, 90], [80, 900]]")
    scenario = scenario_from_toml(text, "text")
    assert scenario.units[1].cost_points == ((0, 0), (9, 90), (80, 900))
    assert scenario.notes == ("unit 2: a repeat in cost_points is dropped",)


def test_faults_of_every_kind_come_at_once_even_in_one_row(tmp_path):
    text = edited(TOML, "bus = 7\np_min_mw = 10", "bus = 9\np_min_mw = 'x'\ncolour = 1")
    found = faults(
        saved(tmp_path / "grid.toml", edited(text, "r_pu = 0.01, x_pu = 0.1", "x_pu = 0"))
    )
    assert len(found) == 4
    assert all(fault.hint and fault.place for fault in found)


def test_a_network_from_another_file_is_amended(tmp_path):
    saved(tmp_path / "cases" / "grid.m", M)
    text = """
        network = 'cases\\grid.m'
        settings = { w = 0.5 }
        units = [
          { id = 2, emission = [0, 0.4], cost_points = [[0, 0], [80, 800]] },
          { id = "wind", bus = 2, p_max_mw = 5, cost = [0] },
        ]
    """
    scenario = load_scenario(saved(tmp_path / "study.toml", text))
    first, second, wind = scenario.units
    assert (scenario.buses, scenario.lines, first) == (GRID.buses, GRID.lines, GRID.units[0])
    assert (second.emission, second.cost, second.p_max_mw) == ((0, 0.4), None, 80)
    assert (wind.bus, scenario.settings.w, scenario.name) == (2, 0.5, "study")
    assert scenario.notes == ("unit wind: added to the network",)


def test_a_fault_is_laid_at_the_file_that_holds_it(tmp_path):
    saved(tmp_path / "grid.m", edited(M, "2 7 0.02", "2 8 0.02"))
    text = "network = 'grid.m'\n[[units]]\nid = 1\nemission = 3\n[[units]]\nemission = [1]"
    found = {
        (fault.file[-6:], fault.place[:7]) for fault in faults(saved(tmp_path / "s.toml", text))
    }
    assert found == {("grid.m", "line 15"), ("s.toml", "line 4 "), ("s.toml", "line 5")}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("network = 'self.toml'", "leads back"),
        ("network = 'gone.m'", "does not exist"),
        ("network = 'two-bus'\nbase_mva = 10", "base_mva differs"),
        ("network = 'two-bus'\nunits = [{id = 1}, {id = 1, bus = 1, p_max_mw = 1}]", "duplicate"),
    ],
)
def test_a_bad_network_is_refused(tmp_path, text, words):
    (fault,) = faults(saved(tmp_path / "self.toml", text))
    assert words in fault.cause


def test_uploads_and_embedded_text_open_no_other_file(tmp_path):
    text = f"network = '{saved(tmp_path / 'grid.m', M)}'"
    with pytest.raises(InputError, match="cannot take its network"):
        load_upload(str(tmp_path / "study.toml"), text.encode())
    with pytest.raises(InputError, match="cannot take its network"):
        scenario_from_toml(text, "a saved run")


@pytest.mark.parametrize("name", ["東京電力の表", "予定表です"])
def test_a_code_page_that_breaks_the_syntax_is_named(tmp_path, name):
    (tmp_path / "grid.toml").write_bytes(f'name = "{name}"\n'.encode("cp932"))
    assert "UTF-8" in str(faults(tmp_path / "grid.toml"))
