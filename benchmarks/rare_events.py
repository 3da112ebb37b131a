"""Variance for each sample against plain sampling, and the time to an answer with training, on one thread."""

from functools import partial
from typing import Any

import reltoolkit as rt
from benchmarks.timing import best_seconds


def variance_ratio(what: str, target: float, index: str, plain: str, method: str, samples: float, **study: Any) -> None:
    runs = [
        rt.assess(method=m, samples=n, rng=1, progress=False, **study) for m, n in ((plain, samples), (method, 2e6))
    ]
    before, after = (run[index].std_error ** 2 * run.samples for run in runs)
    print(f"{what}: {before / after:,.0f} times less variance in {index} (target {target:,})", flush=True)


def main() -> None:
    rts79, rts96 = rt.load_system("rts79"), rt.load_system("rts96")
    for index in ("LOLE", "EENS"):
        variance_ratio(
            "tssis, RTS-79, DC, 1 h", 5000, index, "state-transition", "tssis", 6e7, system=rts79, lead_time=1
        )
        study = {"system": rts96, "network": "copperplate"}
        variance_ratio("cross-entropy, RTS-96", 1000, index, "monte-carlo", "cross-entropy", 4e7, **study)
    variance_ratio(
        "control-variate, RTS-79, DC", 100, "EPNS", "monte-carlo", "control-variate", 2e6, system=rts79, load="peak"
    )

    run = partial(rt.assess, rng=1, threads=1, progress=False)
    tssis, walks = best_seconds(
        partial(run, rts79, "tssis", lead_time=1, cv=0.01),
        partial(run, rts96, "ce-pseudo-chronological", network="copperplate", cv=0.02),
    )
    print(
        f"tssis to 1% on RTS-79, DC: {tssis:.2f} s; ce-pseudo-chronological to 2% on RTS-96: {walks:.2f} s (target 1)"
    )
