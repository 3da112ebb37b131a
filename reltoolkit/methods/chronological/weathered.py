"""Step 1 of sequential.py, for a component whose failure rate λ is multiplied by a series m.

Its *exposure* ∫ m dt is a clock that runs fast in bad weather. By that clock it fails at the constant rate λ. So draw a
time up as usual, and look up when the exposure has grown by that much. Repairs go by the ordinary clock.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.histories import NO_ROOM, Histories, Horizon, record
from reltoolkit.methods.chronological.markov import Rates
from reltoolkit.methods.drawing import pick_by_bisection, pick_outage
from reltoolkit.methods.weather import outages_with, weather_of


class Exposures(NamedTuple):
    profile: Ints  # of each component; 0 if it follows no series
    exposure: Floats  # [scenario, profile, hour of the horizon], up to the start of that hour
    probability: Floats  # [scenario, outage], when the horizon begins


def exposures_of(problem: Problem, horizon: Horizon) -> Exposures:
    grid, timeline = problem.grid, problem.timeline
    profile = np.zeros(len(grid.names), np.int64)
    if not len(problem.weathered):
        return Exposures(profile, np.zeros((0, 0, 0)), np.zeros((0, 0)))
    profile[problem.weathered] = grid.failure_profile[problem.weathered]

    hour_in_scenario = (np.arange(horizon.length) - horizon.opens) % timeline.span
    series = timeline.hazard.reshape(len(timeline.chance), timeline.span, -1).transpose(0, 2, 1)
    exposure = np.zeros((*series.shape[:2], horizon.length + 1))
    np.cumsum(series[:, :, hour_in_scenario], axis=2, out=exposure[:, :, 1:])

    weather = weather_of(problem)
    at_the_start = weather.at_start[weather.row[hour_in_scenario[0] :: timeline.span]]
    probability = np.array([outages_with(problem, weather, each).probability for each in at_the_start])
    return Exposures(profile, exposure, probability)


class Exposed(NamedTuple):
    """One component in one scenario. It has the outages ``first:stop``."""

    first: int
    stop: int
    exposure: Floats
    probability: Floats


@inner_kernel
def weathered_history(rng: np.random.Generator, rates: Rates, own: Exposed, histories: Histories, count: int) -> int:
    """Add one year of a component to the `count` of outages."""
    length = len(own.exposure) - 1.0
    failure_rate = rates.blocked[own.first]
    now = 0.0
    outage = pick_outage(rng.random(), own.probability, own.first, own.stop)
    while now < length and count != NO_ROOM:
        if outage >= 0:
            repaired_at = now + rng.standard_exponential() / rates.repair[outage]
            count = record(histories, count, outage, now, min(repaired_at, length))
            now = repaired_at
            outage = -1
        else:
            now = _time_at(own.exposure, _exposure_at(own.exposure, now) + rng.standard_exponential() / failure_rate)
            outage = max(pick_outage(rng.random() * failure_rate, rates.failure, own.first, own.stop), own.first)
    return count


@inner_kernel
def _exposure_at(exposure: Floats, time: float) -> float:
    hour = int(time)
    return exposure[hour] + (time - hour) * (exposure[hour + 1] - exposure[hour])


@inner_kernel
def _time_at(exposure: Floats, reached: float) -> float:
    """When the exposure has `reached` so much. Infinite if it never does."""
    if not reached < exposure[-1]:
        return np.inf
    hour = pick_by_bisection(exposure, reached) - 1
    return hour + (reached - exposure[hour]) / (exposure[hour + 1] - exposure[hour])
