"""Storage without the quiet years: sample the days that may lose load, and look back to see what the stores hold.

Storage only ever helps, so a loss of load with it is also one without it. Those can be aimed at.

1. Draw a moment t and a state x from a distribution g under which shortages are common (shortage_aim.py).
2. Draw each component's history outward from there, over that day and some time before it (chronological/outward.py).
3. Run the stores through that time from empty, as in sequential.py. Once all have been full, it no longer matters how
   they began. If that has not happened before the day is short, look further back. Follow an interruption to its end.
4. Add up the day to G: its hours, energy, number or cost of interruptions.
5. The same history could have been drawn from any of the day's moments. So with f the natural distribution,

       E[G over a period of T hours] ≈ (1/N) Σ G T / ∫ (g / f)(xₜ, t) dt,   over the day

Looking back ends where sequential.py begins its warm-up, so both methods estimate the same thing.
"""

import copy
import math
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from reltoolkit.interrupts import doing
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.histories import DAY, Horizon, filling_h, horizon_of, without_outages
from reltoolkit.methods.chronological.ledger import Ledger, Losses, Stretches, days_of
from reltoolkit.methods.chronological.markov import natural_rates
from reltoolkit.methods.chronological.outward import Known, widened
from reltoolkit.methods.chronological.segments import Segments, Years, chunks_of, cut, days_in_memory
from reltoolkit.methods.chronological.storage import StorageRun, run_storage
from reltoolkit.methods.chronological.storage_notes import storage_notes
from reltoolkit.methods.chronological.years import to_one_digit
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.shortage_aim import ShortageAim
from reltoolkit.methods.rare_events.weights import WeightedSampler, record_weights
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import LOSS, POWER
from reltoolkit.results.tally import Tally

_FIRST_LOOK = 1.2  # times the longest that a store takes to fill
_GROWTH = 2  # of the time looked back, from one try to the next. A day is added too.
_FILLS_WITHIN_DAYS = 7  # Stores that take longer leave little to save.
_FIRST_BATCH, _LARGEST_BATCH = 4000, 8000  # On a network, a small batch spends its time in calling the evaluator.
_ROOM = 4  # times the usual memory for segments, for the same reason
_COPPERPLATE_CAP, _NETWORK_CAP = 3e6, 1e6  # some minutes' work
_LOWEST_CAP = 1000


@dataclass(frozen=True)
class LookBack(SamplingMethod):
    """Sample only the days that may lose load, and look back from each to see what the stores hold.

    A sample is one day's history, drawn outward from a moment t at which the failure modes make a shortage likely. With
    f the natural distribution of the state xₜ and g the aimed one, a total G for a period of T hours is::

        E[G] ≈ (1/N) Σ G(day) T / ∫ (g / f)(xₜ, t) dt

    It gives the indices of `Sequential`, with or without storage, and its cost hardly grows as loss of load gets
    rarer. It is slow for a store that takes weeks to fill. It has no parameters.

    References
    ----------
    J. G. Propp and D. B. Wilson, "Exact sampling with coupled Markov chains and applications to statistical mechanics",
    Random Structures and Algorithms, 1996, for the idea of going back until the start no longer matters.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rts79").with_storage("B", bus=13, power_mw=100, energy_mwh=400)
    >>> result = rt.assess(system.scaled(load=0.8), rt.LookBack(), network="copperplate", cv=0.02, rng=1)
    >>> round(result["LOLE"].value, 3)  # hours a year
    0.038
    """

    name = "look-back"
    models_storage = True

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return DaySampler(problem, rng)


class _Days(NamedTuple):
    """The sampled days, by the horizon's clock, and the time that is to be simulated around each."""

    first_hour: Ints  # of its scenario
    opens: Floats
    closes: Floats
    hours_before: Floats
    hours_after: Floats

    def take(self, rows: Ints) -> "_Days":
        return _Days._make(column[rows] for column in self)


class DaySampler(WeightedSampler):
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._set_up(problem)
        self._aim = ShortageAim(problem, rng)
        doing("Preparing look-back")
        self.survey = self._aim.surveys[0]
        self.training_evaluations = self._aim.evaluations
        self.heaviest = 1 / self._aim.least_density

    def _set_up(self, problem: Problem) -> None:
        super().__init__(problem)
        self._rates = natural_rates(problem)
        self._horizon = horizon_of(problem)
        self._ledger = Ledger(problem, self._horizon)
        self._day_of_hour = days_of(problem.timeline)
        self._midnights = self._horizon.opens + np.flatnonzero(np.diff(self._day_of_hour, prepend=-1, append=-1))
        to_fill_h = filling_h(problem)[problem.grid.storage.connected].max(initial=1.0)
        self._first_look_h = np.ceil(min(_FIRST_LOOK * to_fill_h, self._horizon.length))

        evaluator = problem.evaluator
        self.largest_batch = max(int(_LARGEST_BATCH / evaluator.effort), 16)
        self.first_batch = min(_FIRST_BATCH, self.largest_batch)
        cap = _COPPERPLATE_CAP if evaluator.capacity_only else _NETWORK_CAP / max(len(problem.grid.buses) / 50, 1)
        self.default_cap = to_one_digit(max(cap / evaluator.effort / math.ceil(self._first_look_h / DAY), _LOWEST_CAP))

    def judging(self, problem: Problem) -> "DaySampler":
        """With the same aim, for a `problem` that has the same outage data and hours but other capacities or loads."""
        other = copy.copy(self)
        vars(other).pop("ceilings", None)
        other._set_up(problem)
        return other

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        known, days = self._draw_moments(rng, size)  # step 1
        tallies: list[Tally] = []
        while not tallies or len(days.opens):
            known = widened(rng, self._rates, known, *self._time_around(days))  # step 2
            tally, needs_past, needs_future = self._simulate(known, days)  # steps 3 to 5
            tallies.append(tally)
            more = days._replace(
                hours_before=np.where(needs_past, _GROWTH * days.hours_before + DAY, days.hours_before),
                hours_after=np.where(needs_future, _GROWTH * days.hours_after + DAY, days.hours_after),
            )
            again = np.flatnonzero(needs_past | needs_future)
            known, days = known.take(again), more.take(again)
        tally = reduce(Tally.add, tallies)
        tally.samples = tally.replicates = size
        return tally

    def _draw_moments(self, rng: np.random.Generator, size: int) -> tuple[Known, _Days]:
        timeline = self.problem.timeline
        states = self._aim.draw(rng, size)
        n = len(states)
        hour_in_scenario = states.hour % timeline.span
        hour_of_period = hour_in_scenario if timeline.span > 1 else rng.integers(timeline.period_h, size=n)
        day = self._day_of_hour[hour_of_period]
        opens, closes = self._midnights[day].astype(float), self._midnights[day + 1].astype(float)
        days = _Days(states.hour - hour_in_scenario, opens, closes, np.full(n, self._first_look_h), np.zeros(n))
        return Known.at(states, self._horizon.opens + hour_of_period + rng.random(n)), days

    def _time_around(self, days: _Days) -> tuple[Floats, Floats]:
        """Its begin and end, within the horizon."""
        begin = days.opens - days.hours_before
        end = days.closes + days.hours_after
        return np.maximum(begin, 0.0), np.minimum(end, self._horizon.length)

    def _simulate(self, known: Known, days: _Days) -> tuple[Tally, Bools, Bools]:
        """The Tally of the days that are done; and which need more of their past, or of their future."""
        problem, horizon = self.problem, self._horizon
        years = Years(known.histories, days.first_hour, horizon)
        wanted = _days_between(known.begin, known.end, horizon)
        needs_past = np.zeros(len(wanted), bool)
        needs_future = np.zeros(len(wanted), bool)
        tallies = []
        for chunk in chunks_of(wanted, _ROOM * days_in_memory(problem, self._rates)):
            segments = cut(problem, years, wanted, chunk)
            segments = segments.take(np.flatnonzero(_is_within(segments, known.begin, known.end)))
            run = run_storage(problem.evaluator, segments, horizon)
            failed, mw = problem.evaluator.shed(run.shortages.states)
            losses = Losses(run.shortages.take(failed), mw, run.evaluations + len(run.shortages.states))
            needs_past |= _depends_on_the_start(run, days) & (known.begin > 0)
            needs_future |= _is_unfinished(losses, days.closes, known.end) & (known.end < horizon.length)
            tallies.append(self._add_up(losses, segments, days, is_done=~needs_past & ~needs_future))
        return reduce(Tally.add, tallies), needs_past, needs_future

    def _add_up(self, losses: Losses, segments: Segments, days: _Days, is_done: Bools) -> Tally:
        kept = np.flatnonzero(is_done[losses.segments.year])
        losses = Losses(losses.segments.take(kept), losses.mw[kept], losses.evaluations)
        has_loss = np.zeros(len(is_done), bool)
        has_loss[losses.segments.year[_is_within(losses.segments, days.opens, days.closes)]] = True

        of_the_day = segments.take(
            np.flatnonzero(has_loss[segments.year] & _is_within(segments, days.opens, days.closes))
        )
        density = self._aim.density(of_the_day.states)
        integral = np.bincount(of_the_day.year, density * (of_the_day.end - of_the_day.begin), len(is_done))
        per_hour = np.divide(1, integral, out=np.zeros(len(integral)), where=has_loss)
        entry = self._ledger.add_up(losses, Stretches(days.opens, days.closes, self.problem.period_h * per_hour))
        lost_h = entry.totals[:, LOSS, 0]
        record_weights(entry.tally, DAY * per_hour[entry.years], lost_h * per_hour[entry.years])
        return entry.tally

    def weight_of_unseen(self, tally: Tally) -> float:
        """Where the stores have cured all that was drawn, what they might not cure is a shortage like those."""
        typical = super().weight_of_unseen(tally)
        return typical if tally.failures else min(typical, self._aim.weight_of_a_shortage)

    def _unseen(self, tally: Tally) -> Floats:
        """What the modes leave out is taken to be the same share of the risk with storage as without."""
        surveys = self._aim.surveys
        share = np.max([survey.unseen(tally.replicates / len(surveys)) / survey.risk for survey in surveys], axis=0)
        return np.asarray(share * tally.means[0, [LOSS, POWER]])

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        return self._ledger.completed(super().indices(tally), tally)

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.tables |= self._ledger.tables(tally)
        findings.notes += storage_notes(self.problem)
        return findings


def has_steady_outages(problem: Problem) -> bool:
    """Whether something can fail, and all at known rates that follow no series. Looking back needs that."""
    can_fail = bool(relevant(problem, problem.grid.outages.probability).any())
    return can_fail and not problem.without_rates and not len(problem.weathered)


def stores_fill_quickly(problem: Problem) -> bool:
    """Whether some days' look back will do. It is tried with nothing out, in the days before the tightest hour."""
    if filling_h(problem)[problem.grid.storage.connected].max(initial=0.0) > _FILLS_WITHIN_DAYS * DAY:
        return False
    horizon, span = horizon_of(problem), problem.timeline.span
    scenario, hour = divmod(int(problem.spare_mw().argmin()), span)
    end = np.array([horizon.opens + DAY * (hour // DAY + 1.0)])
    begin = np.maximum(end - _FILLS_WITHIN_DAYS * DAY, 0.0)
    years = Years(without_outages(1), np.array([scenario * span]), horizon)
    segments = cut(problem, years, _days_between(begin, end, horizon), range(1))
    return bool(run_storage(problem.evaluator, segments, horizon).forgot_at[0] < np.inf)


def _days_between(begin: Floats, end: Floats, horizon: Horizon) -> Bools:
    """[history, day of the horizon]"""
    midnight = np.arange(0.0, horizon.length, DAY)
    return (midnight + DAY > begin[:, None]) & (midnight < end[:, None])


def _is_within(segments: Segments, begin: Floats, end: Floats) -> Bools:
    return (segments.begin >= begin[segments.year]) & (segments.begin < end[segments.year])


def _depends_on_the_start(run: StorageRun, days: _Days) -> Bools:
    """For each day, whether it has a shortage before the stores have all been full."""
    in_doubt_until = np.zeros(len(days.opens))
    in_doubt_until[run.year] = np.minimum(run.forgot_at, days.closes[run.year])
    depends = np.zeros(len(days.opens), bool)
    depends[run.shortages.year[_is_within(run.shortages, days.opens, in_doubt_until)]] = True
    return depends


def _is_unfinished(losses: Losses, closes: Floats, end: Floats) -> Bools:
    """For each day, whether an interruption that began before it `closes` still lasts at the `end` of what is known."""
    _, year, begin, until = losses.segments
    begins_one = ~losses.joined
    began = begin[begins_one][np.cumsum(begins_one) - 1]
    is_unfinished = np.zeros(len(end), bool)
    is_unfinished[year[(until == end[year]) & (began < closes[year])]] = True
    return is_unfinished
