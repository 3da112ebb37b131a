"""Completes the frequency score on a network, where the repair of a branch can cause a loss of load.

Take a state that loses load, and is served once a further branch fails, at the rate λ. The score Σμ - Σλ counts that
transition as -λ, and it is an exit, +λ. So each such state needs 2λ more. We try one branch at random, in some states.
"""

import numpy as np

from reltoolkit.methods.base import Problem
from reltoolkit.methods.rare_events.modes.mixture import combined, with_only
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.results.indices import ENTRIES, LOSS

_LARGEST_SCORE = 0.1  # per hour, that a trial should add: about one repair rate. That sets how many states are tried.
_MOST_TRIED = 0.2  # of the failures, for the sake of a large network


def has_trials(problem: Problem) -> bool:
    """They are for a steady state, and are not worth the calls of a slow evaluator."""
    evaluator = problem.evaluator
    is_steady = not problem.lead_time and problem.grid.supplies[problem.weathered].all()  # as far as the branches go
    return evaluator.linear and not evaluator.capacity_only and not problem.without_rates and is_steady


def with_harmful_repairs(problem: Problem, rng: np.random.Generator, failures: Scored) -> Scored:
    outages = problem.grid.outages
    rate = np.where(outages.branches[:, 0] >= 0, outages.failure_rate, 0.0)
    if not rate.any():
        return failures
    chance = min(2 * rate.sum() / _LARGEST_SCORE, _MOST_TRIED)
    tried = np.flatnonzero(rng.random(len(failures.rows)) < chance)
    states = failures.states.take(tried)
    further = rng.choice(len(rate), (len(tried), 1), p=rate / rate.sum())  # One that is out already changes nothing.
    after = problem.evaluator.shed(combined(states, with_only(problem, further, states.hour))).dense(len(tried))
    is_relieved = failures.scores[tried, LOSS] * (after <= LOSS_OF_LOAD_MW)
    failures.scores[tried, ENTRIES] += is_relieved * 2 * rate.sum() / chance
    return failures._replace(evaluations=failures.evaluations + len(tried))
