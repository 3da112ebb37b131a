"""Timing and reporting."""

import time
from collections.abc import Callable


def best_seconds(*tasks: Callable[[], object], repeats: int = 3) -> list[float]:
    """The best time of each task. They take turns, so that a busy spell on the machine hits all of them."""
    best = [float("inf")] * len(tasks)
    for _ in range(repeats):
        for k, task in enumerate(tasks):
            started = time.perf_counter()
            task()
            best[k] = min(best[k], time.perf_counter() - started)
    return best


def median_pair(first: Callable[[], object], second: Callable[[], object], repeats: int = 7) -> list[float]:
    """The times of two tasks, from the back-to-back pair of runs that has the median ratio."""
    pairs = [best_seconds(first, second, repeats=1) for _ in range(repeats)]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[repeats // 2]


def report(what: str, ours: float, peer: float, unit: str, target: float | None = None) -> None:
    goal = "" if target is None else f"  (target {target:g}: {'met' if ours / peer >= target else 'MISSED'})"
    print(f"{what:<52}{ours:>14,.1f} against {peer:>12,.1f} {unit}: {ours / peer:>9,.2f} times{goal}", flush=True)
