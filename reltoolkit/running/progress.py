"""A progress bar that appears only when a run turns out to be long."""

import sys
import time
from collections.abc import Callable
from typing import Any

from reltoolkit.console import quiet

_PATIENCE_S = 1.5

Watcher = Callable[[int, int], object]


class Progress:
    """`wanted` is True, False, or None to show the bar in a terminal or a notebook only; or a function to call."""

    def __init__(self, wanted: bool | Watcher | None, total: int) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._wanted = watched and not quiet() if wanted is None else wanted
        self._show_at = time.perf_counter() + (0 if wanted else _PATIENCE_S)
        self._total = total
        self._bar: Any = None

    def expect(self, total: float) -> None:
        self._total = int(total)

    def update(self, done: int) -> None:
        if callable(self._wanted):
            self._wanted(done, self._total)
        elif self._bar is None and self._wanted and time.perf_counter() >= self._show_at:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=self._total, initial=done, unit=" samples", unit_scale=True, leave=False)
        if self._bar is not None:
            self._bar.total = max(self._total, done)
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
