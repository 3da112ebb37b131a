"""Dagger sampling: one random number decides a component's state in several samples.

For each component, of unavailability U:

1. Cut a block of samples into cycles of S = ⌊1/U⌋ samples. The block's last cycle may be cut short.
2. Draw one uniform number u for each cycle.
3. If k U ≤ u < (k + 1) U and the cycle has a sample k, put the component out in that one. It is up in all others.

The samples of a block are not independent, so the block is one replicate.
"""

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
    """The method ``"dagger"``: one random number decides a component's state in several samples.

    For an unavailability U, S = ⌊1/U⌋ intervals of length U fit between 0 and 1. One uniform number u serves S samples,
    k = 0 to S - 1::

        the component is out in sample k  if  k U ≤ u < (k + 1) U

    Each sample still has it out with the probability U, but the number of its outages varies less.

    Parameters
    ----------
    block : int, default 100
        Every component starts afresh after this many samples, from 2 to 100,000. The spread of the blocks gives the
        standard error.

    References
    ----------
    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, section 4.2.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> result = rt.assess(system, rt.Dagger(block=100), network="copperplate", load="peak", samples=100_000, rng=1)
    >>> print(result["LOLP"])
    0.00817 ± 0.00026 probability
    """

    block: int = 100

    name = "dagger"
    models_weather = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "block", check_count("block", self.block, 2, 100_000))

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem, self.block)


class _Sampler(StateSampler):
    spreads_outages = True

    def choose(self, rng: np.random.Generator, size: int) -> States:
        grid = self.problem.grid
        timeline = self.problem.timeline
        hour = timeline.draw_hours(rng, size)
        start, outage = _draw_outages(rng, size, self.block, grid.outages.first, self.probability)
        return States(grid, timeline, start, outage, hour)


@kernel
def _draw_outages(rng: np.random.Generator, n: int, block: int, first: Ints, probability: Floats) -> tuple[Ints, Ints]:
    room = _most_outages(n, block, first, probability)
    state = np.empty(room, np.int32)
    outage = np.empty(room, np.int32)
    count = 0
    for c in range(len(first) - 1):
        unavailability = probability[first[c] : first[c + 1]].sum()
        if unavailability <= 0:
            continue
        cycle = int(min(1 / unavailability, block))  # step 1
        for block_end in range(block, n + 1, block):
            for cycle_start in range(block_end - block, block_end, cycle):
                position = rng.random() / unavailability  # step 2: its whole part is k
                if position < min(cycle, block_end - cycle_start):  # step 3
                    # Where u lies within its interval decides between a full outage and a derated state.
                    picked = pick_outage(position % 1 * unavailability, probability, first[c], first[c + 1])
                    state[count] = cycle_start + int(position)
                    outage[count] = max(picked, first[c])  # Rounding may have left none picked.
                    count += 1
    return by_state(n, state[:count], outage[:count])


@kernel
def _most_outages(n: int, block: int, first: Ints, probability: Floats) -> int:
    """A cycle has at most one outage, and ⌊1/U⌋ is at least half of 1/U."""
    most = 0
    for c in range(len(first) - 1):
        unavailability = probability[first[c] : first[c + 1]].sum()
        cycles_a_block = 2 + int(2 * block * unavailability)
        most += n // block * cycles_a_block
    return most
