"""Pseudo-sequential Monte Carlo: simulate years, but evaluate only random points and the interruptions they hit."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.segments import Segments, Years, cut
from reltoolkit.methods.chronological.sequential import DurationSampler, Sequential
from reltoolkit.methods.chronological.years import Losses
from reltoolkit.results.tally import Tally

_SHARE = 0.05  # of a year's segments are sampled


@dataclass(frozen=True)
class PseudoSequential(SamplingMethod):
    """A sample is a random segment of a simulated year. If it loses load, its neighbours are evaluated in both
    directions until the whole interruption is known (Mello, Pereira and Leite da Silva, 1994).

    An interruption of n segments is hit n times as often as one segment, so each hit counts for 1/n of it.
    """

    name = "pseudo-sequential"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem)


class _Sampler(DurationSampler):
    """The points of one year are not independent, so the year is the replicate."""

    default_cap = Sampler.default_cap

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, Sequential())
        segments = self.segments_a_day * self.screen.n_days
        self.block = max(10, int(float(f"{_SHARE * segments:.0g}")))
        self.largest_batch = self.block * max(1, int(self.segment_budget / segments))
        self.first_batch = min(10 * self.block, self.largest_batch)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        years = size // self.block
        first_hour, every_day = (
            self.problem.timeline.draw_scenarios(rng, years),
            np.ones((years, self.screen.n_days), bool),
        )
        simulated = Years(self.simulate(rng, years), first_hour, self.horizon)
        segments = cut(self.problem, simulated, every_day, range(years))
        return self.tally(iter([self._explore(rng, segments, years)]), size, years, done, 0)

    def _explore(self, rng: np.random.Generator, segments: Segments, years: int) -> Losses:
        evaluator, year = self.problem.evaluator, segments.year
        first = np.searchsorted(year, np.arange(years + 1))
        points = rng.integers(first[:-1, None], first[1:, None], (years, self.block)).ravel()
        known, found, evaluations = np.zeros(len(year), bool), [], 0
        frontier = np.unique(points)
        while len(frontier):
            known[frontier] = True
            failed, mw = evaluator.shed(segments.states.take(frontier))
            evaluations += len(frontier)
            lost = frontier[failed]
            found.append((lost, mw))
            near = np.concatenate([lost[lost > first[year[lost]]] - 1, lost[lost + 1 < first[year[lost] + 1]] + 1])
            frontier = np.unique(near[~known[near]])

        lost, mw = (np.concatenate(part) for part in zip(*found, strict=True))
        order = np.argsort(lost)
        lost, mw = lost[order], mw[order]
        interruption = np.cumsum((np.diff(lost, prepend=-2) > 1) | (lost == first[year[lost]])) - 1
        hits = np.bincount(interruption, np.bincount(points, minlength=len(year))[lost]) / np.bincount(interruption)
        return Losses(
            segments.take(lost), mw, evaluations, hits[interruption] * np.diff(first)[year[lost]] / self.block
        )
