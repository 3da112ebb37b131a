"""The standard test systems against figures that were computed or published independently of this package."""

from decimal import Decimal

import pytest
from judges import within

import reltoolkit as rt


def to_the_digits(printed):
    return pytest.approx(float(printed), abs=0.5 * 10.0 ** Decimal(printed).as_tuple().exponent, rel=0)


def week_51():
    return rt.load_system("rts79").between(50 * 168, 51 * 168)


COPPER_PLATE = [
    ("rbts", "hourly", {"LOLE": "1.091560", "EENS": "9.861351", "LOLF": "0.228207"}),
    ("rts79", "hourly", {"LOLE": "9.394175", "EENS": "1176.298", "LOLF": "2.019675", "LOLE_DAILY": "1.368863"}),
    ("week 51", "hourly", {"LOLE": "1.929049", "EENS": "278.9167", "LOLF": "0.375877"}),
    ("rts79-derated", "hourly", {"LOLE": "5.665943", "EENS": "651"}),
    ("rts96", "hourly", {"LOLE": "0.138914", "EENS": "24.26026", "LOLF": "0.052962"}),
    ("rts79", "peak", {"LOLP": "0.0845781", "EPNS": "14.69368", "LOLF": "19.5124"}),
]


@pytest.mark.parametrize(("name", "load", "expected"), COPPER_PLATE)
def test_exact(name, load, expected):
    result = rt.assess(week_51() if name == "week 51" else rt.load_system(name), "exact", load=load)
    assert {index: result[index].value for index in expected} == {k: to_the_digits(v) for k, v in expected.items()}


@pytest.mark.parametrize(("name", "load", "expected"), COPPER_PLATE)
def test_monte_carlo_on_the_copper_plate(name, load, expected):
    system = week_51() if name == "week 51" else rt.load_system(name)
    result = rt.assess(system, "monte-carlo", network="copperplate", load=load, cv=0.05, rng=1)
    assert result.converged
    for index in expected.keys() - {"LOLE_DAILY"}:
        assert within(result[index], float(expected[index])), index


@pytest.mark.parametrize(
    ("name", "uncertainty", "days"), [("rts79", 0.02, 1.45110), ("rts79", 0.05, 1.91130), ("rts79-derated", 0, 0.88258)]
)
def test_published_daily_peak_lole(name, uncertainty, days):
    # The literature's figures carry its own rounding, so they are compared to one part in 100,000.
    result = rt.assess(rt.load_system(name), rt.Exact(load_uncertainty=uncertainty))
    assert result["LOLE_DAILY"].value == pytest.approx(days, rel=1e-5)


NETWORK_PEAK = [
    ("rbts", "0.00976131", "0.120008", "4.75637e-4"),
    ("rbts-reinforced", "0.00863219", "0.0973214", "3.63267e-4"),
]


@pytest.mark.parametrize(("name", "lolp", "epns", "lolf_per_hour"), NETWORK_PEAK)
def test_all_states_of_rbts(name, lolp, epns, lolf_per_hour):
    result = rt.assess(rt.load_system(name), "enumeration", network="dc", load="peak")
    assert result["LOLP"].kind == "exact"
    assert result["LOLP"].value == to_the_digits(lolp)
    assert result["EPNS"].value == to_the_digits(epns)
    assert result["LOLF"].value / 8736 == to_the_digits(lolf_per_hour)


@pytest.mark.parametrize(("name", "lolp", "epns", "lolf_per_hour"), NETWORK_PEAK)
def test_monte_carlo_on_rbts(name, lolp, epns, lolf_per_hour):
    result = rt.assess(rt.load_system(name), "monte-carlo", network="dc", load="peak", cv=0.005, rng=1)
    assert within(result["LOLP"], float(lolp))
    assert within(result["EPNS"], float(epns))
    assert within(result["LOLF"], float(lolf_per_hour) * 8736)


def test_rbts_with_hourly_load(rbts):
    listed = rt.assess(rbts, "enumeration", network="dc")
    assert listed["LOLE"].value == to_the_digits("11.0857")
    # The reference leaves out 2e-9 of the probability, which can hold that share of the year's energy.
    assert 132.6935 <= listed["EENS"].value <= 132.6945 + 2e-9 * rbts.hourly_load_mw.sum()
    assert listed.by_bus.loc[6, "EENS"] / listed["EENS"].value == to_the_digits("0.92")
    sampled = rt.assess(rbts, "monte-carlo", network="dc", cv=0.01, rng=1)
    assert within(sampled["LOLE"], 11.0857)
    assert within(sampled["EENS"], 132.694)


@pytest.mark.parametrize(
    ("ratings", "load", "cv", "expected"),
    [
        (1.0, "peak", 0.002, {"LOLP": (0.084646, 1e-6), "EPNS": (14.7016, 1e-4)}),
        (0.6, "peak", 0.002, {"LOLP": (0.13822, 0.00016), "EPNS": (22.411, 0.016)}),
        (1.0, "hourly", 0.01, {"LOLE": (10.68, 0.11), "EENS": (1293, 4)}),
    ],
)
def test_monte_carlo_on_rts79(rts79, ratings, load, cv, expected):
    result = rt.assess(rts79.scaled(ratings=ratings), "monte-carlo", network="dc", load=load, cv=cv, rng=1)
    assert result.converged
    for index, reference in expected.items():
        assert result[index].cv <= cv
        assert within(result[index], *reference)


def test_enumeration_brackets_rts79(rts79):
    result = rt.assess(rts79, "enumeration", network="dc", load="peak")
    assert 0.0845 < result["LOLP"].lower < 0.084646 < result["LOLP"].upper < 0.0848
    assert result["EPNS"].lower < 14.7016 < result["EPNS"].upper


@pytest.mark.parametrize(
    ("down", "load", "shed"),
    [
        (["G22", "G23"], 1, 245),
        (["L11"], 1, 0),
        (["L5", "L10"], 1, 136),
        ([f"L{k}" for k in range(1, 39)], 1, 1607),
        ([], 0.35, 0),
    ],
)
def test_single_states(rts79, down, load, shed):
    assert rt.evaluate(rts79.scaled(load=load), down=down, network="dc").curtailment_mw == pytest.approx(shed, abs=1e-6)


def test_size_of_rts96():
    system = rt.load_system("rts96")
    assert (len(system.buses), len(system.branches), len(system.units)) == (73, 120, 96)
    assert (system.installed_mw, system.peak_load_mw) == (10215, 8550)
    assert rt.evaluate(system).curtailment_mw == 0
