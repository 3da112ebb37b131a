"""Puts a table's time columns together into the time on the wall of each row."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats
from reltoolkit.model.clock import roles as role
from reltoolkit.model.clock.options import TimeOptions
from reltoolkit.model.clock.spellings import (
    DAY_S,
    HOUR_S,
    NO_LEAP_YEAR,
    NO_YEAR,
    Column,
    Spelt,
    as_numbers,
    date_of,
    month_numbers,
    read_column,
    with_years,
    zone_offset,
)
from reltoolkit.model.labels import normal
from reltoolkit.model.record import Record, listed

_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_COUNT = re.compile(r"(?i)(?:he|hb|h|sp)?\s*(\d+(?:\.\d+)?)\s*(?:[*xab]|dst|([-–])\s*\d+)?")
_CHANGE_AT = 2 * HOUR_S  # Clocks change about then.


class Stamps(NamedTuple):
    wall: Floats
    offset: Floats | None = None  # ahead of UTC, if that is known
    are_ends: bool | None = False  # of the steps. None if nothing says so.
    is_dated: bool = True  # If not, the first day stands for any.
    is_serial: bool = False


def read_stamps(
    source: str, table: pd.DataFrame, roles: dict[str, str], options: TimeOptions, record: Record
) -> Stamps | None:
    """None if the table does not tell the time, or only counts its hours."""
    columns = _Columns(source, table, roles)
    spelt = {column.header: read_column(column, options, record) for column in columns.of_stamps()}
    # Of a start and an end, the start; and of a local time and UTC, the local one.
    headers = sorted(
        spelt, key=lambda h: (role.offset_in(h) is not None or _is_utc(spelt[h]), bool(role.marks_ends(h)))
    )
    with_date = next((header for header in headers if spelt[header].date is not None), None)
    with_time = next((header for header in headers if _has_times(spelt[header], columns)), None)
    if with_time is not None and spelt[with_time].date is not None:
        with_date = with_time
    date = columns.date_from_parts() if with_date is None else spelt[with_date].date

    stamps: Stamps | None
    if with_time is not None:
        stamps = _with_offsets(_with_times(date, with_time, spelt[with_time]), with_time, spelt, columns)
    else:
        stamps = _with_counts(date, columns, options, record)
    used = {with_date, with_time, *columns.used}
    if unused := [header for header in roles if header not in used and roles[header] != role.LABEL]:
        record.mention(f"{source}: not used are the columns {listed(unused)}.")
    return stamps


class _Columns:
    """A table's time columns by their role. It remembers which were asked for."""

    def __init__(self, source: str, table: pd.DataFrame, roles: dict[str, str]) -> None:
        self.source = source
        self.used: set[str] = set()
        self._all = [
            (_refined(kind, table[header]), Column(source, header, table[header])) for header, kind in roles.items()
        ]

    def of_stamps(self) -> list[Column]:
        return [column for kind, column in self._all if kind == role.STAMP]

    def has(self, *kinds: str) -> bool:
        return any(kind in kinds for kind, _ in self._all)

    def take(self, wanted: str) -> Column | None:
        column = next((column for kind, column in self._all if kind == wanted), None)
        if column is not None:
            self.used.add(column.header)
        return column

    def date_from_parts(self) -> Floats | None:
        """From a day and a month, or a day of the year. The year may be left out."""
        days = next((as_numbers(column.cells) for kind, column in self._all if kind == role.DAY), None)
        if days is None or not (self.has(role.MONTH) or days.max() > 31):
            return None
        day, month, year = self.take(role.DAY), self.take(role.MONTH), self.take(role.YEAR)
        assert day is not None
        years = np.full(len(days), NO_LEAP_YEAR if month else NO_YEAR) if year is None else _counts(year)[0]
        years = np.where(years < 100, years + 2000, years)
        months = np.ones(len(days)) if month is None else np.nan_to_num(month_numbers(month.cells))
        parts = np.column_stack([years, months, days if month else np.ones(len(days))]).clip(0, 9999).astype(int)
        distinct, codes = np.unique(parts, axis=0, return_inverse=True)
        dates = np.array([date_of(*each) for each in distinct.tolist()])[codes.ravel()]
        day.refuse(np.isnan(dates), "a day of that month and year")
        return with_years(dates) if month else dates + (days - 1) * DAY_S


def _refined(kind: str, cells: pd.Series) -> str:
    """A column "time" may just count hours, and one without a header may hold serial numbers."""
    numbers = as_numbers(cells) if kind in (role.STAMP, role.LABEL) else None
    if numbers is None:
        return kind
    are_whole = bool(np.all(numbers % 1 == 0))
    if kind == role.LABEL:
        return role.STAMP if numbers.min() > 20_000 and not are_whole else kind
    is_date = {"date", "datum", "fecha", "dt"} & {*normal(str(cells.name)).split("_")} and numbers.min() > 3000
    counts_hours = numbers.min() < 3000 or (are_whole and numbers.max() < 1e6 and np.all(np.diff(numbers) == 1))
    return role.HOUR if counts_hours and not is_date and (are_whole or numbers.max() > 1) else kind


def _is_utc(spelt: Spelt) -> bool:
    return spelt.offset is not None and not spelt.offset.any()


def _has_times(spelt: Spelt, columns: _Columns) -> bool:
    """A workbook gives every date the time 00:00."""
    if spelt.time is None:
        return False
    if spelt.time.any():
        return True
    return len(spelt.time) == 1 and not columns.has(role.HOUR, role.PERIOD)


def _with_times(date: Floats | None, header: str, spelt: Spelt) -> Stamps:
    assert spelt.time is not None
    are_ends = True if (spelt.time == DAY_S).any() and not spelt.is_serial else role.marks_ends(header)
    if date is None:
        return Stamps(_day_after_day(spelt.time), None, are_ends, is_dated=False, is_serial=spelt.is_serial)
    wall = date + spelt.time
    if spelt.date is None:  # Beside a date, the end of its last step may be written 00:00.
        follows = np.append(False, (np.diff(date) == 0) & (np.diff(spelt.time) < -DAY_S / 2))
        if are_ends is not False and (spelt.time[follows] == 0).all() and follows.any():
            wall, are_ends = wall + DAY_S * follows, True
    return Stamps(wall, spelt.offset, are_ends, is_serial=spelt.is_serial)


def _day_after_day(time: Floats) -> Floats:
    """Times of day without dates."""
    steps = np.diff(time)
    days = np.cumsum((steps < -DAY_S / 2).astype(int) - (steps > DAY_S / 2))
    days = np.append(0, days)
    return date_of(NO_YEAR, 1, 1) + (days - days.min()) * DAY_S + time


def _with_offsets(stamps: Stamps, header: str, spelt: dict[str, Spelt], columns: _Columns) -> Stamps:
    """From the header, a column of zones, or a second column with the same times in UTC."""
    if stamps.offset is not None or not stamps.is_dated:
        return stamps
    for other, times in spelt.items():
        in_utc = role.offset_in(other) == 0 or _is_utc(times)
        is_alike = bool(role.marks_ends(other)) == bool(role.marks_ends(header))
        if other != header and in_utc and is_alike and times.date is not None and times.time is not None:
            columns.used.add(other)
            return stamps._replace(offset=np.round((stamps.wall - times.date - times.time) / 900) * 900)
    return stamps._replace(offset=_stated_offsets(len(stamps.wall), [header, *spelt], columns))


def _stated_offsets(n_rows: int, headers: list[str], columns: _Columns) -> Floats | None:
    if zones := columns.take(role.ZONE):
        hours = as_numbers(zones.cells)
        if hours is not None:
            return hours * HOUR_S
        offsets = zones.cells.map({cell: zone_offset(str(cell)) for cell in zones.cells.unique()}).to_numpy(float)
        zones.refuse(np.isnan(offsets) & ~np.isnan(offsets).all(), "a time zone")
        if not np.isnan(offsets).any():
            return offsets
        columns.used.remove(zones.header)
    stated = role.offset_in(headers[0]) if headers else None
    return None if stated is None else np.full(n_rows, float(stated))


def _with_counts(date: Floats | None, columns: _Columns, options: TimeOptions, record: Record) -> Stamps | None:
    """The time of day from numbered hours or periods, or else from the order of a date's rows."""
    hour, period, minute = columns.take(role.HOUR), columns.take(role.PERIOD), columns.take(role.MINUTE)
    counter = hour or period
    if date is None:
        return None if counter is None else _without_dates(counter, minute, options, record)
    if counter is None:
        time = _by_order_of_rows(date, columns.source, record)
    elif hour is None:
        time = _periods(date, counter, record)
    else:
        time = _hours(date, hour, record)
        if minute is not None:
            time = time + 60 * _counts(minute)[0]
        elif period is not None:
            quarter = _counts(period)[0]
            time = time + (quarter - quarter.min()) * HOUR_S / (np.ptp(quarter) + 1)
    headers = [
        column.header
        for column in (counter, *columns.of_stamps())
        if column and role.offset_in(column.header) is not None
    ]
    return Stamps(date + time, _stated_offsets(len(date), headers, columns))


def _counts(column: Column) -> tuple[Floats, bool]:
    """Numbers such as 3, "HE03" or "02-03"; and whether they are the starts of such intervals."""
    numbers = as_numbers(column.cells)
    if numbers is not None:
        return numbers, False
    matches = [_COUNT.fullmatch(str(cell).strip()) for cell in column.cells.tolist()]
    column.refuse(np.array([match is None for match in matches]), "a number of an hour or a period")
    return np.array([float(match[1]) for match in matches if match]), any(match[2] for match in matches if match)


def _hours(date: Floats, column: Column, record: Record) -> Floats:
    hours, are_starts = _counts(column)
    if hours.max() >= 100 and np.all(hours % 100 < 60) and hours.max() <= 2400:  # as in 1730
        hours = hours // 100 + hours % 100 / 60
    if hours.max() > 25 and np.all(np.diff(hours) == 1):  # They count on through the year.
        return _by_order_of_rows(date, column.source, record)
    column.refuse((hours < 0) | (hours > 25), "an hour of the day")
    are_ends = False if are_starts else role.marks_ends(column.header)
    if hours.max() >= 24 and hours.min() > 0:
        are_ends = True
    elif are_ends is None and hours.min() == 1:
        are_ends = True
        record.mention(f"{column.place}: hour 1 was taken to be the one that ends at 01:00.")
    if not are_ends:
        return hours * HOUR_S
    if np.any(hours % 1):
        return (hours - np.diff(np.unique(hours)).min()) * HOUR_S
    return _numbered(date, hours, HOUR_S)


def _periods(date: Floats, column: Column, record: Record) -> Floats:
    periods = _counts(column)[0]
    if periods.max() > _PERIODS_A_DAY[0] and np.all(np.diff(periods) == 1) and np.ptp(date) > 0:
        return _by_order_of_rows(date, column.source, record)
    periods = periods + (periods.min() == 0)
    a_day = _periods_a_day(column.place, periods.max())
    if np.ptp(date) == 0 and periods.max() < a_day:
        if {"settlement", "trading", "sp"} & {*normal(column.header).split("_")}:
            a_day = max(a_day, 48)
        record.note(f"{column.place}: with less than a day of them, periods were taken as {1440 / a_day:g} minutes.")
    return _numbered(date, periods, DAY_S / a_day)


def _periods_a_day(place: str, most: float) -> int:
    for a_day in _PERIODS_A_DAY:
        if most <= a_day + a_day / 24:
            return a_day
    raise InputError(f"{place}: a day has {most:g} periods, of no known length. Give times like 2021-07-01 17:05.")


def _numbered(date: Floats, number: Floats, step: float) -> Floats:
    """Steps that are numbered from 1 each day. When the clocks change, a day has an hour's worth more or fewer."""
    of_day = pd.Series(number).groupby(date)
    last = of_day.transform("max").to_numpy()
    is_unbroken = of_day.transform("nunique").to_numpy() == last
    excess = last * step - DAY_S
    is_change = is_unbroken & ((excess == HOUR_S) | ((excess == -HOUR_S) & (date < date.max())))
    elapsed = (number - 1) * step
    if step == HOUR_S:  # Some call the repeated hour 25, and put it where it fell.
        is_inserted = (
            (number == 25) & (np.roll(number, 1) <= 3) & (np.roll(number, -1) <= 4) & (np.roll(date, -1) == date)
        )
        is_change &= ~np.isin(date, date[is_inserted])
        elapsed = np.where(is_inserted, np.roll(elapsed, 1), elapsed)
    return elapsed - np.where(is_change & (elapsed >= _CHANGE_AT), excess, 0.0)


def _by_order_of_rows(date: Floats, source: str, record: Record) -> Floats:
    """Each date's rows are its steps. The first date may have only its last ones."""
    rows = pd.Series(date).groupby(date)
    number, count = rows.cumcount().to_numpy() + 1.0, rows.transform("size").to_numpy()
    if count.max() == 1 and len(date) > 1:
        raise InputError(f"{source}: it has one row a day. It needs one for each hour, or for a shorter step.")
    if date[0] > date[-1]:
        number = count + 1 - number
    a_day = _periods_a_day(source, count.max())
    if np.ptp(date) > 0:
        number = number + np.where(date == date.min(), np.maximum(a_day - count, 0), 0)
    record.mention(f"{source}: the rows of each date were taken as steps of {1440 / a_day:g} minutes.")
    return _numbered(date, number, DAY_S / a_day)


def _without_dates(counter: Column, minute: Column | None, options: TimeOptions, record: Record) -> Stamps | None:
    """A count that goes up by one is a count of hours. It may start again each day, week or year."""
    numbers = as_numbers(counter.cells)
    if numbers is None:
        if not options.from_file and not _COUNT.fullmatch(str(counter.cells.iloc[0])):
            record.mention(f"{counter.source}: not used is the column {counter.header}.")
            return None
        numbers = _counts(counter)[0]
    if minute is not None:
        return Stamps(_day_after_day(numbers * HOUR_S + _counts(minute)[0] * 60), is_dated=False)
    steps = np.diff(numbers)
    start = date_of(NO_YEAR, 1, 1)
    if np.all(steps == -1) or (len(steps) and 0 < np.median(steps) < 1 and np.all(steps > 0)):
        return (
            Stamps(start + (numbers - numbers.min()) * HOUR_S, is_dated=False)
            if options.from_file or steps[0] > 0
            else None
        )
    starts_again = (numbers[1:] <= 1) & (steps < 0)
    cycles = np.unique(1 - steps[starts_again])
    if len(cycles) == 1 and cycles[0] in _PERIODS_A_DAY[1:]:
        return Stamps(_day_after_day((numbers - numbers.min()) * DAY_S / cycles[0]), is_dated=False)
    is_odd = (steps != 1) & ~(starts_again & np.isin(1 - steps, (24, 168, 8736, 8760, 8784)))
    if is_odd.any():
        row = int(np.argmax(is_odd)) + 1
        text = f"{counter.source}, row {counter.cells.index[row]}, column {counter.header}: "
        text += f"{numbers[row]:g} is not one hour after {numbers[row - 1]:g}."
        could_be_clock_changes = is_odd.sum() <= 2 * (len(numbers) // 4000)
        if options.from_file and not could_be_clock_changes:
            raise InputError(f"{text} The table needs one row for every hour, in order, or a column of dates.")
        record.note(f"{text} The rows were taken as one hour after another.")
    return None
