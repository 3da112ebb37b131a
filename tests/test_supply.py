"""Series, scenarios, maintenance, common-mode outages, storage and capacity credit."""

import numpy as np
import pandas as pd
import pytest
from judges import Chain, mesh, plant, seasonal, seasonal_truth, within

import reltoolkit as rt
from reltoolkit.methods.analytic import varying_supply
from reltoolkit.methods.catalogue import METHODS

INDICES = ["LOLE", "EENS", "LOLF"]
SPECIAL = ("cumulants", "control-variate", "tssis", "som-a", "som-b")
GENERAL = [*(name for name in METHODS if name not in SPECIAL), rt.SomA(corrected=True, steps=(100, 500))]


@pytest.fixture(scope="module")
def truth():
    return seasonal_truth()


@pytest.mark.parametrize("method", GENERAL)
def test_series_scenarios_and_maintenance(method, truth):
    result = rt.assess(seasonal(), method, cv=0.005, rng=1)
    for index in INDICES:
        assert within(result[index], truth[index], 1e-10), index


def test_binned_series_are_labelled_and_bounded(truth, monkeypatch):
    monkeypatch.setattr(varying_supply, "_MAX_COMBINATIONS", 1)
    result = rt.assess(seasonal(), "exact")
    assert result["LOLF"].kind == "approximation"
    assert result["EENS"].lower < truth["EENS"] < result["EENS"].upper
    assert result["EENS"].value == pytest.approx(truth["EENS"], rel=1e-3)


@pytest.mark.parametrize("name", ["rts79-wind", "rts96-hw", "hydrothermal290"])
def test_the_synthetic_systems(name):
    system = rt.load_system(name).between(8232, 8736).scaled(load=1.05)
    exact, sampled = (rt.assess(system, m, network="copperplate", cv=0.02, rng=1) for m in ("exact", "sequential"))
    for index in INDICES:
        assert within(sampled[index], exact[index].value), index


def test_sizes_of_the_synthetic_systems():
    sizes = {"rts79-wind": (432, 3805), "rts96-hw": (858, 11391), "hydrothermal290": (290, 42800)}
    for name, size in (sizes | {"hydrothermal290-reinforced": (294, 45600)}).items():
        system = rt.load_system(name)
        assert (len(system.units), system.installed_mw) == size


def test_a_full_maintenance_schedule_is_exact_week_by_week(rts79):
    weeks = rts79.units["maintenance_weeks_per_yr"]
    plan = pd.DataFrame(
        {"name": rts79.units["name"], "start_week": 1 + np.arange(32) * 7 % 45, "duration_weeks": weeks}
    )
    by_week = 0
    for week in range(1, 53):
        out = plan.query("start_week <= @week < start_week + duration_weeks")["name"]
        by_week += rt.assess(rts79.without(*out).between(168 * (week - 1), 168 * week), "exact")["EENS"].value
    result = rt.assess(rts79.replace(maintenance=plan), "exact")
    assert (result["EENS"].value, result["LOLF"].kind) == (pytest.approx(by_week), "exact")


@pytest.mark.parametrize("method", ["enumeration", "monte-carlo", "sequential", "pseudo-chronological"])
def test_common_mode_outages_and_branch_maintenance(method):
    def table(names, **columns):
        return pd.DataFrame({"name": names, "forced_outage_rate": 0.05, "mttr_h": 5, **columns})

    system = rt.System(
        table(["G"], bus=1, capacity_mw=100),
        pd.DataFrame({"bus": [1, 2], "peak_load_mw": [0, 70]}),
        table(list("ABC"), from_bus=1, to_bus=2, x_pu=0.1, rating_mva=40),
        load=[70, 30, 70, 70],
        common_mode=table(["tower"], branch_a="A", branch_b="B"),
        maintenance=pd.DataFrame({"name": ["C"], "start_h": [3], "duration_h": [1]}),
    )

    def shed(down, derated, hour):
        out = {*down, *"AB" * ("tower" in down), *"C" * (hour == 3)}
        return max([70, 30, 70, 70][hour] - 40 * len(set("ABC") - out) * ("G" not in out), 0)

    expected, result = Chain(system, shed).indices(), rt.assess(system, method, cv=0.005, rng=1)
    for index in INDICES:
        assert within(result[index], expected[index]), index
    assert rt.evaluate(system, ["tower"]).curtailment_mw == pytest.approx(30)
    assert "common_mode" not in system.without("A").tables


def with_a_seasonal_line(in_service):
    lines = {"name": list("AB"), "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": 40, "mttf_h": 95, "mttr_h": 5}
    return rt.System(
        pd.DataFrame({"name": ["G"], "bus": 1, "capacity_mw": 100, "mttf_h": 95, "mttr_h": 5}),
        pd.DataFrame({"bus": [1, 2], "peak_load_mw": [0, 70]}),
        pd.DataFrame(lines).assign(in_service_series=[None, "open"]),
        load=[70, 30, 70, 70],
        series=pd.DataFrame({"open": in_service}),
    )


@pytest.mark.parametrize("method", ["enumeration", "monte-carlo", "sequential"])
def test_a_branch_is_out_in_the_hours_that_its_series_has_0(method, tmp_path):
    def shed(down, derated, hour):
        out = {*down, *"B" * (hour in (1, 3))}
        return max([70, 30, 70, 70][hour] - 40 * len(set("AB") - out) * ("G" not in out), 0)

    rt.export_system(with_a_seasonal_line([1, 0, 1, 0]), tmp_path / "grid")
    system = rt.load_system(tmp_path / "grid")
    expected, result = Chain(system, shed).indices(), rt.assess(system, method, cv=0.005, rng=1)
    for index in INDICES:
        assert within(result[index], expected[index]), index


def test_a_branch_is_never_partly_in_service():
    with pytest.raises(rt.InputError, match=r"column open: .* must be 1 or 0, not 0\.8"):
        with_a_seasonal_line([1, 0.8, 1, 0])


def firm(load, **store):
    units = pd.DataFrame({"name": ["G"], "capacity_mw": [100], "forced_outage_rate": [0]})
    return rt.System(units, load=load).with_storage("S", **store)


@pytest.mark.parametrize("network", ["copperplate", "dc"])
@pytest.mark.parametrize(
    ("store", "lole", "eens"),
    [
        ({"power_mw": 50, "energy_mwh": 100}, 3 - 0.4 + 0.4, 90),
        ({"power_mw": 100, "energy_mwh": 140}, 1.5, 50),
        ({"power_mw": 100, "energy_mwh": 1000, "efficiency": 0.5}, 2.25, 190 - 90),
        ({"power_mw": 100, "energy_mwh": 1000, "efficiency": 1 / 6}, 3, 190 - 30),
    ],
)
def test_storage_by_hand(network, store, lole, eens):
    result = rt.assess(firm([130, 180, 160, 120, 40, 40, 40], **store), "sequential", network=network, samples=2)
    assert (result["LOLE"].value, result["EENS"].value) == pytest.approx((lole, eens))


@pytest.mark.parametrize("network", ["copperplate", "transport"])
def test_storage_never_creates_energy(network):
    store = {"power_mw": 50, "energy_mwh": 500, "efficiency": 0.9, "mttf_h": 7, "mttr_h": 3}
    starved = rt.assess(firm([110] * 24, **store), "sequential", network=network, samples=100, rng=1)
    assert starved["EENS"].value == pytest.approx(240)
    # The one spare hour of the day can store 9 MWh, and only if the store is up.
    fed = rt.assess(firm([90] + [110] * 23, **store), "sequential", network=network, samples=3000, rng=1)
    assert within(fed["EENS"], 230 - 0.7 * 9)


def test_a_store_that_fails_while_full_keeps_its_energy_and_gives_none():
    store = {"power_mw": 10, "energy_mwh": 10, "forced_outage_rate": 0.3, "mttr_h": 4}
    result = rt.assess(firm([110] + [0] * 99, **store), "sequential", samples=20_000, rng=1)
    assert within(result["EENS"], 0.3 * 10)


def test_a_store_is_bound_by_the_network():
    def eens(bus, rating):
        units = pd.DataFrame({"name": ["G"], "bus": 1, "capacity_mw": 500, "forced_outage_rate": 0})
        line = {"name": ["L"], "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": rating, "forced_outage_rate": 0}
        system = rt.System(units, None, pd.DataFrame(line), pd.DataFrame({"2": [100, 50]}))
        return rt.assess(system.with_storage("S", bus=bus, power_mw=99, energy_mwh=99), "sequential", samples=2)["EENS"]

    assert [eens(1, 80).value, eens(2, 80).value, eens(2, 60).value] == pytest.approx([20, 0, 30])


def test_two_stores_on_a_strong_network_act_as_on_the_copper_plate():
    system = mesh().scaled(load=1.3, ratings=100)
    system = system.replace(branches=system.branches.assign(forced_outage_rate=0))
    for name, bus, hours in (("S", "spur", 1), ("T", "east", 5)):
        system = system.with_storage(
            name, bus=bus, power_mw=15, energy_mwh=15 * hours, efficiency=0.8, mttf_h=50, mttr_h=9
        )
    copper, dc = (rt.assess(system, "sequential", network=n, samples=100, rng=1) for n in ("copperplate", "dc"))
    assert copper["EENS"].value > 0
    assert dc["EENS"].value == pytest.approx(copper["EENS"].value, rel=1e-5)


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if not method.models_storage])
def test_a_method_that_cannot_model_storage_refuses(name):
    with pytest.raises(rt.InputError, match="Use method 'sequential'"):
        rt.assess(firm([110], power_mw=1, energy_mwh=1), name)


@pytest.mark.parametrize("method", ["cumulants", rt.Exact(well_being=True)])
def test_a_method_that_cannot_model_series_refuses(method):
    with pytest.raises(rt.InputError, match="series or maintenance"):
        rt.assess(seasonal(), method)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"series": None}, r"row 3 \(W-1\), column series: unknown series 'wind'"),
        ({"series": pd.DataFrame({"wind": [0.5] * 11})}, "11 rows and needs 12"),
        ({"series": pd.DataFrame({"wind": [50] * 12})}, "at most 1"),
        ({"series": pd.DataFrame({"wind:calm": [0.5] * 12})}, "for each scenario"),
        ({"scenarios": pd.DataFrame({"scenario": ["calm", "gale"], "probability": 0.4})}, "add up to 0.8"),
        ({"maintenance": pd.DataFrame({"name": ["Z"], "start_h": 0, "duration_h": 1})}, "unknown unit or branch"),
        ({"storage": pd.DataFrame({"name": ["S"], "power_mw": 1, "energy_mwh": 1, "efficiency": 85})}, "at most 1"),
        ({"storage": pd.DataFrame({"name": ["A"], "power_mw": 1, "energy_mwh": 1})}, "duplicate"),
        (
            {"common_mode": pd.DataFrame({"branch_a": ["A"], "branch_b": "B", "forced_outage_rate": 0})},
            "unknown branch",
        ),
        ({"batteries": pd.DataFrame()}, "table: 'batteries'"),
    ],
)
def test_bad_supply_tables(tables, message):
    with pytest.raises(rt.InputError, match=message):
        seasonal().replace(**tables)


@pytest.mark.parametrize("kind", ["elcc", "efc"])
@pytest.mark.parametrize("index", ["EENS", "LOLE"])
@pytest.mark.parametrize(("method", "samples"), [("exact", None), ("sequential", 1000), ("monte-carlo", 200_000)])
def test_a_perfect_unit_is_worth_its_size(rts79, kind, index, method, samples):
    system = rts79.with_unit("P", bus=3, capacity_mw=100, forced_outage_rate=0)
    credit = rt.capacity_credit(system, "P", kind, index=index, method=method, samples=samples, rng=1)
    assert (credit.value, credit.std_error) == pytest.approx((100, 0), abs=1e-6)


def test_the_credit_meets_its_definition():
    system = rt.load_system("rts79-wind")
    bare, elcc, efc = system.without("W"), rt.capacity_credit(system, "W"), rt.capacity_credit(system, "W", "efc")

    def eens(variant):
        return rt.assess(variant, "exact")["EENS"].value

    assert eens(system.replace(load=system.hourly_load_mw + elcc.value)) == pytest.approx(eens(bare))
    assert eens(bare.with_unit("P", bus=1, capacity_mw=round(efc.value, 2), forced_outage_rate=0)) == pytest.approx(
        eens(system), rel=1e-4
    )


def test_the_interval_of_a_sampled_credit_is_honest():
    system = plant()
    exact = rt.capacity_credit(system, "D").value
    runs = [rt.capacity_credit(system, "D", method="monte-carlo", samples=20_000, rng=s, threads=1) for s in range(40)]
    misses = np.array([(run.value - exact) / run.std_error for run in runs])
    assert abs(misses.mean()) < 4 / np.sqrt(40)
    assert abs(misses.std() - 1) < 4 / np.sqrt(80)


def test_the_credit_of_a_store_rises_with_its_energy_toward_its_power(rts79):
    small, large = (
        rt.capacity_credit(rts79.with_storage("B", bus=9, power_mw=50, energy_mwh=mwh), "B", "efc", samples=1000, rng=1)
        for mwh in (50, 1000)
    )
    assert 0 < small.value < 25 < 49 < large.value <= 50
