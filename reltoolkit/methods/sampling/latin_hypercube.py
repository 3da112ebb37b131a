"""Latin hypercube sampling: each component, and the load, is stratified on its own.

Section 4.7 of Kadhem et al. (2017). For a block of m samples:

1. Cut the range from 0 to 1 into m equal strata, and for each variable draw one number in each: (k + u) / m.
2. Deal each component's numbers out to the m samples, in a random order of its own. The hours need no shuffle.
3. A component is out where its number is below its unavailability U. The hours are ranked by risk.
4. The block is one replicate, and scores the mean of its samples (eq. 26).

The discrete form rounds each U to whole strata, and weights each sample to undo that.
"""

from dataclasses import dataclass

import numpy as np

from reltoolkit.errors import InputError, check_count
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import HoursByRisk, by_state, log_ratio, pick_outage
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States
from reltoolkit.results.tally import Tally


@dataclass(frozen=True)
class LatinHypercube(SamplingMethod):
    """The method ``"latin-hypercube"``: each component's random numbers, and the load's, are spread evenly.

    In a block of m samples, each variable takes one number from each of m equal strata. With its own random order π of
    0 to m - 1, and uniform numbers uⱼ, sample j gets::

        Xⱼ = (πⱼ + uⱼ) / m

    For whole years, use ``Sequential(variates="latin-hypercube")``.

    Parameters
    ----------
    block : int, default 200
        m, in samples, from 2 to 100,000. The spread of the blocks gives the standard error.
    discrete : bool, default False
        Put each outage of probability U in a fixed number of the m samples: m U, rounded, and at least one. Weights
        undo the rounding.

    References
    ----------
    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, section 4.7, eq. 25 and 26.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> method = rt.LatinHypercube(block=200)
    >>> result = rt.assess(system, method, network="copperplate", load="peak", samples=100_000, rng=1)
    >>> print(result["LOLP"])
    0.00789 ± 0.00026 probability
    """

    block: int = 200
    discrete: bool = False

    name = "latin-hypercube"
    models_weather = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "block", check_count("block", self.block, 2, 100_000))

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem, self)


class _Sampler(StateSampler):
    spreads_outages = True

    def __init__(self, problem: Problem, method: LatinHypercube) -> None:
        super().__init__(problem, method.block)  # step 4
        self.hours = HoursByRisk(problem)
        self.discrete = method.discrete
        if self.discrete:
            outages = problem.grid.outages
            natural = self.probability
            self.probability = _in_whole_strata(outages, natural, self.block)
            self.log_ratio_all_up, self.log_ratio_by_outage = log_ratio(outages, natural, self.probability)
            self.heaviest = np.nan

    def choose(self, rng: np.random.Generator, size: int) -> States:
        grid = self.problem.grid
        m = self.block
        stratum = np.arange(size) % m
        hour = self.hours((stratum + rng.random(size)) / m)
        start, outage = _draw_outages(rng, size, m, grid.outages.first, self.probability, self.discrete)
        return States(grid, self.problem.timeline, start, outage, hour)

    def tally(self, failures: Scored, size: int) -> Tally:
        if self.discrete:
            rounded_over_natural = self.log_ratio_all_up + failures.states.total(self.log_ratio_by_outage)
            failures.scores[:] *= np.exp(-rounded_over_natural)[:, None, None]
        return super().tally(failures, size)


@kernel
def _draw_outages(
    rng: np.random.Generator, n: int, m: int, first: Ints, probability: Floats, discrete: bool
) -> tuple[Ints, Ints]:
    """Steps 1 to 3 for the components. Only the strata below U can put one out, so only those are drawn and dealt."""
    most_a_block = int(m * probability.sum()) + 2 * len(first)
    state = np.empty(n // m * most_a_block, np.int32)
    outage = np.empty(n // m * most_a_block, np.int32)
    count = 0
    sample = np.arange(m)  # the one that each stratum is dealt to
    for c in range(len(first) - 1):
        unavailability = probability[first[c] : first[c + 1]].sum()
        strata_below = min(int(np.ceil(m * unavailability)), m)
        for block_start in range(0, n, m):
            for k in range(strata_below):
                u = 0.5 if discrete else rng.random()
                picked = pick_outage((k + u) / m, probability, first[c], first[c + 1])
                if picked >= 0:
                    other = k + int(rng.random() * (m - k))  # one step of a Fisher-Yates shuffle
                    sample[k], sample[other] = sample[other], sample[k]
                    state[count] = block_start + sample[k]
                    outage[count] = picked
                    count += 1
    return by_state(n, state[:count], outage[:count])


def _in_whole_strata(outages: Outages, natural: Floats, m: int) -> Floats:
    """The probabilities of the discrete form. An outage that can happen keeps at least one stratum."""
    uncertain = (natural > 0) & (natural < 1)
    n_strata = np.maximum(np.rint(natural * m), 1)
    if (outages.by_component(np.where(uncertain, n_strata, 0)) >= m).any():
        raise InputError(f"block: {m} samples leave none with some component in service. Raise it.")
    return np.where(uncertain, n_strata / m, natural)
