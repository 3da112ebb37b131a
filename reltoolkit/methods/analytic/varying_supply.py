"""Exact risk where capacities follow series and maintenance schedules.

The units that share a series and a schedule have one *profile*: a factor on their capacities in each hour.

1. Sort the profiles into those that seldom change, and the *varying* ones. In the hour in which a profile of the first
   kind changes it is varying too, so that a state is followed across the change and the entries are exact.
2. Group the hours into *stretches*, in which the same profiles vary and all others have the same factors. Build one
   capacity table of those others for each stretch.
3. In each hour, take each combination of the varying capacities from the load, and look the rest up in the table.

Where the combinations are too many, step 3 rounds their sum to a grid of bins, and `slack_mw` bounds the error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.analytic.capacity import CapacityTable, UnitStates, add_state, risk_at
from reltoolkit.methods.analytic.pieces import pieces
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES, LOSS, POWER

_SELDOM = 120  # changes a period: more than a monthly or weekly series makes, and fewer than a daily one
_NEGLIGIBLE = 1e-18  # A probability below this is lost in the rounding of a sum near 1.
_MAX_LOOK_UPS = 600_000_000  # combinations times hours; a few seconds' work
_MAX_COMBINATIONS = 200_000  # Their capacities are all held at once, in 1.6 MB a profile.
_BINS = 400  # Rounding then moves each profile by at most 1/800 of the range of the sum.


class _Varying(NamedTuple):
    """The varying profiles. The v-th has the capacities ``mw[first[v]:first[v + 1]]``, ascending, before its factor."""

    profile: Ints
    first: Ints
    mw: Floats
    probability: Floats
    net_rate: Floats


class _Stretch(NamedTuple):
    hours: Ints
    table: CapacityTable
    varying: _Varying
    binned: bool


class _Combinations(NamedTuple):
    """Every way to pick one capacity for each varying profile."""

    profile: Ints
    mw: Floats  # [combination, profile]
    probability: Floats
    net_rate: Floats


class _Hourly(NamedTuple):
    """What is known of every hour."""

    load: Floats
    factor: Floats  # [hour, profile]
    previous: Ints


class VaryingSupply:
    """`steady`, if given, is the table of the units of profile 0, and then all the other profiles are varying."""

    def __init__(
        self, units: UnitStates, profile: Ints, timeline: Timeline, steady: CapacityTable | None = None
    ) -> None:
        self._timeline = timeline
        factor = timeline.factor
        profiles = np.arange(factor.shape[1])
        has_units = np.isin(profiles, profile)

        # Step 1
        changes = (factor != factor[timeline.previous]) & has_units
        if steady is None:
            always_varying = changes.sum(axis=0) > _SELDOM * len(timeline.chance)
        else:
            always_varying = has_units & (profiles > 0)
        ever_varying = np.flatnonzero(always_varying | changes.any(axis=0)).tolist()
        own_units = {p: units.part(profile == p, np.ones(len(profile))) for p in ever_varying}
        own_states = {p: _likely_states(part.table()) for p, part in own_units.items()}

        def too_many(which: Bools, n_hours: int) -> bool:
            combinations = math.prod(own_states[p].shape[1] for p in np.flatnonzero(which).tolist())
            return combinations > min(_MAX_COMBINATIONS, _MAX_LOOK_UPS / n_hours)

        always_varying = _with_fractional_profiles(always_varying, changes, factor, too_many)
        always_binned = too_many(always_varying, len(timeline))
        # Bins cannot follow a state across a change, so nothing is gained there by letting more profiles vary.
        is_varying = np.broadcast_to(always_varying, changes.shape) if always_binned else always_varying | changes

        # Step 2
        self._stretches: list[_Stretch] = []
        self.slack_mw = 0.0
        for hours in _hours_alike(np.where(has_units, factor, 0.0), is_varying):
            checkpoint()
            which = is_varying[hours[0]]
            others = units.part(~which[profile], factor[hours[0], profile])
            varying = _joined({p: own_states[p] for p in np.flatnonzero(which).tolist()})
            binned = always_binned or too_many(which, len(hours))
            self._stretches.append(_Stretch(hours, steady or others.table(), varying, binned))

            slack = others.slack_mw + sum(own_units[p].slack_mw for p in varying.profile)
            if binned:
                slack += _slack_of_bins(varying, factor[hours][:, which])
            self.slack_mw = max(self.slack_mw, float(slack))
        self.steps_exact = not any(stretch.binned for stretch in self._stretches)

    def risk(self, load: Floats) -> Floats:
        """Step 3: the three measures in every hour."""
        previous = self._timeline.previous
        hourly = _Hourly(load, self._timeline.factor, previous)
        risk = np.zeros((3, len(load)))
        for hours, table, varying, binned in self._stretches:
            if binned:
                for piece in pieces(len(hours), steps_each=_BINS * (len(varying.mw) + 1)):
                    _by_bins(table.cumulative, table.step_mw, varying, hours[piece], hourly, risk)
            else:
                combinations = _combinations(varying)
                for piece in pieces(len(hours), steps_each=combinations.mw.size + 2 * len(combinations.mw)):
                    _by_combinations(table.cumulative, table.step_mw, combinations, hours[piece], hourly, risk)
        for hours, _, _, binned in self._stretches:
            if binned:  # A rise in LOLP stands in for the entries between the hours.
                risk[ENTRIES, hours] += np.maximum(risk[LOSS, hours] - risk[LOSS, previous[hours]], 0.0)
        return risk


def _likely_states(table: CapacityTable) -> Floats:
    """The MW, the probability and the net rate of the table's rows, without the negligible ones."""
    rows = np.flatnonzero(table.probability > _NEGLIGIBLE)
    probability = table.probability[rows]
    return np.array([rows * table.step_mw, probability, table.net_frequency[rows] / probability])


def _joined(states: dict[int, Floats]) -> _Varying:
    """From the `_likely_states` of each profile."""
    parts = [np.zeros((3, 0)), *states.values()]
    first = np.cumsum([part.shape[1] for part in parts])
    mw, probability, net_rate = np.ascontiguousarray(np.hstack(parts))
    return _Varying(np.array(list(states), np.int64), first, mw, probability, net_rate)


def _hours_alike(factor: Floats, is_varying: Bools) -> list[Ints]:
    """The hours of each stretch."""
    rows = np.ascontiguousarray(np.where(is_varying, -1.0, factor))  # No true factor is negative.
    as_bytes = rows.view(f"V{rows[0].nbytes}").ravel()
    # Most hours are like the one before, so only the first of each run is sorted.
    starts_run = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
    checkpoint()
    _, stretch_of_run = np.unique(as_bytes[starts_run], return_inverse=True)
    stretch = stretch_of_run[np.cumsum(starts_run) - 1]
    ends = np.cumsum(np.bincount(stretch))
    return np.split(np.argsort(stretch, kind="stable"), ends[:-1])


@kernel
def _combinations(varying: _Varying) -> _Combinations:
    """The digits of k, each to the base of its profile's number of states, give combination k."""
    first = varying.first
    n_profiles = len(varying.profile)
    count = 1
    for v in range(n_profiles):
        count *= first[v + 1] - first[v]
    mw = np.empty((count, n_profiles))
    probability = np.ones(count)
    net_rate = np.zeros(count)
    for k in range(count):
        digits = k
        for v in range(n_profiles):
            digits, digit = divmod(digits, first[v + 1] - first[v])
            state = first[v] + digit
            mw[k, v] = varying.mw[state]
            probability[k] *= varying.probability[state]
            net_rate[k] += varying.net_rate[state]
    return _Combinations(varying.profile, mw, probability, net_rate)


@kernel
def _by_combinations(
    cumulative: Floats, step: float, combinations: _Combinations, hours: Ints, hourly: _Hourly, risk: Floats
) -> None:
    """Add step 3 to the `risk` of the `hours`."""
    profile, mw, probability, net_rate = combinations
    load, factor, previous = hourly
    for h in hours:
        for k in range(len(probability)):
            net_load = load[h]
            net_load_before = load[previous[h]]
            for v in range(len(profile)):
                net_load -= mw[k, v] * factor[h, profile[v]]
                net_load_before -= mw[k, v] * factor[previous[h], profile[v]]
            loss, power, entries_by_table = risk_at(cumulative, step, net_load)
            loss_before, _, _ = risk_at(cumulative, step, net_load_before)
            entries_by_varying_units = loss * net_rate[k]
            entries_by_step = max(loss - loss_before, 0)
            risk[LOSS, h] += probability[k] * loss
            risk[POWER, h] += probability[k] * power
            risk[ENTRIES, h] += probability[k] * (entries_by_table + entries_by_varying_units + entries_by_step)


# Fast paths


def _with_fractional_profiles(
    varying: Bools, changes: Bools, factor: Floats, too_many: Callable[[Bools, int], bool]
) -> Bools:
    """A monthly series would need a table with fine steps for every month. So let it vary too, if there is room."""
    fractional = (changes & (factor != np.floor(factor))).any(axis=0)
    return varying if too_many(varying | fractional, len(factor)) else varying | fractional


@kernel
def _by_bins(cumulative: Floats, step: float, varying: _Varying, hours: Ints, hourly: _Hourly, risk: Floats) -> None:
    """Step 3 on a grid: convolve the varying profiles afresh in each hour. Entries between the hours are left out."""
    profile, first, mw, probability, net_rate = varying
    load, factor, _ = hourly
    n_bins = _BINS + len(profile) + 2  # Each profile's rounding can reach into one more.
    p, f = np.empty(n_bins), np.empty(n_bins)
    new_p, new_f = np.empty(n_bins), np.empty(n_bins)
    for h in hours:
        least_mw = 0.0
        bin_mw = 0.0
        for v in range(len(profile)):
            least_mw += factor[h, profile[v]] * mw[first[v]]
            bin_mw += factor[h, profile[v]] * (mw[first[v + 1] - 1] - mw[first[v]]) / _BINS
        worst_loss, _, _ = risk_at(cumulative, step, load[h] - least_mw)
        if worst_loss < _NEGLIGIBLE:
            continue

        p[0] = 1.0
        f[0] = 0.0
        bins_used = 1
        for v in range(len(profile)):
            for k in range(n_bins):
                new_p[k] = new_f[k] = 0.0
            shift = 0
            for state in range(first[v], first[v + 1]):
                above_least = factor[h, profile[v]] * (mw[state] - mw[first[v]])
                shift = round(above_least / max(bin_mw, 1e-300))
                add_state(p, f, bins_used, probability[state], net_rate[state], new_p[shift:], new_f[shift:])
            p, new_p = new_p, p
            f, new_f = new_f, f
            bins_used += shift  # that of the last state, which is the largest

        for k in range(bins_used):
            loss, power, entries = risk_at(cumulative, step, load[h] - least_mw - k * bin_mw)
            risk[LOSS, h] += p[k] * loss
            risk[POWER, h] += p[k] * power
            risk[ENTRIES, h] += p[k] * entries + f[k] * loss


def _slack_of_bins(varying: _Varying, factor: Floats) -> float:
    """Each profile with more than one capacity is rounded by up to half a bin. `factor` is by [hour, profile]."""
    ranges = varying.mw[varying.first[1:] - 1] - varying.mw[varying.first[:-1]]
    widest_bin = (factor @ ranges).max() / _BINS
    return float(widest_bin * np.count_nonzero(ranges) / 2)
