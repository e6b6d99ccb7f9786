"""Time series as data portals and spreadsheets write them."""

import contextlib
import datetime as dt
import os
import random
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from pytest import approx

from pspa_agents import DayModel, InputError, load_scenario, save_scenario
from tests.scenario.samples import faults, saved

DAY = """\
load_mw = 1
load_profile = "load"
units = [{ p_max_mw = 150, cost = [0, 20] }, { p_max_mw = 100, cost = [0, 70] }]
"""


def day_with(folder, heading, labels, profiles='"p.csv"', top="", gap=","):
    """Row k has the load k."""
    rows = "".join(f"{label}{gap}{k}\n" for k, label in enumerate(labels))
    saved(folder / "p.csv", f"{heading}{gap}load\n{rows}")
    return saved(folder / "day.toml", f"{top}\n{DAY}profiles = {profiles}")


def times(first, n, hours=1.0):
    return [dt.datetime.fromisoformat(first) + dt.timedelta(hours=k * hours) for k in range(n)]


def loads(day):
    return [int(load) for load in day.profiles["load"]]


def us(t):
    return f"{t.hour % 12 or 12}:{t:%M} {'AP'[t.hour > 11]}M"


QUARTER = dt.timedelta(minutes=15)
SPELLINGS = {
    "Time (UTC)": lambda t: f"{t:%d.%m.%Y %H:%M} - {t + QUARTER:%d.%m.%Y %H:%M}",
    "MTU (CET/CEST)": lambda t: f"{t:%d/%m/%Y %H:%M:%S} - {t + QUARTER:%d/%m/%Y %H:%M:%S}",
    "MTU": lambda t: f"{t:%d.%m.%Y %H:%M} - {t + QUARTER:%d.%m.%Y %H:%M} (CET/CEST)",
    "new MTU": lambda t: f"{t:%d/%m/%Y %H:%M:%S} (CEST) - {t + QUARTER:%d/%m/%Y %H:%M:%S} (CEST)",
    "Datum von;Datum bis": lambda t: f"{t:%d.%m.%Y %H:%M};{t + QUARTER:%d.%m.%Y %H:%M}",
    "Datum;Anfang;Ende": lambda t: f"{t:%d.%m.%Y;%H:%M};{t + QUARTER:%H:%M}",
    "Start date": lambda t: f"{t:%b} {t.day}, {t.year} {us(t)}",
    "Date;Time of day": lambda t: f"{t:%b} {t.day}, {t.year};{us(t)}",
    "utc_timestamp;cet_cest_timestamp": lambda t: (
        f"{t:%Y-%m-%dT%H:%M:%S}Z;{t + 8 * QUARTER:%Y-%m-%dT%H:%M:%S}+0200"
    ),
    "HourUTC": lambda t: t.isoformat(),
    "when": lambda t: f"{t:%Y-%m-%d %H:%M:%S}-05:00",
    "interval": lambda t: f"{t:%Y-%m-%d %H:%M}-{t + QUARTER:%H:%M}",
    "US": lambda t: f"{t.month}/{t.day}/{t:%y} {us(t)}",
    "Excel": lambda t: f"{t:%d-%b-%y %H:%M}",
    "long": lambda t: f"{t:%A, %B %d, %Y %H:%M}",
    "": lambda t: f"{t:%Y/%m/%d %H:%M}",
    "time(UTC)": lambda t: f"{t:%Y%m%d:%H%M}",
    "Timestamp": lambda t: f"{(t - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1):.6f}",
    "Year;Month;Day;Period": lambda t: f"{t:%Y;%m;%d};{4 * t.hour + t.minute // 15 + 1}",
    "Date;Hour;Minute": lambda t: f"{t:%Y-%m-%d;%H;%M}",
    "Date;Hour Ending;Interval": lambda t: f"{t:%m/%d/%Y};{t.hour + 1};{t.minute // 15 + 1}",
    "Date;Until": lambda t: f"{t:%Y-%m-%d};{t.hour + (t.minute == 45)}:{(t.minute + 15) % 60:02}",
}


@pytest.mark.parametrize("heading", SPELLINGS)
@pytest.mark.parametrize("newest_first", [False, True])
def test_a_day_is_found_by_its_date_in_every_spelling(tmp_path, heading, newest_first):
    labels = list(map(SPELLINGS[heading], times("2025-06-01", 3 * 96, 0.25)))
    window = '{ file = "p.csv", from = 2025-06-02 }'
    step = -1 if newest_first else 1
    day = load_scenario(day_with(tmp_path, heading, labels[::step], window, gap=";"))
    assert (day.period_h, list(day.profiles)) == (0.25, ["load"])
    assert loads(day) == list(range(96, 192))[::step]
    del labels[120]
    (fault,) = faults(day_with(tmp_path, heading, labels[::step], window, gap=";"))
    assert "a gap before" in fault.cause
    assert fault.place == f"row {168 if newest_first else 122}"


def test_quarter_hours_cost_a_quarter(tmp_path):
    labels = map(SPELLINGS["Time (UTC)"], times("2025-06-02", 8, 0.25))
    saved(tmp_path / "p.csv", "Time (UTC),load\n" + "".join(f"{t},100\n" for t in labels))
    day = saved(tmp_path / "day.toml", DAY + 'profiles = "p.csv"')
    assert DayModel(day, "pool").run().cost == approx(4000)


@pytest.mark.parametrize(
    ("heading", "labels", "order", "period_h"),
    [
        ("time", ["03:00", "02:00", "01:00", "00:00"], -1, 1),
        ("time", ["01:00", "00:00", "23:00", "22:00"], -1, 1),
        ("time", ["7/3/2024 3:00", "7/3/2024 2:00", "7/3/2024 1:00"], -1, 1),
        ("period", ["2024-07-03T03", "2024-07-03T02", "2024-07-03T01"], -1, 1),
        ("hour", [4, 3, 2, 1], -1, 1),
        ("hour", [1, 2, 3, 1, 2, 3], 1, 1),
        ("hour", ["11 AM", "12 PM", "1 PM"], 1, 1),
        ("time", ["11:30", "12:00", "12:30", "1:00"], 1, 0.5),
        ("Hours", ["22 - 23", "23 - 00", "00 - 01"], 1, 1),
        ("time", ["00:00", "08:00", "16:00", "00:00"], 1, 8),
        ("MTU", ["02.06.2025 00:00 - 02.06.2025 00:30"], 1, 0.5),
        ("time", ["12/31/2024 23:00", "1/1/2025 0:00", "1/1/2025 1:00"], 1, 1),
        ("date,hour", ["2024-07-01,24", "2024-07-02,1"], 1, 1),
        ("date,hour", ["2024-07-01,23", ",24", "2024-07-02,1", ",2"], 1, 1),
        ("date,period", ["2024-07-01,7", "2024-07-01,8", "2024-07-02,9"], 1, 1),
        ("date", ["2024-07-01"] * 48 + ["2024-07-02"] * 48, 1, 0.5),
        ("date", ["2024-07-01"] * 3, 1, 1),
        ("date", ["2024-02-28", "2024-02-29", "2024-03-01"], 1, 24),
        ("month", ["2024-01-01", "2024-02-01", "2024-03-01"], 1, 730),
        ("period", ["night", "morning", "evening"], 1, 1),
        ("month", [1, 4, 7, 12], 1, 1),
        ("# time", ["00:00", "00:15", "07:00"], 1, 1),
    ],
)
def test_rows_are_read_in_order(tmp_path, heading, labels, order, period_h):
    day = load_scenario(day_with(tmp_path, heading, labels))
    assert (loads(day), day.period_h) == (list(range(len(labels)))[::order], period_h)


@pytest.mark.parametrize(
    ("heading", "labels", "row", "words"),
    [
        ("date", ["2025-03-01", "2025-03-02", "2025-03-03", "2025-03-05"], 5, "gap"),
        ("date", ["2024-07-01", "2024-07-01", "2024-07-05", "2024-07-03"], 3, "twice"),
        ("date", ["2024-07-01", "2024-07-01", "2024-07-02", "2024-07-03"], 3, "twice"),
        ("period", [f"2024-07-03T{h:02}" for h in (0, 1, 1, 5)], 4, "twice"),
        ("hour", ["1 AM", "1 PM", "10 AM", "10 PM"], 4, "out of order"),
        ("time", ["1:00 AM", "2:00 AM", "3:00 PM", "4:00 PM"], 4, "gap"),
        ("time", ["01.07.2024 22:00", "01.07.2024 23:00", "03.07.2024 00:00"], 4, "gap"),
        ("hour", [4, 1, 2, 3], 3, "out of order"),
        ("time", ["0:00", "1:00", "2:00", "2:15", "2:30", "2:45"], 5, "from 1 h to 0.25 h"),
        ("time", ["2025-03-01 00:00", "2025-02-30 01:00", "2025-03-01 02:00"], 3, "not a time"),
        ("time", [f"2025-03-29 0{h}:00" for h in (0, 1, 3, 4)], 4, "gap"),
        ("Time (UTC)", [f"2025-03-30 0{h}:00" for h in (0, 1, 3, 4)], 4, "gap"),
        ("time", [f"2025-03-30 {h}:00" for h in (10, 11, 13, 14)], 4, "gap"),
    ],
)
def test_an_irregular_row_is_refused(tmp_path, heading, labels, row, words):
    fault = faults(day_with(tmp_path, heading, labels))[0]
    assert fault.place == f"row {row}" and words in fault.cause


@pytest.mark.parametrize(
    ("zone", "date", "hours"),
    [
        ("Europe/Copenhagen", "2025-03-30", 23),
        ("Europe/Lisbon", "2025-10-26", 25),
        ("America/Denver", "2024-03-10", 23),
        ("America/Denver", "2024-11-03", 25),
        ("Australia/Melbourne", "2025-04-06", 25),
    ],
)
@pytest.mark.parametrize("form", ["wall", "zoned", "counted"])
def test_a_daylight_saving_day_has_its_own_length(tmp_path, zone, date, hours, form):
    start = dt.datetime.fromisoformat(date + "T00:00Z") - dt.timedelta(days=1)
    local = [(start + k * QUARTER).astimezone(ZoneInfo(zone)) for k in range(300)]
    heading, labels = "time", [t.isoformat()[: 16 if form == "wall" else None] for t in local]
    if form == "counted":
        dates = [t.date() for t in local]
        heading = "date,period"
        first = {date: dates.index(date) for date in dates}
        labels = [f"{date},{k - first[date] + 1}" for k, date in enumerate(dates)]
    day = load_scenario(day_with(tmp_path, heading, labels), start=date)
    assert (day.n_periods, day.period_h) == (4 * hours, 0.25)
    assert any("daylight saving" in note for note in day.notes)


def test_the_empty_rows_of_a_skipped_hour_are_dropped(tmp_path):
    rows = [
        f"30.03.2025 0{h}:00 - 30.03.2025 0{h + 1}:00,{'N/A' if h == 2 else h}" for h in range(5)
    ]
    path = day_with(tmp_path, "", [])
    saved(tmp_path / "p.csv", "\n".join(["Time (CET/CEST),load", *rows]))
    assert loads(load_scenario(path)) == [0, 1, 3, 4]


def test_day_and_month_are_told_apart_or_refused(tmp_path):
    hourly = [f"{t:%d/%m/%Y %H:%M}" for t in times("2025-01-01", 72)]
    with pytest.raises(InputError, match="no row for 2025-02-01"):
        load_scenario(day_with(tmp_path, "time", hourly), start="2025-02-01")
    daily = ["01/01/2025", "01/02/2025", "01/03/2025"]
    assert "the day or the month first" in faults(day_with(tmp_path, "date", daily))[0].cause
    assert load_scenario(day_with(tmp_path, "date", daily, top="period_h = 24")).n_periods == 3


def test_a_long_file_needs_a_window(tmp_path):
    path = day_with(tmp_path, "time", times("2025-01-01", 4000))
    assert 'file = "p.csv", from = 2025-01-01, periods = 24' in faults(path)[0].hint
    assert loads(load_scenario(path, start="2025-01-02T06:00", periods=2)) == [30, 31]
    assert loads(load_scenario(path, start=3, periods=2)) == [2, 3]
    path = day_with(tmp_path, "time", times("2025-01-01", 99), '{ file = "p.csv", periods = 3 }')
    assert loads(load_scenario(path, start=dt.date(2025, 1, 3))) == [48, 49, 50]
    for window, words in (
        ({"start": "2026-01-01"}, "runs from 2025-01-01"),
        ({"start": "2025-01-05", "periods": 24}, "only 3 periods"),
        ({"start": "June"}, "neither a date"),
        ({"periods": 0}, "whole number from 1"),
    ):
        with pytest.raises(InputError, match=words):
            load_scenario(path, **window)


def test_a_window_cuts_the_lists_of_a_scenario():
    whole, part = load_scenario("small-day"), load_scenario("small-day", start=7, periods=3)
    assert part.profiles["load"] == whole.profiles["load"][6:9]
    with pytest.raises(InputError, match="no dates"):
        load_scenario("small-day", start="2025-01-01")


def test_files_with_different_periods_are_refused(tmp_path):
    saved(tmp_path / "q.csv", "time,wind\n0:00,1\n0:30,1\n")
    path = day_with(tmp_path, "time", ["0:00", "1:00"], '[{ file = "p.csv" }, { file = "q.csv" }]')
    assert "periods of 0.5 h and 1 h" in faults(path)[0].cause


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("Year,Month,Day,Period,1,2\n2025,1,1,1,100,80\n2025,1,1,2,120,90\n", "1", (100, 120)),
        ("1,2\n100,80\n120,90\n", "2", (80, 90)),
        (
            "Datum von;Netzlast [MWh]\n01.06.2025 00:00;9.870\n01.06.2025 01:00;9.512,25\n",
            "Netzlast [MWh]",
            (9870, 9512.25),
        ),
        (
            "# Renewables.ninja Wind - Version: 1.1\n"
            '# {"units": {"time": "UTC", "electricity": "kW"}}\n'
            "time,local_time,electricity\n2019-01-01 00:00,2019-01-01 01:00,0.5\n"
            "2019-01-01 01:00,2019-01-01 02:00,0.25\n",
            "electricity",
            (0.5, 0.25),
        ),
    ],
)
def test_a_portals_own_headings_are_read(tmp_path, text, name, values):
    saved(tmp_path / "p.csv", text)
    path = saved(tmp_path / "day.toml", DAY.replace('"load"', f'"{name}"') + 'profiles = "p.csv"')
    assert load_scenario(path).profiles[name] == values


def test_a_workbook_is_read_by_its_cells_formats(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Day", "At", "load", "Solar (%)", "Wind (%)"])
    for k, share in enumerate((0, 1.5, 2)):
        book.active.append([dt.datetime(2025, 6, 2), dt.time(0, 20 * k), k, share, share])
        book.active.cell(k + 2, 5).number_format = "0%"
    book.save(tmp_path / "p.xlsx")
    day = load_scenario(saved(tmp_path / "day.toml", DAY + 'profiles = "p.xlsx"'))
    assert (day.period_h, day.profiles["Solar (%)"]) == (approx(1 / 3), (0, 0.015, 0.02))
    assert day.profiles["Wind (%)"] == (0, 1.5, 2)
    assert save_scenario(day, tmp_path / "copy.xlsx") == []


ODD = ["", "0", "1", "24", "1e9", "99:00", "24:00", "1 AM", "0001-01-01", "9999-12-31 23:59", "x"]
ODD += ["13/01/2025", "01/13/2025", "01/02/2025 1:00", "2025-03-30T01:00Z", "45810.5", "0-1", "٣"]


def test_odd_labels_are_read_or_refused(tmp_path):
    rng = random.Random(0)
    titles = ["date", "time", "hour", "period", "minute", "month", "day", "year", "", "UTC"]
    for _ in range(int(os.environ.get("PSPA_EXAMPLES", "1")) * 200):
        heading = rng.sample(titles, rng.randint(1, 3))
        pools = [rng.sample(ODD, rng.randint(1, 3)) for _ in heading]
        labels = [",".join(map(rng.choice, pools)) for _ in range(rng.randint(0, 4))]
        start = rng.choice([None, None, 2, "2025-01-13", "2025-02-01T01:00+01:00"])
        with contextlib.suppress(InputError):
            day = load_scenario(day_with(tmp_path, ",".join(heading), labels), start=start)
            assert start or sorted(loads(day)) == list(range(len(labels)))


@pytest.mark.parametrize(
    ("heading", "labels", "period_h"),
    [
        ("timestamp", [1748822400 + 900 * k for k in range(6)], 0.25),
        ("time", [1748822400_000 + 1800_000 * k for k in range(6)], 0.5),
        ("hour", [0, 0.25, 0.5, 0.75, 1, 1.25], 0.25),
        ("hour", [0, 0.33, 0.67, 1, 1.33, 1.67], 1 / 3),
    ],
)
def test_unix_time_and_fractions_of_hours_give_the_period(tmp_path, heading, labels, period_h):
    day = load_scenario(day_with(tmp_path, heading, labels))
    assert day.period_h == approx(period_h) and loads(day) == list(range(6))


def test_a_window_says_when_the_file_has_only_a_part_of_its_day(tmp_path):
    file = day_with(tmp_path, "time", times("2025-06-01", 36))
    assert "only 12 h of the day" in " ".join(load_scenario(file, start="2025-06-02").notes)
    assert "of the day" not in " ".join(load_scenario(file, start="2025-06-01").notes)


def test_a_window_refuses_a_second_series_below_the_first(tmp_path):
    file = day_with(tmp_path, "time", 2 * times("2025-06-01", 72))
    with pytest.raises(InputError, match=r"row 98: the period 2025-06-02 00:00:00 comes twice"):
        load_scenario(file, start="2025-06-02")
