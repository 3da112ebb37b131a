"""Pseudo-chronological Monte Carlo: sample states, and walk from each failure to both ends of its interruption."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.walks import Walker
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.results.tally import Tally


@dataclass(frozen=True)
class PseudoChronological(SamplingMethod):
    """H_LOLF = 1 / E[D] and H_LOLC = K / E[D], eq. 4 to 7 of González-Fernández and Leite da Silva.

    E[D] is the sum of the mean stays in the interruption's states. The cost K uses stays that are drawn at random,
    because cost is not linear in duration.
    """

    name = "pseudo-chronological"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.walker = Walker(problem)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        return self.walker.tally(self, rng, size)

    def notes(self, tally: Tally) -> list[str]:
        return self.walker.notes(tally)
