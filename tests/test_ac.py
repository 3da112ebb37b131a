from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from judges import mesh, within
from samples import SAMPLES, needs_samples

import reltoolkit as rt
from benchmarks.ac import agrees, multiple_outages, violation
from reltoolkit.evaluators.ac.evaluator import AC
from reltoolkit.evaluators.ac.interior_point import FAILED
from reltoolkit.methods.catalogue import METHODS
from reltoolkit.teaching import plots


@pytest.fixture(scope="module")
def fixed_reactor(rts79):
    return rts79.replace(buses=rts79.buses.assign(shunt_switched=0))


@pytest.mark.parametrize(("down", "shed"), [(["G22", "G23"], 273.65), (["L27"], 44.1), (["L5"], 5.9), (["L11"], 0)])
def test_known_states_of_rts79(fixed_reactor, down, shed):
    assert rt.evaluate(fixed_reactor, down, network="ac").curtailment_mw == pytest.approx(shed, abs=0.05)


def test_the_cable_can_be_lost_only_if_its_reactor_is_switched(rts79, fixed_reactor):
    switched, stuck = (rt.evaluate(system, ["L10"], network="ac") for system in (rts79, fixed_reactor))
    assert switched.solved
    assert 0 < switched.curtailment_mw == switched.by_bus.loc[6, "curtailment_mw"] < 136
    assert "bus 6: lowest voltage" in switched.limits
    assert (stuck.solved, stuck.curtailment_mw) == (False, 2850)
    assert "no AC solution" in repr(stuck)


@pytest.mark.parametrize("name", ["rbts", "rts79"])
def test_agrees_with_pypower(name):
    system = rt.load_system(name)
    cases = [["L1"], ["L9"], ["G1", "G2"]] if name == "rbts" else [["L10"], ["L11"], ["G22", "G23"]]
    for down in cases + multiple_outages(system, 10):
        ours, theirs = (rt.evaluate(system, down, network=network) for network in ("ac", "ac-pypower"))
        assert theirs.solved or down not in cases
        assert not theirs.solved or agrees(ours.curtailment_mw, theirs.curtailment_mw), down


@pytest.mark.parametrize(("name", "load"), [("rbts", 1), ("rts79", 1), ("rts79", 0.4), ("rts96", 1.1)])
def test_every_solution_meets_the_equations_and_limits(name, load):
    system = rt.load_system(name).scaled(load=load)
    for down in multiple_outages(system, 25):
        state = rt.evaluate(system, down, network="ac")
        assert state.solved
        assert violation(system, state) < 2e-3, down
        assert state.by_bus.eval("generation_mw + curtailment_mw - load_mw").sum() == pytest.approx(
            state.losses_mw, abs=0.02
        )
    state.by_bus.loc[state.by_bus.index[2], "voltage_pu"] += 0.001
    assert violation(system, state) > 0.1


@needs_samples
def test_a_large_case_near_its_limits_is_solved_without_pypower(monkeypatch):
    """Plain Newton steps stall in a quarter of these states."""
    monkeypatch.setattr("reltoolkit.evaluators.ac.evaluator.solve_with_pypower", lambda *_: None)
    with pytest.warns(UserWarning, match="case300"):
        system = rt.load_system(SAMPLES / "matpower" / "case300.m", outages="typical")
    rng = np.random.default_rng(1)
    for _ in range(20):
        down = rng.choice(system.units["name"], 3, replace=False).tolist()
        state = rt.evaluate(system, down, network="ac")
        assert state.solved, down
        assert violation(system, state) < 2e-3, down


def test_two_buses_by_hand():
    """Without resistance and at unity power factor, a line carries V₂ √(V₁² - V₂²) / x."""
    outage = {"forced_outage_rate": 0.1}
    units = {"name": ["G"], "bus": 1, "capacity_mw": 500, "qmin_mvar": -500, "qmax_mvar": 500, **outage}
    line = {
        "name": ["L"],
        "from_bus": 1,
        "to_bus": 2,
        "r_pu": 0,
        "x_pu": 0.5,
        "b_pu": 0,
        "rating_mva": np.inf,
        **outage,
    }
    buses = {"bus": [1, 2], "peak_load_mw": [0, 200], "peak_load_mvar": 0}
    state = rt.evaluate(rt.System(*map(pd.DataFrame, (units, buses, line))), network="ac")
    assert state.curtailment_mw == pytest.approx(200 - 100 * 0.95 * np.sqrt(1.05**2 - 0.95**2) / 0.5, abs=1e-3)
    assert state.limits == ("bus 1: highest voltage", "bus 2: lowest voltage")


def test_islands(rts79):
    assert rt.evaluate(rts79, ["L5", "L10"], network="ac").curtailment_mw == pytest.approx(136)
    assert rt.evaluate(rts79, rts79.branches["name"], network="ac").curtailment_mw == pytest.approx(1607, abs=1e-3)


def test_pypower_takes_what_the_kernel_cannot_solve(rbts, monkeypatch):
    expected, real = rt.evaluate(rbts, ["L1"], network="ac").curtailment_mw, AC._by_kernel

    def gives_up(self, inputs, power_flow):
        points, status, islands = real(self, inputs, power_flow)
        return 0 * points, np.full_like(status, FAILED), islands

    monkeypatch.setattr(AC, "_by_kernel", gives_up)
    assert rt.evaluate(rbts, ["L1"], network="ac").curtailment_mw == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("method", ["monte-carlo", "control-variate", rt.Enumeration(order=2)])
def test_unsolved_states_are_counted_with_their_share(fixed_reactor, method):
    result = rt.assess(fixed_reactor, method, network="ac", load="peak", samples=60_000, rng=1)
    unsolved = result.diagnostics["unsolved_share_of_LOLP"] * result["LOLP"].value
    assert unsolved == pytest.approx(0.33 * 35 / 8760, rel=0.5)  # the cable's unavailability
    assert result.diagnostics["unsolved_share_of_EPNS"] * result["EPNS"].value == pytest.approx(
        2850 * unsolved, rel=0.01
    )
    assert any("no AC solution" in note for note in result.notes)


def test_rts79_at_peak_on_one_and_two_threads_and_without_the_store(rts79):
    runs = [
        rt.assess(rts79, "monte-carlo", network="ac", load="peak", cv=0.02, rng=1, **options)
        for options in ({"threads": 1}, {"threads": 2}, {"store": False})
    ]
    assert runs[0].diagnostics["unsolved"] < runs[0].samples / 10_000
    assert runs[0]["LOLP"].value > 0.0846 + 4 * runs[0]["LOLP"].std_error
    for other in runs[1:]:
        pd.testing.assert_frame_equal(runs[0].by_bus, other.by_bus, check_exact=True)


@pytest.fixture(scope="module")
def evening(rbts):
    system = rbts.between(8438, 8444)
    return system, rt.assess(system, rt.Enumeration(min_probability=1e-9), network="ac")


@pytest.mark.parametrize(
    "method", [name for name, m in METHODS.items() if not (m.copperplate_only or m.needs_lead_time)]
)
def test_every_method_works_with_ac(method, evening):
    system, listed = evening
    if method.startswith("som"):
        method = replace(METHODS[method], corrected=True, steps=(200, 1000))
    elif method.startswith("search"):
        method = replace(METHODS[method], generations=15)
    result = rt.assess(system, method, network="ac", cv=0.05, rng=1)
    if result["EENS"].kind == "sampled":
        assert within(result["EENS"], listed["EENS"].value)
        assert result.by_bus["EENS"].sum() > 0
    else:
        assert 0.9 * listed["EENS"].value < result["EENS"].value <= listed["EENS"].upper


def test_tssis_with_ac_equals_enumeration():
    system = rt.load_system("rbts-reinforced")
    listed, sampled = (
        rt.assess(system, m, network="ac", lead_time=1, rng=1) for m in (rt.Enumeration(order=3), "tssis")
    )
    assert all(within(sampled[index], listed[index].value) for index in ("LOLE", "EENS", "LOLF"))


def test_storage_under_ac(rbts):
    """Without L1, bus 6 is short at the peak. A store there gives all that it holds."""
    firm = {"forced_outage_rate": 0, "failure_rate_per_yr": None}
    system = rbts.without("L1").replace(load=[185, 100, 100])
    system = system.replace(units=system.units.assign(**firm), branches=system.branches.assign(**firm))
    short = rt.evaluate(system, network="ac").curtailment_mw
    stored = system.with_storage("S", bus=6, power_mw=50, energy_mwh=6)
    result = rt.assess(stored, "sequential", network="ac", samples=2)
    assert 0 < result["LOLE"].value < 1 - 6 / 20
    assert result["EENS"].value == pytest.approx(short * result["LOLE"].value)


def test_the_diagram_shows_voltages_and_limits(rbts):
    ax = plots.one_line(rbts, rt.evaluate(rbts, ["L1"], network="ac"))
    assert "0.970 ▼" in "\n".join(text.get_text() for text in ax.texts)
    assert "losses" in ax.get_title()


def test_missing_or_bad_ac_data_is_named(rbts):
    with pytest.raises(rt.InputError, match="needs qmin_mvar in units"):
        rt.evaluate(mesh(), network="ac")
    with pytest.raises(rt.InputError, match="r_pu and b_pu of L10"):
        rt.evaluate(
            rbts.with_branch("L10", from_bus=5, to_bus=6, x_pu=1, rating_mva=1, forced_outage_rate=0), network="ac"
        )
    with pytest.raises(rt.InputError, match="column vmin_pu: it exceeds vmax_pu"):
        rbts.replace(buses=rbts.buses.assign(vmin_pu=1.1))
