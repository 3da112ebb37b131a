"""Importance sampling: eq. 14 and 15 of Kadhem et al. (2017).

1. Distort the unavailabilities, so that loss of load becomes likelier.
2. Draw states from that distribution g, in place of the natural f, and score them as usual.
3. Weight each score by its likelihood ratio f / g. The mean is then what it would have been under f.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod, some
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.proposals import Distortion, Mixture, capped
from reltoolkit.methods.rare_events.weights import WeightedSampler, record_weights
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.states import States
from reltoolkit.model.system import factors
from reltoolkit.results.indices import LOSS
from reltoolkit.results.tally import Tally


@dataclass(frozen=True)
class Importance(SamplingMethod):
    """Importance sampling with a distortion of your own choice.

        E[F] ≈ (1/N) Σ F(xᵢ) f(xᵢ) / g(xᵢ)

    The states xᵢ are drawn from the distorted distribution g, and f is the natural one. The result's ``diagnostics``
    and its table ``weights`` show whether a few heavy weights carry the estimate.

    Parameters
    ----------
    distortion : float, or dict by component or table
        The factor on the unavailabilities, such as ``{"units": 3, "L11": 100}``. None rises above 0.95.

    References
    ----------
    A. A. Kadhem et al., "Computational techniques for assessing the reliability and sustainability of electrical power
    systems: a review", Renewable and Sustainable Energy Reviews, 2017, eq. 14 and 15.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> method = rt.Importance({"units": 5, "branches": 20})
    >>> print(rt.assess(rt.load_system("rbts"), method, load="peak", samples=100_000, rng=1)["LOLP"])
    0.00978 ± 0.00010 probability
    """

    distortion: float | Mapping[str, float] = 2.0

    name = "importance"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        outages = problem.grid.outages
        factor = factors(problem.grid, "distortion", self.distortion)
        if not factor.all():
            raise InputError("distortion must be above 0, or some outages would never be drawn.")
        natural = relevant(problem, outages.probability)
        distorted = capped(outages, natural, natural * factor[outages.component])  # step 1
        sampler = ImportanceSampler(problem, Mixture(problem, [(1.0, Distortion(distorted))]))
        if rarer := [problem.grid.names[c] for c in np.flatnonzero((factor < 0.5) & problem.matters)]:
            sampler.warnings = [f"The weights cannot be trusted: {some(rarer)} fail far less often than they should."]
        return sampler


class WeightedStateSampler(WeightedSampler, StateSampler):
    heaviest = np.nan

    def weighted_tally(self, failures: Scored, weight: Floats, size: int) -> Tally:
        """The sums of the failures' scores, each times its `weight`."""
        failures.scores[:] *= weight[:, None, None]
        tally = StateSampler.tally(self, failures, size)
        record_weights(tally, weight, failures.scores[:, LOSS, 0])
        return tally


class ImportanceSampler(WeightedStateSampler):
    def __init__(self, problem: Problem, mixture: Mixture) -> None:
        super().__init__(problem)
        self.mixture = mixture
        self.warnings: list[str] = []

    def choose(self, rng: np.random.Generator, size: int) -> States:
        """Step 2."""
        return self.mixture.draw(rng, size)

    def tally(self, failures: Scored, size: int) -> Tally:
        """Step 3."""
        return self.weighted_tally(failures, self.mixture.weights(failures.states), size)

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.notes[:0] = self.warnings
        return findings
