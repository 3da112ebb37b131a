"""System.weather_years(). Each load tells its own time, so a test can see which hour went where."""

import numpy as np
import pandas as pd
import pytest

import reltoolkit as rt
from reltoolkit.model.system import grid_of

UNITS = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 100, "forced_outage_rate": 0.1})


def hours(start, stop, tz=None):
    return pd.date_range(start, stop, freq="h", inclusive="left", tz=tz)


def code(times):
    """190701.17 at 17:00 on 1 July 2019."""
    return np.asarray(times.year % 100 * 10_000 + times.month * 100 + times.day + times.hour / 100)


def dated(times, **tables):
    return rt.System(UNITS, load=pd.Series(code(times), times), **tables)


def names(system):
    return system.tables["scenarios"]["scenario"].tolist()


def without_leap_days(times):
    return times[(times.month != 2) | (times.day != 29)]


def said(system):
    return " ".join(system.notes)


def test_indices_are_the_mean_of_the_years_studied_alone():
    times, rng = hours("2021", "2024"), np.random.default_rng(1)
    wind = pd.DataFrame([{"name": "W", "capacity_mw": 50, "forced_outage_rate": 0, "series": "wind", "bus": "N"}])
    tables = {
        "units": pd.concat([UNITS.assign(bus=["N", "S"], series=["hydro", None]), wind]),
        "monthly_series": pd.DataFrame({"hydro": np.linspace(0.5, 1, 12)}),
        "maintenance": pd.DataFrame({"name": ["B"], "start_week": 30, "duration_weeks": 3}),
    }
    load = pd.DataFrame(rng.uniform(20, 100, (len(times), 2)), times, ["N", "S"])
    series = pd.DataFrame({"wind": rng.integers(5, size=len(times)) / 4}, times)
    whole = rt.System(load=load, series=series, **tables).with_load_uncertainty(0.05)
    alone = [rt.System(load=load.loc[y], series=series.loc[y], **tables) for y in ("2021", "2022", "2023")]
    eens = [rt.assess(year.with_load_uncertainty(0.05), "exact")["EENS"].value for year in alone]
    cut = whole.weather_years()
    assert rt.assess(cut, "exact")["EENS"].value == pytest.approx(np.mean(eens))
    assert (cut.period_h, cut.peak_load_mw) == (8760, whole.peak_load_mw)
    assert grid_of(cut).timeline.expected_peak_mw == pytest.approx(np.mean([year.peak_load_mw for year in alone]))
    assert cut == whole.with_load_uncertainty(0).weather_years().with_load_uncertainty(0.05)
    assert cut.weather_years() is cut


def test_the_notes_suggest_it_only_while_there_are_several_years():
    system = dated(hours("2021", "2023"))
    assert "system.weather_years()" in said(system.scaled(load=2))
    assert "system.weather_years()" not in said(system.weather_years()) + said(system.between(0, 8760))


@pytest.mark.parametrize(
    ("start", "stop", "expected", "first_hour"),
    [
        ("2019", "2022", ["2019", "2020", "2021"], 0),
        ("2019-07-01", "2021-07-01", ["2019-2020", "2020-2021"], 181 * 24),
        ("2019-01-01 05:00", "2021-01-01 05:00", ["2019", "2020"], 5),
        ("2018-12-31 23:00", "2020-12-31 23:00", ["2019", "2020"], 8759),
        ("2019-01-01 01:00", "2021-01-01 01:00", ["2019", "2020"], 1),
        ("2020", "2021", ["2020"], 0),
    ],
)
def test_whole_years_lose_only_their_leap_day(start, stop, expected, first_hour):
    times = hours(start, stop, "UTC")
    system = dated(times).weather_years()
    timeline = grid_of(system).timeline
    assert names(system) == expected
    assert timeline.total_mw.tolist() == code(without_leap_days(times)).tolist()
    assert timeline.hour_of_year[0] == first_hour
    assert "29 February, was left out of 20" in said(system)


@pytest.mark.parametrize(
    ("start", "stop", "kept", "note"),
    [
        ("2020-11-01", "2023-01-03", ("2021", "2023"), "1,464 h of 2020, 48 h of 2023"),
        ("2021-06-29 13:00", "2023-07-02", ("2021-07", "2023-07"), "35 h of 2020-2021, 24 h of 2023-2024"),
    ],
)
def test_part_years_are_left_out_with_a_warning(start, stop, kept, note):
    with pytest.warns(UserWarning, match=f"part years were left out: {note}"):
        system = dated(hours(start, stop)).weather_years()
    assert grid_of(system).timeline.total_mw.tolist() == code(hours(*kept)).tolist()


def test_a_year_that_lacks_a_few_hours_is_completed():
    with pytest.warns(UserWarning, match="copied from the day before, or else after: 5 h of 2022"):
        system = dated(hours("2021", "2022-12-31 19:00")).weather_years()
    assert system.load["load_mw:2022"].iloc[-6:-4].tolist() == pytest.approx([221231.18, 221230.19])


def test_a_peak_on_the_leap_day_gets_a_warning():
    load = pd.Series(1.0, hours("2019", "2021"))
    load["2020-02-29 18:00"] = 2
    with pytest.warns(UserWarning, match="had the peak load of 2020"):
        rt.System(UNITS, load=load).weather_years()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Sydney"])
@pytest.mark.parametrize("says_its_zone", [True, False])
@pytest.mark.parametrize("month", ["01", "07"])
def test_clock_changes_lose_no_hour_and_survive_an_export(zone, says_its_zone, month, tmp_path):
    times = hours(f"2019-{month}", f"2021-{month}", zone)
    system = rt.System(
        UNITS, load=pd.Series(np.arange(len(times)), times if says_its_zone else times.tz_localize(None))
    )
    cut = system.weather_years()
    rows = grid_of(cut).timeline.total_mw
    steps = np.diff(rows)
    assert (rows[0], rows[-1], steps[steps != 1].tolist()) == (0, len(times) - 1, [25])
    assert grid_of(cut).timeline.month[[0, -1]].tolist() == ([1, 12] if month == "01" else [7, 6])
    undated = rt.System(**system.tables).weather_years()
    assert names(undated) == ["year 1", "year 2"]
    assert np.count_nonzero(grid_of(undated).timeline.total_mw != rows) <= 1  # 29 February by the wall


def test_a_file_may_lack_a_whole_year_and_reads_back(tmp_path):
    times = hours("2019", "2020").append(hours("2021", "2022"))
    UNITS.to_csv(tmp_path / "units.csv", index=False)
    pd.DataFrame({"time": times, "load_mw": code(times)}).to_csv(tmp_path / "load.csv", index=False)
    with pytest.warns(UserWarning, match="whole years are missing: 8,784 h from 2020-01-01"):
        system = rt.load_system(tmp_path)
    assert names(system.weather_years()) == ["2019", "2021"]
    rt.export_system(system, tmp_path / "whole")
    cut = rt.load_system(tmp_path / "whole").weather_years()
    assert cut.load["load_mw:year 2"].tolist() == code(times[8760:]).tolist()
    rt.export_system(cut, tmp_path / "cut")
    assert rt.load_system(tmp_path / "cut").weather_years() == cut


def test_a_mistyped_year_is_still_refused(tmp_path):
    times = hours("2021", "2021-01-03").append(hours("2022-01-03", "2022-01-03 01:00"))
    UNITS.to_csv(tmp_path / "units.csv", index=False)
    pd.DataFrame({"time": times, "load_mw": 1}).to_csv(tmp_path / "load.csv", index=False)
    with pytest.raises(rt.InputError, match="there is a gap before it"):
        rt.load_system(tmp_path)


def test_hours_of_the_year_may_count_the_leap_day():
    times = hours("2020", "2022")
    load = pd.DataFrame({"load_mw": code(times), "hour_of_year": 24 * (times.day_of_year - 1) + times.hour})
    system = rt.System(UNITS, load=load).weather_years()
    assert grid_of(system).timeline.total_mw.tolist() == code(without_leap_days(times)).tolist()


def test_a_group_of_hourly_columns_is_combined_with_the_years():
    times = hours("2021", "2023")
    tables = {
        "units": UNITS.assign(series=["wind", "hydro"]),
        "load": pd.DataFrame({"load_mw": np.repeat([60, 110], 8760), "remark": "x"}, times),
        "series": pd.DataFrame({"wind:dry": np.repeat([0.2, 0.3], 8760), "Wind:wet": 0.9, "spare": 0.5}, times),
        "monthly_series": pd.DataFrame({"hydro:dry": [0.5] * 12, "hydro:wet": 1}),
        "scenarios": pd.DataFrame({"scenario": ["dry", "wet"], "probability": [0.3, 0.7], "load_factor": [1.1, 1]}),
    }
    whole = rt.System(**tables)
    cut = whole.weather_years()
    assert names(cut) == ["2021 dry", "2021 wet", "2022 dry", "2022 wet"]
    assert rt.assess(cut, "exact")["EENS"].value == pytest.approx(rt.assess(whole, "exact")["EENS"].value / 2)
    assert "spare" in cut.tables["series"]
    assert "left out, as they are not used: remark" in said(cut)


def test_what_cannot_be_cut_is_refused():
    with pytest.raises(rt.InputError, match="the load has no dates"):
        rt.System(UNITS, load=np.ones(2 * 8760)).weather_years()
    with pytest.raises(rt.InputError, match="no whole year, but only 744 hours"):
        dated(hours("2021-01", "2021-02")).weather_years()
    with pytest.raises(rt.InputError, match="runs backward in row 1"):
        rt.System(UNITS, load=pd.DataFrame({"load_mw": 1, "hour_of_year": [7] * 9000})).weather_years()
    with pytest.raises(rt.InputError, match="has 2021 already"):
        dated(hours("2021", "2023"), scenarios=pd.DataFrame({"scenario": [2021], "probability": 1})).weather_years()
