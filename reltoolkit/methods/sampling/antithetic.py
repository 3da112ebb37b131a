"""Antithetic variates: each sample has a mirror image."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import HoursByRisk, by_state, grown, pick_outage
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.model.states import States


@dataclass(frozen=True)
class Antithetic(SamplingMethod):
    """Samples come in pairs, drawn with u and with 1 - u: eq. 7 and 8 of Kadhem et al. (2017).

    For whole years, use ``Sequential(variates="antithetic")``.
    """

    name = "antithetic"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, block=2)
        self.hours = HoursByRisk(problem)

    def choose(self, rng: np.random.Generator, size: int) -> States:
        grid, u = self.problem.grid, rng.random(size // 2)
        hour = self.hours(np.column_stack([u, 1 - u]).ravel())
        return States(grid, self.problem.timeline, *_draw(rng, size // 2, grid.outages.first, self.probability), hour)


@kernel
def _draw(rng: np.random.Generator, pairs: int, first: Ints, probability: Floats) -> tuple[Ints, Ints]:
    """Only a u within U of 0 or of 1 puts a component out, so skip from one such pair to the next."""
    state, outage, count = np.empty(0, np.int32), np.empty(0, np.int32), 0
    for c in range(len(first) - 1):
        either = min(2 * probability[first[c] : first[c + 1]].sum(), 1.0)
        if either <= 0:
            continue
        if count + 2 * pairs > len(state):
            state, outage = grown(state, 2 * (count + pairs)), grown(outage, 2 * (count + pairs))
        spacing, pair = -1 / np.log1p(-either) if either < 1 else 0.0, -1
        while True:
            pair += 1 + int(min(rng.standard_exponential() * spacing, pairs))
            if pair >= pairs:
                break
            u = (rng.random() - 0.5) * either % 1.0
            for side in range(2):
                picked = pick_outage(1 - u if side else u, probability, first[c], first[c + 1])
                if picked >= 0:
                    state[count], outage[count] = 2 * pair + side, picked
                    count += 1
    return by_state(2 * pairs, state[:count], outage[:count])
