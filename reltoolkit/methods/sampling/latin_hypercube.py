"""Latin hypercube sampling: each component, and the load, is stratified on its own."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.errors import InputError, check_count
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import HoursByRisk, by_state, log_ratio, pick_outage
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.states import States
from reltoolkit.results.tally import Tally


@dataclass(frozen=True)
class LatinHypercube(SamplingMethod):
    """In a block of m samples, each variable takes one random number from each of m equal strata, in a random order.

    For whole years, use ``Sequential(variates="latin-hypercube")``.

    Parameters
    ----------
    block : int
        m. The spread of the blocks gives the standard error.
    discrete : bool
        Put each outage in a fixed number of the m samples: m U, rounded, and at least one. Weights undo the rounding.
    """

    block: int = 200
    discrete: bool = False

    name = "latin-hypercube"

    def __post_init__(self) -> None:
        object.__setattr__(self, "block", check_count("block", self.block, 2, 100_000))

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem, self)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem, method: LatinHypercube) -> None:
        super().__init__(problem, method.block)
        self.hours, self.discrete, natural = HoursByRisk(problem), method.discrete, self.probability
        if self.discrete:
            uncertain, outages = (natural > 0) & (natural < 1), problem.grid.outages
            self.probability = np.where(uncertain, np.maximum(np.rint(natural * self.block), 1) / self.block, natural)
            if (outages.by_component(self.probability * uncertain) > 1 - 1e-9).any():
                raise InputError(f"block: {self.block} samples leave none with some component in service. Raise it.")
            self.ratio, self.heaviest = log_ratio(outages, natural, self.probability), np.nan

    def choose(self, rng: np.random.Generator, size: int) -> States:
        grid, m = self.problem.grid, self.block
        hour = self.hours((np.arange(size) % m + rng.random(size)) / m)
        start, outage = _draw(rng, size, m, grid.outages.first, self.probability, self.discrete)
        return States(grid, self.problem.timeline, start, outage, hour)

    def tally(self, failures: Scored, size: int) -> Tally:
        if self.discrete:
            failures.scores[:] *= np.exp(-self.ratio[0] - failures.states.total(self.ratio[1]))[:, None, None]
        return super().tally(failures, size)


@kernel
def _draw(
    rng: np.random.Generator, n: int, m: int, first: Ints, probability: Floats, discrete: bool
) -> tuple[Ints, Ints]:
    """Only the strata below U put a component out, so only their places in the random order are drawn."""
    room = n // m * (int(m * probability.sum()) + 2 * len(first))
    state, outage, count, place = np.empty(room, np.int32), np.empty(room, np.int32), 0, np.arange(m)
    for c in range(len(first) - 1):
        strata = min(int(np.ceil(m * probability[first[c] : first[c + 1]].sum())), m)
        for start in range(0, n, m):
            for k in range(strata):
                picked = pick_outage((k + (0.5 if discrete else rng.random())) / m, probability, first[c], first[c + 1])
                if picked >= 0:
                    other = k + int(rng.random() * (m - k))
                    place[k], place[other] = place[other], place[k]
                    state[count], outage[count] = start + place[k], picked
                    count += 1
    return by_state(n, state[:count], outage[:count])
