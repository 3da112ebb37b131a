"""The arrays in which storage.py keeps its course, its progress and its findings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel
from reltoolkit.methods.chronological.histories import Horizon
from reltoolkit.methods.chronological.segments import Segments
from reltoolkit.methods.drawing import grown
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Storage

GIVE, TAKE = 0, 1


class Course(NamedTuple):
    """The segments that the stores run through, and the rules."""

    begin: Floats
    end: Floats
    hour: Ints
    is_short: Bools  # without storage
    spare_mw: Floats  # capacity less load
    start: Ints  # with `outage`, as in States
    outage: Ints
    first_store_outage: int  # Each store has one outage, and those come last.
    inflow: Floats  # the timeline's
    starts_at: Floats  # of each store
    rests_at_mwh: Floats  # With so much, a store gains no more: when it is full, or always if nothing can fill it.
    is_copperplate: bool
    by_time_to_go: bool


class Progress(NamedTuple):
    """How far each year has come."""

    segment: Ints
    stop: Ints  # one past its last segment
    now: Floats
    energy: Floats  # [year, store]
    steps: Ints  # made in this segment
    waiting: Bools  # for the network
    answered: Bools  # by the network
    has_gap: Bools
    forgot_at: Floats


class Moment(NamedTuple):
    """What each year's stores can do now, and do. By [year, store], or [year, GIVE or TAKE, store]."""

    inflow_mw: Floats
    offer: Floats
    hours_to_go: Floats
    order: Ints
    turn: Ints
    power: Floats  # discharge is positive
    fall: Floats  # of the time to go, in an hour


class Shortages(NamedTuple):
    """The parts of the segments that were short without storage, and what the stores gave in each."""

    segment: Ints
    begin: Floats
    end: Floats
    power: Floats  # one row after another
    filled: Ints  # one number: the rows in use


def course_of(evaluator: Evaluator, segments: Segments, horizon: Horizon) -> Course:
    states = segments.states
    grid, timeline = states.grid, states.timeline
    spare_mw = states.capacity_mw() - timeline.total_mw[states.hour]
    is_short = -spare_mw > LOSS_OF_LOAD_MW
    if not evaluator.capacity_only:
        in_doubt = np.flatnonzero(~is_short)
        is_short[in_doubt] = evaluator.curtailment(states.take(in_doubt)) > 0
    starts_at = np.where(np.isnan(grid.storage.initial_mwh), 0.0, horizon.opens)
    return Course(
        segments.begin,
        segments.end,
        states.hour,
        is_short,
        spare_mw,
        states.start,
        states.outage,
        first_store_outage=len(grid.outages.component) - len(grid.storage.bus),
        inflow=timeline.inflow,
        starts_at=np.where(grid.storage.connected, starts_at, np.inf),
        rests_at_mwh=np.where(grid.storage.refills, grid.storage.energy_mwh, 0.0),
        is_copperplate=evaluator.capacity_only,
        by_time_to_go=grid.dispatch == "time-to-go",
    )


def new_progress(segments: Segments, storage: Storage, horizon: Horizon) -> Progress:
    """A year that begins after the period has opened knows nothing of the initial charges."""
    first_segment = np.flatnonzero(np.diff(segments.year, prepend=-1))
    n_years = len(first_segment)
    now = segments.begin[first_segment]
    return Progress(
        segment=first_segment,
        stop=np.append(first_segment[1:], len(segments.year))[:n_years],
        now=now,
        energy=np.where(now[:, None] <= horizon.opens, np.nan_to_num(storage.initial_mwh), 0.0),
        steps=np.zeros(n_years, np.int64),
        waiting=np.zeros(n_years, bool),
        answered=np.zeros(n_years, bool),
        has_gap=np.zeros(n_years, bool),
        forgot_at=np.full(n_years, np.inf),
    )


def new_moment(n_years: int, n_stores: int) -> Moment:
    as_in_the_table = np.tile(np.arange(n_stores), (n_years, 2, 1))
    return Moment(
        inflow_mw=np.zeros((n_years, n_stores)),
        offer=np.zeros((n_years, 2, n_stores)),
        hours_to_go=np.zeros((n_years, 2, n_stores)),
        order=as_in_the_table,
        turn=as_in_the_table.copy(),
        power=np.zeros((n_years, n_stores)),
        fall=np.zeros((n_years, n_stores)),
    )


def new_shortages(n_short: int, n_stores: int) -> Shortages:
    room = 2 * n_short + 1  # Most segments stay whole.
    return Shortages(
        segment=np.empty(room, np.int64),
        begin=np.empty(room),
        end=np.empty(room),
        power=np.empty(room * n_stores),
        filled=np.zeros(1, np.int64),
    )


def with_more_room(shortages: Shortages) -> Shortages:
    segment, begin, end, power = (grown(column, 2 * len(column)) for column in shortages[:-1])
    return Shortages(segment, begin, end, power, shortages.filled)


@inner_kernel
def note_shortage(shortages: Shortages, segment: int, begin: float, end: float, power: Floats) -> None:
    """A store that charges beside a shortage adds nothing to it, so only what the stores give is noted."""
    row = shortages.filled[0]
    shortages.segment[row] = segment
    shortages.begin[row] = begin
    shortages.end[row] = end
    for store in range(len(power)):
        shortages.power[row * len(power) + store] = max(power[store], 0.0)
    shortages.filled[0] += 1


def as_segments(shortages: Shortages, segments: Segments) -> Segments:
    order = np.argsort(shortages.segment[: shortages.filled[0]], kind="stable")
    rows = shortages.segment[order]
    power = shortages.power.reshape(len(shortages.segment), len(segments.states.grid.storage.bus))
    states = replace(segments.states.take(rows), storage_mw=power[order])
    return Segments(states, segments.year[rows], shortages.begin[order], shortages.end[order])
