"""Calibration: how often the 95% interval of each unbiased method holds the exact value, over 200 seeds."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import reltoolkit as rt
from benchmarks.systems import mesh

INDICES = ("LOLP", "EPNS")
_SMALL_MAP: dict[str, Any] = {"corrected": True, "size": 8, "steps": (200, 1000), "radius": (6, 2), "test_samples": 100}
METHODS: dict[str, Any] = {
    **{name: name for name in ("monte-carlo", "antithetic", "dagger", "control-variate", "stratified")},
    "stratified, by order": rt.Stratified("order"),
    "latin-hypercube": "latin-hypercube",
    "latin-hypercube, discrete": rt.LatinHypercube(discrete=True),
    "importance": "importance",
    "failure-modes": "failure-modes",
    "cross-entropy": rt.CrossEntropy(training_samples=3000),
    "cross-entropy, integrated": rt.CrossEntropy(training_samples=3000, hours="integrated"),
    "ce-pseudo-chronological": rt.CrossEntropyPseudoChronological(training_samples=3000),
    **{name: name for name in ("sequential", "state-transition", "pseudo-sequential", "quasi-sequential")},
    "pseudo-chronological": "pseudo-chronological",
    "sequential, antithetic": rt.Sequential(variates="antithetic"),
    "sequential, latin-hypercube": rt.Sequential(variates="latin-hypercube"),
    **{name: name for name in ("issp-ga", "issp-pso", "issp-pbil", "issp-eda")},
    "som-a, corrected": rt.SomA(**_SMALL_MAP),
    "som-b, corrected": rt.SomB(patterns=2000, **_SMALL_MAP),
    "svm": rt.Svm(training_samples=200, test_samples=100),
    "state-transition, 24 h lead time": "state-transition",
    "tssis, 1 h lead time": "tssis",
}


class Case(NamedTuple):
    system: rt.System
    load: str
    states: int  # a sample size that sees about 1,000 failures
    periods: int


def cases() -> dict[str, Case]:
    """The test systems are held at their peak for a week, so that a simulated period is short."""
    return {
        "RBTS": Case(rt.load_system("rbts").between(8400, 8568), "peak", 100_000, 3000),
        "RTS-79": Case(rt.load_system("rts79").between(8400, 8568), "peak", 24_000, 1600),
        "mesh": Case(mesh(), "hourly", 30_000, 10_000),
    }


def study(label: str, name: str, case: Case) -> tuple[dict[str, Any], dict[str, float]]:
    """The options of `assess`, and the exact indices, for one cell of the table. All have the DC network."""
    options: dict[str, Any] = {"network": "dc", "load": case.load}
    if "lead time" in label:
        options |= {"load": "peak", "lead_time": float(label.split()[1])}
    exact = rt.assess(case.system, "enumeration", **options)
    truth = {index: exact[index].value for index in INDICES}
    if name == "RTS-79" and "lead time" not in label:
        truth = {"LOLP": 0.084646, "EPNS": 14.7016}  # from an independent program, to ± 1 in the last digit
    samples = case.states
    if "lead time" in label:
        samples = 30_000 if "tssis" in label else 300_000
    elif label.startswith(("sequential", "state-transition")):
        samples = case.periods
    elif label == "pseudo-sequential":
        samples = 10 * case.periods
    elif label == "control-variate" and name == "RTS-79":
        samples = 2_000_000  # The network alone loses load once in 15,000 states.
    elif label.startswith("issp"):
        samples = 4000
    elif "entropy" in label or label.startswith(("ce-", "failure")):
        samples = 8000
    return options | {"samples": samples}, truth


def misses(label: str, name: str, case: Case, seeds: range) -> Iterator[tuple[str, float, float]]:
    """For each index: the share of the intervals that hold the exact value, and the pooled mean's miss in errors."""
    options, truth = study(label, name, case)
    runs = [rt.assess(case.system, METHODS[label], rng=seed, threads=1, progress=False, **options) for seed in seeds]
    for index in INDICES:
        low, high = np.array([run[index].confidence_interval() for run in runs]).T
        value, error = np.array([(run[index].value, run[index].std_error) for run in runs]).T
        pooled_error = math.sqrt((error**2).sum()) / len(runs)
        yield (
            index,
            np.mean((low <= truth[index]) & (truth[index] <= high)),
            (value.mean() - truth[index]) / pooled_error,
        )


def main(labels: list[str] | None = None) -> None:
    """A perfect method leaves 91 to 99% in one cell of 60 by chance, so such a cell is rerun with 1,000 more seeds."""
    all_cases = cases()
    print("| Method | " + " | ".join(all_cases) + " |\n|---" + "|---" * len(all_cases) + "|")
    for label in labels or METHODS:
        cells = []
        for name, case in all_cases.items():
            found = list(misses(label, name, case, range(200)))
            cell = ", ".join(f"{100 * held:.1f} ({miss:+.1f})" for _, held, miss in found)
            if not all(0.91 <= held <= 0.99 and abs(miss) <= 4 for _, held, miss in found):
                again = misses(label, name, case, range(200, 1200))
                cell += "; **outside**, then " + ", ".join(f"{100 * held:.1f} ({miss:+.1f})" for _, held, miss in again)
            cells.append(cell)
        print(f"| {label} | " + " | ".join(cells) + " |", flush=True)
