"""Cuts simulated years into segments in which neither the state nor the load changes."""

import itertools
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.chronological.histories import DAY, Histories, Horizon
from reltoolkit.methods.drawing import grown
from reltoolkit.model.grid import TICKS_PER_MW
from reltoolkit.model.states import States


class Segments(NamedTuple):
    """In order of year and time."""

    states: States
    year: Ints
    begin: Floats
    end: Floats

    def take(self, rows: Ints) -> "Segments":
        return Segments(self.states.take(rows), self.year[rows], self.begin[rows], self.end[rows])


def cut(
    problem: Problem, horizon: Horizon, histories: Histories, first_hour: Ints, wanted: Bools, years: range,
    spare_mw: Floats | None = None,
) -> Segments:  # fmt: skip
    """The segments of the `wanted` days of some years. With `spare_mw` by hour, only those with more out."""
    outages, span = problem.grid.outages, problem.timeline.span
    days, share = np.count_nonzero(wanted[years.start : years.stop]), 2 * histories.first[-1] / wanted.size
    room = int(days * (DAY + 1.2 * share)) + 100
    listed_room = int(room * (3 + 1.3 * outages.probability.sum()))
    start, outage, hour, year, begin, end = _cut(
        histories, wanted, years.start, years.stop, first_hour, horizon.opens, span, len(outages.component),
        room, listed_room, outages.lost_ticks, np.zeros(0) if spare_mw is None else spare_mw,
    )  # fmt: skip
    return Segments(States(problem.grid, problem.timeline, start, outage, hour), year, begin, end)


def in_chunks(wanted: Bools, segments_a_day: float, budget: float) -> list[range]:
    """Runs of years with about `budget` segments each."""
    chunk = (np.cumsum(np.count_nonzero(wanted, axis=1)) * (segments_a_day / budget)).astype(int)
    ends = [0, *(np.flatnonzero(np.diff(chunk)) + 1).tolist(), len(wanted)]
    return [range(a, b) for a, b in itertools.pairwise(ends)]


@kernel
def _cut(
    histories: Histories, wanted: Bools, first_year: int, stop_year: int, first_hour: Ints, opens: int, span: int,
    n_outages: int, room: int, listed_room: int, lost: Ints, spare: Floats,
) -> tuple[Ints, Ints, Ints, Ints, Floats, Floats]:  # fmt: skip
    n_days, most = wanted.shape[1], 0
    for y in range(first_year, stop_year):
        most = max(most, histories.first[y + 1] - histories.first[y])
    time, change = np.empty(2 * most), np.empty(2 * most, np.int32)
    before, bucket, kept = np.empty(n_days + 2, np.int32), np.empty(n_days + 3, np.int32), np.empty(most + 1, np.int64)
    out, place = np.empty(n_outages, np.int32), np.empty(n_outages, np.int32)

    start, hour, year = np.zeros(room + 1, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    begin, end, listed = np.empty(room), np.empty(room), np.empty(listed_room, np.int32)
    n, y = 0, first_year
    while y < stop_year:
        n_events = _events(histories, y, wanted[y], before, bucket, kept, time, change)
        filled = n if before[n_days] == 0 else _walk(
            wanted[y], time[:n_events], change, out, place, first_hour[y], opens, span, n, start, listed, hour,
            begin, end, lost, spare,
        )  # fmt: skip
        if filled >= 0:
            for i in range(n, filled):
                year[i] = y
            n, y = filled, y + 1
        elif filled == -1:
            room *= 2
            start, hour, year = grown(start, room + 1), grown(hour, room), grown(year, room)
            begin, end = grown(begin, room), grown(end, room)
        else:
            listed = grown(listed, 2 * len(listed))
    return start[: n + 1], listed[: start[n]], hour[:n], year[:n], begin[:n], end[:n]


@inner_kernel
def _events(
    histories: Histories, y: int, wanted: Bools, before: Ints, bucket: Ints, kept: Ints, time: Floats, change: Ints
) -> int:
    """Sort the starts and ends of the outages that touch a wanted day. An end is noted as ~outage."""
    n_days, total = len(wanted), 0
    for day in range(n_days):
        before[day] = total  # the wanted days before this one
        total += wanted[day]
    before[n_days] = before[n_days + 1] = total
    if total == 0:
        return 0
    count = 0
    for k in range(histories.first[y], histories.first[y + 1]):
        kept[count] = k
        first, last = np.uint32(histories.begin[k] * (1 / DAY)), np.uint32(histories.end[k] * (1 / DAY))
        count += before[last + np.uint32(1)] > before[first]
    # A counting sort by wanted day leaves little for the insertion sort, which keeps ties in their order.
    for b in range(total + 3):
        bucket[b] = 0
    for k in kept[:count]:
        bucket[before[int(histories.begin[k] * (1 / DAY))] + 1] += 1
        bucket[before[int(histories.end[k] * (1 / DAY))] + 1] += 1
    for b in range(total + 1):
        bucket[b + 1] += bucket[b]
    for k in kept[:count]:
        for t, code in ((histories.begin[k], histories.outage[k]), (histories.end[k], np.int32(~histories.outage[k]))):
            b = before[int(t * (1 / DAY))]
            time[bucket[b]], change[bucket[b]] = t, code
            bucket[b] += 1
    for e in range(1, 2 * count):
        t, code, slot = time[e], change[e], e
        while slot > 0 and time[slot - 1] > t:
            time[slot], change[slot] = time[slot - 1], change[slot - 1]
            slot -= 1
        time[slot], change[slot] = t, code
    return 2 * count


@inner_kernel
def _walk(
    wanted: Bools, time: Floats, change: Ints, out: Ints, place: Ints, first_hour: int, opens: int, span: int,
    n: int, start: Ints, listed: Ints, hour: Ints, begin: Floats, end: Floats, lost: Ints, spare: Floats,
) -> int:  # fmt: skip
    """Append one year's segments to the `n` so far. The new count; or -1 or -2 if segments or outages overflow."""
    e = count = ticks = 0
    for day in range(len(wanted)):
        if not wanted[day]:
            continue
        now, h = float(day * DAY), (day * DAY - opens) % span
        for clock in range(day * DAY + 1, (day + 1) * DAY + 1):
            while now < clock:
                while e < len(time) and time[e] <= now:
                    if change[e] >= 0:
                        out[count], place[change[e]] = change[e], count
                        count, ticks = count + 1, ticks + lost[change[e]]
                    else:
                        count, ticks = count - 1, ticks - lost[~change[e]]
                        out[place[~change[e]]], place[out[count]] = out[count], place[~change[e]]
                    e += 1
                since, now = now, min(time[e], clock) if e < len(time) else clock
                if len(spare) and ticks <= spare[first_hour + h] * TICKS_PER_MW:
                    continue
                if n == len(hour) or start[n] + count > len(listed):
                    return -1 if n == len(hour) else -2
                for k in range(count):
                    listed[start[n] + k] = out[k]
                start[n + 1], hour[n], begin[n], end[n] = start[n] + count, first_hour + h, since, now
                n += 1
            h = h + 1 if h + 1 < span else 0
    return n
