"""Settles a year's next segments before it reaches them, so that a store that charges for months costs few calls.

The network's answer depends on the stores only through their offers and turns. Those change only when a store becomes
empty or full, or passes another.

1. Take the years that have needed the network in many segments in a row.
2. Settle half as many again, as if their stores' energy stayed as it is.
3. On reaching such a segment, use the answer if the offers and turns are the ones foreseen. If not, wait as usual.

So the results are those of waiting in every segment.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.kernels import Floats, Ints, inner_kernel
from reltoolkit.methods.chronological.offers import propose
from reltoolkit.methods.chronological.settling import follows_the_copper_plate, offers_in, settle
from reltoolkit.methods.chronological.storage_arrays import Course, Moment, Progress, new_moment
from reltoolkit.model.grid import Storage
from reltoolkit.model.states import States

_FEWEST_AHEAD = 4  # segments. Fewer would not pay for the further calls of the evaluator.
_MOST_CELLS = 50_000  # segments × stores, of all years together


class Answers(NamedTuple):
    """Year y has answers for its segments ``first[y]:stop[y]``, in the rows of `moment` from ``first_row[y]`` on."""

    first: Ints
    stop: Ints
    first_row: Ints
    moment: Moment


class Foresight:
    def __init__(self, evaluator: Evaluator, states: States, course: Course, progress: Progress) -> None:
        self._evaluator, self._states = evaluator, states
        self._course, self._progress = course, progress
        n_years, self._n_stores = progress.energy.shape
        self._waits_since = np.zeros(n_years, np.int64)  # the first of the segments in a row
        first, stop, first_row = np.full((3, n_years), -1)
        self.answers = Answers(first, stop, first_row, new_moment(0, self._n_stores))
        self.evaluations = 0

    def settle_ahead(self, years: Ints) -> None:
        """For the `years` whose present segment has just been settled. All others are waiting, or have ended."""
        answers = self.answers
        now = self._progress.segment[years]
        n_ahead = self._segments_ahead(years, now)  # step 1
        answers.first[years] = now + 1
        answers.stop[years] = now + 1 + n_ahead
        answers.first_row[years] = np.cumsum(n_ahead) - n_ahead
        if n_ahead.any():
            year = np.repeat(years, n_ahead)
            segments = answers.first[year] + np.arange(len(year)) - answers.first_row[year]
            self.answers = answers._replace(moment=self._settled(segments, self._progress.energy[year]))  # step 2

    def _segments_ahead(self, years: Ints, now: Ints) -> Ints:
        is_in_a_row = now == self.answers.stop[years]
        self._waits_since[years] = np.where(is_in_a_row, self._waits_since[years], now)
        n_ahead = np.minimum((now - self._waits_since[years]) // 2, self._progress.stop[years] - now - 1)
        n_asking = max(int(np.count_nonzero(n_ahead >= _FEWEST_AHEAD)), 1)
        n_ahead = np.minimum(n_ahead, _MOST_CELLS // self._n_stores // n_asking)
        return np.where(n_ahead >= _FEWEST_AHEAD, n_ahead, 0)

    def _settled(self, segments: Ints, energy: Floats) -> Moment:
        """One row for each of the `segments`, whose stores hold this `energy`."""
        evaluator, states, course = self._evaluator, self._states, self._course
        moment = new_moment(len(segments), self._n_stores)
        _propose_all(states.grid.storage, course, segments, energy, moment)
        rows = np.flatnonzero(moment.offer.any(axis=(1, 2)))
        follows, checked = follows_the_copper_plate(evaluator, states, course, segments[rows], moment.power[rows])
        rows = rows[~follows]
        moment.power[rows], searched = settle(
            evaluator, states.take(segments[rows]), course.is_short[segments[rows]], *offers_in(moment, rows)
        )
        self.evaluations += checked + searched
        return moment


@inner_kernel
def _propose_all(storage: Storage, course: Course, segments: Ints, energy: Floats, moment: Moment) -> None:
    for row in range(len(segments)):
        propose(storage, course, segments[row], energy[row], moment, row)


@inner_kernel
def recall(answers: Answers, i: int, moment: Moment, year: int) -> bool:
    """Step 3, in segment i. Whether there was an answer, which is then the `year`'s power."""
    if not answers.first[year] <= i < answers.stop[year]:
        return False
    foreseen = answers.moment
    row = answers.first_row[year] + i - answers.first[year]
    n_stores = moment.power.shape[1]
    for way in range(2):
        for store in range(n_stores):
            same_offer = foreseen.offer[row, way, store] == moment.offer[year, way, store]
            same_turn = foreseen.turn[row, way, store] == moment.turn[year, way, store]
            if not (same_offer and same_turn):
                return False
    for store in range(n_stores):
        moment.power[year, store] = foreseen.power[row, store]
    return True
