import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from judges import mesh, plant, within

import reltoolkit as rt

INDICES = ["LOLE", "EENS", "LOLF"]


def test_derated_states_and_load_steps(plant_truth):
    result = rt.assess(plant(), "monte-carlo", cv=0.003, rng=1)
    for name in INDICES:
        assert within(result[name], plant_truth[name])


@pytest.mark.parametrize("network", ["copperplate", "transport", "dc"])
def test_buses_and_shares_agree_with_enumeration(network):
    sampled, listed = (
        rt.assess(mesh(), m, network=network, samples=3e6, rng=1) for m in ("monte-carlo", "enumeration")
    )
    for name in ("LOLE", "EENS"):
        assert (abs(sampled.by_bus[name] - listed.by_bus[name]) <= 4 * sampled.by_bus[f"{name}_std_error"]).all()
    assert abs(sampled.by_bus.loc["south", "LOLF"] / listed.by_bus.loc["south", "LOLF"] - 1) < 0.05
    assert ((sampled.ranking["share"] - listed.ranking["share"]).abs() / sampled.ranking["std_error"] < 4).all()
    assert sampled.by_bus["EENS"].sum() == pytest.approx(sampled["EENS"].value)


def test_the_error_bars_match_the_spread_between_runs():
    system = mesh()
    runs = [rt.assess(system, "monte-carlo", samples=20_000, rng=seed, threads=1) for seed in range(300)]
    pairs = {name: [(run[name].value, run[name].std_error) for run in runs] for name in [*INDICES, "LOLD"]}
    pairs["share"] = [run.ranking.loc["SP"].to_numpy() for run in runs]
    pairs["bus"] = [run.by_bus.loc["spur", ["LOLD", "LOLD_std_error"]].to_numpy() for run in runs]
    for name, pair in pairs.items():
        value, error = np.array(pair).T
        assert value.std() / error.mean() == pytest.approx(1, abs=4 / np.sqrt(2 * 300)), name


@pytest.mark.parametrize("options", [{"cv": 0.01, "load": "peak"}, {"samples": 1_000_001}])
def test_one_seed_gives_one_result_on_any_number_of_threads(rts79, options):
    one, *others = (rt.assess(rts79, "monte-carlo", rng=7, threads=threads, **options) for threads in (1, 2, 5))
    for other in others:
        assert (other.samples, other.evaluations) == (one.samples, one.evaluations)
        pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), check_exact=True)
        for table in one.tables:
            pd.testing.assert_frame_equal(one.table(table), other.table(table), check_exact=True)
    assert rt.assess(rts79, "monte-carlo", rng=8, **options)["EPNS"].value != one["EPNS"].value


@pytest.mark.parametrize("rng", [None, np.random.default_rng(3), np.random.SeedSequence(3)])
def test_a_result_names_the_seed_that_repeats_it(rbts, rng):
    first = rt.assess(rbts, "monte-carlo", load="peak", samples=50_000, rng=rng)
    assert rt.assess(rbts, "monte-carlo", load="peak", samples=50_000, rng=first.seed)["EPNS"] == first["EPNS"]


def test_stopping_rules(rbts):
    exactly = rt.assess(rbts, "monte-carlo", load="peak", samples=12_345, rng=1)
    assert (exactly.samples, exactly.converged) == (12_345, True)
    precise = rt.assess(rbts, "monte-carlo", load="peak", cv=0.02, rng=1)
    assert 0.015 < max(precise["LOLP"].cv, precise["EPNS"].cv) <= 0.02
    assert precise.history.index[-1] == precise.samples
    assert precise.history["LOLP"].iloc[-1] == precise["LOLP"].value
    capped = rt.assess(rbts, "monte-carlo", load="peak", cv=0.001, samples=10_000, rng=1)
    assert (capped.samples, capped.converged) == (10_000, False)
    assert "cap" in capped.notes[0]


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_keeps_what_was_gathered(rbts, threads):
    class Impatient:
        calls = 0

        def curtailment(self, states):
            self.calls += 1
            if self.calls == 15:
                raise KeyboardInterrupt
            return np.maximum(states.bus_load_mw.sum(axis=1) - states.bus_capacity_mw.sum(axis=1), 0)

    result = rt.assess(
        rbts, "monte-carlo", network=Impatient(), load="peak", cv=1e-4, rng=1, threads=threads, store=False
    )
    whole = rt.assess(rbts, "monte-carlo", network="copperplate", load="peak", samples=result.samples, rng=1)
    assert not result.converged
    assert "interrupted" in result.notes[0]
    assert result["EPNS"].value == pytest.approx(whole["EPNS"].value)


def test_the_progress_bar_goes_to_standard_error(rbts, capsys):
    rt.assess(rbts, "monte-carlo", samples=50_000, progress=True)
    shown = capsys.readouterr()
    assert ("samples" in shown.err, shown.out) == (True, "")
    rt.assess(rbts, "monte-carlo", samples=50_000)
    assert capsys.readouterr().err == ""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
def test_memory_is_flat_from_a_million_to_a_hundred_million_samples():
    script = """
import re, reltoolkit as rt
peaks = []
for samples in (1e6, 1e8):
    rt.assess(rt.load_system("rts79"), "monte-carlo", load="peak", samples=samples, threads=1, rng=1)
    peaks.append(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read()).group(1)) / 1024)
print(peaks)
"""
    small, large = json.loads(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout)
    assert large - small < 32  # MB: the state store fills to its bound. One byte a sample would be 100.


def two_units(unavailability, load):
    units = {
        "name": ["firm", "G"],
        "capacity_mw": [50, 30],
        "forced_outage_rate": [0, unavailability],
        "mttr_h": [None, 10],
    }
    return rt.System(pd.DataFrame(units), load=[load] * 10)


@pytest.mark.parametrize("method", ["exact", "enumeration", "monte-carlo"])
def test_a_unit_that_never_fails(method):
    result = rt.assess(two_units(0.2, 60), method, rng=1)
    assert within(result["EPNS"], 0.2 * 10)
    assert within(result["LOLD"], 10)


@pytest.mark.parametrize("method", ["exact", "enumeration", "monte-carlo", "cumulants"])
def test_a_system_that_always_sheds(method):
    result = rt.assess(two_units(1.0, 70), method, rng=1)
    assert (result["LOLP"].value, result["EPNS"].value, result.converged) == (1, pytest.approx(20), True)
    if method != "cumulants":
        result = rt.assess(two_units(0.2, 100), method, rng=1)
        assert result["LOLP"].value == pytest.approx(1)
        assert result["LOLF"].value == 0
        assert "undefined" in repr(result)


def test_a_system_that_never_sheds():
    for method in ("exact", "enumeration"):
        assert rt.assess(two_units(0.2, 50), method)["LOLP"] == rt.Estimate(0, 0, "probability", "exact")
    result = rt.assess(two_units(0.2, 50), "monte-carlo", cv=0.01, samples=100_000)
    assert not result.converged
    assert result["LOLP"].confidence_interval() == (0, pytest.approx(1 - 0.05 ** (1 / 100_000), rel=1e-4))
    assert "< 3e-05" in repr(result)
    assert json.loads(result.to_json())["indices"]["LOLP"]["upper"] == result["LOLP"].upper


def test_without_rates_there_is_no_frequency_and_a_reason():
    result = rt.assess(rt.load_system("rts79-derated"), "monte-carlo", samples=10_000, load="peak")
    with pytest.raises(KeyError, match="G22"):
        result["LOLF"]
