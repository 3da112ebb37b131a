"""PRAS files, against hand calculations and against PRAS's model written out step by step."""

import itertools
from pathlib import Path

import h5py
import numpy as np
import pytest
from judges import within
from samples import SAMPLES, needs_samples
from scipy.optimize import linprog

import reltoolkit as rt

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FILES = Path(__file__).parent / "files" / "pras"
NEVER_FAILS = {"failureprobability": 0.0, "repairprobability": 1.0}
LOSSLESS = {"chargeefficiency": 1.0, "dischargeefficiency": 1.0, "carryoverefficiency": 1.0}


def generator(capacity, name="G", region="A", **more):
    return {"name": name, "category": "-", "region": region, "capacity": capacity} | NEVER_FAILS | more


def store(charge, discharge, energy, name="S", region="A", **more):
    sizes = {"chargecapacity": charge, "dischargecapacity": discharge, "energycapacity": energy}
    return {"name": name, "category": "-", "region": region} | sizes | LOSSLESS | NEVER_FAILS | more


def plant(inflow, injection, withdrawal, *sizes, **more):
    limits = {"inflow": inflow, "gridinjectioncapacity": injection, "gridwithdrawalcapacity": withdrawal}
    return store(*sizes, **more) | limits


def interface(start, end, forward, back):
    return {"region_from": start, "region_to": end, "forwardcapacity": forward, "backwardcapacity": back}


def line(name, *figures, **more):
    return {"name": name, "category": "-"} | interface(*figures) | NEVER_FAILS | more


@pytest.fixture
def pras(tmp_path):
    """Writes a file and reads it. `load` is that of region A, or a dict of regions."""

    def read(load, start="2026-01-01T00:00:00+00:00", step=(1, "h"), options=None, **groups):
        load = load if isinstance(load, dict) else {"A": load}
        steps = len(next(iter(load.values())))
        groups["regions"] = [{"name": name, "load": mw} for name, mw in load.items()]
        with h5py.File(tmp_path / "case.pras", "w") as file:
            file.attrs.update(pras_dataversion="v0.8.0", start_timestamp=start, timestep_count=steps)
            file.attrs.update(timestep_length=step[0], timestep_unit=step[1], power_unit="MW", energy_unit="MWh")
            for group, rows in groups.items():
                texts = [field for field, value in rows[0].items() if isinstance(value, str)]
                core = [tuple(row[field] for field in texts) for row in rows]
                file[f"{group}/_core"] = np.array(core, [(field, "S32") for field in texts])
                for field in rows[0].keys() - texts:
                    file[f"{group}/{field}"] = np.column_stack([np.broadcast_to(row[field], steps) for row in rows])
        return rt.load_system(tmp_path / "case.pras", **(options or {}))

    return read


def said(system, words):
    return any(words in note for note in system.notes)


def eens(system):
    """Of a system in which nothing fails."""
    return rt.assess(system, "sequential", samples=2, rng=1)["EENS"].value


def chance_out(fails, returns):
    """PRAS's chain, step by step."""
    fails, returns = np.broadcast_arrays(fails, returns)
    chance = [fails[0] / (fails[0] + returns[0])]
    for failure, repair in zip(fails[1:], returns[1:], strict=True):
        chance.append(chance[-1] * (1 - repair) + (1 - chance[-1]) * failure)
    return np.array(chance)


@pytest.mark.parametrize(
    ("name", "lole", "energy"),
    [("unequal-limits", 0, 0), ("one-way-line", 0, 0), ("store-starts-empty", 4, 80), ("store-of-0-mw", 0, 0)],
)
def test_the_default_study_of_each_case(name, lole, energy):
    result = rt.assess(rt.load_system(FILES / f"{name}.pras"), samples=50, rng=1)
    assert (result["LOLE"].value, result["EENS"].value) == pytest.approx((lole, energy))


# Lines


def least_shed(load, supply, lines, interfaces):
    """An interface carries the lesser of its own limit and the sum of its lines', in each direction."""
    names, bounds, columns = list(load), [], []
    for start, end, forward, back in interfaces:
        own = [(f, b) if (a, z) == (start, end) else (b, f) for a, z, f, b in lines if {a, z} == {start, end}]
        bounds.append((-min(back, sum(b for _, b in own)), min(forward, sum(f for f, _ in own))))
        columns.append([(name == end) - (name == start) for name in names])
    n = len(names)
    matrix = np.hstack([np.eye(n), np.transpose(columns)])
    lacking = [load[name] - supply[name] for name in names]
    return linprog([1] * n + [0] * len(bounds), -matrix, -np.array(lacking), bounds=[(0, None)] * n + bounds).fun


def test_random_regions_with_limits_by_direction_and_season(pras):
    rng, regions, steps = np.random.default_rng(0), "ABCD", 4

    def limits(most):
        return [10 * rng.integers(0, most, steps if rng.random() < 0.3 else 1) for _ in range(2)]

    def at(rows, step):
        return [(a, z, *(np.broadcast_to(mw, steps)[step] for mw in both)) for a, z, *both in rows]

    for _ in range(12):
        pairs = list(itertools.combinations(regions, 2))
        interfaces = [(*map(str, rng.permutation(pair)), *limits(5)) for pair in pairs]
        lines = [(*map(str, rng.permutation(pairs[k])), *limits(3)) for k in rng.integers(len(pairs), size=9)]
        load, supply = ({name: rng.integers(0, 90, steps) for name in regions} for _ in range(2))
        system = pras(
            load,
            generators=[generator(supply[name], f"G{name}", name) for name in regions],
            lines=[line(f"L{k}", *row) for k, row in enumerate(lines)],
            interfaces=[interface(*row) for row in interfaces],
        )
        for step in range(steps):
            down = [name for name in system.branches["name"] if name in ("L0", f"L{step}")]
            live = [row for k, row in enumerate(lines) if f"L{k}" not in down]
            now = [{name: mw[name][step] for name in regions} for mw in (load, supply)]
            expected = least_shed(*now, at(live, step), at(interfaces, step))
            assert rt.evaluate(system, down, hour=step).curtailment_mw == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("start", "step", "options"),
    [
        ("2026-12-31T20:00:00-07:00", (1, "h"), None),
        ("2026-06-01T00:00:00+00:00", (1, "h"), {"time_zone": "Asia/Tokyo"}),
        ("2024-03-01T00:00:00+05:30", (30, "min"), None),
        ("2024-02-26T00:00:00+00:00", (1, "d"), None),  # across 29 February
        ("2023-01-01T00:00:00+00:00", (73, "d"), None),  # and into another year
        ("2026-01-30T00:00:00+00:00", (1, "d"), None),
    ],
)
def test_a_limit_that_varies_keeps_its_hours(pras, start, step, options):
    limit = np.array([10, 10, 30, 30, 0, 0, 30, 30])
    tie = {"lines": [line("L", "A", "B", limit, 5)], "interfaces": [interface("A", "B", 99, 99)]}
    system = pras({"A": [0] * 8, "B": [40] * 8}, start, step, options, generators=[generator(100)], **tie)
    shed = [rt.evaluate(system, hour=hour).curtailment_mw for hour in range(system.period_h)]
    assert shed == np.repeat(40 - limit[::2], system.period_h // 4).tolist()


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_limits_that_vary_apart_in_the_two_directions_keep_their_hours(pras, ends):
    forward, back = np.repeat([0, 10, 20, 30], 4), np.tile([5, 15, 25, 35], 4)
    tie = {"lines": [line("L", *ends, forward, back)], "interfaces": [interface(*ends, 99, 99)]}
    system = pras({"A": [0] * 16, "B": [40] * 16}, generators=[generator(100)], **tie)
    shed = [rt.evaluate(system, hour=hour).curtailment_mw for hour in range(16)]
    assert shed == (40 - (forward if ends == "AB" else back)).tolist()


def test_a_limit_with_many_values_gets_its_mean_and_a_note(pras):
    tie = {"lines": [line("L", "A", "B", np.arange(21), 5)], "interfaces": [interface("A", "B", 99, 99)]}
    system = pras({"A": [0] * 21, "B": [40] * 21}, generators=[generator(100)], **tie)
    assert rt.evaluate(system).curtailment_mw == 30
    assert said(system, "their means were used, which may understate the risk: L")


def test_regions_without_lines_do_not_help_each_other(pras):
    generators = [generator(100), generator(30, "H", "B", failureprobability=0.1, repairprobability=0.9)]
    system = pras({"A": [10, 10], "B": [20, 50]}, generators=generators)
    assert within(rt.assess(system, rng=1)["EENS"], 0.1 * 70 + 0.9 * 20)


# Failures


def test_a_cold_snap():
    system = rt.load_system(FILES / "cold-snap.pras")
    assert rt.assess(system, "exact")["LOLE"].value == pytest.approx(57.80, rel=0.02)


def test_repairs_that_vary_keep_the_chance_of_being_out(pras):
    is_winter = (np.arange(3000) >= 1000) & (np.arange(3000) < 1500)
    fails, returns = 0.002, np.where(is_winter, 0.005, 0.05)
    unit = generator(100, failureprobability=fails, repairprobability=returns)
    system = pras(50 * is_winter, generators=[unit])
    assert rt.assess(system, "exact")["LOLE"].value == pytest.approx(chance_out(fails, returns) @ is_winter, rel=0.02)
    assert said(system, "shorter and more frequent")


def test_a_line_fails_with_the_weather_in_steps_of_any_length(pras):
    is_stormy = (np.arange(2400) >= 1200) & (np.arange(2400) < 1800)
    fails = np.where(is_stormy, 0.005, 0.0)
    tie = [line("L", "A", "B", 50, 50, failureprobability=fails, repairprobability=0.02)]
    groups = {"generators": [generator(100)], "lines": tie, "interfaces": [interface("A", "B", 99, 99)]}
    system = pras({"A": 0 * fails, "B": 20 * is_stormy}, step=(15, "min"), **groups)
    assert within(rt.assess(system, "sequential", cv=0.02, rng=1)["LOLE"], chance_out(fails, 0.02) @ is_stormy / 4)


# Stores


def test_a_store_charges_at_its_own_limit_and_loses_both_ways(pras):
    battery = store(10, 40, 100, chargeefficiency=0.8, dischargeefficiency=0.5)
    system = pras([50, 50, 50, 140], generators=[generator(100)], storages=[battery])
    assert eens(system) == pytest.approx(40 - 3 * 10 * 0.8 * 0.5)


def test_the_store_that_lasts_longest_goes_first(pras):
    """In the order of the rows, the small store would be empty when both are needed."""
    stores = [store(99, 10, 10, "short"), store(99, 10, 40, "long")]
    system = pras([0, 210, 220], generators=[generator(200)], storages=stores)
    assert eens(system) == pytest.approx(0)
    assert rt.assess(system, "sequential", dispatch="table", samples=2, rng=1)["EENS"].value == pytest.approx(10)


def unserved_beside(load, own, row):
    """PRAS's step for one generator-storage that never fails, beside `own` MW: serve the load, and then charge."""
    held = unserved = 0.0
    for mw, inflow in zip(load, row["inflow"], strict=True):
        into, out = row["chargeefficiency"], row["dischargeefficiency"]
        wanted = min(max(mw - own, 0), row["gridinjectioncapacity"])
        direct = min(wanted, inflow)
        given = min(wanted - direct, row["dischargecapacity"], held * out)
        unserved += max(mw - own, 0) - direct - given
        offered = inflow - direct + min(max(own - mw, 0), row["gridwithdrawalcapacity"])
        held = min(held - given / out + into * min(offered, row["chargecapacity"]), row["energycapacity"])
    return unserved


def test_random_generator_storages_follow_pras_step_by_step(pras):
    rng, forms = np.random.default_rng(0), set()
    for _ in range(40):
        load, inflow = rng.integers(60, 150, 24), rng.integers(0, 30, 24) * (rng.random() < 0.8)
        efficiency = 1.0 if rng.random() < 0.7 else 0.8
        sizes = rng.choice([0, 10, 60, 60, 60]), rng.choice([10, 40, 40]), rng.choice([0, 30, 90, 90, 200])
        row = plant(inflow, rng.choice([20, 40]), rng.choice([0, 15]), *sizes)
        row |= {"chargeefficiency": efficiency, "dischargeefficiency": efficiency}
        system = pras(load, generators=[generator(100)], generatorstorages=[row])
        assert eens(system) == pytest.approx(unserved_beside(load, 100, row))
        forms.add(("storage" in system.tables, "branches" in system.tables))
    assert len(forms) == 3


def test_a_file_with_only_generator_storages(pras):
    system = pras([10, 10, 50], generatorstorages=[plant(20, 50, 0, 50, 50, 100)])
    assert eens(system) == pytest.approx(50 - 20 - 2 * 10)
    assert eens(pras([10, 10, 50], generatorstorages=[plant(20, 50, 0, 0, 50, 100)])) == pytest.approx(30)


@pytest.mark.parametrize("discharge", [10, 30])
def test_generator_storages_as_run_of_river(pras, discharge):
    row = plant([10, 50, 20], 30, 0, 60, discharge, 100, failureprobability=0.1, repairprobability=0.9)
    groups = {"generators": [generator(5)], "generatorstorages": [row]}
    result = rt.assess(pras([45, 45, 45], **groups), "exact")
    assert result["EENS"].value == pytest.approx(0.1 * 120 + 0.9 * (30 + 10 + 20))
    assert any("as it comes" in note for note in result.notes)
    with pytest.raises(rt.InputError, match="has storage"):
        rt.assess(pras([45, 45, 45], storages=[store(1, 1, 1, "B")], **groups), "exact")


def test_a_plant_keeps_its_injection_limit_in_every_study(pras):
    lossy = plant(8, 5, 0, 10, 10, 20, chargeefficiency=0.9)
    system = pras([90] * 4 + [110] * 4, generators=[generator(100)], generatorstorages=[lossy])
    assert rt.assess(system, network="copperplate")["EENS"].value == pytest.approx(4 * 5)
    assert rt.meet_target(system, "EENS", 4, samples=20).value == pytest.approx(4, abs=0.011)
    assert rt.capacity_credit(system, "S", "efc").value == pytest.approx(5)


def test_demand_response_is_a_store_that_starts_full(pras):
    row = {"name": "D", "category": "-", "region": "A", "borrowcapacity": 10, "paybackcapacity": 4} | NEVER_FAILS
    row |= {"energycapacity": 12, "allowablepaybackperiod": 9}
    system = pras([115, 90, 115, 0, 0, 0], generators=[generator(100)], demandresponses=[row])
    assert eens(system) == pytest.approx(5 + 9)
    assert said(system, "no deadline")


def test_what_cannot_be_modelled_is_noted(pras):
    leaky = store(10, [10, 20], 40, carryoverefficiency=0.9, failureprobability=[0.1, 0.2])
    system = pras([1, 1], generators=[generator(9)], storages=[leaky])
    for words in ("carryover", "power_mw varies in time", "storages/failureprobability varies in time"):
        assert said(system, words)


# Names and faults


def test_awkward_names(pras):
    generators = [generator([50, 20], name, "N:1") for name in ("x", "wind:a", "wind;a", "day")]
    groups = {"generators": generators, "storages": [store(9, 9, 9, "x", "N:1")]}
    groups |= {"lines": [line("x", "N:1", "N:2", 500, 0)], "interfaces": [interface("N:1", "N:2", 400, 0)]}
    system = pras({"N:1": [0, 0], "N:2": [100, 100]}, **groups)
    assert eens(system) == pytest.approx(100 - 80 - 9)
    assert {"x", "x (2)", "x (3)", "wind:a"} <= set(system.components.index)


@pytest.mark.parametrize(
    ("fault", "message"),
    [({"failureprobability": 1.5}, "between 0 and 1"), ({"capacity": -1}, "at least 0"), ({"region": "Z"}, "Z")],
)
def test_a_faulty_file_is_refused(pras, fault, message):
    with pytest.raises(rt.InputError, match=message):
        pras([1, 1], generators=[generator(9) | fault])


@needs_samples
def test_the_solar_plant_of_rts_cannot_charge_and_so_is_a_unit():
    system = rt.load_system(SAMPLES / "pras" / "rts.pras")
    assert system.tables["storage"]["name"].tolist() == ["313_STORAGE_1"]
    assert "212_CSP_1" in set(system.units["name"])
