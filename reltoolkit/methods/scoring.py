"""The test functions of non-sequential sampling: what each sampled state adds to each index."""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Outages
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

    def __init__(self, problem: Problem, evaluator: Evaluator | None = None, outages: Outages | None = None) -> None:
        self._evaluator = evaluator or problem.evaluator
        self.has_frequency = not problem.without_rates
        outages = outages or problem.grid.outages
        failure_rate = outages.by_component(relevant(problem, outages.failure_rate))
        # An outage adds its repair rate, and takes away its component's failure rate.
        self._rate_of_outage = relevant(problem, outages.repair_rate) + failure_rate[outages.component]
        self._rate_with_all_up = -failure_rate.sum()

    def net_repair_rate(self, states: States) -> Floats:
        """Σμ - Σλ of each state, per hour."""
        return states.total(self._rate_of_outage) + self._rate_with_all_up

    def __call__(self, states: States) -> Scored:
        rows, mw = self._evaluator.shed(states)
        failures = states.take(rows)
        evaluations = len(states)
        if not self.has_frequency:
            return Scored(rows, failures, scores_of(mw, mw, np.zeros(0), False), evaluations)
        mw_before = mw
        if states.timeline.span > 1:
            an_hour_before = failures.at(states.timeline.previous[failures.hour])
            mw_before = self._evaluator.shed(an_hour_before).dense(len(failures))
            evaluations += len(failures)
        return Scored(rows, failures, scores_of(mw, mw_before, self.net_repair_rate(failures), True), evaluations)


@kernel
def scores_of(mw: Floats, mw_before: Floats, net_repair_rate: Floats, with_frequency: bool) -> Floats:
    """The test functions, for the system and at each bus."""
    n, n_places = mw.shape
    scores = np.empty((n, 3 if with_frequency else 2, n_places))
    for i in range(n):
        for place in range(n_places):
            lost = 1.0 if mw[i, place] > LOSS_OF_LOAD_MW else 0.0
            scores[i, LOSS, place] = lost
            scores[i, POWER, place] = lost * mw[i, place]
        if with_frequency:
            for place in range(n_places):
                entered_by_load = 0.0 if mw_before[i, place] > LOSS_OF_LOAD_MW else 1.0
                scores[i, ENTRIES, place] = scores[i, LOSS, place] * (net_repair_rate[i] + entered_by_load)
    return scores
