"""Runs a sampler in batches, until the stopping rule is met.

Batch k has its own size and its own random stream, and tallies are added in the order of k. So the result depends
on the seed alone, and not on the threads or the cluster. Ctrl-C drops only the batches that are under way.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.interrupts import checkpoint, was_interrupt
from reltoolkit.methods.base import Sampler
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.tally import Tally
from reltoolkit.running.cluster import on_executor
from reltoolkit.running.progress import Progress
from reltoolkit.running.threads import in_order

_GROWTH = 1.05  # of the samples between two tests of the stopping rule, so that a run overshoots by little
_LARGE_BLOCK = 31 << 20  # bytes: just under the most that glibc will learn to keep for reuse

History = dict[int, dict[str, Estimate]]
"""The indices at each test of the stopping rule, by the samples drawn."""


@dataclass(frozen=True)
class Plan:
    seed: int
    cap: int  # of the samples
    cv: float | None  # at which to stop before the cap
    threads: int
    executor: Any = None


@dataclass
class Run:
    tally: Tally
    converged: bool
    interrupted: bool
    history: History


def run_batches(sampler: Sampler, plan: Plan, progress: Progress) -> Run:
    """Sample until the indices reach the plan's `cv`, or its `cap` is drawn, or the user presses Ctrl-C."""
    tally: Tally | None = None
    history: History = {}
    interrupted = False
    tested_at = 0
    progress.start_sampling(plan.cap)
    try:
        with closing(_tallies(sampler, plan)) as batches:
            for batch in batches:
                tally = batch if tally is None else tally.add(batch)
                progress.update(tally.samples)
                if tally.samples < tested_at * _GROWTH:
                    continue
                tested_at = tally.samples
                history[tested_at] = sampler.indices(tally)
                if plan.cv is not None:
                    reached = _worst_cv(sampler, tally, history[tested_at])
                    if reached <= plan.cv:
                        break
                    progress.expect(min(plan.cap, tested_at * (reached / plan.cv) ** 2))
    except BaseException as error:
        if tally is None or not was_interrupt(error):
            raise
        interrupted = True

    assert tally is not None
    history[tally.samples] = indices = sampler.indices(tally)
    precise = indices["LOLP"].value > 0 if plan.cv is None else _worst_cv(sampler, tally, indices) <= plan.cv
    return Run(tally, precise and not interrupted, interrupted, history)


def stream(seed: int, number: int) -> np.random.Generator:
    """Stream 0 is for training, and stream k + 1 for batch k."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def history_table(history: History) -> pd.DataFrame:
    rows = []
    for indices in history.values():
        row = {}
        for name, estimate in indices.items():
            row[name] = estimate.value
            row[f"{name}_std_error"] = estimate.std_error
        rows.append(row)
    return pd.DataFrame(rows, index=pd.Index(list(history), name="samples"))


def _worst_cv(sampler: Sampler, tally: Tally, indices: dict[str, Estimate]) -> float:
    if tally.samples < sampler.least_samples or not sampler.trusts(tally):
        return math.inf
    return max(indices[name].cv for name in sampler.stop_on if name in indices)


def _tallies(sampler: Sampler, plan: Plan) -> Generator[Tally, None, None]:
    """The tally of each batch, in order."""
    # Once glibc has freed one large block, it keeps smaller ones for reuse and no longer maps each batch's anew.
    np.empty(_LARGE_BLOCK, np.uint8)
    task = partial(_run_batch, sampler, plan.seed)
    jobs = _jobs(sampler, plan.cap)
    if plan.executor is not None:
        return on_executor(plan.executor, task, jobs, plan.threads)
    return in_order((partial(task, *job) for job in jobs), sampler.usable_threads(plan.threads))


def _jobs(sampler: Sampler, cap: int) -> Iterator[tuple[int, int, int]]:
    """Each batch's number and size, and the samples before it.

    A batch is a quarter of the run so far, so that a short run stops early and a long one has little overhead.
    """
    number = done = 0
    while done < cap:
        size = min(max(done // 4, sampler.first_batch), sampler.largest_batch)
        whole_blocks = max(size // sampler.block, 1) * sampler.block
        size = min(whole_blocks, cap - done)
        yield number, size, done
        number += 1
        done += size


def _run_batch(sampler: Sampler, seed: int, number: int, size: int, done: int) -> Tally:
    checkpoint()
    return sampler.batch(stream(seed, number + 1), size, done)
