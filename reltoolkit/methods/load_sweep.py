"""Averages each state over all hours of the load, with few evaluations."""

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES, LOSS, POWER

_STRAIGHT = 1e-7  # MW
_CELLS = 4_000_000


def is_convex(evaluator: Evaluator, timeline: Timeline) -> bool:
    """Whether a state's curtailment is a convex function of the hour's total load."""
    return len(timeline) == 1 or (evaluator.linear and timeline.proportional)


def sweep(evaluator: Evaluator, states: States) -> Scored:
    """The exact means over the hours for each state that ever loses load. ENTRIES counts the steps of the load only."""
    timeline, convex = states.timeline, is_convex(evaluator, states.timeline)
    n_levels, width = len(timeline.hour_of_level), evaluator.places
    if convex:
        rows, mw = evaluator.shed(states.at(np.full(len(states), timeline.peak_hour)))
        if len(timeline) == 1:
            lost = mw > LOSS_OF_LOAD_MW
            return Scored(rows, states.take(rows), np.stack([lost, lost * mw, 0 * mw], axis=1), len(states))
        evaluations, size = len(states), 1 + _CELLS // (50 * width)
    else:
        rows, evaluations, size = np.arange(len(states)), 0, 1 + _CELLS // (n_levels * width)

    load = timeline.total_mw[timeline.hour_of_level]
    before = timeline.level[timeline.previous]
    parts = [np.zeros((0, 3, width))]
    for first in range(0, len(rows), size):
        some = states.take(rows[first : first + size])
        state, level, mw = _corners(evaluator, some, load) if convex else _all_levels(evaluator, some, n_levels)
        starts = np.searchsorted(state, np.arange(len(some) + 1))
        parts.append(_integrate(starts, level, mw, load, timeline.level, before, timeline.weight))
        evaluations += len(state)
    scores = np.concatenate(parts)
    failing = scores[:, LOSS, 0] > 0
    return Scored(rows[failing], states.take(rows[failing]), scores[failing], evaluations)


def _curtailment(evaluator: Evaluator, states: States, state: Ints, level: Ints) -> Floats:
    return evaluator.shed(states.take(state).at(states.timeline.hour_of_level[level])).dense(len(state))


def _all_levels(evaluator: Evaluator, states: States, n_levels: int) -> tuple[Ints, Ints, Floats]:
    state, level = np.repeat(np.arange(len(states)), n_levels), np.tile(np.arange(n_levels), len(states))
    return state, level, _curtailment(evaluator, states, state, level)


def _corners(evaluator: Evaluator, states: States, load: Floats) -> tuple[Ints, Ints, Floats]:
    """Evaluate levels of the load until the curtailment is straight between them.

    It is convex in the load, so where the middle of a stretch lies on the chord, the whole stretch does.
    """
    state = np.arange(len(states))
    low, high = np.zeros(len(state), np.int64), np.full(len(state), len(load) - 1)
    at_low, at_high = (_curtailment(evaluator, states, state, level) for level in (low, high))
    found = [(state, low, at_low), (state, high, at_high)]
    while (open_ := (high - low > 1) & (at_high[:, 0] > 0)).any():
        state, low, high, at_low, at_high = (values[open_] for values in (state, low, high, at_low, at_high))
        middle = np.clip(np.searchsorted(load, (load[low] + load[high]) / 2), low + 1, high - 1)
        at_middle = _curtailment(evaluator, states, state, middle)
        found.append((state, middle, at_middle))
        along = ((load[middle] - load[low]) / np.maximum(load[high] - load[low], 1e-300))[:, None]
        off_chord = np.abs(at_low + along * (at_high - at_low) - at_middle).max(axis=1)
        bent = off_chord >= 2 * _STRAIGHT * np.minimum(along, 1 - along)[:, 0]
        halves = [(state, state), (low, middle), (middle, high), (at_low, at_middle), (at_middle, at_high)]
        state, low, high, at_low, at_high = (np.concatenate([a[bent], b[bent]]) for a, b in halves)
    state, level, mw = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.lexsort((level, state))
    return state[order], level[order], mw[order]


@kernel
def _integrate(starts: Ints, knot: Ints, mw: Floats, load: Floats, level: Ints, before: Ints, weight: Floats) -> Floats:
    """Interpolate each state's curtailment between its knots, and average it over the hours."""
    n_levels = len(load)
    share, upward = np.zeros(n_levels), np.zeros(n_levels + 1)  # upward[k]: steps from below level k to k or above
    for h in range(len(level)):
        share[level[h]] += weight[h]
        if before[h] < level[h]:
            upward[before[h] + 1] += weight[h]
            upward[level[h] + 1] -= weight[h]
    for k in range(n_levels):
        upward[k + 1] += upward[k]

    scores, lost = np.zeros((len(starts) - 1, 3, mw.shape[1])), np.zeros(n_levels, np.bool_)
    for i in range(len(scores)):
        for place in range(mw.shape[1]):
            lowest, count, loss, power = n_levels, 0, 0.0, 0.0
            for k in range(starts[i], starts[i + 1]):
                last = k + 1 == starts[i + 1]
                if mw[k, place] <= LOSS_OF_LOAD_MW and (last or mw[k + 1, place] <= LOSS_OF_LOAD_MW):
                    continue
                stop = knot[k] + 1 if last else knot[k + 1]
                rise = 0.0 if stop - knot[k] < 2 else load[stop] - load[knot[k]]
                slope = (mw[k + 1, place] - mw[k, place]) / rise if rise > 0 else 0.0
                for j in range(knot[k], stop):
                    shed = mw[k, place] + slope * (load[j] - load[knot[k]])
                    if shed > LOSS_OF_LOAD_MW:
                        lost[j], lowest, count = True, min(lowest, j), count + 1
                        loss += share[j]
                        power += share[j] * shed
            entries = max(upward[lowest], 0.0) if count else 0.0
            if count < n_levels - lowest:  # Some higher level is served, so count the entries hour by hour.
                entries = 0.0
                for h in range(len(level)):
                    entries += weight[h] * (lost[level[h]] & ~lost[before[h]])
            for j in range(lowest, n_levels):
                lost[j] = False
            scores[i, LOSS, place], scores[i, POWER, place], scores[i, ENTRIES, place] = loss, power, entries
    return scores
