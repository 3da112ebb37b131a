"""Sorts the hours into a few *regimes* of like weather, so that "failure-modes" can aim at each as at a steady state.

1. Describe each hour by the logarithm of the unavailability that each series gives its units, and its branches.
2. Take the hour that is furthest from all centres so far as a new centre, until none is far (Gonzalez, 1985).
3. Give each hour to the nearest centre. A regime has the mean probabilities of its hours.

A state that is drawn in a regime is then weighted by its probability at its own moment, over that in the regime. So
the regimes bear on the variance only, and never on the mean.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.weather import STEADY, Weather, outages_with
from reltoolkit.methods.weather_sampling import TimedStates, log_probability
from reltoolkit.model.grid import Outages

_NEAR = 0.15  # as a logarithm. Hours whose unavailabilities are this close need no regimes of their own.
_MOST_REGIMES = 24  # Each costs as much time to set up as a steady state.
_SLIGHT = 0.3  # of the mean unavailability. Differences far below it hardly bear on the risk.
_MOST_OUT = 0.99  # A component stays in service at times, for the search.
_NEVER = 1e-300  # stands for a probability of 0, which has no logarithm


class Regime(NamedTuple):
    weight: float  # its share of the time
    outages: Outages
    hours: Ints

    def likelihood_ratio(self, weather: Weather, states: TimedStates) -> Floats:
        """Each state's probability at its moment, over that in this regime."""
        outages = self.outages
        is_weathered = weather.kind != STEADY
        when_up = np.log(np.maximum(outages.availability, _NEVER)) * is_weathered
        when_out = np.log(np.maximum(outages.probability, _NEVER)) * is_weathered[outages.component]
        in_regime = when_up.sum() + states.total(when_out - when_up[outages.component])
        return np.exp(log_probability(weather, states) - in_regime)


def regimes_of(problem: Problem, weather: Weather) -> list[Regime]:
    weight = problem.timeline.weight
    probability = _in_each_row(problem, weather)
    regime_of_row = _clusters(_features(problem, weather, probability))
    regimes = []
    for number in range(regime_of_row.max() + 1):
        checkpoint()
        hours = np.flatnonzero((regime_of_row[weather.row] == number) & (weight > 0))
        if len(hours):
            mean = np.average(probability[weather.row[hours]], axis=0, weights=weight[hours])  # step 3
            regimes.append(Regime(float(weight[hours].sum()), outages_with(problem, weather, mean), hours))
    return regimes


def typical_outages(problem: Problem, weather: Weather) -> Outages:
    """For the search. The root mean square over time gives the right probability to a pair that fails together."""
    weight = np.bincount(weather.row, problem.timeline.weight)
    probability = np.sqrt(np.tensordot(weight, _in_each_row(problem, weather) ** 2, 1))
    too_much = np.maximum(probability.sum(axis=1, keepdims=True) / _MOST_OUT, 1.0)
    return outages_with(problem, weather, probability / too_much)


def _in_each_row(problem: Problem, weather: Weather) -> Floats:
    """The mean of the probabilities at the hour's two ends. It is 0 only if they are 0 all through."""
    at_start = weather.at_start.reshape(-1, problem.timeline.span, *weather.at_start.shape[1:])
    return ((at_start + np.roll(at_start, -1, axis=1)) / 2).reshape(weather.at_start.shape)


def _features(problem: Problem, weather: Weather, probability: Floats) -> Floats:
    """Step 1, by [feature, row]."""
    components = problem.weathered
    kind = weather.kind[components]
    group = np.unique(2 * weather.profile[kind] + problem.grid.supplies[components], return_inverse=True)[1]
    members = np.zeros((group.max() + 1, len(weather.profile)))
    np.add.at(members, (group, kind), 1.0)
    out = members @ probability.sum(axis=2).T
    return np.log(out + _SLIGHT * out.mean(axis=1, keepdims=True) + _NEVER)


def _clusters(features: Floats) -> Ints:
    """Steps 2 and 3: the regime of each row."""
    regime = np.zeros(features.shape[1], np.int64)
    distance = np.abs(features - np.median(features, axis=1, keepdims=True)).max(axis=0)
    for number in range(1, _MOST_REGIMES):
        checkpoint()
        if distance.max() <= _NEAR:
            break
        to_new = np.abs(features - features[:, [distance.argmax()]]).max(axis=0)
        regime[to_new < distance] = number
        distance = np.minimum(distance, to_new)
    return regime
