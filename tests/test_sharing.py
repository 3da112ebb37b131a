"""Proportional sharing: the least total curtailment, with lexicographically min-max fractions of load shed."""

import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from judges import Chain, flow_bounds, mesh, seasonal, within
from scipy.optimize import linprog

import reltoolkit as rt
from reltoolkit.cli import main
from reltoolkit.evaluators import make_evaluator
from reltoolkit.evaluators.base import Shedding
from reltoolkit.evaluators.copperplate import CopperPlate
from reltoolkit.evaluators.proportional import levels
from reltoolkit.evaluators.proportional.by_highs import share_with_highs
from reltoolkit.methods.catalogue import METHODS
from reltoolkit.methods.load_sweep import sweep
from reltoolkit.model.states import States
from reltoolkit.model.system import grid_of

NETWORKS = ["copperplate", "transport", "dc"]
TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def most_even(system, supply, demand, live, network):
    """By scipy's HiGHS, from the definition: a bus is settled at a level if no dispatch lets it shed less."""
    lines = system.branches[live]
    at, n, m = system.buses["bus"].to_numpy(), len(demand), len(lines)
    incidence = (lines[["from_bus"]].to_numpy() == at) * 1.0 - (lines[["to_bus"]].to_numpy() == at)
    # The variables are curtailment, generation, flows, angles and the level.
    equations = [np.hstack([np.eye(n), np.eye(n), -incidence.T, np.zeros((n, n + 1))])]
    if network == "dc":
        ohm = -incidence / lines[["x_pu"]].to_numpy()
        equations.append(np.hstack([np.zeros((m, 2 * n)), np.eye(m), ohm, np.zeros((m, 1))]))
    matrix = np.vstack(equations)
    right = np.concatenate([demand, np.zeros(len(matrix) - n)])
    bounds = [(0, mw) for mw in [*demand, *supply]] + flow_bounds(lines)
    bounds += [(None, None)] * n + [(0, None)]
    unit = np.eye(len(bounds))

    def least(cost, caps, bounds):
        answer = linprog(cost, caps, np.zeros(len(caps)), matrix, right, bounds, options=TIGHT)
        assert answer.success, answer.message
        return answer

    answer = least(unit[:n].sum(axis=0), unit[:0], bounds)
    stuck = np.abs(answer.lower.marginals + answer.upper.marginals) > 1e-9
    bounds = [(x, x) if fixed else bound for x, fixed, bound in zip(answer.x, stuck, bounds, strict=True)]
    unsettled = [bus for bus in range(n) if demand[bus] > 0 and not stuck[bus]]
    while answer.x[unsettled].sum() > 1e-9:
        caps = unit[unsettled] - demand[unsettled, None] * unit[-1]
        answer = least(unit[-1], caps, bounds)
        level = answer.x[-1]
        at_level = [bus for bus in unsettled if answer.x[bus] > level * demand[bus] - 1e-7]
        held = [*bounds[:-1], (0, level)]
        settled = [bus for bus in at_level if least(unit[bus], caps, held).fun > level * demand[bus] - 1e-7]
        assert settled
        for bus in settled:
            bounds[bus] = (0, level * demand[bus])
            unsettled.remove(bus)
    return answer.x[:n]


def random_mesh(rng, load=None):
    """Islands, loops, parallel lines, buses without load, tight ratings, and round numbers that make ties."""
    n = rng.integers(3, 11)
    n_units = rng.integers(1, 7)
    m = rng.integers(n - 1, 2 * n + 1)
    ties = rng.random() < 0.5

    def figures(scale, size):
        return scale * (rng.integers(1, 4, size) if ties else rng.uniform(0.05, 3, size))

    ids = rng.permutation(1000)[:n]
    start = rng.integers(n, size=m)
    end = (start + rng.integers(1, n, size=m)) % n
    has_load = (rng.random(n) < 0.8) | (np.arange(n) == 0)
    outage = {"forced_outage_rate": 0.2, "mttr_h": 10}
    units = {"name": [f"G{k}" for k in range(n_units)], "bus": rng.choice(ids, n_units), **outage}
    buses = {"bus": ids, "peak_load_mw": figures(20, n) * has_load, "iear_dollar_per_kwh": figures(2, n)}
    branches = {"name": [f"L{k}" for k in range(m)], "from_bus": ids[start], "to_bus": ids[end], **outage}
    ratings = np.where(rng.random(m) < 0.1, np.inf, figures(rng.choice([10, 20, 40]), m))
    branches |= {"x_pu": figures(0.1, m), "rating_mva": ratings}
    units |= {"capacity_mw": figures(40, n_units)}
    return rt.System(pd.DataFrame(units), pd.DataFrame(buses), pd.DataFrame(branches), load)


def evaluator_and_states(system, network, rng, n, chance=0.15):
    grid = grid_of(system).with_sharing("proportional")
    states = States.from_mask(grid, grid.timeline, rng.random((n, len(grid.names))) < chance)
    return make_evaluator(grid, network), states


def shares(system, down=(), network=None):
    return rt.evaluate(system, down, network=network, sharing="proportional").by_bus["curtailment_mw"]


# One state


@pytest.mark.parametrize("network", ["transport", "dc"])
def test_random_meshes_equal_iterated_linear_programmes(network):
    rng = np.random.default_rng(0)
    with_several_levels = 0
    for _ in range(80):
        system = random_mesh(rng)
        evaluator, states = evaluator_and_states(system, network, rng, 3)
        ours = evaluator.shed(states).dense(len(states))[:, 1:]
        for shed, supply, demand, live in zip(ours, *states.at_buses(), strict=True):
            np.testing.assert_allclose(shed, most_even(system, supply, demand, live, network), atol=1e-6)
            fractions = (shed[demand > 0] / demand[demand > 0]).round(6)
            with_several_levels += len(set(fractions) - {0, 1}) > 1
    assert with_several_levels > 30


@pytest.mark.parametrize(("name", "ratings"), [("rts79", 1.0), ("rts79", 0.5), ("rts96", 0.6)])
def test_the_kernel_equals_its_fallback_and_seldom_needs_it(name, ratings):
    system = rt.load_system(name).scaled(load=1.1, ratings=ratings)
    evaluator, states = evaluator_and_states(system, "dc", np.random.default_rng(0), 1000, 0.06)
    inputs = states.at_buses()
    shed, _, _, solved = evaluator.share_by_kernel(*inputs)
    assert solved.mean() > 0.99
    for i in np.flatnonzero(solved)[:25]:
        by_highs, _, _ = share_with_highs(evaluator.grid, *(values[i] for values in inputs))
        np.testing.assert_allclose(shed[i], by_highs, atol=1e-6)


def test_a_state_that_the_kernel_gives_up_goes_to_highs(monkeypatch):
    rng = np.random.default_rng(1)
    cases = [evaluator_and_states(random_mesh(rng), "dc", rng, 4) for _ in range(25)]
    expected = [evaluator.shed(states).mw for evaluator, states in cases]

    def giving_up(network, supply, demand, in_service):
        return supply * np.nan, supply * np.nan, in_service * np.nan, np.zeros(len(supply), bool)

    monkeypatch.setattr(levels, "_share_all", giving_up)
    for (evaluator, states), mw in zip(cases, expected, strict=True):
        np.testing.assert_allclose(evaluator.shed(states).mw, mw, atol=1e-6)


def test_a_grid_too_large_for_the_kernel_is_shared_by_highs(monkeypatch):
    """A lattice of 484 buses, in which weak lines keep some of one unit's power in."""
    rng = np.random.default_rng(0)
    bus = np.arange(22 * 22).reshape(22, 22)
    start = np.concatenate([bus[:, :-1].ravel(), bus[:-1].ravel()])
    end = np.concatenate([bus[:, 1:].ravel(), bus[1:].ravel()])
    at = rng.choice(bus.size, 96)
    outage = {"forced_outage_rate": 0.02, "mttr_h": 10}
    units = {"name": [f"G{k}" for k in range(len(at))], "bus": at, "capacity_mw": 150, **outage}
    buses = {"bus": bus.ravel(), "peak_load_mw": rng.uniform(10, 56, bus.size)}
    branches = {"name": [f"L{k}" for k in range(len(start))], "from_bus": start, "to_bus": end, **outage}
    branches["x_pu"] = rng.uniform(0.05, 0.2, len(start))
    branches["rating_mva"] = np.where((start == at[0]) | (end == at[0]), 20, 2000)
    system = rt.System(pd.DataFrame(units), pd.DataFrame(buses), pd.DataFrame(branches))
    evaluator, states = evaluator_and_states(system, "dc", rng, 2, 0.01)
    assert not evaluator.share_by_kernel(*states.at_buses())[3].any()
    mw = evaluator.shed(states).mw

    monkeypatch.setattr(levels, "_MAX_ROWS", 2000)
    monkeypatch.setattr(levels, "_share_all", levels._share_all.py_func)  # Uncompiled, it sees the new limit.
    by_kernel, _, _, solved = evaluator.share_by_kernel(*states.at_buses())
    assert solved.all()
    np.testing.assert_allclose(mw[:, 1:], by_kernel, atol=1e-6)


@pytest.mark.parametrize("network", NETWORKS)
def test_labels_costs_and_rows_change_nothing(network):
    rng = np.random.default_rng(2)
    for _ in range(15):
        system = random_mesh(rng)
        label = dict(zip(system.buses["bus"], rng.permutation(len(system.buses)).tolist(), strict=True))
        units = system.units.assign(bus=system.units["bus"].map(label))
        buses = system.buses.assign(bus=system.buses["bus"].map(label)).drop(columns="iear_dollar_per_kwh")
        branches = system.branches.assign(**{end: system.branches[end].map(label) for end in ("from_bus", "to_bus")})
        other = rt.System(*(table.sample(frac=1, random_state=rng) for table in (units, buses, branches)))
        down = [name for name in system.components.index if rng.random() < 0.15]
        ours = shares(system, down, network).rename(label)
        np.testing.assert_allclose(ours, shares(other, down, network)[ours.index], atol=1e-6)


@pytest.mark.parametrize("network", ["transport", "dc"])
def test_the_dispatch_and_the_flows_belong_to_the_split(network):
    rng = np.random.default_rng(3)
    for _ in range(20):
        system = random_mesh(rng)
        state = rt.evaluate(system, ["L0"], network=network, sharing="proportional")
        buses, flows = state.by_bus, state.flows
        sent = flows.groupby("from_bus")["flow_mw"].sum().sub(flows.groupby("to_bus")["flow_mw"].sum(), fill_value=0)
        injected = buses.eval("generation_mw + curtailment_mw - load_mw")
        np.testing.assert_allclose(injected, sent.reindex(buses.index, fill_value=0), atol=1e-6)
        assert (flows["loading"] <= 1 + 1e-8).all()
        assert buses["generation_mw"].between(-1e-8, buses["available_mw"] + 1e-8).all()
        assert state.curtailment_mw == pytest.approx(rt.evaluate(system, ["L0"], network=network).curtailment_mw)


@pytest.mark.parametrize("network", NETWORKS)
def test_a_shortage_of_generation_is_shared_pro_rata(rbts, network):
    load = rbts.buses["peak_load_mw"].to_numpy()
    np.testing.assert_allclose(shares(rbts, ["G1", "G2"], network), 25 * load / 185)


# Studies


def short_mesh():
    return mesh().scaled(load=1.25)


@pytest.fixture(scope="module")
def listed():
    return {name: rt.assess(short_mesh(), "enumeration", network=name, sharing="proportional") for name in NETWORKS}


@pytest.mark.parametrize("network", NETWORKS)
def test_enumeration_equals_the_markov_chain(listed, network):
    system = short_mesh()
    grid = grid_of(system).with_sharing("proportional")
    evaluator = make_evaluator(grid, network)

    def shed(down, derated, hour):
        mask = np.isin(grid.outage_names, [*down, *(f"{name} (derated)" for name in derated)])
        return evaluator.operate(States.from_mask(grid, grid.timeline, mask[None], np.array([hour]))).curtailment

    for index, truth in Chain(system, shed).indices().items():
        np.testing.assert_allclose(listed[network].by_bus[index], truth[grid.has_load], rtol=1e-7)


@pytest.mark.parametrize("network", NETWORKS)
def test_interpolation_over_the_load_equals_every_hour(network):
    rng = np.random.default_rng(4)
    hours = np.arange(121)
    for _ in range(25):
        system = random_mesh(rng, pd.DataFrame({"load_pu": 0.3 + hours / 100}))
        evaluator, states = evaluator_and_states(system, network, rng, 6)
        swept = sweep(evaluator, states)
        for row, scores in zip(swept.rows, swept.scores, strict=True):
            mw = evaluator.shed(states.take(np.full(len(hours), row)).at(hours)).dense(len(hours))
            np.testing.assert_allclose(scores[:2], [(mw > 1e-6).mean(axis=0), mw.mean(axis=0)], atol=1e-6)


def test_interpolation_finds_a_bend_where_two_buses_change_places():
    class Crossing(CopperPlate):
        """The even split of 30 + 40 x MW, where bus 1 must shed from 20 - 100 x to 20. The middle is on the chord."""

        def shed(self, states):
            x = states.hour / 100
            total = 30 + 40 * x
            first = np.clip(total / 2, 20 - 100 * x, 20)
            return Shedding.of(np.column_stack([first, total - first]))

    units = pd.DataFrame({"name": ["G"], "bus": 1, "capacity_mw": 100, "forced_outage_rate": 0.1})
    buses = pd.DataFrame({"bus": [1, 2], "peak_load_mw": 100})
    system = rt.System(units, buses, load=pd.DataFrame({"load_pu": np.linspace(0.5, 1, 101)}))
    evaluator, state = evaluator_and_states(system, "copperplate", np.random.default_rng(0), 1)
    crossing = Crossing(evaluator.grid)
    every_hour = crossing.shed(state.at(np.arange(101))).mw
    np.testing.assert_allclose(sweep(crossing, state).scores[0, 1], every_hour.mean(axis=0))


def with_a_load_for_each_bus(system):
    """One of them is 0 in some hours, and one is so small that its part of a shortfall is often no loss of load."""
    hours = np.arange(system.period_h)
    load = {"a": 50 + 9 * np.sin(hours), "b": 40 * np.maximum(np.cos(hours), 0), "c": np.full(len(hours), 7e-6)}
    return system.replace(
        units=system.units.assign(bus="a"),
        buses=pd.DataFrame({"bus": list(load)}),
        load=pd.DataFrame(load | {"hour_of_year": system.load["hour_of_year"]}),
    )


@pytest.mark.parametrize("system", [short_mesh, lambda: with_a_load_for_each_bus(seasonal())], ids=["mesh", "by bus"])
def test_exact_equals_enumeration(system):
    exact, listed = (
        rt.assess(system(), method, network="copperplate", sharing="proportional").by_bus
        for method in ("exact", "enumeration")
    )
    pd.testing.assert_frame_equal(exact[["LOLE", "EENS"]], listed[["LOLE", "EENS"]], rtol=1e-7, atol=1e-14)
    if system is short_mesh:
        pd.testing.assert_frame_equal(exact, listed, rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize(
    ("method", "options"),
    [(rt.Exact(load_uncertainty=0.04), {}), ("cumulants", {}), ("exact", {"lead_time": 4})],
    ids=["uncertain load", "cumulants", "lead time"],
)
def test_on_a_copper_plate_energy_goes_by_load(rbts, method, options):
    result = rt.assess(rbts, method, sharing="proportional", **options)
    load = rbts.buses.set_index("bus")["peak_load_mw"][result.by_bus.index]
    np.testing.assert_allclose(result.by_bus["EENS"], result["EENS"].value * load / load.sum(), rtol=1e-6)


# The first two are tested above. The maps are slow to train, and share their sampler with "svm".
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"exact", "cumulants", "som-a", "som-b"}))
def test_every_method_keeps_the_system_indices_and_shares_by_bus(listed, method):
    samples = 50_000 if method == "stratified" else 1000  # With few in a stratum, its errors by bus are too small.
    options = {"samples": samples, "rng": 1, "threads": 1, "lead_time": 5 if method == "tssis" else None}
    priority = rt.assess(short_mesh(), method, **options)
    result = rt.assess(short_mesh(), method, sharing="proportional", **options)
    aims_at_buses = "entropy" in method or method in ("ce-pseudo-chronological", "failure-modes", "look-back", "tssis")
    for index in ("LOLP", "EPNS"):
        if aims_at_buses:  # It then draws other samples.
            assert within(result[index], priority[index].value, priority[index].std_error)
        else:
            assert result[index].value == pytest.approx(priority[index].value, rel=1e-9)
    assert result.tables == priority.tables
    if "by_bus" not in result.tables:
        return
    assert not result.by_bus.equals(priority.by_bus)
    assert result.by_bus["EENS"].sum() == pytest.approx(
        result["EENS"].value if aims_at_buses else priority.by_bus["EENS"].sum()
    )
    if method != "tssis":
        gap = (result.by_bus["EENS"] - listed["dc"].by_bus["EENS"]).abs()
        assert (gap <= 4 * result.by_bus["EENS_std_error"] + 1e-9).all()


@pytest.mark.parametrize("network", NETWORKS)
def test_with_storage_what_is_left_is_shared(rbts, network):
    store = pd.DataFrame({"name": ["S"], "bus": [3], "power_mw": [10], "energy_mwh": [40]})
    strong = rbts.branches.assign(rating_mva=1000, failure_rate_per_yr=0)
    system = rbts.replace(storage=store, branches=strong).scaled(load=1.2)
    options = {"network": network, "samples": 10, "rng": 1, "threads": 1}
    result = rt.assess(system, "sequential", sharing="proportional", **options)
    assert result.to_frame().equals(rt.assess(system, "sequential", **options).to_frame())
    assert result["EENS"].value > 0
    np.testing.assert_allclose(result.by_bus["EENS"], result["EENS"].value * np.array([20, 85, 40, 20, 20]) / 185)


@pytest.mark.parametrize("network", ["transport", "dc"])
def test_the_store_the_threads_and_pickling_change_nothing(rts79, network):
    system = rts79.scaled(load=1.1, ratings=0.6)
    options = {"network": network, "load": "peak", "sharing": "proportional", "samples": 3000, "rng": 1}
    first = rt.assess(system, "monte-carlo", store=False, threads=1, **options)
    second = rt.assess(system, "monte-carlo", store=True, threads=2, **options)
    pd.testing.assert_frame_equal(first.by_bus, second.by_bus, check_exact=True)
    evaluator, states = evaluator_and_states(system, network, np.random.default_rng(0), 20)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(evaluator)).shed(states).mw, evaluator.shed(states).mw)


# Notes, refusals and the ways in


def test_the_label_order_is_noted_only_where_it_bears_on_the_figures(rbts):
    def is_noted(costs, method="exact", **options):
        system = rbts.replace(buses=rbts.buses.assign(iear_dollar_per_kwh=costs))
        return any("label order" in note for note in rt.assess(system, method, **options).notes)

    assert is_noted(np.nan)
    assert is_noted([1, 2, 3, 3, 4, 5])
    assert is_noted([1, 2, 3, 4, np.nan, np.nan], "monte-carlo", samples=100)
    assert not is_noted([1, 2, 3, 4, 5, np.nan])
    assert not is_noted([2, 2, 3, 4, 5, 6])  # Bus 1 has no load.
    assert not is_noted(np.nan, sharing="proportional")
    assert not is_noted(np.nan, rt.SearchGa(generations=2))  # It has no table by bus.
    assert not is_noted(np.nan, "monte-carlo", network=OwnEvaluator(), samples=100)


def test_a_saved_result_says_that_it_was_shared(rbts, tmp_path):
    rt.assess(rbts, "exact", sharing="proportional").save(tmp_path / "result.json")
    assert "Sharing is proportional" in rt.load_result(tmp_path / "result.json").notes[-1]
    assert not any("Sharing is" in note for note in rt.assess(rbts, "exact").notes)


class OwnEvaluator:
    def curtailment(self, states):
        return np.zeros(states.bus_load_mw.shape)


@pytest.mark.parametrize("study", [rt.assess, rt.evaluate])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": "ac", "sharing": "proportional"}, "the losses decide"),
        ({"network": "ac-pypower", "sharing": "proportional"}, "the losses decide"),
        ({"network": OwnEvaluator(), "sharing": "proportional"}, "OwnEvaluator decides for itself"),
        ({"sharing": "proportionate"}, "proportional"),
        ({"sharing": None}, "sharing"),
    ],
)
def test_what_cannot_be_shared_is_refused(rbts, study, options, message):
    with pytest.raises(rt.InputError, match=message):
        study(rbts, **options)


def test_compare_and_the_command_line_pass_it_on(rbts):
    table = rt.compare(rbts, ["monte-carlo"], samples=100, sharing="proportional")
    assert "Sharing is proportional" in table.attrs["notes"]["monte-carlo"][-1]
    run = CliRunner().invoke(main, ["assess", "rbts", "--method", "exact", "--sharing", "proportional", "--by-bus"])
    assert run.exit_code == 0
    assert "Sharing is proportional" in run.output
    assert CliRunner().invoke(main, ["assess", "rbts", "--sharing", "even"]).exit_code == 2
