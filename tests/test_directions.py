"""Limits by direction, in every network model and in the default study."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from judges import least_curtailment, mesh, within
from scipy.optimize import minimize
from test_sharing import most_even, random_mesh

import reltoolkit as rt
from benchmarks.ac import multiple_outages, violation
from reltoolkit.evaluators import make_evaluator
from reltoolkit.evaluators.highs import solve_with_highs
from reltoolkit.evaluators.proportional.by_highs import share_with_highs
from reltoolkit.methods.rare_events.modes.certificates import modes_from
from reltoolkit.model.states import States
from reltoolkit.model.system import grid_of
from reltoolkit.teaching import plots

LINEAR = ["transport", "dc"]


def lopsided(system, rng, factors=(0, 0.3, 1, 2.5, np.inf)):
    """Each branch gets another rating in one of its directions."""
    lines = system.branches
    other = lines["rating_mva"].clip(upper=500) * rng.choice(factors, len(lines))
    is_back = rng.random(len(lines)) < 0.5
    forward, back = lines["rating_mva"].where(is_back, other), other.where(is_back, lines["rating_mva"])
    return system.replace(branches=lines.assign(rating_mva=forward, rating_back_mva=back))


def random_cases(n, sharing="priority"):
    rng = np.random.default_rng(0)
    for _ in range(n):
        system = lopsided(random_mesh(rng), rng)
        system = system.replace(units=system.units.assign(capacity_mw=3 * system.units["capacity_mw"]))
        grid = grid_of(system).with_sharing(sharing)
        yield system, grid, States.from_mask(grid, grid.timeline, rng.random((3, len(grid.names))) < 0.15)


def two_buses(forward, back, from_bus="a", to_bus="b"):
    """The units are at a, and 80 MW of load at b."""
    never = {"forced_outage_rate": 0.0}
    units = {"name": ["G"], "bus": "a", "capacity_mw": 200, "qmin_mvar": -100, "qmax_mvar": 100} | never
    buses = {"bus": ["a", "b"], "peak_load_mw": [10, 80], "peak_load_mvar": [0, 0]}
    line = {"name": ["L"], "from_bus": from_bus, "to_bus": to_bus, "rating_mva": forward, "rating_back_mva": back}
    line |= {"r_pu": 0.01, "x_pu": 0.05, "b_pu": 0.01} | never
    return rt.System(pd.DataFrame(units), pd.DataFrame(buses), pd.DataFrame(line))


@pytest.mark.parametrize("network", LINEAR)
def test_random_networks_equal_a_linear_programme(network):
    direction_mattered = 0
    for system, grid, states in random_cases(50):
        evaluator, inputs = make_evaluator(grid, network), states.at_buses()
        shed, _, flow = evaluator.solve(*inputs, detail=True)
        assert network != "dc" or evaluator.solve_by_kernel(*inputs, detail=False)[3].all()
        assert (flow <= grid.rating_mw + 1e-7).all()
        assert (-flow <= grid.rating_back_mw + 1e-7).all()
        larger = np.maximum(grid.rating_mw, grid.rating_back_mw)
        both_ways = system.replace(branches=system.branches.assign(rating_mva=larger, rating_back_mva=larger))
        direction_mattered += abs(least_curtailment(both_ways, *(x[0] for x in inputs), network)[0] - shed[0].sum()) > 1
        for row, *state in zip(shed, *inputs, strict=True):
            total, cost = least_curtailment(system, *state, network)
            assert row.sum() == pytest.approx(total, abs=1e-6)
            assert row @ system.buses["iear_dollar_per_kwh"] == pytest.approx(cost, abs=1e-4)
            assert network != "dc" or solve_with_highs(grid, *state)[0].sum() == pytest.approx(total, abs=1e-6)
    assert direction_mattered > 10


@pytest.mark.parametrize("network", LINEAR)
def test_proportional_sharing_equals_iterated_linear_programmes(network):
    for system, grid, states in random_cases(25, "proportional"):
        ours = make_evaluator(grid, network).shed(states).dense(len(states))[:, 1:]
        for shed, *state in zip(ours, *states.at_buses(), strict=True):
            np.testing.assert_allclose(shed, most_even(system, *state, network), atol=1e-6)
            if network == "dc":
                np.testing.assert_allclose(shed, share_with_highs(grid, *state)[0], atol=1e-6)


@pytest.mark.parametrize("network", LINEAR)
def test_prices_are_a_dual_solution_and_their_modes_are_lower_bounds(network):
    behind_a_rating_back = 0
    for system, grid, states in random_cases(60):
        supply, demand, live = states.at_buses()
        prices = make_evaluator(grid, network).prices(supply[0], demand[0], live[0])
        forward, back = prices.branch > 1e-9, prices.branch < -1e-9
        dual = np.minimum(prices.bus, 1) @ demand[0] - np.maximum(prices.bus, 0) @ supply[0]
        dual += prices.branch[back] @ grid.rating_back_mw[back] - prices.branch[forward] @ grid.rating_mw[forward]
        assert dual == pytest.approx(least_curtailment(system, supply[0], demand[0], live[0], network)[0], abs=1e-5)
        behind_a_rating_back += back.any()

        for mode in modes_from(prices, states.slice(0, 1), live[0]):
            shortfall = mode.load_price @ demand[0] - mode.supply_price @ supply[1] - mode.limit_mw
            judged = (live[0] & live[1], "transport") if mode.is_cut else (live[0], network)
            assert shortfall <= least_curtailment(system, supply[1], demand[0], *judged)[0] + 1e-5
    assert behind_a_rating_back > 15


@pytest.mark.parametrize("network", LINEAR)
def test_the_default_study_equals_an_enumeration(network):
    ratings = {"rating_mva": [35, 60, 25, 30], "rating_back_mva": [60, 0, 70, 5]}
    system = mesh().replace(branches=mesh().branches.assign(**ratings))
    truth = rt.assess(system, "enumeration", network=network)
    assert truth["EENS"].value > 1.1 * rt.assess(mesh(), "enumeration", network=network)["EENS"].value
    result = rt.assess(system, "failure-modes", network=network, cv=0.02, rng=1)
    for index in ("LOLE", "EENS"):
        assert within(result[index], truth[index].value)


@pytest.mark.parametrize("network", LINEAR)
def test_the_default_study_finds_a_town_whose_other_ties_only_lead_out(network):
    """Bus 0 has three lines in, each out once in a thousand, and seven lines out."""
    ring = np.arange(1, 11)
    units = {"name": [f"G{bus}" for bus in ring], "bus": ring, "capacity_mw": 100, "forced_outage_rate": 0.0}
    lines = {"name": [f"L{bus}" for bus in ring], "from_bus": ring, "to_bus": 0, "rating_back_mva": 100, "x_pu": 0.1}
    lines |= {"rating_mva": np.where(ring <= 3, 100, 0), "forced_outage_rate": 1e-3}
    buses = {"bus": range(11), "peak_load_mw": [30] + [10] * 10}
    system = rt.System(pd.DataFrame(units), pd.DataFrame(buses), pd.DataFrame(lines))
    result = rt.assess(system, "failure-modes", network=network, cv=0.05, rng=1)
    assert result.converged
    assert within(result["EPNS"], 30 * 1e-9)
    assert "with L1, L2 and L3 out" in result.table("modes")["description"].iloc[0]


@pytest.mark.parametrize("network", [*LINEAR, "ac"])
@pytest.mark.parametrize(("toward_load", "shed", "loading"), [(0, 80, 0), (50, 30, 1), (100, 0, 0.8), (np.inf, 0, 0)])
def test_one_line_whichever_way_it_is_written(network, toward_load, shed, loading):
    for system in (two_buses(toward_load, 70), two_buses(70, toward_load, "b", "a")):
        state = rt.evaluate(system, network=network)
        assert state.solved
        assert state.curtailment_mw == pytest.approx(shed, abs=2e-3)
        assert state.flows.loc["L", "loading"] == pytest.approx(loading, abs=0.03 if network == "ac" else 1e-9)
        assert ("idle, with a rating of 0: L" in repr(state)) == (toward_load == 0)


def test_the_diagram_marks_a_branch_that_stands_at_a_rating_of_0():
    ax = plots.one_line(two_buses(0, 70))
    assert "L 0% (one way)" in [text.get_text() for text in ax.texts]
    ax.figure.clear()


def test_ac_equals_a_general_optimiser_on_a_loop():
    """A third of what bus 0 sends to bus 2 passes bus 1, and the line from there may deliver 20 MW."""
    never = {"forced_outage_rate": 0.0}
    units = {"name": ["G"], "bus": 0, "capacity_mw": 300, "qmin_mvar": -200, "qmax_mvar": 200} | never
    buses = {
        "bus": [0, 1, 2],
        "peak_load_mw": [0, 0, 100],
        "peak_load_mvar": [0, 0, 30],
        "vmin_pu": 0.9,
        "vmax_pu": 1.1,
    }
    lines = {"name": ["A", "B", "C"], "from_bus": [0, 2, 0], "to_bus": [1, 1, 2], "rating_mva": 200}
    lines |= {"rating_back_mva": [200, 20, 200], "r_pu": [0.01, 0.05, 0.02], "x_pu": 0.1, "b_pu": 0.0} | never
    system = rt.System(pd.DataFrame(units), pd.DataFrame(buses), pd.DataFrame(lines))

    def delivered(x):
        v = x[:3] * np.exp(1j * np.array([0, x[3], x[4]]))
        return lambda a, b, r: v[b] * np.conj((v[a] - v[b]) / (r + 0.1j))

    def mismatches(x):
        s = delivered(x)
        errors = np.array([s(0, 1, 0.01) + s(2, 1, 0.05), s(1, 2, 0.05) + s(0, 2, 0.02) - x[5] * (1 + 0.3j)])
        return np.append(errors.real, errors.imag)

    limits = [{"type": "eq", "fun": mismatches}, {"type": "ineq", "fun": lambda x: 0.2 - delivered(x)(1, 2, 0.05).real}]
    bounds = [(0.9, 1.1)] * 3 + [(-1, 1)] * 2 + [(0, 1)]
    best = minimize(lambda x: -x[5], [1, 1, 1, 0, 0, 0], bounds=bounds, constraints=limits, tol=1e-10)
    assert 0.5 < best.x[5] < 0.7
    assert rt.evaluate(system, network="ac").curtailment_mw == pytest.approx(100 * (1 - best.x[5]), abs=0.01)


def test_ac_solutions_keep_to_both_ratings(rts79):
    system = lopsided(rts79, np.random.default_rng(0), factors=(0, 0.2, 0.2, 1, 1, 1))
    forward, back = system.branches["rating_mva"].to_numpy(), system.branches["rating_back_mva"].to_numpy()
    by_the_larger = system.replace(branches=system.branches.assign(rating_mva=np.maximum(forward, back)))
    states = [rt.evaluate(system, down, network="ac") for down in multiple_outages(system, 20)]
    solved = [state for state in states if state.solved]
    assert len(solved) >= 0.9 * len(states)  # A one-way line holds back its twin too, which can leave no solution.
    for state in solved:
        dead = state.by_bus.index[state.by_bus["voltage_pu"].isna()]
        is_off = state.flows["from_bus"].isin(dead) | state.flows["to_bus"].isin(dead)
        assert violation(by_the_larger, replace(state, down=(*state.down, *state.flows.index[is_off]))) < 2e-3
        assert (state.flows.eval("flow_mw - loss_mw") < forward + 2e-3).all()
        assert (-state.flows["flow_mw"] < back + 2e-3).all()
        assert state.curtailment_mw >= rt.evaluate(system, state.down, network="transport").curtailment_mw - 0.01


def test_ac_switches_off_the_buses_that_no_generation_can_reach():
    system = two_buses(0, 70)
    system = system.replace(buses=pd.DataFrame({"bus": list("abc"), "peak_load_mw": [10, 80, 5], "peak_load_mvar": 0}))
    line = {"rating_mva": 100, "r_pu": 0.05, "x_pu": 0.1, "b_pu": 0.5, "forced_outage_rate": 0.0}
    state = rt.evaluate(system.with_branch("M", from_bus="b", to_bus="c", **line), network="ac")
    assert state.solved
    assert state.by_bus["curtailment_mw"].tolist() == pytest.approx([0, 80, 5])


def test_pypower_refuses_two_ratings():
    with pytest.raises(rt.InputError, match="L has two"):
        rt.evaluate(two_buses(50, 70), network="ac-pypower")
