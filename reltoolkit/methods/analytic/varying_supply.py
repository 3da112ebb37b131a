"""Exact risk where capacities follow series and maintenance schedules.

Profiles that seldom change go into a capacity table for each stretch of time. The others are *movers*: in each hour,
every combination of their capacities is looked up in that table. In the hour in which a slow profile changes it is a
mover too, so that a state is followed across the change and the entries are exact.
"""

import math
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.analytic.capacity import CapacityTable, UnitStates, add_state, risk_at
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES, LOSS

_SELDOM = 120  # changes a period
_NEGLIGIBLE = 1e-18  # probability
_LOOK_UPS = 600_000_000
_MAX_COMBINATIONS = 200_000
_BINS = 400


class Movers(NamedTuple):
    """Mover m has the capacities ``mw[first[m]:first[m + 1]]``, ascending, before its factor is applied."""

    profile: Ints
    first: Ints
    mw: Floats
    probability: Floats
    net_rate: Floats


class _Stretch(NamedTuple):
    hours: Ints
    table: CapacityTable
    movers: Movers
    binned: bool  # There are too many combinations, so their sum is rounded to a grid.


class VaryingSupply:
    """`steady`, if given, is the table of the units of profile 0, and then all the others are movers."""

    def __init__(
        self, units: UnitStates, profile: Ints, timeline: Timeline, steady: CapacityTable | None = None
    ) -> None:
        self._timeline, factor = timeline, timeline.factor
        present = np.isin(np.arange(factor.shape[1]), profile)
        changes = (factor != factor[timeline.previous]) & present
        fast = changes.sum(axis=0) > _SELDOM * len(timeline.chance)
        if steady is not None:
            fast = present & (np.arange(len(present)) > 0)
        own = {
            p: units.part(profile == p, np.ones(len(profile)))
            for p in np.flatnonzero(changes.any(axis=0) | fast).tolist()
        }
        tables = {p: part.table() for p, part in own.items()}

        def movers(which: Bools) -> Movers:
            return _movers({p: tables[p] for p in np.flatnonzero(which).tolist()})

        def too_many(which: Bools, hours: int) -> bool:
            return math.prod(np.diff(movers(which).first).tolist()) > min(_MAX_COMBINATIONS, _LOOK_UPS / hours)

        scaled = fast | (changes & (factor % 1 > 0)).any(axis=0)
        if not too_many(scaled, len(timeline)):
            fast = scaled  # That spares a table with fine steps for every month.
        binned = too_many(fast, len(timeline))
        moving = fast | (changes & (not binned))
        self._stretches: list[_Stretch] = []
        self.slack_mw = 0.0
        keys = np.ascontiguousarray(np.where(moving, -1.0, factor * present))
        _, stretch = np.unique(keys.view(f"V{keys[0].nbytes}").ravel(), return_inverse=True)
        for hours in np.split(np.argsort(stretch, kind="stable"), np.cumsum(np.bincount(stretch))[:-1]):
            which = moving[hours[0]]
            rest = units.part(~which[profile], factor[hours[0], profile])
            part = _Stretch(hours, steady or rest.table(), movers(which), binned or too_many(which, len(hours)))
            slack = rest.slack_mw + sum(own[p].slack_mw for p in part.movers.profile)
            if part.binned:
                widths = part.movers.mw[part.movers.first[1:] - 1] - part.movers.mw[part.movers.first[:-1]]
                slack += (factor[hours][:, which] @ widths).max() / _BINS * np.count_nonzero(widths) / 2
            self._stretches.append(part)
            self.slack_mw = max(self.slack_mw, float(slack))
        self.steps_exact = not any(part.binned for part in self._stretches)

    def risk(self, load: Floats) -> Floats:
        factor, previous = self._timeline.factor, self._timeline.previous
        risk = np.zeros((3, len(load)))
        for hours, table, movers, binned in self._stretches:
            if binned:
                _by_bins(table.cumulative, table.step_mw, movers, hours, load, factor, risk)
            else:
                _by_combinations(table.cumulative, table.step_mw, movers, hours, previous, load, factor, risk)
        for hours in (part.hours for part in self._stretches if part.binned):
            risk[ENTRIES, hours] += np.maximum(risk[LOSS, hours] - risk[LOSS, previous[hours]], 0.0)
        return risk


def _movers(tables: dict[int, CapacityTable]) -> Movers:
    parts = [np.zeros((3, 0))]
    for table in tables.values():
        rows = np.flatnonzero(table.probability > _NEGLIGIBLE)
        chance = table.probability[rows]
        parts.append(np.array([rows * table.step_mw, chance, table.net_frequency[rows] / chance]))
    first = np.cumsum([part.shape[1] for part in parts])
    return Movers(np.array(list(tables), np.int64), first, *np.ascontiguousarray(np.hstack(parts)))


@kernel
def _by_combinations(
    cumulative: Floats, step: float, movers: Movers, hours: Ints, previous: Ints, load: Floats, factor: Floats,
    risk: Floats,
) -> None:  # fmt: skip
    n_movers, count = len(movers.profile), 1
    for m in range(n_movers):
        count *= movers.first[m + 1] - movers.first[m]
    mw, chance, rate = np.empty((count, n_movers)), np.ones(count), np.zeros(count)
    for k in range(count):
        digits = k
        for m in range(n_movers):
            digits, digit = divmod(digits, movers.first[m + 1] - movers.first[m])
            mw[k, m] = movers.mw[movers.first[m] + digit]
            chance[k] *= movers.probability[movers.first[m] + digit]
            rate[k] += movers.net_rate[movers.first[m] + digit]
    for h in hours:
        for k in range(count):
            now, before = load[h], load[previous[h]]
            for m in range(n_movers):
                now -= mw[k, m] * factor[h, movers.profile[m]]
                before -= mw[k, m] * factor[previous[h], movers.profile[m]]
            loss, power, entries = risk_at(cumulative, step, now)
            risk[0, h] += chance[k] * loss
            risk[1, h] += chance[k] * power
            risk[2, h] += chance[k] * (entries + loss * rate[k] + max(loss - risk_at(cumulative, step, before)[0], 0))


@kernel
def _by_bins(
    cumulative: Floats, step: float, movers: Movers, hours: Ints, load: Floats, factor: Floats, risk: Floats
) -> None:
    """Convolve the movers afresh in each hour, on a grid over the range of their sum. Entries by steps are left out."""
    size = _BINS + len(movers.profile) + 2
    p, f, new_p, new_f = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for h in hours:
        least = width = 0.0
        for m, profile in enumerate(movers.profile):
            least += factor[h, profile] * movers.mw[movers.first[m]]
            width += factor[h, profile] * (movers.mw[movers.first[m + 1] - 1] - movers.mw[movers.first[m]]) / _BINS
        if risk_at(cumulative, step, load[h] - least)[0] < _NEGLIGIBLE:
            continue
        p[0], f[0], used = 1.0, 0.0, 1
        for m, profile in enumerate(movers.profile):
            for k in range(size):
                new_p[k] = new_f[k] = 0.0
            shift = 0
            for s in range(movers.first[m], movers.first[m + 1]):
                shift = round(factor[h, profile] * (movers.mw[s] - movers.mw[movers.first[m]]) / max(width, 1e-300))
                add_state(p, f, used, movers.probability[s], movers.net_rate[s], new_p[shift:], new_f[shift:])
            p, f, new_p, new_f, used = new_p, new_f, p, f, used + shift
        for k in range(used):
            loss, power, entries = risk_at(cumulative, step, load[h] - least - k * width)
            risk[0, h] += p[k] * loss
            risk[1, h] += p[k] * power
            risk[2, h] += p[k] * entries + f[k] * loss
