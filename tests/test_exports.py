"""Synthetic files in the shapes that grid operators and weather services export. Each holds the same two days."""

import numpy as np
import pandas as pd
import pytest

import reltoolkit as rt

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HOURS = pd.date_range("2023-07-14", periods=48, freq="h")
QUARTERS = pd.date_range("2023-07-14", periods=4 * 48, freq="15min")
PEAK = HOURS == "2023-07-15 17:00"
LOAD = np.where(PEAK, 200.0, 100.0)
WIND = np.where(PEAK, 0.2, 0.9)
UNITS = "name,capacity_mw,FOR,series\nGas,150,0,\nW,100,0,wind\n"


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def ahead(hours):
    return HOURS + pd.Timedelta(hours=hours)


def study(folder, load=None, series=None, units=UNITS, **options):
    files = {"load": load or csv(time=HOURS, load=LOAD), "series": series or csv(time=HOURS, wind=WIND), "units": units}
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return rt.load_system(folder, **options)


def assert_is_short_at_the_peak(system):
    """By 200 - 150 - 20 MW, which takes the right units, the right wind and the right hour."""
    assert system.hourly_load_mw == pytest.approx(LOAD)
    eens = rt.assess(system, "exact").table("by_month_and_hour")["EENS"]
    assert eens[eens > 0].to_dict() == {(7, 17): pytest.approx(30)}


@pytest.mark.parametrize(
    ("header", "ours", "per_mw"),
    [
        ("Netzlast [MWh] Originalauflösungen", "load_mw", 0.25),
        ("Usage (kWh/15min)", "load_mw", 250),
        ("kW_total", "load_mw", 1000),
        ("value", "load_mw (kWh)", 250),
        ("Load (MWh)", None, 0.25),
    ],
)
def test_a_unit_anywhere_in_a_header(tmp_path, header, ours, per_mw):
    load = csv(time=QUARTERS, **{header: np.repeat(LOAD, 4) * per_mw})
    assert_is_short_at_the_peak(study(tmp_path, load, columns={header: ours} if ours else None))


SHAPES = {
    "a column of units": {"load": csv(time=HOURS, load=1000 * LOAD, unit="kW")},
    "a series of energies": {"series": csv(time=QUARTERS, **{"wind (MWh)": np.repeat(WIND, 4) * 25})},
    "local time beside UTC": {"series": csv(time=ahead(-2), local_time=HOURS, wind=WIND)},
    "a fixed zone in the header": {
        "load": csv(**{"Time (EST)": HOURS}, load=LOAD),
        "series": csv(time_utc=ahead(5), wind=WIND),
    },
    "a changing zone in the header": {
        "load": csv(**{"MTU (CET/CEST)": HOURS}, load=LOAD),
        "series": csv(time_utc=ahead(-2), wind=WIND),
    },
    "a time of publication": {"load": csv(PublishTime=ahead(3), StartTime=HOURS, Demand=LOAD)},
    "short names of parts": {"load": csv(YEAR=2023, MO=7, DY=HOURS.day, HR=HOURS.hour, load=LOAD)},
    "a date in its first row only": {
        "load": csv(Date=np.where(HOURS.hour, "", HOURS.strftime("%Y-%m-%d")), Hour=HOURS.hour, load=LOAD)
    },
    "a meter's jitter": {
        "load": csv(time=QUARTERS + pd.to_timedelta(np.arange(192) * 37 % 55, "s"), load=np.repeat(LOAD, 4))
    },
    "figures below": {"load": csv(time=HOURS, load=LOAD) + "Max,200\nAverage,102\n"},
    "a legend below": {"series": csv(time=HOURS.strftime("%Y%m%d:%H10"), wind=WIND) + "\nwind: output at 100 m\n"},
    "a site's data above": {
        "series": "Source,City,State,Latitude,Longitude,Time Zone\nMast,-,-,39.7,-105.1,-7\n"
        + csv(Year=2019, Month=7, Day=HOURS.day, Hour=HOURS.hour, wind=WIND)
    },
    "a total with losses among the zones": {
        "load": csv(
            time=np.tile(HOURS, 3), zone=np.repeat(["N", "S", "Grid"], 48), load=np.outer([0.4, 0.58, 1], LOAD).ravel()
        )
    },
    "subtotals": {"units": "name,capacity_mw,FOR,series\nGas,150,0,\nGas total,150,,\nW,100,0,wind\nTotal,250,,\n"},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_an_export_gives_the_same_study(tmp_path, shape):
    assert_is_short_at_the_peak(study(tmp_path, **SHAPES[shape]))


def test_a_series_that_is_named_in_another_unit_is_warned_of():
    units = pd.DataFrame({"name": ["G"], "capacity_mw": 100, "forced_outage_rate": 0.1})
    with pytest.warns(UserWarning, match="called 'load_kw', but was read as MW"):
        rt.System(units, load=pd.Series([50.0], name="load_kw"))
    assert rt.System(units, load=pd.Series([50.0])).notes == ()


def test_a_typical_year_has_its_months_from_different_years(tmp_path):
    hours = pd.date_range("2023-06-01", "2023-07-31 23:00", freq="h")
    parts = {"Year": np.where(hours.month == 6, 2012, 2007), "Month": hours.month, "Day": hours.day, "Hour": hours.hour}
    system = study(tmp_path, series=csv(**parts, wind=np.where(hours == "2023-07-15 17:00", 0.2, 0.9)))
    assert_is_short_at_the_peak(system)
    assert "different years" in " ".join(system.notes)


@pytest.mark.parametrize(
    ("load", "warning"),
    [
        ("All values in kW\n" + csv(time=HOURS, load=LOAD), "the title speaks of kw"),
        (csv(time=HOURS, timestamp=ahead(3), load=LOAD), "taken from time, and not from timestamp"),
    ],
)
def test_what_stays_in_doubt_is_warned_of(tmp_path, load, warning):
    with pytest.warns(UserWarning, match=warning):
        study(tmp_path, load)
