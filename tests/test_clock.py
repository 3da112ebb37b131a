"""One clock: however a table writes its times, the study has the same hours, in the same months."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loads import DAY, HOUR, SPELLINGS, WIND_UNITS, calendar, calendar_of, noted, read, written
from samples import SAMPLES, needs_samples

import reltoolkit as rt

TWO_UNITS = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 100, "forced_outage_rate": 0.1})
WITH_WIND = pd.DataFrame({"name": ["A", "W"], "capacity_mw": 100, "forced_outage_rate": 0, "series": [None, "wind"]})
CHANGES = {
    "UTC": [],
    "Asia/Tokyo": [],
    "America/New_York": ["2021-03-14", "2021-11-07"],
    "America/Los_Angeles": ["2024-03-10", "2024-11-03"],
    "Europe/London": ["2021-03-28", "2021-10-31"],
    "Europe/Berlin": ["2024-03-31", "2024-10-27"],
    "Australia/Sydney": ["2021-04-04", "2021-10-03"],
}
OTHER_DAYS = ["2020-02-29", "2021-03-01", "2021-01-01", "2024-12-31", "2022-07-05"]
MONTH_FIRST = ("month first", "12-hour clock", "hour ending")


def hours(start, n, zone=None, step="h"):
    return pd.date_range(start, periods=n, freq=step, tz=zone)


def load_at(times, mw=150.0):
    return pd.DataFrame({"time": times, "load_mw": mw})


def wind_of(system):
    return system.tables["series"]["wind"].tolist()


@st.composite
def loads(draw, spelling):
    """The starts of the hours, around some awkward day; a step; an order of rows; and whether the zone is given."""
    zone = draw(st.sampled_from(list(CHANGES)))
    day = pd.Timestamp(draw(st.sampled_from(3 * CHANGES[zone] + OTHER_DAYS)))
    first, last = day - draw(st.integers(0, 2)) * DAY, day + draw(st.integers(1, 3)) * DAY
    starts = pd.date_range(first, last, freq="h", tz=zone, inclusive="left")
    if not spelling.needs_whole_days and draw(st.booleans()):
        starts = starts[draw(st.integers(0, 9)) : len(starts) - draw(st.integers(0, 9))]
    minutes = draw(st.sampled_from([m for m in (60, 30, 15, 5) if m >= spelling.shortest_step_min]))
    orders = ["forward", "backward", "shuffled"]
    if spelling.needs_order:
        orders = ["forward", "backward"] if last - first > DAY else ["forward"]
    order = draw(st.sampled_from(orders))
    return starts, pd.Timedelta(minutes=minutes), order, spelling.needs_zone or draw(st.booleans())


def could_be_swapped(starts):
    """Whether the dates are as good with day and month exchanged: they are all one day, up to the 12th."""
    return len(set(starts.date)) == 1 and starts[0].day <= 12


@pytest.mark.parametrize("name", SPELLINGS)
@settings(max_examples=7)
@given(data=st.data())
def test_every_spelling_gives_the_same_study(name, data):
    """The only fair refusal is the question whether the day or the month comes first."""
    spelling = SPELLINGS[name]
    starts, step, order, is_zone_given = data.draw(loads(spelling))
    hourly_mw = 50.0 + np.arange(len(starts))
    steps = pd.date_range(starts[0], starts[-1] + HOUR, freq=step, inclusive="left")
    ripple = np.arange(HOUR // step) - (HOUR // step - 1) / 2  # Its mean is 0.
    table = pd.DataFrame(spelling.columns(steps, step)).assign(load_mw=np.add.outer(hourly_mw, ripple).ravel())
    if order == "shuffled":  # Only their order tells the two rows of a repeated time apart, so it stays.
        wall = pd.factorize(steps.tz_localize(None))[0]
        table = table.iloc[np.argsort(np.random.default_rng(0).permutation(len(table))[wall], kind="stable")]
    options = {"time_zone": str(starts.tz)} if is_zone_given else {}

    with tempfile.TemporaryDirectory() as folder:
        source = written(Path(folder), load=table.iloc[::-1] if order == "backward" else table)
        try:
            system = read(source, **options)
        except rt.InputError as error:
            if not (could_be_swapped(starts) and "--date-order" in str(error)):
                raise
            system = read(source, **options, date_order="mdy" if name in MONTH_FIRST else "dmy")

    if order == "shuffled" and starts.tz_localize(None).has_duplicates:
        assert system.hourly_load_mw.sum() == pytest.approx(hourly_mw.sum())
        assert system.period_h == len(starts)
    else:
        assert system.hourly_load_mw == pytest.approx(hourly_mw)
    is_zone_open = name in ("settlement period", "dates only") and not is_zone_given and len(starts) % 24
    settled = starts.hour > 2 if is_zone_open else slice(None)  # Europe's zones change at different hours.
    assert np.array_equal(np.array(calendar(system))[settled], np.array(calendar_of(starts))[settled])


@pytest.mark.parametrize("zone", [None, "Europe/London"])
def test_a_year_of_settlement_periods_has_both_clock_changes(tmp_path, zone):
    steps = hours("2021-01-01", 2 * 8760, "Europe/London", "30min")
    table = pd.DataFrame(SPELLINGS["settlement period"].columns(steps, HOUR / 2)).assign(load_mw=np.arange(len(steps)))
    system = read(written(tmp_path, load=table), time_zone=zone)
    assert system.hourly_load_mw.tolist() == (2 * np.arange(8760) + 0.5).tolist()
    assert calendar(system) == calendar_of(steps[::2])


def test_a_day_without_its_last_hour_is_no_clock_change(tmp_path):
    times = hours("2021-07-14", 72).delete(47)
    table = pd.DataFrame({"date": times.date, "hour": times.hour + 1, "load_mw": 150})
    with pytest.raises(rt.InputError, match="1 h from 2021-07-15 23:00"):
        read(written(tmp_path, load=table))


def test_a_last_day_that_is_cut_short_may_repeat_an_hour(tmp_path):
    times = hours("2021-04-03", 40, "Australia/Sydney")
    table = pd.DataFrame({"date": times.date, "HE": times.hour + 1, "load_mw": 150})
    assert calendar(read(written(tmp_path, load=table), time_zone="Australia/Sydney")) == calendar_of(times)


def test_the_repeated_hour_may_be_called_25(tmp_path):
    table = pd.DataFrame({"date": "2021-11-07", "HE": [1, 2, 25, *range(3, 25)], "load_mw": np.arange(25.0)})
    system = read(written(tmp_path, load=table))
    assert system.hourly_load_mw.tolist() == list(range(25))
    assert calendar(system) == calendar_of(hours("2021-11-07", 25, "America/New_York"))


@pytest.mark.parametrize("order", [1, -1])
def test_dates_without_a_year_run_over_new_year(tmp_path, order):
    times = hours("2021-12-31", 48)
    system = read(written(tmp_path, load=load_at(times.strftime("%d %b %H:%M"), np.arange(48.0))[::order]))
    assert system.hourly_load_mw.tolist() == list(range(48))
    assert calendar(system) == calendar_of(times)


def test_day_and_month_that_could_be_swapped_are_asked_about(tmp_path):
    source = written(tmp_path, load="time,load_mw\n01/02/2021 00:00,150\n01/02/2021 01:00,150\n")
    with pytest.raises(rt.InputError, match=r"'01/02/2021'.*--date-order"):
        read(source)
    assert [calendar(read(source, date_order=order))[0] for order in ("dmy", "mdy")] == [(2, 0), (1, 0)]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["dawn", "noon", "dusk"], "row 2, column time: 'dawn' is not understood.*time=ignore"),
        (["2021-02-28 23:00", "2021-02-29 00:00"], "row 3.*2021-02-29"),
        (["2021-07-01 00:00", "2021-07-01 01:00", "2021-07-01 01:00"], "row 4.*also in row 3"),
        (["2021-07-01", "2021-07-02", "2021-07-03"], "one row a day"),
        (["2021-07-01 00:00Z", "2021-07-01 01:00"], "row 3.*offset"),
        ([*hours("2021-07-01", 4), "2021-07-01 04:20"], "row 6.*step is 60 minutes"),
        ([*hours("2021-07-01", 4, step="min"), "2201-07-01 00:04"], "row 6.*Correct the time"),
    ],
)
def test_times_that_make_no_sense_are_refused_and_can_be_ignored(tmp_path, times, message):
    source = written(tmp_path, load=load_at(times))
    with pytest.raises(rt.InputError, match=message):
        read(source)
    assert read(source, columns={"time": "ignore"}).period_h == len(times)


def test_hours_missing_from_a_year_in_utc_are_named_and_can_be_filled(tmp_path):
    table = load_at(hours("2021-01-01", 8760, "UTC"), np.arange(8760.0)).drop([4000, 4500, 5000, 5500])
    source = written(tmp_path, load=table)
    gaps = "1 h from 2021-06-16 16:00; 1 h from 2021-07-07 12:00; 1 h from 2021-07-28 08:00; 1 h from 2021-08-18 04:00"
    with pytest.raises(rt.InputError, match=f"{gaps}.*--fill-gaps 1"):
        read(source)
    with pytest.warns(UserWarning, match=f"filled.*{gaps}"):
        assert rt.load_system(source, fill_gaps=1).hourly_load_mw.tolist() == list(range(8760))
    with pytest.warns(UserWarning, match=f"gaps left out.*{gaps}"):
        assert rt.System(TWO_UNITS, load=table).period_h == 8756


@pytest.mark.parametrize("blank", ["", "n/a", "NaN", -999])
def test_only_short_runs_of_blanks_are_filled(tmp_path, blank):
    source = written(tmp_path, load=load_at(hours("2021-07-01", 5), [10, blank, blank, 40, 50]))
    with pytest.raises(rt.InputError, match=r"row 3.*--fill-gaps"):
        read(source, fill_gaps=1)
    system = read(source, fill_gaps=2)
    assert system.hourly_load_mw.tolist() == [10, 20, 30, 40, 50]
    assert noted(system, "rows filled", ": 3, 4")


def test_a_code_for_a_missing_value_is_not_averaged_away(tmp_path):
    source = written(tmp_path, load=load_at(hours("2021-07-01", 4, step="15min"), [900, 900, -999, 900]))
    with pytest.raises(rt.InputError, match="code for a missing value"):
        read(source)


@pytest.mark.parametrize(("header", "energy"), [("Metered (MWh)", 25), ("Metered (kWh)", 25_000)])
def test_the_energy_of_a_quarter_hour_becomes_power(tmp_path, header, energy):
    table = pd.DataFrame({"time": hours("2021-07-01", 8, step="15min"), header: energy})
    assert read(written(tmp_path, load=table), columns={header: "load_mw"}).hourly_load_mw.tolist() == [100, 100]


@pytest.mark.parametrize("name", ["iso", "compact", "serial", "long names"])
def test_times_are_known_by_their_cells_under_any_header(tmp_path, name):
    times = hours("2021-07-01", 8, step="15min")
    (cells,) = SPELLINGS[name].columns(times, HOUR / 4).values()
    assert calendar(read(written(tmp_path, load=pd.DataFrame({"Reading": cells, "load_mw": 1})))) == [(7, 0), (7, 1)]


def test_a_day_of_the_year_may_be_in_january(tmp_path):
    assert calendar(read(written(tmp_path, load="doy,hour,load_mw\n10,17,1\n10,18,1\n"))) == [(1, 17), (1, 18)]


def test_a_month_without_days_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="column month.*start on 1 January"):
        rt.load_system(written(tmp_path, load="month,hour,load_mw\n7,0,1\n7,1,1\n"))


def test_a_first_date_that_is_short_of_rows_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="short of 2 rows"):
        system = rt.load_system(written(tmp_path, load=load_at(hours("2021-07-01 02:00", 46).date)))
    assert calendar(system)[0] == (7, 2)


def test_several_years_on_end_without_29_february(tmp_path):
    times = pd.date_range("2019-12-01", "2021-01-31", freq="h")
    times = times[(times.month != 2) | (times.day != 29)]
    system = rt.load_system(written(tmp_path, load=load_at(times)))
    assert calendar(system) == calendar_of(times)
    assert noted(system, "no 29 February")


def test_a_step_may_change_within_a_table(tmp_path):
    times = hours("2025-09-29", 48).append(hours("2025-10-01", 192, step="15min"))
    system = read(written(tmp_path, load=load_at(times, times.hour + times.minute / 15)))
    assert system.hourly_load_mw.tolist() == [*range(24)] * 2 + [hour + 1.5 for hour in range(24)] * 2


def test_a_series_with_an_index_of_quarter_hours():
    with pytest.warns(UserWarning, match="smooths peaks"):
        system = rt.System(TWO_UNITS, load=pd.Series(150.0, hours("2021-07-01", 8, step="15min")))
    by_month = rt.assess(system, "exact").table("by_month")
    assert by_month.index.tolist() == [7]
    assert by_month.loc[7, ["LOLE", "EENS"]].tolist() == pytest.approx([0.38, 21])


def test_a_dataframe_keeps_its_times_and_is_not_refused_for_them():
    assert list(rt.System(TWO_UNITS, load=load_at(hours("2021-01-01", 3))).load) == ["time", "load_mw"]
    with pytest.warns(UserWarning, match="'dawn' is not understood.*each row counts as an hour"):
        assert rt.System(TWO_UNITS, load=load_at(["dawn", "noon"])).period_h == 2


@pytest.fixture
def windy(tmp_path):
    """From 00:00 to 06:00 of 1 June in Berlin."""
    load = load_at(hours("2021-06-01", 6, "Europe/Berlin"))
    return read(written(tmp_path / "windy", units=WIND_UNITS, load=load, series="wind\n" + "0\n" * 6))


@pytest.mark.parametrize("n", [6, 12])
def test_a_series_that_replaces_another_is_joined_by_time(windy, n):
    times = pd.date_range(end="2021-06-01 03:00", periods=n, freq="h", tz="UTC")
    dated = pd.DataFrame({"wind": times.hour / 100}, times)[::-1]
    assert wind_of(windy.replace(series=dated)) == [0.22, 0.23, 0, 0.01, 0.02, 0.03]
    assert wind_of(windy.scaled(load=2).between(2, 5).replace(series=dated)) == [0, 0.01, 0.02]


def test_a_series_that_overlaps_in_part_cuts_the_load(windy):
    dated = pd.DataFrame({"wind": np.arange(6) / 10}, hours("2021-06-01", 6, "UTC"))
    with pytest.warns(UserWarning, match="2 of its 6 hours were left out"):
        system = windy.replace(series=dated)
    assert wind_of(system) == [0, 0.1, 0.2, 0.3]
    assert calendar(system) == [(6, 2), (6, 3), (6, 4), (6, 5)]


def test_a_series_of_other_days_is_refused(windy):
    with pytest.raises(rt.InputError, match=r"from 2021-09-01 00:00.*the load from 2021-06-01 00:00"):
        windy.replace(series=pd.DataFrame({"wind": 0.5}, hours("2021-09-01", 6, "UTC")))


def test_a_gap_in_a_series_is_not_filled_from_the_day_before():
    times = hours("2021-06-01", 48)
    series = pd.DataFrame({"wind": 0.5}, times.delete(30))
    with pytest.warns(UserWarning, match="gaps"), pytest.raises(rt.InputError, match=r"lacks.*2021-06-02 06:00"):
        rt.System(WITH_WIND, load=load_at(times), series=series)


@pytest.mark.parametrize(("year", "days"), [(2019, [27, 28, 28, 1]), (2016, [27, 28, 29, 1])])
def test_a_series_of_another_year_is_joined_by_month_day_and_hour(tmp_path, year, days):
    times = hours(f"{year}-02-20", 24 * 20)
    series = pd.DataFrame({"time": times, "wind": (100 * times.day + times.hour) / 10_000})
    system = read(written(tmp_path, units=WIND_UNITS, load=load_at(hours("2024-02-27", 96)), series=series))
    assert wind_of(system) == [(100 * day + hour) / 10_000 for day in days for hour in range(24)]
    assert noted(system, "joined by month, day and hour")


def test_one_year_of_a_series_serves_a_load_that_runs_over_new_year(tmp_path):
    series = pd.DataFrame({"time": hours("2019-01-01", 8760), "wind": np.arange(8760) / 10_000})
    system = read(written(tmp_path, units=WIND_UNITS, load=load_at(hours("2021-12-31 22:00", 4)), series=series))
    assert wind_of(system) == [0.8758, 0.8759, 0, 0.0001]


def test_a_short_year_may_come_first(tmp_path):
    times = hours("2021-07-01", 72)
    system = read(written(tmp_path, load=load_at(times.strftime("%y-%m-%d %H:%M"))))
    assert calendar(system) == calendar_of(times)
    assert noted(system, "the year was taken to come first")


def test_a_series_in_standard_time_beside_a_load_whose_clock_changes(tmp_path):
    load = load_at(hours("2021-03-14", 23, "America/New_York").tz_localize(None))
    series = pd.DataFrame({"time": hours("2021-03-14", 24), "wind": np.arange(24) / 100})
    system = read(written(tmp_path, units=WIND_UNITS, load=load, series=series))
    assert wind_of(system) == (np.arange(23) / 100).tolist()
    assert noted(system, "series.csv", "standard time")


def test_a_pras_file_keeps_its_month():
    system = read(Path(__file__).parent / "files/pras/last-of-march.pras")
    assert calendar(system) == [(3, hour) for hour in range(24)]


@needs_samples
def test_rts_gmlc_cut_to_july_is_in_july(tmp_path):
    shutil.copytree(SAMPLES / "rts-gmlc/SourceData", tmp_path / "SourceData")
    for file in (SAMPLES / "rts-gmlc").glob("timeseries_data_files/*/*.csv"):
        cut = tmp_path / file.relative_to(SAMPLES / "rts-gmlc")
        cut.parent.mkdir(parents=True, exist_ok=True)
        pd.read_csv(file).query("Month == 7").to_csv(cut, index=False)
    assert calendar(read(tmp_path)) == calendar_of(hours("2020-07-01", 744))


@needs_samples
@pytest.mark.parametrize("zone", [None, "America/Los_Angeles"])
def test_five_years_of_california(tmp_path, zone):
    shutil.copyfile(SAMPLES / "load/CISO.csv", written(tmp_path) / "load.csv")
    columns = {"cleaned demand (MW)": "load_mw"} | ({"date_time": "time_utc"} if zone else {})
    system = read(tmp_path, columns=columns, time_zone=zone)
    truth = pd.read_csv(tmp_path / "load.csv")
    assert calendar(system) == calendar_of(pd.DatetimeIndex(truth["date_time"], tz="UTC").tz_convert(zone or "UTC"))
    assert system.hourly_load_mw.tolist() == truth["cleaned demand (MW)"].tolist()
    assert noted(system, "not used", "raw demand (MW)", "category", "forecast demand (MW)")
