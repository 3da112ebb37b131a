"""Pseudo-sequential Monte Carlo: simulate years, but evaluate only random points and the interruptions they hit.

1. Draw each component's history, as in sequential.py, and cut the whole year into segments. Evaluate none yet.
2. Sample some of each year's segments, evenly.
3. Evaluate those. Where one loses load, evaluate its neighbours in both directions until the load is served.
4. Weight each interruption that was found by its hits, over the hits that it could expect.
5. Add up each year, as in sequential.py.

`_Sampler.batch` is these steps.
"""

from dataclasses import dataclass

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.ledger import Losses
from reltoolkit.methods.chronological.segments import Segments, Years, cut
from reltoolkit.methods.chronological.sequential import DurationSampler, Sequential
from reltoolkit.methods.chronological.years import to_one_digit
from reltoolkit.results.tally import Tally

_SHARE_SAMPLED = 0.05  # of a year's segments. A year is costly to draw and cut, so it serves for many points.
_FEWEST_POINTS = 10  # in a year, however short
_YEARS_IN_FIRST_BATCH = 10


@dataclass(frozen=True)
class PseudoSequential(SamplingMethod):
    """Pseudo-sequential Monte Carlo: evaluates random points of simulated years, and the interruptions that they hit.

    A sample is a random segment of a simulated year. If it loses load, its neighbours are evaluated in both directions
    until the whole interruption is known. An interruption I of n segments is hit n times as often as one segment, so
    each hit counts for 1/n of it. From m samples among a year's N segments, the year's total is::

        G ≈ (N / m) Σ G(I) / n

    summed over the hits. It has no parameters. The samples are rounded up to whole years of m.

    References
    ----------
    J. C. O. Mello, M. V. F. Pereira and A. M. Leite da Silva, "Evaluation of reliability worth in composite systems
    based on pseudo-sequential Monte Carlo simulation", IEEE Transactions on Power Systems, vol. 9, no. 3,
    pp. 1318-1326, 1994, as cited in:

    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems".

    Examples
    --------
    >>> import reltoolkit as rt
    >>> rbts = rt.load_system("rbts")
    >>> result = rt.assess(rbts, rt.PseudoSequential(), network="copperplate", load="peak", samples=100_000, rng=1)
    >>> round(result["LOLP"].value, 3)
    0.008
    """

    name = "pseudo-sequential"
    models_weather = True

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem)


class _Sampler(DurationSampler):
    """The points of one year are not independent, so the year is the replicate, and they are its `block`."""

    default_cap = Sampler.default_cap

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, Sequential())
        segments_a_year = self.segments_a_day * self.screen.n_days
        years_in_memory = max(1, int(self.segments_a_chunk / segments_a_year))
        self.block = max(_FEWEST_POINTS, to_one_digit(_SHARE_SAMPLED * segments_a_year))
        self.largest_batch = self.block * years_in_memory
        self.first_batch = self.block * min(_YEARS_IN_FIRST_BATCH, years_in_memory)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        n_years = size // self.block
        segments = self._draw_segments(rng, n_years)  # step 1
        first = np.searchsorted(segments.year, np.arange(n_years + 1))  # Year y has the segments first[y]:first[y + 1].
        points = rng.integers(first[:-1, None], first[1:, None], (n_years, self.block))  # step 2
        lost, mw, evaluations = self._explore(segments, first, points)  # step 3
        weight = _weights(lost, segments.year[lost], first, points)  # step 4
        tally = self.add_up(Losses(segments.take(lost), mw, evaluations, weight), done)  # step 5
        return self.combine([tally], n_years)

    def _draw_segments(self, rng: np.random.Generator, n_years: int) -> Segments:
        first_hour = self.problem.timeline.draw_scenarios(rng, n_years)
        years = Years(self.draw_histories(rng, first_hour // self.problem.timeline.span), first_hour, self.horizon)
        every_day = np.ones((n_years, self.screen.n_days), bool)
        return cut(self.problem, years, every_day, range(n_years))

    def _explore(self, segments: Segments, first: Ints, points: Ints) -> tuple[Ints, Floats, int]:
        """The segments of the interruptions that the `points` hit, in order; their MW; and the evaluations spent."""
        evaluated = np.zeros(len(segments.year), bool)
        lost_parts = []
        mw_parts = []
        frontier = np.unique(points)
        while len(frontier):
            checkpoint()
            failed, mw = self.problem.evaluator.shed(segments.states.take(frontier))
            evaluated[frontier] = True
            lost = frontier[failed]
            lost_parts.append(lost)
            mw_parts.append(mw)

            year = segments.year[lost]
            earlier = lost[lost > first[year]] - 1
            later = lost[lost + 1 < first[year + 1]] + 1
            neighbours = np.concatenate([earlier, later])
            frontier = np.unique(neighbours[~evaluated[neighbours]])

        lost = np.concatenate(lost_parts)
        order = np.argsort(lost)
        return lost[order], np.concatenate(mw_parts)[order], int(np.count_nonzero(evaluated))


def _weights(lost: Ints, year: Ints, first: Ints, points: Ints) -> Floats:
    """For each `lost` segment, (hits / n) (N / m) of its interruption. The `points` have one row a year."""
    after_a_gap = np.diff(lost, prepend=-2) > 1
    opens_a_year = lost == first[year]
    interruption = np.cumsum(after_a_gap | opens_a_year) - 1
    hits_by_segment = np.bincount(points.ravel(), minlength=first[-1])
    hits = np.bincount(interruption, hits_by_segment[lost])
    length = np.bincount(interruption)  # n
    segments_in_year = np.diff(first)[year]  # N
    points_a_year = points.shape[1]  # m
    return (hits / length)[interruption] * segments_in_year / points_a_year
