import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from judges import least_curtailment, mesh

import reltoolkit as rt
from reltoolkit.evaluators import dc, store
from reltoolkit.evaluators.highs import solve_with_highs
from reltoolkit.evaluators.transport import Transport
from reltoolkit.model.states import States
from reltoolkit.model.system import grid_of


@st.composite
def networks(draw):
    """Islands, parallel lines, buses without load, tight ratings, and round numbers that make ties."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, n_units = draw(st.integers(2, 14)), draw(st.integers(1, 10))
    m, tightness, ties = draw(st.integers(1, 3 * n)), draw(st.sampled_from([5, 30, 100])), draw(st.booleans())

    def figures(scale, size):
        return scale * (rng.integers(1, 4, size) if ties else rng.uniform(0.05, 3, size))

    ids = rng.permutation(1000)[:n]
    start = rng.integers(n, size=m)
    end = (start + rng.integers(1, n, size=m)) % n
    outage = {"forced_outage_rate": 0.2, "mttr_h": 10}
    units = {"name": [f"G{k}" for k in range(n_units)], "bus": rng.choice(ids, n_units), **outage}
    buses = {"bus": ids, "peak_load_mw": figures(20, n) * (rng.random(n) < 0.7), "iear_dollar_per_kwh": figures(2, n)}
    branches = {"name": [f"L{k}" for k in range(m)], "from_bus": ids[start], "to_bus": ids[end], **outage}
    branches |= {"x_pu": figures(0.1, m), "rating_mva": np.where(rng.random(m) < 0.1, np.inf, figures(tightness, m))}
    tables = pd.DataFrame(units | {"capacity_mw": figures(50, n_units)}), pd.DataFrame(buses), pd.DataFrame(branches)
    return rt.System(*tables), rng


def random_states(system, rng, n, chance=0.2):
    grid = grid_of(system)
    return States.from_mask(grid, grid.timeline, rng.random((n, len(grid.names))) < chance)


def assert_optimal(system, inputs, shed, network):
    price = system.buses["iear_dollar_per_kwh"].fillna(0).to_numpy()
    for row, state in zip(shed, zip(*inputs, strict=True), strict=True):
        total, cost = least_curtailment(system, *state, network)
        assert row.sum() == pytest.approx(total, abs=1e-6)
        assert row @ price == pytest.approx(cost, abs=1e-4)


@settings(max_examples=300)
@given(networks())
def test_dc_kernel_equals_highs(case):
    system, rng = case
    inputs = random_states(system, rng, 5).at_buses()
    shed, _, _, proven = dc.DC(grid_of(system)).solve_by_kernel(*inputs, detail=False)
    assert proven.all()
    assert_optimal(system, inputs, shed, "dc")


@settings(max_examples=100)
@given(networks())
def test_transport_equals_highs(case):
    system, rng = case
    inputs = random_states(system, rng, 4).at_buses()
    assert_optimal(system, inputs, Transport(grid_of(system)).solve(*inputs, detail=False)[0], "transport")


@settings(max_examples=100)
@given(networks())
def test_fallback_sheds_at_the_same_buses_as_the_kernel(case):
    system, rng = case
    grid, inputs = grid_of(system), random_states(system, rng, 3).at_buses()
    by_kernel = dc.DC(grid).solve_by_kernel(*inputs, detail=False)[0]
    by_highs = [solve_with_highs(grid, *state)[0] for state in zip(*inputs, strict=True)]
    np.testing.assert_allclose(by_kernel, by_highs, atol=1e-6)


@pytest.mark.parametrize(("name", "ratings"), [("rts79", 1.0), ("rts79", 0.6), ("rts79", 0.2), ("rts96", 0.5)])
def test_dc_kernel_on_the_test_systems(name, ratings):
    system = rt.load_system(name).scaled(ratings=ratings)
    inputs = random_states(system, np.random.default_rng(0), 3000, 0.08).at_buses()
    shed, _, _, proven = dc.DC(grid_of(system)).solve_by_kernel(*inputs, detail=False)
    assert proven.mean() > 0.999
    assert_optimal(system, [values[proven][:60] for values in inputs], shed[proven][:60], "dc")


@settings(max_examples=60)
@given(networks(), st.sampled_from(["copperplate", "transport", "dc"]))
def test_the_order_of_rows_changes_nothing(case, network):
    system, rng = case
    tables = (table.sample(frac=1, random_state=rng) for table in (system.units, system.buses, system.branches))
    down = [name for name in system.components.index if rng.random() < 0.2]
    first, second = (
        rt.evaluate(s, down, network=network).by_bus["curtailment_mw"] for s in (system, rt.System(*tables))
    )
    np.testing.assert_allclose(first.sort_index(), second.sort_index(), atol=1e-6)


@settings(max_examples=60)
@given(networks(), st.sampled_from(["transport", "dc"]))
def test_the_operating_point_obeys_the_network(case, network):
    system, rng = case
    state = rt.evaluate(system, [name for name in system.components.index if rng.random() < 0.2], network=network)
    buses, flows = state.by_bus, state.flows
    incidence = (flows[["from_bus"]].values == buses.index.values) * 1.0 - (
        flows[["to_bus"]].values == buses.index.values
    )
    injected = buses["generation_mw"] + buses["curtailment_mw"] - buses["load_mw"]
    np.testing.assert_allclose(incidence.T @ flows["flow_mw"], injected, atol=1e-6)
    assert (flows["flow_mw"].abs() <= flows["rating_mva"].where(flows["in_service"], 0) + 1e-6).all()
    assert state.dispatch["output_mw"].between(-1e-9, state.dispatch["available_mw"] + 1e-6).all()
    assert state.dispatch["output_mw"].sum() == pytest.approx(buses["load_mw"].sum() - state.curtailment_mw, abs=1e-5)
    if network == "dc" and flows["in_service"].any():
        live = flows["in_service"].to_numpy()
        drops = (flows["flow_mw"].to_numpy() * system.branches["x_pu"].to_numpy())[live]
        np.testing.assert_allclose(incidence[live] @ np.linalg.lstsq(incidence[live], drops)[0], drops, atol=1e-6)


def test_flows_equal_pypower(rts79):
    from pypower.case24_ieee_rts import case24_ieee_rts
    from pypower.makePTDF import makePTDF

    case = case24_ieee_rts()
    case["bus"][:, 0] -= 1
    case["branch"][:, :2] -= 1
    case["branch"][:, 8] = 0  # Our DC model has no taps.
    case["branch"][22, 10] = 0
    state = rt.evaluate(rts79, ["L23", "G22"])
    injected = state.by_bus.eval("generation_mw + curtailment_mw - load_mw").to_numpy()
    ptdf = np.asarray(makePTDF(100.0, case["bus"], case["branch"], 12))
    np.testing.assert_allclose(state.flows["flow_mw"], ptdf @ injected, atol=1e-6)


def test_cancelling_reactances_go_to_highs():
    system = mesh()
    system = system.replace(branches=system.branches.assign(x_pu=[0.1, -0.1, 0.1, 0.1]))
    grid = grid_of(system)
    inputs = random_states(system, np.random.default_rng(0), 12).at_buses()
    assert not dc.DC(grid).solve_by_kernel(*inputs, detail=False)[3].all()
    assert_optimal(system, inputs, dc.DC(grid).solve(*inputs, detail=False)[0], "dc")


def test_equal_costs_shed_in_the_order_of_the_labels():
    units = pd.DataFrame({"name": ["G"], "bus": [10], "capacity_mw": [15], "forced_outage_rate": [0]})
    system = rt.System(units, pd.DataFrame({"bus": [10, 9, 2], "peak_load_mw": 10}))
    assert rt.evaluate(system).by_bus["curtailment_mw"].to_dict() == {10: 0, 9: 5, 2: 10}


def test_capacity_equal_to_the_load_is_a_success():
    units = pd.DataFrame({"name": ["G"], "count": [3], "capacity_mw": [0.1], "forced_outage_rate": [0]})
    assert rt.evaluate(rt.System(units, load=[0.1 + 0.2])).curtailment_mw == 0
    assert rt.evaluate(rt.System(units, load=[0.30001])).curtailment_mw == pytest.approx(1e-5)


def test_one_state_in_a_given_hour_with_a_derated_unit():
    system = rt.load_system("rts79-derated")
    state = rt.evaluate(system, ["G22", "G32", "G12", "G13"], derated=["G23"], hour=8440, network="copperplate")
    assert state.dispatch.loc["G23", "available_mw"] == 200
    assert state.curtailment_mw == pytest.approx(system.hourly_load_mw[8440] - (3405 - 400 - 350 - 2 * 197 - 200))


@pytest.mark.parametrize("load", ["peak", "hourly"])
@pytest.mark.parametrize("name", ["rts79-derated", "rts96"])
def test_the_store_never_changes_a_result(name, load, monkeypatch):
    system = rt.load_system(name).scaled(load=1.1, ratings=0.7)

    def run(**options):
        result = rt.assess(system, "monte-carlo", load=load, samples=30_000, rng=1, **options)
        return result.to_frame(), result.by_bus

    plain, stored = run(store=False), run()
    monkeypatch.setattr(store, "_MAX_STATES", 256)  # It now overflows many times.
    for other in (stored, run()):
        for ours, theirs in zip(plain, other, strict=True):
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


class Shortfall:
    """A student's copper plate."""

    def __init__(self):
        self.asked = 0

    def curtailment(self, states):
        self.asked += len(states)
        return np.maximum(states.bus_load_mw.sum(axis=1) - states.unit_capacity_mw.sum(axis=1), 0)


def test_a_users_evaluator_equals_the_built_in_one(rbts):
    mine = Shortfall()
    theirs, ours = (
        rt.assess(rbts, "monte-carlo", network=n, load="peak", samples=200_000, rng=1) for n in (mine, "copperplate")
    )
    assert theirs["EPNS"].value == pytest.approx(ours["EPNS"].value, rel=1e-12)
    assert mine.asked < 5000 < theirs.evaluations
    assert "by_bus" not in theirs.tables
    assert rt.evaluate(rbts, ["G1", "G2"], network=mine).curtailment_mw == 25


def test_a_users_evaluator_may_tell_identical_units_apart(rbts):
    class NeedsG2:
        def curtailment(self, states):
            return states.bus_load_mw * (states.unit_capacity_mw[:, [1]] == 0)

    result = rt.assess(rbts.replace(branches=None), "enumeration", network=NeedsG2(), load="peak")
    assert result.by_bus.loc[3, "EPNS"] == pytest.approx(0.03 * 85)
    assert result.ranking["share"].round(9).to_dict() == {name: float(name == "G2") for name in rbts.units["name"]}


@pytest.mark.parametrize(("answer", "message"), [([np.nan], "NaN"), ([-5.0], "negative"), ([[1.0, 2.0]], "shape")])
def test_a_users_evaluator_is_checked(rbts, answer, message):
    class Broken:
        def curtailment(self, states):
            return answer

    with pytest.raises(rt.InputError, match=message):
        rt.evaluate(rbts, network=Broken())
