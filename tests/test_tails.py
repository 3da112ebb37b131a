"""The intervals of the quantiles, the CVaR and IEAR hold, or say that the years are too few.

Run as a script, this prints the longer measurement that is in docs/benchmarks.md.
"""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reltoolkit as rt
from reltoolkit.results import tails
from reltoolkit.results.years import LEVELS

KEEP = rt.Sequential(keep_years=True)
STUDY = {"network": "copperplate", "threads": 1, "progress": False}


def six_units():
    """It loses load in one period of 14, and short interruptions cost the most for each kWh."""
    units = {
        "name": list("ABCDEF"),
        "capacity_mw": [100, 100, 60, 60, 30, 30],
        "mttf_h": [1500, 1500, 2000, 2000, 900, 900],
        "mttr_h": [60, 60, 40, 40, 20, 20],
    }
    damage = {"duration_min": [1, 20, 60, 240, 480], "cost_dollar_per_kwh": [40, 8, 5, 3, 2.5]}
    load = 215 * (0.8 + 0.2 * np.sin(np.arange(60 * 24) * np.pi / 12))
    return rt.System(pd.DataFrame(units), load=load, damage=pd.DataFrame(damage))


def long_run(name, years):
    system = six_units() if name == "six units" else rt.load_system(name)
    return rt.assess(system, KEEP, samples=years, rng=1, **STUDY)


def held(intervals, truth):
    """Of the intervals that are given: the percentage that hold the truth, by their ends and by ± 1.96 errors."""
    given = [interval for interval in intervals if not math.isnan(interval.std_error)]
    by_ends = [interval.lower <= truth <= interval.upper for interval in given]
    by_error = [abs(interval.value - truth) <= 1.96 * interval.std_error + 1e-9 for interval in given]
    return 100 * np.mean(by_ends), 100 * np.mean(by_error)


def iear(cost, energy):
    """From yearly totals, by the formulae and not by a run's sums."""
    value = cost.sum() / energy.sum()
    if np.count_nonzero(energy) < tails.FEWEST_FOR_A_RATIO:
        return tails.Interval(value)
    residual = cost - value * energy
    error = residual.std(ddof=1) / math.sqrt(len(residual)) / energy.mean()
    skewness = math.sqrt((residual**4).sum()) / (residual**2).sum()
    side = error * (1.96 + skewness * (2 * 1.96**2 + 1) / 6)
    return tails.Interval(value, value - side, value + side)


def coverage(result, size):
    """Cut a long run into sets of `size` years, and hold each set's intervals against the whole."""
    years = result.table("years")
    rows = []
    for (index, level), truth in result.table("quantiles").iterrows():
        sets = np.sort(years[index].to_numpy().reshape(-1, size))
        quantiles = [tails.quantile(ordered, level) for ordered in sets]
        if size >= tails.years_for_quantile(level):
            discrete = index == "LOLF" or truth["quantile"] == 0
            rows.append(("discrete quantile" if discrete else "quantile", *held(quantiles, truth["quantile"])))
        if size >= tails.years_for_cvar(level):
            cvars = [tails.cvar(ordered, level, q.value) for ordered, q in zip(sets, quantiles, strict=True)]
            rows.append(("CVaR", *held(cvars, truth["cvar"])))
    costs, energies = (years[index].to_numpy().reshape(-1, size) for index in ("LOLC", "EENS"))
    ratios = [iear(cost, 1000 * energy) for cost, energy in zip(costs, energies, strict=True) if energy.any()]
    rows.append(("IEAR", *held(ratios, result["IEAR"].value)))
    return pd.DataFrame(rows, columns=["figure", "by_ends", "by_error"]).set_index("figure")


@pytest.mark.parametrize(
    ("name", "years", "size"), [("rbts", 100_000, 200), ("rts79", 100_000, 200), ("six units", 300_000, 1000)]
)
def test_the_intervals_hold(name, years, size):
    table = coverage(long_run(name, years), size)
    by_chance = 2 * 100 * math.sqrt(0.91 * 0.09 / (years / size))  # two errors of a share of 91% among these sets
    assert table.min(axis=None) > 91 - by_chance
    assert table.drop("discrete quantile").groupby("figure").mean().max(axis=None) < 99.5


def test_the_error_of_iear_comes_from_the_sums_of_a_run(rts79):
    kept, summed = (rt.assess(rts79, method, samples=700, rng=1, **STUDY) for method in (KEEP, "sequential"))
    years = kept.table("years")
    assert summed["IEAR"].std_error == pytest.approx(iear(years["LOLC"], 1000 * years["EENS"]).std_error, rel=1e-5)


def test_a_level_with_too_few_years_has_no_error_and_says_so(rts79):
    result = rt.assess(rts79, KEEP, samples=200, rng=1, **STUDY)
    table = result.table("quantiles")
    missing = table.drop(columns=["quantile", "cvar"]).isna()
    assert missing.xs(0.99, level="level").all(axis=None)
    assert not missing.drop(0.99, level="level").any(axis=None)
    assert table[["quantile", "cvar"]].notna().all(axis=None)
    assert "a quantile needs 368 years at 99%" in result.notes[-2]
    assert "a CVaR needs 1,000 years at 99%" in result.notes[-1]

    enough = rt.assess(rts79, KEEP, samples=1000, rng=1, **STUDY)
    assert enough.table("quantiles").notna().all(axis=None)
    assert not enough.notes


def test_too_few_years_with_a_loss_give_no_error_and_say_so(rbts):
    result = rt.assess(rbts, KEEP, samples=40, rng=1, **STUDY)
    with_loss = np.count_nonzero(result.table("years")["LOLE"])
    notes = " ".join(result.notes)
    assert result.table("quantiles")["cvar_std_error"].isna().all()
    assert f"run {math.ceil(40 * 10 / with_loss)} years" in notes
    assert "± ?" in str(result["IEAR"])
    assert f"IEAR an error: run {math.ceil(40 * 20 / with_loss)} years" in notes


@pytest.mark.parametrize("level", LEVELS)
def test_the_fewest_years_for_a_quantile_reach_to_the_worst(level):
    fewest = tails.years_for_quantile(level)
    interval = tails.quantile(np.arange(fewest, dtype=float), level)
    assert interval.lower <= interval.value <= interval.upper == fewest - 1
    assert math.isnan(tails.quantile(np.arange(fewest - 1, dtype=float), level).std_error)


def test_a_tail_that_ties_is_not_taken_for_certain():
    ordered = np.repeat([0.0, 1.0], [170, 30])
    assert tails.cvar(ordered, 0.95, 1.0).upper > 1


if __name__ == "__main__":
    for name in ("rbts", "rts79", "six units"):
        result = long_run(name, 1_000_000)
        for size in (200, 1000):
            print(name, size, coverage(result, size).groupby("figure").agg(["min", "max"]).round(1), sep="\n")


@pytest.mark.parametrize("expected", [3, 6, 12, 50, 1000])
def test_the_interval_of_a_cell_with_few_events_holds(expected):
    """Summed over the Poisson distribution of the count, and so exact. The usual error holds 84% of the time at 3."""
    counts = np.arange(1.0, 3 * expected + 20)
    chance = stats.poisson.pmf(counts, expected)
    error = tails.few_events_error(counts, counts)
    assert 0.95 <= chance[abs(counts - expected) <= 1.96 * error].sum() / chance.sum() <= 1
    assert np.all(error / np.sqrt(counts) < 1 + 1.4 / np.sqrt(counts))
