"""Turns numbered hours and settlement periods into times of day, in seconds."""

import re

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats
from reltoolkit.model.clock.options import TimeOptions
from reltoolkit.model.clock.roles import marks_ends
from reltoolkit.model.clock.spellings import DAY_S, HOUR_S, Column, as_numbers
from reltoolkit.model.clock.zones import day_length, time_of_day, zone_with_days
from reltoolkit.model.labels import normal
from reltoolkit.model.record import Record

_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_CYCLES_H = (24, 168, 8736, 8760, 8784)  # A count of hours may start again each day, week or year.
_HALF_A_YEAR_H = 4000  # or a little less
_COUNT = re.compile(r"(?i)(?:he|hb|h|sp)?\s*(\d+(?:\.\d+)?)\s*(?:[*xab]|dst|([-–])\s*\d+)?")


def is_a_count(cell: object) -> bool:
    return bool(_COUNT.fullmatch(str(cell).strip().removeprefix("-")))


def counts(column: Column) -> tuple[Floats, bool]:
    """Numbers such as 3, "HE03" or "02-03"; and whether they are the starts of such intervals."""
    numbers = as_numbers(column.cells)
    if numbers is not None:
        return numbers, False
    matches = [_COUNT.fullmatch(str(cell).strip()) for cell in column.cells.tolist()]
    column.refuse(np.array([match is None for match in matches]), "a number of an hour or a period")
    return np.array([float(match[1]) for match in matches if match]), any(match[2] for match in matches if match)


def by_hours(date: Floats, column: Column, options: TimeOptions, record: Record) -> Floats:
    hours, are_starts = counts(column)
    if hours.max() >= 100 and np.all(hours % 100 < 60) and hours.max() <= 2400:  # as in 1730
        hours = hours // 100 + hours % 100 / 60
    if hours.max() > 25 and np.all(np.diff(hours) == 1):  # They count on through the year.
        return by_order_of_rows(date, column.source, options, record)
    column.refuse((hours < 0) | (hours > 25), "an hour of the day")
    are_ends = False if are_starts else marks_ends(column.header)
    if hours.max() >= 24 and hours.min() > 0:
        are_ends = True
    elif are_ends is None and hours.min() == 1:
        are_ends = True
        record.mention(f"{column.place}: hour 1 was taken to be the one that ends at 01:00.")
    if not are_ends:
        return hours * HOUR_S
    if np.any(hours % 1):
        return (hours - np.diff(np.unique(hours)).min()) * HOUR_S
    return _numbered(date, hours, HOUR_S, options)


def by_periods(date: Floats, column: Column, options: TimeOptions, record: Record) -> Floats:
    periods = counts(column)[0]
    if periods.max() > _PERIODS_A_DAY[0] and np.all(np.diff(periods) == 1) and np.ptp(date) > 0:
        return by_order_of_rows(date, column.source, options, record)
    column.refuse(periods < 0, "a period of the day")
    periods = periods + (periods.min() == 0)
    a_day = _periods_a_day(column.place, periods.max())
    if np.ptp(date) == 0 and periods.max() < a_day:
        if {"settlement", "trading", "sp"} & {*normal(column.header).split("_")}:
            a_day = max(a_day, 48)
        record.note(f"{column.place}: with less than a day of them, periods were taken as {1440 / a_day:g} minutes.")
    return _numbered(date, periods, DAY_S / a_day, options)


def _periods_a_day(place: str, most: float) -> int:
    for a_day in _PERIODS_A_DAY:
        if most <= a_day + a_day / 24:
            return a_day
    raise InputError(f"{place}: a day has {most:g} periods, of no known length. Give times like 2021-07-01 17:05.")


def _numbered(date: Floats, number: Floats, step: float, options: TimeOptions) -> Floats:
    """Steps that are numbered from 1 each day. When the clocks change, a day has an hour's worth more or fewer."""
    elapsed = (number - 1) * step
    of_day = pd.Series(number).groupby(date)
    first, last, size = (of_day.transform(what).to_numpy() for what in ("min", "max", "nunique"))
    has_no_repeat = size == of_day.transform("size").to_numpy()
    is_unbroken = has_no_repeat & (size == last - first + 1)
    if step == HOUR_S:
        elapsed, is_by_the_wall = _with_hour_25(date, number, elapsed)
        is_unbroken &= ~is_by_the_wall
    length = last * step
    is_odd_day = is_unbroken & (np.abs(length - DAY_S) == HOUR_S)
    zone = options.time_zone or zone_with_days(date[is_odd_day], length[is_odd_day], step)
    if zone is None:
        return elapsed
    is_cut_short = is_unbroken & (date == date.max()) & (length != DAY_S)
    is_counted = (is_odd_day & (length == day_length(date, zone))) | is_cut_short
    return np.where(is_counted, time_of_day(date, elapsed, zone), elapsed)


def _with_hour_25(date: Floats, number: Floats, elapsed: Floats) -> tuple[Floats, Bools]:
    """Some call the repeated hour 25, and put it where it fell. Also gives the rows of such days."""
    is_among_early_hours = (np.roll(number, 1) <= 4) & (np.roll(number, -1) <= 4)
    is_within_its_day = (np.roll(date, 1) == date) & (np.roll(date, -1) == date)
    is_inserted = (number == 25) & is_among_early_hours & is_within_its_day
    hour_before = np.minimum(np.roll(elapsed, 1), np.roll(elapsed, -1))
    return np.where(is_inserted, hour_before, elapsed), np.isin(date, date[is_inserted])


def by_order_of_rows(date: Floats, source: str, options: TimeOptions, record: Record) -> Floats:
    """Each date's rows are its steps. The first date may have only its last ones."""
    rows = pd.Series(date).groupby(date)
    number, count = rows.cumcount().to_numpy() + 1.0, rows.transform("size").to_numpy()
    if count.max() == 1 and len(date) > 1:
        raise InputError(
            f"{source}: it has one row a day. It needs one for each hour, or for a shorter step. If the hours are "
            "columns, turn them into rows: by Unpivot in a spreadsheet, or melt in pandas."
        )
    if date[0] > date[-1]:
        number = count + 1 - number
    a_day = _periods_a_day(source, count.max())
    lacking = np.where(date == date.min(), np.maximum(a_day - count, 0), 0)
    if np.ptp(date) > 0 and lacking.any():
        number = number + lacking
        record.note(f"{source}: its first date is short of {lacking.max()} rows, taken to be the earliest ones.")
    record.mention(f"{source}: the rows of each date were taken as steps of {1440 / a_day:g} minutes.")
    return _numbered(date, number, DAY_S / a_day, options)


def periods_in_a_cycle(numbers: Floats) -> int | None:
    """Of a count that starts again each day, if its periods are shorter than an hour."""
    cycles = np.unique(_cycles(numbers))
    cycles = cycles[cycles > 0]
    return int(cycles[0]) if len(cycles) == 1 and cycles[0] in _PERIODS_A_DAY[1:] else None


def _cycles(numbers: Floats) -> Floats:
    """For each row but the first: the length of the cycle that has ended, if the count starts again there; or 0."""
    steps = np.diff(numbers)
    starts_again = (numbers[1:] <= 1) & (steps < 0)
    return np.where(starts_again, 1 - steps, 0)


def check_hour_after_hour(counter: Column, numbers: Floats, options: TimeOptions, record: Record) -> None:
    """Without dates, a few jumps may be clock changes, and get a note. A file with more is refused."""
    is_jump = (np.diff(numbers) != 1) & ~np.isin(_cycles(numbers), _CYCLES_H)
    if not is_jump.any():
        return
    row = int(np.argmax(is_jump)) + 1
    place = f"{counter.source}, row {counter.cells.index[row]}, column {counter.header}"
    text = f"{place}: {numbers[row]:g} is not one hour after {numbers[row - 1]:g}."
    could_be_clock_changes = is_jump.sum() <= 2 * (len(numbers) // _HALF_A_YEAR_H)
    if options.from_file and not could_be_clock_changes:
        raise InputError(f"{text} The table needs one row for every hour, in order, or a column of dates.")
    record.note(f"{text} The rows were taken as one hour after another.")
