"""Finds the whole years among a load's hours. Each has 365 days, on a clock that does not change in summer."""

from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.clock.hours import Clock
from reltoolkit.model.clock.spellings import DAY_S, HOUR_S, datetimes_of, has_a_year, is_29_february
from reltoolkit.model.timeline import MONTH_DAYS, YEAR_H

MOST_LACKING_H = 24
"""A year that lacks so few hours is still whole. Joining local time to UTC costs some, and 52 weeks lack a day."""

_DAY_H = 24
_MARCH = _DAY_H * (31 + 28)  # its first hour of the year
_FIRSTS_OF_MONTHS = _DAY_H * np.cumsum((0, *MONTH_DAYS[:-1]))


class Hours(NamedTuple):
    """The load's rows, but for those of 29 February. A position is 8760 times the year, plus the hour of the year."""

    row: Ints
    position: Ints  # in standard time. It rises.
    ahead: Ints  # 1 in summer time
    has_years: bool  # or they count from 1


class Year(NamedTuple):
    name: str
    row: Ints  # of the load, for each hour
    n_lacking: int  # hours that have the row of a neighbouring day


class Years(NamedTuple):
    whole: list[Year]
    hour_of_year: Ints
    in_part_years: dict[str, int]  # the hours that are left out of each


def dated_hours(clock: Clock) -> Hours:
    offset = clock.wall - clock.instant
    standard = clock.instant + offset.min()
    row = np.flatnonzero(~is_29_february(standard))
    ahead = (offset[row] - offset.min()) // HOUR_S
    return Hours(row, _positions(standard[row]), ahead.astype(np.int64), has_a_year(clock.wall[0]))


def _positions(seconds: Floats) -> Ints:
    stamps = datetimes_of(seconds)
    day = stamps.day_of_year - 1 - (stamps.is_leap_year & (stamps.month > 2))
    return np.asarray(YEAR_H * stamps.year.to_numpy(np.int64) + _DAY_H * day + seconds % DAY_S // HOUR_S, np.int64)


def undated_hours(hour_of_year: Ints) -> Hours:
    """A year begins where the hours fall back. 29 February is a second 28th, or makes its year run up to 8783."""
    year = 1 + np.append(0, np.cumsum(np.diff(hour_of_year) < -YEAR_H / 2))
    is_long = np.isin(year, year[hour_of_year >= YEAR_H])
    is_leap_day = is_long & (hour_of_year // _DAY_H == _MARCH // _DAY_H) | _is_a_second_28th(hour_of_year)
    row = np.flatnonzero(~is_leap_day)
    wall = (YEAR_H * year + hour_of_year - _DAY_H * (is_long & (hour_of_year >= _MARCH)))[row]
    ahead = _summer_time(wall)
    if (is_backward := np.diff(wall - ahead) <= 0).any():
        raise InputError(
            f"weather_years: the load's hour_of_year repeats or runs backward in row {row[is_backward.argmax() + 1]}, "
            "so it does not show the years. Give the load its dates."
        )
    return Hours(row, wall - ahead, ahead, has_years=False)


def _is_a_second_28th(hour_of_year: Ints) -> Bools:
    is_second = np.zeros(len(hour_of_year), bool)
    for first in 1 + np.flatnonzero((hour_of_year[:-1] == _MARCH - 1) & (hour_of_year[1:] == _MARCH - _DAY_H)):
        is_second[first : first + _DAY_H] = True
    return is_second & (hour_of_year < _MARCH)


def _summer_time(wall: Ints) -> Ints:
    """From a missing hour to a repeated one, if those come by turns."""
    step = np.diff(wall)
    ahead = np.append(0, np.cumsum((step == 2).astype(np.int64) - (step == 0)))
    changes_by_turns = np.ptp(ahead) == 1 and (step == 0).any()
    return ahead - ahead.min() if changes_by_turns else np.zeros(len(wall), np.int64)


def whole_years(hours: Hours) -> Years:
    """From 1 January; or from the first month, day or hour of the data, if that gives more years, or fuller ones."""
    wall = (hours.position + hours.ahead) % YEAR_H
    may_begin = (wall == 0, np.isin(wall, _FIRSTS_OF_MONTHS), wall % _DAY_H == 0, wall == wall[0])
    firsts = dict.fromkeys(int(is_start.argmax()) for is_start in may_begin if is_start.any())
    return max((_years_from(hours, first) for first in firsts), key=_fullness)


def _fullness(years: Years) -> tuple[int, int]:
    return len(years.whole), -sum(year.n_lacking for year in years.whole)


def _years_from(hours: Hours, first: int) -> Years:
    """Each begins on an anniversary of the `first` of the `hours`."""
    start, ahead = int(hours.position[first]), int(hours.ahead[first])
    year, hour = np.divmod(hours.position - start, YEAR_H)
    whole, parts = [], {}
    for number, begin, size in zip(*np.unique(year, return_index=True, return_counts=True), strict=True):
        name = _name(start + ahead + YEAR_H * int(number), hours.has_years)
        if YEAR_H - size > MOST_LACKING_H:
            parts[name] = int(size)
            continue
        row = np.full(YEAR_H, -1)
        row[hour[begin : begin + size]] = hours.row[begin : begin + size]
        whole.append(Year(name, _completed(row), YEAR_H - int(size)))
    return Years(whole, (start + ahead + np.arange(YEAR_H)) % YEAR_H, parts)


def _completed(row: Ints) -> Ints:
    """An hour without a row gets that of the nearest earlier day that has one, or else of the nearest later day."""
    by_day = row.reshape(-1, _DAY_H).copy()
    for day, hour in np.argwhere(by_day < 0):
        others = np.concatenate([by_day[:day, hour][::-1], by_day[day:, hour]])
        by_day[day, hour] = others[others >= 0][0]
    return by_day.ravel()


def _name(start: int, has_years: bool) -> str:
    """Of the year from that position. One that begins within a day of 1 January is that calendar year."""
    year, hour = divmod(start + _DAY_H, YEAR_H)
    if not has_years:
        return f"year {year}"
    return str(year) if hour <= 2 * _DAY_H else f"{year}-{year + 1}"
