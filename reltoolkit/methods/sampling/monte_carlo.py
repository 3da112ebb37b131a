"""Non-sequential Monte Carlo: the mean of a test function over independent states."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import draw_states, relevant
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.methods.scoring import Scored, Scorer
from reltoolkit.model.states import States
from reltoolkit.results.indices import POWER
from reltoolkit.results.tally import Tally, blame, pooled


@dataclass(frozen=True)
class MonteCarlo(SamplingMethod):
    """State sampling: E[F] ≈ (1/N) Σ F(xᵢ), eq. 1 of Kadhem et al. (2017).

    Each sample draws every component's state, and an hour of the load.
    """

    name = "monte-carlo"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return StateSampler(problem)


class StateSampler(MeanSampler):
    def __init__(self, problem: Problem, block: int = 1) -> None:
        super().__init__(problem)
        self.block = block
        self.score = Scorer(problem)
        self.probability = relevant(problem, problem.grid.outages.probability)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        return self.tally(self.score(self.choose(rng, size)), size)

    def choose(self, rng: np.random.Generator, size: int) -> States:
        return draw_states(self.problem, rng, size, self.probability)

    def tally(self, failures: Scored, size: int) -> Tally:
        """Each block of consecutive samples is one replicate, which scores their mean."""
        scores, replicate = failures.scores, failures.rows // self.block
        blamed = blame(failures.states, scores[:, POWER, 0] / self.block, replicate)
        if self.block > 1:
            scores = pooled(scores, replicate) / self.block
        tally = Tally.of(scores, size, failures.evaluations, size // self.block)
        tally.extras["blame"] = blamed
        return tally

    def notes(self, tally: Tally) -> list[str]:
        return self.problem.frequency_notes()
