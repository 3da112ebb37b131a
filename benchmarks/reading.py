"""Time to read a long dated load, and to refuse one that is too long."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import reltoolkit as rt
from benchmarks.timing import best_seconds


def with_load(folder: Path, rows: int) -> Path:
    folder.mkdir()
    (folder / "units.csv").write_text("name,capacity_mw,forced_outage_rate\nA,100,0.1\nB,100,0.1\n")
    times = np.datetime_as_string(np.datetime64("1960-01-01T00:00") + 60 * np.arange(rows))
    load_mw = np.random.default_rng(0).uniform(50, 150, rows).round(1)
    pd.DataFrame({"time": times, "load_mw": load_mw}).to_csv(folder / "load.csv", index=False)
    return folder


def refuse(folder: Path) -> None:
    try:
        rt.load_system(folder)
    except rt.InputError:
        return
    raise AssertionError("The load was not refused.")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        short, long, too_long = (with_load(Path(scratch, str(rows)), rows) for rows in (50_000, 500_000, 3_000_000))
        (refusal,) = best_seconds(partial(refuse, too_long))
        few, many = best_seconds(partial(rt.load_system, short), partial(rt.load_system, long), repeats=2)
    print(f"3,000,000 rows are refused in {refusal:.2f} s (target 3)")
    print(f"50,000 rows: {few:.2f} s; 500,000 rows: {many:.2f} s; {many / few:.1f} times (target 12)")
