"""Runs storage through simulated years.

A store discharges only to lessen a loss of load, and charges whenever there is power to spare. Stores take their
turns in the order of their table. One that is out keeps its energy, and can neither give nor take. All start empty.

1. Take each year forward, segment by segment. Offer what the stores could give if it is short, or else could take.
2. On a copper plate, the shortage or the surplus says how much of the offer is used. On a network, the year waits
   there, and the evaluator settles the offers of all waiting years in one batch.
3. Run the stores at that power until the segment ends, or one of them is empty or full.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.chronological.segments import Segments
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Storage
from reltoolkit.model.states import States

_FULL_OR_EMPTY = 1e-9  # A store within this share of either is put there, so rounding leaves no sliver to run on.
_LEAST_DIVISOR = 1e-9  # keeps a secant step finite
_SETTLED_MW = LOSS_OF_LOAD_MW / 10  # extra curtailment that is too small to count as a loss of load
_TRIALS = 8  # for one store's power. After them it discharges at its limit, or does not charge: neither sheds more.


class _Course(NamedTuple):
    """The segments that the stores run through."""

    begin: Floats
    end: Floats
    is_short: Bools  # without storage
    spare_mw: Floats  # capacity less load
    start: Ints  # with `outage`, as in States
    outage: Ints
    first_store_outage: int  # Each store has one outage, and those come last.


class _Progress(NamedTuple):
    """How far each year has come."""

    segment: Ints
    stop: Ints  # one past its last segment
    now: Floats
    energy: Floats  # [year, store]
    power: Floats  # [year, store]: discharge is positive
    waiting: Bools  # whether `power` holds an offer, of which the network must say how much can be used


class _Shortages(NamedTuple):
    """The parts of the segments that were short without storage, and what the stores gave in each."""

    segment: Ints
    begin: Floats
    end: Floats
    power: Floats
    filled: Ints  # one number: the rows in use


def run_storage(evaluator: Evaluator, segments: Segments, short: Ints) -> tuple[Segments, int] | None:
    """The `short` segments, split where a store runs empty and with `storage_mw` set, and the evaluations spent.

    None if the segments leave out some time in which a store is not full, and so may be charging.
    """
    storage = segments.states.grid.storage
    course = _course_of(segments, short)
    progress = _start_empty(segments.year, len(storage.bus))
    shortages = _new_shortages(len(short), len(storage.bus))
    evaluations = 0
    while _advance(storage, course, evaluator.capacity_only, progress, shortages):
        if not progress.waiting.any():
            return _as_segments(shortages, segments), evaluations
        evaluations += _settle_offers(evaluator, segments.states, course.is_short, progress)
        checkpoint()
    return None


@kernel
def with_days_to_recharge(suspect: Bools, n_days: int) -> Bools:
    """The `suspect` days [year, day], with the `n_days` after each of them and after the first day."""
    wanted = np.empty_like(suspect)
    for year in range(len(suspect)):
        drained_on = 0  # The stores start empty.
        for day in range(suspect.shape[1]):
            if suspect[year, day]:
                drained_on = day
            wanted[year, day] = day - drained_on <= n_days
    return wanted


# Steps 1 and 3


@inner_kernel
def _advance(storage: Storage, course: _Course, copperplate: bool, progress: _Progress, shortages: _Shortages) -> bool:
    """Take each year to its end, or to its next wait for the network. False at a gap with a store not full."""
    for year in range(len(progress.segment)):
        energy = progress.energy[year]
        power = progress.power[year]
        while progress.segment[year] < progress.stop[year]:
            i = progress.segment[year]
            if progress.waiting[year]:
                progress.waiting[year] = False  # The network has answered, in `power`.
            else:
                any_has_room = _offer(storage, energy, course.is_short[i], power)
                if any_has_room and progress.now[year] < course.begin[i]:
                    return False
                progress.now[year] = max(progress.now[year], course.begin[i])
                for k in range(course.start[i], course.start[i + 1]):
                    if course.outage[k] >= course.first_store_outage:
                        power[course.outage[k] - course.first_store_outage] = 0.0
                if copperplate:
                    _take_turns(abs(course.spare_mw[i]), power)
                elif _any_offer(power):
                    progress.waiting[year] = True
                    break

            now = progress.now[year]
            until = _run(storage, energy, power, now, course.end[i])
            if course.is_short[i] and until > now:
                _note_shortage(shortages, i, now, until, power)
            progress.now[year] = until
            if until == course.end[i]:
                progress.segment[year] += 1
    return True


@inner_kernel
def _offer(storage: Storage, energy: Floats, is_short: bool, power: Floats) -> bool:
    """Set `power` to what each store could give, or take. Whether any is not full."""
    any_has_room = False
    for store in range(len(power)):
        has_room = storage.connected[store] and energy[store] < storage.energy_mwh[store]
        any_has_room |= has_room
        if is_short:
            power[store] = storage.power_mw[store] if energy[store] > 0 else 0.0
        else:
            power[store] = -storage.power_mw[store] if has_room else 0.0
    return any_has_room


@inner_kernel
def _any_offer(power: Floats) -> bool:
    found = False
    for store in range(len(power)):
        found |= power[store] != 0
    return found


@inner_kernel
def _run(storage: Storage, energy: Floats, power: Floats, now: float, end: float) -> float:
    """Run at `power` until `end`, or until a store is empty or full. The time reached."""
    hours = end - now
    for store in range(len(power)):
        if power[store] > 0:
            hours_to_empty = energy[store] / power[store]
            hours = min(hours, hours_to_empty)
        elif power[store] < 0:
            room_mwh = storage.energy_mwh[store] - energy[store]
            hours_to_fill = room_mwh / (-power[store] * storage.efficiency[store])
            hours = min(hours, hours_to_fill)

    for store in range(len(power)):
        full_mwh = storage.energy_mwh[store]
        if power[store] > 0:
            energy[store] -= hours * power[store]
            if energy[store] < _FULL_OR_EMPTY * full_mwh:
                energy[store] = 0.0
        elif power[store] < 0:
            energy[store] += hours * -power[store] * storage.efficiency[store]
            if energy[store] > (1 - _FULL_OR_EMPTY) * full_mwh:
                energy[store] = full_mwh
    return end if hours == end - now else min(now + hours, end)


# Step 2


@inner_kernel
def _take_turns(mw: float, power: Floats) -> None:
    """Cut the offers down, so that together they cover no more than a shortage or a surplus of `mw`."""
    for store in range(len(power)):
        power[store] = max(min(power[store], mw), -mw)
        mw -= abs(power[store])


def _settle_offers(evaluator: Evaluator, states: States, is_short: Bools, progress: _Progress) -> int:
    """Replace each waiting year's offer by the power that the network can use. The evaluations spent."""
    waiting = np.flatnonzero(progress.waiting)
    short = is_short[progress.segment[waiting]]
    evaluations = 0
    for years, settle in ((waiting[short], _discharge), (waiting[~short], _charge)):
        if len(years):
            curtailment = _Curtailment(evaluator, states.take(progress.segment[years]))
            progress.power[years] = settle(curtailment, progress.power[years])
            evaluations += curtailment.evaluations
    return evaluations


class _Curtailment:
    """The curtailment of some states, as a function of the stores' power [state, store]."""

    def __init__(self, evaluator: Evaluator, states: States) -> None:
        self._evaluator = evaluator
        self._states = states
        self.evaluations = 0

    def __call__(self, rows: Ints, power: Floats) -> Floats:
        self.evaluations += len(rows)
        states = replace(self._states.take(rows), storage_mw=power[rows])
        return self._evaluator.shed(states).totals(len(rows))


def _discharge(curtailment: _Curtailment, offer: Floats) -> Floats:
    """Find the least curtailment with every store at its limit. Then turn each down as far as that allows."""
    n_states, n_stores = offer.shape
    least = curtailment(np.arange(n_states), offer)
    power = offer.copy()
    for store in reversed(range(n_stores)):
        rows = np.flatnonzero(offer[:, store] > 0)  # the states that are not settled yet
        power[rows, store] = 0.0
        last_power = np.full(n_states, np.nan)
        last_excess = np.full(n_states, np.nan)
        for _ in range(_TRIALS):  # Curtailment is convex in the power, so secant steps close in from below.
            excess = curtailment(rows, power) - least[rows]
            unsettled = excess > _SETTLED_MW
            rows = rows[unsettled]
            excess = excess[unsettled]
            if not len(rows):
                break
            last_step = np.maximum(power[rows, store] - last_power[rows], _LEAST_DIVISOR)
            secant = (last_excess[rows] - excess) / last_step
            relief_per_mw = np.where(np.isnan(secant), 1.0, np.maximum(secant, _LEAST_DIVISOR))  # 1 in the first trial
            last_power[rows] = power[rows, store]
            last_excess[rows] = excess
            power[rows, store] = np.minimum(power[rows, store] + excess / relief_per_mw, offer[rows, store])
        power[rows, store] = offer[rows, store]
    return power


def _charge(curtailment: _Curtailment, offer: Floats) -> Floats:
    """Let each store in turn take as much as causes no curtailment."""
    power = np.zeros_like(offer)
    for store in range(offer.shape[1]):
        rows = np.flatnonzero(offer[:, store] < 0)  # the states that are not settled yet
        power[rows, store] = offer[rows, store]
        for _ in range(_TRIALS):
            excess = curtailment(rows, power)
            unsettled = excess > 0
            rows = rows[unsettled]
            if not len(rows):
                break
            power[rows, store] = np.minimum(power[rows, store] + excess[unsettled], 0.0)
        power[rows, store] = 0.0
    return power


# Bookkeeping


def _course_of(segments: Segments, short: Ints) -> _Course:
    states = segments.states
    is_short = np.zeros(len(states), bool)
    is_short[short] = True
    spare_mw = states.capacity_mw() - states.timeline.total_mw[states.hour]
    first_store_outage = len(states.grid.outages.component) - len(states.grid.storage.bus)
    return _Course(segments.begin, segments.end, is_short, spare_mw, states.start, states.outage, first_store_outage)


def _start_empty(year: Ints, n_stores: int) -> _Progress:
    first_segment = np.flatnonzero(np.diff(year, prepend=-1))
    n_years = len(first_segment)
    return _Progress(
        segment=first_segment,
        stop=np.append(first_segment[1:], len(year)),
        now=np.zeros(n_years),
        energy=np.zeros((n_years, n_stores)),
        power=np.zeros((n_years, n_stores)),
        waiting=np.zeros(n_years, bool),
    )


def _new_shortages(n_short: int, n_stores: int) -> _Shortages:
    room = n_short * (1 + n_stores)  # Each store can split a segment once, by running empty.
    return _Shortages(
        segment=np.empty(room, np.int64),
        begin=np.empty(room),
        end=np.empty(room),
        power=np.empty((room, n_stores)),
        filled=np.zeros(1, np.int64),
    )


@inner_kernel
def _note_shortage(shortages: _Shortages, segment: int, begin: float, end: float, power: Floats) -> None:
    row = shortages.filled[0]
    shortages.segment[row] = segment
    shortages.begin[row] = begin
    shortages.end[row] = end
    for store in range(len(power)):
        shortages.power[row, store] = power[store]
    shortages.filled[0] += 1


def _as_segments(shortages: _Shortages, segments: Segments) -> Segments:
    order = np.argsort(shortages.segment[: shortages.filled[0]], kind="stable")
    rows = shortages.segment[order]
    states = replace(segments.states.take(rows), storage_mw=shortages.power[order])
    return Segments(states, segments.year[rows], shortages.begin[order], shortages.end[order])
