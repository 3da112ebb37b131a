import base64
import datetime
import re
import time

import pytest
from judges import mesh

import reltoolkit as rt
from reltoolkit.teaching import panels, race


def upload(bench, *paths):
    now = datetime.datetime.now(datetime.UTC)
    bench.upload.value = [
        {"name": p.name, "type": "", "size": 1, "content": memoryview(p.read_bytes()), "last_modified": now}
        for p in paths
    ]


def run(bench, **settings):
    for name, value in settings.items():
        bench.controls[name].value = value
    bench.start.click()
    bench.worker.join(120)
    assert not bench.start.disabled
    return bench.result


@pytest.mark.parametrize("name", ["mine.xlsx", "folder"])
def test_an_upload_is_studied_and_its_result_can_be_downloaded(tmp_path, name, mesh_truth):
    rt.export_system(mesh(), tmp_path / name)
    bench = panels.workbench()
    upload(bench, *(path for path in tmp_path.rglob("*") if path.is_file()))
    assert "165 MW" in bench.status.value
    assert run(bench)["EENS"].value == pytest.approx(mesh_truth["EENS"])
    files = dict(re.findall(r'download="(\S+)" href="[^,]*,([^"]*)"', bench.outcome.value))
    assert files.keys() == {"study.html", "study.xlsx", "study.json"}
    (tmp_path / "study.json").write_bytes(base64.b64decode(files["study.json"]))
    assert rt.load_result(tmp_path / "study.json")["EENS"] == bench.result["EENS"]


def test_each_control_reaches_the_study():
    bench = panels.workbench()
    result = run(bench, system="rts79", method="tssis", network="transport", load="next hour", cv=0.1, peak=3000)
    assert (result.method, result.network, result.lead_time) == ("tssis", "transport", 1)
    assert result["EENS"].cv <= 0.1
    assert "peak 3,000 MW" in bench.status.value
    assert run(bench, method="exact", network="ac") is None
    assert "copperplate" in bench.outcome.value


def test_stop_keeps_what_was_gathered():
    bench = panels.workbench()
    for name, value in {"method": "monte-carlo", "network": "ac", "system": "rts79", "cv": 0.001}.items():
        bench.controls[name].value = value
    bench.start.click()
    time.sleep(0.2)
    bench.stop.click()
    bench.worker.join(120)
    assert bench.result.samples > 0
    assert not bench.result.converged
    assert "interrupted" in bench.outcome.value


def test_a_bad_upload_names_its_problem(tmp_path):
    (tmp_path / "units.csv").write_text("name,capacity_mw,FOR\n<b>,-5,0.1\n")
    bench = panels.workbench()
    bench.controls["peak"].value = 10
    upload(bench, tmp_path / "units.csv")
    assert "Error: upload/units.csv, row 2 (&lt;b&gt;), column capacity_mw" in bench.status.value.replace("\\", "/")
    bench.start.click()
    assert bench.result is None


def test_a_race_times_only_what_has_an_error(mesh_truth):
    table = race(mesh(), ["monte-carlo", "enumeration", "search-ga", "tssis"], network="dc", seconds=100)
    assert list(table.attrs["refused"]) == ["tssis"]
    assert table["seconds_to_cv"].dropna().to_dict() == table["seconds"].drop("search-ga").to_dict()
    assert abs(table.loc["monte-carlo", "EENS"] - mesh_truth["EENS"]) < 4 * table.loc["monte-carlo", "std_error"]
