"""Adds up the losses of load in stretches of simulated time, such as years, and makes indices and tables of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.histories import DAY, Horizon
from reltoolkit.methods.chronological.segments import Segments
from reltoolkit.methods.chronological.totals import day_sums, interruptions, totals
from reltoolkit.methods.chronological.worth import Profile, interruption_costs
from reltoolkit.model.timeline import Timeline
from reltoolkit.results import tails
from reltoolkit.results.calendar import calendar_cells, calendar_sums, sampled_calendar
from reltoolkit.results.estimate import Estimate, rescaled
from reltoolkit.results.events import event_sums, sampled_events
from reltoolkit.results.indices import COST, POWER, in_order
from reltoolkit.results.result import TableMaker
from reltoolkit.results.scenarios import scenario_sums
from reltoolkit.results.tally import Tally, blame, pooled


@dataclass
class Losses:
    """The segments in which load is lost, and their curtailments."""

    segments: Segments
    mw: Floats  # [segment, place]: the system's curtailment, then that of every bus
    evaluations: int
    weight: Floats | None = None  # of each segment, for a method that finds only some of them

    @cached_property
    def joined(self) -> Bools:
        """Which segments follow the one before without a gap, and so belong to the same interruption."""
        _, year, begin, end = self.segments
        joined = np.zeros(len(year), bool)
        joined[1:] = (year[1:] == year[:-1]) & (begin[1:] == end[:-1])
        return joined

    @cached_property
    def first(self) -> Ints:
        """Interruption i is made of the segments ``first[i]:first[i + 1]``."""
        return np.append(np.flatnonzero(~self.joined), len(self.joined))

    @cached_property
    def profile(self) -> Profile:
        return Profile(self.segments.begin, self.segments.end, self.mw[:, 0].copy())


class Stretches(NamedTuple):
    """For each simulated year, the time that is scored, and the share of a period's totals that it stands for."""

    opens: Floats
    closes: Floats
    weight: Floats


class Entry(NamedTuple):
    """The Tally of some losses, and what went into it."""

    tally: Tally
    years: Ints  # that lost load
    totals: Floats  # [such a year, measure, place]
    hours: Floats  # of each segment, if it is scored
    cost: Floats  # for each segment, that of the interruption that begins with it


def days_of(timeline: Timeline) -> Ints:
    """For each hour of the period, its day by the calendar, from 0."""
    hour = timeline.hour_of_year
    is_new_day = (np.diff(hour // DAY) != 0) | (np.diff(hour) < -1)  # The clock may go back by one hour, within a day.
    return np.append(0, np.cumsum(is_new_day))


class Ledger:
    """A replicate is a `group` of years."""

    def __init__(self, problem: Problem, horizon: Horizon, group: int = 1) -> None:
        self._problem = problem
        self._horizon = horizon
        self._group = group
        self._cells = calendar_cells(problem.timeline)
        self._day = days_of(problem.timeline)
        self.damage = problem.grid.damage if problem.details else None

    def add_up(self, losses: Losses, scored: Stretches) -> Entry:
        problem = self._problem
        _, year, begin, end = losses.segments
        joined = losses.joined
        is_scored = (begin >= scored.opens[year]) & (begin < scored.closes[year])  # and not in the margins
        found = np.ones(len(year)) if losses.weight is None else losses.weight
        counts = np.where(is_scored, found, 0.0)
        hours = (end - begin) * counts
        cost = self._costs(losses, scored)
        n_measures = COST if self.damage is None else COST + 1
        lost_years, yearly = totals(year, joined, counts, hours, cost * found, losses.mw, n_measures)

        # A Tally holds the hourly means of each replicate.
        means = yearly * (scored.weight[lost_years] / problem.period_h)[:, None, None]
        if self._group > 1:
            means = pooled(means, lost_years // self._group)
        tally = Tally.of(means, 0, losses.evaluations)
        if self.damage is not None:
            tally.extras["cost and power"] = tails.fourth_powers(means[:, COST, 0], means[:, POWER, 0])

        # The other sums are of totals for the period.
        in_period = counts * scored.weight[year]
        hour_of_period = np.clip(begin.astype(np.int64) - self._horizon.opens, 0, len(self._cells) - 1)
        if losses.weight is None:  # Otherwise another interruption of the same day may have been missed.
            tally.extras["days"] = day_sums(year // self._group, year, self._day[hour_of_period], in_period)
        if problem.details:
            tally.extras |= self._sums_for_tables(losses, in_period, hour_of_period)
        return Entry(tally, lost_years, yearly, hours, cost)

    def _sums_for_tables(self, losses: Losses, weight: Floats, hour_of_period: Ints) -> dict[str, Floats]:
        """Each segment counts `weight` times in its replicate's period."""
        timeline = self._problem.timeline
        states, year, begin, end = losses.segments
        replicate = year // self._group
        hours_lost = (end - begin) * weight
        mw = losses.profile.mw
        events = losses.first[:-1]
        sums = {
            "calendar": calendar_sums(self._cells, replicate, hour_of_period, hours_lost, mw),
            "events": event_sums(replicate[events], weight[events], interruptions(losses.first, losses.profile)),
        }
        if timeline.scenarios:
            sums["by scenario"] = scenario_sums(timeline, replicate, states.hour, hours_lost, mw)
        if self._has_ranking:
            sums["blame"] = blame(states, hours_lost * mw / self._problem.period_h, replicate)
        return sums

    @property
    def _has_ranking(self) -> bool:
        """With storage, a component's past outages matter too. In weather, they come with the others'."""
        return not len(self._problem.grid.storage.bus) and not len(self._problem.weathered)

    def _costs(self, losses: Losses, scored: Stretches) -> Floats:
        cost = np.zeros(len(losses.mw))
        if self.damage is not None:
            events = losses.first[:-1]
            year = losses.segments.year[events]
            opens, closes = scored.opens[year], scored.closes[year]
            cost[events] = interruption_costs(self.damage, losses.first, losses.profile, opens, closes)
        return cost

    def completed(self, indices: dict[str, Estimate], tally: Tally) -> dict[str, Estimate]:
        """The standard `indices`, with what only chronology can tell."""
        indices = dict(indices)
        if "IEAR" in indices:
            indices["IEAR"] = replace(indices["IEAR"], std_error=indices["IEAR"].std_error * _iear_widening(tally))
        if "days" in tally.extras:
            indices["LOLE_DAYS"] = self._lole_days(tally, indices["LOLP"])
        return in_order(indices)

    def _lole_days(self, tally: Tally, lolp: Estimate) -> Estimate:
        unit = f"d/{self._problem.period_h / DAY:g} d"
        if lolp.kind == "unobserved":  # As for LOLP, the most that one sample can score is a loss in every day.
            return rescaled(lolp, self._day[-1] + 1.0, unit)
        mean, mean_square = (tally.extras["days"] / tally.replicates).tolist()
        variance = max(mean_square - mean**2, 0.0) / (tally.replicates - 1 or math.nan)
        return Estimate(mean, math.sqrt(variance), unit)

    def tables(self, tally: Tally) -> dict[str, TableMaker]:
        if not self._problem.details:
            return {}
        timeline = self._problem.timeline
        tables = sampled_calendar(timeline, tally.extras["calendar"], tally.replicates)
        tables |= sampled_events(timeline.period_h, tally.extras["events"], tally.replicates)
        return tables


def _iear_widening(tally: Tally) -> float:
    """A few deep or long interruptions decide the cost of a kWh, so the delta method's error is too small."""
    cost, power = tally.sums[0, [COST, POWER]]
    if tally.failures < tails.FEWEST_FOR_A_RATIO or not power:
        return math.nan
    products = tally.products[0][np.ix_([COST, POWER], [COST, POWER])]
    return tails.ratio_widening(products, tally.extras["cost and power"], cost / power)
