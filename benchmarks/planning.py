"""How often the 95% intervals of targets and capacity credits hold the exact answer, on small synthetic systems."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

import reltoolkit as rt

SEEDS = range(200)
SAMPLES = {"sequential": 1000, "monte-carlo": 40_000, "failure-modes": 2000, "look-back": 2000}
TARGETS = {"LOLE": 1.5, "EENS": 20.0}
STUDIES = [
    *(("capacity", method) for method in SAMPLES),
    ("EFC", "sequential"),
    ("ELCC", "monte-carlo"),
    ("ELCC", "look-back"),
    ("load", "monte-carlo"),
    ("marginal", "monte-carlo"),
]


def fleet(hours: int) -> rt.System:
    """Eight unlike units under a daily cycle of load. The fewer the `hours`, the coarser are the steps of its LOLE."""
    units = pd.DataFrame(
        {
            "name": list("ABCDEFGH"),
            "capacity_mw": [60, 47, 41, 33, 28, 22, 17, 11],
            "forced_outage_rate": [0.08, 0.06, 0.07, 0.05, 0.04, 0.06, 0.03, 0.05],
            "mttr_h": [12, 10, 8, 10, 6, 8, 5, 6],
        }
    )
    hour = np.arange(hours)
    load_mw = 160 + 35 * np.sin(2 * np.pi * hour / 24) + 9 * np.sin(0.37 * hour)
    return rt.System(units, load=load_mw, name="synthetic fleet")


def questions(index: str) -> dict[str, Callable[..., rt.Estimate]]:
    """Each takes the method and its options."""
    system, target = fleet(hours=168), TARGETS[index]
    return {
        "capacity": partial(rt.meet_target, system, index, target),
        "load": partial(rt.meet_target, system, index, target, "load"),
        "ELCC": partial(rt.capacity_credit, system, "B", "elcc", index=index),
        "EFC": partial(rt.capacity_credit, system, "B", "efc", index=index),
        "marginal": partial(rt.capacity_credit, system, "B", index=index, marginal_mw=10),
    }


def coverage(question: Callable[..., rt.Estimate], method: str, seeds: Iterable[int]) -> tuple[float, float]:
    """The share of the intervals that hold the exact answer, and the same of the value ± 1.96 standard errors."""
    exact = question(method="exact").value
    runs = [question(method=method, samples=SAMPLES[method], rng=seed, threads=1) for seed in seeds]
    lower, upper = np.transpose([run.confidence_interval() for run in runs])
    is_near = [abs(run.value - exact) <= 1.96 * run.std_error for run in runs]
    return float(np.mean((lower <= exact) & (exact <= upper))), float(np.mean(is_near))


def main() -> None:
    print("In percent: the interval, and in brackets the value ± 1.96 standard errors.\n")
    print(f"| Question | Method | {' | '.join(TARGETS)} |\n|---|---" + "|---:" * len(TARGETS) + "|")
    for question, method in STUDIES:
        shares = [coverage(questions(index)[question], method, SEEDS) for index in TARGETS]
        figures = " | ".join(f"{100 * held:.1f} ({100 * near:.1f})" for held, near in shares)
        print(f"| {question} | {method} | {figures} |", flush=True)
