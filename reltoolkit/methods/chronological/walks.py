"""The forward and backward walks that find the interruption around a sampled failure state.

A *stay* ends when a component changes, at the total rate q, or when the hour does, once an hour. Stays in state x
therefore begin at the rate P(x) (q + 1), and to draw x from P is to pick a stay in proportion to m = 1 / (q + 1).
Weighting by 1 / Σm over the interruption's stays then counts each interruption once. The chain is reversible, so the
backward walk (eq. 5) follows the same law as the forward one (eq. 4), with the clock running back.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.markov import Rates, exit_rates, jump, natural_rates
from reltoolkit.methods.chronological.worth import Profile, interruption_costs
from reltoolkit.methods.drawing import grown
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States
from reltoolkit.results.indices import COST, ENTRIES, LOSS, POWER
from reltoolkit.results.tally import Tally

_STAYS_IN_MEMORY = 4_000_000


class _Stays(NamedTuple):
    origin: Ints  # the failure state that the walk began in
    step: Ints  # negative before it
    hours: Floats
    mw: Floats


class Walker:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.rates = problem, natural_rates(problem)
        self._ticks = float(len(problem.timeline) > 1)  # hour changes an hour
        transitions = 2 * float(problem.grid.outages.probability @ self.rates.repair)
        self.max_steps = int(1000 * (1 + transitions))  # in each direction

    def tally(self, sampler: StateSampler, rng: np.random.Generator, samples: int) -> Tally:
        """A batch of the `sampler`'s states, scored by walks."""
        states = sampler.choose(rng, samples)
        rows, mw = self.problem.evaluator.shed(states)
        failures, lost = states.take(rows), mw > LOSS_OF_LOAD_MW
        scores = np.zeros((len(rows), COST + (self.problem.grid.damage is not None), mw.shape[1]))
        scores[:, LOSS], scores[:, POWER] = lost, lost * mw
        evaluations, unfinished, size = len(states), 0, 1 + _STAYS_IN_MEMORY // self.max_steps
        for first in range(0, len(rows), size):
            spent, cut_off = self._interruptions(rng, failures.slice(first, first + size), scores[first : first + size])
            evaluations, unfinished = evaluations + spent, unfinished + cut_off
        tally = sampler.tally(Scored(rows, failures, scores, evaluations), samples)
        tally.extras["unfinished"] = np.array([unfinished], float)
        return tally

    def notes(self, tally: Tally) -> list[str]:
        count = int(tally.extras["unfinished"][0])
        return [f"{count:,} walks were cut off after {self.max_steps:,} steps, so LOLF is too high."] if count else []

    def _interruptions(self, rng: np.random.Generator, origins: States, scores: Floats) -> tuple[int, int]:
        """Fill in the `scores` for entries and cost."""
        n, rates, damage = len(origins), self.rates, self.problem.grid.damage
        rate = np.maximum(origins.total(rates.repair - rates.blocked) + rates.cumulative[-1], 1e-300)
        by_jump = rng.random(n) * (rate + self._ticks) < rate  # how the sampled stay began
        behind = rng.random(n) * by_jump if self._ticks else np.full(n, np.inf)  # the part of the hour that has passed
        ahead, stay = 1 - behind if self._ticks else behind, rng.standard_exponential(n) / rate
        hours = np.minimum(np.minimum(stay, ahead), 1e9)

        mean_hours = np.tile(1 / (rate + self._ticks), (scores.shape[2], 1)).T.copy()
        stays = [_Stays(np.arange(n), np.zeros(n, np.int64), hours, scores[:, POWER, 0])]
        evaluations = unfinished = 0
        for direction, jumps, left in ((1, stay < ahead, ahead - hours), (-1, by_jump, behind)):
            walkers = np.flatnonzero(rate + self._ticks > 1e-200)  # A state that nothing leaves has nowhere to go.
            states, jumps, left = origins.take(walkers), jumps[walkers], left[walkers]
            lost, done = scores[:, LOSS] > 0, 0
            while len(walkers) and done < self.max_steps:
                steps = min(1 + done // 2, max(1, 200_000 // len(walkers)))  # Evaluating ahead saves rounds.
                start, outage, hour, duration, mean = _walk(
                    rng, rates, states.start, states.outage, states.hour, jumps, left, steps, direction,
                    states.timeline.span, self._ticks,
                )  # fmt: skip
                path = States(states.grid, states.timeline, start, outage, hour)
                failed, mw = self.problem.evaluator.shed(path)
                kept = _follow(walkers, steps, failed, mw, mean, lost, mean_hours)
                walker, step = np.divmod(failed[kept], steps)
                stays.append(
                    _Stays(walkers[walker], direction * (done + step + 1), duration[failed[kept]], mw[kept, 0])
                )
                going = walker[step == steps - 1]
                walkers, states, jumps, left = (
                    walkers[going],
                    path.take((going + 1) * steps - 1),
                    jumps[going],
                    left[going],
                )
                evaluations, done = evaluations + len(path), done + steps
            unfinished += len(walkers)

        scores[:, ENTRIES] = scores[:, LOSS] / mean_hours
        if damage is not None:
            first, begin, end, mw = _in_order(n, *(np.concatenate(column) for column in zip(*stays, strict=True)))
            costs = interruption_costs(damage, first, Profile(begin, end, mw), -np.inf, np.inf)
            scores[:, COST, 0] = costs / np.minimum(mean_hours[:, 0], 1e9)
        return evaluations, unfinished


@kernel
def _walk(
    rng: np.random.Generator, rates: Rates, start: Ints, outage: Ints, hour: Ints, jumps: Bools, left: Floats,
    steps: int, direction: int, span: int, ticks: float,
) -> tuple[Ints, Ints, Ints, Floats, Floats]:  # fmt: skip
    """The next `steps` stays of each walker: their states, hours, durations and mean durations.

    `jumps` says whether a walker's present stay ends by a transition, and `left` how much of the hour is left then.
    Both are brought up to date.
    """
    n, n_components = len(hour) * steps, rates.component[-1] + 1
    starts, hours, durations, means = np.zeros(n + 1, np.int64), np.empty(n, np.int64), np.empty(n), np.empty(n)
    listed, out = (
        np.empty(steps * (start[-1] - start[0]) + 2 * n + n_components, np.int32),
        np.empty(n_components, np.int32),
    )
    for w in range(len(hour)):
        count, h = start[w + 1] - start[w], hour[w]
        for k in range(count):
            out[k] = outage[start[w] + k]
        while starts[w * steps] + steps * min(count + steps, n_components) > len(listed):
            listed = grown(listed, 2 * len(listed))
        repair, failure = exit_rates(rates, out, count)
        for i in range(w * steps, (w + 1) * steps):
            if jumps[w]:
                count, _ = jump(rng, rates, out, count, repair, failure)
                repair, failure = exit_rates(rates, out, count)
            else:
                h, left[w] = h - h % span + (h + direction) % span, 1.0
            stay = rng.standard_exponential() / (repair + failure)
            jumps[w], durations[i], means[i] = stay < left[w], min(stay, left[w]), 1 / (repair + failure + ticks)
            left[w] -= durations[i]
            for k in range(count):
                listed[starts[i] + k] = out[k]
            starts[i + 1], hours[i] = starts[i] + count, h
    return starts, listed, hours, durations, means


@kernel
def _follow(
    walkers: Ints, steps: int, failed: Ints, mw: Floats, mean: Floats, lost: Bools, mean_hours: Floats
) -> Bools:
    """Which of the `failed` stays come before their walker's first success. Each adds its mean to the places that
    have been `lost` without a break since the walk began."""
    kept = np.zeros(len(failed), np.bool_)
    for k in range(len(failed)):
        kept[k] = failed[k] % steps == 0 or (k > 0 and kept[k - 1] and failed[k - 1] == failed[k] - 1)
        if kept[k]:
            origin = walkers[failed[k] // steps]
            for place in range(mw.shape[1]):
                lost[origin, place] &= mw[k, place] > LOSS_OF_LOAD_MW
                mean_hours[origin, place] += mean[failed[k]] * lost[origin, place]
    return kept


@kernel
def _in_order(n: int, origin: Ints, step: Ints, hours: Floats, mw: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """The stays by interruption and time: where each interruption starts, and each stay's begin, end and MW."""
    first, earlier = np.zeros(n + 1, np.int64), np.zeros(n, np.int64)
    for k in range(len(origin)):
        first[origin[k] + 1] += 1
        earlier[origin[k]] += step[k] < 0
    for i in range(n):
        first[i + 1] += first[i]
    begin, end, depth = np.empty(len(origin)), np.empty(len(origin)), np.empty(len(origin))
    for k in range(len(origin)):
        slot = first[origin[k]] + earlier[origin[k]] + step[k]
        end[slot], depth[slot] = hours[k], mw[k]
    for i in range(n):
        now = 0.0
        for slot in range(first[i], first[i + 1]):
            begin[slot] = now
            now = end[slot] = now + end[slot]
    return first, begin, end, depth
