"""Tables as people save them: each gives the clean file's system, or a message that names the cause."""

import contextlib
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from judges import mesh, plant

import reltoolkit as rt
from reltoolkit.cli import main
from reltoolkit.files import cells

CLEAN = "name,capacity_mw,forced_outage_rate,mttr_h\nKöln,1250.5,0.04,50\nBrühl,400,0.025,12.5\nC,75,0.1,48\n"
ROWS = CLEAN.partition("\n")[2]
SAVED = {
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250").encode(),
    "separator line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"').encode(),
    "spaced thousands": CLEAN.replace("1250.5", "1\u202f250.5").encode(),
    "usual names": f" Unit , Capacity (MW) ,FOR,MTTR\n{ROWS}".encode(),
    "other units": "Gen,Pmax [kW],FOR (%),MTTR\nKöln,1250500,4,50\nBrühl,400000,2.5,12.5\nC,75000,10,48\n".encode(),
    "percentages": CLEAN.replace("0.04", "4%").replace("0.025", "2.5 %").replace("0.1,", "10%,").encode(),
    "title and gaps": ("Our units,,,\n\n" + CLEAN.replace("\nC", "\n,,,\n\nC") + "\n\n").encode(),
    "totals": (CLEAN + "Total,1725.5,,\n").encode(),
    "extra column": "".join(f"{row},remark\n" for row in CLEAN.splitlines()).encode(),
}


def read(folder, content, **options):
    (folder / "units.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return rt.load_system(folder / "units.csv", peak_load=1000, **options)


def assert_is_the_clean_one(system):
    assert system.components.index.tolist() == ["Köln", "Brühl", "C"]
    np.testing.assert_allclose(system.units["capacity_mw"].astype(float), [1250.5, 400, 75])
    result = rt.assess(system, "exact")
    assert result["LOLP"].value == pytest.approx(0.04)
    assert result["EPNS"].value == pytest.approx(0.04 * (1000 - 400 * 0.975 - 75 * 0.9))
    assert result["LOLD"].value == pytest.approx(50)


@pytest.mark.filterwarnings("ignore:.*1252")
@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, how):
    assert_is_the_clean_one(read(tmp_path, SAVED[how]))


def test_options_settle_what_a_file_leaves_open(tmp_path):
    assert_is_the_clean_one(read(tmp_path, CLEAN.replace("capacity_mw", "Größe"), columns={"größe": "capacity_mw"}))
    assert_is_the_clean_one(read(tmp_path, CLEAN.encode("cp850"), encoding="cp850"))
    open_ = "name;capacity_mw;mttf_h;mttr_h\nA;1,250;900;100\n"
    with pytest.raises(rt.InputError, match=r"'1,250'.*decimals or thousands"):
        read(tmp_path, open_)
    assert [read(tmp_path, open_, decimal=mark).installed_mw for mark in ".,"] == [1250, 1.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("capacity_mw", "Capacity (hp)"), "unit is missing or unknown"),
        (CLEAN.replace("mttr_h", "capacity_mw"), "another column also means capacity_mw"),
        (CLEAN.replace("0.025", '"0,25"'), "different decimal marks"),
        (CLEAN.replace("0.025", "0,025"), "row 3: there are 5 cells under 4 headers"),
        (CLEAN.replace("0.04", "4"), r"row 2.*forced_outage_rate"),
        ("", r"units\.csv"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, content, message):
    with pytest.raises(rt.InputError, match=message):
        read(tmp_path, content)


def test_file_names_and_timestamps(tmp_path):
    (tmp_path / "Generators.TSV").write_text(CLEAN.replace(",", "\t"), encoding="utf-8")
    load = tmp_path / "Hourly Load.csv"
    load.write_text("Timestamp,Demand (MW)\n2026-02-01 00:00,900\n2026-02-01 01:00,800\n2026-02-01 02:00,950\n")
    assert rt.load_system(tmp_path).hourly_load_mw.tolist() == [900, 800, 950]
    for wrong in ("01:30", "05:00"):
        load.write_text(f"Time,Load\n2026-02-01 00:00,900\n2026-02-01 01:00,800\n2026-02-01 {wrong},950\n")
        with pytest.raises(rt.InputError, match=r"Hourly Load\.csv, row 4"):
            rt.load_system(tmp_path)


def test_series_and_sectors_match_in_any_letter_case(tmp_path):
    files = {
        "units": "name,capacity_mw,FOR,series\nW,100,0,Wind farm\n",
        "load": "load_mw\n50\n50\n",
        "series": "Measured output\n\nWIND FARM,Remark\n0.3,calm\n0.6,\n",
        "damage": "sector,duration_h,cost_dollar_per_kw\nHome,1,2\nhome,2,4\n",
        "class_shares": "depth_from_mw,HOME (%)\n0,100\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    system = rt.load_system(tmp_path)
    assert rt.assess(system, "exact")["EENS"].value == pytest.approx(20)
    (tmp_path / "units.csv").write_text(files["units"].replace("series", "profile"))
    with pytest.warns(UserWarning, match=r"series\.csv: it is not used"):
        rt.load_system(tmp_path)
    (tmp_path / "units.csv").write_text(files["units"])
    (tmp_path / "damage.csv").write_text(files["damage"].replace("home", "homes"))
    with pytest.raises(rt.InputError, match="no column homes_pct"):
        rt.load_system(tmp_path)


def test_a_workbook_with_a_title_and_percentages(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Our units"], [], ["Unit", "Pmax", "FOR (%)", "MTTR"]]
    for row in [*rows, ["Köln", 1250.5, 0.04, 50], ["Brühl", 400, 0.025, 12.5], ["C", 75, 0.1, 48]]:
        book.active.append(row)
    for line in (4, 5, 6):
        book.active[f"C{line}"].number_format = "0.0%"
    book.save(tmp_path / "mine.xlsx")
    assert_is_the_clean_one(rt.load_system(tmp_path / "mine.xlsx", peak_load=1000))
    book.active["B5"] = "=200*2"
    book.save(tmp_path / "mine.xlsx")
    with pytest.raises(rt.InputError, match="row 5: a formula has no stored value"):
        rt.load_system(tmp_path / "mine.xlsx", peak_load=1000)


def test_sizes_beyond_the_limits_are_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(rt.InputError, match="200 MB"):
        rt.load_system(tmp_path / "huge.csv")
    with pytest.raises(rt.InputError, match="100,000"):
        read(tmp_path, "name,capacity_mw,count,FOR\nA,1,1000000000,0.1\n")
    with pytest.raises(rt.InputError, match="1,000,000"):
        plant().replace(load=np.ones(1_000_001))


@pytest.mark.parametrize("destination", ["folder", "book.xlsx"])
@pytest.mark.parametrize("name", ["rbts", "rts79-wind"])
def test_bundled_systems_read_back_equal(tmp_path, name, destination):
    system = rt.load_system(name).between(8400, 8568)
    rt.export_system(system, tmp_path / destination)
    assert rt.load_system(tmp_path / destination) == system != system.scaled(load=1.000001)
    with pytest.raises(rt.InputError, match="exists already"):
        rt.export_system(system, tmp_path / destination)


_NAMES = st.one_of(
    st.sampled_from(
        ["007", "1e3", "1.50", "=1+1", "@x", "-1", "'q", "NA", "nan", "Total", "a,b", 'a"b', "a;b", "東京"]
    ),
    st.text("abcXYZ019 ,;.'=+%é", min_size=1, max_size=8).map(str.strip).filter(bool),
)
_SIZES = st.one_of(st.floats(1e-3, 1e5), st.integers(1, 5000), st.integers(1000, 9999).map(lambda n: n / 1000))


@settings(max_examples=120)
@pytest.mark.filterwarnings("ignore:.*so it is data")
@given(
    units=st.lists(st.tuples(_NAMES, _SIZES, st.floats(0, 0.9)), min_size=1, max_size=5, unique_by=lambda u: u[0]),
    load=st.lists(_SIZES, min_size=1, max_size=20),
    destination=st.sampled_from(["folder", "book.xlsx"]),
)
def test_export_then_load_is_the_identity(tmp_path_factory, units, load, destination):
    system = rt.System(pd.DataFrame(units, columns=["name", "capacity_mw", "forced_outage_rate"]), load=load)
    path = tmp_path_factory.mktemp("export") / destination
    rt.export_system(system, path)
    again = rt.load_system(path)
    assert again.components.index.tolist() == system.components.index.tolist()
    assert again.hourly_load_mw.tolist() == list(load)
    assert again == system


@pytest.fixture(scope="module")
def sound_tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    rt.export_system(mesh().with_storage("B", bus="spur", power_mw=5, energy_mwh=10), folder)
    return folder, {file: file.read_bytes() for file in sorted(folder.iterdir())}


@settings(max_examples=400)
@given(data=st.data())
def test_damaged_tables_raise_only_our_own_error(sound_tables, data):
    folder, contents = sound_tables
    for file, content in contents.items():
        file.write_bytes(content)
    file = data.draw(st.sampled_from(list(contents)))
    content = contents[file]
    junk = st.binary(max_size=3) | st.sampled_from([b",", b"\n", b'"', b"-", b"inf", b"nan", b"1e999", b"%", b";"])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content = content[:at] + data.draw(junk) + content[at + data.draw(st.integers(0, 30)) :]
    file.write_bytes(content)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(rt.InputError):
        system = rt.load_system(folder)
        assert np.isfinite([system.installed_mw, system.peak_load_mw]).all()
        assert system.components["unavailability"].between(0, 1).all()


def test_check_and_export_from_the_shell(tmp_path):
    run, folder = CliRunner().invoke, tmp_path / "mine"
    assert run(main, ["export", "rbts", str(folder)]).exit_code == 0
    checked = run(main, ["check", str(folder)])
    assert checked.exit_code == 0
    assert all(fact in checked.output for fact in ("240 MW", "peak 185 MW", "6 buses, 9 branches"))
    for table, column in (("units", "capacity_mw"), ("branches", "rating_mva")):
        frame = pd.read_csv(folder / f"{table}.csv")
        frame.loc[[1, 4], column] = -1
        frame.to_csv(folder / f"{table}.csv", index=False)
    checked = run(main, ["check", str(folder)])
    assert checked.exit_code == 2
    assert all(f"{table}.csv, row {row}" in checked.output for table in ("units", "branches") for row in (3, 6))

    (tmp_path / "lone.csv").write_text(CLEAN.replace("capacity_mw", "Big"), encoding="utf-8")
    lone = run(main, ["assess", str(tmp_path / "lone.csv"), "--peak-load", "1000", "--column", "Big=capacity_mw"])
    assert lone.output.splitlines()[1].split()[:2] == ["LOLP", "0.04"]
