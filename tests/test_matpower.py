"""MATPOWER files and PYPOWER dicts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypower.api import case24_ieee_rts, case118, makeBdc, ppoption, rundcopf
from samples import SAMPLES, needs_samples
from scipy import sparse
from scipy.io import savemat
from scipy.optimize import linprog

import reltoolkit as rt
from reltoolkit.files.matpower import case_tables, read_matpower
from reltoolkit.model.record import Record

FILES = Path(__file__).parent / "files" / "matpower"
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


def load(source):
    return rt.load_system(source, outages="typical")


def record_of(source):
    record = Record()
    case = source if isinstance(source, dict) else read_matpower(source, record)
    case_tables(case, "two", "typical", record)
    return record


def two_buses(*changes, **fields):
    """200 MW, a line of 0.3 pu without limits, and 100 MW of load. A change is (matrix, column from 1, value)."""
    case = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array([[bus, 3, 100 * bus, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for bus in (0, 1)]),
        "gen": np.array([[0, 0, 0, 100, -100, 1, 100, 1, 200.0, *[0] * 12]]),
        "branch": np.array([[0, 1, 0, 0.3, 0, 0, 0, 0, 0, 0, 1, -360, 360]]),
    }
    for matrix, column, value in changes:
        case[matrix][-1, column - 1] = value
    return case | fields


def shed(source):
    return rt.evaluate(load(source)).curtailment_mw


@pytest.mark.parametrize("name", ["comma.m", "quoted.m"])
def test_a_hidden_statement_is_refused_as_code(name):
    with pytest.raises(rt.InputError, match=r"line 14: 'mpc.bus\(:, 3\) = .* is code.*savecase"):
        load(FILES / name)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.note = 'it''s 100%'; mpc.bus(:, 3) = 0;",
        "mpc.note = \"it's\"; mpc.bus(:, 3) = 0; % it's",
        'mpc.note = "and so on..."; mpc.bus(:, 3) = 0;',
        "mpc.a = b'; mpc.bus(:, 3) = 0; mpc.c = d';",
        "mpc.a = b.'; mpc.bus(:, 3) = 0; mpc.c = d.';",
        "mpc.a = mpc.bus(:, 3) = 0;",
        "mpc.a = evalc('mpc.bus(:, 3) = 0');",
        "mpc.a = [1 ...\n 2], mpc = scale_load(2, mpc);",
        "mpc = [];",
        "mpc.baseMVA = 100;",
        "mpc.dcline = [1 2 3] * 2;",
        "function mpc = other, mpc.bus(:, 3) = 0;",
        "if false, mpc.dcline = [1 2 3]; end",
    ],
)
def test_code_is_found_wherever_it_stands(tmp_path, code):
    with pytest.raises(rt.InputError, match=f"line {18 + code.count(chr(10))}: .* is code"):
        load(case_file(tmp_path, CASE + code))


@quietly
@pytest.mark.parametrize(
    "harmless",
    [
        'mpc.note = "a; mpc.bus(:, 3) = 0, [";',
        "mpc.a = 1, mpc.b = struct('c', 2, d=3); mpc.b.e = zeros(2, 3)",
        "mpc.gencost = [1 2]; mpc.gencost = [3 4];",
        "%{\n%{\n%}\nmpc.bus(:, 3) = 0;\n%}",
        "other.bus = [1 2];",
        "return;\nend",
    ],
)
def test_what_cannot_change_the_data_is_not_code(tmp_path, harmless):
    plain = load(case_file(tmp_path))
    assert load(case_file(tmp_path, CASE + harmless)) == plain


def test_what_follows_a_return_is_left_out(tmp_path):
    notes = record_of(case_file(tmp_path, CASE + "return\nmpc.dcline = [10 77 1];")).weighty
    assert "two: left out is what is set after the function's end: mpc.dcline." in notes
    assert not any("DC lines" in note for note in notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE[: CASE.index("10, 77, 0, 0.6")], "line 13: the brackets do not match"),
        (CASE.replace("80  0;", "80;"), "Row 1 has 10 numbers, and row 2 has 9"),
        (CASE.replace("240/2", "NaN"), r"mpc.bus, row 2: column 3 \(PD\) is NaN. Write a number"),
        (CASE.replace("= 200", "= 0"), "mpc.baseMVA = 100"),
        (CASE.replace(", 1;", ";"), "at least 11 numbers. Give F_BUS"),
    ],
)
def test_a_damaged_case_says_what_to_mend(tmp_path, text, message):
    with pytest.raises(rt.InputError, match=message):
        load(case_file(tmp_path, text))


def test_format_1(tmp_path):
    system = load(FILES / "old.m")
    assert (system.installed_mw, system.peak_load_mw) == (100, 80)
    solved = (FILES / "old.m").read_text().replace("0 0 1];", "0 0 1 -1 1 1 -1];")
    assert shed(case_file(tmp_path, solved)) == 0  # The flows of a solution are no angle limits.
    assert load(case_file(tmp_path, solved.replace("bus", "nodes"))).peak_load_mw == 80


@quietly
@pytest.mark.parametrize("struct", ["mpc", "grid", None])
@pytest.mark.parametrize("case", [two_buses(("branch", 12, -10), ("branch", 13, 10)), case24_ieee_rts()])
def test_a_mat_file_equals_its_case(tmp_path, case, struct):
    savemat(tmp_path / "case.mat", {struct: case} if struct else case)
    assert load(tmp_path / "case.mat") == load(case)


def test_the_rest_of_a_mat_file_is_recorded(tmp_path):
    case = two_buses(reserves={"req": 5}, A=sparse.eye_array(2), bus_name=np.array(["a", "b"], object), dcline=[])
    savemat(tmp_path / "two.mat", {"mpc": case, "before": two_buses()})
    record = record_of(tmp_path / "two.mat")
    assert record.weighty == ["two: left out, though it may matter: reserves, added constraints."]
    assert "two: the case is mpc. Not used are the variables before." in record.notes


def test_a_mat_file_that_is_not_read_says_what_to_type(tmp_path):
    savemat(tmp_path / "both.mat", {"winter": two_buses(), "summer": two_buses()})
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400))
    (tmp_path / "text.mat").write_text("# Created by Octave\n" * 20)
    for path, message in {
        FILES / "two.mat": "lacks bus, gen, branch.*savecase",
        tmp_path / "both.mat": "the cases winter, summer.*savecase",
        tmp_path / "new.mat": "version 7.3.*'-v7'",
        tmp_path / "text.mat": "not a readable MAT-file.*'-v7'",
    }.items():
        with pytest.raises(rt.InputError, match=message):
            load(path)


def test_nan_in_a_column_that_is_not_used():
    case = two_buses(("gen", 7, np.nan), ("gen", 11, np.nan), ("branch", 7, np.nan), ("bus", 8, np.nan))
    case["branch"] = case["branch"].astype(complex)
    assert load(case) == load(two_buses())


def test_a_tap_counts_in_the_dc_model():
    case = two_buses()
    case["branch"] = case["branch"].repeat(2, axis=0)
    case["branch"][1, 8] = 1.5
    system = load(case)
    assert rt.evaluate(system).flows["flow_mw"].tolist() == pytest.approx([60, 40])
    assert system.branches["x_pu"].tolist() == [0.3, 0.3]


def test_an_angle_limit_holds_under_dc():
    with pytest.warns(UserWarning, match="angle-limits: 1 angle limits became tighter ratings"):
        assert shed(FILES / "angle-limits.m") == pytest.approx(41.82, abs=0.005)


@quietly
def test_an_angle_limit_with_a_tap_and_another_base_agrees_with_pypower():
    case = two_buses(("branch", 6, 500), ("branch", 9, 1.1), ("branch", 12, -10), ("branch", 13, 10), baseMVA=50.0)
    ours = shed(case)
    case["bus"][1, 1] = 2
    case["gen"] = case["gen"].repeat(2, axis=0)
    case["gen"][1, 0] = 1  # A dear unit at the load stands for curtailment.
    case["gencost"] = np.array([[2, 0, 0, 2, 1.0, 0], [2, 0, 0, 2, 100.0, 0]])
    theirs = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))["gen"][1, 1]
    assert ours == pytest.approx(theirs, abs=1e-3)


@quietly
@pytest.mark.parametrize(
    ("least", "most", "rating", "curtailment", "entries"),
    [
        (0, 0, 0, 0, []),
        (-360, 360, 0, 0, []),
        (-30, 30, 90, 10, ["are not used"]),
        (-5, 10, 0, 41.82, ["became tighter ratings"]),
        (-360, 10, 0, 41.82, ["became tighter ratings"]),
        (-10, 360, 0, 0, ["became tighter ratings"]),
        (0, 360, 0, 0, ["became tighter ratings"]),
        (-360, 0, 0, 100, ["became tighter ratings"]),
        (2, 10, 0, 41.82, ["became tighter ratings", "force a flow"]),
    ],
)
def test_each_kind_of_angle_limit(least, most, rating, curtailment, entries):
    case = two_buses(("branch", 12, least), ("branch", 13, most), ("branch", 6, rating))
    assert shed(case) == pytest.approx(curtailment, abs=0.005)
    notes = [note for note in record_of(case).notes if "angle" in note]
    assert all(entry in note for entry, note in zip(entries, notes, strict=True))


def test_a_store_is_named():
    with pytest.warns(UserWarning, match="with-storage: left out, though it may matter: storage"):
        load(FILES / "with-storage.m")


@pytest.mark.parametrize(
    ("case", "note"),
    [
        (two_buses(("gen", 12, 200)), "1 capability curves"),
        (two_buses(("gen", 9, -5)), "1 negative capacities"),
        (two_buses(("gen", 9, np.inf)), "1 unlimited capacities"),
        (two_buses(("branch", 4, 0)), "1 reactances of zero"),
        (two_buses(("branch", 10, 5)), "1 phase shifts"),
        (two_buses(("bus", 13, 0)), "1 voltage ranges"),
        (two_buses(("bus", 5, 2)), "1 shunt conductances, of 2 MW"),
        (two_buses(("bus", 6, 20)), "1 fixed shunts"),
        (two_buses(dcline=np.ones((2, 17))), "2 DC lines"),
        (two_buses(**{"if": {"map": [1, 1]}}), "interface limits"),
        (two_buses(svc=np.ones((1, 5)), tcsc=np.ones((0, 5))), "matter: mpc.svc.$"),
        (two_buses(branch=np.pad(two_buses()["branch"], [(0, 0), (0, 9)], "edge")), "mpc.branch after column 21"),
    ],
)
def test_what_may_change_a_result_is_warned_of(case, note):
    with pytest.warns(UserWarning, match=note) as caught:
        load(case)
    assert len(caught) == 1


def test_harmless_extras_take_one_line():
    record = record_of(two_buses(("branch", 7, 120), gencost=np.ones((1, 6)), bus_name=["a", "b"], author="me"))
    assert not record.weighty
    assert [note for note in record.notes if "typical" not in note] == [
        "two: not used: emergency ratings, the operating point, kV and machine bases, areas, costs, names, mpc.author."
    ]
    assert "two: the reactive limits of 1 units were cut to 99,999 Mvar." in record_of(two_buses(("gen", 4, 1e9))).notes


def sample(name):
    return SAMPLES / "matpower" / f"{name}.m"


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
    ],
)
def test_samples_load_and_run(name, buses, branches, installed, peak):
    system = load(SAMPLES / name)
    assert (len(system.buses), len(system.branches)) == (buses, branches)
    assert (system.installed_mw, system.peak_load_mw) == pytest.approx((installed, peak), rel=1e-5)
    assert 0 <= rt.assess(system, "monte-carlo", samples=500, rng=1)["LOLP"].value < 1


@needs_samples
@quietly
def test_the_taps_of_case89pegase():
    system = load(sample("case89pegase"))
    assert rt.evaluate(system, ["L58"]).curtailment_mw == pytest.approx(17.39, abs=0.005)
    lolp = rt.assess(system, "monte-carlo", load="peak", samples=100_000, rng=1)["LOLP"]
    assert lolp.value == pytest.approx(0.0267, abs=0.002)


@needs_samples
def test_the_fixed_shunt_of_case24_is_named_with_its_remedy():
    with pytest.warns(UserWarning, match="case24") as caught:
        system = load(sample("case24_ieee_rts"))
    assert any("1 fixed shunts" in str(warning.message) for warning in caught)
    fixed = system.replace(buses=system.buses.assign(shunt_switched=0))
    assert rt.evaluate(fixed, ["L5"], network="ac").curtailment_mw == pytest.approx(5.89, abs=0.005)


def least_curtailment(case, down):
    """An LP on PYPOWER's DC matrices, without phase shifts, shunt conductances, minimum outputs or DC lines."""
    bus, gen, branch = (case[field].copy() for field in ("bus", "gen", "branch"))
    for name in down:
        matrix, status = (gen, 7) if name[0] == "G" else (branch, 10)
        matrix[int(name[1:]) - 1, status] = 0
    position = np.vectorize({number: row for row, number in enumerate(bus[:, 0])}.get)
    bus[:, 0], gen[:, 0], branch[:, :2] = position(bus[:, 0]), position(gen[:, 0]), position(branch[:, :2])
    b_bus, b_flow, _, _ = makeBdc(case["baseMVA"], bus, branch)

    n = len(bus)
    demand = bus[:, 2].clip(min=0)
    supply = np.bincount(gen[:, 0].astype(int), gen[:, 8] * (gen[:, 7] > 0), n) - bus[:, 2].clip(max=0)
    rated = np.flatnonzero(branch[:, 5])
    flows = sparse.hstack([sparse.csr_array(b_flow)[rated], sparse.csr_array((len(rated), 2 * n))])
    angles = [(0, 0) if kind == 3 else (None, None) for kind in bus[:, 1]]
    solution = linprog(  # over the angles times baseMVA, the outputs and the curtailments
        np.repeat([0, 0, 1], n),
        A_ub=sparse.vstack([flows, -flows]),
        b_ub=np.tile(branch[rated, 5], 2),
        A_eq=sparse.hstack([-b_bus, sparse.eye_array(n), sparse.eye_array(n)]),
        b_eq=demand,
        bounds=angles + [(0, most) for most in (*supply, *demand)],
    )
    assert solution.success
    return solution.fun


@needs_samples
@quietly
@pytest.mark.parametrize(
    ("name", "outages", "stress"),
    [
        ("case24_ieee_rts", 71, 0.4),
        ("case89pegase", 60, 0.6),
        ("case118", 25, None),
        ("case300", 25, None),
        ("case_RTS_GMLC", 30, 0.4),
        ("case_ACTIVSg2000", 2, 0.6),
    ],
)
def test_dc_curtailments_equal_an_lp_on_pypowers_matrices(name, outages, stress):
    """Few single outages shed load, so each rated case is also tried with its ratings cut, where every flow counts."""
    case = read_matpower(sample(name), Record())
    notes = " ".join(record_of(case).weighty)
    assert ("phase shifts" in notes) == case["branch"][:, 9].any()
    assert ("shunt conductances" in notes) == case["bus"][:, 4].any()
    assert ("minimum outputs" in notes) == (case["gen"][:, 9] > 0).any()
    assert ("DC lines" in notes) == ("dcline" in case)

    rng = np.random.default_rng(1)
    for factor in [1, stress] if stress else [1]:
        case["branch"][:, 5] *= factor
        system = load(case)
        names = [name for name in system.components.index if name[0] != "N"]
        for down in [[], *rng.choice(names, (outages, 1), replace=False).tolist()]:
            expected = least_curtailment(case, down)
            assert rt.evaluate(system, down).curtailment_mw == pytest.approx(expected, abs=1e-3), down
            assert factor == 1 or down or expected > 1
