import numpy as np
import pandas as pd
import pytest
from judges import mesh, plant, seasonal, within

import reltoolkit as rt
from reltoolkit.teaching import plots

INDICES = ["LOLE", "EENS", "LOLF"]
DESIGNS = [
    rt.Antithetic(),
    rt.Dagger(block=37),
    rt.Stratified(),
    rt.Stratified("order"),
    rt.LatinHypercube(block=50),
    rt.LatinHypercube(block=30, discrete=True),
    rt.Importance({"units": 2.5}),
    rt.CrossEntropy(),
    rt.CrossEntropy(hours="integrated"),
    rt.CrossEntropy(hours="sampled", defensive=0, alpha=0.9),
    rt.CrossEntropyPseudoChronological(),
    rt.Sequential(variates="antithetic", down=rt.Lognormal(0.7)),
    rt.Sequential(variates="latin-hypercube", up=rt.Weibull(2)),
]


@pytest.mark.parametrize("method", DESIGNS, ids=repr)
def test_equals_the_markov_chain(method, plant_truth, mesh_truth):
    for system, truth in ((plant(), plant_truth), (mesh(), mesh_truth)):
        result = rt.assess(system, method, cv=0.01 if method.name == "sequential" else 0.005, rng=1)
        assert result.converged
        for index in INDICES:
            assert within(result[index], truth[index]), (system.name, index)
    listed = rt.assess(mesh(), "enumeration")
    assert (abs(result.by_bus["EENS"] - listed.by_bus["EENS"]) < 4 * result.by_bus["EENS_std_error"]).all()
    assert ((result.ranking["share"] - listed.ranking["share"]).abs() / result.ranking["std_error"] < 4).all()


@pytest.mark.parametrize("method", DESIGNS, ids=repr)
def test_units_that_are_out_never_mostly_and_always(method):
    units = {"name": list("ABCD"), "capacity_mw": [10, 20, 30, 40], "forced_outage_rate": [0, 0.7, 1, 0.1], "mttr_h": 5}
    system = rt.System(pd.DataFrame(units), load=[45, 60, 20])
    one, two = (rt.assess(system, method, samples=60_000, rng=1, threads=threads) for threads in (1, 2))
    assert one["EENS"] == two["EENS"]
    assert within(one["EENS"], rt.assess(system, "exact")["EENS"].value)


def variance(system, method, index="EPNS", samples=200_000, **options):
    result = rt.assess(system, method, samples=samples, rng=1, **options)
    return result[index].std_error ** 2 * result.samples


@pytest.mark.parametrize(
    ("method", "gain"), [("dagger", 1.3), ("latin-hypercube", 1.3), ("importance", 2), ("stratified", 20)]
)
def test_the_variance_falls(rts79, method, gain):
    assert gain * variance(rts79, method, load="peak") < variance(rts79, "monte-carlo", load="peak")


@pytest.mark.parametrize("method", ["antithetic", rt.Sequential(variates="antithetic")])
def test_antithetic_pairs_are_negatively_correlated(method):
    units = pd.DataFrame({"name": ["G"], "capacity_mw": 10, "forced_outage_rate": 0.4, "mttr_h": 2})
    system, plain = rt.System(units, load=[5] * 200), "monte-carlo" if method == "antithetic" else "sequential"
    assert variance(system, method, samples=20_000) < 0.7 * variance(system, plain, samples=20_000)


def test_control_variate(rts79, mesh_truth):
    result = rt.assess(rts79, "control-variate", load="peak", samples=3e6, rng=1)
    assert within(result["LOLP"], 0.084646, 1e-6)
    assert within(result["EPNS"], 14.7016, 1e-4)
    assert 100 * result["EPNS"].std_error ** 2 * result.samples < variance(rts79, "monte-carlo", load="peak")
    result, listed = rt.assess(mesh(), "control-variate", cv=0.005, rng=1), rt.assess(mesh(), "enumeration")
    assert all(within(result[index], mesh_truth[index]) for index in INDICES)
    assert (abs(result.by_bus["EENS"] - listed.by_bus["EENS"]) < 4 * result.by_bus["EENS_std_error"]).all()


def test_control_variate_is_cautious_before_it_has_seen_the_network_fail(rts79):
    result = rt.assess(rts79, "control-variate", load="peak", samples=2000, rng=1)
    assert result["LOLP"].std_error > 0.084646 - 0.0845781
    assert "cautious" in result.notes[0]


def test_cross_entropy_on_rts96():
    system = rt.load_system("rts96")
    exact = rt.assess(system, "exact")
    result = rt.assess(system, "ce-pseudo-chronological", network="copperplate", cv=0.01, rng=1)
    assert all(result[index].cv <= 0.01 for index in ("LOLP", "EPNS", "LOLF", "LOLC"))
    assert all(within(result[index], exact[index].value) for index in INDICES)
    p = exact["LOLP"].value
    assert 1000 * result["LOLP"].std_error ** 2 * result.samples < p * (1 - p)
    assert result.table("levels")["spare_mw"].is_monotonic_decreasing
    assert result.table("distortion").loc["A-G22"].iloc[[0, -1]].tolist() == [0.12, pytest.approx(0.6, abs=0.15)]
    assert result.evaluations > result.samples > result.diagnostics["effective_sample_size"] > 1000


def test_cross_entropy_prices_interruptions_as_sequential_does(rts79):
    ours, theirs = (
        rt.assess(rts79, m, network="copperplate", cv=0.01, rng=1)["LOLC"]
        for m in ("ce-pseudo-chronological", "sequential")
    )
    assert within(ours, theirs.value, theirs.std_error)


def test_cross_entropy_finds_a_rare_cut_of_a_line_and_two_units():
    """Bus 2 fails only with its line and both of its units out, which no product distortion of the rest would draw."""
    units = {"name": ["G", "H"], "bus": [1, 2], "count": [20, 2], "capacity_mw": 50, "forced_outage_rate": [0.02, 0.03]}
    line = {"name": ["L"], "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": 500, "forced_outage_rate": 2e-4}
    system = rt.System(
        pd.DataFrame(units), pd.DataFrame({"bus": [1, 2], "peak_load_mw": [750, 40]}), pd.DataFrame(line)
    )
    listed, result = rt.assess(system, "enumeration"), rt.assess(system, "cross-entropy", cv=0.01, rng=1)
    assert listed["LOLP"].value > 1.3 * rt.assess(system, "exact")["LOLP"].value
    assert within(result["LOLP"], listed["LOLP"].value)
    assert result.samples < 200_000


def test_phi_is_a_labelled_bias_and_its_skipped_loads_still_count(rts79):
    def run(phi):
        return rt.assess(rts79, rt.CrossEntropy(hours="sampled", phi=phi), network="copperplate", samples=2e6, rng=1)

    slight, heavy, exact = run(0.001), run(0.5), rt.assess(rts79, "exact")["LOLP"].value
    assert within(slight["LOLP"], exact)
    assert heavy["LOLP"].value < 0.5 * exact
    assert (heavy["LOLP"].kind, heavy.samples) == ("approximation", 2_000_000)
    assert heavy.evaluations < heavy.samples / 10


def test_bad_weights_are_reported_and_do_not_converge(rts79):
    result = rt.assess(rts79, rt.Importance(12), load="peak", network="copperplate", cv=0.9, samples=5000, rng=1)
    assert not result.converged
    assert any("cannot be trusted" in note for note in result.notes)
    assert result.table("weights")["share"].sum() == pytest.approx(1)
    assert "G22" in rt.assess(rts79, rt.Importance({"G22": 0.01}), samples=1000).notes[0]


def test_a_system_that_never_sheds_gives_cross_entropy_a_bound():
    units = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 50, "forced_outage_rate": [0, 0.1], "mttr_h": 5})
    result = rt.assess(rt.System(units, load=[40, 30]), "cross-entropy", samples=10_000)
    assert (result["LOLP"].kind, result["LOLP"].upper) == ("unobserved", pytest.approx(20 * 3 / 10_000, rel=0.01))


@pytest.mark.parametrize(
    ("system", "options", "chosen"),
    [
        ("rts79", {"network": "copperplate"}, "exact"),
        ("rts79", {"network": "copperplate", "samples": 1000}, "failure-modes"),
        ("rts79", {"load": "peak"}, "monte-carlo"),
        ("rts79", {}, "failure-modes"),
        ("rts79", {"lead_time": 1}, "failure-modes"),
        ("mesh", {}, "enumeration"),
        ("storage", {}, "sequential"),
    ],
)
def test_auto_says_what_it_chose(system, options, chosen):
    own = {"mesh": mesh(), "storage": seasonal().with_storage("S", power_mw=5, energy_mwh=10)}
    system = own[system] if system in own else rt.load_system(system)
    result = rt.assess(system, cv=0.05, rng=1, **options)
    assert result.method == chosen
    assert result.notes[0].startswith(f"'auto' chose '{chosen}': ")
    assert result["EENS"] == rt.assess(system, chosen, cv=0.05, rng=1, **options)["EENS"]


def test_compare(rbts):
    methods = ["enumeration", "monte-carlo", rt.Importance(2), rt.Importance(3), "cross-entropy"]
    table = rt.compare(rbts, methods, load="peak", samples=50_000, rng=1)
    assert list(table.index) == ["enumeration", "monte-carlo", "importance", "importance (2)", "cross-entropy"]
    alone, plain, row = (
        rt.assess(rbts, "cross-entropy", load="peak", samples=50_000, rng=1),
        table.iloc[1],
        table.iloc[-1],
    )
    assert (row["EPNS"], row["evaluations"]) == (alone["EPNS"].value, alone.evaluations)
    ratio = (plain["EPNS_std_error"] / row["EPNS_std_error"]) ** 2
    assert row["EPNS_gain"] == pytest.approx(ratio * plain["seconds"] / row["seconds"])
    assert row["EPNS_evaluation_gain"] == pytest.approx(ratio * 50_000 / alone.evaluations)
    assert np.isnan(table.loc["enumeration", "EPNS_gain"])
    assert len(plots.efficiency(table).patches) == 8
    with pytest.raises(rt.InputError, match="'copperplate' only"):
        rt.compare(rbts, ["monte-carlo", "exact"], samples=1000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: rt.assess(s, "control-variate", network="copperplate"), "use 'exact'"),
        (lambda s: rt.assess(s, rt.Importance(0)), "above 0"),
        (lambda s: rt.assess(s, rt.Importance({"G99": 2})), "distortion: 'G99'"),
        (lambda s: rt.CrossEntropy(rho=1), "rho must be"),
        (lambda s: rt.CrossEntropy(hours="integrated", phi=0.1), "phi"),
        (lambda s: rt.Sequential(variates="dagger"), "variates: 'dagger'"),
    ],
)
def test_bad_parameters(rbts, call, message):
    with pytest.raises(rt.InputError, match=message):
        call(rbts)
