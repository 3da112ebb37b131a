"""Runs a sampler in batches, on several threads, until the stopping rule is met.

Batch k has its own size and its own random stream, and tallies are added in the order of k. So the result depends
on the seed alone, and not on the number of threads.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.methods.base import Sampler
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.tally import Tally
from reltoolkit.running.cluster import on_executor
from reltoolkit.running.progress import Progress
from reltoolkit.running.threads import in_order

_GROWTH = 1.05  # of the samples between two points of the history, at which the stopping rule is tested


@dataclass
class Run:
    tally: Tally
    converged: bool
    interrupted: bool
    history: dict[int, dict[str, Estimate]]


def stream(seed: int, number: int) -> np.random.Generator:
    """Stream 0 is for training, and stream k + 1 for batch k."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def run_batches(
    sampler: Sampler, seed: int, cap: int, cv: float | None, threads: int, progress: Progress, executor: Any = None
) -> Run:
    """Sample until LOLP and EPNS reach `cv`, or `cap` samples are drawn, or the user presses Ctrl-C."""
    tally: Tally | None = None
    history: dict[int, dict[str, Estimate]] = {}
    interrupted = False
    checked = 0
    # Once glibc has freed one large block, it keeps smaller ones for reuse and no longer maps each batch's anew.
    np.empty(31 << 20, np.uint8)
    jobs = ((seed, number, *size) for number, size in enumerate(_sizes(sampler, cap)))
    if executor is None:
        tallies = in_order((partial(_run_batch, sampler, *job) for job in jobs), threads)
    else:
        tallies = on_executor(executor, partial(_run_batch, sampler), jobs, threads)
    try:
        with closing(tallies):
            for batch in tallies:
                tally = batch if tally is None else tally.add(batch)
                progress.update(tally.samples)
                if tally.samples < checked * _GROWTH:
                    continue
                checked = tally.samples
                history[checked] = indices = sampler.indices(tally)
                if cv is not None:
                    reached = _worst_cv(sampler, tally, indices)
                    if reached <= cv:
                        break
                    progress.expect(min(cap, checked * (reached / cv) ** 2))
    except KeyboardInterrupt:
        if tally is None:
            raise
        interrupted = True
    assert tally is not None
    history[tally.samples] = indices = sampler.indices(tally)
    precise = indices["LOLP"].value > 0 if cv is None else _worst_cv(sampler, tally, indices) <= cv
    return Run(tally, precise and not interrupted, interrupted, history)


def _worst_cv(sampler: Sampler, tally: Tally, indices: dict[str, Estimate]) -> float:
    return max(indices[name].cv for name in sampler.stop_on if name in indices) if sampler.trusts(tally) else math.inf


def history_table(history: dict[int, dict[str, Estimate]]) -> pd.DataFrame:
    rows = [
        {column: x for name, e in point.items() for column, x in ((name, e.value), (f"{name}_std_error", e.std_error))}
        for point in history.values()
    ]
    return pd.DataFrame(rows, index=pd.Index(list(history), name="samples"))


def _sizes(sampler: Sampler, cap: int) -> Iterator[tuple[int, int]]:
    """Batches grow with the run, so that a short run stops early and a long one has little overhead."""
    done = 0
    while done < cap:
        size = min(max(done // 4, sampler.first_batch), sampler.largest_batch)
        size = min(max(size // sampler.block, 1) * sampler.block, cap - done)
        yield size, done
        done += size


def _run_batch(sampler: Sampler, seed: int, number: int, size: int, done: int) -> Tally:
    return sampler.batch(stream(seed, number + 1), size, done)
