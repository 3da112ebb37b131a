import base64
import datetime
import re
import time
import warnings
from pathlib import Path

import pandas as pd
import pytest
from judges import mesh

import reltoolkit as rt
from reltoolkit.teaching import panels, race
from reltoolkit.teaching.panels import own_study

CASE = Path(__file__).parent / "files" / "matpower" / "with-storage.m"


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
    if bench.worker.ident:  # A question that is refused at once starts none.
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


def test_the_stored_picture_follows_the_system_and_the_result():
    bench = panels.workbench()
    result = run(bench, method="exact")
    assert f"LOLE: {result['LOLE']}" in bench._still()["text/plain"]
    bench.controls["system"].value = "rts79"
    assert "LOLE" not in bench._still()["text/plain"]
    assert "2,850 MW" in bench._still()["text/plain"]


def test_each_control_reaches_the_study():
    bench = panels.workbench()
    result = run(bench, system="rts79", method="tssis", network="transport", load="next hour", cv=0.1, peak=3000)
    assert (result.method, result.network, result.lead_time) == ("tssis", "transport", 1)
    assert result["EENS"].cv <= 0.1
    assert "peak 3,000 MW" in bench.status.value
    assert run(bench, method="exact", network="ac") is None
    assert "copperplate" in bench.outcome.value


def test_stop_keeps_what_was_gathered(rts79):
    rt.assess(rts79, "monte-carlo", network="ac", samples=1000, rng=1)  # While kernels compile, nothing is gathered.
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


def with_units(folder, text):
    (folder / "units.csv").write_text(text)
    bench = panels.workbench()
    bench.controls["peak"].value = 50
    upload(bench, folder / "units.csv")
    return bench


def plants(path):
    with pd.ExcelWriter(path) as book:
        for title, capacity in {"Today": 70, "Planned": 90}.items():
            units = pd.DataFrame({"name": ["A"], "capacity_mw": capacity, "forced_outage_rate": 0.1})
            units.to_excel(book, sheet_name=title, index=False)
        pd.DataFrame({"load_mw": [20, 35]}).to_excel(book, sheet_name="Forecast", index=False)
    return path


def test_what_was_read_shows_before_a_run():
    bench = panels.workbench()
    assert "240 MW" in bench.status.value
    bench.controls["system"].value = "rts79"
    assert "3,405 MW" in bench.status.value


@pytest.mark.parametrize("change", ["system", "peak", "columns", "bad upload"])
def test_a_result_goes_when_its_system_changes(tmp_path, change):
    bench = with_units(tmp_path, "name,capacity_mw,FOR\nA,70,0.1\n")
    assert run(bench)["LOLP"].value == pytest.approx(0.1)
    bench.controls["cv"].value = 0.1
    assert bench.result is not None
    if change == "bad upload":
        (tmp_path / "bad.xlsx").write_text("no workbook")
        upload(bench, tmp_path / "bad.xlsx")
        assert "Error: upload" in bench.status.value
    elif change == "columns":
        bench.reading.columns.value = "FOR=forced_outage_rate"
    else:
        bench.controls[change].value = {"system": "rbts", "peak": 60}[change]
    assert (bench.result, bench.outcome.value, bench.bar.value) == (None, "", 0)


def test_a_running_study_is_dropped_when_its_system_changes():
    bench = panels.workbench()
    for name, value in {"method": "monte-carlo", "network": "ac", "system": "rts79", "cv": 0.001}.items():
        bench.controls[name].value = value
    bench.start.click()
    time.sleep(0.2)
    bench.controls["system"].value = "rbts"
    bench.worker.join(120)
    assert not bench.start.disabled
    assert (bench.result, bench.outcome.value, bench.bar.value) == (None, "", 0)


def test_columns_are_mapped_as_they_are_typed(tmp_path):
    bench = with_units(tmp_path, "name,Leistung,FOR\nA,70,0.1\n")
    assert "Error" in bench.status.value
    bench.reading.columns.value = "Leistung"
    assert "THEIRS=OURS" in bench.status.value
    bench.reading.columns.value = "Leistung=capacity_mw\nLeistung=ignore"
    assert "has two lines" in bench.status.value
    bench.reading.columns.value = "\n Leistung = capacity_mw \n"
    assert "with 70 MW" in bench.status.value


def test_a_warning_shows_once(monkeypatch):
    def load_system(*_, **__):
        for text in ("in the summary", "only warned of"):
            warnings.warn(text, stacklevel=1)

    monkeypatch.setattr(rt, "load_system", load_system)
    monkeypatch.setattr(own_study, "summary", lambda _: "Note: in the summary")
    bench = panels.workbench()
    upload(bench, CASE)
    assert bench.status.value.count("in the summary") == bench.status.value.count("only warned of") == 1


def test_a_case_is_read_again_with_typical_outage_data():
    bench = panels.workbench()
    upload(bench, CASE)
    assert "holds no outage data" in bench.status.value
    bench.typical.value = True
    assert "with 100 MW" in bench.status.value
    assert bench.status.value.count("may matter: storage") == 1


def test_only_the_options_that_are_set_are_passed():
    reading = panels.workbench().reading
    assert reading.keywords(Path("a.csv")) == {}
    options = {"date_order": "dmy", "time_zone": "Europe/Berlin", "fill_gaps": 2, "series_unit": "pct", "decimal": ","}
    for name, value in options.items():
        reading.seldom[name].value = value
    reading.typical.value = True
    assert reading.keywords(Path("a.csv")) == options | {"outages": "typical"}
    assert reading.keywords(Path("a.PRAS")) == options


def test_the_sheets_on_offer_are_those_of_the_last_upload(tmp_path):
    bench = panels.workbench()
    picker = bench.reading.sheets["units"]
    upload(bench, plants(tmp_path / "plants.xlsx"))
    assert [title for _, title in picker.options] == [None, "Today", "Planned", "Forecast"]
    assert picker.layout.display is None
    picker.value = "Planned"
    upload(bench, CASE)
    assert (picker.value, picker.layout.display) == (None, "none")
    assert bench.reading.columns.layout.display is None


def test_a_picked_sheet_is_read(tmp_path):
    bench = panels.workbench()
    bench.controls["peak"].value = 50
    upload(bench, plants(tmp_path / "plants.xlsx"))
    bench.reading.sheets["units"].value = "Planned"
    assert "with 90 MW" in bench.status.value
    bench.controls["peak"].value = 0
    bench.reading.sheets["load"].value = "Forecast"
    assert "peak 35 MW" in bench.status.value


def test_a_list_of_units_gets_typical_outage_data(tmp_path):
    bench = with_units(tmp_path, "name,capacity_mw\nA,70\n")
    assert "Error" in bench.status.value
    bench.typical.value = True
    assert run(bench)["LOLP"].value == pytest.approx(0.04)


def test_a_race_times_only_what_has_an_error(mesh_truth):
    table = race(mesh(), ["monte-carlo", "enumeration", "search-ga", "tssis"], network="dc", seconds=100)
    assert list(table.attrs["refused"]) == ["tssis"]
    assert table["seconds_to_cv"].dropna().to_dict() == table["seconds"].drop("search-ga").to_dict()
    assert abs(table.loc["monte-carlo", "EENS"] - mesh_truth["EENS"]) < 4 * table.loc["monte-carlo", "std_error"]


def ask(bench, **settings):
    for name, value in settings.items():
        bench.questions.controls[name].value = value
    return run(bench)


def test_a_target_comes_with_its_curve(rbts):
    bench = panels.workbench()
    bench.uncertainty.value = 4
    answer = ask(bench, question="load", index="EENS", target=5)
    assert answer == rt.meet_target(rbts.with_load_uncertainty(0.04), "EENS", 5, "load")
    assert str(answer) in bench.outcome.value
    assert 'alt="Risk against MW"' in bench.outcome.value
    assert ask(bench, question="capacity", index="LOLE_DAILY").target == 0.1
    assert run(bench, load="next hour") is None
    assert "whole period" in bench.outcome.value


def test_a_credit_needs_its_resources(rbts):
    bench = panels.workbench()
    assert ask(bench, question="credit") is None
    assert "choose one" in bench.outcome.value
    credit = ask(bench, index="EENS", kind="efc", marginal=5, resources=("G1", "G3"))
    assert credit == rt.capacity_credit(rbts, ["G1", "G3"], "efc", marginal_mw=5, portfolio=True)
    assert bench.outcome.value.count("<img") == 2
    bench.controls["system"].value = "rts79-wind"
    assert "W" in bench.questions.controls["resources"].options


def test_weather_years_reach_the_report_and_the_workbook(tmp_path):
    hours = pd.date_range("2021", periods=2 * 8760, freq="h", name="time")
    pd.Series([80] * 8760 + [120] * 8760, hours, name="load_mw").to_csv(tmp_path / "load.csv")
    (tmp_path / "units.csv").write_text("name,capacity_mw,forced_outage_rate,mttr_h\nA,100,0.1,50\nB,30,0.1,50\n")
    bench = panels.workbench()
    upload(bench, *tmp_path.iterdir())
    bench.weather_years.value = True
    assert run(bench)["LOLE"].value == pytest.approx(8760 * (0.1 + 0.19) / 2)
    result = run(bench, method="sequential", cv=0.1)
    assert 'alt="Risk by scenario"' in bench.outcome.value
    assert 'alt="Interruptions by depth"' in bench.outcome.value
    result.save(tmp_path / "study.xlsx")
    sheets = pd.read_excel(tmp_path / "study.xlsx", None)
    for name, column in {"by_scenario": "LOLE", "events": "LOLF"}.items():
        assert sheets[name][column].tolist() == result.table(name)[column].tolist()
