"""Simulated years, as lists of when each outage began and ended."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Problem

DAY = 24
_MAX_WARM_UP_H = 8736


class Histories(NamedTuple):
    """Year y has the outages ``first[y]:first[y + 1]``. Times run from 0 to the horizon's length."""

    first: Ints
    outage: Ints
    begin: Floats
    end: Floats


class Horizon(NamedTuple):
    """A simulated stretch of time, in hours. Only the part from `opens` to `closes` is scored.

    The margins show whether an interruption began before the year and how long its energy blocks last, and they let
    storage, which starts empty, reach its usual charge.
    """

    opens: int
    closes: int
    length: int


def horizon_of(problem: Problem) -> Horizon:
    grid, storage = problem.grid, problem.grid.storage
    margin = 0.0 if grid.damage is None else grid.damage.duration_h[-1]  # Longer blocks cost the same per kWh.
    warm_up = 0.0
    if len(storage.bus):
        repairs = grid.outages.repair_rate[-len(storage.bus) :]
        filling = (storage.energy_mwh / (storage.power_mw * storage.efficiency)).sum()
        warm_up = min(14 * DAY + 20 * filling + 10 / repairs[repairs > 0].min(initial=math.inf), _MAX_WARM_UP_H)
    opens = DAY * max(math.ceil((margin + warm_up) / DAY), 1)
    closes = opens + problem.timeline.period_h
    return Horizon(opens, closes, DAY * math.ceil((closes + margin) / DAY))


def recorded(rng: np.random.Generator, years: int, expected: float, simulate: Callable[[Histories], bool]) -> Histories:
    """Run a kernel that fills Histories and says whether they had room. If not, run it again with more."""
    room, state = int(1.1 * expected * years + 10 * math.sqrt(expected * years)) + 100, rng.bit_generator.state
    while True:
        histories = Histories(np.zeros(years + 1, np.int64), np.empty(room, np.int32), np.empty(room), np.empty(room))
        if simulate(histories):
            return histories
        room, rng.bit_generator.state = 2 * room, state
