"""Draws independent states."""

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States

_NEVER = 1e-300  # stands for a probability of 0, which has no logarithm


def relevant(problem: Problem, values: Floats) -> Floats:
    """One value for each outage, with 0 for those that the evaluator ignores."""
    return np.where(problem.matters[problem.grid.outages.component], values, 0.0)


def draw_states(
    problem: Problem, rng: np.random.Generator, n: int, probability: Floats, hour: Ints | None = None
) -> States:
    """`n` states with the given outage probabilities, each in an hour drawn evenly unless `hour` is given.

    The hours, the units and the branches are drawn in that order, so one seed gives every network model the same
    hours and unit outages.
    """
    checkpoint()
    timeline = problem.timeline
    hour = timeline.draw_hours(rng, n) if hour is None else hour
    start, outage = _draw_outages(rng, n, problem.grid.outages.first, probability)
    return States(problem.grid, timeline, start, outage, hour)


def log_ratio(outages: Outages, natural: Floats, distorted: Floats) -> tuple[float, Floats]:
    """log(distorted / natural probability) of a state: that of the state with all up, and a term for each outage."""
    distorted_up = np.maximum(1 - outages.by_component(distorted), _NEVER)
    natural_up = np.maximum(1 - outages.by_component(natural), _NEVER)
    when_up = np.log(distorted_up / natural_up)
    when_out = np.log(np.maximum(distorted, _NEVER) / np.maximum(natural, _NEVER))
    return float(when_up.sum()), when_out - when_up[outages.component]


class HoursByRisk:
    """Turns uniform numbers into hours, from the one with the most spare capacity to the one with the least."""

    def __init__(self, problem: Problem) -> None:
        self.order = np.argsort(-problem.spare_mw(), kind="stable")
        self._cumulative = np.cumsum(problem.timeline.weight[self.order])

    def __call__(self, uniform: Floats) -> Ints:
        return self.order[np.minimum(np.searchsorted(self._cumulative, uniform, side="right"), len(self.order) - 1)]


@kernel
def _draw_outages(rng: np.random.Generator, n: int, first: Ints, probability: Floats) -> tuple[Ints, Ints]:
    """For each component, skip from one state in which it is out to the next: the gaps are geometric.

    That takes one random number for each outage, and not one for each component of each state.
    """
    expected = 0.0
    for p in probability:
        expected += n * p
    room = int(expected + 10 * np.sqrt(expected)) + 100  # a Chernoff bound puts an overflow below 1e-21
    state = np.empty(room, np.int32)
    outage = np.empty(room, np.int32)
    count = 0
    for component in range(len(first) - 1):
        own, stop = first[component], first[component + 1]
        unavailability = 0.0
        for k in range(own, stop):
            unavailability += probability[k]
        if unavailability <= 0:
            continue
        mean_gap = -1 / np.log1p(-unavailability) if unavailability < 1 else 0.0
        i = -1
        while True:
            i += 1 + int(min(rng.standard_exponential() * mean_gap, n))
            if i >= n:
                break
            which = own
            if stop - own > 1:  # It may be down or derated.
                which = max(pick_outage(rng.random() * unavailability, probability, own, stop), own)
            if count == room:
                raise OverflowError("more outages were drawn than their probabilities allow")
            state[count] = i
            outage[count] = which
            count += 1
    return by_state(n, state[:count], outage[:count])


@kernel
def by_state(n: int, state: Ints, outage: Ints) -> tuple[Ints, Ints]:
    """Sort (state, outage) pairs into the `start` and `outage` arrays of `n` States, by counting.

    Unsigned indices spare numba a test for negative ones.
    """
    start = np.zeros(n + 2, np.int64)
    for i in state:
        start[np.uint32(i) + 2] += 1
    for i in range(n):
        start[i + 2] += start[i + 1]
    ordered = np.empty(len(state), np.int32)
    for k in range(len(state)):
        slot = np.uint32(state[k]) + 1
        ordered[start[slot]] = outage[k]
        start[slot] += 1
    return start[: n + 1], ordered


@kernel
def grown(values: np.ndarray, size: int) -> np.ndarray:
    """A longer array that begins with `values`."""
    larger = np.empty(size, values.dtype)
    for i in range(len(values)):
        larger[i] = values[i]
    return larger


@inner_kernel
def pick_outage(pick: float, weights: Floats, first: int, stop: int) -> int:
    """The outage on which `pick` falls when the `weights` are laid end to end, or -1 if it falls beyond."""
    for outage in range(first, stop):
        pick -= weights[outage]
        if pick < 0:
            return outage
    return -1


@inner_kernel
def pick_by_bisection(cumulative: Floats, pick: float) -> int:
    """The position on which `pick` falls, among weights whose running sums are `cumulative`."""
    position = 0
    size = len(cumulative)
    while size > 1:
        half = size // 2
        position += half if cumulative[position + half - 1] <= pick else 0
        size -= half
    return position
