"""Finds the days on which a simulated year may lose load, so that only those are evaluated hour by hour.

A day is cleared if it would be served even with all of its outages at once, its highest load and its least supply.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.histories import DAY, Histories, Horizon
from reltoolkit.methods.drawing import by_state
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, TICKS_PER_MW
from reltoolkit.model.states import States


class Screen:
    def __init__(self, problem: Problem, horizon: Horizon) -> None:
        self.problem, self.n_days = problem, horizon.length // DAY
        grid, timeline = problem.grid, problem.timeline
        scenarios = timeline.span * np.arange(len(timeline.chance))[:, None]
        hours = (scenarios + (np.arange(horizon.length) - horizon.opens) % timeline.span).reshape(-1, DAY)
        # On a network, less load at one bus alone can overload a branch, so all loads must move together.
        self.works = problem.evaluator.capacity_only or (problem.evaluator.linear and len(timeline.shape) == 1)
        self.spare_mw: Floats | None = None
        if problem.evaluator.capacity_only:
            self.spare_mw = problem.spare_mw()
            self._spare = self.spare_mw[hours].min(axis=1)
            self._lost = grid.outages.lost_ticks / TICKS_PER_MW
        elif self.works:
            self._worst_hour = hours[np.arange(len(hours)), timeline.total_mw[hours].argmax(axis=1)]
            self._timeline = timeline
            self._rewired: Any = np.zeros(len(hours), bool)
            if timeline.varying_supply:
                least = np.array([timeline.factor[day].min(axis=0) for day in hours])
                self._timeline = replace(timeline, scale=timeline.scale[self._worst_hour], factor=least)
                self._worst_hour, self._rewired = (
                    np.arange(len(hours)),
                    (least[:, grid.profile[grid.n_units :]] < 1).any(axis=1),
                )

    def suspect_days(self, histories: Histories, first_hour: Ints) -> tuple[Bools, int]:
        """A flag for each day of each year, and the evaluations spent. `first_hour` is that of each year's scenario."""
        grid, evaluator, years = self.problem.grid, self.problem.evaluator, len(first_hour)
        first_day = first_hour // self.problem.timeline.span * self.n_days
        if not self.works:
            return np.ones((years, self.n_days), bool), 0
        if evaluator.capacity_only:
            return _short_of_capacity(histories, self._lost, self._spare, first_day, self.n_days), 0
        outages, days = grid.outages, (first_day[:, None] + np.arange(self.n_days)).ravel()
        start, outage, suspect = _worst_states(histories, outages.component, outages.branches, self.n_days)
        suspect |= self._rewired[days]
        suspect[evaluator.shed(States(grid, self._timeline, start, outage, self._worst_hour[days])).failed] = True
        return suspect.reshape(years, self.n_days), len(days)


@kernel
def _short_of_capacity(histories: Histories, lost: Floats, spare: Floats, first_day: Ints, n_days: int) -> Bools:
    suspect, change = np.empty((len(first_day), n_days), np.bool_), np.zeros(n_days + 2)
    for y in range(len(first_day)):
        for k in range(histories.first[y], histories.first[y + 1]):
            mw = lost[np.uint32(histories.outage[k])]
            change[np.uint32(histories.begin[k] * (1 / DAY))] += mw
            change[np.uint32(histories.end[k] * (1 / DAY)) + np.uint32(1)] -= mw
        out, own = 0.0, spare[first_day[y] :]
        for day in range(n_days):
            out += change[day]
            change[day] = 0.0
            suspect[y, day] = out > own[day] + LOSS_OF_LOAD_MW / 2
    return suspect


@kernel
def _worst_states(histories: Histories, component: Ints, branches: Ints, n_days: int) -> tuple[Ints, Ints, Bools]:
    """Each day's outages of units, all at once, and the days that this cannot clear.

    Those are the days with a branch out, since one more branch out can help, and with a unit in two different outages.
    """
    years, room = len(histories.first) - 1, 0
    for k in range(histories.first[-1]):
        room += int(histories.end[k] / DAY) - int(histories.begin[k] / DAY) + 1
    state, outage, count = np.empty(room, np.int32), np.empty(room, np.int32), 0
    suspect = np.zeros(years * n_days, np.bool_)
    last_day, last_outage = np.full(component[-1] + 1, -1), np.zeros(component[-1] + 1, np.int32)
    for y in range(years):
        for k in range(histories.first[y], histories.first[y + 1]):  # One component's outages come in order of time.
            out = histories.outage[k]
            for day in range(int(histories.begin[k] / DAY), min(int(histories.end[k] / DAY) + 1, n_days)):
                cell, c = y * n_days + day, component[out]
                if branches[out, 0] >= 0:
                    suspect[cell] = True
                elif last_day[c] == cell:
                    suspect[cell] |= last_outage[c] != out
                else:
                    state[count], outage[count], last_day[c], last_outage[c] = cell, out, cell, out
                    count += 1
    start, listed = by_state(years * n_days, state[:count], outage[:count])
    return start, listed, suspect
