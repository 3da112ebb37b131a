"""PyPSA's snapshots as steps of an hour or less."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.parts import MAX_ROWS
from reltoolkit.model.record import Record

_HOUR = pd.Timedelta(hours=1)


class Steps(NamedTuple):
    snapshot: Ints  # the position of the snapshot that holds in each step
    times: pd.Index | None  # None for a single snapshot, which holds all year


def steps_of(network: Any, name: str, record: Record) -> Steps:
    snapshots = network.snapshots
    if isinstance(snapshots, pd.MultiIndex):
        raise InputError(
            f"{name}: it has investment periods. Build a network of one period, with that period's snapshots "
            "and the assets of n.get_active_assets(component, period)."
        )
    if len(snapshots) == 1:
        return Steps(np.zeros(1, np.int64), None)
    weights = network.snapshot_weightings["generators"].to_numpy(float)
    is_dated = isinstance(snapshots, pd.DatetimeIndex)
    hours = _dated_lengths(snapshots, weights, name, record) if is_dated else weights
    if is_dated and (hours == hours[0]).all() and hours[0] <= 1:
        return Steps(np.arange(len(snapshots)), snapshots.rename(None))
    if not (hours >= 1).all() or (hours % 1).any() or hours.sum() > MAX_ROWS["load"]:
        raise InputError(
            f"{name}: its snapshots do not last whole hours, {MAX_ROWS['load']:,} at most in all. "
            "Give it hourly ones, with n.set_snapshots(...) and n.snapshot_weightings.loc[:] = 1."
        )
    if hours.max() > 1:
        record.note(f"{name}: each snapshot was held for all its hours, up to {hours.max():g}, which hides peaks.")
    snapshot = np.repeat(np.arange(len(snapshots)), hours.astype(int))
    if not is_dated:
        record.mention(f"{name}: the snapshots have no dates, and were taken as hours from 1 January.")
        return Steps(snapshot, pd.RangeIndex(len(snapshot)))
    hours_in = np.concatenate([np.arange(int(length)) for length in hours])
    return Steps(snapshot, (snapshots[snapshot] + pd.to_timedelta(hours_in, unit="h")).rename(None))


def _dated_lengths(snapshots: pd.DatetimeIndex, weights: Floats, name: str, record: Record) -> Floats:
    """The hours of each snapshot. Uneven steps serve only if the weightings fill the time between them."""
    earlier, later = snapshots[:-1], snapshots[1:]
    gaps = ((later - earlier) / _HOUR).to_numpy()
    skips_leap_day = earlier.is_leap_year & (earlier.month == 2) & (earlier.day == 28) & (later.month == 3)
    if gaps.min() < 24:
        gaps = gaps - 24 * skips_leap_day
    if np.allclose(gaps, weights[:-1]):
        return np.append(gaps, gaps[-1] if np.isclose(gaps[-1], weights[-1]) else weights[-1])
    if gaps[0] <= 0 or not np.allclose(gaps, gaps[0]):
        at = np.argmax(~np.isclose(gaps, gaps[0]))
        raise InputError(
            f"{name}: its snapshots are not evenly spaced, from {earlier[at]} to {later[at]}. Keep an unbroken run "
            "with n.set_snapshots(n.snapshots[first:last]), or give it a whole year of hours."
        )
    if not np.allclose(weights, weights[0]):
        raise InputError(
            f"{name}: its snapshots have unequal weightings, and every hour counts the same here. "
            f"To accept that, type n.snapshot_weightings.loc[:] = {gaps[0]:g}."
        )
    record.note(f"{name}: the snapshot weighting of {weights[0]:g} was not used: each lasts {gaps[0]:g} h.")
    return np.full(len(snapshots), gaps[0])
