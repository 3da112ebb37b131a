"""Averages each state over all hours of the load, with few evaluations.

Equal hours are one *level* of the load. In general each state is evaluated at every level. But where all loads move
together and the network model is linear, the curtailment is convex and piecewise linear in the load, and less will do:

1. Evaluate each state at the peak. One that serves the peak serves every hour.
2. Evaluate the others at the lowest and the highest level, and then in the middle of each interval, until the
   curtailment is straight between the levels evaluated. Those are the *knots*.
3. Interpolate between the knots, and average over the hours.

The curtailment at a bus is piecewise linear too, under either way of sharing, and step 2 looks at every bus.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import ENTRIES, LOSS, POWER

_STRAIGHT_MW = 1e-7  # a tenth of the least curtailment that counts as a loss of load
_SAME_FRACTION = 1e-9  # Two buses whose fractions of load shed differ by less are level, but for rounding.
_CHUNK_CELLS = 4_000_000  # the curtailments that are held at once: 32 MB
_KNOTS_A_STATE = 50  # what a chunk allows for
_STEPS_A_CALL = 100_000_000  # of step 3, at worst, between two checkpoints: about 0.2 s


class _Knots(NamedTuple):
    """The evaluations, sorted by state and then by level."""

    state: Ints
    level: Ints
    mw: Floats  # [knot, place]


class _Intervals(NamedTuple):
    """Ranges of levels, each of one state, with the curtailments at their ends."""

    state: Ints
    low: Ints
    high: Ints
    mw_at_low: Floats
    mw_at_high: Floats

    def where(self, kept: Bools) -> "_Intervals":
        return _Intervals._make(column[kept] for column in self)

    def followed_by(self, other: "_Intervals") -> "_Intervals":
        return _Intervals._make(np.concatenate(columns) for columns in zip(self, other, strict=True))


class _Levels(NamedTuple):
    load: Floats  # in MW
    probability: Floats
    entries: Floats  # the steps an hour from below each level to it or above


class _Hours(NamedTuple):
    level: Ints
    level_before: Ints
    probability: Floats


def is_convex(evaluator: Evaluator, timeline: Timeline) -> bool:
    """Whether a state's curtailment is a convex function of the hour's total load."""
    return len(timeline) == 1 or (evaluator.linear and timeline.proportional)


def sweep(evaluator: Evaluator, states: States) -> Scored:
    """The exact means over the hours for each state that ever loses load. ENTRIES counts the steps of the load only."""
    timeline = states.timeline
    if len(timeline) == 1:
        return _at_constant_load(evaluator, states)
    hours = _Hours(timeline.level, timeline.level[timeline.previous], timeline.weight)
    levels = _levels(timeline.total_mw[timeline.hour_of_level], hours)

    if is_convex(evaluator, timeline):
        rows = evaluator.shed(states.at(np.full(len(states), timeline.peak_hour))).failed  # step 1
        evaluations = len(states)
        find_knots = _corners
        knots_a_state = _KNOTS_A_STATE
    else:
        rows = np.arange(len(states))
        evaluations = 0
        find_knots = _all_levels
        knots_a_state = len(levels.load)

    scores = np.zeros((len(rows), 3, evaluator.places))
    chunk = 1 + _CHUNK_CELLS // (knots_a_state * evaluator.places)
    for first in range(0, len(rows), chunk):
        knots = find_knots(evaluator, states.take(rows[first : first + chunk]), levels.load)  # step 2
        _average(knots, levels, hours, scores[first : first + chunk])  # step 3
        evaluations += len(knots.state)
    failing = scores[:, LOSS, 0] > 0
    return Scored(rows[failing], states.take(rows[failing]), scores[failing], evaluations)


def _corners(evaluator: Evaluator, states: States, load: Floats) -> _Knots:
    """Step 2. The curtailment is convex, so where the middle of an interval lies on the chord, all of it does."""
    state = np.arange(len(states))
    lowest = _evaluate(evaluator, states, state, np.zeros(len(state), np.int64))
    highest = _evaluate(evaluator, states, state, np.full(len(state), len(load) - 1))
    found = [lowest, highest]
    intervals = _Intervals(state, lowest.level, highest.level, lowest.mw, highest.mw)
    while True:
        has_middle = intervals.high - intervals.low > 1
        loses_load = intervals.mw_at_high[:, 0] > 0
        intervals = intervals.where(has_middle & loses_load)
        if not len(intervals.state):
            break
        nearest = np.searchsorted(load, (load[intervals.low] + load[intervals.high]) / 2)
        middle = _evaluate(evaluator, states, intervals.state, np.clip(nearest, intervals.low + 1, intervals.high - 1))
        found.append(middle)
        bent = _is_off_the_chord(middle, intervals, load)
        if evaluator.grid.sharing == "proportional":
            bent |= _buses_change_places(intervals, states.timeline)
        lower_halves = intervals._replace(high=middle.level, mw_at_high=middle.mw).where(bent)
        upper_halves = intervals._replace(low=middle.level, mw_at_low=middle.mw).where(bent)
        intervals = lower_halves.followed_by(upper_halves)
    knots = _Knots._make(np.concatenate(column) for column in zip(*found, strict=True))
    order = np.lexsort((knots.level, knots.state))
    return _Knots._make(column[order] for column in knots)


def _is_off_the_chord(middle: _Knots, intervals: _Intervals, load: Floats) -> Bools:
    """The nearer that the middle level is to an end, the less of a bend it shows, and the less is allowed."""
    length = np.maximum(load[intervals.high] - load[intervals.low], 1e-300)
    along = (load[middle.level] - load[intervals.low]) / length
    chord = intervals.mw_at_low + along[:, None] * (intervals.mw_at_high - intervals.mw_at_low)
    distance = np.abs(chord - middle.mw).max(axis=1)
    return distance >= 2 * _STRAIGHT_MW * np.minimum(along, 1 - along)


def _buses_change_places(intervals: _Intervals, timeline: Timeline) -> Bools:
    """Whether the ends rank the buses differently by the fraction of load shed.

    Proportional sharing minimises the fractions from the largest down. Only while their ranking stays is that one
    series of linear objectives, for which a middle on the chord proves that all of the interval is.
    """
    buses = np.flatnonzero(timeline.shape[0] > 0)
    highest_load = timeline.bus_mw(np.array([timeline.peak_hour]))[:, buses]
    at_low = intervals.mw_at_low[:, 1 + buses] / highest_load
    at_high = intervals.mw_at_high[:, 1 + buses] / highest_load
    ranking = np.argsort(at_low + at_high, axis=1)  # If any ranking suits both ends, this one does.
    steps = np.diff([np.take_along_axis(end, ranking, axis=1) for end in (at_low, at_high)], axis=2)
    return np.asarray((steps < -_SAME_FRACTION).any(axis=(0, 2)))


def _all_levels(evaluator: Evaluator, states: States, load: Floats) -> _Knots:
    """Step 2 where nothing is known of the curtailment's shape."""
    state = np.repeat(np.arange(len(states)), len(load))
    level = np.tile(np.arange(len(load)), len(states))
    return _evaluate(evaluator, states, state, level)


def _evaluate(evaluator: Evaluator, states: States, state: Ints, level: Ints) -> _Knots:
    checkpoint()
    at_levels = states.take(state).at(states.timeline.hour_of_level[level])
    return _Knots(state, level, evaluator.shed(at_levels).dense(len(state)))


def _average(knots: _Knots, levels: _Levels, hours: _Hours, scores: Floats) -> None:
    """Step 3, into `scores` [state, measure, place]."""
    n_states, _, n_places = scores.shape
    first_knot = np.searchsorted(knots.state, np.arange(n_states + 1))
    size = 1 + _STEPS_A_CALL // (n_places * len(hours.level))
    for first in range(0, n_states, size):
        checkpoint()
        _integrate(first_knot[first : first + size + 1], knots, levels, hours, scores[first : first + size])


@kernel
def _integrate(first_knot: Ints, knots: _Knots, levels: _Levels, hours: _Hours, scores: Floats) -> None:
    """State i has the knots ``first_knot[i]:first_knot[i + 1]``."""
    _, knot_level, mw = knots
    load, probability, entries_from_below = levels
    n_levels = len(load)
    lost = np.zeros(n_levels, np.bool_)
    for i in range(len(scores)):
        for place in range(mw.shape[1]):
            loss = 0.0
            power = 0.0
            n_lost = 0
            lowest_lost = n_levels
            for k in range(first_knot[i], first_knot[i + 1]):
                is_last = k + 1 == first_knot[i + 1]
                if mw[k, place] <= LOSS_OF_LOAD_MW and (is_last or mw[k + 1, place] <= LOSS_OF_LOAD_MW):
                    continue
                start = knot_level[k]
                stop = start + 1 if is_last else knot_level[k + 1]
                slope = 0.0
                if stop - start > 1 and load[stop] > load[start]:
                    slope = (mw[k + 1, place] - mw[k, place]) / (load[stop] - load[start])
                for level in range(start, stop):
                    shed = mw[k, place] + slope * (load[level] - load[start])
                    if shed > LOSS_OF_LOAD_MW:
                        loss += probability[level]
                        power += probability[level] * shed
                        lost[level] = True
                        n_lost += 1
                        lowest_lost = min(lowest_lost, level)
            if n_lost == 0:
                continue
            scores[i, LOSS, place] = loss
            scores[i, POWER, place] = power
            if n_lost == n_levels - lowest_lost:  # No higher level is served.
                scores[i, ENTRIES, place] = max(entries_from_below[lowest_lost], 0.0)
            else:
                scores[i, ENTRIES, place] = _entries_hour_by_hour(lost, hours)
            for level in range(lowest_lost, n_levels):
                lost[level] = False


@inner_kernel
def _entries_hour_by_hour(lost: Bools, hours: _Hours) -> float:
    """The probability that an hour's level is `lost`, and that of the hour before is not."""
    entries = 0.0
    for h in range(len(hours.level)):
        is_entry = lost[hours.level[h]] & ~lost[hours.level_before[h]]
        entries += hours.probability[h] if is_entry else 0.0
    return entries


@kernel
def _levels(load: Floats, hours: _Hours) -> _Levels:
    """A step up crosses into a range of levels. It is marked at the two ends, and a running sum fills in the rest."""
    probability = np.zeros(len(load))
    entries = np.zeros(len(load) + 1)
    for h in range(len(hours.level)):
        level = hours.level[h]
        before = hours.level_before[h]
        probability[level] += hours.probability[h]
        if before < level:
            entries[before + 1] += hours.probability[h]
            entries[level + 1] -= hours.probability[h]
    for level in range(len(load)):
        entries[level + 1] += entries[level]
    return _Levels(load, probability, entries)


def _at_constant_load(evaluator: Evaluator, states: States) -> Scored:
    """A fast path: one hour needs step 1 alone."""
    rows, mw = evaluator.shed(states.at(np.zeros(len(states), np.int64)))
    lost = mw > LOSS_OF_LOAD_MW
    scores = np.zeros((len(rows), 3, mw.shape[1]))
    scores[:, LOSS] = lost
    scores[:, POWER] = np.where(lost, mw, 0.0)
    return Scored(rows, states.take(rows), scores, len(states))
