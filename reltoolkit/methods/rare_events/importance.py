"""Importance sampling: make outages likelier, and weight each sample to undo it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reltoolkit.errors import InputError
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
    """E[F] = E_g[F f/g]: draw from g, and weight by the likelihood ratio. Eq. 14 and 15 of Kadhem et al. (2017).

    Parameters
    ----------
    distortion : float, or dict by component or table
        The factor on the unavailabilities, such as ``{"units": 3, "L11": 100}``. None rises above 0.95.
    """

    distortion: float | Mapping[str, float] = 2.0

    name = "importance"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        outages, factor = problem.grid.outages, factors(problem.grid, "distortion", self.distortion)
        if not factor.all():
            raise InputError("distortion must be above 0, or some outages would never be drawn.")
        natural = relevant(problem, outages.probability)
        distorted = capped(outages, natural, natural * factor[outages.component])
        sampler = ImportanceSampler(problem, Mixture(problem, [(1.0, Distortion(distorted))]))
        if rarer := [problem.grid.names[c] for c in np.flatnonzero((factor < 0.5) & problem.matters)]:
            sampler.warnings = [f"The weights cannot be trusted: {some(rarer)} fail far less often than they should."]
        return sampler


class ImportanceSampler(WeightedSampler, StateSampler):
    heaviest = np.nan

    def __init__(self, problem: Problem, mixture: Mixture) -> None:
        super().__init__(problem)
        self.mixture = mixture
        self.warnings: list[str] = []

    def choose(self, rng: np.random.Generator, size: int) -> States:
        return self.mixture.draw(rng, size)

    def tally(self, failures: Scored, size: int) -> Tally:
        weight = self.mixture.weights(failures.states)
        failures.scores[:] *= weight[:, None, None]
        tally = super().tally(failures, size)
        record_weights(tally, weight, failures.scores[:, LOSS, 0])
        return tally

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.notes[:0] = self.warnings
        return findings
