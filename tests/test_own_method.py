"""A method of the user's own, against exact answers."""

import numpy as np
import pandas as pd
import pytest
from judges import mesh, plant, seasonal, seasonal_truth, within

import reltoolkit as rt
from reltoolkit.teaching import race


def ratios(out, p, q):
    return np.where(out, p / np.maximum(q, 1e-300), (1 - p) / (1 - q)).prod(axis=1)


class Distorted:
    def __init__(self, factor=2.0):
        self.factor = factor

    def propose(self, space, rng, n):
        q = np.minimum(self.factor * space.probability, 0.8)
        out = rng.random((n, len(q))) < q
        return out, ratios(out, space.probability, q)


class HeavyHours(Distorted):
    def propose(self, space, rng, n):
        out, ratio = super().propose(space, rng, n)
        chance = space.hour_probability * space.load_mw**3
        chance /= chance.sum()
        hour = rng.choice(len(chance), n, p=chance)
        return out, ratio * space.hour_probability[hour] / chance[hour], hour


class Learning:
    """One cross-entropy update, on the states that the study's own network fails."""

    def train(self, space, rng):
        out = rng.random((5000, len(space.names))) < space.probability
        self.q = np.clip(out[space.curtailment(out) > 0].mean(axis=0), space.probability, 0.8)

    def propose(self, space, rng, n):
        out = rng.random((n, len(self.q))) < self.q
        return out, ratios(out, space.probability, self.q)


class Proposing:
    def __init__(self, function):
        self.function = function

    def propose(self, space, rng, n):
        return self.function(space, rng, n)


def natural(space, rng, n):
    return rng.random((n, len(space.names))) < space.probability


@pytest.mark.parametrize(
    "method", [Distorted(1), Distorted(3), HeavyHours(), Learning()], ids=lambda m: type(m).__name__
)
def test_it_agrees_with_the_exact_answer(method, mesh_truth, plant_truth):
    # The plant has a derated state, whose column must be independent of its unit's full outage.
    for system, truth in ((mesh(), mesh_truth), (plant(), plant_truth)):
        result = rt.assess(system, method, cv=0.005, rng=1)
        assert result.converged
        assert not [note for note in result.notes if "ratio" in note]
        assert all(within(result[name], truth[name]) for name in ("LOLE", "EENS", "LOLF"))


def test_it_may_choose_among_the_hours_of_scenarios():
    result, truth = rt.assess(seasonal(), HeavyHours(), cv=0.005, rng=1), seasonal_truth()
    assert all(within(result[name], truth[name]) for name in ("LOLE", "EENS"))


def test_it_gets_the_tables_and_can_be_saved(tmp_path):
    result = rt.assess(mesh(), Distorted(), samples=200_000, rng=1)
    exact = rt.assess(mesh(), "enumeration").by_bus
    assert (abs(result.by_bus["EENS"] - exact["EENS"]) <= 4 * result.by_bus["EENS_std_error"]).all()
    assert {"ranking", "history", "weights"} <= set(result.tables)
    result.save(tmp_path / "own.json")
    saved = rt.load_result(tmp_path / "own.json")
    assert (saved.method, saved.parameters) == ("Distorted", {"factor": 2.0})


def test_it_is_compared_and_raced_with_its_training_counted():
    table = rt.compare(mesh(), ["monte-carlo", Learning()], load="peak", samples=10_000, rng=1)
    assert table["evaluations"].to_dict() == {"monte-carlo": 10_000, "Learning": 15_000}
    assert set(race(mesh(), ["monte-carlo", Distorted()], seconds=0.01).index) == {"monte-carlo", "Distorted"}


def test_a_block_of_dependent_samples_gives_an_honest_error():
    def twice(space, rng, n):
        return np.repeat(natural(space, rng, n // 2), 2, axis=0), 1.0

    pairs = Proposing(twice)
    pairs.block = 2
    lolp = rt.assess(mesh(), pairs, load="peak", samples=100_000, rng=1)["LOLP"]
    assert lolp.std_error == pytest.approx(np.sqrt(lolp.value * (1 - lolp.value) / 50_000), rel=1e-3)


def doubled(space, rng, n):
    return rng.random((n, len(space.names))) < 2 * space.probability


def upside_down(space, rng, n):
    out = doubled(space, rng, n)
    return out, 1 / ratios(out, space.probability, 2 * space.probability)


def forgotten(space, rng, n):
    return doubled(space, rng, n), np.ones(n)


def identical_units():
    units = pd.DataFrame({"name": list("ABCDEF"), "capacity_mw": 20, "forced_outage_rate": 0.05})
    return rt.System(units, load=[95] * 6 + [70] * 10 + [50] * 8)


SLIPS = {
    "upside down": upside_down,
    "forgotten": forgotten,
    "always the peak": lambda space, rng, n: (natural(space, rng, n), 1, np.argmax(space.load_mw)),
    "one random number a state": lambda space, rng, n: (rng.random((n, 1)) < space.probability, 1),
    "a third": lambda space, rng, n: (natural(space, rng, n), 1 / 3),
    "normalised": lambda space, rng, n: (natural(space, rng, n), 1 / n),
}


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize("system", [mesh(), identical_units()], ids=["mesh", "identical units"])
def test_wrong_ratios_are_called_unsound(system, slip):
    result = rt.assess(system, Proposing(SLIPS[slip]), samples=200_000, rng=1)
    assert not result.converged
    assert "unsound" in result.notes[0]
    assert "unsound" in str(result["LOLP"])
    assert set(result.to_frame()["kind"]) == {"unsound"}


def test_wrong_ratios_of_branches_alone_are_found_too():
    def branches_doubled(space, rng, n):
        return rng.random((n, len(space.names))) < space.probability * np.where(space.lost_mw, 1, 2), 1

    assert "unsound" in rt.assess(mesh(), Proposing(branches_doubled), samples=100_000, rng=1).notes[0]


def test_no_study_takes_an_unsound_method_for_a_sound_one():
    methods, options = [Proposing(forgotten), "monte-carlo"], {"load": "peak", "rng": 1}
    table = rt.compare(mesh(), methods, samples=50_000, **options)
    assert table["kind"].tolist() == ["unsound", "sampled"]
    np.testing.assert_array_equal(table["LOLP_gain"], [np.nan, 1])
    assert np.isnan(race(mesh(), methods, seconds=0.1, cv=0.001, **options).loc["Proposing", "seconds_to_cv"])
    with pytest.raises(rt.InputError, match="unsound"):
        rt.capacity_credit(mesh(), "G1", method=methods[0], samples=50_000, **options)


def test_a_right_method_is_never_called_unsound(rts79):
    for seed in range(20):
        for factor in (1, 2, 3):
            assert rt.assess(rts79, Distorted(factor), load="peak", samples=3000, rng=seed)["LOLP"].kind == "sampled"


def test_identical_units_may_be_drawn_as_a_count():
    counting = Proposing(lambda space, rng, n: (np.arange(6) < rng.binomial(6, 0.05, n)[:, None], 1))
    result = rt.assess(identical_units(), counting, cv=0.02, rng=1)
    assert result.converged
    assert within(result["LOLP"], rt.assess(identical_units(), "exact")["LOLP"].value)
    assert "ranking is wrong" in result.notes[0]


def test_random_numbers_from_elsewhere_are_noticed():
    with pytest.raises(rt.InputError, match="the same states in every batch"):
        rt.assess(mesh(), Proposing(lambda space, _, n: (natural(space, np.random.default_rng(0), n), 1)))
    own = np.random.default_rng(0)
    result = rt.assess(mesh(), Proposing(lambda space, _, n: (natural(space, own, n), 1)), samples=50_000)
    assert "seed will not repeat" in result.notes[0]


def test_pruning_is_right_and_says_what_it_assumes(mesh_truth):
    def something_out(space, rng, n):
        out = natural(space, rng, 50 * n)
        return out[out.any(axis=1)][:n], 1 - np.prod(1 - space.probability)

    result = rt.assess(mesh(), Proposing(something_out), samples=50_000, rng=1)
    assert result.converged
    assert within(result["EENS"], mesh_truth["EENS"])
    assert "too low if any of those lose load" in result.notes[0]


def test_an_outage_that_is_never_proposed_is_named():
    def units_only(space, rng, n):
        return natural(space, rng, n) & (space.lost_mw > 0), 1.0

    for network, named in (("dc", True), ("copperplate", False)):
        notes = rt.assess(mesh(), Proposing(units_only), network=network, samples=20_000, rng=1).notes
        assert any("No proposed state has" in note for note in notes) == named


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda *a: None, r"must return \(states, ratios\)"),
        (natural, r"must return \(states, ratios\)"),
        (lambda *a: (natural(*a).T, 1), "one row a state"),
        (lambda *a: (natural(*a)[1:], 1), "asked for 200 states, and gave 199"),
        (lambda *a: (natural(*a) + 0.5, 1), "True for what is out"),
        (lambda *a: (natural(*a), natural(*a)), "Give one for each state"),
        (lambda *a: (natural(*a), np.nan), "negative, infinite or NaN"),
        (lambda *a: (natural(*a), -1), "negative, infinite or NaN"),
        (lambda *a: (natural(*a), "one"), "array of numbers"),
        (lambda *a: (natural(*a), 1, 0.5), "integers from 0 to"),
        (lambda *a: (natural(*a), 1, -1), "integers from 0 to"),
    ],
)
def test_a_bad_proposal_is_explained(function, message):
    with pytest.raises(rt.InputError, match=message):
        rt.assess(mesh(), Proposing(function), samples=100)


def test_what_it_cannot_model_is_refused(rbts):
    with pytest.raises(rt.InputError, match="takes no lead_time"):
        rt.assess(rbts, Distorted(), lead_time=1)
    with pytest.raises(rt.InputError, match="storage"):
        rt.assess(rbts.with_storage("B", bus=3, power_mw=5, energy_mwh=10), Distorted())
    with pytest.raises(rt.InputError, match=r"write Distorted\(\)"):
        rt.assess(rbts, Distorted)
    with pytest.raises(rt.InputError, match="propose"):
        rt.assess(rbts, natural)


def test_the_space_describes_the_system_and_cannot_be_changed(rbts):
    def look(space, rng, n):
        assert space.names == tuple(rbts.components.index)
        out = np.isin(space.names, ["G1", "G2"])[None]
        assert space.spare_mw(out) == pytest.approx(240 - 80 - 185)
        assert space.curtailment(out) == pytest.approx(25)
        space.probability *= 2

    with pytest.raises(ValueError, match="read-only"):
        rt.assess(rbts, Proposing(look))
