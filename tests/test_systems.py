import importlib.util
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reltoolkit as rt
from reltoolkit.model.system import grid_of

DATASETS = Path(__file__).parent.parent / "datasets"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATASETS / "rbts", tmp_path / "mine")


def edit(path, line, column, text):
    rows = [row.split(",") for row in path.read_text().splitlines()]
    rows[line - 1][rows[0].index(column)] = text
    path.write_text("\n".join(map(",".join, rows)) + "\n")


def one_unit(**columns):
    return rt.System(pd.DataFrame([{"name": "G", "capacity_mw": 10, **columns}]), load=[5])


def test_the_derived_data_sets_are_up_to_date(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(DATASETS)
    spec = importlib.util.spec_from_file_location("build", DATASETS / "build.py")
    build = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(build)
    build.write(tmp_path)
    written = sorted(tmp_path.glob("*/*.csv"))
    assert len(written) >= 20
    for path in written:
        assert path.read_text() == (DATASETS / path.relative_to(tmp_path)).read_text(), path


def test_a_users_folder_and_data_frames_give_the_bundled_result(folder, rbts):
    frames = {path.stem: pd.read_csv(path) for path in folder.iterdir()}
    frames["buses"] = frames["buses"].set_index("bus")
    for system in (
        rt.load_system(folder),
        rt.load_system(str(folder)),
        rt.System(**frames),
        pickle.loads(pickle.dumps(rbts)),
    ):
        ours, theirs = (rt.assess(s, "monte-carlo", samples=100_000, rng=1) for s in (system, rbts))
        pd.testing.assert_frame_equal(ours.by_bus, theirs.by_bus)


@pytest.mark.parametrize(
    ("file", "line", "column", "text", "message"),
    [
        ("units", 4, "capacity_mw", "-10", "at least 0"),
        ("units", 2, "forced_outage_rate", "1.5", "at most 1"),
        ("units", 3, "bus", "99", "unknown bus '99'"),
        ("units", 5, "name", "G1", "duplicate 'G1', also in row 2"),
        ("units", 6, "capacity_mw", "NaN", "'NaN' is not a number"),
        ("units", 6, "capacity_mw", "", "blank"),
        ("units", 6, "capacity_mw", "inf", "finite"),
        ("units", 6, "forced_outage_rate", "", "blank"),
        ("units", 7, "repair_rate_per_yr", "0", "above 0"),
        ("branches", 3, "x_pu", "0", "must not be zero"),
        ("branches", 3, "rating_mva", "0", "write inf"),
        ("branches", 4, "to_bus", "7", "unknown bus '7'"),
        ("branches", 4, "to_bus", "1", "two different buses"),
        ("branches", 4, "name", "G1", "duplicate"),
        ("buses", 3, "peak_load_mw", "twenty", "not a number"),
        ("load", 100, "load_pu", "nan", "blank or NaN"),
        ("load", 100, "load_pu", "", "blank"),
        ("load", 100, "load_pu", "85", "percent"),
    ],
)
def test_a_bad_cell_is_named_by_file_row_and_column(folder, file, line, column, text, message):
    edit(folder / f"{file}.csv", line, column, text)
    with pytest.raises(ValueError, match=rf"^\S*{file}\.csv, row {line}\b.*, column {column}: .*{message}"):
        rt.load_system(folder)


def test_a_bad_outage_figure_hides_no_other_and_is_quoted_as_written(tmp_path):
    units = tmp_path / "units.csv"
    units.write_text("name,capacity_mw,FOR,MTTR (days)\nA,10,n/a,2\nB,10,0.1,-3\nC,10,soon,2\n")
    with pytest.raises(rt.InputError, match="3 problems") as error:
        rt.load_system(units, peak_load=15)
    assert "(A), column forced_outage_rate: the cell is missing" in str(error.value)
    assert "not -72, converted from -3 under 'MTTR (days)'" in str(error.value)


def test_all_problems_come_at_once(folder):
    edit(folder / "units.csv", 2, "capacity_mw", "-1")
    edit(folder / "branches.csv", 5, "x_pu", "0")
    with pytest.raises(rt.InputError, match=r"(?s)2 problems.*units\.csv, row 2.*branches\.csv, row 5"):
        rt.load_system(folder)


@pytest.mark.parametrize("file", ["units", "buses", "branches", "load"])
@pytest.mark.parametrize("lines", [0, 1])
def test_an_empty_table_is_refused(folder, file, lines):
    path = folder / f"{file}.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:lines]))
    with pytest.raises(rt.InputError, match=rf"{file}\.csv: the table is empty"):
        rt.load_system(folder)


def test_a_row_with_too_many_cells_is_refused(folder):
    edit(folder / "units.csv", 3, "capacity_mw", "40,5")
    with pytest.raises(rt.InputError, match=r"units\.csv, row 3"):
        rt.load_system(folder)


def test_a_missing_column_or_file_is_named(folder):
    edit(folder / "branches.csv", 1, "x_pu", "colour")
    with pytest.warns(UserWarning, match="no column x_pu"), pytest.raises(rt.InputError, match="needs the column x_pu"):
        rt.assess(rt.load_system(folder), network="dc")
    edit(folder / "branches.csv", 1, "colour", "x_pu")
    edit(folder / "branches.csv", 1, "rating_mva", "colour")
    with pytest.raises(rt.InputError, match=r"branches\.csv: there is no column rating_mva"):
        rt.load_system(folder)
    (folder / "units.csv").unlink()
    with pytest.raises(rt.InputError, match="no units"):
        rt.load_system(folder)


def test_a_table_with_an_unknown_name_is_not_passed_over_in_silence(folder):
    (folder / "branches.csv").rename(folder / "wires.csv")
    with pytest.warns(UserWarning, match=r"wires\.csv was not read"):
        rt.load_system(folder)


@pytest.mark.parametrize(
    "figures",
    [
        {"mttf_h": 450, "mttr_h": 50},
        {"forced_outage_rate": 0.1, "mttr_h": 50},
        {"forced_outage_rate": 0.1, "mttf_h": 450},
        {"forced_outage_rate": 0.1, "repair_rate_per_yr": 175.2},
        {"failure_rate_per_yr": 8760 / 450, "mttr_h": 50},
        {"forced_outage_rate": 0.1, "failure_rate_per_yr": 19.5, "mttr_h": 50},
    ],
)
def test_any_two_outage_figures_give_the_same_unit(figures):
    row = one_unit(**figures).components.loc["G"]
    assert list(row)[1:] == pytest.approx([0.1, 8760 / 450, 8760 / 50])


@pytest.mark.parametrize(
    "figures",
    [
        {"forced_outage_rate": 0.1, "mttf_h": 950, "mttr_h": 50},
        {"forced_outage_rate": 0, "mttf_h": 9000, "mttr_h": 10},
        {"forced_outage_rate": 0.002, "failure_rate_per_yr": 0},
        {"mttf_h": 450, "failure_rate_per_yr": 4, "mttr_h": 50},
    ],
)
def test_figures_that_disagree_are_refused(figures):
    with pytest.raises(rt.InputError, match=r"units, row 0 \(G\).*disagrees"):
        one_unit(**figures)


@pytest.mark.parametrize(
    ("columns", "column"),
    [
        ({"derated_capacity_mw": 5}, "derated_probability"),
        ({"derated_probability": 0.1}, "derated_capacity_mw"),
        ({"derated_capacity_mw": 20, "derated_probability": 0.1}, "derated_capacity_mw"),
        ({"derated_capacity_mw": 5, "derated_probability": 0.95}, "derated_probability"),
        ({"count": 2.5}, "count"),
        ({"count": 1e9}, "count"),
    ],
)
def test_bad_optional_columns(columns, column):
    with pytest.raises(rt.InputError, match=f"column {column}"):
        one_unit(forced_outage_rate=0.1, **columns)


def test_the_three_forms_of_load_agree(rbts):
    day = rbts.between(8424, 8448)
    by_bus = pd.DataFrame(
        {bus: day.load["load_pu"] * mw for bus, mw in day.buses[["bus", "peak_load_mw"]].values if mw}
    )
    for load in (day.hourly_load_mw, by_bus):
        for factor in (1, 1.1):
            ours, theirs = (rt.assess(s.scaled(load=factor), "exact") for s in (day.replace(load=load), day))
            pd.testing.assert_frame_equal(ours.by_bus, theirs.by_bus, atol=1e-12)
    with pytest.raises(rt.InputError, match="no column in load"):
        day.replace(load=by_bus.iloc[:, 1:])
    with pytest.raises(rt.InputError, match="column 9: unknown bus"):
        day.replace(load=by_bus.assign(**{"9": 1.0}))


def test_without_a_load_table_the_peak_holds_for_8736_hours(rbts):
    ours, theirs = rt.assess(rbts.replace(load=None), "exact"), rt.assess(rbts, "exact", load="peak")
    assert ours["LOLE"] == theirs["LOLE"]
    assert ours["LOLE"].unit == "h/8736 h"


def test_what_ifs_leave_the_system_as_it_was(rbts):
    copy = rbts.units
    copy.loc[0, "capacity_mw"] = 0
    rbts.hourly_load_mw[:] = 0
    larger = rbts.with_unit("W", bus=6, capacity_mw=5, count=4, mttf_h=190, mttr_h=10)
    assert (larger.installed_mw, larger.units["name"].iloc[-1]) == (260, "W-4")
    assert rt.evaluate(larger, ["L9"]).curtailment_mw == 0
    assert rt.evaluate(rbts.without("L9", "G3")).curtailment_mw == 20
    second = rbts.with_branch("L10", from_bus=5, to_bus=6, x_pu=0.12, rating_mva=71, failure_rate_per_yr=1, mttr_h=10)
    pd.testing.assert_frame_equal(second.components, rt.load_system("rbts-reinforced").components)
    scaled = rbts.scaled(load=1.1, ratings=0.5)
    assert (scaled.peak_load_mw, scaled.branches["rating_mva"][0]) == (pytest.approx(203.5), 42.5)
    assert (rbts.installed_mw, rbts.units["capacity_mw"][0], rbts.peak_load_mw) == (240, 40, 185)
    with pytest.raises(AttributeError):
        rbts.units = None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: rt.assess(s, "montecarlo"), "method: 'montecarlo' is unknown. Did you mean 'monte-carlo'"),
        (lambda s: rt.assess(s, rt.Exact), r"write Exact\(\)"),
        (lambda s: rt.assess(s, "exact", network="dc"), "use 'enumeration'"),
        (lambda s: rt.assess(s, network="hvdc"), "network: 'hvdc'"),
        (lambda s: rt.assess(s, network=3), "network must be"),
        (lambda s: rt.assess(s.replace(branches=None), network="dc"), "Use 'copperplate'"),
        (lambda s: rt.assess(s, load="daily"), "load: 'daily'"),
        (lambda s: rt.assess(s, cv=0), "cv must be"),
        (lambda s: rt.assess(s, cv=np.nan), "cv must be"),
        (lambda s: rt.assess(s, samples=0.5), "samples must be"),
        (lambda s: rt.assess(s, threads=0), "threads must be"),
        (lambda s: rt.assess(s, rng=-1), "rng"),
        (lambda s: rt.assess("rbts"), "system must be a System"),
        (lambda s: rt.evaluate(s, ["G99"]), "down: 'G99'"),
        (lambda s: rt.evaluate(s, derated=["G1"]), "no derated state"),
        (lambda s: rt.evaluate(s, hour=8736), "hour must be"),
        (lambda s: s.scaled(load=-1), "load must be"),
        (lambda s: s.scaled(ratings=0), "ratings must be"),
        (lambda s: s.without("L99"), "without: 'L99'"),
        (lambda s: s.with_unit("G1", bus=1, capacity_mw=1, forced_outage_rate=0), "duplicate"),
        (lambda s: rt.Enumeration(order=-1), "order must be"),
        (lambda s: rt.load_system("rts-79"), "Did you mean 'rts79'"),
    ],
)
def test_a_bad_argument_is_named(rbts, call, message):
    with pytest.raises(rt.InputError, match=message):
        call(rbts)


def test_a_bundled_system_that_is_read_once_shares_nothing_between_callers():
    first = rt.load_system("rbts")
    grid_of(first).capacity_mw[0] += 1
    assert rt.load_system("rbts").installed_mw == 240
    assert rt.load_system("rbts") == rt.load_system("rbts", decimal=".")
