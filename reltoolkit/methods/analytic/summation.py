"""Adds up distinct states of known probability, over all hours."""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.store import distinct, packing_of
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.load_sweep import sweep
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.states import States
from reltoolkit.results.indices import ENTRIES, LOSS, POWER
from reltoolkit.results.tally import blame

_CHUNK_CELLS = 500_000


class Sums(NamedTuple):
    means: Floats  # [measure, place]
    while_out: Floats  # the part of EPNS that falls while each component is out
    evaluations: int
    unsolved: int


def add_up(problem: Problem, states: States, probabilities: Floats) -> Sums:
    """Σ P(x) F(x). The frequency counts the crossings to each state's neighbours with one outage less."""
    grid, evaluator, n, frequency = problem.grid, problem.evaluator, len(states), not problem.without_rates
    packing = packing_of(grid.outages, problem.twins, problem.timeline)

    returns = grid.outages.repair_rate if grid.outages.return_rate is None else grid.outages.return_rate
    means, while_out = np.zeros((3, evaluator.places)), np.zeros(len(grid.names))
    evaluations, unsolved, size = 0, 0, 1 + _CHUNK_CELLS // (len(grid.buses) + len(states.outage) // max(n, 1))
    for first in range(0, n, size):
        listed, probability = states.slice(first, first + size), probabilities[first : first + size]
        unique, number = distinct(listed.followed_by(listed.repaired()) if frequency else listed, packing)
        failures = sweep(evaluator, unique)  # The listed states come first, and are all different.
        own = int(np.searchsorted(failures.rows, len(listed)))
        weighted = failures.scores[:own] * probability[failures.rows[:own], None, None]
        means += weighted.sum(axis=0)
        while_out += blame(failures.states.slice(0, own), weighted[:, POWER, 0])[0]
        evaluations += failures.evaluations
        unsolved += int((failures.scores[:own, LOSS, -1] > 0).sum())
        if frequency:
            state, outage = listed.pairs()
            flows = probability[state] * np.array([grid.outages.repair_rate, returns])[:, outage]
            means[ENTRIES] += _crossings(failures, len(unique), state, number[len(listed) :], flows)

    means[LOSS, means[LOSS] > 1 - 1e-14] = 1.0  # The probabilities of all states need not add up exactly.
    return Sums(means[: 3 if frequency else 2], while_out, evaluations, unsolved)


def _crossings(failures: Scored, n: int, state: Ints, repaired: Ints, flows: Floats) -> Floats:
    """The entries an hour into loss of load, at each place, along the repairs from `state` to `repaired`.

    `flows` has a row for the failures, and one for the repairs that undo them. Where just one end loses load, one of
    the two is an entry. So it is not assumed that a repair always helps.
    """
    row = np.full(n, -1)
    row[failures.rows] = np.arange(len(failures.rows))
    loss = np.vstack([failures.scores[:, LOSS], np.zeros(failures.scores.shape[2])])
    differ = row[state] != row[repaired]
    rise = loss[row[state[differ]]] - loss[row[repaired[differ]]]
    return np.einsum("ki,kij->j", flows[:, differ], np.maximum([rise, -rise], 0.0))
