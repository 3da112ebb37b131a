"""Storage: the default study against whole years, by time × variance of EENS."""

import os
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import reltoolkit as rt
from benchmarks.timing import report

SAMPLES = Path(os.environ.get("RELTOOLKIT_SAMPLES", "../shared/samples"))


def timed(system: rt.System, method: str, network: str, **options: float) -> tuple[rt.Result, float]:
    started = time.process_time()
    result = rt.assess(system, method, network=network, rng=1, threads=1, progress=False, **options)
    return result, time.process_time() - started


def variance_of_a_year(result: rt.Result) -> float:
    """Whole years would take hours to show it. Rare interruptions are a Poisson stream, so it is Σ rate × energy².

    Interruptions cluster, which adds to the variance. So this is in favour of `sequential`.
    """
    events = result.table("events").loc["energy_mwh"]
    return float(events["LOLF"] @ (events.index.to_numpy() * events["up_to"]))


def race(what: str, system: rt.System, network: str, years: int, target: float) -> None:
    timed(system, "sequential", network, samples=2)  # to compile
    timed(rt.load_system("rbts").with_storage("B", bus=3, power_mw=5, energy_mwh=9), "look-back", network, samples=100)
    result, seconds = timed(system, "auto", network)
    yearly, yearly_seconds = timed(system, "sequential", network, samples=years)
    ours = seconds * result["EENS"].std_error ** 2
    theirs = yearly_seconds / years * variance_of_a_year(result)
    mean_square = result["EENS"].value ** 2
    report(what, 3600 * mean_square / ours, 3600 * mean_square / theirs, "1/cv² an hour", target)
    print(f"    {result.method}: {result['EENS']}, {result['LOLE']}, {seconds:.1f} s, converged: {result.converged}")
    print(f"    sequential: {yearly['EENS']} from {years:,} years, {yearly_seconds:.1f} s")
    print(f"    deviation of a year: {np.sqrt(variance_of_a_year(result)):.3g} MWh by the events", end="")
    print(f", {yearly['EENS'].std_error * np.sqrt(years):.3g} seen" if yearly["EENS"].value else "")


def coverage(seeds: int = 300) -> None:
    """Of 95% intervals, against so many whole years that their error is a tenth of the one on trial."""
    system = rt.load_system("rts79").between(8400, 8568).with_storage("short", bus=13, power_mw=200, energy_mwh=200)
    system = system.with_storage("long", bus=3, power_mw=100, energy_mwh=800, efficiency=0.8, mttf_h=100, mttr_h=20)
    study = partial(rt.assess, system, network="copperplate", dispatch="time-to-go", threads=1, progress=False)
    truth = study("sequential", samples=2_000_000, rng=seeds)
    results = [study("look-back", samples=4000, rng=seed) for seed in range(seeds)]
    for index in ("LOLE", "EENS", "LOLF", "LOLC", "LOLE_DAYS"):
        errors = np.array([(result[index].value - truth[index].value) / result[index].std_error for result in results])
        print(f"look-back, {index}: {np.mean(abs(errors) < 1.96):.1%} of {seeds} intervals hold")


def main() -> None:
    coverage()
    rts96 = rt.load_system("rts96").scaled(load=0.95)
    rts96 = rts96.with_storage("short", bus=113, power_mw=200, energy_mwh=200)
    rts96 = rts96.with_storage("long", bus=203, power_mw=100, energy_mwh=800)
    race("RTS-96 with two stores at 95% load, copper plate", rts96, "copperplate", 200_000, 100)
    if not SAMPLES.is_dir():
        print("Set RELTOOLKIT_SAMPLES to a folder with pras/rts.pras and rts-gmlc for the other two.")
        return
    with warnings.catch_warnings(action="ignore"):
        pras, gmlc = (rt.load_system(SAMPLES / name) for name in ("pras/rts.pras", "rts-gmlc"))
    race("rts.pras", pras, "transport", 1000, 1000)
    race("RTS-GMLC, DC", gmlc, "dc", 500, 1000)
