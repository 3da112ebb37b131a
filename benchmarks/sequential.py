"""Sequential simulation of RTS-79 with the hourly load."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from riskmodels.adequacy.acg_models import Sequential

import reltoolkit as rt
from benchmarks.peers import WarmHighs
from benchmarks.timing import best_seconds, report
from reltoolkit.methods.chronological.histories import Histories
from reltoolkit.methods.chronological.segments import Years, cut
from reltoolkit.methods.chronological.sequential import DurationSampler
from reltoolkit.model.system import grid_of
from reltoolkit.studies.assessment import pose


def study(system: rt.System, network: str, years: int, details: bool = True) -> rt.Result:
    method = rt.Sequential(details=details)
    return rt.assess(system, method, network=network, samples=years, rng=1, threads=1, progress=False)


def main() -> None:
    system = rt.load_system("rts79")
    table, load = system.units, system.hourly_load_mw.astype(np.float32)
    units = {"capacity": table["capacity_mw"], "availability": 1 - table["forced_outage_rate"], "mttr": table["mttr_h"]}
    with warnings.catch_warnings(action="ignore"):
        fleet = Sequential.from_generator_df(pd.DataFrame(units))

    def peer() -> float:
        return (fleet.simulate_seasons(2000, len(load), seed=1) < load).sum() / 2000

    check = study(system, "copperplate", 2000)["LOLE"]
    assert abs(check.value - peer()) < 4 * np.sqrt(2) * check.std_error
    whole, brief = (partial(study, system, "copperplate", 100_000, details) for details in (True, False))
    with_details, without, theirs = best_seconds(whole, brief, peer, repeats=9)
    report("copper plate, against riskmodels", 100_000 / with_details, 2000 / theirs, "years/s")
    report("the same, without details", 100_000 / without, 2000 / theirs, "years/s", 30)

    study(system, "dc", 10)
    ours, theirs = best_seconds(
        partial(study, system, "dc", 5000), partial(WarmHighs(system).solve_all, one_year(system))
    )
    report("DC, against highspy for every hour", 5000 / ours, 1 / theirs, "years/s", 500)

    for years in (10_000, 1_000_000):
        tracemalloc.start()
        study(system, "copperplate", years)
        print(f"peak memory of a run of {years:,} years: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def one_year(system: rt.System) -> tuple[np.ndarray, ...]:
    """The state at the start of each hour of a simulated year."""
    problem = pose(grid_of(system), rt.Sequential(), "dc", "hourly", False)[0]
    sampler = DurationSampler(problem, rt.Sequential())
    histories: Histories = sampler.draw_histories(np.random.default_rng(0), np.zeros(1, np.int64))
    every_day = np.ones((1, sampler.screen.n_days), bool)
    year = cut(problem, Years(histories, np.zeros(1, np.int64), sampler.horizon), every_day, range(1))
    return year.states.take(np.flatnonzero(year.begin % 1 == 0)[: system.period_h]).at_buses()
