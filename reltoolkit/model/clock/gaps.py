"""Names the gaps in a table whose rows are in order of time, and fills the short ones if the user asks."""

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.clock.options import TimeOptions
from reltoolkit.model.clock.spellings import DAY_S, HOUR_S, floats_of, is_29_february, shown
from reltoolkit.model.clock.zones import Placed
from reltoolkit.model.record import Record, listed

CODES_FOR_MISSING = (-999, -9999, -99999, -999999, -999.9, -999.99)
_LONGEST_OFFERED_H = 168  # A longer gap is more likely a wrong date, and a straight line is no cure for it.
_MOST_FILLED = 2_000_000  # rows
_MOST_NAMED = 6  # gaps
_YEAR_S = 365.25 * DAY_S
_YEAR_SLACK_S = DAY_S  # for leap days


def without_gaps(
    source: str, table: pd.DataFrame, placed: Placed, step: Floats, options: TimeOptions, record: Record
) -> tuple[pd.DataFrame, Placed]:
    """29 February or whole years may be missing. An hour that a clock change repeats, and no row does, is filled."""
    missing = np.maximum(np.diff(placed.instant) - step[:-1], 0.0)  # after each row
    first_missing = placed.wall[:-1] + step[:-1]
    is_leap_day = (missing == DAY_S) & is_29_february(first_missing + DAY_S / 2)
    if is_leap_day.any():
        record.mention(f"{source}: it has no 29 February.")
        missing[is_leap_day] = 0.0
    if options.from_file and (is_of_years := _are_whole_years(missing, placed.instant)).any():
        record.note(f"{source}: whole years are missing: {_named(missing * is_of_years, first_missing)}.")
        missing[is_of_years] = 0.0
    if not missing.any():
        return table, placed

    gaps = _named(missing, first_missing)
    is_repeated_hour = (missing == HOUR_S) & (np.diff(placed.wall) == step[:-1])
    is_too_long = (missing > options.fill_gaps * HOUR_S) & ~is_repeated_hour
    if is_too_long.any() and not options.from_file:  # A program may have picked its hours.
        record.note(f"{source}: gaps left out of the study: {gaps}.")
        return table, placed
    added = np.ceil(missing / step[:-1]).astype(np.int64)
    if is_too_long.any() or added.sum() > _MOST_FILLED:
        row = table.index[np.argmax(is_too_long if is_too_long.any() else missing) + 1]
        raise InputError(f"{source}, row {row}: there is a gap before it. Missing: {gaps}. {_remedy(missing)}")
    record.note(f"{source}: gaps filled along straight lines: {gaps}.")
    return _filled(table, placed, step, added, is_repeated_hour)


def _are_whole_years(missing: Floats, instant: Floats) -> Bools:
    """Which gaps are, if each has a year of rows on either side. Otherwise a year is more likely mistyped."""
    years = np.rint(missing / _YEAR_S)
    is_of_years = (years > 0) & (np.abs(missing - years * _YEAR_S) <= _YEAR_SLACK_S)
    last = np.flatnonzero(is_of_years)
    runs = instant[np.append(last, -1)] - instant[np.append(0, last + 1)]
    return is_of_years & bool((runs >= _YEAR_S - _YEAR_SLACK_S).all())


def _named(missing: Floats, first_missing: Floats) -> str:
    gaps = np.flatnonzero(missing)
    named = [f"{missing[k] / HOUR_S:,.6g} h from {shown(first_missing[k])}" for k in gaps[:_MOST_NAMED]]
    if len(gaps) > _MOST_NAMED:
        named.append(f"and {len(gaps) - _MOST_NAMED:,} more")
    return "; ".join(named)


def _remedy(missing: Floats) -> str:
    needed = int(np.ceil(missing.max() / HOUR_S))
    if needed > _LONGEST_OFFERED_H:
        return "Correct the time; or, if the rows are hours in order, leave the times out (--column 'HEADER=ignore')."
    return f"Add the rows, or fill them along straight lines with fill_gaps={needed} (--fill-gaps {needed})."


def readings_of(cells: pd.Series) -> Floats:
    """NaN for a cell that is no number, or is a code for a missing one."""
    numbers = floats_of(cells)
    return np.where(np.isin(numbers, CODES_FOR_MISSING), np.nan, numbers)


def _filled(
    table: pd.DataFrame, placed: Placed, step: Floats, added: Ints, is_repeated_hour: Bools
) -> tuple[pd.DataFrame, Placed]:
    """With so many rows `added` after each, on the straight line to the next."""
    row = np.repeat(np.arange(len(table)), np.append(added, 0) + 1)
    beyond = pd.Series(row).groupby(row).cumcount().to_numpy() * step[row]
    is_new = beyond > 0
    instant = placed.instant[row] + beyond
    filled = table.iloc[row].copy()
    for name in table:
        line = np.interp(instant, placed.instant, floats_of(table[name]))
        filled[name] = np.where(is_new & ~np.isnan(line), line, filled[name].to_numpy(object))
    is_set_back = is_new & np.append(is_repeated_hour, False)[row]
    wall = placed.wall[row] + beyond - np.where(is_set_back, HOUR_S, 0)
    return filled, Placed(instant, wall)


def without_blanks(
    source: str, table: pd.DataFrame, instant: Floats, step: float, longest_h: int, record: Record
) -> pd.DataFrame:
    """A short run of blank cells, or of codes like -999, between two numbers is filled like a gap."""
    table = table.copy()
    for name in table:
        numbers = readings_of(table[name])
        is_blank = table[name].isna().to_numpy() | np.isin(floats_of(table[name]), CODES_FOR_MISSING)
        is_known = ~np.isnan(numbers)
        known_at = pd.Series(np.where(is_known, instant, np.nan))
        run = (known_at.bfill() - known_at.ffill() - step).to_numpy()
        is_filled = is_blank & (run <= longest_h * HOUR_S)
        if is_filled.any():
            line = np.interp(instant, instant[is_known], numbers[is_known])
            table[name] = np.where(is_filled, line, table[name].to_numpy(object))
            rows = listed(dict.fromkeys(table.index[is_filled]))
            record.note(f"{source}, column {name}: rows filled along straight lines: {rows}.")
    return table
