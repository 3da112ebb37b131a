import math

import numpy as np
import pandas as pd
import pytest
from judges import copper_chain, mesh, network_chain, plant, within
from scipy import stats
from scipy.linalg import expm
from test_reference import to_the_digits

import reltoolkit as rt

INDICES = ["LOLE", "EENS", "LOLF"]
REFERENCE = {
    "rbts": ["5.67538e-5", "1.12066e-3", "1.18810e-4"],
    "rbts-reinforced": ["1.53836e-6", "1.63516e-5", "4.67420e-6"],
    "rts79": ["2.771e-6", "2.559e-4", "8.409e-6"],
}


def transient(chain, hours, down):
    """The indices of a chain with one load level, by the exponential of its whole generator."""
    n, position = len(chain.states), {state: i for i, state in enumerate(chain.states)}
    rates = np.zeros((n, n))
    for i, state in enumerate(chain.states):
        for c, k in enumerate(state):
            if k:
                j, (p, repair) = position[(*state[:c], 0, *state[c + 1 :])], chain.levels[c][k]
                rates[i, j], rates[j, i] = repair, repair * p / chain.levels[c][0][0]
    generator = np.block([[rates - np.diag(rates.sum(axis=1)), np.eye(n)], [np.zeros((n, 2 * n))]])
    time_in = expm(generator * hours)[position[tuple(int(name in down) for name in chain.names)], n:]
    shed = chain.shed[:, 0]
    lost = shed > 1e-6
    return {"LOLE": time_in @ lost, "EENS": time_in @ shed, "LOLF": (time_in * ~lost) @ rates @ lost}


def test_exact_on_rts79(rts79):
    result = rt.assess(rts79, "exact", lead_time=1)
    assert [result["LOLE"].value, result["EENS"].value] == [to_the_digits("2.74693e-6"), to_the_digits("2.55165e-4")]
    assert result["LOLE"].unit == "h/1 h"
    assert result.by_bus["EENS"].sum() == pytest.approx(result["EENS"].value)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_by_enumeration_and_by_tssis(name):
    system = rt.load_system(name)
    listed = rt.assess(system, rt.Enumeration(order=4 if name == "rts79" else 6), network="dc", lead_time=1)
    sampled = rt.assess(system, "tssis", network="dc", load="peak", lead_time=1.0, cv=0.003, rng=1)
    assert sampled.converged
    for index, printed in zip(INDICES, REFERENCE[name], strict=True):
        assert listed[index].value == to_the_digits(printed)
        assert within(sampled[index], float(printed))


def test_tssis_sees_the_one_percent_that_the_network_adds(rts79):
    result = rt.assess(rts79, "tssis", lead_time=1, cv=0.0012, rng=1)
    assert within(result["LOLE"], 2.771e-6)
    assert not within(result["LOLE"], 2.74693e-6)


@pytest.mark.parametrize(("hours", "down"), [(0.5, []), (6, ["A"]), (200, ["D", "C"])])
@pytest.mark.parametrize("method", ["exact", "enumeration", "state-transition", "tssis"])
def test_equals_the_transient_markov_chain(method, hours, down):
    system = plant().replace(load=[101])
    truth = transient(copper_chain(system), hours, down)
    result = rt.assess(system, method, lead_time=hours, down=down, cv=0.01, rng=1)
    for index in INDICES:
        assert within(result[index], truth[index], 1e-8 * truth[index]), index


@pytest.fixture(scope="module")
def weak_mesh():
    """With NS out at the start, its repair is what sheds load."""
    system = mesh().between(3, 4)
    system = system.replace(branches=system.branches.assign(rating_mva=[150, 20, 150, 30]))
    return system, transient(network_chain(system), 3, ["NS"])


@pytest.mark.parametrize(
    "method", ["enumeration", "state-transition", *(rt.Tssis(cost=c) for c in ["energy", "duration", "outages"])]
)
def test_on_a_network_where_a_repair_sheds_load(method, weak_mesh):
    system, truth = weak_mesh
    result = rt.assess(system, method, lead_time=3, down=["NS"], cv=0.005, rng=1)
    for index in INDICES:
        assert within(result[index], truth[index], 1e-7 * truth[index]), index


@pytest.mark.parametrize("method", [rt.Tssis(load_std=0.1), rt.StateTransition(load_std=0.1)])
def test_gaussian_bus_loads(method):
    units = pd.DataFrame(
        {"name": ["A", "B"], "bus": 1, "capacity_mw": [130, 30], "mttf_h": [np.inf, 100], "mttr_h": 10}
    )
    system = rt.System(units, pd.DataFrame({"bus": [1, 2], "peak_load_mw": [70, 50]}))
    load, hours_down = stats.norm(120, 0.1 * np.hypot(70, 50)), (2 - (1 - np.exp(-0.22)) / 0.11) / 11
    result = rt.assess(system, method, lead_time=2, cv=0.01, rng=1)
    assert within(result["LOLE"], hours_down * load.sf(130) + (2 - hours_down) * load.sf(160))


def test_bad_weather_scales_failure_rates_and_keeps_repairs(rbts):
    storm = rbts.scaled(failure_rates={"branches": 20, "L9": 50})
    ratio = storm.components.iloc[:, 2:] / rbts.components.iloc[:, 2:]
    assert ratio["failure_rate_per_yr"].round(9).tolist() == [1] * 11 + [20] * 8 + [50]
    assert ratio["repair_rate_per_yr"].tolist() == pytest.approx([1] * 20)
    assert rt.assess(storm, "tssis", lead_time=1, rng=1)["LOLF"].value == pytest.approx(50 / 8760, rel=0.1)
    derated = plant().scaled(failure_rates=3).units.set_index("name").loc["D"]
    assert derated["derated_probability"] == pytest.approx(0.3 / (0.86 + 0.3 + 0.12))


def test_the_printed_algorithm_drops_outages_and_says_so(rts79):
    result = rt.assess(rts79, rt.Tssis(defensive=0, passes=1), lead_time=1, samples=10_000, rng=1)
    assert (result.table("distortion")["stage 2"] == 0).any()
    assert "cannot be trusted" in result.notes[0]


def test_tssis_stops_where_no_failure_can_be_reached():
    units = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 50, "forced_outage_rate": [0, 0.1], "mttr_h": 5})
    for method in (rt.Tssis(), rt.Tssis(defensive=0)):
        with pytest.raises(rt.InputError, match="reached no loss of load"):
            rt.assess(rt.System(units, load=[40]), method, lead_time=1)


def test_tssis_reaches_a_failure_that_takes_many_outages():
    system = rt.load_system("rts96")
    result = rt.assess(system, "tssis", network="copperplate", lead_time=1, cv=0.03, rng=1)
    assert within(result["EENS"], rt.assess(system, "exact", lead_time=1)["EENS"].value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "tssis"}, "needs a lead_time"),
        ({"method": "monte-carlo", "lead_time": 1}, "Use 'failure-modes', 'tssis'"),
        ({"lead_time": 0}, "lead_time must be"),
        ({"lead_time": 1, "load": "hourly"}, "constant load"),
        ({"down": ["G1"]}, "down needs a lead_time"),
        ({"lead_time": 1, "down": ["G99"]}, "down: 'G99'"),
    ],
)
def test_combinations_without_meaning(rbts, options, message):
    with pytest.raises(rt.InputError, match=message):
        rt.assess(rbts, **options)


def test_an_outage_that_sheds_load_only_above_the_mean():
    """Either circuit to bus 0 alone carries 104 MW, of a load of 100 ± 5 MW. The 80 other lines never matter."""
    ends = [0, 0, *np.repeat(np.arange(1, 21), 4)]
    lines = {"name": [f"L{k}" for k in range(82)], "from_bus": 21, "to_bus": ends, "x_pu": 0.1, "rating_mva": 104}
    system = rt.System(
        pd.DataFrame({"name": ["G"], "bus": 21, "capacity_mw": 999, "forced_outage_rate": 0}),
        pd.DataFrame({"bus": range(22), "peak_load_mw": [100] + [1] * 21}),
        pd.DataFrame(lines).assign(mttf_h=10_000, mttr_h=1000),
    )
    result = rt.assess(system, rt.Tssis(load_std=0.05), lead_time=1, samples=20_000, rng=1)
    above = math.erfc(0.8 / math.sqrt(2)) / 2
    assert result["LOLE"].cv < 0.05
    assert within(result["LOLE"], above * 2 * 1e-4 / 2)
