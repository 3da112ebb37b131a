"""How much of the stores' offers a network can use.

1. Find the least curtailment, with every store giving all that it can.
2. From the last turn to the first, turn the stores down as far as that sheds no more.
3. From the first turn to the last, let those that give nothing take as much as sheds no more.

Both are one search: for the power nearest to what is wished at which the curtailment has not risen.

No network does better than a copper plate. So where it can follow the copper plate's dispatch, that is the answer.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.chronological.storage_arrays import (
    GIVE,
    TAKE,
    Course,
    Moment,
    Progress,
)
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States

_SETTLED_MW = LOSS_OF_LOAD_MW / 10  # extra curtailment that is too small to count as a loss of load
_PROBE = 0.01  # of the excess: the first step, which finds the slope. In a loop, one MW may relieve many.
_LEAST_RELIEF = 1e-12  # keeps a secant step finite
_TRIALS = 60  # A linear model needs about two for each limit that binds on the way. After them the power stays safe.


class Offers(NamedTuple):
    """What the stores could give, or take, by [state, store]."""

    mw: Floats
    turn: Ints


def offers_in(moment: Moment, rows: Ints) -> list[Offers]:
    """What the stores could give, and what they could take."""
    return [Offers(moment.offer[rows, way], moment.turn[rows, way]) for way in (GIVE, TAKE)]


def settle(evaluator: Evaluator, states: States, is_short: Bools, give: Offers, take: Offers) -> tuple[Floats, int]:
    """The stores' power [state, store], with discharge positive, and the evaluations spent."""
    search = _Search(evaluator, states, give.mw.copy())
    short = np.flatnonzero(is_short)
    search.least_mw[short] = search.curtailment(short, give.mw[short])  # step 1
    for turn in np.unique(give.turn[give.mw > 0])[::-1]:  # step 2
        search.approach(np.zeros_like(give.mw), (give.turn == turn) & (give.mw > 0))
    may_take = (take.mw > 0) & (search.power == 0)
    for turn in np.unique(take.turn[may_take]):  # step 3
        search.approach(-take.mw, (take.turn == turn) & may_take)
    return search.power, search.evaluations


def follows_the_copper_plate(
    evaluator: Evaluator, states: States, course: Course, segments: Ints, power: Floats
) -> tuple[Bools, int]:
    """Which `segments` need no search, and the evaluations spent. A copper plate would give their stores `power`."""
    spare_mw = course.spare_mw[segments]
    # Losses always tell a network from a copper plate, and so does a shortage beside spare capacity.
    rows = np.flatnonzero((course.is_short[segments] == (spare_mw < 0)) & evaluator.linear)
    plate_sheds_mw = np.maximum(-spare_mw[rows] - power[rows].sum(axis=1), 0.0)
    dispatched = replace(states.take(segments[rows]), storage_mw=power[rows])
    follows = np.zeros(len(segments), bool)
    follows[rows] = evaluator.curtailment(dispatched) - plate_sheds_mw <= _SETTLED_MW
    return follows, len(rows)


class Network:
    """Answers the waiting years. A search takes many calls of the evaluator, so years wait for it until many do."""

    def __init__(
        self, evaluator: Evaluator, states: States, course: Course, progress: Progress, moment: Moment
    ) -> None:
        self._evaluator, self._states = evaluator, states
        self._course, self._progress, self._moment = course, progress, moment
        self._needs_search = np.zeros(len(progress.waiting), bool)
        self.evaluations = 0

    def answer(self) -> Ints:
        """Some of them, at least. The years that may go on."""
        course, progress, moment = self._course, self._progress, self._moment
        waited = progress.waiting.copy()
        years = np.flatnonzero(waited & ~self._needs_search)
        follows, spent = follows_the_copper_plate(
            self._evaluator, self._states, course, progress.segment[years], moment.power[years]
        )
        self._let_go(years[follows], spent)
        self._needs_search[years[~follows]] = True

        years = np.flatnonzero(self._needs_search)
        if len(years) >= np.count_nonzero(follows):
            segments = progress.segment[years]
            moment.power[years], spent = settle(
                self._evaluator, self._states.take(segments), course.is_short[segments], *offers_in(moment, years)
            )
            self._let_go(years, spent)
        return np.flatnonzero(waited & ~progress.waiting)

    def _let_go(self, years: Ints, evaluations: int) -> None:
        self._progress.answered[years] = True
        self._progress.waiting[years] = self._needs_search[years] = False
        self.evaluations += evaluations


class _Search:
    """It begins with a `power` that sheds no more than `least_mw`, and keeps it so."""

    def __init__(self, evaluator: Evaluator, states: States, power: Floats) -> None:
        self._evaluator = evaluator
        self._states = states
        self.power = power
        self.least_mw = np.zeros(len(states))
        self.evaluations = 0

    def curtailment(self, rows: Ints, power: Floats) -> Floats:
        if not len(rows):
            return np.zeros(0)
        self.evaluations += len(rows)
        states = replace(self._states.take(rows), storage_mw=power)
        return self._evaluator.shed(states).totals(len(rows))

    def approach(self, wished: Floats, moving: Bools) -> None:
        """The `moving` stores go together first. Congestion may hold back only some, so then each goes on alone."""
        self._move(wished, moving)
        held_back = moving & (moving.sum(axis=1, keepdims=True) > 1) & (self.power != wished)
        for store in np.flatnonzero(held_back.any(axis=0)):
            self._move(wished, held_back & (np.arange(moving.shape[1]) == store))

    def _move(self, wished: Floats, moving: Bools) -> None:
        """Go to the `wished` power, and from there back toward the safe one until nothing more is shed.

        Curtailment is convex along that line, so secant steps close in without passing the point.
        """
        rows = np.flatnonzero(moving.any(axis=1))  # the states that are not settled yet
        start = np.where(moving, wished, self.power)
        way = self.power - start
        way_mw = way.sum(axis=1)
        back_mw = np.zeros(len(start))
        last_back_mw = np.zeros(len(start))
        last_excess = np.zeros(len(start))
        for trial in range(_TRIALS):
            rows = rows[back_mw[rows] < way_mw[rows]]  # The others are back at the safe power.
            if not len(rows):
                return
            power = start[rows] + way[rows] * (back_mw[rows] / way_mw[rows])[:, None]
            excess = self.curtailment(rows, power) - self.least_mw[rows]
            is_settled = excess <= _SETTLED_MW
            self.power[rows[is_settled]] = power[is_settled]
            rows, excess = rows[~is_settled], excess[~is_settled]

            if trial == 0:
                step_mw = _PROBE * np.minimum(excess, way_mw[rows])
            else:
                relief_per_mw = (last_excess[rows] - excess) / (back_mw[rows] - last_back_mw[rows])
                step_mw = excess / np.maximum(relief_per_mw, _LEAST_RELIEF)
            last_back_mw[rows] = back_mw[rows]
            last_excess[rows] = excess
            back_mw[rows] += np.maximum(step_mw, _SETTLED_MW)
