"""A progress bar that appears only when a run turns out to be long."""

import sys
import time
from collections.abc import Callable
from typing import Any, Self

from reltoolkit.console import quiet
from reltoolkit.interrupts import Watch, interruptible

_PATIENCE_S = 1.5  # A shorter run would only make the bar flash.
_REDRAW_S = 0.2

Watcher = Callable[[int, int], object]


class Progress:
    """Shows what a method is doing until it samples, and from then on the samples.

    `wanted` is True, False, or None to show the bar in a terminal or a notebook only; or a function to call after
    each batch of samples.
    """

    def __init__(self, wanted: bool | Watcher | None, watch: Watch) -> None:
        self._watch = watch
        self._watcher = wanted if callable(wanted) else None
        self._shown = _someone_is_looking() if wanted is None else bool(wanted) and not callable(wanted)
        self._draw_at = time.perf_counter() + (0 if wanted else _PATIENCE_S)
        self._bar: Any = None
        self._expected: int | None = None  # None before the sampling
        self._done = 0

    def __enter__(self) -> Self:
        self._outer_show = self._watch.show
        self._watch.solved = 0
        if self._shown:
            self._watch.show = self._draw
        return self

    def __exit__(self, *_: object) -> None:
        self._watch.show = self._outer_show
        self._remove_bar()

    def start_sampling(self, cap: int) -> None:
        self._remove_bar()
        self._watch.activity = ""
        self._expected = cap

    def expect(self, samples: float) -> None:
        self._expected = int(samples)

    def update(self, done: int) -> None:
        """`done` samples have been drawn."""
        self._done = done
        if self._watcher is not None:
            with interruptible():
                self._watcher(done, self._expected or done)
        elif self._shown:
            self._draw()

    def _draw(self) -> None:
        now = time.perf_counter()
        if now < self._draw_at:
            return
        self._draw_at = now + _REDRAW_S
        if self._bar is None:
            self._bar = self._new_bar()
        if self._expected is None:
            self._bar.set_description_str(described(self._watch))
        else:
            self._bar.total = max(self._expected, self._done)
            self._bar.n = self._done
            self._bar.refresh()

    def _new_bar(self) -> Any:
        from tqdm.auto import tqdm

        if self._expected is None:
            return tqdm(desc=described(self._watch), bar_format="{desc} [{elapsed}]", leave=False)
        return tqdm(total=self._expected, initial=self._done, unit=" samples", unit_scale=True, leave=False)

    def _remove_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
            self._draw_at = 0.0


def described(watch: Watch) -> str:
    """What the work is doing, and how far it has come."""
    return watch.activity + (f"; {watch.solved:,} states solved" if watch.solved else "")


def _someone_is_looking() -> bool:
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    return (in_terminal or "ipykernel" in sys.modules) and not quiet()
