"""Failure rates that follow a series, in the methods that take a moment at a time."""

import numpy as np
import pandas as pd
import pytest
from judges import within
from weather_judge import CHANCE, frosty_plant, frosty_plant_truth, solve, stormy_ring, stormy_ring_truth

import reltoolkit as rt
from reltoolkit.methods.analytic import varying_rates
from reltoolkit.methods.catalogue import METHODS

NAMES = ("LOLE", "EENS", "LOLF")
SAMPLERS = ["monte-carlo", "antithetic", "dagger", "latin-hypercube", "quasi-sequential", "failure-modes"]


def plant_truth(name):
    """[hour, place]"""
    return sum(chance * frosty_plant_truth(scenario)[name] for scenario, chance in CHANCE.items())


def with_series(system, series, **changes):
    tables = system.tables
    tables["units"] = tables["units"].assign(failure_series="cold", **changes)
    return rt.System(**tables, series=pd.DataFrame({"cold": series}))


def test_exact_equals_the_markov_chain():
    result = rt.assess(frosty_plant(), "exact")
    for name in NAMES:
        system, *buses = plant_truth(name).sum(axis=0)
        assert (result[name].value, result[name].kind) == (pytest.approx(system, rel=1e-6), "exact")
        assert result.by_bus[name].tolist() == pytest.approx(buses, rel=1e-6)
    for name in ("LOLE", "EENS"):
        assert result.table("by_hour")[name].tolist() == pytest.approx(plant_truth(name)[:, 0], rel=1e-5)
        given = [frosty_plant_truth(scenario)[name][:, 0].sum() for scenario in CHANCE]
        assert result.table("by_scenario")[name].tolist() == pytest.approx(given, rel=1e-6)


def test_exact_shares_pro_rata():
    by_bus = rt.assess(frosty_plant(), "exact", sharing="proportional").by_bus
    assert by_bus["EENS"].tolist() == pytest.approx(plant_truth("EENS")[:, 0].sum() * np.array([0.25, 0.75]), rel=1e-6)
    assert by_bus["LOLF"].tolist() == pytest.approx([plant_truth("LOLF")[:, 0].sum()] * 2, rel=1e-6)


def test_a_constant_series_is_a_steady_state_with_other_rates(rts79):
    """Most hours of a year are skipped or get few nodes, and the answer keeps six digits."""
    system = rts79.between(6000, 8736)
    units = system.units
    odds = 0.5 * units["forced_outage_rate"] / (1 - units["forced_outage_rate"])
    steady = units[["name", "bus", "capacity_mw", "mttr_h"]].assign(forced_outage_rate=odds / (1 + odds))
    expected = rt.assess(rt.System(**system.tables | {"units": steady}), "exact")
    plain = rt.System(**system.tables | {"units": steady.assign(forced_outage_rate=units["forced_outage_rate"])})
    result = rt.assess(with_series(plain, np.full(system.period_h, 0.5)), "exact")
    for name in (*NAMES, "LOLE_DAILY"):
        assert (result[name].value, result[name].kind) == (pytest.approx(expected[name].value, rel=1e-6), "exact")
    assert result.by_bus["EENS"].tolist() == pytest.approx(expected.by_bus["EENS"].tolist(), abs=1e-3)


def test_coarse_steps_are_called_an_approximation(monkeypatch):
    monkeypatch.setattr(varying_rates, "_MOST_WORK", 2000)
    result = rt.assess(frosty_plant(), "exact")
    assert result["EENS"].kind == "approximation"
    assert "shared between steps" in result.notes[0]
    assert result["EENS"].value == pytest.approx(plant_truth("EENS")[:, 0].sum(), rel=0.01)


@pytest.mark.parametrize(
    ("sizes", "kind", "tolerance"), [([2] * 7 + [4] * 7, "exact", 1e-6), (2 + np.arange(14) / 4, "approximation", 0.01)]
)
def test_many_turbines(sizes, kind, tolerance):
    """Like ones are counted, and unlike ones go into the table. With a series of 1, the steady method is the judge."""
    units = {
        "name": [f"U{k}" for k in range(18)],
        "capacity_mw": [30] * 4 + list(sizes),
        "forced_outage_rate": [0.05] * 4 + [0.2] * 14,
        "mttr_h": 10,
        "series": [None] * 4 + ["wind"] * 14,
    }
    hours = np.arange(200)
    series = pd.DataFrame({"wind": np.cos(0.3 * hours) ** 2, "cold": 1.0})
    load = 100 + 20 * np.sin(hours / 4)
    expected = rt.assess(rt.System(pd.DataFrame(units), load=load, series=series[["wind"]]), "exact")
    result = rt.assess(rt.System(pd.DataFrame(units).assign(failure_series="cold"), load=load, series=series), "exact")
    for name in NAMES:
        assert (result[name].value, result[name].kind) == (pytest.approx(expected[name].value, rel=tolerance), kind)


@pytest.mark.parametrize("load", [[0.0, 0.0], [500.0, 600.0], [50.0, 150.0]])
def test_one_unit_that_is_never_always_or_sometimes_short(load):
    units = pd.DataFrame(
        {"name": ["G"], "capacity_mw": 100, "forced_outage_rate": 0.1, "mttr_h": 2, "failure_series": "cold"}
    )
    load = [*load, 0.0 if load[0] < 100 else 700.0, 20.0 if load[0] < 100 else 700.0]
    cold = np.array([0, 30, 1, 0.0])
    truth = solve([[(0.1, 2)]], cold[:, None], lambda state, h: max(load[h] - 100 * (1 - state[0]), 0))
    result = rt.assess(rt.System(units, load=load, series=pd.DataFrame({"cold": cold})), "exact")
    for name in NAMES:
        assert (result[name].value, result[name].kind) == (pytest.approx(truth[name].sum(), rel=1e-6), "exact")


@pytest.mark.parametrize("method", SAMPLERS)
def test_samplers_on_the_copper_plate(method):
    result = rt.assess(frosty_plant(), method, samples=400_000, rng=1, threads=1)
    assert result.converged
    assert "ranking" not in result.tables
    for name in NAMES:
        system, *buses = plant_truth(name).sum(axis=0)
        assert within(result[name], system)
        assert result[name].cv < 0.02
        assert (np.abs(result.by_bus[name] - buses) < 4 * result.by_bus[f"{name}_std_error"]).all()
    table = result.table("by_scenario")
    given = [frosty_plant_truth(scenario)["LOLE"][:, 0].sum() for scenario in CHANCE]
    assert (np.abs(table["LOLE"] - given) < 4 * table["LOLE_std_error"]).all()


@pytest.mark.parametrize(
    ("method", "rarity"), [("monte-carlo", 1), ("control-variate", 1), ("failure-modes", 1), ("failure-modes", 1e-3)]
)
def test_samplers_on_a_network_in_a_storm(method, rarity):
    result = rt.assess(stormy_ring(rarity), method, samples=300_000, rng=1, threads=1)
    assert result.converged
    for name, truth in stormy_ring_truth(rarity).items():
        assert within(result[name], truth)
        assert result[name].cv < 0.02


def test_a_mild_series_does_not_trip_the_floor(rbts):
    result = rt.assess(with_series(rbts, np.full(rbts.period_h, 0.2)), "failure-modes", cv=0.05, rng=1, threads=1)
    assert result.converged


def test_a_lead_time_takes_the_rates_of_its_hour():
    units = pd.DataFrame(
        {"name": ["G"], "capacity_mw": 100, "forced_outage_rate": 0.1, "mttr_h": 9, "failure_series": "cold"}
    )
    system = rt.System(units, load=[50.0, 50.0], series=pd.DataFrame({"cold": [1.0, 5.0]}))
    failure, repair = 5 / 81, 1 / 9
    rate = failure + repair
    lole = failure / rate * (4 - (1 - np.exp(-4 * rate)) / rate)
    assert rt.assess(system.between(1, 2), "exact", lead_time=4)["LOLE"].value == pytest.approx(lole)
    with pytest.raises(rt.InputError, match="lead_time needs a constant"):
        rt.assess(system, "exact", lead_time=4)


def test_the_other_methods_refuse():
    class Own:
        def propose(self, space, rng, n):
            raise AssertionError

    others = [method for method in METHODS.values() if not method.models_weather]
    assert {"enumeration", "cross-entropy", "search-ga", "issp-ga", "svm"} <= {method.name for method in others}
    for method in [*others, Own(), rt.FailureModes(costs=True), rt.Exact(well_being=True)]:
        with pytest.raises(rt.InputError, match="failure_series"):
            rt.assess(frosty_plant(), method)
    with pytest.raises(rt.InputError, match="failure_series"):
        rt.compare(frosty_plant(), ["exact", "cumulants"])
    with pytest.raises(rt.InputError, match="no single capacity table"):
        rt.capacity_table(stormy_ring())


@pytest.mark.parametrize(("method", "samples"), [("sequential", 100_000), ("pseudo-sequential", 500_000)])
def test_simulated_years_follow_the_weather(method, samples):
    result = rt.assess(frosty_plant(), method, samples=samples, rng=1)
    for name in NAMES:
        assert within(result[name], plant_truth(name)[:, 0].sum())
        assert result[name].cv < 0.02
    table = result.table("by_scenario")
    given = [frosty_plant_truth(scenario)["LOLE"][:, 0].sum() for scenario in CHANCE]
    assert (np.abs(table["LOLE"] - given) < 4 * table["LOLE_std_error"]).all()


@pytest.mark.parametrize("method", ["auto", "sequential"])
def test_a_small_network_in_a_storm(method):
    result = rt.assess(stormy_ring(1), method, cv=0.02, rng=1)
    for name, truth in stormy_ring_truth(1).items():
        assert within(result[name], truth)


def test_a_series_needs_exponential_times():
    with pytest.raises(rt.InputError, match="must keep exponential times"):
        rt.assess(frosty_plant(), rt.Sequential(down=rt.Weibull(2)))
