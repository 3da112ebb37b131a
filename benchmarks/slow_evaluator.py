"""The calls of a user's evaluator that each method needs for 5% on LOLP and EPNS, with its training."""

from statistics import median

import numpy as np

import reltoolkit as rt

METHODS = (
    *("monte-carlo", "failure-modes", "cross-entropy", "stratified", "control-variate"),
    *("pseudo-sequential", "pseudo-chronological", "issp-eda", "svm"),
)


class WithLosses:
    """A copper plate with 3% of losses, which counts the states that it is asked about."""

    calls = 0

    def curtailment(self, states: rt.StateBatch) -> np.ndarray:
        self.calls += len(states)
        return np.maximum(1.03 * states.bus_load_mw.sum(axis=1) - states.bus_capacity_mw.sum(axis=1), 0.0)


def calls(system: rt.System, method: str, load: str, seed: int) -> int:
    evaluator = WithLosses()
    rt.assess(system, method, network=evaluator, load=load, cv=0.05, rng=seed, progress=False)
    return evaluator.calls


def main() -> None:
    rts79 = rt.load_system("rts79")
    print("RTS-79, the median of 3 seeds\n| Method | Peak | Hourly |\n|---|---:|---:|")
    for method in METHODS:
        cells = [median(calls(rts79, method, load, seed) for seed in range(3)) for load in ("peak", "hourly")]
        print(f"| `{method}` | {cells[0]:,.0f} | {cells[1]:,.0f} |", flush=True)
