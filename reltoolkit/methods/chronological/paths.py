"""Paths of the system through a lead time, by state-transition sampling, and their likelihoods.

Section II of Wang, Guo and Wu (2013).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.analytic.lead_time import initial_outages
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.markov import Rates, exit_rates, jump, natural_rates
from reltoolkit.methods.chronological.totals import totals
from reltoolkit.methods.drawing import grown
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.model.states import States
from reltoolkit.results.indices import COST
from reltoolkit.results.tally import Tally

MAX_LOAD_STD = 0.25


class PathLaw(NamedTuple):
    """Transition rates, and the mean and the spread of each bus load in units of its natural standard deviation."""

    rates: Rates
    mean: Floats
    spread: Floats


@dataclass(frozen=True)
class Paths:
    """Path p has the stays ``first[p]:first[p + 1]``."""

    first: Ints
    states: States
    hours: Floats
    change: Ints  # what began each stay but a path's first: a failure into an outage, or ~outage for its repair
    deviation: Floats  # [path, bus]: of the load, in standard deviations

    def __len__(self) -> int:
        return len(self.first) - 1

    @property
    def path(self) -> Ints:
        """The path of each stay."""
        return np.repeat(np.arange(len(self)), np.diff(self.first))

    def take(self, paths: Ints) -> "Paths":
        sizes = np.diff(self.first)[paths]
        first = np.append(0, np.cumsum(sizes))
        stays = np.arange(first[-1]) + np.repeat(self.first[paths] - first[:-1], sizes)
        return Paths(first, self.states.take(stays), self.hours[stays], self.change[stays], self.deviation[paths])

    def log_likelihood(self, law: PathLaw) -> Floats:
        """Eq. 8 and 15, up to a constant."""
        standard = (self.deviation - law.mean) / law.spread
        of_loads = -0.5 * (standard * standard).sum(axis=1) - np.log(law.spread).sum()
        states = self.states
        return of_loads + _log_likelihood(law.rates, self.first, states.start, states.outage, self.hours, self.change)


class PathSampler(MeanSampler):
    """The classical method: paths at the natural rates."""

    def __init__(self, problem: Problem, load_std: float) -> None:
        super().__init__(problem)
        self.load_std, self.initial = load_std, initial_outages(problem)
        self.loaded = np.flatnonzero(problem.grid.has_load & (load_std > 0))
        self.natural = PathLaw(natural_rates(problem), np.zeros(len(self.loaded)), np.ones(len(self.loaded)))
        stays = 4 + 2 * problem.period_h * self.natural.rates.cumulative[-1]
        self.largest_batch = max(int(self.largest_batch / stays), 1)
        self.first_batch = min(self.first_batch, self.largest_batch)

    def draw(self, rng: np.random.Generator, laws: Sequence[tuple[PathLaw, int]]) -> Paths:
        """So many paths from each law."""
        grid, timeline, lead = self.problem.grid, self.problem.timeline, float(self.problem.period_h)
        parts = [_draw(rng, law.rates, self.initial, lead, n) for law, n in laws]
        stays, counts, outage, hours, change = (np.concatenate(column) for column in zip(*parts, strict=True))
        deviation = np.vstack([law.mean + law.spread * rng.standard_normal((n, len(self.loaded))) for law, n in laws])
        hour = np.zeros(len(hours), np.int64)
        if self.load_std:  # Each path gets an hour of its own, with its loads.
            shape = np.repeat(timeline.bus_mw(np.zeros(1, np.int64)), len(stays), axis=0)
            shape[:, self.loaded] *= np.maximum(1 + self.load_std * deviation, 0.0)
            factor = np.repeat(timeline.factor, len(stays) if timeline.varying_supply else 1, axis=0)
            timeline, hour = (
                replace(timeline, scale=np.ones(len(stays)), shape=shape, factor=factor),
                np.repeat(np.arange(len(stays)), stays),
            )
        states = States(grid, timeline, np.append(0, np.cumsum(counts)), outage, hour)
        return Paths(np.append(0, np.cumsum(stays)), states, hours, change, deviation)

    def judge(self, paths: Paths) -> tuple[Ints, Floats, Ints]:
        """The paths that lose load; their hours, energy and entries at each place; and the stays that lose load.

        A loss of load that is there from the start is no entry.
        """
        failed, mw = self.problem.evaluator.shed(paths.states)
        path = np.searchsorted(paths.first, failed, side="right") - 1
        later = failed > paths.first[path]
        joined = later & (np.diff(failed, prepend=-2) == 1)
        return *totals(path, joined, later.astype(float), paths.hours[failed], np.zeros(len(failed)), mw, COST), failed

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        paths = self.draw(rng, [(self.natural, size)])
        return Tally.of(self.judge(paths)[1] / self.problem.period_h, size, len(paths.hours))


@kernel
def _draw(
    rng: np.random.Generator, rates: Rates, initial: Ints, lead_time: float, n: int
) -> tuple[Ints, Ints, Ints, Floats, Ints]:
    """The stays of each path; and for each stay its count of outages, those outages, its hours and its change."""
    n_components, room = rates.component[-1] + 1, 2 * n + 16
    stays, out = np.zeros(n, np.int64), np.empty(n_components, np.int32)
    counts, hours, change = np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
    listed, k, used = np.empty(room + n_components, np.int32), 0, 0
    for p in range(n):
        count, left, code = len(initial), lead_time, 0
        for j in range(count):
            out[j] = initial[j]
        while True:
            if k == len(hours):
                counts, hours, change = grown(counts, 2 * k), grown(hours, 2 * k), grown(change, 2 * k)
            if used + count > len(listed):
                listed = grown(listed, 2 * len(listed))
            for j in range(count):
                listed[used + j] = out[j]
            repair, failure = exit_rates(rates, out, count)
            stay = rng.standard_exponential() / (repair + failure)
            counts[k], hours[k], change[k] = count, min(stay, left), code
            stays[p], k, used = stays[p] + 1, k + 1, used + count
            if not stay < left:
                break
            before, left = count, left - stay
            count, changed = jump(rng, rates, out, count, repair, failure)
            code = changed if count > before else ~changed
    return stays, counts[:k], listed[:used], hours[:k], change[:k]


@kernel
def _log_likelihood(rates: Rates, first: Ints, start: Ints, outage: Ints, hours: Floats, change: Ints) -> Floats:
    result, logs = np.zeros(len(first) - 1), np.empty((2, len(rates.failure)))
    for out in range(len(rates.failure)):
        logs[0, out], logs[1, out] = np.log(max(rates.failure[out], 1e-300)), np.log(max(rates.repair[out], 1e-300))
    for p in range(len(result)):
        for k in range(first[p], first[p + 1]):
            rate = rates.cumulative[-1]
            for j in range(start[k], start[k + 1]):
                rate += rates.repair[outage[j]] - rates.blocked[outage[j]]
            result[p] -= rate * hours[k]
            if k > first[p]:
                result[p] += logs[0, change[k]] if change[k] >= 0 else logs[1, ~change[k]]
    return result
