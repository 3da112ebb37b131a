"""MATPOWER, PYPOWER, PRAS and RTS-GMLC."""

import h5py
import numpy as np
import pandas as pd
import pytest
from pypower.api import case24_ieee_rts, case118
from samples import SAMPLES, needs_samples

import reltoolkit as rt

quietly = pytest.mark.filterwarnings("ignore::UserWarning")

CASE = """function mpc = two
% A comment with mpc.bus = [9]; in it
mpc.version = '2';
mpc.baseMVA = 200;
mpc.bus = [
    10 3 0     0 0 0 1 1 0 230 1 1.1 0.9;
    77 1 240/2 0 0 0 1 1 0 230 1 1.1 0.9; % the town
];
mpc.gen = [
    10 0 0 Inf -Inf 1 100 1 150 0;
    77 0 0 50  -50  1 100 0 80  0;
];
mpc.branch = [
    10, 77, 0, 0.2, 0, 100, 0, 0, 0, 0, 1;
    10, 77, 0, 0.6, 0, 0,   0, 0, 0, 0, 1;
];
mpc.bus_name = { 'a%'; 'b}' };
"""


def case_file(folder, text=CASE):
    (folder / "two.m").write_text(text)
    return folder / "two.m"


def test_a_case_with_a_table_of_outages(tmp_path):
    (tmp_path / "outages.csv").write_text("Name;FOR\nG1;0,1\nL1;0\nL2;0,2\n")
    with pytest.warns(UserWarning, match="1 units that are switched off, with 80 MW"):
        system = rt.load_system(case_file(tmp_path), outages=tmp_path / "outages.csv")
    assert system.branches["x_pu"].tolist() == [0.1, 0.3]
    assert rt.evaluate(system).flows["flow_mw"].tolist() == pytest.approx([90, 30])
    assert rt.assess(system, "enumeration")["EPNS"].value == pytest.approx(0.1 * 120 + 0.9 * 0.2 * 20)


@quietly
@pytest.mark.parametrize(
    ("text", "outages", "message"),
    [
        (CASE, None, "holds no outage data"),
        (CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\n", "typical", "line 18.*is code"),
        (CASE.replace("240/2", "12*sqrt(3)"), "typical", "is an expression"),
        (CASE, pd.DataFrame({"name": ["G1", "L1"], "forced_outage_rate": 0.1}), "no row for L2"),
    ],
)
def test_a_case_that_cannot_be_read_right_is_refused(tmp_path, text, outages, message):
    with pytest.raises(rt.InputError, match=message):
        rt.load_system(case_file(tmp_path, text), outages=outages)


@quietly
def test_pypower_cases(rts79):
    system = rt.load_system(case24_ieee_rts(), outages="typical")
    assert (system.installed_mw, system.peak_load_mw) == (3405, 2850)
    assert rt.evaluate(system, ["L5", "L10"]).curtailment_mw == rt.evaluate(rts79, ["L5", "L10"]).curtailment_mw == 136
    assert rt.evaluate(rt.load_system(case118(), outages="typical")).curtailment_mw == 0


def test_a_pras_file_against_a_hand_calculation(tmp_path):
    def names(*rows, fields):
        return np.array(list(rows), [(field, "S16") for field in fields.split()])

    with h5py.File(tmp_path / "two.pras", "w") as file:
        file.attrs.update(pras_dataversion="v0.7.0", start_timestamp="2026-01-01T00:00:00+00:00", timestep_count=2)
        file.attrs.update(timestep_length=1, timestep_unit="h", power_unit="MW", energy_unit="MWh")
        file["regions/_core"], file["regions/load"] = names(("a",), ("b",), fields="name"), [[0, 60], [0, 30]]
        file["generators/_core"] = names(("G", "gas", "a"), fields="name category region")
        file["interfaces/_core"] = names(("a", "b"), fields="region_from region_to")
        file["lines/_core"] = names(("L", "ac", "a", "b"), fields="name category region_from region_to")
        constants = {
            "generators": {"capacity": 100, "failureprobability": 0.01, "repairprobability": 0.09},
            "interfaces": {"forwardcapacity": 50, "backwardcapacity": 50},
            "lines": {"forwardcapacity": 50, "backwardcapacity": 50, "failureprobability": 0, "repairprobability": 1},
        }
        for group, fields in constants.items():
            for field, value in fields.items():
                file[f"{group}/{field}"] = np.full((2, 1), value)
    result = rt.assess(rt.load_system(tmp_path / "two.pras"), "enumeration")
    assert result.network == "transport"
    assert result["EENS"].value == pytest.approx(0.1 * 90 + 0.9 * 10)


@pytest.mark.parametrize("name", ["x.pras", "x.xlsx", "x.m", "x.ods"])
def test_a_file_of_another_kind_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(range(256)))
    with pytest.raises(rt.InputError, match=name):
        rt.load_system(tmp_path / name)


@needs_samples
@quietly
@pytest.mark.parametrize(
    ("name", "buses", "branches", "installed", "peak"),
    [
        ("matpower/case24_ieee_rts.m", 24, 38, 3405, 2850),
        ("matpower/case118.m", 118, 186, 9966.2, 4242),
        ("matpower/case300.m", 300, 411, 33000.2, 23847.65),
        ("matpower/case89pegase.m", 89, 210, 12352, 8158.65),
        ("matpower/case_RTS_GMLC.m", 73, 120, 9076, 8550),
        ("matpower/case_ACTIVSg2000.m", 2000, 3206, 81201.9, 67109.2),
        ("pras/rts.pras", 3, 6, 14288, 8192),
        ("pras/toymodel.pras", 1, 0, 250, 190),
        ("rts-gmlc", 73, 120, 14499.8, 8191.84),
    ],
)
def test_samples_load_and_run(name, buses, branches, installed, peak):
    system = rt.load_system(SAMPLES / name, outages="typical" if name.endswith(".m") else None)
    assert (len(system.buses), len(system.tables.get("branches", ()))) == (buses, branches)
    assert (system.installed_mw, system.peak_load_mw) == pytest.approx((installed, peak), rel=1e-5)
    method, samples = ("sequential", 4) if "storage" in system.tables else ("monte-carlo", 500)
    assert 0 <= rt.assess(system, method, samples=samples, rng=1)["LOLP"].value < 1


@needs_samples
@quietly
def test_rts_gmlc_agrees_in_both_formats():
    tables, pras = (rt.load_system(SAMPLES / name).replace(storage=None) for name in ("rts-gmlc", "pras/rts.pras"))
    for index in ("LOLE", "EENS"):
        assert rt.assess(tables, "exact")[index].value == pytest.approx(rt.assess(pras, "exact")[index].value, rel=0.01)
