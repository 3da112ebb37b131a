"""Failure series, the limits and inflows of stores, and limits by direction, from the tables to the arrays."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import reltoolkit as rt
from reltoolkit.model.hazard import probability_by_hour
from reltoolkit.model.summary import summary
from reltoolkit.model.system import grid_of

FILES = {
    "units": "Name,Bus,Capacity,Count,MTTF,MTTR,Failure series,Status\nG,1,50,2,90,10,cold,1\nOld,1,9,1,90,10,gone,0",
    "buses": "bus,peak_load_mw\n1,0\n2,80",
    "branches": "From,To,Rating,Rating back (kW),X,Circuits,MTTF,MTTR,Failure series\n2,1,0,60000,0.1,2,990,10,storm",
    "load": "time,load_mw\n2021-07-01 01:00,60\n2021-07-01 02:00,80",
    "series": "time,Cold,Storm (%),River (kW)\n2021-07-01 00:00,9,900,9\n2021-07-01 01:00,0,100,2000\n"
    "2021-07-01 02:00,3,2500,16000",
    "storage": "Name,Bus,Power,Energy,Charge (kW),Initial energy (GWh),Inflow (MW),Inflow series,Dispatch\n"
    "Dam,2,20,900,0,0.5,4,river,Time to go\nB,2,10,40,,,,,",
}
UNIT = {"name": "G", "capacity_mw": 100, "forced_outage_rate": 0.1, "mttr_h": 10, "failure_series": "cold"}
STORE = {"name": "B", "power_mw": 10, "energy_mwh": 40}


def read(folder, files=FILES, **options):
    for kind, text in files.items():
        (folder / f"{kind}.csv").write_text(text)
    with pytest.warns(UserWarning, match="left out: Old"):
        return rt.load_system(folder, **options)


def small(unit=None, stores=None, series=None):
    series = pd.DataFrame(series or {"cold": [1, 5]})
    storage = stores and pd.DataFrame([STORE | store for store in stores])
    return rt.System(pd.DataFrame([UNIT | (unit or {})]), load=[50] * len(series), series=series, storage=storage)


def test_the_columns_reach_the_arrays_from_files(tmp_path):
    system = read(tmp_path)
    grid = grid_of(system)
    stores, timeline = grid.storage, grid.timeline
    assert timeline.hazard[:, grid.failure_profile].T.tolist() == [[0, 3]] * 2 + [[1, 25]] * 2 + [[1, 1]] * 2
    assert (timeline.inflow[:, stores.inflow_profile] * stores.inflow_mw).tolist() == [[2, 0], [16, 0]]
    assert stores.charge_mw.tolist() == [0, 10]
    assert stores.initial_mwh == pytest.approx([500, np.nan], nan_ok=True)
    assert (grid.rating_mw.tolist(), grid.rating_back_mw.tolist()) == ([0, 0], [60, 60])
    assert grid_of(system.scaled(ratings=2)).rating_back_mw.tolist() == [120, 120]
    assert grid_of(system.between(1, 2)).timeline.hazard.tolist() == [[1, 3, 25]]
    assert grid_of(system.without("Dam")).dispatch == "time-to-go"
    text = summary(system)
    assert "2, with 30 MW and 940 MWh; charging 10 MW; inflow up to 16 MW; dispatch by time-to-go" in text
    assert "the failure rates of 4 components are multiplied by 0 to 25" in text


@pytest.mark.parametrize("destination", ["folder", "book.xlsx"])
def test_they_read_back_equal(tmp_path, destination):
    system = read(tmp_path).with_load_uncertainty(0.03)
    rt.export_system(system, tmp_path / destination)
    assert rt.load_system(tmp_path / destination) == system


def test_series_unit_is_that_of_an_inflow_and_never_of_a_failure_rate(tmp_path):
    files = FILES | {"series": FILES["series"].replace(" (kW)", "")}
    timeline = grid_of(read(tmp_path, files, series_unit="kW")).timeline
    assert (timeline.hazard[:, 1].tolist(), timeline.inflow[:, 1].tolist()) == ([0, 3], [0.5, 4])


def test_a_unit_may_stand_in_the_row_below(tmp_path):
    files = FILES | {"storage": "Name,Bus,Power,Energy,Charge\n,,MW,MWh,kW\nB,2,10,40,500"}
    assert grid_of(read(tmp_path, files)).storage.charge_mw.tolist() == [0.5]


def test_a_users_own_columns_of_like_names_are_not_taken(tmp_path):
    own = "Name,Bus,Power,Energy,Charge,Charge (%),Inflow (m3/s),Inflow,Dispatch\nB,2,10,40,3,50,7,7,peak shaving"
    with pytest.warns(UserWarning, match="column dispatch: it was not used"):
        system = read(tmp_path, FILES | {"storage": own})
    grid = grid_of(system.scaled(load=2))
    assert (grid.storage.charge_mw[0], grid.storage.inflow_mw[0], grid.dispatch) == (10, 0, "table")
    assert "storage.csv: columns not used: Charge, Charge (%), Inflow (m3/s), Inflow." in system.notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit": {"failure_series": "clod"}}, "column failure_series: unknown series 'clod'"),
        ({"unit": {"mttr_h": None}}, "give mttr_h too"),
        ({"unit": {"derated_capacity_mw": 50, "derated_probability": 0.1}}, "give derated_mttr_h too"),
        ({"unit": {"forced_outage_rate": 1}}, "always out"),
        ({"series": {"cold": [1, -1]}}, "row 1, column cold: it must be at least 0"),
        ({"series": {"cold (MW)": [1, 1]}}, "cannot be a power"),
        ({"stores": [{"initial_mwh": 41}]}, "it exceeds energy_mwh"),
        ({"stores": [{"charge_mw": -1}]}, "column charge_mw: it must be at least 0"),
        ({"stores": [{"inflow_series": "cold"}]}, "column inflow_mw: inflow_series multiplies it"),
        ({"stores": [{"inflow_series": "r", "inflow_mw": 0}], "series": {"cold": [1], "r (MW)": 1}}, "which is 0"),
        ({"stores": [{"dispatch": "tabel"}]}, "it must be table or time-to-go"),
        ({"stores": [{"dispatch": "table"}, {"name": "C", "dispatch": "time-to-go"}]}, "one rule, here table"),
    ],
)
def test_bad_cells_are_named(changes, message):
    with pytest.raises(rt.InputError, match=message):
        small(**changes)


@pytest.mark.parametrize("back", [0, None])
def test_a_branch_must_carry_something_one_way(rbts, back):
    with pytest.raises(rt.InputError, match="column rating_mva: it must be above 0"):
        rbts.with_branch("L", from_bus=1, to_bus=2, x_pu=1, rating_mva=0, rating_back_mva=back, forced_outage_rate=0)


def periodic_by_expm(failure, repair, series):
    """[hour, full or derated], from the chain's transition matrices."""
    steps = []
    for multiplier in series:
        generator = np.zeros((3, 3))
        generator[0, 1:], generator[1:, 0] = multiplier * np.array(failure), repair
        steps.append(expm(generator - np.diag(generator.sum(axis=1))))
    period = np.linalg.multi_dot([np.eye(3), *steps])
    p = np.linalg.lstsq(np.vstack([period.T - np.eye(3), np.ones(3)]), [0, 0, 0, 1], rcond=None)[0]
    by_hour = []
    for step in steps:
        by_hour.append(p[1:])
        p = p @ step
    return np.array(by_hour)


@pytest.mark.parametrize(
    ("full", "derated", "mttr_h", "derated_mttr_h"),
    [(0.1, 0, 10, 10), (0.05, 0.2, 40, 3), (0.1, 0.1, 20, 20), (0, 0.3, 5, 8), (1e-6, 1e-5, 2000, 0.1)],
)
def test_the_chance_of_being_out_is_that_of_the_matrix_exponential(full, derated, mttr_h, derated_mttr_h):
    cold = {"calm": np.ones(48), "snap": np.repeat([1, 30, 0, 0.5, 1e5, 2], 8), "none": np.zeros(48)}
    unit = UNIT | {"forced_outage_rate": full, "mttr_h": mttr_h, "derated_mttr_h": derated_mttr_h}
    system = rt.System(
        pd.DataFrame([unit | {"derated_capacity_mw": 60, "derated_probability": derated}]),
        load=np.ones(48),
        series=pd.DataFrame(cold).add_prefix("cold:"),
        scenarios=pd.DataFrame({"scenario": list(cold), "probability": 1 / 3}),
    )
    repair = 1 / np.array([mttr_h, derated_mttr_h])
    failure = np.array([full, derated]) * repair / (1 - full - derated)
    expected = np.concatenate([periodic_by_expm(failure, repair, series) for series in cold.values()])
    grid = grid_of(system)
    found = probability_by_hour(grid, grid.timeline, 0)
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-11)
    assert found[0] == pytest.approx([full, derated])


def test_cold_snaps_raise_the_load_and_the_failure_rates_of_weather10_together():
    system = rt.load_system("weather10")
    timeline = grid_of(system).timeline
    assert (system.notes, len(timeline.scenarios), system.period_h) == ((), 10, 8760)
    assert timeline.total_mw[timeline.hazard[:, 1] > 3].mean() > 1.2 * timeline.total_mw.mean()
    assert "scenarios 10, with peaks from 2,391 to 2,730 MW; 2,563.6 MW are expected" in summary(system)
