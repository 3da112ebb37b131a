"""Stratified sampling: split the states by how much is out, and sample the risky strata more."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.errors import check_count, unknown
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import HoursByRisk, grown
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.model.states import States
from reltoolkit.results.indices import ENTRIES
from reltoolkit.results.tally import Tally

_STEPS = 8  # in the largest unit
_BANDS = np.array([0, 0.5, 0.8, 0.93, 0.98, 0.995, 1])  # of the hours, from the safest
_SHARES = (0.25, 0.25, 0.5)  # of the samples, allocated by Pₛ, by √Pₛ and by the pilot, which may miss rare failures
_TAIL = 1e-12
_MAX_LEVELS = 200


@dataclass(frozen=True)
class Stratified(SamplingMethod):
    """E[F] = Σₛ Pₛ E[F | s], with the strata's probabilities Pₛ known exactly.

    A stratum is a level of outage and a band of the load. A pilot run finds each stratum's standard deviation σₛ, and
    half of the samples are then allocated in proportion to Pₛ σₛ (Neyman).

    Parameters
    ----------
    by : {"capacity", "order"}
        The level is the capacity out, in eighths of the largest unit and with a branch as half of that unit; or the
        number of components out.
    pilot : int
        The pilot's samples in each stratum.
    block : int
        Each block of samples follows the allocation. The spread of the blocks gives the standard error.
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


class _Sampler(StateSampler):
    heaviest = 1 / _SHARES[0]

    def __init__(self, problem: Problem, method: Stratified, rng: np.random.Generator) -> None:
        super().__init__(problem, method.block)
        outages, self.hours = problem.grid.outages, HoursByRisk(problem)
        self.size = np.ones(len(self.probability), np.int64)
        if method.by == "capacity":
            steps = np.rint(_STEPS * outages.lost_ticks / max(outages.lost_ticks.max(), 1)).astype(np.int64)
            self.size = np.where(outages.branches[:, 0] >= 0, _STEPS // 2, steps)
        # The last level holds itself and all above it.
        tail = np.cumsum(_remaining(outages.first, self.probability, self.size, _MAX_LEVELS)[0, 0, ::-1])[::-1]
        self.remaining = _remaining(outages.first, self.probability, self.size, max(int((tail > _TAIL).sum()), 2))
        self.bands = _BANDS if len(problem.timeline) > 1 else _BANDS[[0, -1]]
        chance = np.outer(self.remaining[0, 0], np.diff(self.bands)).ravel()
        self.strata = np.flatnonzero(chance)
        chance = chance[self.strata]

        pilot = self.score(self._draw(rng, np.repeat(self.strata, method.pilot)))
        scores: Floats = np.zeros((len(chance) * method.pilot, ENTRIES))
        scores[pilot.rows] = pilot.scores[:, :ENTRIES, 0]
        scores = scores.reshape(len(chance), method.pilot, ENTRIES)
        relative = scores / np.maximum(chance @ scores.mean(axis=1), 1e-300)
        # A stratum that always lost load in the pilot may not always do so, and keeps a share.
        neyman = chance * np.sqrt((relative.var(axis=1) + relative.mean(axis=1) ** 2 / method.pilot).sum(axis=1))
        parts = [chance, np.sqrt(chance), neyman if neyman.any() else chance]
        allocation = sum(share * part / part.sum() for share, part in zip(_SHARES, parts, strict=True))
        self.cumulative, self.weight, self.pilot_evaluations = (
            np.cumsum(allocation),
            chance / allocation,
            pilot.evaluations,
        )

    def _draw(self, rng: np.random.Generator, stratum: Ints) -> States:
        grid, (level, band) = self.problem.grid, np.divmod(stratum, len(self.bands) - 1)
        hour = self.hours(self.bands[band] + rng.random(len(band)) * np.diff(self.bands)[band])
        start, outage = _draw(rng, level, grid.outages.first, self.probability, self.size, self.remaining)
        return States(grid, self.problem.timeline, start, outage, hour)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        points = (np.arange(size) % self.block + rng.random(size)) / self.block
        which = np.minimum(np.searchsorted(self.cumulative, points), len(self.strata) - 1)
        failures = self.score(self._draw(rng, self.strata[which]))
        failures.scores[:] *= self.weight[which[failures.rows], None, None]
        return self.tally(failures, size)

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.evaluations = self.pilot_evaluations
        return findings


@kernel
def _remaining(first: Ints, probability: Floats, size: Ints, levels: int) -> Floats:
    """For the components from c on: [0, c, k] is the probability that their outages add up to level k, and [1, c, k]
    that they reach it. In both, the last level stands for itself and all above."""
    n = len(first) - 1
    table = np.zeros((2, n + 1, levels))
    table[0, n, 0] = table[1, n, 0] = 1.0
    for c in range(n - 1, -1, -1):
        up = max(1 - probability[first[c] : first[c + 1]].sum(), 0.0)
        for k in range(levels):
            table[0, c, k] += up * table[0, c + 1, k]
            for out in range(first[c], first[c + 1]):
                table[0, c, min(k + size[out], levels - 1)] += probability[out] * table[0, c + 1, k]
        for k in range(levels - 1, -1, -1):
            table[1, c, k] = table[0, c, k] + (table[1, c, k + 1] if k + 1 < levels else 0.0)
    return table


@kernel
def _draw(
    rng: np.random.Generator, level: Ints, first: Ints, probability: Floats, size: Ints, remaining: Floats
) -> tuple[Ints, Ints]:
    """Go through the components, and put each out with its probability given the level that is still to be reached.

    One random number serves until a component is out: the chance of each outcome is laid against it in turn.
    """
    n_components, up = len(first) - 1, np.empty(len(first) - 1)
    for c in range(n_components):
        up[c] = max(1 - probability[first[c] : first[c + 1]].sum(), 0.0)
    start, listed, count = np.zeros(len(level) + 1, np.int64), np.empty(0, np.int32), 0
    for i in range(len(level)):
        if count + n_components > len(listed):
            listed = grown(listed, 2 * (count + n_components) + 4 * len(level))
        at_least, need = int(level[i] == remaining.shape[2] - 1), level[i]
        pick, all_up = rng.random() * remaining[at_least, 0, need], 1.0
        for c in range(n_components):
            chosen = -1
            for out in range(first[c], first[c + 1]):
                if chosen < 0 and (at_least or size[out] <= need):
                    pick -= all_up * probability[out] * remaining[at_least, c + 1, max(need - size[out], 0)]
                    chosen = out if pick < 0 else -1
            all_up *= up[c]
            if chosen >= 0:
                listed[count], need, all_up = chosen, max(need - size[chosen], 0), 1.0
                count += 1
                pick = rng.random() * remaining[at_least, c + 1, need]
        start[i + 1] = count
    return start, listed
