"""The components whose failure rates follow a series, and their chances of being out at any moment.

A *moment* is an hour of the timeline and the part of it that has passed. At any one moment the components are
independent, as in a steady state, but each has the probabilities that model/hazard.py gives it then.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints, inner_kernel
from reltoolkit.methods.base import Problem
from reltoolkit.model.grid import Outages
from reltoolkit.model.hazard import Chain, Pair, advance, chain_of, probability_by_hour

STEADY = -1
"""The kind of a component that follows no series."""


class Weather(NamedTuple):
    """Components with the same rates and series are of one *kind*. Scenarios with the same series share their rows."""

    kind: Ints  # of each component
    failure_rate: Floats  # [kind, full or derated], per hour, where the series is 1
    repair_rate: Floats
    profile: Ints  # for each kind, its column of `hazard`
    row: Ints  # for each hour of the timeline
    hazard: Floats  # [row, profile]
    at_start: Floats  # [row, kind, full or derated]: the probabilities as the hour begins


def weather_of(problem: Problem) -> Weather:
    grid, timeline = problem.grid, problem.timeline
    kind = np.full(len(grid.names), STEADY)
    kinds: dict[tuple[Chain, int], int] = {}
    for c in problem.weathered.tolist():
        kind[c] = kinds.setdefault((chain_of(grid, c), int(grid.failure_profile[c])), len(kinds))

    by_scenario = timeline.hazard[np.arange(len(timeline)) % len(timeline.hazard)].reshape(len(timeline.chance), -1)
    numbers: dict[bytes, int] = {}
    number = np.array([numbers.setdefault(series.tobytes(), len(numbers)) for series in by_scenario])
    hazard = by_scenario[np.unique(number, return_index=True)[1]].reshape(-1, timeline.hazard.shape[1])
    distinct = replace(timeline, scale=np.ones(len(hazard)), hazard=hazard, chance=np.ones(len(numbers)))

    at_start = np.empty((len(hazard), len(kinds), 2))
    for k in range(len(kinds)):
        checkpoint()
        at_start[:, k] = probability_by_hour(grid, distinct, int(np.argmax(kind == k)))
    return Weather(
        kind,
        failure_rate=np.array([chain.failure for chain, _ in kinds]),
        repair_rate=np.array([chain.repair for chain, _ in kinds]),
        profile=np.array([profile for _, profile in kinds]),
        row=(number[:, None] * timeline.span + np.arange(timeline.span)).ravel(),
        hazard=hazard,
        at_start=at_start,
    )


def outages_with(problem: Problem, weather: Weather, probability: Floats) -> Outages:
    """A steady state in which the weathered components have this `probability` [kind, full or derated]."""
    outages = problem.grid.outages
    kind = weather.kind[outages.component]
    position = np.arange(len(kind)) - outages.first[outages.component]
    return replace(outages, probability=np.where(kind == STEADY, outages.probability, probability[kind, position]))


def at_its_calmest(problem: Problem) -> Problem:
    """A steady state in which each outage has its least probability. The risk of any failure mode is then a floor."""
    if not len(problem.weathered):
        return problem
    weather = weather_of(problem)
    return _in_steady_state(problem, outages_with(problem, weather, weather.at_start.min(axis=0)))


def in_constant_weather(problem: Problem) -> Problem:
    """For a lead time, whose single hour has rates that hold all through."""
    weather = weather_of(problem)
    if len(weather.hazard) > 1:
        raise InputError("lead_time needs one set of failure rates, and the failure series differ by scenario.")
    return _in_steady_state(problem, outages_with(problem, weather, weather.at_start[0]))


def _in_steady_state(problem: Problem, outages: Outages) -> Problem:
    grid = problem.grid
    return replace(problem, grid=replace(grid, outages=outages, failure_profile=np.zeros_like(grid.failure_profile)))


@inner_kernel
def failure_rates(weather: Weather, kind: int, hour: int) -> Pair:
    multiplier = weather.hazard[weather.row[hour], weather.profile[kind]]
    return multiplier * weather.failure_rate[kind, 0], multiplier * weather.failure_rate[kind, 1]


@inner_kernel
def probability_at(weather: Weather, kind: int, hour: int, passed: float) -> Pair:
    """Of the full outage and of the derated state."""
    row = weather.row[hour]
    at_start = (weather.at_start[row, kind, 0], weather.at_start[row, kind, 1])
    repair = (weather.repair_rate[kind, 0], weather.repair_rate[kind, 1])
    return advance(Chain(failure_rates(weather, kind, hour), repair), 1.0, at_start, passed)


@inner_kernel
def most_in_hour(weather: Weather, kind: int, hour: int, outage: int) -> float:
    """A bound on the probability of the full (0) or derated (1) `outage`. It rises by at most λ, and not above λ/μ."""
    at_start = weather.at_start[weather.row[hour], kind, outage]
    rate = failure_rates(weather, kind, hour)[outage]
    return max(at_start, min(at_start + rate, rate / weather.repair_rate[kind, outage], 1.0))
