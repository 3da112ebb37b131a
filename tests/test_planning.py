"""Targets and credits, against a listing of all states, hand calculations and independent runs."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from judges import mesh, within
from scipy.optimize import brentq
from scipy.stats import binom

import reltoolkit as rt
from benchmarks import planning
from reltoolkit.studies.crossing import Axis, bracket

FLEET = planning.fleet(48)
QUICK = {"rng": 1, "threads": 1}


def listed(index, firm_mw=0.0, factor=1.0, **sizes):
    """An index of FLEET from all its 256 states, with other `sizes` for some units."""
    units = FLEET.units
    capacity = np.array([sizes.get(name, mw) for name, mw in zip(units["name"], units["capacity_mw"], strict=True)])
    up = np.array(list(itertools.product([0, 1], repeat=len(units))))
    rate = units["forced_outage_rate"].to_numpy()
    chance = np.where(up, 1 - rate, rate).prod(axis=1)
    load = factor * FLEET.hourly_load_mw
    short = np.maximum(load - firm_mw - (up @ capacity)[:, None], 0)
    lolp, eens = chance @ (short > 1e-6), (chance @ short).sum()
    peaks = load.reshape(2, 24).argmax(axis=1) + np.array([0, 24])
    indices = {"LOLE": lolp.sum(), "LOLP": lolp.mean(), "EENS": eens, "EPNS": eens / 48}
    return (indices | {"NEUE": 1e6 * eens / load.sum(), "LOLE_DAILY": lolp[peaks].sum()})[index]


def two_units(load=(150.0,), **columns):
    units = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 100, "forced_outage_rate": 0.1, "mttr_h": 10, **columns})
    return rt.System(units, load=list(load))


def with_firm(system, mw, name="firm", **place):
    return system.with_unit(name, capacity_mw=mw, forced_outage_rate=0, **place)


def with_store(system=FLEET, **columns):
    return system.with_storage("S", **{"power_mw": 20, "energy_mwh": 40, "efficiency": 0.9} | columns)


@pytest.mark.parametrize("index", ["LOLE", "LOLP", "EENS", "EPNS", "NEUE", "LOLE_DAILY"])
@pytest.mark.parametrize("share", [0.2, 3.0])
def test_an_exact_target_is_met_and_a_step_less_is_not(index, share):
    target = share * listed(index)
    added = rt.meet_target(FLEET, index, target)
    assert listed(index, added.value) <= target < listed(index, added.value - 0.01)
    assert (added.value < 0) == (share > 1)
    assert added.risk.value == pytest.approx(listed(index, added.value))
    assert added.reserve_margin == pytest.approx((259 + added.value) / FLEET.peak_load_mw - 1)
    assert (added.kind, added.unit, added.confidence_interval()) == ("exact", "MW", (added.value, added.value))

    carried, peak = rt.meet_target(FLEET, index, target, "load"), FLEET.peak_load_mw
    assert listed(index, factor=carried.value / peak) <= target < listed(index, factor=(carried.value + 0.01) / peak)
    assert carried.change_mw == pytest.approx(carried.value - peak)
    assert carried.reserve_margin == pytest.approx(259 / carried.value - 1)


@pytest.mark.parametrize(("target", "mw"), [(0.001, 150), (0.01, 50), (0.1, 50), (0.19, -50), (0.5, -50)])
def test_the_steps_of_two_units_by_hand(target, mw):
    assert rt.meet_target(two_units(), "LOLP", target).value == mw
    if target not in (0.01, 0.19):  # On a step itself, a sample may fall on either side.
        sampled = rt.meet_target(two_units(), "LOLP", target, method="monte-carlo", samples=20_000, **QUICK)
        assert sampled.value == mw
        assert sampled.confidence_interval() == pytest.approx((mw, mw), abs=0.011)


@pytest.mark.parametrize(("name", "index", "target"), [("rts79", "LOLF", 0.5), ("rts79-wind", "LOLE", 1.0)])
def test_the_answer_can_be_put_back_into_the_system(name, index, target):
    system = rt.load_system(name).with_load_uncertainty(0.03 * (name == "rts79"))
    mw = rt.meet_target(system, index, target).value
    met, short = (rt.assess(with_firm(system, x, bus=1), "exact")[index].value for x in (mw, mw - 0.01))
    assert met <= target < short
    mw = rt.meet_target(system, index, target, "load").value
    met, short = (rt.assess(system.scaled(load=x / system.peak_load_mw), "exact")[index].value for x in (mw, mw + 0.01))
    assert met <= target < short


def test_a_forecast_error_scales_the_load_and_not_the_capacity():
    by_method = rt.meet_target(FLEET, "EENS", 5.0, method=rt.Exact(load_uncertainty=0.05))
    by_system = rt.meet_target(FLEET.with_load_uncertainty(0.05), "EENS", 5.0)
    assert by_method.value == by_system.value > rt.meet_target(FLEET, "EENS", 5.0).value
    assert by_system.reserve_margin == pytest.approx((259 + by_system.value) / FLEET.peak_load_mw - 1)


@pytest.mark.parametrize(
    ("system", "index", "target"),
    [
        (FLEET, "LOLE_DAYS", 0.05),
        (with_store(), "LOLE", 0.2),
        (FLEET.replace(damage=pd.DataFrame({"duration_h": [1, 4], "cost_dollar_per_kw": [3.0, 20.0]})), "LOLC", 2e4),
    ],
    ids=["days", "storage", "cost"],
)
def test_a_sampled_target_holds_in_an_independent_run(system, index, target):
    answer = rt.meet_target(system, index, target, samples=10_000, **QUICK)
    assert answer.risk.value <= target
    more, less = (
        rt.assess(with_firm(system, answer.value + z * answer.std_error), "sequential", samples=100_000, rng=2)[index]
        for z in (4, -4)
    )
    assert more.value < target < less.value
    assert answer.std_error < 0.01 * system.peak_load_mw


def test_a_system_that_shows_no_loss_today_gets_its_surplus():
    system = FLEET.scaled(load=0.25)
    assert rt.assess(system, "sequential", samples=20_000, **QUICK)["LOLE"].value == 0
    answer = rt.meet_target(system, "EENS", 10.0, method="sequential", **QUICK)
    assert within(answer, brentq(lambda mw: listed("EENS", mw, 0.25) - 10, -200, 0))
    lower, upper = answer.confidence_interval()
    assert lower < answer.value < upper < lower + 2
    assert "surplus" in answer.summary()


def test_too_few_failures_give_no_interval_and_a_note():
    answer = rt.meet_target(FLEET, "LOLE", 1e-6, method="monte-carlo", samples=2000, **QUICK)
    assert np.isnan(answer.std_error)
    assert "Raise samples" in answer.notes[0]


def town():
    """A town of 40 MW behind a line that is out 2% of the time, and a city of 60 MW beside a perfect unit."""
    return rt.System(
        pd.DataFrame({"name": ["G"], "bus": "city", "capacity_mw": 150, "forced_outage_rate": 0.0}),
        pd.DataFrame({"bus": ["city", "town"], "peak_load_mw": [60, 40]}),
        pd.DataFrame(
            {"name": ["L"], "from_bus": "city", "to_bus": "town", "x_pu": 0.1, "rating_mva": 100}
            | {"forced_outage_rate": 0.02, "mttr_h": 10}
        ),
    )


def test_where_capacity_goes_on_a_network_by_hand():
    options = {"network": "dc", "method": "enumeration"}
    assert rt.meet_target(town(), "EPNS", 0.2, bus="town", **options).value == 30
    assert rt.meet_target(town(), "EPNS", 0.9, bus="town", **options).value == -5
    spread = rt.meet_target(town(), "EPNS", 0.2, **options)
    assert spread.by_bus.to_dict() == pytest.approx({"city": 45, "town": 30})
    assert rt.meet_target(town(), "EPNS", 0.2, "load", **options).value == 25
    with pytest.raises(rt.InputError, match=r"No capacity at bus city meets it.*still 0\.8 MW"):
        rt.meet_target(town(), "EPNS", 0.2, bus="city", **options)
    with pytest.raises(rt.InputError, match="No load is small enough"):
        rt.meet_target(town(), "LOLP", 0.01, "load", **options)


@pytest.mark.parametrize(("by", "share"), [("capacity", 0.3), ("capacity", 2.0), ("load", 0.5)])
def test_one_aim_serves_every_trial_on_a_network(by, share, mesh_truth):
    question = (mesh(), "EENS", share * mesh_truth["EENS"], by)
    aimed = rt.meet_target(*question, network="dc", **QUICK)
    assert aimed.method == "failure-modes"
    assert within(aimed, rt.meet_target(*question, network="dc", method="enumeration").value)
    assert aimed.std_error < 0.01 * mesh().peak_load_mw


def test_an_aimed_target_follows_the_weather():
    cold = pd.DataFrame({"cold": np.where(np.arange(48) % 24 < 8, 6.0, 1.0)})
    system = FLEET.replace(units=FLEET.units.assign(failure_series="cold"), series=cold)
    aimed = rt.meet_target(system, "LOLF", 0.1, method="failure-modes", samples=40_000, **QUICK)
    assert within(aimed, rt.meet_target(system, "LOLF", 0.1).value)


def test_a_very_strict_target_with_storage_is_left_to_look_back():
    answer = rt.meet_target(with_store(), "EENS", 1e-3, **QUICK)
    assert answer.method == "look-back"
    eens = rt.assess(with_firm(with_store(), answer.value), "look-back", cv=0.03, rng=2)["EENS"]
    assert within(eens, 1e-3, answer.risk.std_error)


def test_the_curve_runs_from_today_through_the_answer_and_survives_pickling():
    answer = pickle.loads(pickle.dumps(rt.meet_target(FLEET, "EENS", 5.0)))
    curve = answer.curve
    assert curve.index[0] < 0 < answer.value < curve.index[-1]
    assert {0, answer.value} < set(curve.index)
    assert curve["EENS"].tolist() == pytest.approx([listed("EENS", mw) for mw in curve.index])
    credit = rt.capacity_credit(FLEET, "B", "efc").curve
    assert credit["EENS"].tolist() == pytest.approx([listed("EENS", mw, B=0) for mw in credit.index], rel=1e-3)
    assert credit.attrs["level"] == pytest.approx(listed("EENS"))


def test_one_seed_gives_one_answer_on_any_threads():
    options = {"method": "sequential", "samples": 45_000, "rng": 3}
    assert rt.meet_target(FLEET, target=0.3, threads=1, **options) == rt.meet_target(
        FLEET, target=0.3, threads=2, **options
    )


def test_the_notes_of_the_system_and_the_method_are_kept():
    system = rt.System(FLEET.units.drop(columns="mttr_h").assign(owner="x"), load=FLEET.hourly_load_mw)
    for answer in (rt.meet_target(system, target=0.3), rt.capacity_credit(system, "B")):
        assert set(rt.assess(system, "exact").notes) == set(answer.notes)
        assert "owner" in answer.summary()
    assert "branches are left out" in rt.meet_target(mesh(), "LOLP", 1e-3).summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"index": "LOLD"}, "ratio"),
        ({"index": "lole"}, "Did you mean 'LOLE'"),
        ({"target": 0}, "target must be a number above 0"),
        ({"target": 48}, "short most of the time"),
        ({"index": "LOLF", "target": 100}, "short most of the time"),
        ({"by": "magic"}, "by: 'magic'"),
        ({"bus": 1}, "no difference on a copper plate"),
        ({"bus": 1, "by": "load"}, "scaled together"),
        ({"bus": 9, "network": "dc"}, "bus: 9 is unknown"),
        ({"index": "LOLE_DAYS", "method": "exact"}, "gives no LOLE_DAYS.*sequential"),
        ({"index": "LOLC"}, "damage table"),
        ({"method": "search-ga"}, "cannot find"),
        ({"dispatch": "random"}, "dispatch: 'random'"),
        ({"samples": 0}, "samples must be"),
    ],
)
def test_bad_targets(arguments, message):
    with pytest.raises(rt.InputError, match=message):
        rt.meet_target(FLEET, **arguments)


def test_a_search_ends_on_both_sides_of_a_jump_within_few_trials():
    tried = set()

    def falling(mw):
        tried.add(mw)
        return 1e-6 if mw < 123.455 else -50.0

    assert bracket(falling, [0.0], Axis(-1000, 1000, 0.01), 10) == (123.45, 123.46)
    assert len(tried) < 35


# Credits


def elcc(index, before, after):
    """Of the change from the sizes `before` to those `after`. Constant load is negative firm capacity."""
    return brentq(lambda mw: listed(index, -mw, **after) - listed(index, **before), 0, 200)


def test_a_portfolio_against_the_listing():
    credit = rt.capacity_credit(FLEET, {"big": "A", "small": ["C", "H"]}, portfolio=True)
    no_big, no_small = {"A": 0}, {"C": 0, "H": 0}
    neither = no_big | no_small
    first = [elcc("EENS", neither, no_small), elcc("EENS", neither, no_big)]
    last = [elcc("EENS", no_big, {}), elcc("EENS", no_small, {})]
    table = credit.by_resource
    assert credit.value == pytest.approx(elcc("EENS", neither, {}))
    assert credit.value == rt.capacity_credit(FLEET, ["A", "C", "H"]).value
    assert table["nameplate_mw"].to_dict() == {"big": 60, "small": 52}
    np.testing.assert_allclose(table[["first_in", "last_in"]].T, [first, last], rtol=1e-6)
    np.testing.assert_allclose(table["interaction"], np.subtract(last, first), atol=1e-4)
    assert credit.interaction.value == pytest.approx(credit.value - sum(first), abs=1e-4)


def test_a_sampled_portfolio_has_errors_for_its_interactions():
    exact = rt.capacity_credit(FLEET, ["A", "B"], portfolio=True)
    credit = rt.capacity_credit(FLEET, ["A", "B"], portfolio=True, method="monte-carlo", samples=200_000, **QUICK)
    assert within(credit.interaction, exact.interaction.value)
    for column in ("first_in", "last_in", "interaction"):
        miss = (credit.by_resource[column] - exact.by_resource[column]) / credit.by_resource[f"{column}_std_error"]
        assert (miss.abs() < 4).all()
    assert 0 < credit.interaction.std_error < 0.5


@pytest.mark.parametrize("index", ["EENS", "LOLE", "LOLE_DAILY"])
def test_a_marginal_credit_against_the_listing(index):
    credit = rt.capacity_credit(FLEET, "B", index=index, marginal_mw=10)
    assert listed(index, 1e-4 - credit.value, B=57) <= listed(index) <= listed(index, -1e-4 - credit.value, B=57)
    assert credit.nameplate_mw == pytest.approx(10)


def test_an_increment_over_many_small_units_is_not_rounded_away(rts79):
    system = rts79.with_unit("P", bus=1, capacity_mw=1, count=400, forced_outage_rate=0)
    assert rt.capacity_credit(system, "P", marginal_mw=1).value == pytest.approx(1)


def test_a_marginal_store_grows_in_every_figure():
    """With the same samples, the load that twice the store can add is that of the first half and then of the second."""
    sizes = {"power_mw": 10, "energy_mwh": 20, "charge_mw": 2, "initial_mwh": 5, "inflow_mw": 0.5}
    single, double = (with_store(**{name: k * size for name, size in sizes.items()}) for k in (1, 2))
    options = {"samples": 1000, **QUICK}
    first_half = rt.capacity_credit(single, "S", **options).value
    whole = rt.capacity_credit(double, "S", **options).value
    raised = single.replace(load=single.hourly_load_mw + first_half)
    second_half = rt.capacity_credit(raised, "S", marginal_mw=10, **options).value
    assert 0 < second_half < 10
    assert first_half + second_half == pytest.approx(whole, abs=0.01)


def test_a_reservoir_is_worth_its_inflow_by_hand():
    """It is always short, so the store never charges. Without the store, its inflow and first charge are gone too."""
    system = with_store(two_units([300.0] * 24), charge_mw=0, initial_mwh=12, inflow_mw=3)
    assert rt.capacity_credit(system, "S", "efc", samples=100, **QUICK).value == pytest.approx(3 + 12 / 24, abs=0.01)


def test_the_dispatch_reaches_targets_and_credits():
    system = with_store(power_mw=30, energy_mwh=30).with_storage("Long", power_mw=15, energy_mwh=120)
    rules = [{"dispatch": rule, "samples": 2000, **QUICK} for rule in ("table", "time-to-go")]
    by_table, by_time = (rt.capacity_credit(system, ["S", "Long"], "efc", **rule).value for rule in rules)
    assert by_table < by_time
    by_table, by_time = (rt.meet_target(system, "EENS", 10.0, **rule).value for rule in rules)
    assert by_table > by_time


@pytest.mark.parametrize("index", ["LOLE_DAYS", "LOLF", "NEUE"])
def test_a_perfect_unit_is_worth_its_size_by_the_other_indices(index):
    credit = rt.capacity_credit(with_firm(FLEET, 12), "firm", "efc", index=index, samples=500, **QUICK)
    assert (credit.value, credit.std_error) == pytest.approx((12, 0))


@pytest.mark.parametrize("kind", ["elcc", "efc"])
def test_a_credit_from_aimed_samples_on_a_network(kind):
    options = {"network": "dc", "marginal_mw": 10}
    aimed = rt.capacity_credit(mesh(), "G1", kind, method="failure-modes", samples=20_000, **options, **QUICK)
    assert within(aimed, rt.capacity_credit(mesh(), "G1", kind, method="enumeration", **options).value)
    assert aimed.std_error < 0.5


@pytest.mark.parametrize(
    ("resource", "arguments", "message"),
    [
        ("A", {"index": "IEAR"}, "ratio"),
        ("A", {"marginal_mw": -1}, "marginal_mw must be"),
        (["A", "H"], {"marginal_mw": 0.01, "portfolio": True}, "too small"),
        ({"x": ["A", "B"], "y": "B"}, {"portfolio": True}, "B is in the portfolio twice"),
        ([], {}, "must name units or stores"),
        (list("ABCDE"), {"index": "LOLF"}, "can raise LOLF"),
    ],
)
def test_bad_credits(resource, arguments, message):
    with pytest.raises(rt.InputError, match=message):
        rt.capacity_credit(FLEET, resource, **arguments)


@pytest.mark.parametrize(("index", "question", "runs"), [("LOLE", "capacity", 100), ("EENS", "capacity", 60)])
def test_the_intervals_hold_the_exact_answer(index, question, runs):
    held, _ = planning.coverage(planning.questions(index)[question], "monte-carlo", range(runs))
    assert binom.ppf(0.001, runs, 0.95) <= held * runs


@pytest.mark.parametrize(("index", "least_mw"), [("EENS", 40), ("LOLE", 20)])
def test_a_plant_behind_a_bottleneck_is_worth_no_more_than_gets_through(index, least_mw):
    units = {"name": ["G", "P"], "bus": ["town", "far"], "count": [4, 1], "capacity_mw": [50, 100]}
    line = {"from_bus": ["far"], "to_bus": "town", "rating_mva": 40, "forced_outage_rate": 0}
    units = pd.DataFrame(units).assign(forced_outage_rate=[0.05, 0])
    system = rt.System(units, None, pd.DataFrame(line), pd.DataFrame({"town": [170]}))
    credit = rt.capacity_credit(system, "P", "efc", index=index, network="transport", method="enumeration")
    assert credit.value == pytest.approx(least_mw, abs=1e-3)


@pytest.mark.parametrize(("index", "words"), [("LOLH", "called LOLE"), ("EUE", "called EENS"), ("LOLC", "has none")])
def test_an_index_that_is_not_to_be_had_says_why(index, words):
    system = rt.System(pd.DataFrame({"name": ["G"], "capacity_mw": 9, "mttf_h": 90, "mttr_h": 9}), load=[5])
    with pytest.raises(rt.InputError, match=words):
        rt.meet_target(system, index, 1)


@pytest.mark.parametrize("mw", [0.01, 0.1, 1])
def test_a_small_efc_is_not_rounded_to_the_step_of_the_table(mw, rts79):
    """For so small an increment, the load that it carries and the firm capacity that it equals are the same."""
    elcc, efc = (rt.capacity_credit(rts79, ["G22", "G23"], kind, marginal_mw=mw).value for kind in ("elcc", "efc"))
    assert efc == pytest.approx(elcc, rel=0.01)


@pytest.mark.parametrize(
    ("resource", "options", "message"),
    [
        ("L1", {}, "L1 is neither"),
        ("G1", {"index": "LOLC", "method": rt.Sequential(details=False), "samples": 50}, "without details=False"),
        ("G1", {"marginal_mw": 1e12}, "marginal_mw must be"),
    ],
)
def test_a_refused_credit_names_the_cause(rbts, resource, options, message):
    with pytest.raises(rt.InputError, match=message):
        rt.capacity_credit(rbts, resource, **options)


def test_a_system_that_is_always_short_has_no_credit_by_lole(rbts):
    with pytest.raises(rt.InputError, match="always short, so any credit gives the same LOLE"):
        rt.capacity_credit(rbts.scaled(load=10), "G1", index="LOLE")


def test_a_credit_above_the_nameplate_is_explained(rbts):
    system = rbts.with_unit("Local", bus=6, capacity_mw=5, forced_outage_rate=0.02, mttr_h=40)
    credit = rt.capacity_credit(system, "Local", network="dc", load="peak", method=rt.Enumeration(order=2))
    assert credit.value > 5
    assert any("exceeds the nameplate" in note for note in credit.notes)
