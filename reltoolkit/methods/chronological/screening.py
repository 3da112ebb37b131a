"""Finds the days on which a simulated year may lose load, so that only those are evaluated hour by hour.

A day is cleared if it would be served even with all of its outages at once, its highest load and its least supply.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.histories import DAY, Histories, Horizon, day_of
from reltoolkit.methods.drawing import by_state
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, TICKS_PER_MW
from reltoolkit.model.states import States

_MARGIN_MW = LOSS_OF_LOAD_MW / 2  # below any loss of load, so that rounding in a running sum hides none


class Sieve(NamedTuple):
    """What it takes to screen years on a copper plate, and the outcome."""

    lost_mw: Floats  # of each outage
    least_spare_mw: Floats  # [scenario, day]
    suspect: Bools  # [year, day]
    change_mw: Floats  # room for the change in the capacity that is out, from the day before
    suspect_before: Ints  # room for the number of suspect days before each


class Screen:
    """The worst that each day's load and supply can be. Its days are those of the horizon, scenario after scenario."""

    def __init__(self, problem: Problem, horizon: Horizon) -> None:
        self.problem = problem
        self.n_days = horizon.length // DAY
        evaluator, timeline = problem.evaluator, problem.timeline
        # On a network, less load at one bus alone can overload a branch, so all loads must move together.
        loads_move_together = len(timeline.shape) == 1
        self.works = evaluator.capacity_only or (evaluator.linear and loads_move_together)
        self.spare_mw: Floats | None = None  # by hour, on a copper plate

        scenario_starts = timeline.span * np.arange(len(timeline.chance))
        hour_in_scenario = (np.arange(horizon.length) - horizon.opens) % timeline.span
        hours = (scenario_starts[:, None] + hour_in_scenario).reshape(-1, DAY)  # [day, hour of the day]
        if evaluator.capacity_only:
            self.spare_mw = problem.spare_mw()
            self._least_spare_mw = self.spare_mw[hours].min(axis=1).reshape(-1, self.n_days) + _MARGIN_MW
            self._lost_mw = problem.grid.outages.lost_ticks / TICKS_PER_MW
        elif self.works:
            self._find_worst_hours(hours)

    def _find_worst_hours(self, hours: Ints) -> None:
        """Each day's peak hour. If the supply varies, a made-up hour with that load and the day's least supply."""
        grid, timeline = self.problem.grid, self.problem.timeline
        days = np.arange(len(hours))
        peak_hour = hours[days, timeline.total_mw[hours].argmax(axis=1)]
        if timeline.varying_supply:
            least_factor = np.array([timeline.factor[day].min(axis=0) for day in hours])
            branch_profile = grid.profile[grid.n_units :]
            self._timeline = replace(timeline, scale=timeline.scale[peak_hour], factor=least_factor)
            self._worst_hour = days
            self._branch_in_maintenance = np.asarray((least_factor[:, branch_profile] < 1).any(axis=1))
        else:
            self._timeline = timeline
            self._worst_hour = peak_hour
            self._branch_in_maintenance = np.zeros(len(days), bool)

    def suspect_days(self, histories: Histories, first_hour: Ints) -> tuple[Bools, int]:
        """A flag for each day of each year, and the evaluations spent. `first_hour` is that of each year's scenario."""
        grid, evaluator = self.problem.grid, self.problem.evaluator
        n_years = len(first_hour)
        if not self.works:
            return np.ones((n_years, self.n_days), bool), 0
        scenario = first_hour // self.problem.timeline.span
        if evaluator.capacity_only:
            sieve = self.sieve(n_years)
            _screen_years(histories, sieve, scenario)
            return sieve.suspect, 0

        days = (scenario[:, None] * self.n_days + np.arange(self.n_days)).ravel()
        start, outage, suspect = _worst_states(histories, grid.outages.component, grid.outages.branches, self.n_days)
        worst_states = States(grid, self._timeline, start, outage, self._worst_hour[days])
        suspect |= self._branch_in_maintenance[days]
        suspect[evaluator.shed(worst_states).failed] = True
        return suspect.reshape(n_years, self.n_days), len(days)

    def sieve(self, n_years: int) -> Sieve:
        room = self.n_days + 2
        suspect = np.empty((n_years, self.n_days), bool)
        return Sieve(self._lost_mw, self._least_spare_mw, suspect, np.zeros(room), np.zeros(room, np.int32))


@inner_kernel
def _screen_years(histories: Histories, sieve: Sieve, scenario: Ints) -> None:
    for year in range(len(scenario)):
        screen_year(histories, sieve, year, scenario[year])


@inner_kernel
def screen_year(histories: Histories, sieve: Sieve, year: int, scenario: int) -> None:
    """Flag the days whose outages together take more than the day's least spare capacity."""
    lost_mw, least_spare_mw, suspect, change_mw, suspect_before = sieve
    for k in range(np.uint64(histories.first[year]), np.uint64(histories.first[year + 1])):
        mw = lost_mw[np.uint32(histories.outage[k])]
        change_mw[day_of(histories.begin[k])] += mw
        change_mw[day_of(histories.end[k]) + np.uint32(1)] -= mw
    spare_mw, is_suspect = least_spare_mw[scenario], suspect[year]
    out_mw = 0.0
    n_suspect = 0
    for day in range(len(is_suspect)):
        out_mw += change_mw[day]
        change_mw[day] = 0.0  # ready for the next year
        suspect_before[day] = n_suspect
        is_suspect[day] = out_mw > spare_mw[day]
        n_suspect += out_mw > spare_mw[day]
    suspect_before[-2] = suspect_before[-1] = n_suspect


@inner_kernel
def drop_the_harmless(histories: Histories, sieve: Sieve, year: int) -> None:
    """Of the year that was just screened, keep only the outages that touch a suspect day."""
    first, outage, begin, end = histories
    kept = np.uint64(first[year])
    if sieve.suspect_before[-1] > 0:
        for k in range(kept, np.uint64(first[year + 1])):
            if sieve.suspect_before[day_of(end[k]) + np.uint32(1)] > sieve.suspect_before[day_of(begin[k])]:
                outage[kept], begin[kept], end[kept] = outage[k], begin[k], end[k]
                kept += np.uint64(1)
    first[year + 1] = kept


@kernel
def _worst_states(histories: Histories, component_of: Ints, branches: Ints, n_days: int) -> tuple[Ints, Ints, Bools]:
    """Each day's outages of units, all at once, as the `start` and `outage` of States; and the days this cannot clear.

    Those are the days with a branch out, since one more branch out can help, and with a unit in two different outages.
    """
    n_years = len(histories.first) - 1
    room = 0
    for k in range(histories.first[-1]):
        room += int(histories.end[k] / DAY) - int(histories.begin[k] / DAY) + 1
    listed_state = np.empty(room, np.int32)
    listed_outage = np.empty(room, np.int32)
    count = 0
    suspect = np.zeros(n_years * n_days, np.bool_)
    # One component's outages come in order of time, so a second one in a day follows straight on the first.
    n_components = component_of[-1] + 1
    latest_state = np.full(n_components, -1)
    latest_outage = np.zeros(n_components, np.int32)

    for year in range(n_years):
        for k in range(histories.first[year], histories.first[year + 1]):
            outage = histories.outage[k]
            component = component_of[outage]
            first_day = int(histories.begin[k] / DAY)
            last_day = min(int(histories.end[k] / DAY), n_days - 1)
            for day in range(first_day, last_day + 1):
                state = year * n_days + day
                if branches[outage, 0] >= 0:
                    suspect[state] = True
                elif latest_state[component] == state:
                    suspect[state] |= latest_outage[component] != outage
                else:
                    listed_state[count] = latest_state[component] = state
                    listed_outage[count] = latest_outage[component] = outage
                    count += 1
    start, outages = by_state(n_years * n_days, listed_state[:count], listed_outage[:count])
    return start, outages, suspect
