import datetime
import io
import re
import zipfile

import pytest
from openpyxl import Workbook

from pspa_agents import InputError, load_scenario
from pspa_agents.scenario import limits
from pspa_agents.scenario.load import load_upload
from tests.scenario.samples import CSV, GRID, csv_folder, edited, elements, faults, saved


def european(text):
    return text.replace(",", ";").replace(".", ",")


def loud_heading(text):
    heading, _, body = text.partition("\n")
    return re.sub(r"_(mw|mvar|pu)\b", r" (\1) ", heading).upper() + "\n" + body


HABITS = {
    "clean": str,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "semicolons": european,
    "semicolons and points": lambda text: text.replace(",", ";"),
    "tabs": lambda text: european(text).replace(";", "\t"),
    "sep line": lambda text: "sep=;\n" + european(text),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "all quoted and spaced": lambda text: re.sub(r"[^,\n]+", r' "\g<0>" ', text),
    "heading": loud_heading,
    "title": lambda text: "Buses, units, lines, all of it\n\n" + european(text),
    "empty rows and columns": lambda text: "\n" + re.sub(r"(.+)\n", r",\1,,\n,,,\n", text),
    "notes": lambda text: text.replace("\n", ",notes\n") + "# the end\n",
    "a column set aside": lambda text: text.replace("\n", ",# mBase\n"),
    "typeset minus": lambda text: text.replace("-", "−"),
    "ids as decimals": lambda text: text.replace("\n7,", "\n7.0,"),
}


@pytest.mark.parametrize("habit", HABITS)
def test_csv_files_as_people_save_them(tmp_path, habit):
    folder = csv_folder(tmp_path, **{name: HABITS[habit](text) for name, text in CSV.items()})
    assert elements(load_scenario(folder)) == elements(GRID)


@pytest.mark.parametrize(
    ("sheet", "old", "new", "row", "words"),
    [
        ("buses", "1.025", '"1,025"', 4, "could be 1.025 or 1025"),
        ("buses", "90.5", "90 MW", 3, "not a number"),
        ("buses", "1.025", "1,025", 4, "has 7 cells"),
        ("buses", "load_mvar", "Load kvar", 1, "did you mean load_mvar?"),
        ("buses", "load_mvar", "load_mw", 1, "appears twice"),
        ("buses", "load_mvar", "", 1, "has no name"),
        ("buses", "Köln", '"Köln', 3, "unclosed quote"),
        ("units", "cost_0", "cost_a", 1, "cost_0 + cost_1·P"),
        ("units", "200", "", 2, "p_max_mw is missing"),
        ("units", "cost_2", "emission_zeta", 2, "emission_kappa is empty"),
        ("lines", "x_pu", "# x", 1, "the column x_pu is missing"),
        ("lines", "2,7", "\n\n2,8", 5, "to_bus 8 does not exist"),
    ],
)
def test_a_fault_names_file_and_row(tmp_path, sheet, old, new, row, words):
    (fault,) = faults(csv_folder(tmp_path, **{sheet: edited(CSV[sheet], old, new)}))
    assert fault.file == str(tmp_path / f"{sheet}.csv")
    assert fault.place.split()[:2] == ["row", str(row)]
    assert words in str(fault)


def test_a_row_of_totals_is_no_unit(tmp_path):
    units = "name,bus,p_max_mw\nCoal,1,200\nGas,1,80\nTotal,2,{}\n"
    (fault,) = faults(csv_folder(tmp_path, units=units.format(280)))
    assert fault.place.startswith("row 4") and "sum" in fault.cause
    assert load_scenario(csv_folder(tmp_path, units=units.format(50))).units[2].name == "Total"


def test_a_row_of_totals_is_no_store(tmp_path):
    storage = "id,bus,power_mw,energy_mwh\nA,2,10,40\nB,2,5,20\nTotal,2,15,60\n"
    settings = "key,value\nformat_version,2\n"
    (fault,) = faults(csv_folder(tmp_path, storage=storage, settings=settings))
    assert fault.place.startswith("row 4") and "sum" in fault.cause


def test_a_point_among_decimal_commas_groups_thousands(tmp_path):
    sheets = {name: european(text) for name, text in CSV.items()}

    def with_capacity(text):
        return csv_folder(tmp_path, **sheets | {"units": edited(sheets["units"], "200", text)})

    assert load_scenario(with_capacity("1.200")).units[0].p_max_mw == 1200
    assert load_scenario(with_capacity("1.200,5")).units[0].p_max_mw == 1200.5
    assert load_scenario(with_capacity("1 200")).units[0].p_max_mw == 1200


def test_settings_events_and_other_files(tmp_path):
    settings = "Value;Key\n0,7;w\n50;Base MVA\nWAHR;line_limits\nPool;rule\n9;max_steps\n"
    events = "step,kind,line\n4,Trip line,2\n"
    scenario = load_scenario(csv_folder(tmp_path, settings=settings, events=events, old="x"))
    expected = {"w": 0.7, "line_limits": True, "rule": "pool", "max_steps": 9}
    assert scenario.settings.model_dump(exclude_unset=True) == expected
    assert (scenario.base_mva, scenario.events[0].line) == (50, 2)
    assert "'old.csv' is ignored" in scenario.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [("format_version,4", "newer"), ("gama,3", "did you mean gamma"), ("w,0,7", "no heading")],
)
def test_bad_settings(tmp_path, text, words):
    (fault,) = faults(csv_folder(tmp_path, settings=text))
    assert words in str(fault)


def test_a_missing_or_doubled_table(tmp_path):
    saved(csv_folder(tmp_path) / "Generators.csv", CSV["units"])
    assert "could hold the units" in faults(tmp_path)[0].cause
    (tmp_path / "Generators.csv").unlink()
    (tmp_path / "lines.csv").unlink()
    assert "no table of lines" in faults(tmp_path)[0].cause


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def test_a_zip_of_csv_files():
    members = {f"grid/{name}.csv": text for name, text in CSV.items()}
    data = zipped(members | {"__MACOSX/grid/._buses.csv": b"\0"})
    assert elements(load_upload("grid.zip", data)) == elements(GRID)


@pytest.mark.parametrize("name", ["grid.zip", "grid.xlsx"])
def test_an_archive_that_unpacks_too_far_is_refused(monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(InputError, match="unpacks to more"):
        load_upload(name, zipped({"buses.csv": bytes(100_000)}))


def workbook(change=lambda tab: None):
    """The sample with a title above each table, and `change` made to the buses."""
    book = Workbook()
    for name, text in CSV.items():
        tab = book.create_sheet(name.title() + " ")
        tab.append(["My grid"])
        tab.merge_cells("A1:D1")
        for line in text.splitlines():
            tab.append(
                [float(c) if c[-1:].isdigit() and "_" not in c else c for c in line.split(",")]
            )
    change(book["Buses "])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def with_xml(data, old, new):
    archive = zipfile.ZipFile(io.BytesIO(data))
    # openpyxl spells an empty value in another way where lxml is installed.
    members = {
        name: re.sub(b"<v></v>|<v/>", b"<v />", archive.read(name)) for name in archive.namelist()
    }
    assert any(old in part for part in members.values())
    return zipped({name: part.replace(old, new) for name, part in members.items()})


def test_a_workbook_even_with_a_wrong_stated_size():
    data = with_xml(workbook(), b'<dimension ref="A1:F5"', b'<dimension ref="A1:B3"')
    assert elements(load_upload("grid.xlsx", data)) == elements(GRID)


def test_a_formula_gives_its_saved_value():
    data = workbook(lambda tab: tab.cell(4, 4, "=181/2"))
    data = with_xml(data, b"181/2</f><v />", b"181/2</f><v>90.5</v>")
    assert elements(load_upload("grid.xlsx", data)) == elements(GRID)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda tab: tab.cell(4, 4, "=181/2"), "no saved value"),
        (lambda tab: tab.cell(4, 4, datetime.date(2024, 5, 1)), "is a date"),
        (lambda tab: tab.cell(4, 4, True), "not a number"),
        (lambda tab: tab.cell(4, 4, "#REF!"), "not a number"),
        (lambda tab: tab.merge_cells("F3:F4"), "merged"),
    ],
)
def test_cells_that_would_be_misread(change, words):
    with pytest.raises(InputError, match=f"sheet Buses , row 4 .*{words}"):
        load_upload("grid.xlsx", workbook(change))


@pytest.mark.parametrize(("flag", "refused"), [(b"1", True), (b"0", False)])
def test_a_formula_s_zero_counts_only_if_it_was_calculated(flag, refused):
    data = workbook(lambda tab: tab.cell(4, 4, "=150*1.2"))
    data = with_xml(data, b"1.2</f><v />", b"1.2</f><v>0</v>")
    data = with_xml(data, b'fullCalcOnLoad="1"', b'fullCalcOnLoad="' + flag + b'"')
    if refused:
        with pytest.raises(InputError, match=r"row 4 .*load_mw .*never calculated"):
            load_upload("grid.xlsx", data)
    else:
        assert load_upload("grid.xlsx", data).buses[1].load_mw == 0


def test_thousands_are_read_only_where_the_table_shows_its_decimal_mark(tmp_path):
    def with_loads(first):
        return csv_folder(tmp_path, buses=f'id,load_mw\n1,{first}\n2,"1,050"\n7,0\n')

    assert load_scenario(with_loads("0.5")).buses[1].load_mw == 1050
    assert "could be 1.050 or 1050" in faults(with_loads("5"))[0].cause


@pytest.mark.parametrize(
    ("written", "cost", "bus"),
    [('"2,000"', "5.5", 2000), ("2.000", "5.5", 2), ('"2,000"', "5", None)],
)
def test_an_id_with_a_separator_is_never_guessed(tmp_path, written, cost, bus):
    folder = csv_folder(
        tmp_path,
        buses="id,load_mw\n2,10\n2000,50\n",
        lines="from_bus,to_bus,x_pu\n2,2000,0.01\n",
        units=f"bus,p_max_mw,cost_1\n{written},200,{cost}\n",
    )
    if bus is None:
        assert "could be 2.000 or 2000" in faults(folder)[0].cause
    else:
        assert load_scenario(folder).units[0].bus == bus


def test_xml_entities_are_refused():
    data = with_xml(workbook(), b"<worksheet ", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet ')
    with pytest.raises(InputError, match="entities"):
        load_upload("grid.xlsx", data)
