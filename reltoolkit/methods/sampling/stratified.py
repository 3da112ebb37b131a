"""Stratified sampling: split the states by how much is out, and sample the risky strata more.

1. Give each outage a whole-number size. A state's *level* is the sum of its outages' sizes, and a stratum is one level
   in one band of the load. Find each stratum's probability Pₛ exactly, by convolution.
2. Draw a pilot run from every stratum, for the standard deviation σₛ of its scores.
3. Give each stratum a share aₛ of the samples. Neyman's share is in proportion to Pₛ σₛ.
4. Draw each sample's stratum by those shares, and a state from that stratum. Weight its score by Pₛ / aₛ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reltoolkit.errors import check_count, unknown
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.analytic.pieces import pieces
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import HoursByRisk, grown
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States
from reltoolkit.results.indices import LOSS, POWER
from reltoolkit.results.tally import Tally

_SIZE_OF_LARGEST_UNIT = 8  # Finer sizes make more strata, and each stratum costs a pilot run.
_SIZE_OF_BRANCH = 4  # A branch takes no capacity away, but must not share the level of the intact system.
_MAX_LEVELS = 200  # bounds the number of strata, and so the pilot run
_RAREST_LEVEL = 1e-12  # Levels that are reached less often than this are merged into the top one.

_BAND_EDGES = np.array([0, 0.5, 0.8, 0.93, 0.98, 0.995, 1])
"""The bands, as shares of the hours from the safest. They narrow toward the peak, where the risk changes fastest."""

# The pilot may miss rare failures, so only half of the samples follow it.
_SHARE_BY_NEYMAN = 0.5
_SHARE_BY_PROBABILITY = 0.25  # in proportion to Pₛ, which keeps every weight at or below 4
_SHARE_BY_ROOT = 0.25  # in proportion to √Pₛ, which reaches the rare strata

_EXACTLY, _AT_LEAST = range(2)


@dataclass(frozen=True)
class Stratified(SamplingMethod):
    """The method ``"stratified"``: split the states by how much is out, and sample the risky strata more.

    A stratum s is a level of outage and a band of the load. Its probability Pₛ is known exactly, so for a score F::

        E[F] = Σₛ Pₛ E[F | s]

    A pilot run finds each stratum's standard deviation σₛ, and half of the samples are then allocated in proportion to
    Pₛ σₛ (Neyman). A quarter go by Pₛ and a quarter by √Pₛ, since the pilot may miss rare failures.

    Parameters
    ----------
    by : {"capacity", "order"}, default "capacity"
        The level is the capacity out, in eighths of the largest unit and with a branch as half of that unit; or the
        number of components out.
    pilot : int, default 100
        The pilot's samples in each stratum, from 2 to 10,000. They count as evaluations, and not as samples.
    block : int, default 200
        Each block of this many samples, from 2 to 100,000, follows the allocation. The spread of the blocks gives the
        standard error.

    References
    ----------
    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, section 4.6.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> method = rt.Stratified(by="capacity")
    >>> result = rt.assess(system, method, network="copperplate", load="peak", samples=100_000, rng=1)
    >>> print(result["LOLP"])
    0.0083410 ± 0.0000020 probability
    """

    by: str = "capacity"
    pilot: int = 100
    block: int = 200

    name = "stratified"

    def __post_init__(self) -> None:
        if self.by not in ("capacity", "order"):
            raise unknown("by", self.by, ("capacity", "order"))
        object.__setattr__(self, "pilot", check_count("pilot", self.pilot, 2, 10_000))
        object.__setattr__(self, "block", check_count("block", self.block, 2, 100_000))

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem, self, rng)


class _Levels(NamedTuple):
    """The distribution of the level. The top level stands for itself and all above it."""

    size: Ints  # of each outage
    up: Floats  # the probability that each component is up
    reach: Floats  # [_EXACTLY or _AT_LEAST, c, k]: the probability that the components from c on add up to level k


class _Sampler(StateSampler):
    heaviest = 1 / _SHARE_BY_PROBABILITY

    def __init__(self, problem: Problem, method: Stratified, rng: np.random.Generator) -> None:
        super().__init__(problem, method.block)
        self.hours = HoursByRisk(problem)

        # Step 1
        self.levels = _levels(problem.grid.outages, self.probability, method.by)
        self.band_edges = _BAND_EDGES if len(problem.timeline) > 1 else np.array([0.0, 1.0])
        by_level_and_band = np.outer(self.levels.reach[_EXACTLY, 0], np.diff(self.band_edges)).ravel()
        self.strata = np.flatnonzero(by_level_and_band)
        probability = by_level_and_band[self.strata]

        doing("Running the pilot")
        scores, self.pilot_evaluations = self._pilot(rng, method.pilot)  # step 2
        allocation = _allocation(probability, scores)  # step 3
        self.cumulative_allocation = np.cumsum(allocation)
        self.weight = probability / allocation

    def _pilot(self, rng: np.random.Generator, samples_each: int) -> tuple[Floats, int]:
        """The system's LOSS and POWER by [stratum, sample, measure], and the evaluations that they took."""
        level, hour = self._levels_and_hours(rng, np.repeat(self.strata, samples_each))
        scores = np.zeros((len(level), 2))
        evaluations = 0
        for first in range(0, len(level), self.largest_batch):  # Scores come for every bus, and would fill the memory.
            some = slice(first, first + self.largest_batch)
            failures = self.score(self._states(rng, level[some], hour[some]))
            scores[first + failures.rows] = failures.scores[:, [LOSS, POWER], 0]
            evaluations += failures.evaluations
        return scores.reshape(len(self.strata), samples_each, 2), evaluations

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        """Step 4. The samples of a block are spread evenly over the allocation."""
        points = (np.arange(size) % self.block + rng.random(size)) / self.block
        which = np.minimum(np.searchsorted(self.cumulative_allocation, points), len(self.strata) - 1)
        level, hour = self._levels_and_hours(rng, self.strata[which])
        failures = self.score(self._states(rng, level, hour))
        failures.scores[:] *= self.weight[which[failures.rows], None, None]
        return self.tally(failures, size)

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.evaluations = self.pilot_evaluations
        return findings

    def _levels_and_hours(self, rng: np.random.Generator, stratum: Ints) -> tuple[Ints, Ints]:
        """Each stratum's level, and an hour drawn from its band."""
        widths = np.diff(self.band_edges)
        level, band = np.divmod(stratum, len(widths))
        return level, self.hours(self.band_edges[band] + rng.random(len(band)) * widths[band])

    def _states(self, rng: np.random.Generator, level: Ints, hour: Ints) -> States:
        """A state drawn from each `level`."""
        grid = self.problem.grid
        parts = []
        for piece in pieces(len(level), steps_each=len(self.probability)):
            start, outage = _draw_outages(rng, level[piece], grid.outages.first, self.probability, self.levels)
            parts.append(States(grid, self.problem.timeline, start, outage, hour[piece]))
        return States.joined(parts)


def _levels(outages: Outages, probability: Floats, by: str) -> _Levels:
    """Step 1. A first convolution finds how many levels are likely enough to keep apart."""
    size = np.ones(len(probability), np.int64)
    if by == "capacity":
        largest = max(outages.lost_ticks.max(), 1)
        of_unit = np.rint(_SIZE_OF_LARGEST_UNIT * outages.lost_ticks / largest).astype(np.int64)
        size = np.where(outages.branches[:, 0] >= 0, _SIZE_OF_BRANCH, of_unit)
    reached = _convolve(outages.first, probability, size, _MAX_LEVELS).reach[_AT_LEAST, 0]
    n_levels = max(int(np.count_nonzero(reached > _RAREST_LEVEL)), 2)
    return _convolve(outages.first, probability, size, n_levels)


@kernel
def _convolve(first: Ints, probability: Floats, size: Ints, n_levels: int) -> _Levels:
    """Add the components one at a time, from the last."""
    n_components = len(first) - 1
    top = n_levels - 1
    up = np.empty(n_components)
    reach = np.zeros((2, n_components + 1, n_levels))
    exactly = reach[_EXACTLY]
    at_least = reach[_AT_LEAST]
    exactly[n_components, 0] = at_least[n_components, 0] = 1.0
    for c in range(n_components - 1, -1, -1):
        up[c] = max(1 - probability[first[c] : first[c + 1]].sum(), 0.0)
        for k in range(n_levels):
            exactly[c, k] += up[c] * exactly[c + 1, k]
            for outage in range(first[c], first[c + 1]):
                exactly[c, min(k + size[outage], top)] += probability[outage] * exactly[c + 1, k]
        tail = 0.0
        for k in range(top, -1, -1):
            tail += exactly[c, k]
            at_least[c, k] = tail
    return _Levels(size, up, reach)


def _allocation(probability: Floats, scores: Floats) -> Floats:
    """Step 3, from the pilot's `scores`. Each measure is taken relative to its mean, so that both count alike."""
    samples_each = scores.shape[1]
    overall_mean = probability @ scores.mean(axis=1)
    relative = scores / np.maximum(overall_mean, 1e-300)
    # A stratum that always lost load in the pilot may not always do so, and keeps the variance of one exception.
    variance = relative.var(axis=1) + relative.mean(axis=1) ** 2 / samples_each
    neyman = probability * np.sqrt(variance.sum(axis=1))
    if not neyman.any():
        neyman = probability
    root = np.sqrt(probability)
    return (
        _SHARE_BY_PROBABILITY * probability / probability.sum()
        + _SHARE_BY_ROOT * root / root.sum()
        + _SHARE_BY_NEYMAN * neyman / neyman.sum()
    )


@kernel
def _draw_outages(
    rng: np.random.Generator, level: Ints, first: Ints, probability: Floats, levels: _Levels
) -> tuple[Ints, Ints]:
    """Go through the components, and put each out with its probability given the level that is still to be reached.

    One random number serves until a component is out: the probability of each next outage is laid against it in turn.
    """
    size, up, reach = levels
    n_components = len(first) - 1
    top = reach.shape[2] - 1
    start = np.zeros(len(level) + 1, np.int64)
    listed = np.empty(0, np.int32)
    count = 0
    for i in range(len(level)):
        if count + n_components > len(listed):
            listed = grown(listed, 2 * (count + n_components) + 4 * len(level))
        how = _AT_LEAST if level[i] == top else _EXACTLY
        needed = level[i]
        pick = rng.random() * reach[how, 0, needed]
        all_up = 1.0  # the probability that the components since the last outage are up
        for c in range(n_components):
            chosen = -1
            for outage in range(first[c], first[c + 1]):
                if chosen < 0 and (how == _AT_LEAST or size[outage] <= needed):
                    pick -= all_up * probability[outage] * reach[how, c + 1, max(needed - size[outage], 0)]
                    chosen = outage if pick < 0 else -1
            all_up *= up[c]
            if chosen >= 0:
                listed[count] = chosen
                count += 1
                needed = max(needed - size[chosen], 0)
                pick = rng.random() * reach[how, c + 1, needed]
                all_up = 1.0
        start[i + 1] = count
    return start, listed[:count]
