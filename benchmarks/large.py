"""Large systems. Set RELTOOLKIT_CASE to a MATPOWER file, such as case_ACTIVSg2000.m, for the large grid."""

import os
import resource
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd

import reltoolkit as rt
from benchmarks.composite import study
from benchmarks.peers import WarmHighs, sample_states
from benchmarks.timing import best_seconds, report
from reltoolkit.evaluators.dc import DC


def large_grid(path: str) -> None:
    with warnings.catch_warnings(action="ignore"):
        system = rt.load_system(path, outages="typical")
    states, highs, answers = sample_states(system, 300), WarmHighs(system), []
    inputs = states.at_buses()
    highs.curtailment(*(part[0] for part in inputs))
    (peer,) = best_seconds(lambda: answers.extend(highs.solve_all(inputs)), repeats=1)
    np.testing.assert_allclose(DC(states.grid).shed(states).totals(len(states)), answers, atol=1e-4)
    (ours,) = best_seconds(partial(study, system, 5000), repeats=2)
    report(f"{system.name}, against highspy", 5000 / ours, len(states) / peer, "states/s", 10)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{np.sum(np.array(answers) > 1e-6)} of {len(states)} compared states shed load. Peak memory {peak_mb:.0f} MB."
    )


def fleet(units: int, hours: int) -> rt.System:
    """Synthetic units, and a load whose peak is lost about one time in ten."""
    rng = np.random.default_rng(0)
    size = rng.integers(20, 400, units)
    peak = 0.95 * size.sum() - 1.3 * np.sqrt(0.05 * 0.95 * (size**2).sum())
    table = pd.DataFrame({"name": [f"G{k}" for k in range(units)], "capacity_mw": size, "mttf_h": 950, "mttr_h": 50})
    return rt.System(table, load=peak * rng.uniform(0.6, 1, hours))


def weather(years: int) -> rt.System:
    """The same fleet with wind, in so many weather years."""
    system = fleet(200, 8760).with_unit("Wind", capacity_mw=1, forced_outage_rate=0)
    hours = pd.date_range("1981-01-01", f"{1981 + years}-01-01", freq="h", inclusive="left")
    load = pd.DataFrame({"load_mw": np.resize(system.hourly_load_mw, len(hours))}, hours)
    series = pd.DataFrame({"wind": np.random.default_rng(0).random(len(hours))}, hours)
    units = system.units.assign(series=[None] * 200 + ["wind"], capacity_mw=[*system.units["capacity_mw"][:-1], 300])
    return rt.System(units, load=load, series=series).weather_years()


def cost(system: rt.System, method: str, samples: int) -> np.ndarray:
    run = partial(rt.assess, system, method, samples=samples, rng=1, threads=1, progress=False)
    (seconds,) = best_seconds(run)
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def main() -> None:
    if "RELTOOLKIT_CASE" in os.environ:
        large_grid(os.environ["RELTOOLKIT_CASE"])
    pairs = {
        "units": (fleet(200, 8736), fleet(2000, 8736)),
        "hours": (fleet(200, 8736), fleet(200, 87_360)),
        "weather years": (weather(4), weather(40)),
    }
    for method, samples in (("monte-carlo", 300_000), ("sequential", 400)):
        for what, (small, large) in pairs.items():
            time, memory = cost(large, method, samples) / cost(small, method, samples)
            print(f"{method}, ten times the {what}: {time:.1f} times the time, {memory:.1f} the memory (at most 12)")
