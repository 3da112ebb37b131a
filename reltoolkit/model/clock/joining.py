"""Brings the load and the series onto the same hours, and places those in the calendar."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.clock.hours import Clock, Rows
from reltoolkit.model.clock.long_form import key_column, spread
from reltoolkit.model.clock.options import TimeOptions
from reltoolkit.model.clock.roles import LABEL, looks_like_a_time, time_columns
from reltoolkit.model.clock.spellings import (
    DAY_S,
    HOUR_S,
    datetimes_of,
    has_a_year,
    is_29_february,
    seconds_of,
    shown,
)
from reltoolkit.model.clock.stamps import read_stamps
from reltoolkit.model.labels import label
from reltoolkit.model.record import Record, listed
from reltoolkit.model.table import source_of
from reltoolkit.model.timeline import LEAP_YEAR_H, YEAR_H

_MARCH = 24 * (31 + 28)  # its first hour of the year
_NOT_FOUND = -1
_SHARED = 0.5  # of the load's hours, at least, must be in the series.


class Joined(NamedTuple):
    tables: dict[str, pd.DataFrame]
    clock: Clock | None  # of the load, if it has times


def on_one_clock(
    frames: Mapping[str, pd.DataFrame],
    taken: Collection[str],
    options: TimeOptions,
    known: Clock | None,
    settled: Collection[str],
    record: Record,
) -> Joined:
    """`frames` are the load, the series or both. `taken` are the names of the buses and of the series.

    The `settled` tables are on the `known` clock already. So is any other of its length that has no times of its own.
    """
    sources = {kind: source_of(kind, frame) for kind, frame in frames.items()}
    tables = dict(frames)
    read = {kind: _read(kind, frames[kind], taken, options, record) for kind in frames if kind not in settled}
    zone_shown = next((each.rows.zone_shown for each in read.values() if each.rows and each.rows.zone_shown), None)
    clocks = {kind: known for kind, frame in frames.items() if known is not None and len(frame) == len(known.wall)}
    timed = set()
    for kind, each in read.items():
        tables[kind] = each.values
        if each.rows is not None:
            with _or_row_by_row(each.rows.step, options, record):
                tables[kind], clocks[kind] = each.rows.hourly(options, zone_shown)
                timed.add(kind)
    if timed and len(tables) == 2:
        _join(tables, clocks, sources, record)
    if "load" in timed or ("load" in tables and len(tables["load"]) < len(frames["load"]) and "load" in clocks):
        tables["load"] = _in_the_calendar(sources["load"], tables["load"], clocks["load"], record)

    for kind, each in read.items():
        table = tables[kind] if options.from_file else _with_its_times(tables[kind], each.whole, frames[kind])
        tables[kind] = table.copy(deep=False)
        tables[kind].attrs = frames[kind].attrs | {"was_long": each.was_long}
    return Joined(tables, clocks.get("load"))


class _Read(NamedTuple):
    whole: pd.DataFrame
    values: pd.DataFrame  # without the time columns
    rows: Rows | None
    was_long: bool


def _read(kind: str, frame: pd.DataFrame, taken: Collection[str], options: TimeOptions, record: Record) -> _Read:
    source = source_of(kind, frame)
    table = _with_its_index(frame.set_axis([label(name) for name in frame.columns], axis=1))
    roles = time_columns(table, taken)
    times = [name for name, role in roles.items() if role != LABEL]
    if key := key_column(table, times):
        table = spread(source, table, times, key, record)
        roles = {name: roles[name] for name in times}
    values = table.drop(columns=list(roles))
    if not len(values.columns):
        raise InputError(f"{source}: it has only times, in {listed(roles)}. It needs a column of values too.")
    energies = _energies(frame, values, was_long=bool(key))
    rows = None
    with _or_row_by_row(HOUR_S, options, record):
        stamps = read_stamps(source, table, roles, options, record) if roles else None
        rows = None if stamps is None else Rows(source, values, stamps, energies, record)
    return _Read(table, values, rows, was_long=bool(key))


def _energies(frame: pd.DataFrame, values: pd.DataFrame, was_long: bool) -> list[str]:
    """The columns that a file heads with MWh or the like."""
    in_mwh = frame.attrs.get("energies", [])
    if was_long and in_mwh:
        return list(values)
    return [name for name in in_mwh if name in values]


@contextmanager
def _or_row_by_row(step: float, options: TimeOptions, record: Record) -> Iterator[None]:
    """A program may mean its rows as they are, as with daily peaks or a year repeated. So a DataFrame gets a note."""
    try:
        yield
    except InputError as error:
        if options.from_file or step < HOUR_S:
            raise
        record.note(f"{str(error).partition('. ')[0]}. So the times were not used, and each row counts as an hour.")


def _with_its_index(table: pd.DataFrame) -> pd.DataFrame:
    """An index of times becomes a column."""
    if isinstance(table.index, pd.MultiIndex):
        is_long = all(table.index.names) and not set(table.index.names) & set(table) and table.shape[1] == 1
        return table.reset_index() if is_long else table
    if not looks_like_a_time(table.index[0]):
        return table
    name = f"{table.index.name or 'time'} (the index)"
    return pd.concat([pd.DataFrame({name: table.index}), table.reset_index(drop=True)], axis=1)


def _with_its_times(hourly: pd.DataFrame, whole: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """A DataFrame keeps its time columns, if its rows are still the same."""
    headers = [label(name) for name in given if label(name) in whole]
    if not hourly.index.equals(whole.index):
        return hourly
    joined = hourly.assign(**{name: whole[name].array for name in headers if name not in hourly})
    return joined[list(dict.fromkeys([*headers, *hourly]))]


def indexed_by_time(source: str, frame: pd.DataFrame, record: Record) -> pd.DataFrame:
    """One row an hour, under its time on the wall. For a format whose series lie in several files."""
    options = TimeOptions(from_file=True)
    frame = frame.copy(deep=False)
    frame.attrs = {"source": source}
    rows = _read("series", frame, (), options, record).rows
    if rows is None:
        raise InputError(f"{source}: it has no columns of dates and times.")
    table, clock = rows.hourly(options, None)
    return table.set_axis(datetimes_of(clock.wall))


def _join(tables: dict[str, pd.DataFrame], clocks: dict[str, Clock], sources: dict[str, str], record: Record) -> None:
    """Take the rows of the series that have the load's hours. The load loses any at its ends that the series lacks."""
    load, series = clocks.get("load"), clocks.get("series")
    if load is None or series is None or not (load.is_dated and series.is_dated):
        if any(clock.is_dated for clock in clocks.values()):
            undated = "series" if load is not None and load.is_dated else "load"
            record.mention(f"{sources[undated]}: it has no dates, so the load and the series were joined row by row.")
        return

    wanted = _in_the_time_of(series, load, sources, record)
    row = _rows_at(series, wanted)
    is_of_another_year = np.mean(row != _NOT_FOUND) < _SHARED
    if is_of_another_year:
        row = _rows_of_another_year(series, wanted, may_repeat=bool(np.all(row == _NOT_FOUND)))
    found = np.flatnonzero(row != _NOT_FOUND)
    if len(found) and np.ptp(found) >= len(found):
        lacking = found[np.argmax(np.diff(found) > 1)] + 1
        raise InputError(
            f"{sources['series']}: it lacks the load's hour {shown(load.wall[lacking])}. Give both the same hours."
        )
    if len(found) < _SHARED * len(row):
        raise InputError(
            f"{sources['series']}: it runs {series.span()}, and the load {load.span()}. Give both the same hours; "
            "or, to join them row by row, leave out the times of the series (--column 'HEADER=ignore')."
        )
    if is_of_another_year:
        tell = record.note if has_a_year(load.wall[0]) and has_a_year(series.wall[0]) else record.mention
        tell(f"{sources['series']}: its years are not the load's, so the two were joined by month, day and hour.")
    if len(found) < len(row):
        record.note(
            f"{sources['load']}: {len(row) - len(found):,} of its {len(row):,} hours were left out, since "
            f"{sources['series']} lacks them. The study runs {load.take(found).span()}."
        )
    if spare := len(series.instant) - len(np.unique(row[found])):
        record.mention(f"{sources['series']}: {spare:,} hours that the load lacks were not used.")
    tables["load"], clocks["load"] = tables["load"].iloc[found], load.take(found)
    tables["series"] = tables["series"].iloc[row[found]]


def _in_the_time_of(series: Clock, load: Clock, sources: dict[str, str], record: Record) -> Floats:
    """The load's instants, as the series counts them."""
    wanted = load.instant
    if load.has_zone != series.has_zone:
        zoned, other = ("load", "series") if load.has_zone else ("series", "load")
        clock, unzoned = (load, series) if load.has_zone else (series, load)
        is_shared = (unzoned.wall[0] <= clock.wall) & (clock.wall <= unzoned.wall[-1])
        standard = (clock.wall - clock.instant)[is_shared | ~is_shared.any()].min()
        wanted = wanted + (standard if load.has_zone else -standard)
        record.note(
            f"{sources[other]}: its times have no zone, and were taken to be UTC{standard / HOUR_S:+g} like those of "
            f"{sources[zoned]}. If they are not, give time_zone (--time-zone Europe/Berlin)."
        )
    if (wanted[0] - series.instant[0]) % HOUR_S:
        record.note(f"{sources['series']}: its hours begin between those of the load, and the nearest was taken.")
    return wanted


def _rows_at(series: Clock, wanted: Floats) -> Ints:
    """The series' hour that holds the middle of each. For a 29 February that it lacks, that of the day before."""

    def holding(instant: Floats) -> Ints:
        row = np.searchsorted(series.instant, instant + HOUR_S / 2) - 1
        return np.where((row >= 0) & (instant + HOUR_S / 2 - series.instant[row] <= HOUR_S), row, _NOT_FOUND)

    row = holding(wanted)
    ahead = series.wall[0] - series.instant[0]
    is_inside = (series.instant[0] < wanted) & (wanted < series.instant[-1])
    is_near_leap_day = is_29_february(wanted + ahead - HOUR_S) | is_29_february(wanted + ahead + HOUR_S)
    return np.where((row == _NOT_FOUND) & is_inside & is_near_leap_day, holding(wanted - DAY_S), row)


def _rows_of_another_year(series: Clock, wanted: Floats, may_repeat: bool) -> Ints:
    """The weather of one year may go with the load of another: by the same month, day and hour.

    If it `may_repeat`, January to December also serves a load from July to June, or one of several years.
    """
    stamps = datetimes_of(wanted)
    first_year = datetimes_of(series.instant[:1])[0].year

    def moved(hours: pd.DatetimeIndex, years: int) -> Ints:
        return _rows_at(series, seconds_of(hours + pd.DateOffset(years=years)))

    apart = first_year - stamps[0].year
    rows = [moved(stamps, years) for years in (apart - 1, apart, apart + 1)]
    row = max(rows, key=lambda row: np.count_nonzero(row != _NOT_FOUND))
    if may_repeat:
        for year in np.unique(stamps.year[row == _NOT_FOUND]).tolist():
            for years in (first_year - year, first_year - year + 1):
                is_lacking = (row == _NOT_FOUND) & (stamps.year == year)
                row[is_lacking] = moved(stamps[is_lacking], years)
    return row


def _in_the_calendar(source: str, load: pd.DataFrame, clock: Clock, record: Record) -> pd.DataFrame:
    """With a column hour_of_year, unless the rows' numbers say the same. One that the table has already prevails.

    A load of several years always has it, so that an exported copy still shows where its years begin.
    """
    if clock.has_zone and np.array_equal(clock.wall, clock.instant):
        record.mention(f"{source}: months and hours are in UTC. For local ones, give time_zone.")
    hours = hours_of_year(clock.wall)
    has_several_years = clock.is_dated and len(load) >= 2 * YEAR_H
    if "hour_of_year" in load or (np.array_equal(hours, default_hours(len(load))) and not has_several_years):
        return load
    return load.assign(hour_of_year=hours)


def default_hours(n: int) -> Ints:
    return np.arange(n) % (LEAP_YEAR_H if n == LEAP_YEAR_H else YEAR_H)


def hours_of_year(wall: Floats) -> Ints:
    """A year has 365 days, and 29 February repeats the hours of the 28th; unless all is one leap year, to its end."""
    stamps = datetimes_of(wall)
    hours = np.asarray(24 * (stamps.day_of_year - 1) + stamps.hour, np.int64)
    if stamps[0].year == stamps[-1].year and hours.max() >= YEAR_H and is_29_february(wall).any():
        return hours
    return hours - 24 * (stamps.is_leap_year & (hours >= _MARCH))
