"""Exact LOLE of RTS-79 over 8736 hours, the capacity table included."""

import warnings

import numpy as np
import pandas as pd
from riskmodels.adequacy.acg_models import NonSequential

import reltoolkit as rt
from benchmarks.timing import best_seconds, report


def main() -> None:
    system = rt.load_system("rts79")
    units = pd.DataFrame(
        {"capacity": system.units["capacity_mw"], "availability": 1 - system.units["forced_outage_rate"]}
    )
    highest_short = np.ceil(system.hourly_load_mw - 1e-6).astype(int) - 1

    def ours() -> float:
        return rt.assess(system, "exact")["LOLE"].value

    def peer() -> float:
        return NonSequential.from_generator_df(units).cdf(highest_short).sum()

    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(ours(), peer(), rtol=1e-9)
        mine, theirs = best_seconds(ours, peer, repeats=300)
    report("all indices, against LOLE from riskmodels", 1 / mine, 1 / theirs, "studies/s", 2)
