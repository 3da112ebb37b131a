"""Antithetic variates: each sample has a mirror image. Section 4.1 of Kadhem et al. (2017).

1. Draw one uniform number u for the hour, and one for each component.
2. Make a state from them. The hours are ranked by risk, and a component is out if u is below its unavailability U.
3. Make a second state from the numbers 1 - u.
4. The pair is one replicate, and scores the mean of the two (eq. 7).
"""

from dataclasses import dataclass

import numpy as np

from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import HoursByRisk, by_state, grown, pick_outage
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.model.states import States


@dataclass(frozen=True)
class Antithetic(SamplingMethod):
    """The method ``"antithetic"``: samples come in pairs, drawn with the random numbers u and with 1 - u.

    A pair whose states score θ₁ and θ₂ gives the estimate θ, which gains from a negative covariance::

        θ = (θ₁ + θ₂) / 2
        V(θ) = V(θ₁) / 4 + V(θ₂) / 4 + cov(θ₁, θ₂) / 2

    Outages are rare, so the covariance is small, and the gain is a few percent. The method has no parameters.
    For whole years, use ``Sequential(variates="antithetic")``.

    References
    ----------
    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, section 4.1, eq. 7 and 8.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> result = rt.assess(system, rt.Antithetic(), network="copperplate", load="peak", samples=100_000, rng=1)
    >>> print(result["LOLP"])
    0.00801 ± 0.00028 probability
    """

    name = "antithetic"
    models_weather = True

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem)


class _Sampler(StateSampler):
    spreads_outages = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, block=2)  # step 4
        self.hours = HoursByRisk(problem)

    def choose(self, rng: np.random.Generator, size: int) -> States:
        grid = self.problem.grid
        n_pairs = size // 2
        u = rng.random(n_pairs)
        hour = self.hours(np.column_stack([u, 1 - u]).ravel())
        start, outage = _draw_outages(rng, n_pairs, grid.outages.first, self.probability)
        return States(grid, self.problem.timeline, start, outage, hour)


@kernel
def _draw_outages(rng: np.random.Generator, n_pairs: int, first: Ints, probability: Floats) -> tuple[Ints, Ints]:
    """Steps 1 to 3 for the components.

    Only a u within U of 0 or of 1 puts a component out in either state. So only the pairs with such a u are visited.
    """
    state = np.empty(0, np.int32)
    outage = np.empty(0, np.int32)
    count = 0
    for c in range(len(first) - 1):
        unavailability = probability[first[c] : first[c + 1]].sum()
        out_in_either = min(2 * unavailability, 1.0)
        if out_in_either <= 0:
            continue
        if count + 2 * n_pairs > len(state):
            state = grown(state, 2 * (count + n_pairs))
            outage = grown(outage, 2 * (count + n_pairs))
        # The gaps between those pairs are geometric: the whole part of an exponential number with this mean.
        mean_gap = -1 / np.log1p(-out_in_either) if out_in_either < 1 else 0.0
        pair = -1
        while True:
            pair += 1 + int(min(rng.standard_exponential() * mean_gap, n_pairs))
            if pair >= n_pairs:
                break
            u = (rng.random() - 0.5) * out_in_either % 1.0  # from -U to U, wrapped around
            for side, number in enumerate((u, 1 - u)):
                picked = pick_outage(number, probability, first[c], first[c + 1])
                if picked >= 0:
                    state[count] = 2 * pair + side
                    outage[count] = picked
                    count += 1
    return by_state(2 * n_pairs, state[:count], outage[:count])
