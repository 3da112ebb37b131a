"""Ordinary tables load, and nothing that they hold is dropped in silence."""

import html
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from loads import UNITS, WIND_UNITS, calendar, noted, read, written

import reltoolkit as rt
from reltoolkit.cli import main

TABLES = Path(__file__).parent / "files/tables"
MAPPED = {"Nameplate Capacity (kW)": "capacity_mw", "Maquinas": "count"}
LOAD = "load_mw\n150\n50\n"
TWO_ZONES = {
    "units": "name,bus,capacity_mw,forced_outage_rate\nA,North,200,0\n",
    "branches": "name,from_bus,to_bus,x_pu,rating_mva,forced_outage_rate\nTie,North,South,0.1,70,0\n",
}
LONG = (
    "time,zone,MW\n2021-07-01 00:00,North,100\n2021-07-01 01:00,North,20\n"
    "2021-07-01 00:00,South,20\n2021-07-01 01:00,South,100\n"
)


def study(system):
    return rt.assess(system, "exact" if system.branches is None else "enumeration")


def shell(*arguments):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.mark.parametrize(
    ("case", "options", "right", "note"),
    [
        ("workbook-in-folder", {}, {"LOLP": 0.055, "EENS": 12}, None),
        ("row-numbers", {"peak_load": 250}, {"LOLP": 0.271}, "Number=count"),
        ("mapped-header", {"peak_load": 150, "columns": MAPPED}, {"LOLP": 0.028}, None),
        ("zones-and-total", {}, {"LOLE": 1, "EENS": 30}, "not Total load"),
        ("in-service-and-circuits", {}, {"EPNS": 30}, "left out: Old"),
        ("two-time-zones", {}, {"EENS": 0}, "8 of its 24 hours"),
        ("date-in-columns", {}, {"EENS": 90}, "ends at 01:00"),
        ("quarter-hours", {}, {"LOLE": 0.38, "EENS": 21}, "smooths peaks"),
        ("half-hours", {"columns": {"ND": "load_mw"}}, {"LOLE": 13.68}, "30 min"),
        ("clock-change", {}, {"LOLE": 0.76}, "clock change"),
        ("negative-net-load", {}, {"LOLE": 0.2}, "down to -5"),
    ],
)
def test_each_case_has_its_right_value(case, options, right, note):
    system = read(TABLES / case, **options)
    result = study(system)
    assert {index: result[index].value for index in right} == pytest.approx(right)
    assert noted(system, note) if note else not system.notes


def test_the_peak_is_at_its_local_hour():
    assert study(read(TABLES / "local-time")).table("by_hour")["EENS"].idxmax() == 17


@pytest.mark.parametrize(
    ("case", "message", "remedy", "installed_mw"),
    [
        ("series-in-kw", "--series-unit kW", ["--series-unit", "kW"], 0.15),
        ("series-in-kw", "'electricity (kW)'", ["--column", "electricity=electricity (kW)"], 0.15),
        ("messages/long-load", "--column 'mw=load_mw'", ["--column", "mw=load_mw"], 200),
        ("messages/percent.csv", "FOR looks like percent", ["--column", "FOR=forced_outage_rate (%)"], 200),
        ("messages/plants.xlsx", "--sheet 'Running'", ["--sheet", "Running"], 10),
    ],
)
def test_a_refusal_says_what_to_type_and_that_works(case, message, remedy, installed_mw):
    refused = shell("check", TABLES / case, "--peak-load", 50)
    assert refused.exit_code != 0
    assert message in refused.output
    done = shell("check", TABLES / case, "--peak-load", 50, *remedy)
    assert done.exit_code == 0
    assert f"with {installed_mw:g} MW" in done.output


def test_units_side_by_side_are_refused_as_such():
    with pytest.raises(rt.InputError, match="not a table with one row a unit"):
        read(TABLES / "messages/pairs.xlsx", peak_load=50)


def test_a_series_in_kw_becomes_fractions():
    assert read(TABLES / "series-in-kw", series_unit="kW").tables["series"]["electricity"].tolist() == [0.32, 0.5, 1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"Maquina": "count"}, "'Maquina'.*Maquinas"), ({"Nameplate Capacity (kW)": "capacity_mv"}, "capacity_mv")],
)
def test_a_misspelt_mapping_is_refused(columns, message):
    with pytest.raises(rt.InputError, match=message):
        read(TABLES / "mapped-header", peak_load=150, columns=columns)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ("name,FOR,Size,Number\nA,0.1,100,3\nB,0.1,100,1\n", "'Number=count' or.*'Number=ignore'"),
        ("name,FOR,Size,Rating\nA,0.1,100,90\n", "'Rating=ignore'"),
    ],
)
def test_a_header_that_could_mean_two_things_is_asked_about(tmp_path, units, message):
    with pytest.raises(rt.InputError, match=message):
        read(written(tmp_path, units=units, load=LOAD))


@pytest.mark.parametrize(
    "tables",
    [
        {"units": "Name,Capacity,FOR,MTTR\n,kW,%,h\nA,100000,10,5\nB,100000,10,5\n"},
        {"units": "name,capacity_mw,forced_outage_rate,mttr_h\n,-,-,h\nA,100,0.1,5\nB,100,0.1,5\n"},
        {"units": f"```\n{UNITS}```\n"},
        {"load": "Time,Load\n,GW\n2021-07-01 00:00,0.15\n2021-07-01 01:00,0.05\n"},
        {"load": "time,load_mw\n,-\n2021-07-01 00:00,150\n2021-07-01 01:00,50\n"},
        {"load": "Load\nExported today\nTime,Load (kW)\n2021-07-01 00:00,150000\n2021-07-01 01:00,50000\n"},
        {"units": "name,capacity_mw,FOR,Status\nA,100,0.1,Operating\nB,100,0.1,\nC,100,0.1,Retired\n"},
        {"load": "time,zone,MW\n00:00,N,100\n00:00,S,50\n01:00,N,20\n01:00,S,30\n"},
    ],
)
def test_other_layouts_of_the_same_system(tmp_path, tables):
    system = read(written(tmp_path, **{"load": LOAD} | tables))
    assert system.hourly_load_mw.tolist() == [150, 50]
    assert study(system)["LOLE"].value == pytest.approx(0.2)


@pytest.mark.parametrize(
    "series",
    ["wind (MW)\n25\n100\n", "wind_kW\n25000\n100000\n", "hour,wind\n,MW\n1,25\n2,100\n", "wind (%)\n25\n100\n"],
)
def test_a_series_may_state_its_unit(tmp_path, series):
    system = read(written(tmp_path, units=WIND_UNITS, load=LOAD, series=series))
    assert system.tables["series"]["wind"].tolist() == [0.25, 1]


def test_a_monthly_series_may_have_a_row_of_units(tmp_path):
    months = "month,wind\n,MW\n" + "".join(f"{month},0.5\n" for month in range(1, 13))
    system = read(written(tmp_path, units=WIND_UNITS, load=LOAD, monthly_series=months))
    assert study(system)["EENS"].value == pytest.approx(49.5)


def test_a_long_table_gives_each_zone_its_load(tmp_path):
    assert study(read(written(tmp_path, **TWO_ZONES, load=LONG)))["EENS"].value == pytest.approx(30)


@pytest.mark.parametrize(
    ("header", "columns"), [("South (kW)", {}), ("S (kW)", {"S (kW)": "South"}), ("S (kWh)", {"S (kWh)": "South"})]
)
def test_a_zone_without_units_keeps_the_unit_of_its_header(tmp_path, header, columns):
    source = written(tmp_path, units=TWO_ZONES["units"], load=f"North,{header}\n100,20000\n")
    assert read(source, columns=columns).load.to_dict("list") == {"North": [100], "South": [20]}


def test_zones_that_do_not_add_up_to_their_total_are_named(tmp_path):
    buses = "bus,peak_load_mw\nNorth,100\nSouth,100\n"
    with pytest.warns(UserWarning, match="not the columns of North, South.*by up to 30 MW"):
        system = rt.load_system(written(tmp_path, **TWO_ZONES, buses=buses, load="North,South,Total\n100,20,150\n"))
    assert system.peak_load_mw == 150


@pytest.mark.parametrize(("header", "cells"), [("circuits", [2]), ("ckt", [1, 2])])
def test_parallel_circuits_fail_apart(tmp_path, header, cells):
    rows = "".join(f"Tie,North,South,0.1,70,0.1,{cell}\n" for cell in cells)
    branches = f"name,from_bus,to_bus,x_pu,rating_mva,FOR,{header}\n{rows}"
    system = read(written(tmp_path, **TWO_ZONES | {"branches": branches}, load="North,South\n0,100\n"))
    assert system.branches["name"].tolist() == ["Tie-1", "Tie-2"]
    assert study(system)["EPNS"].value == pytest.approx(0.18 * 30 + 0.01 * 100)


def test_a_generator_list_without_outage_data(tmp_path):
    source = written(tmp_path / "system", units="Unit,Pmax,Status\nA,100,1\nB,100,1\nC,100,0\n", load=LOAD)
    with pytest.raises(rt.InputError, match="outages"):
        read(source)
    (tmp_path / "rates.csv").write_text("name,FOR\nA,0.1\nB,0.1\nC,0.5\n")
    assert study(read(source, outages=tmp_path / "rates.csv"))["LOLE"].value == pytest.approx(0.2)
    assert noted(read(source, outages="typical"), "2 of its components are typical")


def test_a_choice_of_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"name": ["A"], "capacity_mw": 100, "FOR": 0.1}).to_excel(book, sheet_name="Fleet", index=False)
        for year in (2023, 2024):
            pd.DataFrame({"load_mw": [year - 2000]}).to_excel(book, sheet_name=str(year), index=False)
    system = read(tmp_path / "book.xlsx", sheet={"units": "Fleet", "load": "2024"})
    assert system.peak_load_mw == 24
    assert noted(system, "2023 was not read")


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    units = "Our fleet\nname,capacity_mw,FOR,Owner,Secret,status\nA,100,0.1,X,1,1\nB,100,0.1,X,1,1\nOld,9,0.1,X,1,0\n"
    load = "time,load_mw,Temperature,Week\n2021-07-01 00:00,150,20,26\n2021-07-01 01:00,-5,21,26\n"
    folder = written(tmp_path_factory.mktemp("untidy"), units=units, load=load, prices="hour,price\n1,30\n")
    (folder / "map.png").write_bytes(b"")
    return folder


def test_all_that_is_left_out_is_noted_without_the_way_to_it(untidy):
    with pytest.warns(UserWarning, match="Old|negative|prices") as caught:
        system = rt.load_system(untidy, columns={"Secret": "ignore"})
    for left_out in (
        "titles or notes: 1",
        "Owner",
        "Secret",
        "Old",
        "Temperature",
        "Week",
        "-5",
        "prices.csv",
        "map.png",
    ):
        assert noted(system, left_out), left_out
    assert not noted(system, str(untidy.parent))
    assert [warning.filename for warning in caught] == 3 * [__file__]


def test_the_notes_show_wherever_the_system_or_its_result_does(untidy, tmp_path):
    system = read(untidy)
    result = study(system)
    for name in ("result.json", "result.html"):
        result.save(tmp_path / name)
    checked = shell("check", untidy).stdout
    assert "no problems found" not in checked
    assert len(system.notes) > 5
    for note in system.notes:
        assert note in checked
        assert note in result.notes
        assert note in rt.load_result(tmp_path / "result.json").notes
        assert note in html.unescape((tmp_path / "result.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "change",
    [
        lambda system: system.scaled(load=1.1, failure_rates=2),
        lambda system: system.between(0, 1),
        lambda system: system.replace(name="other"),
        lambda system: system.replace(units=system.units, load=system.load),
        lambda system: system.with_unit("New", capacity_mw=10, forced_outage_rate=0.1).without("A"),
        lambda system: pickle.loads(pickle.dumps(system)),
    ],
)
def test_the_notes_and_the_calendar_survive_without_another_warning(untidy, change):
    system = read(untidy)
    with warnings.catch_warnings(action="error"):
        changed = change(system)
    assert changed.notes == system.notes
    assert calendar(changed)[0] == (7, 0)


def test_a_tidy_system_has_no_notes(tmp_path, rbts, rts79):
    assert rbts.notes == rts79.notes == ()
    assert "no problems found" in shell("check", written(tmp_path, load=LOAD)).stdout


@pytest.mark.parametrize("ending", ["", ".xlsx"])
@pytest.mark.parametrize("case", ["two-time-zones", "clock-change", "quarter-hours", "in-service-and-circuits"])
def test_an_export_reads_back_equal(tmp_path, case, ending):
    system = read(TABLES / case)
    rt.export_system(system, tmp_path / f"copy{ending}")
    copy = read(tmp_path / f"copy{ending}")
    assert copy == system
    assert calendar(copy) == calendar(system)


def test_an_export_of_a_dated_dataframe_keeps_its_load_and_calendar(tmp_path):
    times = pd.date_range("2021-10-31", periods=25, freq="h", tz="Europe/Berlin")
    system = read(written(tmp_path / "first", load=LOAD)).replace(
        load=pd.DataFrame({"time": times, "load_mw": np.arange(25.0)})
    )
    rt.export_system(system, tmp_path / "copy")
    copy = read(tmp_path / "copy")
    assert copy.hourly_load_mw.tolist() == list(range(25))
    assert calendar(copy) == calendar(system)
