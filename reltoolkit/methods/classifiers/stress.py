"""States to train and test a classifier on. Where failures are rare, natural ones would hold none."""

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import draw_states, relevant
from reltoolkit.methods.rare_events.cross_entropy import CrossEntropy, Training
from reltoolkit.methods.rare_events.proposals import Distortion, Mixture, capped, severity
from reltoolkit.model.states import States

_DESCENT = CrossEntropy(training_samples=2000, defensive=0)  # It need only come near the boundary, so it can be small.

# The shares of the stressed states. They are scaled to add up to 1.
_AT_THE_BOUNDARY = 0.5  # Most mistakes are made there.
_HALFWAY = 0.15  # between the boundary and the likely states
_NATURAL = 0.1  # No likelihood ratio exceeds 1 over this share.
_BRANCHES_OUT = 0.1  # three times: one branch out in any hour, one with units in a hard hour, and two


def natural_states(problem: Problem, rng: np.random.Generator, n: int) -> States:
    return draw_states(problem, rng, n, relevant(problem, problem.grid.outages.probability))


def stressed_states(
    problem: Problem, rng: np.random.Generator, n: int, *, stress_branches: bool = True
) -> tuple[States, Floats]:
    """States of which many lie near a loss of load, in random order, and the likelihood ratio of each."""
    mixture = _stressed_mixture(problem, rng, stress_branches)
    states = mixture.draw(rng, n).take(rng.permutation(n))
    return states, mixture.weights(states)


def _stressed_mixture(problem: Problem, rng: np.random.Generator, stress_branches: bool) -> Mixture:
    """Cross-entropy finds where the capacity runs out, without the evaluator. Branches are taken out blindly."""
    training = Training(problem, _DESCENT)
    training.descend(rng)
    learnt, hard_hours = training.distortion.probability, training.distortion.hours

    outages = problem.grid.outages
    natural = relevant(problem, outages.probability)
    one_unit, one_branch = severity(problem)  # probabilities with which one is out, on average
    halfway = np.maximum((learnt + natural) / 2, one_unit)
    halfway_hours = None if hard_hours is None else (hard_hours + problem.timeline.weight) / 2

    def at_least(probability: Floats, hours: Floats | None) -> Distortion:
        return Distortion(capped(outages, natural, np.maximum(natural, probability)), hours)

    parts = [
        (_AT_THE_BOUNDARY, at_least(learnt, hard_hours)),
        (_HALFWAY, at_least(halfway, halfway_hours)),
        (_NATURAL, Distortion(natural)),
    ]
    if stress_branches and one_branch.any():
        parts.append((_BRANCHES_OUT, at_least(one_branch, None)))
        parts.append((_BRANCHES_OUT, at_least(np.maximum(halfway, one_branch), hard_hours)))
        parts.append((_BRANCHES_OUT, at_least(2 * one_branch, halfway_hours)))
    return Mixture(problem, parts)
