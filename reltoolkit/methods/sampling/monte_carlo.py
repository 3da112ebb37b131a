"""Non-sequential Monte Carlo: the four steps in section III of Singh and Wang.

1. Seed the random numbers.
2. Draw a state: each component up or out by its unavailability, and an hour of the load. Evaluate it, and score it by
   each index's test function F: for LOLP, 1 if it loses load (eq. 1); for EPNS, the MW that it loses.
3. Estimate each index by the mean of its k scores (eq. 2), with the variance (mean of F² - mean²) / k, and the
   coefficient of variation √variance / mean (eq. 3 and 4). The printed eq. 3 lacks the 1/k of the mean of F².
4. Stop if the coefficient of variation is small enough, or the samples are used up. Otherwise go to step 2.

`StateSampler.batch` does step 2 for thousands of states at once, and adds up the sums of step 3. All sampling methods
share the rest: estimating.py turns the sums into indices, and running/batches.py seeds, repeats and stops.
"""

from dataclasses import dataclass

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import draw_states, relevant
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.methods.scoring import Scored, Scorer
from reltoolkit.methods.weather import weather_of
from reltoolkit.methods.weather_sampling import WeatherScorer, with_weathered_outages, without_weathered
from reltoolkit.model.states import States
from reltoolkit.results.indices import LOSS, POWER
from reltoolkit.results.scenarios import scenario_sums
from reltoolkit.results.tally import Tally, blame, pooled

_PLAIN_IN_WEATHER = "The components with a failure_series are drawn as in 'monte-carlo', and gain nothing here."


@dataclass(frozen=True)
class MonteCarlo(SamplingMethod):
    """Draw independent states, and average a test function F over them.

        E[F] ≈ (1/N) Σ F(xᵢ),   with the standard error √(Var F / N)

    F is 1 in a loss of load for LOLP, and the curtailment in MW for EPNS. A coefficient of variation β takes about
    1 / (β² LOLP) samples, so below an LOLP of 1e-4 prefer `FailureModes`. It has no parameters.

    References
    ----------
    A. A. Kadhem et al., "Computational techniques for assessing the reliability and sustainability of electrical power
    systems: a review", Renewable and Sustainable Energy Reviews, 2017, eq. 1.

    C. Singh and L. Wang, "Role of artificial intelligence in the reliability evaluation of electric power systems",
    section III, eq. 1 to 4.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.MonteCarlo(), load="peak", samples=100_000, rng=1)
    >>> print(result["LOLP"])
    0.00940 ± 0.00031 probability
    """

    name = "monte-carlo"
    models_weather = True

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return StateSampler(problem)


class StateSampler(MeanSampler):
    """Plain sampling. The other non-sequential methods change how it chooses, or how it tallies.

    A `block` of consecutive samples is one independent replicate. Here each sample is.
    """

    spreads_outages = False
    """Whether `choose` draws the outages more evenly than chance would."""

    def __init__(self, problem: Problem, block: int = 1) -> None:
        super().__init__(problem)
        self.block = block
        self.weather = weather_of(problem) if len(problem.weathered) else None
        self.score = self.scorer(problem.evaluator)
        outages = problem.grid.outages
        chosen = outages if self.weather is None else without_weathered(outages, self.weather)
        self.probability = relevant(problem, chosen.probability)
        self.has_scenarios = bool(problem.timeline.scenarios)  # and each sample falls in one

    def scorer(self, evaluator: Evaluator) -> Scorer:
        if self.weather is None:
            return Scorer(self.problem, evaluator)
        return WeatherScorer(self.problem, self.weather, evaluator)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        states = self.in_weather(rng, self.choose(rng, size))
        failures = self.score(states)  # eq. 1
        return self.tally(failures, size)

    def choose(self, rng: np.random.Generator, size: int) -> States:
        """Step 2: independent states, each as likely as it is in life."""
        return draw_states(self.problem, rng, size, self.probability)

    def in_weather(self, rng: np.random.Generator, states: States) -> States:
        """The components that follow a failure series are left out of `choose`, and drawn once the hour is known."""
        return states if self.weather is None else with_weathered_outages(rng, self.weather, states)

    def tally(self, failures: Scored, size: int) -> Tally:
        """Step 3: the sums of the scores and of their squares, for eq. 2 and 3. A success adds nothing."""
        replicate = failures.rows // self.block
        scores = failures.scores
        if self.block > 1:
            scores = pooled(scores, replicate) / self.block  # A block scores the mean of its samples.
        tally = Tally.of(scores, size, failures.evaluations, size // self.block)
        curtailment = failures.scores[:, POWER, 0] / self.block
        if self.weather is None:  # The ranking rests on steady availabilities.
            tally.extras["blame"] = blame(failures.states, curtailment, replicate)
        if self.has_scenarios:
            loss = failures.scores[:, LOSS, 0] / self.block
            mw = np.divide(curtailment, loss, out=np.zeros(len(loss)), where=loss > 0)
            hours_lost = loss * self.problem.period_h
            sums = scenario_sums(self.problem.timeline, replicate, failures.states.hour, hours_lost, mw)
            tally.extras["by scenario"] = sums
        return tally

    def notes(self, tally: Tally) -> list[str]:
        falls_short = self.spreads_outages and self.weather is not None
        return self.problem.frequency_notes() + ([_PLAIN_IN_WEATHER] if falls_short else [])
