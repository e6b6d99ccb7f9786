import pytest

from pspa_agents import InputError, load_scenario, save_scenario
from pspa_agents.scenario import limits
from pspa_agents.scenario.load import load_upload
from tests.scenario.samples import GRID, TOML, M, csv_folder, elements, faults, saved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    for case in (
        saved(tmp_path / "grid.TOML", TOML.replace("\n", "\r\n"), encoding),
        saved(tmp_path / "grid.m", M.replace("\n", "\r\n"), encoding),
        csv_folder(tmp_path / "grid", encoding),
    ):
        scenario = load_scenario(case)
        assert elements(scenario) == elements(GRID)
        assert any("'Évry'" in note for note in scenario.notes) == (encoding == "cp1252")


def test_a_file_in_two_encodings():
    data = TOML.encode().replace("ö".encode(), "ö".encode("cp1252"))
    assert elements(load_upload("grid.toml", data)) == elements(GRID)


def test_what_is_no_grid(tmp_path):
    assert faults("tenbus")[0].hint == "did you mean ten-bus?"
    assert "folder" in faults(csv_folder(tmp_path) / "buses.csv")[0].hint
    assert "empty" in faults(saved(tmp_path / "a.toml", ""))[0].cause
    assert "not a text file" in faults(saved(tmp_path / "a.m", "MATLAB 5.0\0"))[0].cause
    assert "damaged" in faults(saved(tmp_path / "a.xlsx", "id,name"))[0].cause
    assert "not int" in faults(9)[0].cause


@pytest.mark.parametrize(
    ("name", "text", "cause", "hint"),
    [
        ("a.RAW", "0, 100.0, 33", "PSS/E", "psse2mpc"),
        ("a.txt", "0,   100.00, 33, 0, 0, 60.00 / title", "PSS/E", "psse2mpc"),
        ("a.txt", " 08/19/93 ARCHIVE\nBUS DATA FOLLOWS  14 ITEMS", "Common Data", "cdf2mpc"),
        ("a.txt", M, "MATPOWER case", ".m"),
        ("a.pwb", "?", "PowerWorld", "RAW"),
        ("a.xml", '<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#">', "CIM", "from_cim"),
        ("a.p", "?", "pickle", "to_json"),
        ("a.json", '{"per_unit": true}', "not a pandapower", "PowerModels"),
        ("a.m", "busdata = [1 1 1];\nlinedata = [1 2 3];\nlfgauss", "textbook", "template"),
        ("a.m", "function b = busdatas(n)\nbusdata14 = [1 1];", "textbook", "template"),
        ("a.m", "bus = [1 1 0];\nline = [1 2 3];", "Power System Toolbox", "template"),
        ("a.m", "Bus.con = [1 400];", "PSAT", "template"),
    ],
)
def test_another_format_is_named_with_the_way_to_bring_it_in(tmp_path, name, text, cause, hint):
    (fault,) = faults(saved(tmp_path / name, text))
    assert cause in fault.cause and hint in fault.hint
    with pytest.raises(InputError, match=cause):
        load_upload(name, text.encode())


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.m").open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    assert "larger than the limit" in faults(tmp_path / "huge.m")[0].cause


@pytest.mark.parametrize("name", ["a.toml", "a.m", "a.mat", "a.xlsx", "folder"])
def test_the_limit_on_buses(tmp_path, monkeypatch, name):
    save_scenario(GRID, tmp_path / name)
    monkeypatch.setitem(limits.MAX_ROWS, "buses", 3)
    load_scenario(tmp_path / name)
    monkeypatch.setitem(limits.MAX_ROWS, "buses", 2)
    assert "limit of 2 buses" in faults(tmp_path / name)[0].cause


def test_the_list_of_faults_is_bounded():
    with pytest.raises(InputError) as caught:
        load_upload("grid.toml", b"buses = [" + b"{}," * 5000 + b"]")
    assert len(caught.value.faults) == limits.MAX_FAULTS + 1
