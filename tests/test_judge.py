"""The judge of the awkward systems, against brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from judges import Chain

import reltoolkit as rt
from benchmarks.awkward import LAYOUTS, Case, awkward
from benchmarks.judge import component, fleet_entries, outage_table, straddling_flows, truth


def triangle(rarity, costs):
    """A weak branch congests the loop, so that its repair can cause a loss of load."""
    units = {
        "name": ["A", "B", "C", "W"],
        "bus": [1, 1, 1, 2],
        "capacity_mw": [47, 31, 12, 28.5],
        "forced_outage_rate": np.array([0.1, 0.05, 0.2, 0.15]) * rarity,
        "mttr_h": [20, 7, 3, 11],
        "derated_capacity_mw": [22, None, None, None],
        "derated_probability": [0.07 * rarity, None, None, None],
        "derated_mttr_h": [5, None, None, None],
        "series": [None, None, None, "wind"],
    }
    branches = {
        "name": ["L12", "L13", "L23"],
        "from_bus": [1, 1, 2],
        "to_bus": [2, 3, 3],
        "x_pu": [0.11, 0.23, 0.17],
        "rating_mva": [60.3, 55.7, 9.1],
        "forced_outage_rate": np.array([0, 0, 0.04]) * rarity,
        "mttr_h": [6, 8, 4],
    }
    return rt.System(
        pd.DataFrame(units),
        pd.DataFrame({"bus": [1, 2, 3], "peak_load_mw": [9.3, 41.2, 38.9], "iear_dollar_per_kwh": costs}),
        pd.DataFrame(branches),
        pd.DataFrame({"1": [9.3, 4.4, 6.1], "2": [41.2, 12.7, 30.6], "3": [17.8, 38.9, 25.2]}),
        series=pd.DataFrame({"wind": [0.31, 0.93, 0.62]}),
        common_mode=pd.DataFrame(
            {"name": ["T"], "branch_a": "L12", "branch_b": "L23", "forced_outage_rate": 0.01 * rarity, "mttr_h": 9}
        ),
        maintenance=pd.DataFrame({"name": ["L13"], "start_h": 2, "duration_h": 1}),
    )


def brute_force(system):
    """The chain's indices for the system, then for each bus. The package's evaluator judges each single state."""
    perfect = system.components.query("unavailability == 0").index

    def shed(down, derated, hour):
        if perfect.isin(down).any():
            return np.zeros(1 + len(system.buses))
        by_bus = rt.evaluate(system, down, derated=derated, hour=hour).by_bus["curtailment_mw"]
        return np.array([by_bus.sum(), *by_bus])

    return Chain(system, shed).indices()


@pytest.mark.parametrize(("rarity", "costs", "load"), [(1, [6.0, 2.0, None], 1), (1e-7, None, 0.17)])
def test_the_judge_agrees_with_brute_force(rarity, costs, load):
    system = triangle(rarity, costs).scaled(load=load)
    found, expected = truth(Case(system, "triangle", {})), brute_force(system)
    for index, name, hours in [("LOLP", "LOLE", 3), ("EPNS", "EENS", 3), ("LOLF", "LOLF", 1)]:
        assert [found[index], *found["by_bus"][index]] == pytest.approx(expected[name] / hours, rel=1e-7, abs=1e-22)


def test_a_failure_that_jumps_over_a_whole_span_of_loss_is_no_entry():
    units = [(3, 0.1, 5), (8, 0.2, 7), (5, 0.3, 2), (13, 0.05, 11)]
    fleet = [component({"name": "", "capacity_mw": mw, "forced_outage_rate": q, "mttr_h": h}) for mw, q, h in units]
    lost = [*range(3, 6), *range(11, 14), *range(18, 30)]
    mw, unavailability, repair_h = np.array(units).T
    expected = 0.0
    for out in itertools.product([False, True], repeat=len(units)):
        probability = np.where(out, unavailability, 1 - unavailability).prod()
        rate = np.where(out, 1, unavailability / (1 - unavailability)) / repair_h
        next_mw = mw @ out + np.where(out, -mw, mw)
        expected += probability * (mw @ out not in lost) * (rate @ np.isin(next_mw, lost))
    flows = straddling_flows(fleet, outage_table(fleet))
    assert fleet_entries(np.array([3, 6, 11, 14, 18, 30]), flows) == pytest.approx(expected)


def test_the_judge_agrees_with_the_exact_method_on_a_large_fleet_with_no_congestion():
    system = awkward(36).system.scaled(ratings=100, load=0.988)
    system = system.replace(units=system.units.round({"capacity_mw": 0}))  # whole MW keep the exact method quick
    found, exact = truth(Case(system, "pocket", {})), rt.assess(system, "exact", network="copperplate")
    assert len(system.units) > 1000
    assert found["LOLP"] < 1e-7
    for index in ("LOLP", "EPNS", "LOLF"):
        assert found[index] == pytest.approx(exact[index].value, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(len(LAYOUTS)))
def test_a_seed_gives_one_system_with_several_ways_to_fail(seed):
    case = awkward(seed)
    assert case.system == awkward(seed).system
    assert sorted(case.shares.values())[-2] > 0.15
