"""Runs batches on a Dask cluster, or on any concurrent.futures executor."""

import pickle
import secrets
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from reltoolkit.errors import InputError

T = TypeVar("T")

_latest: dict[str, Callable[..., Any]] = {}  # on a worker: the study in hand, with its state store


def on_executor(
    executor: Any, task: Callable[..., T], jobs: Iterable[tuple[int, ...]], threads: int
) -> Generator[T, None, None]:
    """The result of `task` for each job, in order. Every job carries the whole study, so any worker can redo it."""
    dumps: Any = pickle.dumps
    with suppress(ImportError):
        from cloudpickle import dumps  # type: ignore[no-redef]
    try:
        study, token = dumps(task), secrets.token_hex(8)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(f"executor: the study cannot be sent to a worker ({error}). Run it without one.") from None
    workers = sum(executor.nthreads().values()) if hasattr(executor, "nthreads") else 0
    pending: deque[Any] = deque()
    try:
        for job in jobs:
            pending.append(executor.submit(_run, token, study, job))
            if len(pending) > 2 * max(workers, threads):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _run(token: str, study: bytes, job: tuple[int, ...]) -> Any:
    task = _latest.get(token)
    if task is None:
        _latest.clear()
        task = _latest[token] = pickle.loads(study)
    return task(*job)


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
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error}).") from None
    with client:
        yield client
