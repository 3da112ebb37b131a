"""Turns times on the wall into instants. Where the clocks change, one hour is missing or comes twice."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.model.clock.spellings import DAY_S, HOUR_S, datetimes_of, seconds_of

_CHANGING_ZONES = (  # One for each set of dates and hours on which clocks change
    "America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland",
    "America/Santiago", "America/Sao_Paulo", "America/Mexico_City", "America/Havana", "America/Asuncion",
    "Asia/Jerusalem", "Asia/Beirut", "Asia/Tehran", "Africa/Cairo", "Europe/Moscow", "Atlantic/Azores",
)  # fmt: skip


class NamedZone(NamedTuple):
    zone: str
    fixed_h: float | None = None  # The name is that of one offset, unless the times show that the clock changes.


NAMED_ZONES = {
    **dict.fromkeys(("cet", "cest"), NamedZone("Europe/Berlin")),
    **dict.fromkeys(("eet", "eest"), NamedZone("Europe/Athens")),
    "bst": NamedZone("Europe/London"),
    "jst": NamedZone("Asia/Tokyo"),
    "aest": NamedZone("Australia/Sydney", 10),
    "aedt": NamedZone("Australia/Sydney", 11),
}
for _letter, _city, _hours in (
    ("e", "New_York", -5),
    ("c", "Chicago", -6),
    ("m", "Denver", -7),
    ("p", "Los_Angeles", -8),
):
    NAMED_ZONES[f"{_letter}st"] = NamedZone(f"America/{_city}", _hours)
    NAMED_ZONES[f"{_letter}dt"] = NamedZone(f"America/{_city}", _hours + 1)
    NAMED_ZONES[f"{_letter}pt"] = NamedZone(f"America/{_city}")


class Placed(NamedTuple):
    """The start of each row's step."""

    instant: Floats  # in UTC; or, if the zone is not known, in its standard time
    wall: Floats


def on_the_wall(instant: Floats, zone: str) -> Floats:
    return seconds_of(datetimes_of(instant).tz_localize("UTC").tz_convert(zone))


def standard_offset(zone: str, wall: Floats) -> float:
    """The smaller of the offsets in the two halves of the year."""
    instants = wall[0] + np.array([0, 91, 182, 273]) * DAY_S
    return float((on_the_wall(instants, zone) - instants).min())


def placed_in(zone: str, wall: Floats, step: float, are_ends: bool) -> Placed | None:
    """None if some time does not exist there. The rows run forward, so of two equal times the first is the earlier.

    The end of the last step before a change is written by the old clock or by the new one, so both are tried.
    """
    is_first = ~pd.Series(wall).duplicated().to_numpy()
    found = []
    for before, after in ((step, 0.0), (0.0, step)) if are_ends else ((0.0, 0.0),):
        local = datetimes_of(wall - before).tz_localize(zone, ambiguous=is_first, nonexistent="NaT")
        instant = seconds_of(local.tz_convert("UTC")) - after
        if not np.isnan(instant).any():
            found.append(Placed(instant, on_the_wall(instant, zone)))
    return min(found, key=lambda placed: breaks(placed, step), default=None)


def breaks(placed: Placed, step: float) -> int:
    """The steps that are irregular both in time and on the wall."""
    order = np.argsort(placed.instant, kind="stable")
    return int(np.count_nonzero((np.diff(placed.instant[order]) != step) & (np.diff(placed.wall[order]) != step)))


def zone_that_explains(wall: Floats, step: float, are_ends: bool) -> str | None:
    """A zone whose clock changes fall just where the times skip or repeat an hour, if any do."""
    steps = np.diff(np.sort(wall))
    if not np.any((steps == 0) | (steps == step + HOUR_S)):
        return None
    best, fewest = None, breaks(Placed(wall, wall), step)
    for zone in _CHANGING_ZONES:
        placed = placed_in(zone, wall, step, are_ends)
        if placed is not None and (count := breaks(placed, step)) < fewest:
            best, fewest = zone, count
        if not fewest:
            break
    return best


def _midnight(date: Floats, zone: str) -> Floats:
    """The instant at which each date begins."""
    is_first = np.ones(len(date), bool)
    local = datetimes_of(date).tz_localize(zone, ambiguous=is_first, nonexistent="shift_forward")
    return seconds_of(local.tz_convert("UTC"))


def day_length(date: Floats, zone: str) -> Floats:
    return _midnight(date + DAY_S, zone) - _midnight(date, zone)


def time_of_day(date: Floats, elapsed: Floats, zone: str) -> Floats:
    """What the wall shows when so many seconds of each date have `elapsed`."""
    return on_the_wall(_midnight(date, zone) + elapsed, zone) - date


def zone_with_days(date: Floats, length: Floats, step: float) -> str | None:
    """The zone in which most of these dates have these lengths of 23 or 25 hours, if any has."""
    if not len(date):
        return None
    # All of Europe changes on the same dates. Of its markets, it is Britain's that numbers half hours.
    zones = ("Europe/London", *_CHANGING_ZONES) if step == HOUR_S / 2 else _CHANGING_ZONES
    matches = {zone: np.count_nonzero(day_length(date, zone) == length) for zone in zones}
    best = max(matches, key=matches.__getitem__)
    return best if matches[best] else None
