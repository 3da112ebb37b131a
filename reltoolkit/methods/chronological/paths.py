"""Paths of the system through a lead time, by state-transition sampling: section II of Wang, Guo and Wu (2013).

1. Choose the next state, each in proportion to the rate that leads to it (eq. 3).
2. Stay in the present one for an exponential time, at the sum of those rates (eq. 4).
3. Find the cost of the stay: its hours of loss of load, its energy not supplied, and whether an interruption begins.
4. Repeat until the lead time is over, and add up the costs.
5. Repeat with new paths until the mean cost has converged.

`PathSampler.batch` is these steps for many paths at once. The kernel `_draw` takes step 2 before step 1, since a stay
that outlasts the lead time needs no next state. TSSIS also needs a path's likelihood (eq. 8).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.analytic.lead_time import initial_outages
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.markov import Rates, exit_rates, jump, natural_rates
from reltoolkit.methods.chronological.totals import totals
from reltoolkit.methods.drawing import grown
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.indices import COST, ENTRIES
from reltoolkit.results.tally import Tally

MAX_LOAD_STD = 0.25  # Zero is then four standard deviations away, so that cutting the loads off there changes little.
_NEVER = 1e-300  # stands for a rate of 0, which has no logarithm


class PathLaw(NamedTuple):
    """Transition rates, and the mean and the spread of each bus load in units of its natural standard deviation."""

    rates: Rates
    mean: Floats
    spread: Floats


Order = Sequence[tuple[PathLaw, int]]
"""So many paths from each law."""


@dataclass(frozen=True)
class Paths:
    """A path is a run of stays. Path p has the stays ``first[p]:first[p + 1]``."""

    first: Ints
    states: States  # of each stay
    hours: Floats  # of each stay
    change: Ints  # what began each stay but a path's first: an outage's number k, or ~k = -1 - k for its repair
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

    def losses(self, failed: Ints, mw: Floats) -> tuple[Ints, Floats]:
        """The paths that lose load, and their hours, energy and interruptions begun [path, measure, place].

        `failed` are the stays that lose load, and `mw` their curtailments. A loss that is there from the start
        does not count as begun.
        """
        path = np.searchsorted(self.first, failed, side="right") - 1
        after_the_start = failed > self.first[path]
        follows_a_loss = after_the_start & (np.diff(failed, prepend=-2) == 1)
        unpriced = np.zeros(len(failed))
        return totals(path, follows_a_loss, after_the_start.astype(float), self.hours[failed], unpriced, mw, COST)

    def log_likelihood(self, law: PathLaw) -> Floats:
        """Eq. 8 for the transitions and eq. 15 for the loads, up to a constant."""
        standard = (self.deviation - law.mean) / law.spread
        of_loads = -0.5 * (standard * standard).sum(axis=1) - np.log(law.spread).sum()
        states = self.states
        return of_loads + _log_likelihood(law.rates, self.first, states.start, states.outage, self.hours, self.change)

    def transitions(self, weight: Floats) -> Floats:
        """The sums of eq. 11, with a `weight` for each path. A row each: the failures into each outage, its repairs,
        and its hours."""
        n_outages = len(self.states.grid.outages.component)
        of_stay = weight[self.path]
        of_change = of_stay.copy()
        of_change[self.first[:-1]] = 0.0  # No transition leads to a path's first stay.
        is_failure = self.change >= 0
        failures = np.bincount(self.change[is_failure], of_change[is_failure], n_outages)
        repairs = np.bincount(~self.change[~is_failure], of_change[~is_failure], n_outages)
        stay, outage = self.states.pairs()
        hours_out = np.bincount(outage, (of_stay * self.hours)[stay], n_outages)
        return np.array([failures, repairs, hours_out], float)


class Costs(NamedTuple):
    """Of the paths that lose load in some scenario."""

    lost: Ints
    mean: Floats  # [path, measure, place], over the scenarios
    parts: Floats  # [path, hours or energy, scenario]: of the system's mean


class PathSampler(MeanSampler):
    """The classical method: paths at the natural rates."""

    def __init__(self, problem: Problem, load_std: float) -> None:
        super().__init__(problem)
        if load_std and len(problem.timeline) > 1:
            raise InputError(
                "load_std cannot be added to a system with scenarios or load uncertainty. Use one of them."
            )
        self.load_std = load_std
        self.initial = initial_outages(problem)
        self.uncertain_buses = np.flatnonzero(problem.grid.has_load & (load_std > 0))
        n_loads = len(self.uncertain_buses)
        self.natural = PathLaw(natural_rates(problem), mean=np.zeros(n_loads), spread=np.ones(n_loads))
        failures = problem.period_h * self.natural.rates.cumulative[-1]
        stays = 4 + 2 * failures  # a repair for each failure, and a few more for a distorted law
        self.largest_batch = max(int(self.largest_batch / stays), 1)
        self.first_batch = min(self.first_batch, self.largest_batch)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        """running/batches.py repeats this, for step 5."""
        paths = self.draw(rng, [(self.natural, size)])  # steps 1 and 2
        costs = self.judge(paths)  # steps 3 and 4
        return self.tally(paths, costs, np.ones(len(costs.lost)))

    def draw(self, rng: np.random.Generator, order: Order, for_loads: np.random.Generator | None = None) -> Paths:
        """The loads are drawn after all the transitions, from `rng` too unless they have a generator of their own."""
        stays, n_out, outage, hours, change = self.draw_transitions(rng, order)
        deviation = self.draw_loads(for_loads or rng, order)
        if self.load_std:
            timeline = self._with_loads(deviation)
            hour = np.repeat(np.arange(len(stays)), stays)
        else:
            timeline = self.problem.timeline
            hour = np.zeros(len(hours), np.int64)
        states = States(self.problem.grid, timeline, np.append(0, np.cumsum(n_out)), outage, hour)
        return Paths(np.append(0, np.cumsum(stays)), states, hours, change, deviation)

    def judge(self, paths: Paths) -> Costs:
        """Steps 3 and 4. The outages do not depend on the scenario, so each path is judged in every one."""
        each = [paths.losses(*self.problem.evaluator.shed(states)) for states in self.in_each_scenario(paths)]
        lost = np.unique(np.concatenate([own for own, _ in each]))
        mean = np.zeros((len(lost), *each[0][1].shape[1:]))
        parts = np.zeros((len(lost), ENTRIES, len(each)))
        for scenario, (own, costs) in enumerate(each):
            rows = np.searchsorted(lost, own)
            costs *= self.problem.timeline.chance[scenario]
            mean[rows] += costs
            parts[rows, :, scenario] = costs[:, :ENTRIES, 0]
        return Costs(lost, mean, parts)

    def in_each_scenario(self, paths: Paths) -> list[States]:
        """The stays of the `paths`. Within a lead time, a scenario is one hour of the timeline."""
        return [paths.states.at(paths.states.hour + scenario) for scenario in range(len(self.problem.timeline))]

    def tally(self, paths: Paths, costs: Costs, weight: Floats) -> Tally:
        """The sums of the `costs`, each times its `weight`, as means over the hours."""
        timeline = self.problem.timeline
        means = costs.mean * (weight / self.problem.period_h)[:, None, None]
        tally = Tally.of(means, len(paths), len(paths.hours) * len(timeline))
        if timeline.scenarios:
            parts = costs.parts * weight[:, None, None]
            tally.extras["by scenario"] = np.array([parts.sum(axis=0), (parts**2).sum(axis=0)])
        return tally

    def draw_transitions(self, rng: np.random.Generator, order: Order) -> list[np.ndarray]:
        checkpoint()
        parts = [_draw(rng, law.rates, self.initial, float(self.problem.period_h), n) for law, n in order]
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def draw_loads(self, rng: np.random.Generator, order: Order) -> Floats:
        checkpoint()
        n_loads = len(self.uncertain_buses)
        return np.vstack([law.mean + law.spread * rng.standard_normal((n, n_loads)) for law, n in order])

    def _with_loads(self, deviation: Floats) -> Timeline:
        """A timeline in which each path has an hour of its own, with its loads."""
        timeline = self.problem.timeline
        n_paths = len(deviation)
        load_mw = np.repeat(timeline.bus_mw(np.zeros(1, np.int64)), n_paths, axis=0)
        load_mw[:, self.uncertain_buses] *= np.maximum(1 + self.load_std * deviation, 0.0)
        factor = np.repeat(timeline.factor, n_paths if timeline.varying_supply else 1, axis=0)
        return replace(timeline, scale=np.ones(n_paths), shape=load_mw, factor=factor)


@kernel
def _draw(
    rng: np.random.Generator, rates: Rates, initial: Ints, lead_time: float, n: int
) -> tuple[Ints, Ints, Ints, Floats, Ints]:
    """The stays of each path; and for each stay its count of outages, those outages, its hours and its change."""
    n_components = rates.component[-1] + 1
    room = 2 * n + 16
    stays = np.zeros(n, np.int64)
    counts = np.empty(room, np.int64)
    listed = np.empty(room + n_components, np.int32)
    hours = np.empty(room)
    changes = np.empty(room, np.int64)
    out = np.empty(n_components, np.int32)  # The present state is out[:count].
    n_stays = n_listed = 0
    for path in range(n):
        count = len(initial)
        for j in range(count):
            out[j] = initial[j]
        hours_left = lead_time
        change = 0
        while True:
            repair_rate, failure_rate = exit_rates(rates, out, count)
            stay = rng.standard_exponential() / (repair_rate + failure_rate)  # eq. 4

            if n_stays == len(hours):
                counts = grown(counts, 2 * n_stays)
                hours = grown(hours, 2 * n_stays)
                changes = grown(changes, 2 * n_stays)
            if n_listed + count > len(listed):
                listed = grown(listed, 2 * len(listed))
            for j in range(count):
                listed[n_listed + j] = out[j]
            counts[n_stays] = count
            hours[n_stays] = min(stay, hours_left)
            changes[n_stays] = change
            stays[path] += 1
            n_stays += 1
            n_listed += count

            if not stay < hours_left:
                break
            hours_left -= stay
            count_before = count
            count, outage = jump(rng, rates, out, count, repair_rate, failure_rate)  # eq. 3
            change = outage if count > count_before else ~outage
    return stays, counts[:n_stays], listed[:n_listed], hours[:n_stays], changes[:n_stays]


@kernel
def _log_likelihood(rates: Rates, first: Ints, start: Ints, outage: Ints, hours: Floats, change: Ints) -> Floats:
    """Eq. 8: log f = Σ log(the rate of each transition) - Σ (the total rate out of each stay) × (its hours)."""
    log_failure = np.empty(len(rates.failure))
    log_repair = np.empty(len(rates.failure))
    for out in range(len(rates.failure)):
        log_failure[out] = np.log(max(rates.failure[out], _NEVER))
        log_repair[out] = np.log(max(rates.repair[out], _NEVER))
    log_f = np.zeros(len(first) - 1)
    for path in range(len(log_f)):
        for stay in range(first[path], first[path + 1]):
            exit_rate = rates.cumulative[-1]  # with everything up
            for j in range(start[stay], start[stay + 1]):
                exit_rate += rates.repair[outage[j]] - rates.blocked[outage[j]]
            log_f[path] -= exit_rate * hours[stay]
            if stay > first[path]:
                log_f[path] += log_failure[change[stay]] if change[stay] >= 0 else log_repair[~change[stay]]
    return log_f
