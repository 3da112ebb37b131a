"""Holds any number of paths in bounded memory, for training.

Paths that do not fit are not stored. They are drawn again, from the same random numbers and a piece at a time,
whenever they are needed. Drawing is cheap beside evaluating.
"""

import copy
from collections.abc import Callable, Iterator

import numpy as np

from reltoolkit.interrupts import checkpoint, doing
from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.chronological.paths import Order, PathLaw, Paths, PathSampler

_PIECE_BYTES = 100e6
_STAY_BYTES, _OUTAGE_BYTES, _LOAD_BYTES = 100, 40, 50  # each with the copies that are made in working on it


class PathPool:
    """The paths that ``sampler.draw(rng, order)`` would give. `activity` is for the progress bar."""

    def __init__(self, sampler: PathSampler, rng: np.random.Generator, order: Order, activity: str) -> None:
        doing(activity)
        self._sampler = sampler
        self._activity = activity
        self._pieces = _in_pieces(sampler, order)
        self._wanted = np.ones(sum(count for _, count in order), bool)
        self._stored = sampler.draw(rng, order) if len(self._pieces) == 1 else None
        if self._stored is None:  # Note where the transitions and the loads begin among the random numbers.
            self._for_transitions = copy.deepcopy(rng)
            for piece in self._pieces:
                sampler.draw_transitions(rng, piece)
            self._for_loads = copy.deepcopy(rng)
            for piece in self._pieces:
                sampler.draw_loads(rng, piece)

    def where(self, kept: Bools) -> "PathPool":
        """The paths that are `kept`."""
        pool = copy.copy(self)
        if self._stored is not None:
            pool._stored = self._stored.take(np.flatnonzero(kept))
        else:
            pool._wanted = self._wanted.copy()
            pool._wanted[self._wanted] = kept
        return pool

    def each(self, function: Callable[[Paths], np.ndarray]) -> np.ndarray:
        """What `function` gives for each path."""
        return np.concatenate([function(paths) for paths in self._all()])

    def total(self, weighted_sum: Callable[[Paths, Floats], Floats], weight: Floats) -> Floats:
        """``weighted_sum(paths, weight)`` over all the paths."""
        total: Floats = np.zeros(1)
        done = 0
        for paths in self._all():
            total = total + weighted_sum(paths, weight[done : done + len(paths)])
            done += len(paths)
        return total

    def _all(self) -> Iterator[Paths]:
        if self._stored is not None:
            checkpoint()
            yield self._stored
            return
        for_transitions = copy.deepcopy(self._for_transitions)
        for_loads = copy.deepcopy(self._for_loads)
        done = 0
        for piece in self._pieces:
            doing(f"{self._activity}: path {done + 1:,} of {len(self._wanted):,}")
            paths = self._sampler.draw(for_transitions, piece, for_loads)
            rows = np.flatnonzero(self._wanted[done : done + len(paths)])
            done += len(paths)
            if len(rows):
                yield paths.take(rows)


def _in_pieces(sampler: PathSampler, order: Order) -> list[Order]:
    """The `order`, cut into pieces of about _PIECE_BYTES."""
    pieces: list[list[tuple[PathLaw, int]]] = [[]]
    room = _PIECE_BYTES
    for law, count in order:
        size = _bytes_a_path(sampler, law)
        while count:
            if room < size and pieces[-1]:
                pieces.append([])
                room = _PIECE_BYTES
            taken = min(count, max(int(room // size), 1))
            pieces[-1].append((law, taken))
            room -= taken * size
            count -= taken
    return list(pieces)


def _bytes_a_path(sampler: PathSampler, law: PathLaw) -> float:
    """On the high side: as if every failure were repaired, and as if none were."""
    expected = law.rates.failure * sampler.problem.period_h
    stays = 1 + 2 * expected.sum()
    out = len(sampler.initial) + np.minimum(expected, 1).sum()
    loads = len(sampler.problem.grid.buses) if sampler.load_std else 0
    return float(stays * (_STAY_BYTES + _OUTAGE_BYTES * out) + _LOAD_BYTES * loads)
