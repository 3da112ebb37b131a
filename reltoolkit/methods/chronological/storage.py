"""Runs storage through simulated years.

A store discharges only to lessen a loss of load, and charges whenever there is power to spare. Stores take their
turns in the order of their table. One that is out keeps its energy, and can neither give nor take. All start empty.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.chronological.segments import Segments
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Storage
from reltoolkit.model.states import States

_TINY = 1e-9  # MW or MWh
_TRIALS = 8


class _Progress(NamedTuple):
    """How far each year has come."""

    segment: Ints
    stop: Ints
    now: Floats
    energy: Floats  # [year, store]
    power: Floats  # [year, store]: discharge is positive
    asking: Bools  # whether `power` holds limits, of which the network must say how much can be used


class _Shortages(NamedTuple):
    """The parts of the segments that were short without storage, and what the stores gave in each."""

    segment: Ints
    begin: Floats
    end: Floats
    power: Floats
    filled: Ints  # one number


def run_storage(evaluator: Evaluator, segments: Segments, short: Ints) -> tuple[Segments, int] | None:
    """The `short` segments, split where a store runs empty and with `storage_mw` set, and the evaluations spent.

    None if the segments leave out some time in which a store is not full, and so may be charging.
    """
    states, storage = segments.states, segments.states.grid.storage
    n, n_stores = len(states), len(storage.bus)
    first = np.flatnonzero(np.diff(segments.year, prepend=-1))
    energy, years = np.zeros((len(first), n_stores)), len(first)
    progress = _Progress(first, np.append(first[1:], n), np.zeros(years), energy, energy.copy(), np.zeros(years, bool))
    room = len(short) * (1 + n_stores)
    found = _Shortages(
        np.empty(room, np.int64), np.empty(room), np.empty(room), np.empty((room, n_stores)), np.zeros(1, np.int64)
    )
    is_short = np.zeros(n, bool)
    is_short[short] = True
    spare = states.capacity_mw() - states.timeline.total_mw[states.hour]
    first_outage, evaluations = len(states.grid.outages.component) - n_stores, 0
    while True:
        if not _advance(
            progress, found, storage, states.start, states.outage, first_outage, segments.begin, segments.end,
            is_short, spare, evaluator.capacity_only,
        ):  # fmt: skip
            return None
        asking = np.flatnonzero(progress.asking)
        if not len(asking):
            break
        needy = is_short[progress.segment[asking]]
        for rows, settle in ((asking[needy], _discharge), (asking[~needy], _charge)):
            if len(rows):
                ask = _Question(evaluator, states.take(progress.segment[rows]))
                progress.power[rows] = settle(ask, progress.power[rows])
                evaluations += ask.evaluations
    order = np.argsort(found.segment[: found.filled[0]], kind="stable")
    parts = replace(states.take(found.segment[order]), storage_mw=found.power[order])
    return Segments(parts, segments.year[found.segment[order]], found.begin[order], found.end[order]), evaluations


class _Question:
    """The curtailment of some states, for trial powers of the stores."""

    def __init__(self, evaluator: Evaluator, states: States) -> None:
        self._evaluator, self._states, self.evaluations = evaluator, states, 0

    def __call__(self, rows: Ints, power: Floats) -> Floats:
        self.evaluations += len(rows)
        return self._evaluator.shed(replace(self._states.take(rows), storage_mw=power[rows])).totals(len(rows))


def _discharge(ask: _Question, limit: Floats) -> Floats:
    """Find the least curtailment with every store at its limit. Then turn each down as far as that allows."""
    power, least = limit.copy(), ask(np.arange(len(limit)), limit)
    for store in reversed(range(limit.shape[1])):
        rows = np.flatnonzero(limit[:, store] > 0)
        power[rows, store], slope = 0.0, np.ones(len(limit))
        last = np.full((2, len(limit)), np.nan)
        for _ in range(_TRIALS):  # Curtailment is convex in the power, so secant steps close in from below.
            excess = ask(rows, power) - least[rows]
            rows, excess = rows[excess > LOSS_OF_LOAD_MW / 10], excess[excess > LOSS_OF_LOAD_MW / 10]
            if not len(rows):
                break
            gain = (last[1, rows] - excess) / np.maximum(power[rows, store] - last[0, rows], _TINY)
            slope[rows] = np.where(np.isnan(gain), 1.0, np.maximum(gain, _TINY))
            last[:, rows] = power[rows, store], excess
            power[rows, store] = np.minimum(power[rows, store] + excess / slope[rows], limit[rows, store])
        power[rows, store] = limit[rows, store]
    return power


def _charge(ask: _Question, limit: Floats) -> Floats:
    """Let each store in turn take as much as causes no curtailment."""
    power = np.zeros_like(limit)
    for store in range(limit.shape[1]):
        rows = np.flatnonzero(limit[:, store] < 0)
        power[rows, store] = limit[rows, store]
        for _ in range(_TRIALS):
            excess = ask(rows, power)
            rows, excess = rows[excess > 0], excess[excess > 0]
            if not len(rows):
                break
            power[rows, store] = np.minimum(power[rows, store] + excess, 0.0)
        power[rows, store] = 0.0
    return power


@kernel
def _advance(
    progress: _Progress, found: _Shortages, storage: Storage, start: Ints, outage: Ints, first_outage: int,
    begin: Floats, end: Floats, is_short: Bools, spare: Floats, copperplate: bool,
) -> bool:  # fmt: skip
    """Take each year to its end, or to its next question for the network. False at a gap with a store not full."""
    for y in range(len(progress.segment)):
        energy, power = progress.energy[y], progress.power[y]
        while progress.segment[y] < progress.stop[y]:
            i = progress.segment[y]
            if not progress.asking[y]:
                filling = _limits(storage, energy, power, is_short[i])
                if filling and progress.now[y] < begin[i]:
                    return False
                progress.now[y] = max(progress.now[y], begin[i])
                for k in range(start[i], start[i + 1]):
                    if outage[k] >= first_outage:
                        power[outage[k] - first_outage] = 0.0
                left, active = abs(spare[i]), False
                for s in range(len(power)):
                    if copperplate:
                        power[s] = max(min(power[s], left), -left)
                        left -= abs(power[s])
                    active |= power[s] != 0
                if active and not copperplate:
                    progress.asking[y] = True
                    break
            progress.asking[y] = False
            until = _run(storage, energy, power, progress.now[y], end[i])
            if is_short[i] and until > progress.now[y]:
                row = found.filled[0]
                found.segment[row], found.begin[row], found.end[row] = i, progress.now[y], until
                for s in range(len(power)):
                    found.power[row, s] = power[s]
                found.filled[0] += 1
            progress.now[y] = until
            progress.segment[y] += until == end[i]
    return True


@inner_kernel
def _limits(storage: Storage, energy: Floats, power: Floats, short: bool) -> bool:
    """Set `power` to what each store could give, or take. Whether any is not full."""
    filling = False
    for s in range(len(power)):
        has_room = storage.connected[s] and energy[s] < storage.energy_mwh[s]
        power[s] = storage.power_mw[s] * (1.0 * (energy[s] > 0) if short else -1.0 * has_room)
        filling |= has_room
    return filling


@inner_kernel
def _run(storage: Storage, energy: Floats, power: Floats, now: float, end: float) -> float:
    """Run at `power` until `end`, or until a store is empty or full. The time reached."""
    hours = end - now
    for s in range(len(power)):
        if power[s] > 0:
            hours = min(hours, energy[s] / power[s])
        elif power[s] < 0:
            hours = min(hours, (energy[s] - storage.energy_mwh[s]) / (power[s] * storage.efficiency[s]))
    for s in range(len(power)):
        energy[s] -= hours * power[s] * (storage.efficiency[s] if power[s] < 0 else 1.0)
        if power[s] > 0 and energy[s] < _TINY * storage.energy_mwh[s]:
            energy[s] = 0.0
        elif power[s] < 0 and energy[s] > (1 - _TINY) * storage.energy_mwh[s]:
            energy[s] = storage.energy_mwh[s]
    return end if hours == end - now else min(now + hours, end)
