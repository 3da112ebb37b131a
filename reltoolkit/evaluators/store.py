"""A bounded store of evaluated states, in front of any evaluator."""

import threading
from typing import Any, NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator, OperatingPoint, Shedding
from reltoolkit.evaluators.key_index import HashTable, KeyIndex
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.model.grid import Outages
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline

_MAX_STATES = 1 << 18
_MAX_BYTES = 64 << 20  # for each thread
_SERVED = -1


class Packing(NamedTuple):
    """A state's key is a few 64-bit words. Each outage adds `weight` to one, and twins count into the same bits.

    The lowest bits hold the load level. Equal keys mean equal problems: there is no hash collision to fear.
    """

    word: Ints
    weight: Ints
    n_words: int


def packing_of(outages: Outages, twins: Ints, timeline: Timeline) -> Packing:
    field = outages.counterparts(twins)
    word, weight = np.zeros(len(field), np.uint32), np.zeros(len(field), np.uint64)
    current, used = 0, (len(timeline) - 1).bit_length()
    for outage, count in enumerate(np.bincount(field).tolist()):
        if used + count.bit_length() > 64:
            current, used = current + 1, 0
        word[outage], weight[outage] = current, 1 << used % 64
        used += count.bit_length()
    return Packing(word[field], weight[field], current + 1)


def keys_of(states: States, packing: Packing) -> tuple[Ints, Ints]:
    """Each state's key, and its order."""
    return _pack(states.start, states.outage, states.hour, states.timeline.level, *packing), np.diff(states.start)


def distinct(states: States, packing: Packing) -> tuple[States, Ints]:
    """The different problems among `states`, and which of them each state is."""
    numbers, new = HashTable(max(len(states), 1), packing.n_words).number(*keys_of(states, packing))
    return states.take(new), numbers


class _Shelf:
    """One thread's stored answers. A state that is served needs no row of curtailments."""

    def __init__(self, index: KeyIndex, capacity: int, width: int) -> None:
        self.index = index
        self.row = np.empty(capacity, np.int32)
        self.mw = np.empty((capacity, width))
        self.rows_used = 0

    def clear(self) -> None:
        self.index.clear()
        self.rows_used = 0


class Stored(Evaluator):
    """Asks `inner` only about states that it has not met. A full store is emptied, and fills again.

    An answer depends on the state alone, so what the store holds never changes a result.
    """

    def __init__(self, inner: Evaluator, timeline: Timeline, kind: type[KeyIndex] = HashTable) -> None:
        super().__init__(inner.grid)
        self.name, self.linear, self.coherent = inner.name, inner.linear, inner.coherent
        self.by_bus, self.stores = inner.by_bus, inner.stores
        self.effort, self.may_give_up = inner.effort, inner.may_give_up
        self.calls_user = inner.calls_user
        self._inner, self._timeline, self._kind = inner, timeline, kind
        self._packing = packing_of(inner.grid.outages, inner.twins, timeline)
        self._width = inner.places
        self._capacity = max(64, min(_MAX_STATES, _MAX_BYTES // (8 * (self._width + self._packing.n_words + 2))))
        self._local = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    @property
    def twins(self) -> Ints:
        return self._inner.twins

    @property
    def without_store(self) -> Evaluator:
        return self._inner

    def operate(self, state: States) -> OperatingPoint:
        return self._inner.operate(state)

    def shed(self, states: States) -> Shedding:
        timeline = self._timeline
        if states.timeline is not timeline or states.storage_mw is not None:
            return self._inner.shed(states)
        if not self.linear or len(timeline) == 1:
            return self._recall(states)
        if not timeline.proportional:
            return self._inner.shed(states)  # Too few states come twice for a look-up to pay.
        # A state seldom comes twice at the same load. But one that serves the peak serves every hour.
        doubtful = self._recall(states.at(np.full(len(states), timeline.peak_hour))).failed
        failed, mw = self._inner.shed(states.take(doubtful))
        return Shedding(doubtful[failed], mw)

    def _recall(self, states: States) -> Shedding:
        size = self._capacity // 2
        offsets = range(0, max(len(states), 1), size)
        return Shedding.joined([self._recall_some(states.slice(i, i + size)) for i in offsets], offsets)

    def _recall_some(self, states: States) -> Shedding:
        checkpoint()
        if not hasattr(self._local, "shelf"):
            self._local.shelf = _Shelf(self._kind(self._capacity, self._packing.n_words), self._capacity, self._width)
        shelf = self._local.shelf
        if shelf.index.size + len(states) > self._capacity:
            shelf.clear()
        try:
            numbers, new = shelf.index.number(*keys_of(states, self._packing))
            if len(new):
                failed, mw = self._inner.shed(states.take(new))
                shelf.rows_used = _shelve(
                    shelf.index.size - len(new), len(new), failed, mw, shelf.row, shelf.mw, shelf.rows_used
                )
        except BaseException:
            shelf.clear()  # After Ctrl-C, some states have a number and no answer.
            raise
        return Shedding(*_fetch(numbers, shelf.row, shelf.mw))


@kernel
def _pack(start: Ints, outage: Ints, hour: Ints, level: Ints, word: Ints, weight: Ints, n_words: int) -> Ints:
    """A state's sum is a difference of two running sums, which spares the processor a loop of unpredictable length."""
    keys, listed = np.empty((len(hour), n_words), np.uint64), outage[start[0] : start[-1]]
    running = np.zeros(len(listed) + 1, np.uint64)
    for w in range(n_words):
        total = np.uint64(0)
        for k in range(len(listed)):
            out = np.uint32(listed[k])
            total += weight[out] * np.uint64(word[out] == w)
            running[k + 1] = total
        for i in range(len(hour)):
            keys[i, w] = running[np.uint64(start[i + 1] - start[0])] - running[np.uint64(start[i] - start[0])]
    for i in range(len(hour)):
        keys[i, 0] += np.uint64(level[hour[i]])
    return keys


@kernel
def _shelve(first: int, count: int, failed: Ints, mw: Floats, row: Ints, shelf: Floats, used: int) -> int:
    for number in range(first, first + count):
        row[number] = _SERVED
    for k in range(len(failed)):
        row[first + failed[k]] = used + k
        for place in range(mw.shape[1]):
            shelf[used + k, place] = mw[k, place]
    return used + len(failed)


@kernel
def _fetch(numbers: Ints, row: Ints, shelf: Floats) -> tuple[Ints, Floats]:
    failed, count = np.empty(len(numbers) + 1, np.int64), 0
    for i in range(len(numbers)):
        failed[count] = i
        count += row[numbers[i]] != _SERVED
    mw = np.empty((count, shelf.shape[1]))
    for k in range(count):
        source = row[numbers[failed[k]]]
        for place in range(shelf.shape[1]):
            mw[k, place] = shelf[source, place]
    return failed[:count], mw
