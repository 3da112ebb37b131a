"""The test functions of non-sequential sampling: what each sampled state adds to each index."""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States
from reltoolkit.results.indices import ENTRIES, LOSS, POWER


class Scored(NamedTuple):
    """The states of a batch that lose load. All others score 0."""

    rows: Ints
    states: States
    scores: Floats  # [state, measure, place]
    evaluations: int


class Scorer:
    """Scores states for LOLP, EPNS and, if all rates are known, LOLF.

    A failure state's frequency score is Σμ over what is out, less Σλ over what is up. Transitions between two
    failure states cancel in the mean, and what remains is the flow across the boundary, provided that a repair
    never causes a loss of load. To that comes one entry an hour if the state was served in the hour before.
    """

    def __init__(self, problem: Problem, evaluator: Evaluator | None = None) -> None:
        self._evaluator = evaluator or problem.evaluator
        self.has_frequency = not problem.without_rates
        outages = problem.grid.outages
        failure_rate = outages.by_component(relevant(problem, outages.failure_rate))
        self._swing = relevant(problem, outages.repair_rate) + failure_rate[outages.component]
        self._all_up = -failure_rate.sum()

    def net_repair_rate(self, states: States) -> Floats:
        """Σμ - Σλ of each state, per hour."""
        return states.total(self._swing) + self._all_up

    def __call__(self, states: States) -> Scored:
        evaluator, timeline = self._evaluator, states.timeline
        rows, mw = evaluator.shed(states)
        failures, evaluations = states.take(rows), len(states)
        rate, before = np.zeros(0), mw
        if self.has_frequency:
            rate = self.net_repair_rate(failures)
            if len(timeline) > 1:
                before = evaluator.shed(failures.at(timeline.previous[failures.hour])).dense(len(rows))
                evaluations += len(rows)
        return Scored(rows, failures, _scores(mw, before, rate, self.has_frequency), evaluations)


@kernel
def _scores(mw: Floats, before: Floats, rate: Floats, frequency: bool) -> Floats:
    n, n_places = mw.shape
    scores = np.empty((n, 3 if frequency else 2, n_places))
    for i in range(n):
        for place in range(n_places):
            lost = 1.0 if mw[i, place] > LOSS_OF_LOAD_MW else 0.0
            scores[i, LOSS, place], scores[i, POWER, place] = lost, lost * mw[i, place]
        if frequency:
            for place in range(n_places):
                step = 0.0 if before[i, place] > LOSS_OF_LOAD_MW else 1.0
                scores[i, ENTRIES, place] = scores[i, LOSS, place] * (rate[i] + step)
    return scores
