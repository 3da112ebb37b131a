"""Puts a table's time columns together into the time on the wall of each row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.model.clock import roles as role
from reltoolkit.model.clock.counts import (
    by_hours,
    by_order_of_rows,
    by_periods,
    check_hour_after_hour,
    counts,
    is_a_count,
    periods_in_a_cycle,
)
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
    datetimes_of,
    month_numbers,
    read_column,
    seconds_of,
    with_years,
    zone_offset,
)
from reltoolkit.model.clock.zones import NamedZone
from reltoolkit.model.labels import normal
from reltoolkit.model.record import Record, listed

_LEAST_JUMP_DAYS = 300
_WIDEST_OFFSET_H = 14


class Stamps(NamedTuple):
    wall: Floats
    offset: Floats | None = None  # ahead of UTC, if that is known
    are_ends: bool | None = False  # of the steps. None if nothing says so.
    is_dated: bool = True  # If not, the first day stands for any.
    is_serial: bool = False
    named_zone: NamedZone | None = None  # in a header


def read_stamps(
    source: str, table: pd.DataFrame, roles: dict[str, str], options: TimeOptions, record: Record
) -> Stamps | None:
    """None if the table does not tell the time, or only counts its hours."""
    columns = _Columns(source, table, roles)
    spelt = {column.header: read_column(column, options, record) for column in columns.of_stamps()}
    headers = sorted(spelt, key=lambda header: (role.rank(header)[0], _is_utc(spelt[header]), role.rank(header)))
    with_date = next((header for header in headers if spelt[header].date is not None), None)
    with_time = next((header for header in headers if _has_times(spelt[header], columns)), None)
    if with_time is not None and spelt[with_time].date is not None:
        with_date = with_time
    date = columns.date_from_parts() if with_date is None else spelt[with_date].date
    if date is not None:
        date = _of_a_typical_year(source, date, record)

    stamps: Stamps | None
    if with_time is not None:
        stamps = _with_offsets(_with_times(date, with_time, spelt[with_time]), with_time, spelt, columns)
    else:
        stamps = _with_counts(date, columns, options, record)
    used = {with_date, with_time, *columns.used}
    if stamps is not None:
        zones = [role.zone_in(header) for header in roles if header in used]
        stamps = stamps._replace(named_zone=next(filter(None, zones), None))
    rivals = [h for h in headers if h not in used and with_time and _is_a_rival(h, with_time, spelt)]
    if rivals:
        record.note(
            f"{source}: the times were taken from {with_time}, and not from {listed(rivals)}. "
            f"If that is wrong, give --column '{with_time}=ignore'."
        )
        used.update(rivals)
    is_dated = stamps is not None and stamps.is_dated
    if not is_dated and (month := columns.first(role.MONTH)) and month_numbers(month.cells.iloc[:1])[0] > 1:
        record.note(f"{month.place}: with no day of the month it was not used, and the rows start on 1 January.")
        used.add(month.header)
    if unused := [header for header in roles if header not in used and not role.numbers_the_rows(header)]:
        record.mention(f"{source}: columns not used: {listed(unused)}.")
    return stamps


def _is_a_rival(header: str, chosen: str, spelt: dict[str, Spelt]) -> bool:
    """Whether a column has other times, and as good a claim to be those of the steps."""
    other, own = spelt[header], spelt[chosen]
    if other.date is None or other.time is None or own.date is None or own.time is None:
        return False
    differs = not np.array_equal(other.date + other.time, own.date + own.time)
    return differs and role.rank(header)[:3] == role.rank(chosen)[:3]


def _of_a_typical_year(source: str, date: Floats, record: Record) -> Floats:
    """Its months come from different years, which are then dropped."""
    is_jump = np.abs(np.diff(date)) > _LEAST_JUMP_DAYS * DAY_S
    days = datetimes_of(date)
    is_next_month = (np.diff(days.month) == 1) & (days.day[1:] == 1)
    if not is_jump.any() or not is_next_month[is_jump].all():
        return date
    record.mention(f"{source}: its months come from different years, and were taken as one.")
    parts = pd.DataFrame({"year": NO_LEAP_YEAR, "month": days.month, "day": days.day})
    return with_years(seconds_of(pd.DatetimeIndex(pd.to_datetime(parts))))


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

    def first(self, wanted: str) -> Column | None:
        return next((column for kind, column in self._all if kind == wanted), None)

    def take(self, wanted: str) -> Column | None:
        column = self.first(wanted)
        if column is not None:
            self.used.add(column.header)
        return column

    def date_from_parts(self) -> Floats | None:
        """From a day and a month, or a day of the year. The year may be left out."""
        day = self.first(role.DAY)
        if day is None or (days := as_numbers(day.cells)) is None:
            return None
        is_of_the_year = days.max() > 31 or normal(day.header) in ("doy", "day_of_year")
        if not self.has(role.MONTH) and not is_of_the_year:
            return None
        self.take(role.DAY)
        month, year = self.take(role.MONTH), self.take(role.YEAR)
        years = np.full(len(days), NO_LEAP_YEAR if month else NO_YEAR) if year is None else counts(year)[0]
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
        is_alike = bool(role.marks_ends(other)) == bool(role.marks_ends(header))
        if other == header or not is_alike or times.date is None or times.time is None:
            continue
        offset = np.round((stamps.wall - times.date - times.time) / 900) * 900
        is_beside_local = role.is_local(header) and not role.rank(other)[0] and not role.zone_in(other)
        could_be_utc = is_beside_local and np.abs(offset).max() <= _WIDEST_OFFSET_H * HOUR_S
        if role.offset_in(other) == 0 or _is_utc(times) or could_be_utc:
            columns.used.add(other)
            return stamps._replace(offset=offset)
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
        time = by_order_of_rows(date, columns.source, options, record)
    elif hour is None:
        time = by_periods(date, counter, options, record)
    else:
        time = by_hours(date, hour, options, record)
        if minute is not None:
            time = time + 60 * counts(minute)[0]
        elif period is not None:
            quarter = counts(period)[0]
            time = time + (quarter - quarter.min()) * HOUR_S / (np.ptp(quarter) + 1)
    headers = [
        column.header
        for column in (counter, *columns.of_stamps())
        if column and role.offset_in(column.header) is not None
    ]
    return Stamps(date + time, _stated_offsets(len(date), headers, columns))


def _without_dates(counter: Column, minute: Column | None, options: TimeOptions, record: Record) -> Stamps | None:
    """None if the rows are simply one hour after another."""
    if not options.from_file and not is_a_count(counter.cells.iloc[0]):
        record.mention(f"{counter.source}: column not used: {counter.header}.")
        return None
    numbers = counts(counter)[0]
    if minute is not None:
        return _undated(numbers * HOUR_S + counts(minute)[0] * 60)

    steps = np.diff(numbers)
    runs_backward = np.all(steps == -1)
    has_parts_of_hours = len(steps) and np.all(steps > 0) and np.median(steps) < 1
    if runs_backward and not options.from_file:  # A program may mean its rows as they are.
        return None
    if runs_backward or has_parts_of_hours:
        return Stamps(date_of(NO_YEAR, 1, 1) + (numbers - numbers.min()) * HOUR_S, is_dated=False)
    if a_day := periods_in_a_cycle(numbers):
        return _undated((numbers - numbers.min()) * DAY_S / a_day)
    check_hour_after_hour(counter, numbers, options, record)
    return None


def _undated(time: Floats) -> Stamps:
    return Stamps(_day_after_day(time), is_dated=False)
