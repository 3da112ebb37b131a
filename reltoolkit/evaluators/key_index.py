"""Two ways to look up a state's key: a hash table, and the double cross linked list of Liu et al. (2017)."""

from abc import ABC, abstractmethod

import numpy as np

from reltoolkit.kernels import Ints, kernel

_MAX_ORDER = 64  # States of a higher order share the last row of the list.


class KeyIndex(ABC):
    """Numbers the distinct keys 0, 1, 2, ... in the order in which they first come."""

    def __init__(self, capacity: int, n_words: int) -> None:
        self._keys, self.size = np.empty((capacity, n_words), np.uint64), 0

    def number(self, keys: Ints, order: Ints) -> tuple[Ints, Ints]:
        """The number of each key, and the positions of the keys that are new. `order` counts each state's outages."""
        if self.size + len(keys) > len(self._keys):
            raise OverflowError("the index has no room for these keys")
        numbers, new = self._look_up(keys, order, True)
        self.size += len(new)
        return numbers, new

    def find(self, keys: Ints, order: Ints) -> Ints:
        """The number of each key, or -1. It changes nothing, so threads may share the index."""
        return self._look_up(keys, order, False)[0]

    @abstractmethod
    def _look_up(self, keys: Ints, order: Ints, add: bool) -> tuple[Ints, Ints]: ...

    @abstractmethod
    def clear(self) -> None: ...


class HashTable(KeyIndex):
    """A look-up takes about one comparison, however many keys there are."""

    def __init__(self, capacity: int, n_words: int) -> None:
        super().__init__(capacity, n_words)
        self._slots = np.full(1 << (2 * capacity - 1).bit_length(), -1, np.int32)

    def _look_up(self, keys: Ints, order: Ints, add: bool) -> tuple[Ints, Ints]:
        return _by_hashing(keys, self._slots, self._keys, self.size, add)

    def clear(self) -> None:
        self._slots.fill(-1)
        self.size = 0


class CrossLinkedList(KeyIndex):
    """A look-up goes down to the row of the state's order, then right along it: half a row of comparisons."""

    def __init__(self, capacity: int, n_words: int) -> None:
        super().__init__(capacity, n_words)
        self._down, self._right = np.full(_MAX_ORDER + 1, -1, np.int32), np.empty(capacity, np.int32)

    def _look_up(self, keys: Ints, order: Ints, add: bool) -> tuple[Ints, Ints]:
        return _by_walking(keys, order, self._down, self._right, self._keys, self.size, add)

    def clear(self) -> None:
        self._down.fill(-1)
        self.size = 0


STORES: dict[str, type[KeyIndex]] = {"hash": HashTable, "linked-list": CrossLinkedList}


@kernel
def _by_hashing(keys: Ints, slots: Ints, known: Ints, size: int, add: bool) -> tuple[Ints, Ints]:
    n, n_words = keys.shape
    numbers, new, count = np.empty(n, np.int32), np.empty(n, np.int64), 0
    mask = np.uint64(len(slots) - 1)
    for i in range(n):
        mixed = np.uint64(0)
        for w in range(n_words):
            mixed = (mixed ^ keys[i, w]) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        slot = (mixed * np.uint64(0xD6E8FEB86659FD93)) >> np.uint64(32) & mask
        while True:
            number = slots[slot]
            if number < 0:
                break
            difference = np.uint64(0)
            for w in range(n_words):
                difference |= known[number, w] ^ keys[i, w]
            if difference == 0:
                break
            slot = (slot + np.uint64(1)) & mask
        numbers[i] = number
        if number < 0 and add:
            numbers[i] = slots[slot] = size + count
            for w in range(n_words):
                known[size + count, w] = keys[i, w]
            new[count] = i
            count += 1
    return numbers, new[:count]


@kernel
def _by_walking(
    keys: Ints, order: Ints, down: Ints, right: Ints, known: Ints, size: int, add: bool
) -> tuple[Ints, Ints]:
    numbers, new, count = np.empty(len(keys), np.int32), np.empty(len(keys), np.int64), 0
    for i in range(len(keys)):
        row = min(order[i], _MAX_ORDER)
        node, last = down[row], -1
        while node >= 0:
            same = True
            for w in range(keys.shape[1]):
                same &= known[node, w] == keys[i, w]
            if same:
                break
            node, last = right[node], node
        numbers[i] = node
        if node < 0 and add:
            numbers[i], right[size + count], new[count] = size + count, -1, i
            if last < 0:
                down[row] = size + count
            else:
                right[last] = size + count
            for w in range(keys.shape[1]):
                known[size + count, w] = keys[i, w]
            count += 1
    return numbers, new[:count]
