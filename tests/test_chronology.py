import tracemalloc

import numpy as np
import pandas as pd
import pytest
from judges import mesh, plant, within
from scipy import stats

import reltoolkit as rt
from reltoolkit.methods.chronological.screening import Screen

METHODS = ["sequential", "state-transition", "pseudo-sequential", "quasi-sequential", "pseudo-chronological"]
INDICES = ["LOLE", "EENS", "LOLF"]


def one_unit(hours=100, unavailability=0.2, mttr=10, load=5):
    units = pd.DataFrame({"name": ["G"], "capacity_mw": 10, "forced_outage_rate": unavailability, "mttr_h": mttr})
    return rt.System(units, load=[load] * hours)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "load"), [("rbts", "hourly"), ("rts79", "hourly"), ("rts79", "peak")])
def test_agrees_with_exact(method, name, load):
    system = rt.load_system(name)
    exact = rt.assess(system, "exact", load=load)
    result = rt.assess(system, method, network="copperplate", load=load, cv=0.05 if name == "rbts" else 0.02, rng=1)
    assert result.converged
    for index in INDICES:
        assert within(result[index], exact[index].value), index


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "lole", "eens"), [("rbts", (11.0857, 0), (132.694, 0)), ("rts79", (10.68, 0.11), (1293, 4))]
)
def test_reference_with_the_dc_network(method, name, lole, eens):
    result = rt.assess(rt.load_system(name), method, network="dc", cv=0.025, rng=1)
    assert within(result["LOLE"], *lole)
    assert within(result["EENS"], *eens)


@pytest.mark.parametrize("method", METHODS)
def test_equals_the_markov_chain_over_a_short_period(method, plant_truth, mesh_truth):
    """Over two days, a wrong start or a miscounted end of the period would show at once."""
    for system, truth in ((plant(), plant_truth), (mesh(), mesh_truth)):
        result = rt.assess(system, method, cv=0.007, rng=1)
        for index in INDICES:
            assert within(result[index], truth[index]), (system.name, index)


@pytest.mark.parametrize("method", ["sequential", "pseudo-sequential", "pseudo-chronological"])
def test_buses_and_repairs_that_shed_load(method):
    system = mesh()
    system = system.replace(branches=system.branches.assign(rating_mva=[150, 20, 150, 30]))
    sampled, listed = rt.assess(system, method, cv=0.004, rng=1), rt.assess(system, "enumeration")
    assert within(sampled["LOLF"], listed["LOLF"].value)
    for index in INDICES:
        assert (abs(sampled.by_bus[index] - listed.by_bus[index]) <= 4 * sampled.by_bus[f"{index}_std_error"]).all()
    assert ((sampled.ranking["share"] - listed.ranking["share"]).abs() / sampled.ranking["std_error"] < 4).all()


@pytest.mark.parametrize("network", ["copperplate", "transport", "dc"])
@pytest.mark.parametrize("extra", ["nothing", "derated", "wind", "storage"])
def test_screening_the_days_changes_nothing(rbts, network, extra, monkeypatch):
    system = rbts.scaled(load=1.15, ratings=0.8).between(8000, 8500)
    if extra == "derated":
        system = system.with_unit(
            "D", bus=4, capacity_mw=20, forced_outage_rate=0.2, mttr_h=4, derated_capacity_mw=8,
            derated_probability=0.3, derated_mttr_h=3,
        )  # fmt: skip
    elif extra == "wind":
        plan = pd.DataFrame({"name": ["L1", "G4"], "start_h": [8100, 8300], "duration_h": 50})
        system = system.replace(series=pd.DataFrame({"w": np.random.default_rng(0).random(500)}), maintenance=plan)
        system = system.with_unit("W", bus=6, capacity_mw=3, count=5, mttf_h=90, mttr_h=10, series="w")
    elif extra == "storage":
        system = system.with_storage("S", bus=6, power_mw=10, energy_mwh=200, efficiency=0.8, mttf_h=200, mttr_h=20)
    screened = rt.assess(system, "sequential", network=network, samples=120, rng=1)
    monkeypatch.setattr(Screen, "suspect_days", lambda self, _, first: (np.ones((len(first), self.n_days), bool), 0))
    plain = rt.assess(system, "sequential", network=network, samples=120, rng=1)
    assert screened["LOLF"].value * screened.samples > 20
    pd.testing.assert_frame_equal(screened.to_frame(), plain.to_frame(), rtol=1e-9)


@pytest.mark.parametrize("shape", [rt.Weibull(0.6), rt.Weibull(3), rt.Lognormal(1.2), {"D": rt.Lognormal(0.2)}])
def test_other_shapes_keep_the_means_from_the_first_hour(shape, plant_truth):
    result = rt.assess(plant(), rt.Sequential(up=shape, down=shape), samples=150_000, rng=1)
    for index in INDICES:
        assert within(result[index], plant_truth[index]), index


@pytest.mark.parametrize(
    ("shape", "law"),
    [
        (None, stats.expon(scale=10)),
        (rt.Weibull(2), stats.weibull_min(2, scale=10 / stats.weibull_min(2).mean())),
        (rt.Lognormal(0.8), stats.lognorm(0.8, scale=10 / stats.lognorm(0.8).mean())),
    ],
)
def test_repair_times_follow_their_distribution(shape, law):
    result = rt.assess(one_unit(100_000), rt.Sequential(down=shape, log_year=0), samples=1, rng=1)
    assert stats.kstest(result.table("interruptions")["duration_h"].iloc[1:-1], law.cdf).pvalue > 1e-3


def test_yearly_totals_and_their_tail():
    result = rt.assess(one_unit(), rt.StateTransition(keep_years=True), samples=40_000, rng=1)
    years, tail = result.table("years"), result.table("quantiles").loc["LOLE", 0.95]
    assert years.mean().to_dict() == pytest.approx({index: result[index].value for index in INDICES})
    assert years["LOLE"].sem() == pytest.approx(result["LOLE"].std_error)
    calm = years["LOLE"] == 0
    assert abs(calm.mean() - 0.8 * np.exp(-100 / 40)) < 4 * calm.sem()
    assert tail["quantile"] == np.quantile(years["LOLE"], 0.95, method="inverted_cdf")
    assert tail["cvar"] == pytest.approx(years["LOLE"].nlargest(2000).mean())
    parts = np.sort(years["LOLE"].to_numpy().reshape(100, 400))
    assert parts[:, 380:].mean(axis=1).std() / 10 == pytest.approx(tail["cvar_std_error"], rel=0.3)
    assert parts[:, 379].std() / 10 == pytest.approx(tail["quantile_std_error"], rel=0.5)


def test_the_log_of_a_year_adds_up_to_its_totals():
    system = rt.load_system("rts96-hw").scaled(load=1.15).between(8400, 8568)
    years = rt.assess(system, rt.Sequential(keep_years=True), network="copperplate", samples=400, rng=1).table("years")
    year = years["LOLF"].iloc[150:].idxmax()
    replay = rt.assess(system, rt.Sequential(log_year=year), network="copperplate", samples=year + 1, rng=1)
    log = replay.table("interruptions")
    assert [*log[["duration_h", "energy_mwh"]].sum(), len(log), log["cost_dollar"].sum()] == pytest.approx(
        list(years.loc[year])
    )


@pytest.mark.parametrize("method", ["sequential", "quasi-sequential"])
def test_risk_by_month_and_hour(rts79, method):
    exact, sampled = rt.assess(rts79, "exact"), rt.assess(rts79, method, network="copperplate", cv=0.015, rng=1)
    assert exact.table("by_month").loc[2, "EENS"] == pytest.approx(
        rt.assess(rts79.between(744, 1416), "exact")["EENS"].value
    )
    for name in ("by_month", "by_hour", "by_month_and_hour"):
        ours, theirs = sampled.table(name), exact.table(name)
        assert ours["EENS"].sum() == pytest.approx(sampled["EENS"].value)
        often = theirs["LOLE"] > 0.2
        assert ((ours["LOLE"] - theirs["LOLE"]).abs() < 4 * ours["LOLE_std_error"])[often].all()


@pytest.mark.parametrize("method", METHODS)
def test_threads_change_nothing(rbts, method):
    one, two = (rt.assess(rbts, method, cv=0.03, rng=5, threads=threads) for threads in (1, 2))
    pd.testing.assert_frame_equal(one.to_frame(), two.to_frame(), check_exact=True)


@pytest.mark.parametrize("method", METHODS)
def test_systems_that_always_and_never_shed(method):
    for system in (one_unit(load=12), one_unit(unavailability=1.0)):
        always = rt.assess(system, method, samples=200, rng=1)
        assert (always["LOLP"].value, always["LOLF"].value) == (pytest.approx(1), 0)
    never = rt.assess(one_unit(unavailability=0), method, samples=200, rng=1)
    assert (never["LOLP"].kind, never.converged) == ("unobserved", False)


def test_missing_rates_are_refused():
    with pytest.raises(rt.InputError, match="no transition rates for G22"):
        rt.assess(rt.load_system("rts79-derated"), "sequential")


def test_memory_does_not_grow_with_the_years(rts79):
    peaks = []
    for years in (100, 20_000, 200_000):
        tracemalloc.start()
        rt.assess(rts79, "sequential", network="copperplate", samples=years, threads=1, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("network", ["copperplate", "dc"])
def test_without_details_the_same_years_give_the_same_indices(rts79, network):
    whole, brief = (
        rt.assess(
            rts79, rt.Sequential(details=details, keep_years=True, log_year=0), network=network, samples=60, rng=3
        )
        for details in (True, False)
    )
    assert set(whole) - set(brief) == {"LOLC", "IEAR"}
    for name in brief:
        assert (brief[name].value, brief[name].std_error) == pytest.approx((whole[name].value, whole[name].std_error))
    assert {"by_month", "events", "ranking"} <= set(whole.tables) - set(brief.tables)
    assert ("by_bus" in brief.tables) == (network == "dc")
    for table in ("years", "interruptions"):
        shared = brief.table(table).columns
        assert len(shared) == len(whole.table(table).columns) - 1  # the cost
        pd.testing.assert_frame_equal(brief.table(table), whole.table(table)[shared])


def test_details_is_true_or_false():
    with pytest.raises(rt.InputError, match="details must be True or False, not 'no'"):
        rt.Sequential(details="no")
