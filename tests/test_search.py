"""Population search, pruning, the two stores and the classifiers."""

import numpy as np
import pandas as pd
import pytest
from judges import mesh, plant, within
from sklearn.dummy import DummyClassifier
from sklearn.tree import DecisionTreeClassifier

import reltoolkit as rt
from reltoolkit.evaluators.key_index import STORES
from reltoolkit.reproduce import liu
from reltoolkit.teaching import plots

SEARCHES = ["search-ga", "search-pso", "search-acs", "search-ais"]
PRUNINGS = [rt.IsspGa, rt.IsspPso, rt.IsspPbil, rt.IsspEda]
INDICES = ["LOLE", "EENS", "LOLF"]


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("name", ["rts79", "rts79-wind"])
def test_a_search_comes_close_from_below(method, name):
    week = rt.load_system(name).between(8400, 8568)
    exact, result = rt.assess(week, "exact"), rt.assess(week, method, network="copperplate", rng=1)
    assert 0.999 * exact["LOLE"].value < result["LOLE"].value < exact["LOLE"].value
    assert 0.995 * exact["EENS"].value < result["EENS"].value < exact["EENS"].value
    assert result["LOLF"].value == pytest.approx(exact["LOLF"].value, rel=0.005)
    assert (result["LOLE"].kind, "≥" in str(result["EENS"])) == ("lower bound", True)
    assert result.table("generations")["probability"].is_monotonic_increasing
    assert result.table("generations")["efficiency"].mean() > 0.5


@pytest.mark.parametrize("method", SEARCHES)
def test_a_search_of_a_small_system_equals_the_markov_chain(method, plant_truth, mesh_truth):
    for system, truth in ((plant(), plant_truth), (mesh(), mesh_truth)):
        result = rt.assess(system, method, rng=1)
        for index in INDICES:
            assert truth[index] * 0.9999 < result[index].value <= truth[index] * (1 + 1e-7), index


def test_a_search_that_finds_little_of_the_risk_has_not_converged(rbts):
    rts96 = rt.load_system("rts96")
    result = rt.assess(rts96, rt.SearchGa(generations=10), load="peak", rng=1)
    assert 0 < result["LOLP"].value < 0.5 * rt.assess(rts96, "exact", load="peak")["LOLP"].value
    assert not result.converged
    assert "too low" in result.notes[0]
    assert rt.assess(rbts, "search-ga", load="peak", rng=1).converged


def test_the_top_state_by_hand(rbts):
    top = rt.assess(rbts, "search-ga", network="copperplate", load="peak", rng=1).table("top_states").iloc[0]
    all_up = (1 - rbts.units["forced_outage_rate"]).prod()
    assert top["probability"] == pytest.approx(all_up * 2 * 0.03 / 0.97 * 4 * 0.015 / 0.985)
    assert top["curtailment_mw"] == 5


@pytest.mark.parametrize("kind", PRUNINGS)
def test_pruning_is_unbiased(kind, plant_truth, mesh_truth):
    for system, truth in ((plant(), plant_truth), (mesh(), mesh_truth)):
        one, two = (rt.assess(system, kind(population=20, generations=5), cv=0.005, rng=1, threads=t) for t in (1, 2))
        assert one.diagnostics == two.diagnostics
        assert all(within(one[index], truth[index]) for index in INDICES)


def test_the_pruned_probability_counts_each_state_once():
    result, lolp = (
        rt.assess(mesh(), "issp-eda", load="peak", samples=1000, rng=1),
        rt.assess(mesh(), "enumeration", load="peak"),
    )
    assert 0 <= 1 - lolp["LOLP"].value - result.diagnostics["pruned_probability"] < 1e-3
    assert result.diagnostics["T"] == pytest.approx(1000 / lolp["LOLP"].value, rel=0.15)
    assert 1000 - 2**7 <= result.diagnostics["D"] < result.diagnostics["S"] == 1000


def test_the_improved_eda_needs_thirteen_times_fewer_samples(rts79):
    result = rt.assess(rts79, "issp-eda", load="peak", samples=100_000, rng=1)
    assert within(result["LOLP"], 0.084646)
    assert 13 * result["LOLP"].std_error ** 2 * result.samples < 0.084646 * (1 - 0.084646)
    assert plots.population(result).lines[0].get_ydata()[-1] == pytest.approx(result.diagnostics["pruned_probability"])


def test_pruning_a_system_that_never_sheds_ends():
    units = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 50, "forced_outage_rate": [0, 0.1], "mttr_h": 5})
    assert rt.assess(rt.System(units, load=[40]), "issp-eda", samples=500)["LOLP"].kind == "unobserved"


def test_pruning_refuses_a_study_without_one_hardest_hour():
    loads = pd.DataFrame({"east": [30, 10], "south": [20, 55], "spur": [15, 5]})
    with pytest.raises(rt.InputError, match="Use 'cross-entropy'"):
        rt.assess(mesh().replace(load=loads), "issp-ga")


@pytest.mark.parametrize("kind", STORES.values())
def test_a_store_numbers_keys_as_a_dict_does(kind):
    rng, index, expected = np.random.default_rng(0), kind(5000, 2), {}
    for _ in range(3):
        keys = rng.integers(30, size=(500, 2)).astype(np.uint64)
        order = (keys.sum(axis=1) * 2).astype(np.int64)
        assert index.find(keys, order).tolist() == [expected.get(tuple(key), -1) for key in keys]
        assert index.number(keys, order)[0].tolist() == [expected.setdefault(tuple(key), len(expected)) for key in keys]


def test_the_linked_list_gives_the_hash_tables_result(rts79):
    one, other = (rt.assess(rts79, "issp-eda", load="peak", samples=3000, rng=1, store=store) for store in STORES)
    assert (one["EPNS"], one.diagnostics) == (other["EPNS"], other.diagnostics)


def test_the_svm_is_accurate_on_states_that_it_has_not_seen(rts79):
    result = rt.assess(rts79, rt.Svm(test_samples=10_000), load="peak", samples=50_000, rng=1)
    assert len(result.table("training")) == 1000
    assert (result.table("confusion_all")["accuracy"] >= [0.995, 0.99]).all()
    assert 0 < result.table("confusion").iloc[:, :2].to_numpy().sum() < 10_000
    assert within(result["EPNS"], 14.7016)
    assert result.evaluations < 11_000 + 0.15 * 50_000
    assert len(plots.decision_boundary(result).collections) == 3


def test_the_svm_learns_a_line_outage(rbts):
    result = rt.assess(rbts, rt.Svm(corrected=False), load="peak", samples=1e6, rng=1)
    assert result["LOLP"].kind == "approximation"
    assert within(result["LOLP"], 0.00976131)  # Generation alone gives 0.00834.


@pytest.mark.parametrize(
    "classifier",
    [DummyClassifier(strategy="constant", constant=c) for c in (0, 1)] + [DecisionTreeClassifier(max_depth=1)],
)
def test_the_correction_mends_any_classifier(classifier, mesh_truth):
    raw, corrected = (
        rt.assess(mesh(), rt.Svm(classifier=classifier, corrected=c), samples=400_000, rng=1) for c in (False, True)
    )
    assert raw["LOLE"].value != pytest.approx(mesh_truth["LOLE"], rel=0.1)
    assert all(within(corrected[index], mesh_truth[index]) for index in INDICES)
    listed = rt.assess(mesh(), "enumeration").by_bus
    assert (abs(corrected.by_bus["EENS"] - listed["EENS"]) < 4 * corrected.by_bus["EENS_std_error"]).all()


@pytest.mark.parametrize("kind", [rt.SomA, rt.SomB])
def test_the_maps_at_the_papers_settings(kind, rts79):
    result = rt.assess(rts79, kind(as_printed=True), load="peak", samples=20_000, rng=1)
    assert result["LOLP"].kind == "approximation"
    assert "by_bus" not in result.tables
    assert (result.table("confusion_all")["accuracy"] > [0.95, 0.8]).all()
    assert result.table("map")["hits"].sum() == kind().patterns
    assert plots.som_map(result).images[0].get_array().shape == (kind().size, kind().size)


@pytest.mark.parametrize("kind", [rt.SomA, rt.SomB])
def test_the_maps_with_hourly_load_and_branches(kind, mesh_truth):
    method = kind(patterns=2000, size=15, steps=(500, 5000), branches=True, corrected=True)
    result = rt.assess(mesh(), method, samples=300_000, rng=1)
    assert all(within(result[index], mesh_truth[index]) for index in INDICES)
    assert result.table("confusion_all")["accuracy"].sum() > 1.25  # Any blind guess gives 1.


@pytest.mark.parametrize("kind", [rt.SomA, rt.SomB])
def test_the_maps_find_most_failures_with_branches(kind):
    method = kind(patterns=2000, size=15, steps=(500, 5000), branches=True, corrected=True)
    assert rt.assess(mesh(), method, samples=1000, rng=1).table("confusion_all")["accuracy"].min() > 0.5


@pytest.mark.parametrize(("kind", "printed"), [(rt.SomA, [0.9938, 0.9682]), (rt.SomB, [0.9987, 0.9592])])
def test_the_maps_reach_the_papers_accuracy(kind, printed, rts79):
    system = rts79.scaled(failure_rates={"branches": 0})
    result = rt.assess(system, kind(test_samples=10_000, corrected=True), network="ac", load="peak", samples=10, rng=1)
    assert (result.table("confusion_all")["accuracy"] >= printed).all()


@pytest.mark.parametrize("method", [rt.SomA(), rt.SomB(size=15, steps=(500, 5000))], ids=lambda method: method.name)
@pytest.mark.parametrize(("name", "lole"), [("rts79", 10.5), ("rbts", 10.9)])  # On RBTS one line causes most of it.
def test_the_maps_hold_where_failures_are_rare(method, name, lole):
    result = rt.assess(rt.load_system(name), method, samples=400_000, rng=1)
    assert within(result["LOLE"], lole)
    assert not result.table("bias")["biased"].any()


class Alarmist(DummyClassifier):
    """Right by the spare capacity, but for false alarms in one state of 500."""

    def predict(self, features):
        by_chance = np.round(features[:, 1] * 1e6) % 500 == 0
        return (features[:, 0] < 0) | by_chance


@pytest.mark.parametrize(
    ("name", "lole", "method"),
    [
        ("rts79", 10.5, rt.Svm(classifier=Alarmist(), corrected=False)),
        ("rbts", 10.9, rt.Svm(classifier=DecisionTreeClassifier(max_depth=1), corrected=False)),
        ("rts79", 10.5, rt.Svm(classifier=DummyClassifier(strategy="constant", constant=0), corrected=False)),
        ("rbts", 10.9, rt.SomA(as_printed=True)),
    ],
    ids=["false alarms", "blind to a line", "sees nothing", "as printed"],
)
def test_an_uncorrected_classifier_says_how_large_its_bias_is(name, lole, method):
    result = rt.assess(rt.load_system(name), method, samples=300_000, rng=1)
    bias = result.table("bias").loc["LOLE"]
    assert bias["biased"]
    assert abs(bias["ratio"] - result["LOLE"].value / lole) < 4 * bias["ratio_std_error"]
    assert abs(bias["test"] - lole) < 4 * bias["test_std_error"] < 0.4 * lole
    (note,) = (note for note in result.notes if note.startswith("The classifier is biased"))
    assert str(rt.Estimate(bias["ratio"], bias["ratio_std_error"], "for LOLP and LOLE")) in note


def test_a_test_that_is_too_small_says_that_the_bias_is_unknown(rbts):
    result = rt.assess(rbts, rt.Svm(training_samples=50, corrected=False, test_samples=1), samples=1000, rng=1)
    assert result.notes[1].startswith("The bias is unknown")


def test_the_rerun_of_liu_tells_identical_units_apart():
    units = pd.DataFrame({"name": ["G"], "count": 3, "capacity_mw": 50, "forced_outage_rate": 0.1})
    system = rt.System(units, load=[100])
    apart, merged = (rt.assess(system, method, samples=200, rng=1).diagnostics for method in (liu._Eda(), rt.IsspEda()))
    assert (apart["pruned_states"], merged["pruned_states"]) == (4, 2)  # None is out, or one of the three.
    assert apart["pruned_probability"] == pytest.approx(0.9**3 + 3 * 0.1 * 0.9**2)
