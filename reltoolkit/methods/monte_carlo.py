"""Non-sequential Monte Carlo: the mean of a test function over independent states."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.methods.sampling import draw_states, relevant
from reltoolkit.methods.scoring import Scorer
from reltoolkit.results.tally import Tally, blame


@dataclass(frozen=True)
class MonteCarlo(SamplingMethod):
    """State sampling: E[F] ≈ (1/N) Σ F(xᵢ), eq. 1 of Kadhem et al. (2017).

    Each sample draws every component's state, and an hour of the load.
    """

    name = "monte-carlo"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return StateSampler(problem)


class StateSampler(MeanSampler):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.score = Scorer(problem)
        self.probability = relevant(problem, problem.grid.outages.probability)

    def batch(self, rng: np.random.Generator, size: int) -> Tally:
        failures = self.score(draw_states(self.problem, rng, size, self.probability))
        tally = Tally.of(failures.scores, size, failures.evaluations)
        tally.extras["blame"] = blame(failures.states, failures.scores)
        return tally

    def notes(self, tally: Tally) -> list[str]:
        return self.problem.frequency_notes()
