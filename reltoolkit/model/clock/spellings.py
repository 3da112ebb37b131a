"""Reads one column of dates or times, however they are spelt. All times are seconds, and dates count from 1970."""

import calendar
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats
from reltoolkit.model.clock.options import TimeOptions
from reltoolkit.model.record import Record

HOUR_S, DAY_S = 3600, 86400
NO_YEAR, NO_LEAP_YEAR = 1901, 1904  # for dates that come without one

_SERIAL_OF_1970 = 25569  # A spreadsheet counts days from 30 December 1899.
_SERIALS, _UNIX_SECONDS = (3654, 109575), (1e8, 5e9)  # about 1910 to 2200
_ZONES_H = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2,
    "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4,
    "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "HST": -10,
}  # fmt: skip
_NO_OFFSET = ("", "DST", "EPT", "CPT", "MPT", "PPT", "ET", "CT", "MT", "PT", "UHR", "H")
_END_OF_INTERVAL = re.compile(r"(:\d\d.*?)(?:\s+(?:-|to|bis)\s+|\s*[–—]\s*|/(?=\d{4}-)).*")
_DATE_THEN_TIME = re.compile(r"(?i)(.*?)(?:^|[\s,_T-]+)(\d\d?(?::\d\d|h\d\d|\s*[ap]\.?m\b).*)")
_COMPACT = re.compile(r"^((?:19|20|21)\d\d)(\d\d)(\d\d)(?:[T: ]?(\d\d)(\d\d)?(\d\d)?)?(Z?)$")
_DATE_THEN_HOUR = re.compile(r"(?i)^(\d{1,4}([-/.])\w+\2\d{1,4})[ T]+(\d\d?)(?:\.(\d\d)(?:\.\d\d)?)?(Z|[+-]\d\d)?$")
_TIME = re.compile(r"(?i)(\d\d?)(?:[:h]([0-5]\d))?(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?\s*(.*)")
_OFFSET = re.compile(r"(?i)(?:utc|gmt)?\s*([+-])(\d\d?):?(\d\d)?")
_WEEKDAY = re.compile(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,]?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/. ]+(\d\d?)(?:[-/. ]+(\d{1,4}))?\.?")
_MIDNIGHT_IN_A_WORKBOOK = {"1 day, 0:00:00": "24:00", "1900-01-01 00:00:00": "24:00"}


class Spelt(NamedTuple):
    """What a column says of each row. A part that it does not give is None."""

    date: Floats | None = None
    time: Floats | None = None  # of day, up to 24:00
    offset: Floats | None = None  # ahead of UTC
    is_serial: bool = False  # Those are often rounded to a few decimals of a day.


class Column(NamedTuple):
    source: str
    header: str
    cells: pd.Series

    @property
    def place(self) -> str:
        return f"{self.source}, column {self.header}" if self.header else self.source

    def refuse(self, bad: Bools, what: str = "a date or time") -> None:
        if bad.any():
            row = int(np.argmax(bad))
            cell = self.cells.iloc[row]
            raise InputError(
                f"{self.source}, row {self.cells.index[row]}, column {self.header or '(no header)'}: "
                f"{'a blank' if pd.isna(cell) else repr(str(cell))} is not understood as {what}. Write times like "
                f"2021-07-01 17:00; or, if the rows are hours in order, leave the column out (--column "
                f"'{self.header}=ignore')."
            )


def read_column(column: Column, options: TimeOptions, record: Record) -> Spelt:
    if column.cells.isna().mean() > 0.5:  # A date may stand only in its first row.
        column = column._replace(cells=_filled_down(column.cells))
    cells = column.cells
    column.refuse(cells.isna().to_numpy())
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if pd.api.types.is_datetime64_any_dtype(cells):
        return _from_datetimes(pd.DatetimeIndex(cells))
    if pd.api.types.is_timedelta64_dtype(cells):
        return Spelt(time=cells.dt.total_seconds().to_numpy())
    numbers = as_numbers(cells)
    if numbers is None:
        return _from_texts(column, [str(cell).strip() for cell in cells.tolist()], options, record)
    if all(_COMPACT.match(f"{x:.0f}") for x in numbers[[0, -1]]) and not _are_unix_times(numbers):
        return _from_texts(column, [f"{x:.0f}" for x in numbers], options, record)
    return _from_numbers(column, numbers)


def _filled_down(cells: pd.Series) -> pd.Series:
    latest = np.maximum.accumulate(np.where(cells.isna(), 0, np.arange(len(cells))))
    return cells.iloc[latest].set_axis(cells.index)


def as_numbers(cells: pd.Series) -> Floats | None:
    """None unless all are."""
    if cells.dtype.kind in "mMb" or np.isnan(pd.to_numeric(pd.Series([str(cells.iloc[0])]), errors="coerce")[0]):
        return None
    numbers = floats_of(cells)
    return numbers if np.isfinite(numbers).all() else None


def floats_of(cells: pd.Series) -> Floats:
    """NaN for a cell that is no number."""
    return np.asarray(pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan))


def seconds_of(stamps: pd.DatetimeIndex) -> Floats:
    """On the wall. NaN for NaT."""
    return np.array((stamps.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(seconds=1), float)


def datetimes_of(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.rint(seconds).astype("datetime64[s]"))


def has_a_year(wall: float) -> bool:
    """Of its own, as against one that stands in for none."""
    return wall > date_of(NO_LEAP_YEAR + 30, 12, 31)


def shown(wall: float) -> str:
    stamp = datetimes_of(np.array([wall]))[0]
    return stamp.strftime("%Y-%m-%d %H:%M" if has_a_year(wall) else "%d %b %H:%M")


def is_29_february(wall: Floats) -> Bools:
    days = datetimes_of(wall)
    return np.asarray((days.month == 2) & (days.day == 29))


def _from_datetimes(stamps: pd.DatetimeIndex) -> Spelt:
    wall = seconds_of(stamps)
    offset = None if stamps.tz is None else np.rint(wall - seconds_of(stamps.tz_convert("UTC")))
    return Spelt(wall - wall % DAY_S, wall % DAY_S, offset)


def _are_unix_times(numbers: Floats) -> bool:
    """As against 2021070117, which has as many digits."""
    return len(numbers) > 1 and bool(np.all(np.diff(numbers) % 60 == 0)) and _UNIX_SECONDS[0] < numbers[0] < 2.2e9


def _from_numbers(column: Column, numbers: Floats) -> Spelt:
    """Fractions of a day, a spreadsheet's serial numbers, or Unix times in seconds or milliseconds."""
    if numbers.min() >= 0 and numbers.max() <= 1:
        return Spelt(time=numbers * DAY_S, is_serial=True)
    for per_second in (1, 1000):
        seconds = numbers / per_second
        if _UNIX_SECONDS[0] < seconds.min() and seconds.max() < _UNIX_SECONDS[1]:
            return Spelt(seconds - seconds % DAY_S, seconds % DAY_S, np.zeros(len(seconds)))
    column.refuse((numbers < _SERIALS[0]) | (numbers > _SERIALS[1]))
    return Spelt((np.floor(numbers) - _SERIAL_OF_1970) * DAY_S, numbers % 1 * DAY_S, is_serial=True)


def _from_texts(column: Column, texts: list[str], options: TimeOptions, record: Record) -> Spelt:
    """A year has few different dates and times of day, so each of those is read once."""
    date_texts, time_texts = zip(*map(_date_and_time, texts), strict=True)
    date = time = offset = None
    if any(time_texts):
        codes, distinct = pd.factorize(np.array(time_texts, object))
        time, offset = np.array([_time_and_offset(text) for text in distinct])[codes].T
        column.refuse(np.isnan(time))
        offset = _true_offsets(column, time, offset)
    if any(date_texts):
        date = _dates(column, date_texts, options, record)
    column.refuse(np.array([date is None and time is None]))
    return Spelt(date, time, offset)


def _date_and_time(text: str) -> tuple[str, str]:
    """Of an interval, its start."""
    text = _END_OF_INTERVAL.sub(r"\1", _MIDNIGHT_IN_A_WORKBOOK.get(text, text))
    if compact := _COMPACT.match(text):
        year, month, day, hour, minute, second, zone = compact.groups()
        return f"{year}-{month}-{day}", f"{hour}:{minute or '00'}:{second or '00'}{zone}" if hour else ""
    if short := _DATE_THEN_HOUR.match(text):
        return short[1], f"{short[3]}:{short[4] or '00'}{short[5] or ''}"
    both = _DATE_THEN_TIME.fullmatch(text)
    return (both[1], both[2]) if both else (text, "")


def _time_and_offset(text: str) -> tuple[float, float]:
    """The time is NaN if it is not understood. A spreadsheet leaves out that of midnight."""
    match = _TIME.fullmatch(text or "0:00")
    if match is None:
        return np.nan, np.nan
    hour, half_of_day = int(match[1]), (match[4] or "").lower()
    if half_of_day:
        if hour > 12:
            return np.nan, np.nan
        hour = hour % 12 + (12 if half_of_day == "p" else 0)
    time = HOUR_S * hour + 60 * int(match[2] or 0) + float((match[3] or "0").replace(",", "."))
    offset = zone_offset(match[5])
    return (np.nan, np.nan) if offset is None or time > DAY_S else (time, offset)


def zone_offset(text: str) -> float | None:
    """NaN for a word that gives no offset, and None for one that is not understood."""
    text = text.strip("()[] ").upper()
    if match := _OFFSET.fullmatch(text):
        return (-1 if match[1] == "-" else 1) * (HOUR_S * int(match[2]) + 60 * int(match[3] or 0))
    if text in _ZONES_H:
        return HOUR_S * _ZONES_H[text]
    return np.nan if text in _NO_OFFSET else None


def _true_offsets(column: Column, time: Floats, offset: Floats) -> Floats | None:
    """In "05:00-06:00" the end of an interval looks like an offset. But it moves with the start."""
    is_given = ~np.isnan(offset)
    if not is_given.any():
        return None
    column.refuse(~is_given, "a time with an offset, as the other rows have")
    is_interval = len(np.unique(offset)) > 1 and len(np.unique((-offset - time) % DAY_S)) == 1
    return None if is_interval else offset


def _dates(column: Column, texts: tuple[str, ...], options: TimeOptions, record: Record) -> Floats:
    """Where day and month could be swapped, by the one order in which the days follow each other."""
    codes, distinct = pd.factorize(np.array(texts, object))
    orders = [options.date_order] if options.date_order else ["dmy", "mdy"]
    readings = {order: np.array([_date(text, order) for text in distinct]) for order in orders}
    best = min(readings.values(), key=lambda dates: np.isnan(dates).sum())
    column.refuse(np.isnan(best)[codes])
    possible = {order: dates for order, dates in readings.items() if not np.isnan(dates).any()}
    breaks = {order: _breaks(dates) for order, dates in possible.items()}
    if not options.date_order and min(breaks.values()) > 0:
        year_first = np.array([_date(text, "ymd") for text in distinct])
        if not np.isnan(year_first).any() and _breaks(year_first) < min(breaks.values()):
            possible["ymd"], breaks["ymd"] = year_first, _breaks(year_first)
    if all(np.array_equal(dates, best) for dates in possible.values()):
        return with_years(best[codes])

    order, runner_up, *_ = sorted(breaks, key=breaks.__getitem__)
    if breaks[order] == breaks[runner_up]:
        example = distinct[np.argmax(possible[order] != possible[runner_up])]
        raise InputError(
            f"{column.place}: in {example!r}, the day or the month may come first. "
            "Give date_order='dmy' or 'mdy' (--date-order dmy), or write it like 2021-07-01."
        )
    first = {"dmy": "day", "mdy": "month", "ymd": "year"}[order]
    record.mention(f"{column.place}: the {first} was taken to come first, since the days then follow each other.")
    return with_years(possible[order][codes])


def _breaks(dates: Floats) -> int:
    return int(np.count_nonzero(np.diff(np.sort(dates)) != DAY_S))


def _date(text: str, order: str) -> float:
    """NaN if it is none in that `order`. A year of four digits, or a month's name, settles the order itself."""
    text = _WEEKDAY.sub("", text).strip(" ,")
    try:
        if numeric := _NUMERIC_DATE.fullmatch(text):
            order = "ymd" if len(numeric[1]) == 4 else order
            parts = dict(zip(order, numeric.groups(), strict=True))
            return date_of(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
        if not re.search(r"(?i)[a-z]{3}", text):
            return np.nan
        # What the text leaves out comes from the default, so two defaults show that it has a day and a month.
        one, other = (
            parser.parse(text, default=default, dayfirst=True, yearfirst=order == "ymd", ignoretz=True)
            for default in (pd.Timestamp(NO_LEAP_YEAR, 1, 1), pd.Timestamp(NO_LEAP_YEAR, 3, 2))
        )
        return date_of(one.year, one.month, one.day) if one == other and not one.hour else np.nan
    except (ValueError, TypeError, OverflowError):
        return np.nan


def _year(text: str | None) -> int:
    if text is None:
        return NO_LEAP_YEAR
    return int(text) if len(text) > 2 else int(text) + (2000 if int(text) < 70 else 1900)


def date_of(year: int, month: int, day: int) -> float:
    try:
        is_valid = 1900 <= year <= 2260 and 1 <= day <= calendar.monthrange(year, month)[1]
    except ValueError:
        is_valid = False
    return float(calendar.timegm((year, month, day, 0, 0, 0))) if is_valid else np.nan


def with_years(dates: Floats) -> Floats:
    """Dates without a year have all been put in NO_LEAP_YEAR. Move on a year wherever January follows December."""
    days = datetimes_of(dates)
    if not (days.year == NO_LEAP_YEAR).all():
        return dates
    month, day = days.month.to_numpy(), days.day.to_numpy()
    steps = np.diff(month)
    turns = np.append(0, np.cumsum((steps == -11).astype(int) - (steps == 11)))
    turns -= turns.min()
    is_leap_day = (month == 2) & (day == 29)
    year = turns + (NO_LEAP_YEAR - turns[np.argmax(is_leap_day)] if is_leap_day.any() else NO_YEAR)
    return seconds_of(pd.DatetimeIndex(pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")))


def month_numbers(cells: pd.Series) -> Floats:
    """From numbers or English names. NaN for anything else."""
    names = parser.parserinfo()
    by_name = [names.month(str(cell).strip(" .")) or np.nan for cell in cells.tolist()]
    return np.fmax(floats_of(cells), by_name)
