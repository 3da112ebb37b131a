"""Quasi-sequential Monte Carlo: the hours in their order, with a fresh state in each.

1. Sweep through the hours of the period, in order, with the load, the series and the maintenance of each.
2. In each hour draw every component's state afresh, as "monte-carlo" does.
3. Evaluate the states, and score each by the test functions.
4. Take the mean of each sweep. Sweeps are independent, so the standard errors come from those.

`_Sampler.batch` is these steps.
"""

from dataclasses import dataclass

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.drawing import draw_states
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.states import States
from reltoolkit.results.calendar import calendar_cells, calendar_sums, sampled_calendar
from reltoolkit.results.indices import POWER
from reltoolkit.results.tally import Tally


@dataclass(frozen=True)
class QuasiSequential(SamplingMethod):
    """Quasi-sequential Monte Carlo: sweeps the hours of the period again and again, with a fresh state in each.

    Load, series and maintenance keep their chronology; outages do not. Over N sweeps of T hours, a test function F of
    the state x and the hour h has the mean::

        E[F] ≈ (1 / N) Σₖ (1 / T) Σₕ F(xₖₕ, h)

    So it gives the risk by month and hour, but no durations of single interruptions, and no LOLC. It has no parameters.
    A sample is one hour, and the samples are rounded up to whole sweeps.

    References
    ----------
    A. M. Leite da Silva, R. A. González-Fernández, W. S. Sales and L. A. F. Manso, "Reliability assessment of
    time-dependent systems via quasi-sequential Monte Carlo simulation", 11th Conference on Probabilistic Methods
    Applied to Power Systems, Singapore, 2010, as cited in:

    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems".

    Examples
    --------
    >>> import reltoolkit as rt
    >>> rbts = rt.load_system("rbts")
    >>> sweeps = 200
    >>> result = rt.assess(rbts, rt.QuasiSequential(), network="copperplate", samples=sweeps * rbts.period_h, rng=1)
    >>> round(result["LOLE"].value, 1)  # hours a year
    1.2
    """

    name = "quasi-sequential"
    models_weather = True

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.block = problem.timeline.period_h  # one sweep
        self.cells = calendar_cells(problem.timeline)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        states = self.in_weather(rng, self.choose(rng, size))  # steps 1 and 2
        failures = self.score(states)  # step 3
        tally = self.tally(failures, size)  # step 4
        tally.extras["calendar"] = self._by_month_and_hour(failures)
        return tally

    def choose(self, rng: np.random.Generator, size: int) -> States:
        """Each state keeps the scenario that it was drawn in, and moves to its hour of the sweep."""
        span = self.problem.timeline.span
        states = draw_states(self.problem, rng, size, self.probability)
        scenario = states.hour // span
        hour_of_sweep = np.arange(size) % span
        return states.at(scenario * span + hour_of_sweep)

    def _by_month_and_hour(self, failures: Scored) -> Floats:
        sweep, hour = np.divmod(failures.rows, self.block)
        mw = failures.scores[:, POWER, 0].copy()
        return calendar_sums(self.cells, sweep, hour, np.ones(len(hour)), mw)

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.tables |= sampled_calendar(self.problem.timeline, tally.extras["calendar"], tally.replicates)
        return findings
