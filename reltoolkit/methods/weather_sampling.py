"""Draws and scores states where failure rates follow the weather.

1. Draw an hour, the part u of it that has passed, and each component by its probabilities p at that moment.
2. Score LOLP and EPNS as usual.
3. For LOLF count the exits from loss of load, which over a period that wraps around are as many as the entries.

   By a repair: Σμ over what is out, less Σ μp / P(up) over what is up. The second sum cancels the repairs that lead
   from one failure state to another. In a steady state it is Σλ.

   By the step of the load: 1 if the state is served in the next hour. That happens at the end of the hour, when the
   state's probability f has moved on. But f(1) = ∫ (f + u df/du) du, so the weight 1 + u d(log f)/du allows for it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import grown
from reltoolkit.methods.scoring import Scored, Scorer, scores_of
from reltoolkit.methods.weather import STEADY, Weather, failure_rates, most_in_hour, probability_at
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States
from reltoolkit.results.indices import ENTRIES, LOSS

_NEVER = 1e-300  # stands for a probability of 0, which has no logarithm
_LOG_PROBABILITY, _DRIFT, _EXIT_RATE = range(3)  # log f, its rate of change, and the score for exits by a repair
_UP = 2  # after the full outage and the derated state


@dataclass(frozen=True, eq=False)
class TimedStates(States):
    """States at moments."""

    passed: Floats = field(kw_only=True)  # of each one's hour

    @classmethod
    def of(cls, states: States, passed: Floats) -> "TimedStates":
        return cls(states.grid, states.timeline, states.start, states.outage, states.hour, passed=passed)


def without_weathered(outages: Outages, weather: Weather) -> Outages:
    """As if only the components that follow no series could fail."""
    is_steady = weather.kind[outages.component] == STEADY
    return replace(outages, probability=outages.probability * is_steady, repair_rate=outages.repair_rate * is_steady)


def with_weathered_outages(rng: np.random.Generator, weather: Weather, states: States) -> TimedStates:
    """Step 1, for `states` that have their hours and their other outages."""
    checkpoint()
    passed = rng.random(len(states))
    start, outage = _add_outages(
        rng, weather, states.grid.outages.first, states.start, states.outage, states.hour, passed
    )
    return TimedStates.of(replace(states, start=start, outage=outage), passed)


def log_probability(weather: Weather, states: TimedStates) -> Floats:
    """That the weathered components are as they are in each state, at its moment."""
    return _terms_of(weather, states, states.passed)[:, _LOG_PROBABILITY]


class WeatherScorer(Scorer):
    """Steps 2 and 3, for TimedStates."""

    def __init__(self, problem: Problem, weather: Weather, evaluator: Evaluator | None = None) -> None:
        super().__init__(problem, evaluator, without_weathered(problem.grid.outages, weather))
        self._weather = weather
        self._next_hour = np.argsort(problem.timeline.previous)

    def __call__(self, states: States) -> Scored:
        assert isinstance(states, TimedStates)
        if not self.has_frequency:
            return super().__call__(states)
        rows, mw = self._evaluator.shed(states)
        failures = states.take(rows)
        mw_after = self._evaluator.shed(failures.at(self._next_hour[failures.hour])).dense(len(failures))
        scores = scores_of(mw, mw_after, np.zeros(len(failures)), True)  # So far, ENTRIES has the steps alone.

        passed = states.passed[rows]
        terms = _terms_of(self._weather, failures, passed)
        by_repair = self.net_repair_rate(failures) + terms[:, _EXIT_RATE]
        weight_of_step = 1 + passed * terms[:, _DRIFT]
        scores[:, ENTRIES] = scores[:, LOSS] * by_repair[:, None] + scores[:, ENTRIES] * weight_of_step[:, None]
        return Scored(rows, failures, scores, len(states) + len(failures))


def _terms_of(weather: Weather, states: States, passed: Floats) -> Floats:
    checkpoint()
    outages = states.grid.outages
    position = np.arange(len(outages.component)) - outages.first[outages.component]
    return _terms(weather, weather.kind[outages.component], position, states.start, states.outage, states.hour, passed)


@kernel
def _add_outages(
    rng: np.random.Generator, weather: Weather, first: Ints, start: Ints, outage: Ints, hour: Ints, passed: Floats
) -> tuple[Ints, Ints]:
    """Most random numbers are above all that the probability can be in the hour, and then it is not worked out."""
    weathered = np.flatnonzero(weather.kind != STEADY)
    new_start = np.zeros(len(start), np.int64)
    listed = np.empty(0, np.int32)
    count = 0
    for i in range(len(hour)):
        if count + len(first) > len(listed):
            listed = grown(listed, 2 * (count + len(first)))
        for k in range(start[i], start[i + 1]):
            listed[count] = outage[k]
            count += 1
        for component in weathered:
            kind = weather.kind[component]
            pick = rng.random()
            if pick >= most_in_hour(weather, kind, hour[i], 0) + most_in_hour(weather, kind, hour[i], 1):
                continue
            full, derated = probability_at(weather, kind, hour[i], passed[i])
            if pick < full + derated:
                listed[count] = first[component] if pick < full else first[component + 1] - 1
                count += 1
        new_start[i + 1] = count
    return new_start, listed[:count]


@kernel
def _terms(
    weather: Weather, kind: Ints, position: Ints, start: Ints, outage: Ints, hour: Ints, passed: Floats
) -> Floats:
    """[state, term], summed over the weathered components. `kind` and `position` are those of each outage."""
    n_kinds = len(weather.profile)
    members = np.zeros(n_kinds, np.int64)
    for own in weather.kind:
        if own != STEADY:
            members[own] += 1
    terms = np.zeros((len(hour), 3))
    count = np.empty((n_kinds, 3), np.int64)  # of the components that are down, derated and up
    for i in range(len(hour)):
        for k in range(n_kinds):
            count[k, 0] = count[k, 1] = 0
            count[k, _UP] = members[k]
        for out in outage[start[i] : start[i + 1]]:
            if kind[out] != STEADY:
                count[kind[out], position[out]] += 1
                count[kind[out], _UP] -= 1
        for k in range(n_kinds):
            _add_terms(weather, k, hour[i], passed[i], count[k], terms[i])
    return terms


@inner_kernel
def _add_terms(weather: Weather, kind: int, hour: int, passed: float, count: Ints, terms: Floats) -> None:
    """Those of one kind, of which so many are down, derated and up."""
    probability = probability_at(weather, kind, hour, passed)
    failure_rate = failure_rates(weather, kind, hour)
    up = max(1 - probability[0] - probability[1], _NEVER)
    terms[_LOG_PROBABILITY] += count[_UP] * np.log(up)
    for k in range(2):
        repair_rate = weather.repair_rate[kind, k]
        repairs = repair_rate * probability[k]
        rise = failure_rate[k] * up - repairs  # dp/dt
        terms[_DRIFT] -= count[_UP] * rise / up
        terms[_EXIT_RATE] += count[k] * repair_rate - count[_UP] * repairs / up
        if count[k]:
            out = max(probability[k], _NEVER)
            terms[_LOG_PROBABILITY] += count[k] * np.log(out)
            terms[_DRIFT] += count[k] * rise / out
