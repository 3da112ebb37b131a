"""Histories that grow outward from one moment, into its past and its future.

In the steady state, a component with exponential times looks the same whichever way the clock runs. So its past is
drawn just like its future. Neither has a memory, so a history can be widened later, from the state at its two ends.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.chronological.histories import NO_ROOM, Histories, record, recorded
from reltoolkit.methods.chronological.markov import Rates
from reltoolkit.methods.drawing import pick_outage
from reltoolkit.model.states import States

_UP = -1


class Known(NamedTuple):
    """Histories, each from its own `begin` to its own `end`. History i is number ``row[i]`` of the `histories`."""

    histories: Histories
    row: Ints
    begin: Floats
    end: Floats

    @classmethod
    def at(cls, states: States, time: Floats) -> "Known":
        """Only the state at one `time`."""
        state, outage = states.pairs()
        histories = Histories(states.start - states.start[0], outage, time[state], time[state])
        return cls(histories, np.arange(len(time)), time, time)

    def take(self, rows: Ints) -> "Known":
        return Known(self.histories, self.row[rows], self.begin[rows], self.end[rows])


def widened(rng: np.random.Generator, rates: Rates, known: Known, begin: Floats, end: Floats) -> Known:
    """The same histories, from an earlier `begin` to a later `end`."""
    if not len(begin):
        return known
    so_far = np.diff(known.histories.first)[known.row].mean()
    more = rates.cumulative[-1] * np.mean((end - begin) - (known.end - known.begin))
    histories = recorded(rng, len(begin), so_far + more, partial(_widen, rng, rates, known, begin, end))
    return Known(histories, np.arange(len(begin)), begin, end)


@kernel
def _widen(rng: np.random.Generator, rates: Rates, known: Known, begin: Floats, end: Floats, new: Histories) -> bool:
    """Whether the `new` histories had room."""
    old = known.histories
    first = np.searchsorted(rates.component, np.arange(rates.component[-1] + 2))  # of each component's outages
    at_begin = np.empty(len(first) - 1, np.int64)  # for each component, its entry that reaches that end, or _UP
    at_end = np.empty(len(first) - 1, np.int64)
    count = 0
    for i in range(len(begin)):
        for c in range(len(at_begin)):
            at_begin[c] = at_end[c] = _UP
        for k in range(old.first[known.row[i]], old.first[known.row[i] + 1]):
            if old.begin[k] == known.begin[i]:
                at_begin[rates.component[old.outage[k]]] = count
            if old.end[k] == known.end[i]:
                at_end[rates.component[old.outage[k]]] = count
            count = record(new, count, old.outage[k], old.begin[k], old.end[k])
            if count == NO_ROOM:
                return False
        for entries, edge, goal in ((at_begin, known.begin[i], begin[i]), (at_end, known.end[i], end[i])):
            count = _go_on(rng, rates, first, entries, (edge, goal), new, count)
            if count == NO_ROOM:
                return False
        new.first[i + 1] = count
    return True


@inner_kernel
def _go_on(
    rng: np.random.Generator,
    rates: Rates,
    first: Ints,
    entries: Ints,
    way: tuple[float, float],
    histories: Histories,
    count: int,
) -> int:
    """Take every component from the edge of what is known to the goal, in either direction. The new `count`."""
    edge, goal = way
    if edge == goal:
        return count
    direction = 1.0 if goal > edge else -1.0
    far_end = histories.end if goal > edge else histories.begin
    distance = abs(goal - edge)
    for c in range(len(entries)):
        entry = entries[c]
        failure_rate = rates.blocked[first[c]]
        gone = 0.0  # hours from the edge
        while gone < distance:
            if entry != _UP:
                gone += rng.standard_exponential() / rates.repair[histories.outage[entry]]
                far_end[entry] = edge + direction * gone if gone < distance else goal
                entry = _UP
                continue
            gone += rng.standard_exponential() / failure_rate if failure_rate > 0 else np.inf
            if gone < distance:
                outage = max(pick_outage(rng.random() * failure_rate, rates.failure, first[c], first[c + 1]), first[c])
                entry = count
                count = record(histories, count, outage, edge + direction * gone, edge + direction * gone)
                if count == NO_ROOM:
                    return NO_ROOM
    return count
