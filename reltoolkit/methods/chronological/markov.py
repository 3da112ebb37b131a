"""The system as a continuous-time Markov chain, one transition at a time."""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.model.grid import Outages


class Rates(NamedTuple):
    """Rates per hour, for each outage."""

    failure: Floats
    repair: Floats
    component: Ints
    cumulative: Floats  # of `failure`
    blocked: Floats  # the failure rate of the outage's whole component, which cannot fail while it is out


def rates_of(outages: Outages, failure: Floats, repair: Floats) -> Rates:
    return Rates(
        failure, repair, outages.component, np.cumsum(failure), outages.by_component(failure)[outages.component]
    )


def natural_rates(problem: Problem) -> Rates:
    problem.require_rates()
    outages = problem.grid.outages
    return rates_of(outages, relevant(problem, outages.failure_rate), relevant(problem, outages.repair_rate))


@inner_kernel
def exit_rates(rates: Rates, out: Ints, count: int) -> tuple[float, float]:
    """The total rates of repair and of failure in the state whose outages are ``out[:count]``."""
    repair, failure = 0.0, rates.cumulative[-1]
    for k in range(count):
        repair += rates.repair[out[k]]
        failure -= rates.blocked[out[k]]
    return repair, failure if failure > 1e-12 * rates.cumulative[-1] else 0.0


@inner_kernel
def jump(
    rng: np.random.Generator, rates: Rates, out: Ints, count: int, repair: float, failure: float
) -> tuple[int, int]:
    """Make one transition, chosen in proportion to its rate. The new count of outages, and the one that changed."""
    pick = rng.random() * (repair + failure)
    if pick < repair or failure == 0:
        chosen = -1
        for k in range(count):
            if rates.repair[out[k]] > 0 and pick >= 0:
                chosen = k
            pick -= rates.repair[out[k]]
        changed, out[chosen] = out[chosen], out[count - 1]
        return count - 1, changed
    while True:  # Draw among all failures, until one is of a component that is up.
        pick, changed, size = rng.random() * rates.cumulative[-1], 0, len(rates.cumulative)
        while size > 1:
            half = size // 2
            changed += half * (rates.cumulative[changed + half - 1] <= pick)
            size -= half
        free = rates.failure[changed] > 0
        for k in range(count):
            free &= rates.component[out[k]] != rates.component[changed]
        if free:
            out[count] = changed
            return count + 1, changed
