"""PRAS and RTS-GMLC."""

import h5py
import numpy as np
import pytest
from samples import SAMPLES, needs_samples

import reltoolkit as rt

quietly = pytest.mark.filterwarnings("ignore::UserWarning")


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
        ("pras/rts.pras", 3, 6, 14288, 8192),
        ("pras/toymodel.pras", 1, 0, 250, 190),
        ("rts-gmlc", 73, 120, 14499.8, 8191.84),
    ],
)
def test_samples_load_and_run(name, buses, branches, installed, peak):
    system = rt.load_system(SAMPLES / name)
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
