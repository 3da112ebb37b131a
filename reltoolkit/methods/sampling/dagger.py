"""Dagger sampling: one random number decides a component's state in several samples."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.errors import check_count
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import by_state, pick_outage
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.model.states import States


@dataclass(frozen=True)
class Dagger(SamplingMethod):
    """S = ⌊1/U⌋ intervals of length U fit between 0 and 1. A random number that falls in the k-th puts the component
    out in the k-th of S samples, and in service in the others.

    Parameters
    ----------
    block : int
        Every component starts afresh after this many samples. The spread of the blocks gives the standard error.
    """

    block: int = 100

    name = "dagger"

    def __post_init__(self) -> None:
        object.__setattr__(self, "block", check_count("block", self.block, 2, 100_000))

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem, self.block)


class _Sampler(StateSampler):
    def choose(self, rng: np.random.Generator, size: int) -> States:
        grid, timeline = self.problem.grid, self.problem.timeline
        hour = timeline.draw_hours(rng, size)
        return States(grid, timeline, *_draw(rng, size, self.block, grid.outages.first, self.probability), hour)


@kernel
def _draw(rng: np.random.Generator, n: int, block: int, first: Ints, probability: Floats) -> tuple[Ints, Ints]:
    room = 0
    for c in range(len(first) - 1):
        room += n // block * (2 + int(2 * block * probability[first[c] : first[c + 1]].sum()))
    state, outage, count = np.empty(room, np.int32), np.empty(room, np.int32), 0
    for c in range(len(first) - 1):
        out = probability[first[c] : first[c + 1]].sum()
        if out <= 0:
            continue
        cycle = int(min(1 / out, block))
        for stop in range(block, n + 1, block):
            for start in range(stop - block, stop, cycle):
                position = rng.random() / out
                if position < min(cycle, stop - start):
                    picked = pick_outage(position % 1 * out, probability, first[c], first[c + 1])
                    state[count], outage[count] = start + int(position), max(picked, first[c])
                    count += 1
    return by_state(n, state[:count], outage[:count])
