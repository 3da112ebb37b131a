"""An uncertain load in every method, against the weighted sum of separate studies; and the table by scenario."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from judges import copper_chain, mesh, plant, seasonal, within

import reltoolkit as rt
from reltoolkit.methods.catalogue import METHODS

NAMES = ("LOLE", "EENS", "LOLF")
STD = 0.08
STEPS = dict(zip(1 + STD * np.arange(-3, 4), (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006), strict=True))
SYSTEMS = {"copperplate": plant, "dc": mesh}

QUICK = {name: type(method)(generations=10) for name, method in METHODS.items() if name.startswith("issp")}
QUICK |= {som.name: som(patterns=300, size=8, steps=(100, 400), corrected=True) for som in (rt.SomA, rt.SomB)}
QUICK |= {f"cross-entropy, {hours}": rt.CrossEntropy(hours=hours) for hours in ("sampled", "integrated")}
SAMPLERS = {
    name: method
    for name, method in (METHODS | QUICK).items()
    if hasattr(method, "_sampler") and not method.needs_lead_time
}


@cache
def separate(network, load, lead_time=None):
    """One enumeration for each step of the load, with no scenarios."""
    system = SYSTEMS[network]()
    return [rt.assess(system.scaled(load=factor), "enumeration", load=load, lead_time=lead_time) for factor in STEPS]


def weighted(results, name):
    return np.dot(list(STEPS.values()), [result[name].value for result in results])


def uncertain(network):
    return SYSTEMS[network]().with_load_uncertainty(STD)


def check_the_table(result, results):
    table = result.table("by_scenario")
    assert table["probability"].tolist() == pytest.approx(list(STEPS.values()))
    for name in ("LOLE", "EENS"):
        assert table["probability"] @ table[name] == pytest.approx(result[name].value)
        assert table.attrs["units"][name] == result[name].unit
        given = np.array([each[name].value for each in results])
        likely = slice(2, 6)  # The others may have too few events for a normal error.
        assert (np.abs(table[name] - given) <= 4 * table[f"{name}_std_error"] + 1e-9 * given).iloc[likely].all()


def test_exact_equals_seven_markov_chains():
    chains = [copper_chain(plant().scaled(load=factor)).indices() for factor in STEPS]
    result = rt.assess(uncertain("copperplate"), "exact")
    for name in NAMES:
        assert result[name].value == pytest.approx(np.dot(list(STEPS.values()), [chain[name] for chain in chains]))


@pytest.mark.parametrize("load", ["hourly", "peak"])
def test_exact_agrees_with_its_own_option(rbts, load):
    result = rt.assess(rbts.with_load_uncertainty(0.05), rt.Exact(well_being=True), load=load)
    expected = rt.assess(rbts, rt.Exact(0.05, well_being=True), load=load)
    for name in expected:
        assert result[name].value == pytest.approx(expected[name].value)
    pd.testing.assert_frame_equal(result.by_bus, expected.by_bus)
    pd.testing.assert_frame_equal(result.table("by_month"), expected.table("by_month"))


@pytest.mark.parametrize(("std", "days"), [(0.02, 1.45110), (0.05, 1.91130)])
def test_the_published_figures(rts79, std, days):
    assert rt.assess(rts79.with_load_uncertainty(std), "exact")["LOLE_DAILY"].value == pytest.approx(days, abs=5e-5)


@pytest.mark.parametrize("lead_time", [None, 3])
@pytest.mark.parametrize(("method", "network"), [("exact", "copperplate"), *(("enumeration", n) for n in SYSTEMS)])
def test_analytic_methods(method, network, lead_time):
    for load in ["peak"] if lead_time else ["hourly", "peak"]:
        result = rt.assess(uncertain(network), method, load=load, lead_time=lead_time)
        results = separate(network, load, lead_time)
        for name in NAMES:
            assert result[name].value == pytest.approx(weighted(results, name))
        check_the_table(result, results)


def test_cumulants():
    results = [rt.assess(plant().scaled(load=factor), "cumulants") for factor in STEPS]
    result = rt.assess(uncertain("copperplate"), "cumulants")
    assert result["EENS"].value == pytest.approx(weighted(results, "EENS"))
    assert result.table("by_scenario")["EENS"].tolist() == pytest.approx([each["EENS"].value for each in results])


@pytest.mark.parametrize("load", ["hourly", "peak"])
@pytest.mark.parametrize("network", SYSTEMS)
@pytest.mark.parametrize("name", [name for name in METHODS if name.startswith("search")])
def test_searches(name, network, load):
    result = rt.assess(uncertain(network), name, load=load, samples=9000, rng=1)
    for index in ("LOLE", "EENS"):
        assert 0.99 < result[index].value / weighted(separate(network, load), index) < 1 + 1e-9


@pytest.mark.parametrize("load", ["hourly", "peak"])
@pytest.mark.parametrize("network", SYSTEMS)
@pytest.mark.parametrize("name", SAMPLERS)
def test_samplers(name, network, load):
    if (name, network) == ("control-variate", "copperplate"):
        return
    method = SAMPLERS[name]
    result = rt.assess(
        uncertain(network), method, load=load, samples=4000 if method.models_storage else 25_000, rng=1, threads=1
    )
    results = separate(network, load)
    assert result.converged
    for index in NAMES:
        assert within(result[index], weighted(results, index))
    if "by_scenario" in result.tables:
        check_the_table(result, results)


@pytest.mark.parametrize("network", SYSTEMS)
@pytest.mark.parametrize("method", ["failure-modes", "tssis", "state-transition"])
def test_samplers_within_a_lead_time(method, network):
    result = rt.assess(uncertain(network), method, lead_time=3, samples=60_000, rng=1, threads=1)
    results = separate(network, "peak", 3)
    assert result.converged
    for name in NAMES:
        assert within(result[name], weighted(results, name))
    check_the_table(result, results)


def test_a_method_of_your_own():
    class Natural:
        def propose(self, space, rng, n):
            hours = rng.integers(len(space.load_mw), size=n)
            ratios = space.hour_probability[hours] * len(space.load_mw)
            return rng.random((n, len(space.names))) < space.probability, ratios, hours

    result = rt.assess(uncertain("dc"), Natural(), samples=60_000, rng=1)
    assert result.converged
    for name in NAMES:
        assert within(result[name], weighted(separate("dc", "hourly"), name))
    check_the_table(result, separate("dc", "hourly"))


@pytest.mark.parametrize("load", ["hourly", "peak"])
@pytest.mark.parametrize("method", ["enumeration", "monte-carlo", "failure-modes", "issp-ga", "pseudo-chronological"])
def test_years_of_different_shapes(method, load):
    """The unlikely year has the highest load, in another hour."""
    years = {"usual": ([0.7, 0.9, 1.0, 0.6], 0.9), "hard": ([1.25, 0.5, 0.8, 1.1], 0.1)}
    tables = mesh().tables
    alone = [
        (chance, rt.assess(rt.System(**tables | {"load": pd.DataFrame({"load_pu": pu})}), "enumeration", load=load))
        for pu, chance in years.values()
    ]
    tables["load"] = pd.DataFrame({f"load_pu:{name}": pu for name, (pu, _) in years.items()})
    tables["scenarios"] = pd.DataFrame({"scenario": list(years), "probability": [0.9, 0.1]})
    result = rt.assess(rt.System(**tables), QUICK.get(method, method), load=load, samples=60_000, rng=1, threads=1)
    for name in NAMES:
        assert within(result[name], sum(chance * each[name].value for chance, each in alone))


def test_two_kinds_of_load_error_are_not_joined_in_silence():
    system = uncertain("copperplate")
    assert "second, independent error" in rt.assess(system, rt.Exact(0.02)).notes[0]
    assert not rt.assess(seasonal(), rt.Exact(0.02)).notes
    for method in (rt.Tssis(load_std=0.02), rt.StateTransition(load_std=0.02)):
        with pytest.raises(rt.InputError, match="load_std cannot be added"):
            rt.assess(system, method, lead_time=2)


@pytest.mark.parametrize("method", ["exact", "enumeration", "monte-carlo", "failure-modes"])
def test_a_table_of_two_groups_survives_saving(method, tmp_path):
    result = rt.assess(seasonal().with_load_uncertainty(0.03), method, samples=20_000, rng=1, threads=1)
    table = result.table("by_scenario")
    assert table.shape == (14, 5)
    assert table.loc[("gale", "load +1 sd"), "probability"] == pytest.approx(0.7 * 0.242)
    assert table["probability"] @ table["EENS"] == pytest.approx(result["EENS"].value)
    for ending in ("json", "xlsx"):
        result.save(tmp_path / f"study.{ending}")
    pd.testing.assert_frame_equal(rt.load_result(tmp_path / "study.json").table("by_scenario"), table)


def test_there_is_no_table_without_scenarios():
    for method in ("exact", "enumeration", "monte-carlo"):
        assert "by_scenario" not in rt.assess(plant(), method, samples=100, rng=1).tables
