"""Energy-limited resources."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from storage_judge import random_network, simulate

import reltoolkit as rt
from reltoolkit.evaluators.base import BusEvaluator
from reltoolkit.methods.chronological import ahead


def firm(load, *stores, **tables):
    units = pd.DataFrame({"name": ["G"], "capacity_mw": [100], "forced_outage_rate": [0]})
    storage = pd.DataFrame([{"name": f"S{k}", **store} for k, store in enumerate(stores)])
    return rt.System(units, load=load, storage=storage, **tables)


def totals(system, **options):
    result = rt.assess(system, "sequential", samples=2, **options)
    return result["LOLE"].value, result["EENS"].value


@pytest.mark.parametrize("network", ["copperplate", "transport", "dc"])
@pytest.mark.parametrize("seed", range(6))
def test_stores_on_a_random_network_match_highs(seed, network):
    system = random_network(seed, n_stores=1 + seed % 3)
    assert totals(system, network=network) == pytest.approx(simulate(system, network), rel=1e-4, abs=1e-4)


def test_a_store_behind_congestion_charges_as_fast_as_the_network_lets_it():
    system = rt.load_system(Path(__file__).parent / "files" / "store-behind-congestion")
    assert totals(system.replace(storage=None))[1] == pytest.approx(560)
    assert totals(system) == (0, 0)


@pytest.mark.parametrize("network", ["copperplate", "transport"])
@pytest.mark.parametrize(
    ("store", "lole", "eens"),
    [
        ({"charge_mw": 5}, 1.5, 80 - 20),  # four hours at 5 MW
        ({"initial_mwh": 0}, 2, 80),
        ({"initial_mwh": 50}, 0.75, 30),
        ({"charge_mw": 0, "inflow_mw": 10, "initial_mwh": 0}, 2, 60),  # It passes its inflow on.
        ({"charge_mw": 0, "inflow_mw": 10}, 2 / 3, 20),  # 40 MWh at 30 MW net
        ({"charge_mw": 0, "inflow_mw": 10, "energy_mwh": 15}, 1.5, 45),  # The rest is spilt.
    ],
)
def test_limits_by_hand(network, store, lole, eens):
    system = firm([140, 140, 0, 0, 0, 0], {"power_mw": 50, "energy_mwh": 100, **store})
    assert totals(system, network=network) == pytest.approx((lole, eens))


def test_demand_response_spends_its_budget_once():
    system = firm(([110] + [0] * 47) * 10, {"power_mw": 10, "energy_mwh": 35, "initial_mwh": 35, "charge_mw": 0})
    assert totals(system) == pytest.approx((6.5, 65))


@pytest.mark.parametrize("network", ["copperplate", "dc"])
def test_a_spent_budget_needs_no_more_days(rbts, network):
    def study(charge_mw):
        budget = {"power_mw": 20, "energy_mwh": 60, "initial_mwh": 60, "charge_mw": charge_mw}
        system = (
            rbts.scaled(load=1.1)
            .with_storage("DR", bus=3, **budget)
            .with_storage("B", bus=3, power_mw=5, energy_mwh=20)
        )
        return rt.assess(system, "sequential", network=network, samples=40, rng=1)

    never, hardly = study(0), study(1e-12)  # The second is followed through every hour.
    assert never["EENS"].value == pytest.approx(hardly["EENS"].value, rel=1e-6)
    assert never["EENS"].value > 0
    assert never.evaluations < hardly.evaluations / 2


def test_a_store_that_cannot_fill_says_so():
    result = rt.assess(firm([110], {"power_mw": 10, "energy_mwh": 35, "charge_mw": 0}), samples=2)
    assert any("S0 started empty" in note for note in result.notes)


@pytest.mark.parametrize("network", ["copperplate", "transport"])
@pytest.mark.parametrize("seed", range(8))
def test_time_to_go_serves_as_much_of_a_shortage_as_foresight_could(seed, network):
    rng = np.random.default_rng(seed)
    short, power, energy = rng.uniform(0, 60, 8), rng.uniform(5, 30, 4), rng.uniform(5, 80, 4)
    stores = [{"power_mw": p, "energy_mwh": e, "initial_mwh": e} for p, e in zip(power, energy, strict=True)]
    by_hour, by_store = np.kron(np.eye(8), np.ones(4)), np.kron(np.ones(8), np.eye(4))
    bounds = [(0, p) for p in np.tile(power, 8)]
    best = linprog(-np.ones(32), np.vstack([by_hour, by_store]), np.append(short, energy), bounds=bounds)
    eens = totals(firm(100 + short, *stores), network=network, dispatch="time-to-go")[1]
    assert eens == pytest.approx(short.sum() + best.fun, abs=1e-4)


@pytest.mark.parametrize("network", ["copperplate", "transport"])
def test_time_to_go_charges_first_the_store_that_takes_longest(network):
    """In table order the quick one takes the 10 spare MW of the first hour, and is full when there are 20."""
    quick, slow = ({"power_mw": 99, "charge_mw": 10, "energy_mwh": e, "initial_mwh": 0} for e in (10, 20))
    system = firm([90, 80, 130], quick, slow)
    assert totals(system, network=network)[1] == pytest.approx(10)
    assert totals(system, network=network, dispatch="time-to-go")[1] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_time_to_go_does_not_depend_on_the_rows(seed):
    system = random_network(seed, n_stores=3)
    backward = system.replace(storage=system.tables["storage"][::-1])
    for network in ("copperplate", "transport"):
        ours, theirs = (totals(s, network=network, dispatch="time-to-go")[1] for s in (system, backward))
        assert ours == pytest.approx(theirs, rel=1e-4)


def two_stores(rts79):
    short = {"name": "short", "bus": 13, "power_mw": 200, "energy_mwh": 200}
    long = {"name": "long", "bus": 13, "power_mw": 100, "energy_mwh": 800}
    return [rts79.replace(storage=pd.DataFrame(rows)) for rows in ([short, long], [long, short])]


def test_the_order_of_the_rows_matters_and_the_note_says_so(rts79):
    options = {"network": "copperplate", "samples": 20_000, "rng": 1}
    results = [rt.assess(system, "sequential", **options) for system in two_stores(rts79)]
    for result, lole, error in zip(results, (3.68, 2.59), (0.07, 0.05), strict=True):
        assert abs(result["LOLE"].value - lole) < 3 * np.hypot(error, result["LOLE"].std_error)
        assert any("from 1 to 8 h" in note and "time-to-go" in note for note in result.notes)
    best = rt.assess(two_stores(rts79)[0], "sequential", dispatch="time-to-go", **options)
    assert best["EENS"].value < min(result["EENS"].value for result in results)
    assert not any("order of their table" in note for note in best.notes)


def test_the_table_may_set_the_rule_and_the_argument_prevails():
    stores = [{"power_mw": 20, "energy_mwh": e, "initial_mwh": e, "dispatch": "time-to-go"} for e in (20, 40)]
    system = firm([120, 140], *stores)
    assert (totals(system)[1], totals(system, dispatch="table")[1]) == pytest.approx((0, 20))
    with pytest.raises(rt.InputError, match="dispatch"):
        totals(system, dispatch="ttg")


GROWN = [["energy_mwh"], ["power_mw", "charge_mw"], ["power_mw", "charge_mw", "energy_mwh"]]


def eens_as_the_first_store_grows(system, columns, **options):
    table = system.tables["storage"].astype(dict.fromkeys(columns, float))
    for _ in range(4):
        yield rt.assess(system.replace(storage=table), "sequential", network="copperplate", **options)["EENS"].value
        table.loc[0, columns] *= 1.5


@pytest.mark.parametrize("columns", GROWN)
def test_a_larger_store_never_does_worse_on_the_copper_plate(columns):
    for seed in range(10):
        system = random_network(seed, n_stores=1, hours=96).scaled(load=1.3)
        assert (np.diff(list(eens_as_the_first_store_grows(system, columns, samples=2))) < 1e-6).all()


@pytest.mark.parametrize("columns", GROWN)
def test_nor_does_one_of_several_that_fill_between_shortages(columns, rts79):
    system = two_stores(rts79)[0].between(8400, 8568)
    system = system.replace(storage=system.tables["storage"].eval("charge_mw = power_mw").eval("initial_mwh = 200"))
    options = {"samples": 2000, "rng": 1, "dispatch": "time-to-go"}
    assert (np.diff(list(eens_as_the_first_store_grows(system, columns, **options))) < 1e-6).all()


def behind_a_tight_line(n_stores, dispatch):
    """The line leaves the stores about 1 MW to charge from, so they need the network in almost every hour."""
    units = pd.DataFrame({"name": list("ABCD"), "bus": "a", "capacity_mw": 50, "mttf_h": 200, "mttr_h": 20})
    buses = pd.DataFrame({"bus": ["a", "b"], "peak_load_mw": [50, 50]})
    line = {"name": ["L"], "from_bus": "a", "to_bus": "b", "x_pu": 0.1, "rating_mva": 50.5, "mttf_h": 500, "mttr_h": 3}
    stores = {"name": ["S", "T"], "bus": "b", "power_mw": [50, 10], "energy_mwh": [200, 100], "dispatch": dispatch}
    load_mw = 100 - 2 * np.random.default_rng(0).random(1000)
    storage = pd.DataFrame(stores)[:n_stores]
    return rt.System(units, load=load_mw, buses=buses, branches=pd.DataFrame(line), storage=storage)


@pytest.mark.parametrize(("n_stores", "dispatch"), [(1, "table"), (2, "table"), (2, "time-to-go")])
def test_settling_ahead_changes_nothing_but_the_calls_of_the_network(n_stores, dispatch, monkeypatch):
    system = behind_a_tight_line(n_stores, dispatch)
    calls = []
    shed = BusEvaluator.shed
    monkeypatch.setattr(BusEvaluator, "shed", lambda *arguments: calls.append(1) or shed(*arguments))

    def study():
        calls.clear()
        result = rt.assess(system, rt.Sequential(keep_years=True), samples=3, rng=1, threads=1)
        return result.table("years"), len(calls)

    years, n_calls = study()
    monkeypatch.setattr(ahead, "_FEWEST_AHEAD", 10**9)
    years_by_waiting, n_calls_by_waiting = study()
    assert years["EENS"].sum() > 0
    pd.testing.assert_frame_equal(years, years_by_waiting, rtol=1e-9)
    assert n_calls < n_calls_by_waiting / 3


@pytest.mark.parametrize("network", ["transport", "dc"])
@pytest.mark.parametrize("inflow_mw", [0, 0.7])
@pytest.mark.parametrize("initial_mwh", [77.7, 100, 123.4, 310])
def test_an_empty_store_behind_a_line_does_not_split_an_interruption(initial_mwh, inflow_mw, network):
    line = {"name": ["L"], "from_bus": "a", "to_bus": "b", "x_pu": 0.1, "rating_mva": 60, "forced_outage_rate": 0}
    system = rt.System(
        pd.DataFrame({"name": ["G"], "bus": "a", "capacity_mw": 150, "forced_outage_rate": 0}),
        pd.DataFrame({"bus": ["a", "b"], "peak_load_mw": [0, 90]}),
        pd.DataFrame(line),
        load=[50] * 2 + [90] * 48 + [50] * 22,
    ).with_storage("S", bus="b", power_mw=40, energy_mwh=400, initial_mwh=initial_mwh, inflow_mw=inflow_mw)
    assert rt.assess(system, "sequential", network=network, samples=2)["LOLF"].value == pytest.approx(1)


def test_time_to_go_calls_on_a_spilling_reservoir_when_its_turn_comes():
    """The battery alone gives 15 MW for half an hour, while 1.5 MWh spill. After that nothing is lost."""
    battery = {"power_mw": 25, "energy_mwh": 20, "initial_mwh": 20, "charge_mw": 0}
    reservoir = {"power_mw": 10, "energy_mwh": 5, "initial_mwh": 5, "charge_mw": 0, "inflow_mw": 3}
    _, eens = totals(firm([115, 109, 125], battery, reservoir), dispatch="time-to-go")
    assert eens == pytest.approx(15 + 9 + 25 - (20 + 5 + 3 * 3 - 1.5))


@pytest.mark.parametrize(("load_mw", "is_noted"), [(99.9, True), (99, False), (101, False)])
def test_a_store_that_the_grid_cannot_fill_in_its_warm_up_says_so(load_mw, is_noted):
    """At 101 MW it ends empty however it starts."""
    system = firm([130] * 4 + [load_mw] * 2000, {"power_mw": 50, "energy_mwh": 200})
    notes = rt.assess(system, "sequential", samples=2).notes
    assert any("S0 started empty, and the grid has too little to spare" in note for note in notes) == is_noted
