"""Runs numbered tasks on several threads, and hands back their results in order."""

import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Generic, TypeVar

from reltoolkit.interrupts import watched_thread

T = TypeVar("T")

_SOLO_S = 0.02  # A run shorter than this is over before a thread could help.
_AHEAD = 6  # results for each thread that may wait for an earlier one, which bounds the memory


def in_order(tasks: Iterable[Callable[[], T]], threads: int) -> Generator[T, None, None]:
    """The result of each task. Closing the generator drops the tasks that have not begun."""
    waiting, started = iter(tasks), time.perf_counter()
    for task in waiting:
        yield task()
        if threads > 1 and time.perf_counter() - started > _SOLO_S:
            yield from _Crew(waiting, threads).results()


class _Crew(Generic[T]):
    """Each thread takes its own next task, and the calling thread works too.

    A pool would wake the caller after every task, and each waking stalls a worker on the GIL. On a virtual machine,
    where a core that has idled is slow to return, that costs most of the gain from a second thread.
    """

    def __init__(self, tasks: Iterator[Callable[[], T]], threads: int) -> None:
        self._tasks, self._threads = tasks, threads
        self._changed = threading.Condition()
        self._done: dict[int, tuple[T] | BaseException] = {}
        self._taken = self._delivered = 0
        self._closed = False

    def results(self) -> Generator[T, None, None]:
        helpers = [watched_thread(self._help) for _ in range(self._threads - 1)]
        for helper in helpers:
            helper.start()
        try:
            while True:
                with self._changed:
                    outcome = self._done.pop(self._delivered, None)
                    if outcome is not None:
                        self._delivered += 1
                        self._changed.notify_all()
                    elif (job := self._take()) is None:
                        if self._delivered == self._taken:
                            return
                        self._changed.wait()
                        continue
                if isinstance(outcome, BaseException):
                    raise outcome
                if outcome is not None:
                    yield outcome[0]
                elif job is not None:
                    self._run(*job, caught=Exception)  # Ctrl-C must not wait for its turn.
        finally:
            with self._changed:
                self._closed = True
                self._changed.notify_all()
            for helper in helpers:
                helper.join()

    def _help(self) -> None:
        while True:
            with self._changed:
                while (job := self._take()) is None:
                    if self._closed:
                        return
                    self._changed.wait()
            self._run(*job, caught=BaseException)

    def _take(self) -> tuple[int, Callable[[], T]] | None:
        """The next task, unless there is none or too many results are waiting for an earlier one."""
        if self._closed or self._taken - self._delivered >= _AHEAD * self._threads:
            return None
        task = next(self._tasks, None)
        if task is None:
            self._closed = True
            return None
        self._taken += 1
        return self._taken - 1, task

    def _run(self, number: int, task: Callable[[], T], caught: type[BaseException]) -> None:
        outcome: tuple[T] | BaseException
        try:
            outcome = (task(),)
        except caught as error:
            outcome = error
        with self._changed:
            self._done[number] = outcome
            self._changed.notify_all()
