"""Writes small systems as files, and one load in the ways that grid operators and spreadsheets write time."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import reltoolkit as rt
from reltoolkit.model.system import grid_of

UNITS = "name,capacity_mw,forced_outage_rate\nA,100,0.1\nB,100,0.1\n"
WIND_UNITS = "name,capacity_mw,forced_outage_rate,series\nA,100,0,\nW,100,0,wind\n"
DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


def written(folder, **tables):
    """Each table is text or a DataFrame. By default there are two units of 100 MW, each out 10% of the time."""
    folder.mkdir(exist_ok=True)
    for name, table in ({"units": UNITS} | tables).items():
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def read(source, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return rt.load_system(source, **options)


def noted(system, *words):
    return any(all(word in note for word in words) for note in system.notes)


def calendar(system):
    """The month and the hour of the day, of each hour."""
    timeline = grid_of(system).timeline
    return list(zip(timeline.month.tolist(), (timeline.hour_of_year % 24).tolist(), strict=True))


def calendar_of(times):
    return list(zip(times.month, times.hour, strict=True))


class Spelling(NamedTuple):
    columns: Callable  # from the starts of the steps, in their zone, and the step
    shortest_step_min: int = 1
    needs_zone: bool = False  # to know the local time
    needs_whole_days: bool = False
    needs_order: bool = False  # of the rows, forward or backward


def _as(pattern, header="time"):
    return lambda starts, step: {header: starts.strftime(pattern)}


def _serial(decimals):
    def columns(starts, step):
        days = (starts.tz_localize(None) - pd.Timestamp("1899-12-30")) / DAY
        return {"Timestamp": np.round(days, decimals)}

    return columns


def _end_of_step(starts, step):
    """By the clock of its start, up to 24:00."""
    minutes = 60 * starts.hour + starts.minute + step // pd.Timedelta(minutes=1)
    return [f"{minute // 60:02d}:{minute % 60:02d}" for minute in minutes]


def _period(starts, step):
    return (starts - starts.normalize()) // step + 1


def _interval(starts, step):
    return starts.strftime("%d.%m.%Y %H:%M - ") + (starts + step).strftime("%d.%m.%Y %H:%M")


def _dated(pattern, header, cells):
    return lambda starts, step: {"Date": starts.strftime(pattern), header: cells(starts, step)}


def _parts(month):
    return lambda t, step: {
        "Year": t.year,
        "Month": t.strftime(month),
        "Day": t.day,
        "Hour": t.hour,
        "Minute": t.minute,
    }


SPELLINGS = {
    "iso": Spelling(_as("%Y-%m-%d %H:%M")),
    "iso with T": Spelling(_as("%Y-%m-%dT%H:%M:%S.000")),
    "no header": Spelling(_as("%Y-%m-%d %H:%M:%S", "")),
    "compact": Spelling(_as("%Y%m%d%H%M")),
    "day first": Spelling(_as("%d/%m/%Y %H:%M")),
    "month first": Spelling(_as("%m/%d/%Y %H:%M")),
    "dots, short year": Spelling(_as("%d.%m.%y %H:%M")),
    "month name": Spelling(_as("%d-%b-%Y %H:%M")),
    "long names": Spelling(_as("%A, %B %d, %Y %H:%M")),
    "12-hour clock": Spelling(_as("%m/%d/%Y %I:%M:%S %p")),
    "offset": Spelling(_as("%Y-%m-%dT%H:%M%z")),
    "zone name": Spelling(_as("%Y-%m-%d %H:%M %Z")),
    "zone column": Spelling(lambda t, step: {"time": t.strftime("%Y-%m-%d %H:%M"), "Time Zone": t.strftime("%Z")}),
    "utc": Spelling(lambda t, step: {"time": t.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")}, needs_zone=True),
    "utc header": Spelling(lambda t, step: {"Time (UTC)": t.tz_convert("UTC").tz_localize(None)}, needs_zone=True),
    "utc and local": Spelling(
        lambda t, step: {"time_utc": t.tz_convert("UTC").tz_localize(None), "time_local": t.tz_localize(None)}
    ),
    "unix": Spelling(lambda t, step: {"timestamp": t.as_unit("s").asi8}, needs_zone=True),
    "serial": Spelling(_serial(10)),
    "serial, 4 decimals": Spelling(_serial(4)),
    "serial, 2 decimals": Spelling(_serial(2), shortest_step_min=60),
    "date and time": Spelling(_dated("%Y-%m-%d", "Time", lambda t, step: t.strftime("%H:%M"))),
    "parts": Spelling(_parts("%m")),
    "parts, month name": Spelling(_parts("%B")),
    "hour from 0": Spelling(_dated("%Y-%m-%d", "Hour Beginning", lambda t, step: t.hour), shortest_step_min=60),
    "hour ending": Spelling(_dated("%m/%d/%Y", "HE", lambda t, step: t.hour + 1), shortest_step_min=60),
    "ending up to 24:00": Spelling(_dated("%Y-%m-%d", "Hour Ending", _end_of_step)),
    "end stamp": Spelling(lambda t, step: {"Interval End": (t + step).strftime("%Y-%m-%d %H:%M")}),
    "end with offset": Spelling(lambda t, step: {"Interval End": (t + step).strftime("%Y-%m-%d %H:%M%z")}),
    "interval": Spelling(lambda t, step: {"MTU": _interval(t, step)}),
    "interval of times": Spelling(
        _dated("%Y-%m-%d", "Time", lambda t, step: t.strftime("%H:%M-") + _end_of_step(t, step))
    ),
    "from and to": Spelling(
        lambda t, step: {"Start time": t.tz_localize(None), "End time": (t + step).tz_localize(None)}
    ),
    "settlement period": Spelling(_dated("%d-%b-%y", "Settlement Period", _period), needs_whole_days=True),
    "dates only": Spelling(_as("%Y-%m-%d", "Date"), needs_whole_days=True, needs_order=True),
}
