"""Quasi-sequential Monte Carlo: the hours in their order, with a fresh state in each."""

from dataclasses import dataclass

import numpy as np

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
    """Sweeps the period again and again. Load, series and maintenance keep their chronology; outages do not.

    So it gives the risk by month and hour, but no durations of single interruptions, and no LOLC. The samples are
    rounded up to whole sweeps.
    """

    name = "quasi-sequential"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.block, self.cells = problem.timeline.period_h, calendar_cells(problem.timeline)

    def choose(self, rng: np.random.Generator, size: int) -> States:
        states, span = draw_states(self.problem, rng, size, self.probability), self.problem.timeline.span
        return states.at(states.hour // span * span + np.arange(size) % span)

    def tally(self, failures: Scored, size: int) -> Tally:
        tally, (sweep, hour) = super().tally(failures, size), np.divmod(failures.rows, self.block)
        mw = failures.scores[:, POWER, 0].copy()
        tally.extras["calendar"] = calendar_sums(self.cells, sweep, hour, np.ones(len(hour)), mw)
        return tally

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.tables |= sampled_calendar(self.problem.timeline, tally.extras["calendar"], tally.replicates)
        return findings
