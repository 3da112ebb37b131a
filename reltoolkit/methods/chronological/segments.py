"""Cuts simulated years into segments in which neither the state nor the load changes.

For each year:

1. List its events, the failures and the repairs, in order of time.
2. Go through the hours of the wanted days. A segment ends at the next event or the next whole hour, whichever is first.
"""

import itertools
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.histories import DAY, Histories, Horizon, day_of
from reltoolkit.methods.chronological.markov import Rates
from reltoolkit.methods.drawing import grown, relevant
from reltoolkit.model.grid import TICKS_PER_MW
from reltoolkit.model.states import States

_CHUNK_BYTES = 2e7
_BUCKETS_A_DAY = 1 + DAY  # for sorting: one for the days before it that are not wanted, and one for each hour
_TOO_MANY_SEGMENTS, _TOO_MANY_OUTAGES = -1, -2  # in place of a count of segments


class Years(NamedTuple):
    """Simulated years: what fails in them, and which load they meet."""

    histories: Histories
    first_hour: Ints  # of each year's scenario, in the timeline
    horizon: Horizon


class Segments(NamedTuple):
    """In order of year and time."""

    states: States
    year: Ints
    begin: Floats
    end: Floats

    def take(self, rows: Ints) -> "Segments":
        return Segments(self.states.take(rows), self.year[rows], self.begin[rows], self.end[rows])


class _Plan(NamedTuple):
    """Which segments to keep."""

    wanted: Bools  # [year, day]
    span: int  # the hours of one scenario, after which its load repeats
    spare_mw: Floats  # by hour. Unless this is empty, a segment is kept only if it has more out.
    lost_ticks: Ints  # of each outage


class _Events(NamedTuple):
    """One year's failures and repairs, and room to sort them."""

    time: Floats
    change: Ints  # the outage that begins, or ~outage for one that ends, which is negative
    wanted_before: Ints  # for each day, the number of wanted days before it
    next_slot: Ints  # for each bucket, where its next event goes
    entries: Ints  # of the Histories, that touch a wanted day


class _State(NamedTuple):
    """The outages of the moment."""

    out: Ints
    position: Ints  # of each outage in `out`


class _Output(NamedTuple):
    """The arrays of Segments and of their States, with room to spare."""

    start: Ints
    outage: Ints
    hour: Ints
    year: Ints
    begin: Floats
    end: Floats


def cut(problem: Problem, years: Years, wanted: Bools, chunk: range, spare_mw: Floats | None = None) -> Segments:
    """The segments of the `wanted` days in a `chunk` of the years. With `spare_mw` by hour, those with more out."""
    outages = problem.grid.outages
    plan = _Plan(wanted, problem.timeline.span, np.zeros(0) if spare_mw is None else spare_mw, outages.lost_ticks)
    events = _new_events(years.histories, chunk, wanted.shape[1])
    state = _State(np.empty(len(outages.component), np.int32), np.empty(len(outages.component), np.int32))
    output = _new_output(problem, years.histories, wanted, chunk)

    year = chunk.start
    count = 0
    while year < chunk.stop:
        year, count, overflow = _cut_years(years, plan, (year, chunk.stop), events, state, output, count)
        output = _enlarged(output, overflow)

    start = output.start[: count + 1]
    states = States(problem.grid, problem.timeline, start, output.outage[: start[-1]], output.hour[:count])
    return Segments(states, output.year[:count], output.begin[:count], output.end[:count])


def segments_a_day(problem: Problem, rates: Rates) -> float:
    """Each hour, failure and repair begins one."""
    failures_an_hour = float(relevant(problem, problem.grid.outages.probability) @ rates.repair)
    return DAY * (1 + 2 * failures_an_hour)


def days_in_memory(problem: Problem, rates: Rates) -> float:
    """How many days' segments may be held at once, so that memory does not grow with the batch."""
    outages_a_state = relevant(problem, problem.grid.outages.probability).sum()
    bytes_a_segment = 80 + 4 * outages_a_state + 8 * len(problem.grid.buses)  # its times, outages and curtailments
    return float(_CHUNK_BYTES / bytes_a_segment / segments_a_day(problem, rates))


def chunks_of(wanted: Bools, most_days: float, group: int = 1) -> list[range]:
    """Runs of years with about so many `wanted` days [year, day]. They split no `group` of years."""
    days_by_group = wanted.view(np.uint8).reshape(-1, group * wanted.shape[1]).sum(axis=1, dtype=np.uint32)
    chunk_of_group = (np.cumsum(days_by_group) / most_days).astype(int)
    breaks = group * (np.flatnonzero(np.diff(chunk_of_group)) + 1)
    return [range(first, stop) for first, stop in itertools.pairwise([0, *breaks.tolist(), len(wanted)])]


@inner_kernel
def _cut_years(
    years: Years, plan: _Plan, chunk: tuple[int, int], events: _Events, state: _State, output: _Output, count: int
) -> tuple[int, int, int]:
    """Add to the `count` of segments until a year does not fit. The year reached, the count, and the overflow or 0."""
    first_year, stop_year = chunk
    for year in range(first_year, stop_year):
        if _count_wanted_days(plan.wanted[year], events.wanted_before) == 0:
            continue
        n_events = _list_events(years.histories, year, events)
        outcome = _cut_year(years, plan, year, (events.time[:n_events], events.change), state, output, count)
        if outcome in (_TOO_MANY_SEGMENTS, _TOO_MANY_OUTAGES):
            return year, count, outcome
        count = outcome
    return stop_year, count, 0


@inner_kernel
def _count_wanted_days(wanted: Bools, wanted_before: Ints) -> int:
    """Their number. It also fills `wanted_before`, which goes on for two days more."""
    total = 0
    for day in range(len(wanted)):
        wanted_before[day] = total
        total += 1 if wanted[day] else 0
    wanted_before[len(wanted)] = wanted_before[len(wanted) + 1] = total
    return total


@inner_kernel
def _list_events(histories: Histories, year: int, events: _Events) -> int:
    """Step 1, for the outages that touch a wanted day. The number of events."""
    n_entries = 0
    for k in range(histories.first[year], histories.first[year + 1]):
        wanted_before_begin = events.wanted_before[day_of(histories.begin[k])]
        wanted_up_to_end = events.wanted_before[day_of(histories.end[k]) + np.uint32(1)]
        events.entries[n_entries] = k  # The next one overwrites it, unless it counts.
        n_entries += 1 if wanted_up_to_end > wanted_before_begin else 0
    _sort_by_wanted_hour(histories, events.entries[:n_entries], events)
    _sort_within_hours(events, 2 * n_entries)
    return 2 * n_entries


@inner_kernel
def _sort_by_wanted_hour(histories: Histories, entries: Ints, events: _Events) -> None:
    """Write the events of the `entries` by a counting sort."""
    time, change, wanted_before, next_slot, _ = events
    n_buckets = _BUCKETS_A_DAY * wanted_before[-1] + 1
    for bucket in range(n_buckets + 1):
        next_slot[bucket] = 0
    for k in entries:
        next_slot[_bucket(wanted_before, histories.begin[k]) + np.uint32(1)] += 1
        next_slot[_bucket(wanted_before, histories.end[k]) + np.uint32(1)] += 1
    total = 0
    for bucket in range(n_buckets):
        total += next_slot[bucket]
        next_slot[bucket] = total
    for k in entries:
        failure = (histories.begin[k], histories.outage[k])
        repair = (histories.end[k], np.int32(~histories.outage[k]))
        for its_time, its_change in (failure, repair):
            its_bucket = _bucket(wanted_before, its_time)
            slot = np.uint32(next_slot[its_bucket])
            time[slot] = its_time
            change[slot] = its_change
            next_slot[its_bucket] += 1


@inner_kernel
def _bucket(wanted_before: Ints, time: float) -> np.uint32:
    """The events between two wanted days share one. Their order does not matter, since no segment lies between them."""
    day = day_of(time)
    is_wanted = wanted_before[day + np.uint32(1)] - wanted_before[day]
    hour_of_day = min(max(int(time) - DAY * int(day), 0), DAY - 1)
    return np.uint32(_BUCKETS_A_DAY * wanted_before[day] + is_wanted * (1 + hour_of_day))


@inner_kernel
def _sort_within_hours(events: _Events, n_events: int) -> None:
    """An insertion sort. It keeps ties in their order, so no outage ends before it has begun."""
    for event in range(1, n_events):
        time = events.time[event]
        change = events.change[event]
        slot = event
        while slot > 0 and (time < events.time[slot - 1]) & (events.time[slot - 1] < time + 1):
            events.time[slot] = events.time[slot - 1]
            events.change[slot] = events.change[slot - 1]
            slot -= 1
        events.time[slot] = time
        events.change[slot] = change


@inner_kernel
def _cut_year(
    years: Years, plan: _Plan, year: int, events: tuple[Floats, Ints], state: _State, output: _Output, count: int
) -> int:
    """Step 2. The new `count` of segments, or what there are too many of."""
    times, changes = events
    event = 0  # the next to happen
    n_out = 0
    ticks_out = 0
    first_hour = years.first_hour[year]
    wanted = plan.wanted[year]
    for day in range(len(wanted)):
        if not wanted[day]:
            continue
        now = float(day * DAY)
        hour_in_scenario = (day * DAY - years.horizon.opens) % plan.span
        for hour_ends in range(day * DAY + 1, (day + 1) * DAY + 1):
            hour = first_hour + hour_in_scenario
            while now < hour_ends:
                while event < len(times) and times[event] <= now:
                    n_out, ticks_out = _apply(changes[event], state, n_out, ticks_out, plan.lost_ticks)
                    event += 1
                begin = now
                now = min(times[event], hour_ends) if event < len(times) else hour_ends
                if len(plan.spare_mw) > 0 and ticks_out <= plan.spare_mw[hour] * TICKS_PER_MW:
                    continue

                if count == len(output.hour):
                    return _TOO_MANY_SEGMENTS
                if output.start[count] + n_out > len(output.outage):
                    return _TOO_MANY_OUTAGES
                for k in range(n_out):
                    output.outage[output.start[count] + k] = state.out[k]
                output.start[count + 1] = output.start[count] + n_out
                output.hour[count] = hour
                output.year[count] = year
                output.begin[count] = begin
                output.end[count] = now
                count += 1
            hour_in_scenario = hour_in_scenario + 1 if hour_in_scenario + 1 < plan.span else 0
    return count


@inner_kernel
def _apply(change: int, state: _State, n_out: int, ticks_out: int, lost_ticks: Ints) -> tuple[int, int]:
    """Let an event happen. The new number of outages, and the capacity that they take."""
    if change >= 0:
        state.out[n_out] = change
        state.position[change] = n_out
        return n_out + 1, ticks_out + lost_ticks[change]
    repaired = ~change
    last = state.out[n_out - 1]  # It moves into the gap.
    state.out[state.position[repaired]] = last
    state.position[last] = state.position[repaired]
    return n_out - 1, ticks_out - lost_ticks[repaired]


def _new_events(histories: Histories, chunk: range, n_days: int) -> _Events:
    most_outages = np.diff(histories.first[chunk.start : chunk.stop + 1]).max(initial=0)
    return _Events(
        time=np.empty(2 * most_outages),
        change=np.empty(2 * most_outages, np.int32),
        wanted_before=np.empty(n_days + 2, np.int32),
        next_slot=np.empty(_BUCKETS_A_DAY * n_days + 2, np.int32),
        entries=np.empty(most_outages + 1, np.int64),
    )


def _new_output(problem: Problem, histories: Histories, wanted: Bools, chunk: range) -> _Output:
    """Somewhat more than the mean, since the days that may be short have more outages. A poor guess costs a copy."""
    n_days = np.count_nonzero(wanted[chunk.start : chunk.stop])
    events_a_day = 2 * histories.first[-1] / max(wanted.size, 1)
    outages_a_state = problem.grid.outages.probability.sum()
    room = int(n_days * (DAY + 1.2 * events_a_day)) + 100
    return _Output(
        start=np.zeros(room + 1, np.int64),
        outage=np.empty(int(room * (3 + 1.3 * outages_a_state)), np.int32),
        hour=np.empty(room, np.int64),
        year=np.empty(room, np.int64),
        begin=np.empty(room),
        end=np.empty(room),
    )


def _enlarged(output: _Output, overflow: int) -> _Output:
    """With twice the room for what there were too many of, if anything."""
    if overflow == _TOO_MANY_OUTAGES:
        return output._replace(outage=grown(output.outage, 2 * len(output.outage)))
    if overflow == _TOO_MANY_SEGMENTS:
        room = 2 * len(output.hour)
        return output._replace(
            start=grown(output.start, room + 1),
            hour=grown(output.hour, room),
            year=grown(output.year, room),
            begin=grown(output.begin, room),
            end=grown(output.end, room),
        )
    return output
