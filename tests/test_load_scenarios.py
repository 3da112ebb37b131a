"""A load with a column for each scenario."""

import numpy as np
import pandas as pd
import pytest

import reltoolkit as rt
from reltoolkit.model.system import grid_of

UNITS = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 100, "forced_outage_rate": 0.1})
SCENARIOS = pd.DataFrame({"scenario": ["mild", "cold"], "probability": [0.75, 0.25]})
MILD, COLD = [90.0, 80.0, 70.0], [60.0, 150.0, 120.0]
TOTAL = pd.DataFrame({"load_mw:mild": MILD, "load_mw:cold": COLD})
BUSES = pd.DataFrame({"bus": ["N", "S:1"], "peak_load_mw": [60, 40]})
PLACED = UNITS.assign(bus=["N", "S:1"])
BY_BUS = pd.DataFrame({"N:mild": [50, 40, 30], "S:1": 40, "N:cold": [20, 110, 80]})
FORMS = {
    "in MW": {"units": UNITS, "load": TOTAL},
    "shared out": {"units": PLACED, "buses": BUSES, "load": TOTAL},
    "per unit": {"units": PLACED, "buses": BUSES, "load": TOTAL.rename(columns=lambda c: c.replace("mw", "pu")) / 100},
    "by bus": {"units": PLACED, "buses": BUSES, "load": BY_BUS},
    "implied buses": {"units": PLACED, "load": BY_BUS},
    "beside a total": {"units": PLACED, "buses": BUSES, "load": BY_BUS.join(TOTAL)},
}


@pytest.fixture(params=FORMS)
def system(request):
    return rt.System(**FORMS[request.param], scenarios=SCENARIOS)


def total_mw(system):
    return grid_of(system).timeline.total_mw.tolist()


def folder_of(tmp_path, load, scenarios="scenario,probability\nmild,0.75\ncold,0.25", units=UNITS):
    units.to_csv(tmp_path / "units.csv", index=False)
    (tmp_path / "load.csv").write_text(load)
    (tmp_path / "scenarios.csv").write_text(scenarios)
    return tmp_path


def test_the_indices_are_the_scenarios_mean(system):
    """Up to 100 MW are lost with both units, and more with either."""
    lole = 0.75 * 3 * 0.01 + 0.25 * (0.01 + 2 * 0.19)
    assert rt.assess(system, "exact")["LOLE"].value == pytest.approx(lole)


def test_the_peaks(system):
    timeline = grid_of(system).timeline
    assert (system.peak_load_mw, system.hourly_load_mw.tolist()) == (150, pytest.approx(COLD))
    assert timeline.expected_peak_mw == pytest.approx(0.75 * 90 + 0.25 * 150)
    assert timeline.peak_hour == 4
    assert timeline.at_peak.total_mw == pytest.approx([90, 150])
    assert timeline.raised(10).total_mw == pytest.approx(np.add(MILD + COLD, 10))


def test_the_what_ifs(system):
    assert total_mw(system.scaled(load=2)) == pytest.approx(np.multiply(MILD + COLD, 2))
    assert total_mw(system.between(1, 3)) == pytest.approx(MILD[1:] + COLD[1:])
    assert total_mw(system.between(1, 2)) == pytest.approx([80, 150])
    assert total_mw(system.without("A").replace(name="other")) == pytest.approx(MILD + COLD)
    with pytest.raises(rt.InputError, match="scenarios table"):
        system.replace(scenarios=None, buses=BUSES, units=PLACED)


def test_a_load_uncertainty_leaves_the_forecast(system):
    uncertain = system.with_load_uncertainty(0.1)
    timeline = grid_of(uncertain).timeline
    assert (uncertain.peak_load_mw, uncertain.hourly_load_mw.tolist()) == (150, pytest.approx(COLD))
    assert timeline.expected_peak_mw == pytest.approx(105)
    assert timeline.total_mw[[timeline.forecast_peak_hour, timeline.peak_hour]] == pytest.approx([150, 195])
    assert total_mw(uncertain.with_load_uncertainty(0)) == pytest.approx(MILD + COLD)


def test_a_scenario_moves_the_load_and_the_series_together():
    wind = {"name": "W", "capacity_mw": 100, "forced_outage_rate": 0, "series": "wind"}
    load = pd.DataFrame({"load_mw:mild": [50], "load_mw:cold": [90]})
    series = pd.DataFrame({"wind:cold": [0.2], "wind:mild": [0.6]})
    system = rt.System(pd.DataFrame([wind]), load=load, series=series, scenarios=SCENARIOS)
    assert rt.assess(system, "exact")["EENS"].value == pytest.approx(0.25 * 70)


def test_a_network_sees_the_peak_of_an_unlikely_scenario():
    line = pd.DataFrame({"from_bus": ["N"], "to_bus": "S:1", "rating_mva": 45, "forced_outage_rate": 0})
    units = UNITS.assign(bus="N", forced_outage_rate=0)
    system = rt.System(units, BUSES, line, TOTAL, scenarios=SCENARIOS)
    assert rt.assess(system, "enumeration")["EENS"].value == pytest.approx(0.25 * (15 + 3))


@pytest.mark.parametrize("destination", ["folder", "book.xlsx"])
def test_it_reads_back_equal(system, tmp_path, destination):
    rt.export_system(system, tmp_path / destination)
    assert rt.load_system(tmp_path / destination) == system


@pytest.mark.parametrize("names", [["2019", "2020"], ["10", "11"], ["e", "h"], ["a:b", "pu"]])
@pytest.mark.parametrize("column", ["load_mw", "2", "HR"])
def test_headers_that_look_like_times_or_units_read_back(tmp_path, names, column):
    load = pd.DataFrame({f"{column}:{names[0]}": MILD, f"{column}:{names[1]}": COLD})
    system = rt.System(UNITS.assign(bus=column[-2:]), load=load, scenarios=SCENARIOS.assign(scenario=names))
    rt.export_system(system, tmp_path / "out")
    assert total_mw(rt.load_system(tmp_path / "out")) == MILD + COLD


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Load (GW):mild,Load (GW):cold", None),
        ("Demand: Mild [GW],Demand: Cold [GW]", None),
        ("load_mw:mild (GW),Total (GW):cold", None),
        ("Load:mild,Load:cold\nGW,GW", None),
        ("N (GW):mild,n:cold (GW)", None),
        ("ND:mild,ND:cold", {"ND": "load (GW)"}),
        ("Y1 (GW),Y2 (GW)", {"Y1 (GW)": "load_mw:mild", "Y2 (GW)": "load_mw:cold"}),
    ],
)
def test_headers_as_people_write_them(tmp_path, header, columns):
    folder = folder_of(tmp_path, header + "\n0.09,0.06\n0.08,0.15\n0.07,0.12", units=UNITS.assign(bus="N"))
    assert total_mw(rt.load_system(folder, columns=columns)) == pytest.approx(MILD + COLD)


def test_a_bus_with_only_a_load_is_not_taken_for_a_time():
    load = pd.DataFrame({"1": [5], "3:year 1": 10, "3:year 2": 20})
    system = rt.System(UNITS.assign(bus=1), load=load, scenarios=SCENARIOS.assign(scenario=["year 1", "year 2"]))
    assert total_mw(system) == [15, 25]


def test_energies_sums_and_a_given_peak(tmp_path):
    halves = (
        "time,A (MWh):mild,A (MWh):cold,B (MWh):mild,B (MWh):cold\n2021-01-01 00:00,1,2,3,4\n2021-01-01 00:30,5,6,7,8"
    )
    with pytest.warns(UserWarning, match="averaged"):
        system = rt.load_system(folder_of(tmp_path, halves), columns={"A (MWh)": "load_mw", "B (MWh)": "load_mw"})
    assert total_mw(system) == [16, 20]
    percent = folder_of(tmp_path, "Load (%):mild,Load (%):cold\n50,100\n40%,80%")
    assert total_mw(rt.load_system(percent, peak_load=200)) == pytest.approx([100, 80, 200, 160])


def test_a_bus_may_be_named_like_a_scenarios_column():
    load = pd.DataFrame({"N": [10], "N:cold": [20]})
    assert total_mw(rt.System(UNITS.assign(bus=["N", "N:cold"]), load=load, scenarios=SCENARIOS)) == [30]
    assert total_mw(rt.System(UNITS.assign(bus="N"), load=load, scenarios=SCENARIOS)) == [30]
    areas = load.rename(columns={"N": "N:mild"})
    assert total_mw(rt.System(UNITS.assign(bus="N:mild"), load=areas, scenarios=SCENARIOS)) == [30]


def test_what_may_be_meant_otherwise_gets_a_note():
    with pytest.warns(UserWarning, match="load_mw was used in every scenario, and not load_mw:mild, load_mw:cold"):
        assert total_mw(rt.System(UNITS, load=TOTAL.assign(load_mw=5), scenarios=SCENARIOS)) == [5, 5, 5]
    with pytest.warns(UserWarning, match="N:mild, N:cold were taken as buses"):
        rt.System(PLACED, load=BY_BUS)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"load_mw:mild": MILD}, "column load_mw: .* It lacks cold"),
        ({"load_mw:mild": MILD, "load_mw:cool": COLD}, "The group of mild, cold has no cool"),
        ({"load_mw:mild": MILD, "load_pu:cold": COLD}, "not both"),
        ({"load_mw:mild": MILD, "load_mw:cold": [1, None, 1]}, "row 1, column load_mw:cold: the cell is blank"),
        ({"load_mw:mild": MILD, "load_mw:Mild": COLD}, "has this load too"),
        ({"N": MILD, "N:mild": MILD, "N:cold": COLD, "S:1": MILD}, "column N: .* It has both"),
        ({"W:mild": MILD, "W:cold": COLD, "N": MILD}, "column W:mild: unknown bus"),
    ],
)
def test_bad_columns_are_named(load, message):
    with pytest.raises(rt.InputError, match=message):
        rt.System(PLACED, BUSES, load=pd.DataFrame(load), scenarios=SCENARIOS)
