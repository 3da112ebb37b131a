"""The fast route for storage, and the indices that only chronology gives."""

import numpy as np
import pandas as pd
import pytest
from judges import mesh, plant, seasonal, within

import reltoolkit as rt

INDICES = ("LOLE", "EENS", "LOLF", "LOLE_DAYS")
DAY = 0.75 + 0.25 * np.sin(np.arange(24) * np.pi / 12)
SHORT = {"bus": "spur", "power_mw": 12, "energy_mwh": 15}
LONG = {"bus": "east", "power_mw": 8, "energy_mwh": 60, "efficiency": 0.7}
STORES = {
    "one": [SHORT],
    "several": [LONG, LONG | {"bus": "spur"}, LONG],
    "unlike": [SHORT, LONG],
    "failing": [SHORT | {"mttf_h": 40, "mttr_h": 20}, LONG | {"mttf_h": 90, "mttr_h": 9}],
    "reservoir": [LONG | {"charge_mw": 0, "inflow_mw": 2, "initial_mwh": 0}, SHORT],
    "to go": [SHORT | {"dispatch": "time-to-go"}, LONG | {"initial_mwh": 30}],
}


def with_stores(kind):
    storage = pd.DataFrame([{"name": f"S{k}", **store} for k, store in enumerate(STORES[kind])])
    return mesh().replace(load=pd.DataFrame({"load_pu": np.resize(DAY, 160)}), storage=storage)


def agree(ours, theirs, indices=INDICES):
    for index in indices:
        assert ours[index].cv < 0.05
        assert within(ours[index], theirs[index].value, theirs[index].std_error), index


@pytest.mark.parametrize("network", ["copperplate", "dc"])
@pytest.mark.parametrize("kind", STORES)
def test_it_agrees_with_whole_years(kind, network):
    system = with_stores(kind)
    days, years = (40_000, 8000) if network == "copperplate" else (12_000, 1000)
    ours = rt.assess(system, "look-back", network=network, samples=days, rng=1)
    theirs = rt.assess(system, "sequential", network=network, samples=years, rng=1)
    agree(ours, theirs)
    a, b = ours.by_bus.align(theirs.by_bus.query("EENS > 5 * EENS_std_error"), join="right")  # A rare bus is skewed.
    assert len(b)
    assert ((a["EENS"] - b["EENS"]).abs() < 4 * np.hypot(a["EENS_std_error"], b["EENS_std_error"])).all()


def test_costs_and_events_agree_too(rts79):
    system = rts79.between(8400, 8568).with_storage("B", bus=13, power_mw=150, energy_mwh=400)
    ours, theirs = (rt.assess(system, m, network="copperplate", cv=0.015, rng=1) for m in ("look-back", "sequential"))
    agree(ours, theirs, (*INDICES, "LOLC"))
    a, b = ours.table("events").align(theirs.table("events").query("share > 0.01"), join="right")
    assert ((a["LOLF"] - b["LOLF"]).abs() < 4 * np.hypot(a["LOLF_std_error"], b["LOLF_std_error"])).all()


@pytest.mark.parametrize("load", ["hourly", "peak"])
@pytest.mark.parametrize("system", [plant, seasonal])
def test_without_storage_it_finds_the_exact_answer(system, load):
    ours, exact = (rt.assess(system(), method, load=load, cv=0.01, rng=1) for method in ("look-back", "exact"))
    agree(ours, exact, INDICES[:3])


def test_a_mode_that_storage_cures_does_not_hide_one_that_it_cannot_reach():
    """The town's battery outlasts nearly any outage of its line. The village has none, and is seldom cut off."""
    units = pd.DataFrame({"name": ["G"], "bus": "hub", "capacity_mw": 500, "forced_outage_rate": 0})
    lines = {"name": ["T", "V"], "from_bus": "hub", "to_bus": ["town", "village"], "rating_mva": 200, "mttr_h": 0.5}
    branches = pd.DataFrame(lines).assign(forced_outage_rate=[1e-3, 1e-9])
    system = rt.System(units, None, branches, pd.DataFrame({"town": [100] * 48, "village": 10}))
    result = rt.assess(system.with_storage("B", bus="town", power_mw=100, energy_mwh=2000), cv=0.02, rng=1)
    assert result.method == "look-back"
    assert result.converged
    assert within(result["EPNS"], 10 * 1e-9)


def test_auto_takes_whole_years_where_looking_back_would_not_pay(rts79):
    def chosen(system=rts79, **store):
        system = system.with_storage("B", bus=13, **{"power_mw": 100, "energy_mwh": 400} | store)
        return rt.assess(system, network="copperplate", samples=2).method

    assert chosen() == chosen(initial_mwh=0) == "look-back"
    assert chosen(energy_mwh=100_000) == "sequential"
    assert chosen(charge_mw=0, initial_mwh=400) == "sequential"
    assert chosen(rts79.scaled(load=1.3)) == "sequential"


def test_threads_change_nothing():
    one, two = (
        rt.assess(with_stores("failing"), "look-back", network="copperplate", samples=9000, rng=3, threads=n)
        for n in (1, 2)
    )
    assert one.indices == two.indices


@pytest.mark.parametrize("method", ["sequential", "state-transition", "look-back"])
def test_days_with_a_loss_of_load_by_hand(method):
    units = pd.DataFrame({"name": ["G"], "capacity_mw": 100, "mttf_h": 200, "mttr_h": 10})
    result = rt.assess(rt.System(units, load=[50] * 240), method, cv=0.01, rng=1)
    assert within(result["LOLE_DAYS"], 10 * (1 - 200 / 210 * np.exp(-24 / 200)))
    assert result["LOLE_DAYS"].unit == "d/10 d"


def short_at(load):
    return rt.System(pd.DataFrame({"name": ["G"], "capacity_mw": 100, "forced_outage_rate": 0}), load=load)


def test_days_are_those_of_the_calendar():
    from_22_00 = pd.Series([0, 110, 110, 0, 110, 0], pd.date_range("2021-03-01 22:00", periods=6, freq="h"))
    result = rt.assess(short_at(from_22_00), "sequential", samples=2)
    assert (result["LOLE_DAYS"].value, result["LOLF"].value) == (2, 2)
    assert rt.assess(short_at(from_22_00.tolist()), "sequential", samples=2)["LOLE_DAYS"].value == 1


def test_events_and_neue_by_hand():
    result = rt.assess(short_at([0, 103, 140, 0, 101.5, 0, 0, 104]), "sequential", samples=2)
    assert result.table("events")["LOLF"].to_dict() == {
        ("depth_mw", 1): 1, ("depth_mw", 2): 1, ("depth_mw", 20): 1,
        ("duration_h", 0.5): 2, ("duration_h", 1): 1,
        ("energy_mwh", 1): 1, ("energy_mwh", 2): 1, ("energy_mwh", 20): 1,
    }  # fmt: skip
    assert result["NEUE"].value == pytest.approx(1e6 * 48.5 / 448.5)


def test_stores_that_cure_everything_give_a_bound_below_the_risk_without_them(rts79):
    light = rts79.scaled(load=0.8)
    system = light.with_storage("B", bus=13, power_mw=2500, energy_mwh=100_000)
    lole = rt.assess(system, "look-back", network="copperplate", samples=4000, rng=1)["LOLE"]
    assert lole.kind == "unobserved"
    assert 0 < lole.upper < 0.1 * rt.assess(light, "exact")["LOLE"].value


def test_lole_daily_says_when_the_risk_comes_after_the_peak():
    units = {"name": ["G", "PV"], "capacity_mw": 100, "forced_outage_rate": [0.1, 0], "series": [None, "sun"]}
    noon = np.arange(24) == 12
    system = rt.System(pd.DataFrame(units), load=80 + 10 * noon, series=pd.DataFrame({"sun": 1.0 * noon}))
    assert any("riskiest hours give 0.1 days" in note for note in rt.assess(system).notes)
    assert not any("riskiest" in note for note in rt.assess(system.without("PV")).notes)
