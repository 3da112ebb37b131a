"""The system as a continuous-time Markov chain, one transition at a time.

A state is the list of its outages, ``out[:count]``. It is left when one of those is repaired, or when a component that
is up fails.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import pick_by_bisection, relevant
from reltoolkit.model.grid import Outages

_ROUNDING = 1e-12  # When all is out, subtracting leaves a rate that should be 0: at most this share of the total.


class Rates(NamedTuple):
    """Rates per hour, for each outage."""

    failure: Floats
    repair: Floats
    component: Ints
    cumulative: Floats  # of `failure`
    blocked: Floats  # the failure rate of the outage's whole component, which cannot fail while it is out


def rates_of(outages: Outages, failure: Floats, repair: Floats) -> Rates:
    blocked = outages.by_component(failure)[outages.component]
    return Rates(failure, repair, outages.component, np.cumsum(failure), blocked)


def natural_rates(problem: Problem) -> Rates:
    """The system's own rates, with 0 for what the evaluator ignores."""
    problem.require_rates()
    outages = problem.grid.outages
    return rates_of(outages, relevant(problem, outages.failure_rate), relevant(problem, outages.repair_rate))


@inner_kernel
def exit_rates(rates: Rates, out: Ints, count: int) -> tuple[float, float]:
    """The total rates of repair and of failure in the state whose outages are ``out[:count]``."""
    all_failures = rates.cumulative[-1]
    repair = 0.0
    failure = all_failures
    for k in range(count):
        repair += rates.repair[out[k]]
        failure -= rates.blocked[out[k]]
    if not failure > _ROUNDING * all_failures:
        failure = 0.0
    return repair, failure


@inner_kernel
def jump(
    rng: np.random.Generator, rates: Rates, out: Ints, count: int, repair: float, failure: float
) -> tuple[int, int]:
    """Make one transition, chosen in proportion to its rate: eq. 3 of Wang, Guo and Wu (2013).

    `repair` and `failure` are the state's `exit_rates`. Returns the new count of outages, and the one that changed.
    """
    pick = rng.random() * (repair + failure)
    if pick < repair or failure == 0:
        position = _pick_repair(rates.repair, out, count, pick)
        repaired = out[position]
        out[position] = out[count - 1]
        return count - 1, repaired
    while True:  # Draw among all failures, until one is of a component that is up.
        failed = pick_by_bisection(rates.cumulative, rng.random() * rates.cumulative[-1])
        possible = rates.failure[failed] > 0
        for k in range(count):
            possible &= rates.component[out[k]] != rates.component[failed]
        if possible:
            out[count] = failed
            return count + 1, failed


@inner_kernel
def _pick_repair(repair_rate: Floats, out: Ints, count: int, pick: float) -> int:
    """The position in `out` on which `pick` falls when the repair rates are laid end to end; the last if beyond."""
    position = -1
    for k in range(count):
        if repair_rate[out[k]] > 0 and pick >= 0:
            position = k
        pick -= repair_rate[out[k]]
    return position
