"""The default study, and the safeguards of cross-entropy and TSSIS, against answers that owe nothing to them."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from judges import least_curtailment, mesh, plant, seasonal, seasonal_truth, within

import reltoolkit as rt
from benchmarks import coverage
from benchmarks.slow_evaluator import WithLosses
from reltoolkit.methods.drawing import draw_states
from reltoolkit.methods.rare_events.modes.certificates import Certifier, explained_mw, modes_from
from reltoolkit.methods.rare_events.modes.survey import Survey
from reltoolkit.model.system import grid_of
from reltoolkit.studies.assessment import pose

CASES = Path(__file__).parent / "cases"
EXACT = {  # by two-area convolution
    "load-pocket": {"LOLE": 0.194096, "EENS": 21.3485},
    "small-pocket": {"LOLE": 9.48221e-4, "EENS": 0.115890},
    "big-fleet": {"EENS": 6.040},
}


def problem_of(system, network="dc"):
    return pose(grid_of(system), rt.FailureModes(), network, "hourly", store=False)[0]


def assert_true_to(runs, truth):
    """Each run is within four errors, and so is their mean."""
    for index, value in truth.items():
        misses = np.array([(run[index].value - value) / run[index].std_error for run in runs])
        assert np.abs(misses).max() < 4, index
        assert abs(misses.mean()) < 4 / np.sqrt(len(runs)), index


@pytest.mark.parametrize("network", ["dc", "transport"])
def test_a_mode_equals_the_curtailment_where_it_was_found_and_never_exceeds_it(rts79, network):
    system = rts79.scaled(ratings=0.5)
    problem = problem_of(system, network)
    states = draw_states(problem, np.random.default_rng(1), 60, np.full(70, 0.06), np.full(60, 8441))
    supply, demand, live = states.at_buses()
    certifier = Certifier(problem.grid, problem.timeline)
    behind_ratings = 0
    for i in range(len(states)):
        prices = problem.evaluator.prices(supply[i], demand[i], live[i])
        dual = np.minimum(prices.bus, 1) @ demand[i] - np.maximum(prices.bus, 0) @ supply[i]
        dual -= np.abs(prices.branch) @ problem.grid.rating_mw
        assert dual == pytest.approx(least_curtailment(system, supply[i], demand[i], live[i], network)[0], abs=1e-5)

        for mode in modes_from(prices, states.take(np.array([i])), live[i]):
            other = (i + 1) % len(states)
            shortfall = mode.load_price @ demand[i] - mode.supply_price @ supply[other] - mode.limit_mw
            assert shortfall <= least_curtailment(system, supply[other], demand[i], live[i], network)[0] + 1e-5
            assert explained_mw(certifier([mode]), states.take(np.array([i])))[0] >= 0
            behind_ratings += bool(mode.behind)
    assert behind_ratings > 20


@pytest.mark.parametrize("system", [mesh(), plant(), seasonal()], ids=["mesh", "derated", "series"])
def test_the_weights_give_back_the_natural_probabilities(system):
    problem = problem_of(system, None)
    rng = np.random.default_rng(1)
    mixture = Survey(problem, rng).mixture(problem.grid.outages, rng, natural=0.3, least_kept=0.4)
    n = 400_000
    states = mixture.draw(rng, n)
    weight = 1 / mixture.weigh(states).density
    state, outage = states.pairs()
    assert len(states) < 0.8 * n
    for event, natural in (
        ((state, outage), problem.grid.outages.probability),
        ((np.arange(len(states)), states.hour), problem.timeline.weight),
    ):
        mean, squares = (np.bincount(event[1], weight[event[0]] ** power) / n for power in (1, 2))
        assert np.abs((mean - natural) / np.sqrt((squares - mean**2) / n)).max() < 4


@pytest.mark.parametrize("method", ["auto", "cross-entropy"])
@pytest.mark.parametrize("case", EXACT)
def test_pockets_and_a_big_fleet(case, method):
    system = rt.load_system(CASES / case)
    runs = [rt.assess(system, method, cv=0.02, rng=seed) for seed in range(8 if method == "auto" else 3)]
    assert all(run.converged for run in runs)
    assert runs[0].method == ("failure-modes" if method == "auto" else method)
    assert_true_to(runs, EXACT[case])


@pytest.mark.parametrize(
    ("study", "systems"),
    [
        ("default", [0, 1, 3, 4, 5, 20, 23, 27, 30, 49]),
        ("cross-entropy", [4, 6, 27, 56]),
        ("default, lead time", [0, 3, 20, 56]),
        ("tssis", [0, 3, 20, 56]),
    ],
)
def test_awkward_systems(study, systems):
    table = coverage.misses(study, systems, seeds=range(2))
    assert table["converged"].all()
    assert table.loc[table["place"] == "system", "z"].abs().max() < 4
    assert (table["z"].abs() < 1.96).mean() > 0.8


def test_derated_states_series_scenarios_and_maintenance(plant_truth):
    for system, truth in ((plant(), plant_truth), (seasonal(), seasonal_truth())):
        assert_true_to([rt.assess(system, "failure-modes", rng=seed) for seed in range(4)], truth)


@pytest.mark.parametrize("sharing", ["priority", "proportional"])
@pytest.mark.parametrize("network", ["transport", "dc"])
def test_every_bus_of_a_mesh_in_which_repairs_can_hurt(network, sharing):
    system = mesh().scaled(load=1.25)
    exact = rt.assess(system, "enumeration", network=network, sharing=sharing).by_bus
    sampled = rt.assess(system, "failure-modes", network=network, sharing=sharing, samples=1_000_000, rng=1).by_bus
    for index in ("LOLP", "EPNS", "LOLF"):
        assert ((sampled[index] - exact[index]).abs() < 4 * sampled[f"{index}_std_error"]).all(), index


def test_a_branch_under_maintenance():
    plan = pd.DataFrame({"name": ["NS"], "start_h": [4], "duration_h": [1]})
    system = rt.System(**mesh().scaled(load=0.9, failure_rates=0.001).tables, maintenance=plan)
    exact = rt.assess(system, "enumeration")
    result = rt.assess(system, "failure-modes", rng=1)
    assert_true_to([result], {index: exact[index].value for index in ("LOLP", "EPNS", "LOLF")})
    assert result.table("modes")["out"].str.contains("NS under maintenance").any()


@pytest.mark.parametrize("down", [[], ["G1"], ["NS", "G3"]])
def test_a_lead_time(down):
    exact = rt.assess(mesh(), "enumeration", lead_time=6, down=down)
    runs = [rt.assess(mesh(), lead_time=6, down=down, rng=seed) for seed in range(3)]
    assert runs[0].method == "failure-modes"
    assert_true_to(runs, {index: exact[index].value for index in ("LOLP", "EPNS", "LOLF")})


def test_a_loss_that_is_there_from_the_start_has_no_negative_frequency():
    system = mesh().scaled(failure_rates=0.01)
    exact = rt.assess(system, "enumeration", lead_time=0.25, down=["SP"])["LOLF"].value
    for seed in range(5):
        lolf = rt.assess(system, lead_time=0.25, down=["SP"], cv=0.02, rng=seed)["LOLF"]
        assert lolf.value >= 0
        assert within(lolf, exact)


def test_costs_agree_with_a_chronological_simulation(rbts):
    ours = rt.assess(rbts, rt.FailureModes(costs=True), network="copperplate", cv=0.02, rng=1)["LOLC"]
    assert within(
        rt.assess(rbts, "sequential", network="copperplate", samples=40_000, rng=1)["LOLC"], ours.value, ours.std_error
    )


def test_a_bus_with_a_risk_of_its_own(rts79):
    own = 0.04**3 * rts79.components.loc["L11", "unavailability"]  # its three units, and its only line
    for seed in range(3):
        bus = rt.assess(rts79.scaled(load=0.8), rng=seed).by_bus.loc[7]
        assert bus["LOLP_std_error"] < 0.2 * bus["LOLP"]
        assert bus["LOLP"] + 4 * bus["LOLP_std_error"] > own


@pytest.mark.parametrize("method", ["auto", "cross-entropy"])
def test_a_bus_that_hardly_loses_load_has_a_useful_bound(rts79, method):
    result = rt.assess(rts79, method, rng=1)
    assert 0 < result.by_bus.loc[13, "EENS_std_error"] < 0.001 * result["EENS"].value


def test_ac_by_a_stand_in(rbts):
    exact = rt.assess(rbts, rt.Enumeration(order=4), network="ac", load="peak")
    result = rt.assess(rbts, "failure-modes", network="ac", load="peak", cv=0.02, rng=1)
    assert_true_to([result], {index: exact[index].value for index in ("LOLP", "EPNS")})


@pytest.mark.parametrize("method", ["auto", "cross-entropy"])
def test_training_keeps_in_proportion_with_a_slow_evaluator(rts79, method):
    evaluator = WithLosses()
    result = rt.assess(rts79, method, network=evaluator, samples=200, rng=1)
    assert evaluator.calls < 600
    assert within(result["LOLP"], rt.assess(rts79.scaled(load=1.03), "exact")["LOLP"].value)


def test_a_failure_that_only_the_users_evaluator_knows(rts79):
    class NeedsOneOfTwoLines(WithLosses):
        def curtailment(self, states):
            return super().curtailment(states) + 80.0 * ~states.branch_in_service[:, [6, 13]].any(axis=1)

    system = rts79.scaled(load=0.65)
    both_out = system.components.loc[["L7", "L14"], "unavailability"].prod()
    generation = rt.assess(system.scaled(load=1.03), "exact")["LOLP"].value
    assert both_out > generation
    result = rt.assess(system, network=NeedsOneOfTwoLines(), rng=1)
    assert within(result["LOLP"], both_out + generation)
    assert "L7 and L14 out" in set(result.table("modes")["out"])


@pytest.mark.parametrize(("load", "lolp"), [(0.0, 0.0), (500.0, 1.0)])
def test_a_system_that_never_fails_or_always_does(load, lolp):
    units = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 100, "forced_outage_rate": [0.1, 0.0]})
    result = rt.assess(rt.System(units, load=[load + 50, load + 60]), "failure-modes", samples=5000, rng=1)
    assert within(result["LOLP"], lolp)
    assert len(result.table("modes")) == lolp
    assert result.converged == bool(lolp)
    assert "LOLP" in repr(result)


def test_bad_parameters_are_refused(rbts):
    with pytest.raises(rt.InputError, match="defensive"):
        rt.FailureModes(defensive=0)
    with pytest.raises(rt.InputError, match="no lead_time"):
        rt.assess(rbts, rt.FailureModes(costs=True), lead_time=1)


@pytest.mark.parametrize(
    ("feeders", "enough", "network"), [(3, 1, "dc"), (5, 1, "transport"), (5, 2, "dc"), (7, 4, "transport")]
)
def test_a_town_of_several_buses_on_several_feeders(feeders, enough, network):
    ring, town, q = list(range(1, 13)), [13, 14, 15], 0.005
    ends = [*zip(ring, ring[1:] + ring[:1], strict=True), *zip(town, town[1:] + town[:1], strict=True)]
    strong = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        x_pu=0.001, rating_mva=1e4, forced_outage_rate=1e-6
    )
    weak = pd.DataFrame({"from_bus": ring[:feeders], "to_bus": [town[k % 3] for k in range(feeders)], "x_pu": 1.0})
    branches = pd.concat([strong, weak.assign(rating_mva=110 / enough, forced_outage_rate=q)], ignore_index=True)
    units = pd.DataFrame(
        {"name": [f"G{bus}" for bus in ring], "bus": ring, "capacity_mw": 500, "forced_outage_rate": 1e-6}
    )
    buses = pd.DataFrame({"bus": ring + town, "peak_load_mw": [20] * 12 + [40, 30, 30]})
    system = rt.System(units, buses=buses, branches=branches.assign(name=[f"L{k}" for k in branches.index]))
    by_hand = sum(math.comb(feeders, up) * (1 - q) ** up * q ** (feeders - up) for up in range(enough))
    assert within(rt.assess(system, "failure-modes", network=network, cv=0.02, rng=1)["LOLP"], by_hand)


def test_two_particular_units_of_a_users_evaluator():
    class NeedsOneOfTwoUnits:
        def curtailment(self, states):
            return 100.0 * ~states.unit_capacity_mw[:, [3, 17]].any(axis=1)

    units = pd.DataFrame({"name": [f"G{k}" for k in range(30)], "capacity_mw": 50, "forced_outage_rate": 0.02})
    system = rt.System(units, load=[1000])
    result = rt.assess(system, network=NeedsOneOfTwoUnits(), rng=1)
    assert within(result["LOLP"], 0.02**2)
    assert result.table("modes").loc[1, "out"] == "G3 and G17 out"
    assert "may be missing" in " ".join(rt.assess(system, network=NeedsOneOfTwoUnits(), samples=200, rng=1).notes)


@pytest.mark.parametrize("seed", range(3))
def test_three_particular_units_whose_loss_is_a_blackout(seed):
    """As when nothing is left to hold a voltage. No pair of outages hints at it."""

    class Collapses:
        def curtailment(self, states):
            is_up = states.unit_capacity_mw > 0
            return np.where(is_up[:, [5, 21, 40]].any(axis=1), 10.0 * ~is_up[:, 0], 1000.0)

    units = pd.DataFrame({"name": [f"G{k}" for k in range(50)], "capacity_mw": 50, "forced_outage_rate": 0.02})
    units.loc[0, "forced_outage_rate"] = 0.001
    result = rt.assess(rt.System(units, load=[1000]), network=Collapses(), rng=seed)
    assert within(result["EPNS"], 1000 * 0.02**3 + 10 * 0.001 * (1 - 0.02**3))
    assert "G5, G21 and G40 out" in set(result.table("modes")["out"])


def fed_from_bus_0(ends, q, **tables):
    """1 MW at every other bus, and one source that never fails."""
    lines = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        x_pu=0.01, rating_mva=np.inf, forced_outage_rate=q
    )
    buses = np.arange(np.max(ends) + 1)
    return rt.System(
        pd.DataFrame({"name": ["G"], "bus": 0, "capacity_mw": 1000, "forced_outage_rate": 0.0}),
        buses=pd.DataFrame({"bus": buses, "peak_load_mw": 1.0 * (buses > 0)}),
        branches=lines.assign(name=[f"L{k}" for k in lines.index]),
        **tables,
    )


def ring(n, q, **tables):
    away = np.arange(n)
    by_hand = {
        "LOLP": 1 - (1 - q) ** n - n * q * (1 - q) ** (n - 1),
        "EPNS": ((1 - (1 - q) ** away) * (1 - (1 - q) ** (n - away))).sum(),
    }
    return fed_from_bus_0([(k, (k + 1) % n) for k in away], q, **tables), by_hand


@pytest.mark.parametrize("method", ["failure-modes", "cross-entropy"])
def test_a_ring_is_one_way_to_fail_of_a_thousand_pairs(method):
    system, by_hand = ring(50, 1e-4)
    result = rt.assess(system, method, cv=0.02, rng=1)
    assert_true_to([result], by_hand)
    if method == "failure-modes":
        assert result.table("modes").loc[1, "out"] == "any two of L0, L1, L2, L3 and 46 more out"
        assert result.table("modes").loc[1, "LOLP_share"] > 0.99


@pytest.mark.parametrize("method", ["failure-modes", "cross-entropy"])
def test_pairs_that_are_too_many_to_list_are_drawn_in_crowds(method, monkeypatch):
    monkeypatch.setattr("reltoolkit.methods.rare_events.modes.islands._MOST_MODES", 100)
    system, by_hand = ring(110, 1e-5)
    result = rt.assess(system, method, cv=0.02, rng=1)
    assert_true_to([result], by_hand)
    assert result.converged
    assert "so large a network" in " ".join(result.notes)


def test_risk_that_is_neither_listed_nor_drawn_is_in_the_error(monkeypatch):
    """Two rings with rungs. Three lines cut off a bus, and each of 780 pairs of cross-sections a stretch."""
    monkeypatch.setattr("reltoolkit.methods.rare_events.modes.islands._MOST_MODES", 100)
    n, q = 40, 1e-3
    rails = [(side + k, side + (k + 1) % n) for side in (0, n) for k in range(n)]
    system = fed_from_bus_0([*rails, *((k, n + k) for k in range(n))], q)
    by_three = 2 * (2 * n - 1)
    by_four = 4 * (2 * n - 2) + sum(2 * (j - i) for i in range(n) for j in range(i + 1, n))
    result = rt.assess(system, cv=0.02, samples=60_000, rng=1)
    assert within(result["EPNS"], by_three * q**3 + by_four * q**4)
    assert not result.converged
    assert "too many to list" in " ".join(result.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_unit_that_must_run_in_a_few_light_hours(seed):
    class NeedsG0AtNight:
        def curtailment(self, states):
            load = states.bus_load_mw.sum(axis=1)
            is_unstable = (states.unit_capacity_mw[:, 0] == 0) & (load < 100)
            return np.maximum(load - states.unit_capacity_mw.sum(axis=1), load * is_unstable)

    units = pd.DataFrame({"name": [f"G{k}" for k in range(10)], "capacity_mw": 50, "forced_outage_rate": 0.01})
    load = np.linspace(200, 340, 8736)
    load[5000:5010] = 80
    system = rt.System(units, load=load)
    result = rt.assess(system, network=NeedsG0AtNight(), cv=0.02, rng=seed)
    assert within(result["LOLP"], rt.assess(system, "exact")["LOLP"].value + 0.01 * 10 / 8736)
    assert result.samples < 50_000
    assert result.table("modes").loc[1, "description"].startswith("The system loses load, with G0 out, mostly in July")


def test_a_voltage_limit_is_not_told_as_a_rating():
    lines = {"name": ["A", "B"], "from_bus": 1, "to_bus": 2, "r_pu": 0.02, "x_pu": 0.4, "b_pu": 0, "rating_mva": 75}
    unit = {"name": ["G"], "bus": 1, "capacity_mw": 400, "qmin_mvar": -200, "qmax_mvar": 300, "forced_outage_rate": 0}
    buses = {"bus": [1, 2], "peak_load_mw": [0, 80], "peak_load_mvar": [0, 30]}
    system = rt.System(*map(pd.DataFrame, (unit, buses, lines | {"forced_outage_rate": 0.001})))
    assert rt.evaluate(system, ["A"], network="ac").flows["loading"].max() < 0.8
    under_ac, under_dc = (
        rt.assess(system, "failure-modes", network=network, cv=0.05, rng=1).table("modes").loc[1]
        for network in ("ac", "dc")
    )
    assert "through voltage" in under_ac["description"]
    assert (under_ac["behind"], under_dc["behind"] in "AB", bool(under_dc["behind"])) == ("", True, True)
