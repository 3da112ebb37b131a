"""Adds up distinct states of known probability, over all hours.

1. Find each state's neighbours: the states that one repair leads to.
2. Evaluate the states and their neighbours, and average each over the hours (load_sweep.py).
3. Add up Σ P(x) F(x) over the states.
4. Add to the frequency the flows between neighbours of which only one loses load.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.store import Packing, distinct, packing_of
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.analytic.pieces import pieces
from reltoolkit.methods.base import Problem
from reltoolkit.methods.hours import one_scenario
from reltoolkit.methods.load_sweep import sweep
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States
from reltoolkit.results.indices import ENTRIES, LOSS, POWER
from reltoolkit.results.tally import blame

_CHUNK_CELLS = 500_000  # the buses and outages of the states that are taken at once, which bounds the memory
_CERTAIN = 1 - 1e-14  # The probabilities of all states need not add up to exactly 1.


class Sums(NamedTuple):
    means: Floats  # [measure, place]
    while_out: Floats  # the part of EPNS that falls while each component is out
    evaluations: int
    unsolved: int


class _Neighbourhood(NamedTuple):
    states: States  # all different: the listed ones, and then their other neighbours
    repaired: Ints  # for each outage of each listed state, which of `states` its repair leads to


def add_up(problem: Problem, states: States, probabilities: Floats) -> Sums:
    """The sums for `states`, whose `probabilities` are given. Without transition rates there is no frequency."""
    grid = problem.grid
    has_frequency = not problem.without_rates
    packing = packing_of(grid.outages, problem.twins, problem.timeline)
    chunk = _states_a_chunk(states)

    means = np.zeros((3, problem.evaluator.places))
    while_out = np.zeros(len(grid.names))
    evaluations = 0
    unsolved = 0
    for first in range(0, len(states), chunk):
        checkpoint()
        listed = states.slice(first, first + chunk)
        probability = probabilities[first : first + chunk]
        neighbourhood = _neighbourhood(listed, packing) if has_frequency else None  # step 1
        failures = sweep(problem.evaluator, listed if neighbourhood is None else neighbourhood.states)  # step 2
        evaluations += failures.evaluations

        n_failures = int(np.searchsorted(failures.rows, len(listed)))  # among the listed states
        scores = failures.scores[:n_failures]
        weighted = scores * probability[failures.rows[:n_failures], None, None]
        means += weighted.sum(axis=0)  # step 3
        while_out += blame(failures.states.slice(0, n_failures), weighted[:, POWER, 0])[0]
        unsolved += int((scores[:, LOSS, -1] > 0).sum())
        if neighbourhood is not None:
            means[ENTRIES] += _crossings(grid.outages, listed, probability, neighbourhood, failures)  # step 4

    means[LOSS, means[LOSS] > _CERTAIN] = 1.0
    return Sums(means if has_frequency else means[:ENTRIES], while_out, evaluations, unsolved)


def add_up_by_scenario(problem: Problem, states: States, probabilities: Floats) -> Floats:
    """LOLP and EPNS given each scenario [measure, scenario]. The states are evaluated anew."""
    chunk = _states_a_chunk(states)
    means = np.zeros((ENTRIES, len(problem.timeline.chance)))
    for scenario in range(means.shape[1]):
        in_scenario = replace(states, timeline=one_scenario(problem.timeline, scenario))
        for first in range(0, len(states), chunk):
            checkpoint()
            failures = sweep(problem.evaluator, in_scenario.slice(first, first + chunk))
            means[:, scenario] += probabilities[first + failures.rows] @ failures.scores[:, :ENTRIES, 0]
    return means


def _states_a_chunk(states: States) -> int:
    mean_order = len(states.outage) // max(len(states), 1)
    return 1 + _CHUNK_CELLS // (len(states.grid.buses) + mean_order)


def _neighbourhood(listed: States, packing: Packing) -> _Neighbourhood:
    """Step 1. A state with n outages has n neighbours with n - 1 each, and each of those goes into a key."""
    highest_order = int(np.diff(listed.start).max())
    states = listed
    repaired = []
    for piece in pieces(len(listed), steps_each=highest_order**2 * packing.n_words):
        n_known = len(states)
        neighbours = listed.slice(piece.start, piece.stop).repaired()
        states, number = distinct(States.joined([states, neighbours]), packing)
        repaired.append(number[n_known:])
    return _Neighbourhood(states, np.concatenate(repaired))


def _crossings(
    outages: Outages, listed: States, probability: Floats, neighbourhood: _Neighbourhood, failures: Scored
) -> Floats:
    """Step 4: the entries an hour into loss of load, at each place, between the listed states and their neighbours.

    Where only the state loses load, the failure that leads to it is an entry. Where only the neighbour does, the repair
    is one. So it is not assumed that a repair always helps.
    """
    state, outage = listed.pairs()
    return_rate = outages.repair_rate if outages.return_rate is None else outages.return_rate
    failure_flow = probability[state] * outages.repair_rate[outage]  # P(neighbour) λ = P(state) μ
    repair_flow = probability[state] * return_rate[outage]

    # All states that lose no load share a last row of zeros.
    lolp = np.vstack([failures.scores[:, LOSS], np.zeros(failures.scores.shape[2])])
    row = np.full(len(neighbourhood.states), -1)
    row[failures.rows] = np.arange(len(failures.rows))
    own_row = row[state]
    neighbours_row = row[neighbourhood.repaired]
    may_differ = own_row != neighbours_row

    rise = lolp[own_row[may_differ]] - lolp[neighbours_row[may_differ]]
    flows = np.array([failure_flow, repair_flow])[:, may_differ]
    entering = np.maximum([rise, -rise], 0.0)  # the share of each flow that is an entry
    return np.einsum("ki,kij->j", flows, entering)
