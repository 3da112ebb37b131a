"""How often the 95% intervals of the rare-event methods hold the exact answer, on awkward synthetic systems."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import reltoolkit as rt
from benchmarks import judge
from benchmarks.awkward import awkward

INDICES = ("LOLP", "EPNS", "LOLF")
SYSTEMS, SEEDS = range(60), range(5)
CV = 0.02
LEAD_TIME_H = 12.0
STUDIES: dict[str, dict[str, Any]] = {
    "default": {},
    "cross-entropy": {"method": "cross-entropy"},
    "default, lead time": {"lead_time": LEAD_TIME_H},
    # Its default training grows with the square of the fleet, and takes minutes on the largest.
    "tssis": {"method": rt.Tssis(n1=2000, n2=1000), "lead_time": LEAD_TIME_H},
}


@cache
def steady(number: int) -> tuple[rt.System, dict[str, Any]]:
    """An awkward system, and its exact indices."""
    case = awkward(number)
    return case.system, judge.truth(case)


@cache
def at_its_peak(number: int) -> tuple[rt.System, dict[str, Any]]:
    """The same system in its peak hour, without maintenance, and its exact indices within the lead time."""
    system = awkward(number).system
    hour = int(np.argmax(system.hourly_load_mw))
    tables = {name: table for name, table in system.tables.items() if name != "maintenance"}
    tables |= {name: tables[name].iloc[[hour]] for name in ("load", "series") if name in tables}
    system = rt.System(**tables)
    return system, judge.truth_within(system, LEAD_TIME_H)


def misses(study: str, systems: Iterable[int], seeds: Iterable[int]) -> pd.DataFrame:
    """One row for each figure of each run, with its miss `z` in standard errors."""
    rows = [row for number in systems for seed in seeds for row in _run(study, number, seed)]
    return pd.DataFrame(rows, columns=["system", "seed", "place", "index", "z", "seen", "converged", "evaluations"])


def _run(study: str, number: int, seed: int) -> Iterator[tuple[Any, ...]]:
    system, exact = (at_its_peak if "lead_time" in STUDIES[study] else steady)(number)
    result = rt.assess(
        system, cv=CV, samples=5_000_000, rng=1000 * number + seed, threads=1, progress=False, **STUDIES[study]
    )
    effort = result.converged, result.evaluations
    for index in INDICES:
        z = (result[index].value - exact[index]) / result[index].std_error
        yield number, seed, "system", index, z, True, *effort
    if study == "default":
        by_bus = result.by_bus
        for bus, index in ((bus, index) for bus in by_bus.index for index in INDICES):
            z = (by_bus.at[bus, index] - exact["by_bus"].at[bus, index]) / by_bus.at[bus, f"{index}_std_error"]
            yield number, seed, f"bus {bus}", index, z, by_bus.at[bus, "LOLP"] > 0, *effort


def report(label: str, table: pd.DataFrame) -> None:
    held = (table["z"].abs() <= 1.96).groupby(table["index"]).mean()
    worst = table.loc[table["converged"], "z"].abs().max()
    figures = " | ".join(f"{100 * held[index]:.1f}" for index in INDICES)
    effort = f"{100 * table['converged'].mean():.0f} | {table['evaluations'].median():,.0f}"
    print(f"| {label} | {figures} | {worst:.1f} | {effort} |", flush=True)


def main() -> None:
    print("| Study | LOLP | EPNS | LOLF | Worst miss | Converged, % | Evaluations |\n|---" + "|---:" * 6 + "|")
    for study in STUDIES:
        table = misses(study, SYSTEMS, SEEDS[:3] if study == "tssis" else SEEDS)
        report(study, table[table["place"] == "system"])
        if study == "default":
            report("default, by bus", table[table["place"] != "system"])
