import numpy as np
import pandas as pd
import pytest
from judges import Chain, available_mw, copper_chain, mesh, network_chain, plant
from scipy import stats

import reltoolkit as rt

INDICES = ["LOLE", "EENS", "LOLF"]


def values(result):
    return {name: result[name].value for name in INDICES}


def identical_units(count, capacity, unavailability, load):
    units = {"name": ["G"], "count": count, "capacity_mw": capacity, "forced_outage_rate": unavailability, "mttr_h": 10}
    return rt.System(pd.DataFrame(units), load=load)


@pytest.mark.parametrize("method", ["exact", "enumeration"])
def test_equals_the_markov_chain_for_odd_sizes_and_a_derated_unit(method, plant_truth):
    assert values(rt.assess(plant(), method)) == pytest.approx(plant_truth, rel=1e-10)


def test_capacity_table_by_hand():
    units = pd.DataFrame({"name": list("ABC"), "capacity_mw": [50, 50, 100], "mttf_h": 450, "mttr_h": 50})
    table = rt.capacity_table(rt.System(units, load=[120]))
    assert table["probability"].to_dict() == pytest.approx({0: 0.729, 50: 0.162, 100: 0.09, 150: 0.018, 200: 0.001})
    assert table.loc[100, "cumulative_probability"] == pytest.approx(0.109)
    assert table.loc[100, "cumulative_frequency_per_yr"] == pytest.approx(1.053 / 450 * 8760)
    assert table.loc[0, "cumulative_frequency_per_yr"] == 0


def test_well_being_equals_the_markov_chain():
    system = plant()
    load = system.hourly_load_mw

    def short_without_the_largest(down, derated, hour):
        capacity = available_mw(system, down, derated).to_numpy()
        return max(load[hour] - capacity.sum() + capacity.max(initial=0), 0)

    unhealthy = Chain(system, short_without_the_largest).indices()["LOLE"] / 48
    result = rt.assess(system, rt.Exact(well_being=True))
    assert result["P_HEALTHY"].value == pytest.approx(1 - unhealthy)
    assert result["P_MARGINAL"].value == pytest.approx(unhealthy - result["LOLP"].value)


def test_daily_peaks_and_load_uncertainty():
    system = plant()
    peaks = system.hourly_load_mw.reshape(2, 24).max(axis=1)
    days = copper_chain(system.replace(load=peaks)).indices()["LOLE"]
    assert rt.assess(system, "exact")["LOLE_DAILY"].value == pytest.approx(days)
    steps = [copper_chain(system.scaled(load=1 + 0.04 * k)).indices()["EENS"] for k in range(-3, 4)]
    expected = np.dot(steps, [0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])
    assert rt.assess(system, rt.Exact(load_uncertainty=0.04))["EENS"].value == pytest.approx(expected)


def test_capacities_finer_than_the_table_are_bounded_and_labelled():
    system = plant()
    system = system.replace(units=system.units.assign(capacity_mw=system.units["capacity_mw"] * np.pi / 3))
    eens = rt.assess(system, "exact")["EENS"]
    assert eens.kind == "approximation"
    assert eens.lower < copper_chain(system).indices()["EENS"] < eens.upper < eens.lower * 1.002


def test_exact_and_enumeration_agree_at_every_bus(rbts):
    exact = rt.assess(rbts.between(8400, 8568), "exact")
    listed = rt.assess(rbts.between(8400, 8568), "enumeration", network="copperplate")
    pd.testing.assert_frame_equal(exact.by_bus, listed.by_bus, rtol=1e-7, atol=1e-14)
    assert exact.by_bus["EENS"].sum() == pytest.approx(exact["EENS"].value)


def test_cumulants_of_order_two_are_the_normal_distribution():
    result = rt.assess(identical_units(200, 10, 0.1, [1750]), rt.Cumulants(order=2))
    normal = stats.norm(1800, 10 * np.sqrt(200 * 0.09))
    assert result["LOLP"].value == pytest.approx(normal.cdf(1750))
    assert result["EPNS"].value == pytest.approx(normal.expect(lambda mw: 1750 - mw, lb=1000, ub=1750))
    assert result["LOLP"].kind == "approximation"


def test_cumulants_close_in_on_the_exact_answer_for_many_small_units():
    capacity = np.random.default_rng(0).uniform(5, 30, 400).round(2)
    units = pd.DataFrame({"name": range(400), "capacity_mw": capacity, "forced_outage_rate": 0.08})
    system = rt.System(units, load=[0.88 * capacity.sum()])
    for index in ("LOLP", "EPNS"):
        exact = rt.assess(system, "exact")[index].value
        errors = [abs(rt.assess(system, rt.Cumulants(order))[index].value / exact - 1) for order in (2, 4, 6)]
        assert errors[0] > 0.2 > 0.02 > errors[1] > errors[2]


def test_enumeration_equals_the_markov_chain_on_a_network(mesh_truth):
    assert values(rt.assess(mesh(), "enumeration")) == pytest.approx(mesh_truth, rel=1e-7)


def test_enumeration_counts_the_entries_that_a_repair_causes():
    system = mesh()
    system = system.replace(branches=system.branches.assign(rating_mva=[150, 20, 150, 30]))
    assert rt.evaluate(system).curtailment_mw > rt.evaluate(system, ["NS"]).curtailment_mw
    assert values(rt.assess(system, "enumeration")) == pytest.approx(network_chain(system).indices(), rel=1e-7)


def test_the_load_sweep_equals_evaluating_every_hour(rbts):
    tight = rbts.scaled(ratings=0.6).between(8400, 8568)
    by_column = pd.DataFrame(np.outer(tight.load["load_pu"], tight.buses["peak_load_mw"]), columns=tight.buses["bus"])
    swept, plain = (rt.assess(s, rt.Enumeration(order=3)) for s in (tight, tight.replace(load=by_column)))
    assert swept.evaluations < plain.evaluations / 3
    pd.testing.assert_frame_equal(swept.by_bus, plain.by_bus, rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize("limit", [{"order": 0}, {"order": 1}, {"order": 3}, {"min_probability": 1e-4}])
def test_the_bounds_hold_the_answer(limit, mesh_truth):
    result = rt.assess(mesh(), rt.Enumeration(**limit))
    for name in INDICES:
        assert result[name].kind == "lower bound"
        assert result[name].value == result[name].lower < mesh_truth[name] <= result[name].upper * (1 + 1e-12)


def test_enumeration_groups_many_identical_units():
    result = rt.assess(identical_units(400, 1, 0.05, [370]), "enumeration")
    assert result["LOLP"].value == pytest.approx(stats.binom.sf(30, 400, 0.05))


def test_a_share_is_what_a_perfect_component_would_save():
    system = mesh()
    result = rt.assess(system, "enumeration")
    for kind in ("units", "branches"):
        table = getattr(system, kind)
        for name in table["name"]:
            perfect = table.assign(forced_outage_rate=table["forced_outage_rate"].where(table["name"] != name, 0))
            left = rt.assess(system.replace(**{kind: perfect}), "enumeration")["EENS"].value
            assert result.ranking.loc[name, "share"] == pytest.approx(1 - left / result["EENS"].value)


def test_too_large_an_enumeration_is_refused(rts79):
    with pytest.raises(rt.InputError, match="Lower order"):
        rt.assess(rts79, rt.Enumeration(order=9))
