"""Checks that the timestamps beside a series are one hour apart, and finds where in the year they start."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.headers import normal
from reltoolkit.model.timeline import CLOCK_COLUMNS

_COUNTERS = ("hour", "h", "hr", "hour_ending", "he", "period")
_NAMES = (*CLOCK_COLUMNS, *_COUNTERS, "date_time", "time_stamp", "week", "index", "unnamed_0")
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}(\b|T)")
_TIME = re.compile(r"(\d{1,2}):(\d\d)(:\d\d)?")


def is_clock(header: str, cells: list[Any]) -> bool:
    first = str(cells[0]) if cells else ""
    return normal(header) in _NAMES or bool(_DATE.match(first) and not re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d+)?", first))


def hours_of_year(source: str, header: str, cells: list[Any], lines: list[int]) -> np.ndarray | None:
    """The hour of the year of each row, where the column tells it. Raises if the rows are not hourly."""
    texts = [str(cell) for cell in cells]

    def refuse(wrong: np.ndarray) -> InputError:
        row = int(np.argmax(wrong)) + 1
        return InputError(
            f"{source}, row {lines[row]}, column {header}: {texts[row]!r} is not one hour after {texts[row - 1]!r}. "
            "The table needs one row for every hour, in order."
        )

    times = [_TIME.fullmatch(text) for text in texts]
    if all(times):
        wrong = np.diff([60 * int(t[1]) + int(t[2]) for t in times if t]) % 1440 != 60
    elif normal(header) in _COUNTERS and all(re.fullmatch(r"\d{1,9}(\.\d+)?", text) for text in texts):
        values = np.array(texts, float)
        wrong = (np.diff(values) != 1) & ~((values[1:] <= 1) & np.isin(values[:-1] - values[1:], (23, 167)))
    elif texts and _DATE.match(texts[0]):
        readings = _readings(texts)
        if not readings:
            warnings.warn(
                f"{source}, column {header}: the times were not understood. Rows count as hours.", stacklevel=2
            )
            return None
        fitting = [stamps for stamps in readings if not _irregular(stamps).any()]
        if not fitting:
            raise refuse(min(map(_irregular, readings), key=np.sum))
        if len({stamps[0] for stamps in fitting}) > 1:
            return None  # 01/02 may be January or February.
        start = fitting[0][0]
        leap = start.is_leap_year and len(texts) <= 8784
        return (24 * (start.day_of_year - 1) + start.hour + np.arange(len(texts))) % (8784 if leap else 8760)
    else:
        return None
    if wrong.sum() > 2 * (len(texts) // 4000):  # Long series may have the steps of daylight saving.
        raise refuse(wrong)
    return None


def _readings(texts: list[str]) -> list[pd.DatetimeIndex]:
    readings = []
    for day_first in (False,) if re.match(r"\d{4}", texts[0]) else (False, True):
        with warnings.catch_warnings(action="ignore"):
            form = "ISO8601" if re.match(r"\d{4}-", texts[0]) else None
            stamps = pd.to_datetime(texts, dayfirst=day_first, format=form, errors="coerce", utc=True)
        if not stamps.isna().any():
            readings.append(stamps)
    return readings


def _irregular(stamps: pd.DatetimeIndex) -> np.ndarray:
    """Which steps are not an hour. A column of dates alone must have each date about 24 times."""
    steps = ((stamps[1:] - stamps[:-1]) / pd.Timedelta(hours=1)).to_numpy()
    if (stamps == stamps.normalize()).all():
        ends = np.flatnonzero(steps)
        wrong = (steps != 0) & (steps != 24)
        wrong[ends[1:]] |= np.abs(np.diff(ends) - 24) > 1
        return wrong
    shifts = np.isin(steps, (0, 2))
    return (steps != 1) & ~(shifts & (shifts.sum() <= 2 * (len(steps) // 4000)))
