import json
import os
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from judges import mesh

import reltoolkit as rt

STORED = Path(__file__).parent / "stored"
HOSTILE = ["=HYPERLINK(1)", "<script>x</script>", r"$\bad{$"]


@pytest.mark.parametrize("method", ["enumeration", "monte-carlo", "sequential", "cross-entropy", "search-ga", "svm"])
def test_a_saved_result_reads_back_whole(tmp_path, method):
    options = {"rng": 3, "samples": 3000} if method not in ("enumeration", "search-ga") else {}
    result = rt.assess(mesh(), method, **options)
    result.save(tmp_path / "result.json")
    again = rt.load_result(tmp_path / "result.json")
    assert (repr(again), again.seed, again.version) == (repr(result), result.seed, rt.__version__)
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
    assert again.tables == result.tables
    for name in result.tables:
        pd.testing.assert_frame_equal(again.table(name), result.table(name), check_dtype=False, check_index_type=False)
    again.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads((tmp_path / "result.json").read_text())
    again.save(tmp_path / "report.html")
    assert "LOLE" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_hash_tells_systems_apart():
    hashes = [rt.assess(system, "exact").system_hash for system in (mesh(), mesh(), mesh().scaled(load=1.001))]
    assert hashes[0] == hashes[1] != hashes[2]


def test_files_of_format_1_still_open():
    system, result = rt.load_system(STORED / "format-1-system"), rt.load_result(STORED / "format-1-result.json")
    assert system == mesh()
    assert (result.method, result.seed, result.samples) == ("monte-carlo", 1, 20_000)
    assert abs(result["LOLP"].value - rt.assess(system, "enumeration")["LOLP"].value) < 4 * result["LOLP"].std_error
    assert result.by_bus["EENS"].sum() == pytest.approx(result["EENS"].value)


@pytest.mark.parametrize(("text", "message"), [("{", "no result"), ("[]", "no result"), ('{"format": 99}', "Upgrade")])
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(rt.InputError, match=message):
        rt.load_result(tmp_path / "x.json")


def test_names_stay_text(tmp_path):
    system = mesh().replace(units=mesh().units.assign(name=HOSTILE), name="".join(HOSTILE))
    result = rt.assess(system, "monte-carlo", samples=20_000, rng=1)
    for suffix in ("html", "xlsx"):
        result.save(tmp_path / f"result.{suffix}")
    page = (tmp_path / "result.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.count("data:image/png") >= 2
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "result.xlsx") for row in sheet for cell in row]
    assert HOSTILE[0] in [cell.value for cell in cells]
    assert not any(cell.data_type == "f" for cell in cells)
    rt.export_system(system, tmp_path / "tables")
    assert pd.read_csv(tmp_path / "tables" / "units.csv")["name"][0] == "'" + HOSTILE[0]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "result.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(rt.InputError, match="No space"):
        rt.assess(mesh(), "exact").save(tmp_path / "result.json")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
