"""Runs storage through simulated time.

A store discharges only to lessen a loss of load, and charges whenever that sheds no more. What flows in by itself is
kept until the store is full. One that is out keeps its energy, and can neither give nor take.

1. Take each year forward, segment by segment. Offer what the stores could give if it is short, and could take
   (offers.py).
2. Put the stores in turn (turns.py).
3. On a copper plate, the shortage or the surplus says how much of the offers is used. On a network, the year waits
   there, and the offers of all waiting years are settled in one batch (settling.py). A year that keeps waiting has its
   next segments settled with it (ahead.py).
4. Run the stores at that power until the segment ends, one of them is empty or full, or their turns change.

A store starts empty. One with an initial charge is idle until the period opens, and starts there with that.
"""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.chronological.ahead import Answers, Foresight, recall
from reltoolkit.methods.chronological.histories import Horizon
from reltoolkit.methods.chronological.offers import propose
from reltoolkit.methods.chronological.segments import Segments
from reltoolkit.methods.chronological.settling import Network
from reltoolkit.methods.chronological.storage_arrays import (
    GIVE,
    TAKE,
    Course,
    Moment,
    Progress,
    Shortages,
    as_segments,
    course_of,
    new_moment,
    new_progress,
    new_shortages,
    note_shortage,
    with_more_room,
)
from reltoolkit.methods.chronological.turns import hours_to_a_meeting
from reltoolkit.model.grid import Storage

_FULL_OR_EMPTY = 1e-9  # A store within this share of either is put there, so rounding leaves no sliver to run on.
_SLIVER_MWH = 1e-6  # What a network's rounding lets into an empty store would split an interruption.


class StorageRun(NamedTuple):
    """What became of some years. The arrays have an entry for each that has segments."""

    shortages: Segments  # the segments that are short without storage, split where the power changes, with storage_mw
    evaluations: int
    year: Ints
    has_gap: Bools  # It was given up, since its segments leave out some time in which a store may be charging.
    forgot_at: Floats  # the first time without a shortage at which all were full. Then their start no longer matters.
    energy: Floats  # [year, store], at the end


def run_storage(evaluator: Evaluator, segments: Segments, horizon: Horizon) -> StorageRun:
    """Each year begins with its first segment."""
    states = segments.states
    storage = states.grid.storage
    course = course_of(evaluator, segments, horizon)
    progress = new_progress(segments, storage, horizon)
    moment = new_moment(len(progress.segment), len(storage.bus))
    shortages = new_shortages(int(np.count_nonzero(course.is_short)), len(storage.bus))
    network = Network(evaluator, states, course, progress, moment)
    foresight = Foresight(evaluator, states, course, progress)
    while True:
        checkpoint()
        if not _advance(storage, course, progress, moment, foresight.answers, shortages):
            shortages = with_more_room(shortages)
        elif progress.waiting.any():
            foresight.settle_ahead(network.answer())
        else:
            year = segments.year[progress.stop - 1]
            evaluations = len(states) + network.evaluations + foresight.evaluations
            found = as_segments(shortages, segments)
            return StorageRun(found, evaluations, year, progress.has_gap, progress.forgot_at, progress.energy)


@kernel
def with_days_to_recharge(suspect: Bools, n_days: int, opening_day: int) -> Bools:
    """The `suspect` days [year, day], with the `n_days` after each of them and after the stores' start."""
    wanted = np.empty_like(suspect)
    for year in range(len(suspect)):
        drained_on = 0
        for day in range(suspect.shape[1]):
            if suspect[year, day] or day == opening_day:
                drained_on = day
            wanted[year, day] = day - drained_on <= n_days
    return wanted


@inner_kernel
def _advance(
    storage: Storage, course: Course, progress: Progress, moment: Moment, answers: Answers, shortages: Shortages
) -> bool:
    """Take each year to its end, or to its next wait for the network. False if the `shortages` need more room."""
    for year in range(len(progress.segment)):
        energy = progress.energy[year]
        while progress.segment[year] < progress.stop[year] and not progress.waiting[year]:
            if shortages.filled[0] == len(shortages.segment):
                return False
            i = progress.segment[year]
            is_short = course.is_short[i]
            if not progress.answered[year]:
                at_rest = _hold(course.rests_at_mwh, course.starts_at, energy, progress.now[year])
                if progress.now[year] < course.begin[i] and not at_rest:
                    progress.has_gap[year] = True
                    progress.segment[year] = progress.stop[year]
                    break
                progress.now[year] = max(progress.now[year], course.begin[i])
                if at_rest and not is_short:
                    if _hold(storage.energy_mwh, course.starts_at, energy, progress.now[year]):
                        progress.forgot_at[year] = min(progress.forgot_at[year], progress.now[year])
                    if _hold(course.rests_at_mwh, course.starts_at, energy, course.end[i]):
                        _reach(progress, year, course.end[i], course.end[i])  # They have nothing to do.
                        continue

                any_offer = propose(storage, course, i, energy, moment, year)  # steps 1 to 3
                if any_offer and not course.is_copperplate and not recall(answers, i, moment, year):
                    progress.waiting[year] = True
                    break
            progress.answered[year] = False

            now = progress.now[year]
            until = course.end[i]
            if course.by_time_to_go and progress.steps[year] <= 2 * len(energy):  # On a network, ties may come and go.
                until = min(until, now + _hours_in_these_turns(storage, energy, is_short, moment, year))
            until = _run(storage, energy, moment.power[year], moment.inflow_mw[year], now, until)  # step 4
            if is_short and until > now:
                note_shortage(shortages, i, now, until, moment.power[year])
            _reach(progress, year, until, course.end[i])
    return True


@inner_kernel
def _reach(progress: Progress, year: int, time: float, end_of_segment: float) -> None:
    progress.now[year] = time
    progress.steps[year] += 1
    if time == end_of_segment:
        progress.segment[year] += 1
        progress.steps[year] = 0


@inner_kernel
def _hold(least_mwh: Floats, starts_at: Floats, energy: Floats, now: float) -> bool:
    """Whether all stores that have started before `now` hold that much."""
    all_do = True
    for store in range(len(energy)):
        all_do &= energy[store] >= least_mwh[store] or starts_at[store] >= now
    return all_do


@inner_kernel
def _hours_in_these_turns(storage: Storage, energy: Floats, is_short: bool, moment: Moment, year: int) -> float:
    way = GIVE if is_short else TAKE
    fall = moment.fall[year]
    for store in range(len(fall)):
        gain_mw = _gain_mw(storage, store, moment.power[year, store], moment.inflow_mw[year, store])
        if gain_mw > 0 and energy[store] >= storage.energy_mwh[store]:
            fall[store] = 0.0  # It spills.
        elif is_short:
            fall[store] = -gain_mw / storage.power_mw[store]
        else:
            fall[store] = gain_mw / (storage.charge_mw[store] * storage.efficiency[store])
    return hours_to_a_meeting(moment.hours_to_go[year, way], fall, moment.order[year, way])


@inner_kernel
def _gain_mw(storage: Storage, store: int, power: float, inflow_mw: float) -> float:
    """How fast its energy rises. The loss of a round trip falls on charging."""
    return inflow_mw - power * (1.0 if power > 0 else storage.efficiency[store])


@inner_kernel
def _run(storage: Storage, energy: Floats, power: Floats, inflow_mw: Floats, now: float, end: float) -> float:
    """Step 4: run at `power` until `end`, or until a store is empty or full. The time reached."""
    hours = end - now
    for store in range(len(power)):
        gain_mw = _gain_mw(storage, store, power[store], inflow_mw[store])
        if gain_mw < 0 and energy[store] > 0:
            hours_to_empty = energy[store] / -gain_mw
            hours = min(hours, hours_to_empty)
        elif power[store] < 0:
            hours_to_fill = (storage.energy_mwh[store] - energy[store]) / gain_mw
            hours = min(hours, hours_to_fill)

    for store in range(len(power)):
        full_mwh = storage.energy_mwh[store]
        gain_mw = _gain_mw(storage, store, power[store], inflow_mw[store])
        energy[store] += hours * gain_mw
        is_drained = gain_mw < 0 and energy[store] < _FULL_OR_EMPTY * full_mwh
        if is_drained or energy[store] < _SLIVER_MWH:
            energy[store] = 0.0
        elif gain_mw > 0 and energy[store] > (1 - _FULL_OR_EMPTY) * full_mwh:
            energy[store] = full_mwh  # More inflow is spilt.
    return end if hours == end - now else min(now + hours, end)
