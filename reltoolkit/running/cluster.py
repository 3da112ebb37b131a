"""Runs batches on a Dask cluster, or on any concurrent.futures executor.

The study is sent once, and each worker keeps it. After that a parcel of batches is only a few numbers.
"""

import itertools
import pickle
import secrets
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from reltoolkit.console import quiet
from reltoolkit.errors import InputError
from reltoolkit.interrupts import checkpoint, interruptible

T = TypeVar("T")
Job = tuple[int, ...]

_PARCEL_S = 0.25  # of work in a parcel. Dask takes about 10 ms to hand one out and fetch its result.
_PARCEL_SHARE = 8  # A parcel is at most an eighth of the jobs done, so that a short run is not overshot.

_latest: dict[str, Callable[..., Any]] = {}  # on a worker: the study in hand, with its state store


def on_executor(executor: Any, task: Callable[..., T], jobs: Iterable[Job], threads: int) -> Generator[T, None, None]:
    """The result of `task` for each job, in order."""
    courier = _Courier(executor, task, threads)
    waiting = iter(jobs)
    pending: deque[tuple[list[Job], Any]] = deque()
    parcel_size = 1
    done = 0
    try:
        while True:
            while len(pending) <= 2 * courier.workers and (parcel := list(itertools.islice(waiting, parcel_size))):
                pending.append((parcel, courier.send(parcel)))
            if not pending:
                return
            results, seconds = courier.collect(*pending[0])
            pending.popleft()
            yield from results
            done += len(results)
            affordable = int(_PARCEL_S * len(results) / max(seconds, 1e-6))
            parcel_size = max(1, min(affordable, done // _PARCEL_SHARE))
    finally:
        for _, future in pending:
            future.cancel()


class _Courier:
    """Gets the study to the workers.

    Dask holds it as the result of a task, which its workers copy from each other, and which it makes anew if they are
    lost. Any other executor gets it with the first parcels, and again when a worker says that it has none.
    """

    def __init__(self, executor: Any, task: Callable[..., Any], threads: int) -> None:
        self._executor = executor
        self._study = _pickled(task)
        self._token = secrets.token_hex(8)
        self._on_dask: Any = None
        self._sent = 0
        self.workers = threads
        if hasattr(executor, "nthreads"):
            on_cluster = sum(executor.nthreads().values())
            self.workers = max(on_cluster, threads)
            if not on_cluster and not quiet():
                print("reltoolkit: the cluster has no workers. Waiting for some.", file=sys.stderr, flush=True)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._on_dask = executor.submit(bytes, self._study, key=f"study-{self._token}")

    def send(self, parcel: list[Job]) -> Any:
        self._sent += 1
        if self._on_dask is not None:
            return self._executor.submit(_run, self._token, self._on_dask, parcel, pure=False)
        study = self._study if self._sent <= self.workers else None
        return self._executor.submit(_run, self._token, study, parcel)

    def collect(self, parcel: list[Job], future: Any) -> tuple[list[Any], float]:
        checkpoint()
        with interruptible():
            return future.result() or self._executor.submit(_run, self._token, self._study, parcel).result()


def _pickled(task: Callable[..., Any]) -> bytes:
    dumps: Any = pickle.dumps
    with suppress(ImportError):
        from cloudpickle import dumps  # type: ignore[no-redef]
    try:
        return dumps(task)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(f"executor: the study cannot be sent to a worker ({error}). Run it without one.") from None


def _run(token: str, study: bytes | None, parcel: list[Job]) -> tuple[list[Any], float] | None:
    """On a worker: the results, and the seconds that they took. None if it needs the study."""
    task = _latest.get(token)
    if task is None:
        if study is None:
            return None
        _latest.clear()
        task = _latest[token] = pickle.loads(study)
    started = time.perf_counter()
    results = [task(*job) for job in parcel]
    return results, time.perf_counter() - started


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A Dask client for the scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. In the clone, run: pip install '.[dask]'") from None
    try:
        with interruptible():
            client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error}).") from None
    with client:
        yield client
