"""The forward and backward walks that find the interruption around a sampled failure state, stay by stay.

A *stay* ends when a component changes, at the total rate q an hour, or when the load does, once an hour. So its mean is
m = 1 / (q + 1) hours, and E[D] of eq. 6 is Σm over the interruption's stays. Sampling a state by its probability hits
each stay in proportion to its m, and so each interruption in proportion to Σm. The score 1 / Σm undoes that.

The chain is reversible, so the backward walk (eq. 5) follows the same law as the forward one (eq. 4), with the clock
running back.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.markov import Rates, exit_rates, jump, natural_rates
from reltoolkit.methods.chronological.worth import Profile, interruption_costs
from reltoolkit.methods.drawing import grown
from reltoolkit.model.damage import Damage
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States

FORWARD, BACKWARD = 1, -1
ENDLESS_H = 1e9
"""Stands for the duration of a state that nothing leaves, so that its cost per hour is a number."""

_LEAST_RATE = 1e-300  # in place of 0, to divide by
_NEVER = 1e-200  # A rate below this is that stand-in.
_STAYS_A_ROUND = 200_000  # bounds the states that are drawn ahead, and so the memory


class Chain(NamedTuple):
    """How the components and the hour change."""

    rates: Rates
    span: int  # the hours of one scenario, after which its load repeats
    hour_rate: float  # 1 an hour, or 0 if all hours are the same


def chain_of(problem: Problem) -> Chain:
    timeline = problem.timeline
    return Chain(natural_rates(problem), timeline.span, 1.0 if timeline.span > 1 else 0.0)


class _Exits(NamedTuple):
    """How each walk's present stay ends, in the direction of the walk."""

    by_transition: Bools  # or else with the hour
    hour_left: Floats  # the part of the hour that is left then

    def take(self, rows: Ints) -> "_Exits":
        return _Exits(self.by_transition[rows], self.hour_left[rows])


class _Stays(NamedTuple):
    origin: Ints  # the failure state that the walk began in
    step: Ints  # negative before it
    hours: Floats
    mw: Floats


class Interruptions:
    """The interruptions around some failure states, the `origins`, whose curtailments are `mw` [origin, place].

    Each begins as the one stay that was sampled, and grows by `walk`.
    """

    def __init__(
        self, evaluator: Evaluator, chain: Chain, rng: np.random.Generator, origins: States, mw: Floats
    ) -> None:
        self._evaluator = evaluator
        self._chain = chain
        self._rng = rng
        self._origins = origins
        self._lost_at_origin = mw > LOSS_OF_LOAD_MW
        self.evaluations = 0
        self.unfinished = 0  # the walks that were cut off

        rates = chain.rates
        transition_rate = np.maximum(origins.total(rates.repair - rates.blocked) + rates.cumulative[-1], _LEAST_RATE)
        exit_rate = transition_rate + chain.hour_rate
        self._can_leave = exit_rate > _NEVER
        self.expected_duration_h = np.repeat(1 / exit_rate[:, None], mw.shape[1], axis=1)  # E[D], by [origin, place]

        hours, self._exits = _draw_sampled_stays(rng, transition_rate, chain.hour_rate)
        self._stays = [_Stays(np.arange(len(origins)), np.zeros(len(origins), np.int64), hours, mw[:, 0])]

    def walk(self, direction: int, max_steps: int) -> None:
        """Add stays to each interruption, FORWARD or BACKWARD, up to the first that serves the load.

        All walks move together, in rounds. Each round draws more stays ahead, some of them in vain, so that a long walk
        takes few calls of the evaluator.
        """
        origin: Ints = np.flatnonzero(self._can_leave)  # of each walk that goes on
        states = self._origins.take(origin)
        exits = self._exits[direction].take(origin)
        still_lost = self._lost_at_origin.copy()
        steps_done = 0
        while len(origin) and steps_done < max_steps:
            checkpoint()
            steps = min(1 + steps_done // 2, max(1, _STAYS_A_ROUND // len(origin)))
            ahead, hours, mean_hours = self._draw_ahead(states, exits, steps, direction)
            failed, mw = self._evaluator.shed(ahead)
            self.evaluations += len(ahead)

            rows = _before_first_success(failed, steps)
            stays = failed[rows]
            walk, step = np.divmod(stays, steps)
            found = _Stays(origin[walk], direction * (steps_done + step + 1), hours[stays], mw[rows, 0])
            self._stays.append(found)
            _add_mean_stays(found.origin, mean_hours[stays], mw, rows, still_lost, self.expected_duration_h)

            goes_on = np.flatnonzero(step == steps - 1)  # Even its last stay loses load.
            origin = found.origin[goes_on]
            exits = exits.take(walk[goes_on])
            states = ahead.take(stays[goes_on])
            steps_done += steps
        self.unfinished += len(origin)

    def costs(self, damage: Damage) -> Floats:
        """The cost K of each interruption."""
        stays = _Stays(*(np.concatenate(column) for column in zip(*self._stays, strict=True)))
        first, profile = _in_order(len(self._origins), stays)
        return interruption_costs(damage, first, profile, -np.inf, np.inf)

    def _draw_ahead(self, states: States, exits: _Exits, steps: int, direction: int) -> tuple[States, Floats, Floats]:
        """The next `steps` stays after each of the `states`, walk after walk: their states, hours and mean hours."""
        present = _StateArrays(states.start, states.outage, states.hour)
        ahead, hours, mean_hours = _draw_stays(self._rng, self._chain, present, exits, steps, direction)
        return States(states.grid, states.timeline, *ahead), hours, mean_hours


def _draw_sampled_stays(
    rng: np.random.Generator, transition_rate: Floats, hour_rate: float
) -> tuple[Floats, dict[int, _Exits]]:
    """How long each sampled stay lasts, and how it ends in each direction."""
    n = len(transition_rate)
    began_by_transition = rng.random(n) * (transition_rate + hour_rate) < transition_rate
    if hour_rate > 0:
        hour_behind = np.where(began_by_transition, rng.random(n), 0.0)  # Otherwise it began on the hour.
        hour_ahead = 1 - hour_behind
    else:
        hour_behind = hour_ahead = np.full(n, np.inf)
    to_transition = rng.standard_exponential(n) / transition_rate
    hours = np.minimum(np.minimum(to_transition, hour_ahead), ENDLESS_H)
    return hours, {
        FORWARD: _Exits(to_transition < hour_ahead, hour_ahead - hours),
        BACKWARD: _Exits(began_by_transition, hour_behind),
    }


class _StateArrays(NamedTuple):
    """As in States."""

    start: Ints
    outage: Ints
    hour: Ints


@kernel
def _draw_stays(
    rng: np.random.Generator, chain: Chain, present: _StateArrays, exits: _Exits, steps: int, direction: int
) -> tuple[tuple[Ints, Ints, Ints], Floats, Floats]:
    """The kernel of `_draw_ahead`. It brings the `exits` up to date, to be those of each walk's last stay."""
    rates, span, hour_rate = chain
    n_stays = len(present.hour) * steps
    n_components = rates.component[-1] + 1
    start = np.zeros(n_stays + 1, np.int64)
    outage = np.empty(steps * (present.start[-1] - present.start[0]) + 2 * n_stays + n_components, np.int32)  # a guess
    hour = np.empty(n_stays, np.int64)
    hours = np.empty(n_stays)
    mean_hours = np.empty(n_stays)
    out = np.empty(n_components, np.int32)

    for walk in range(len(present.hour)):
        now = present.hour[walk]
        n_out = present.start[walk + 1] - present.start[walk]
        for k in range(n_out):
            out[k] = present.outage[present.start[walk] + k]
        most_out = min(n_out + steps, n_components)
        while start[walk * steps] + steps * most_out > len(outage):
            outage = grown(outage, 2 * len(outage))

        repair_rate, failure_rate = exit_rates(rates, out, n_out)
        for stay in range(walk * steps, (walk + 1) * steps):
            if exits.by_transition[walk]:
                n_out, _ = jump(rng, rates, out, n_out, repair_rate, failure_rate)
                repair_rate, failure_rate = exit_rates(rates, out, n_out)
            else:
                scenario_starts = now - now % span
                now = scenario_starts + (now + direction) % span
                exits.hour_left[walk] = 1.0
            to_transition = rng.standard_exponential() / (repair_rate + failure_rate)
            hours[stay] = min(to_transition, exits.hour_left[walk])
            mean_hours[stay] = 1 / (repair_rate + failure_rate + hour_rate)
            exits.by_transition[walk] = to_transition < exits.hour_left[walk]
            exits.hour_left[walk] -= hours[stay]

            for k in range(n_out):
                outage[start[stay] + k] = out[k]
            start[stay + 1] = start[stay] + n_out
            hour[stay] = now
    return (start, outage, hour), hours, mean_hours


@kernel
def _before_first_success(failed: Ints, steps: int) -> Ints:
    """The rows of the `failed` stays that have only failed ones before them, among the `steps` of their walk."""
    unbroken = np.zeros(len(failed), np.bool_)
    for k in range(len(failed)):
        is_first_step = failed[k] % steps == 0
        follows_unbroken = k > 0 and unbroken[k - 1] and failed[k - 1] == failed[k] - 1
        unbroken[k] = is_first_step or follows_unbroken
    return np.flatnonzero(unbroken)


@kernel
def _add_mean_stays(
    origin: Ints, mean_hours: Floats, mw: Floats, rows: Ints, still_lost: Bools, duration_h: Floats
) -> None:
    """Add each stay's mean to the expected duration at the places that have lost load in every stay of its walk.

    The stays' curtailments are those `rows` of `mw`.
    """
    for stay in range(len(origin)):
        own = origin[stay]
        row = rows[stay]
        mean = mean_hours[stay]
        for place in range(mw.shape[1]):
            still_lost[own, place] &= mw[row, place] > LOSS_OF_LOAD_MW
            duration_h[own, place] += mean if still_lost[own, place] else 0.0


@kernel
def _in_order(n_interruptions: int, stays: _Stays) -> tuple[Ints, Profile]:
    """The stays by interruption and time. The i-th has the stretches ``first[i]:first[i + 1]``, from its own time 0."""
    n_stays = len(stays.origin)
    first = np.zeros(n_interruptions + 1, np.int64)
    n_backward = np.zeros(n_interruptions, np.int64)
    for k in range(n_stays):
        first[stays.origin[k] + 1] += 1
        if stays.step[k] < 0:
            n_backward[stays.origin[k]] += 1
    for i in range(n_interruptions):
        first[i + 1] += first[i]

    hours = np.empty(n_stays)
    profile = Profile(np.empty(n_stays), np.empty(n_stays), np.empty(n_stays))
    for k in range(n_stays):
        slot = first[stays.origin[k]] + n_backward[stays.origin[k]] + stays.step[k]
        hours[slot] = stays.hours[k]
        profile.mw[slot] = stays.mw[k]
    for i in range(n_interruptions):
        now = 0.0
        for slot in range(first[i], first[i + 1]):
            profile.begin[slot] = now
            now += hours[slot]
            profile.end[slot] = now
    return first, profile
