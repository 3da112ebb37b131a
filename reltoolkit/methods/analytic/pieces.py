"""Cuts long work into pieces with a checkpoint before each, since Ctrl-C cannot stop a kernel while it runs."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from reltoolkit.interrupts import checkpoint

T = TypeVar("T")

STEPS_A_PIECE = 20_000_000
"""A step is one pass through a kernel's innermost loop. That takes a few nanoseconds, and a piece about 0.1 s."""

_ITEMS_A_PIECE = 500  # for a loop whose passes take microseconds, so that the checkpoints cost nothing


def pieces(count: int, steps_each: int) -> Iterator[slice]:
    """Slices that cover `count` items, each of which takes a kernel up to `steps_each` steps."""
    size = max(STEPS_A_PIECE // max(steps_each, 1), 1)
    for start in range(0, count, size):
        checkpoint()
        yield slice(start, min(start + size, count))


def with_checkpoints(items: Iterable[T]) -> Iterator[T]:
    """The `items`, for a long loop in Python."""
    for number, item in enumerate(items):
        if number % _ITEMS_A_PIECE == 0:
            checkpoint()
        yield item
