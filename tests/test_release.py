"""What was released keeps working. `stored/release-1/` describes commit 19f865b, and is never written anew."""

import json
import re
from pathlib import Path

import pytest
from surface import flags, parameters, public_objects

import reltoolkit as rt
from reltoolkit.teaching import assignment, check

STORED = Path(__file__).parent / "stored" / "release-1"
RELEASE = json.loads((STORED / "interface.json").read_text(encoding="utf-8"))
CHAPTERS = json.loads((STORED / "chapters.json").read_text(encoding="utf-8"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def breaks(released, today):
    """The ways in which a call that suited the `released` parameters could fail today, or mean something else."""
    found = []
    now = {name: (kind, default) for name, kind, default in today}
    for name, kind, default in released:
        if name not in now:
            found.append(f"{name} is gone")
        elif now[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            found.append(f"{name} is passed in another way")
        elif default is not None and now[name][1] != default:
            found.append(f"{name} has another default")
    order = [name for name, kind, _ in released if kind in BY_POSITION]
    if [name for name, _, _ in today[: len(order)]] != order:
        found.append("the order has changed")
    known = {name for name, _, _ in released}
    for name, kind, default in today:
        if name not in known and default is None and not kind.startswith("VAR"):
            found.append(f"{name} is new and required")
    return found


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        (lambda a, b=1, *, c=2, d=3: None, []),
        (lambda a, b=1, c=2: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, b=5, *, c=2: None, ["b has another default"]),
        (lambda a, *, b=1, c=2: None, ["b is passed in another way"]),
        (lambda a, d=0, b=1, *, c=2: None, ["the order has changed"]),
        (lambda a, b=1, *, c=2, d: None, ["d is new and required"]),
    ],
)
def test_a_break_of_a_signature_is_recognised(today, expected):
    assert breaks(parameters(lambda a, b=1, *, c=2: None), parameters(today)) == expected


def test_every_name_takes_the_released_calls():
    today = public_objects()
    assert RELEASE["names"].keys() - today.keys() == set()
    found = {name: breaks(released, parameters(today[name])) for name, released in RELEASE["names"].items() if released}
    assert {name: ways for name, ways in found.items() if ways} == {}
    assert issubclass(rt.InputError, ValueError)


def test_every_command_takes_the_released_flags():
    today = flags()
    assert {spelling: today.get(spelling) for spelling in RELEASE["flags"]} == RELEASE["flags"]
    commands = {spelling.split()[0] for spelling in RELEASE["flags"]}
    added = [spelling for spelling in today.keys() - RELEASE["flags"].keys() if spelling.split()[0] in commands]
    assert not [spelling for spelling in added if today[spelling]["required"]]


@pytest.mark.parametrize(("name", "released"), RELEASE["methods"].items(), ids=RELEASE["methods"])
def test_every_method_gives_the_released_indices_and_tables(rbts, name, released):
    result = rt.assess(rbts, name, load="peak", samples=600, rng=1, lead_time=1 if name == "tssis" else None)
    assert result.method == name
    assert {index: result[index].unit for index in released["units"]} == released["units"]
    assert set(released["diagnostics"]) <= set(result.diagnostics)
    for table, columns in released["tables"].items():
        assert set(columns) <= set(result.table(table).reset_index().columns), table


@pytest.mark.parametrize(("network", "mw"), RELEASE["networks"].items(), ids=RELEASE["networks"])
def test_every_network_keeps_its_name(rbts, network, mw):
    assert rt.evaluate(rbts, ["G1", "G2", "L1"], network=network).curtailment_mw == pytest.approx(mw, abs=0.01)


@pytest.mark.parametrize(("number", "answer"), RELEASE["exercises"].items(), ids=RELEASE["exercises"])
def test_every_exercise_takes_the_answer_that_was_right(number, answer, capsys):
    check(number, answer)
    assert capsys.readouterr().out == f"Exercise {number}: Correct.\n"


def test_every_student_keeps_their_assignment():
    for name, released in RELEASE["assignments"].items():
        system = assignment(name, 1001)
        assert [system.peak_load_mw, rt.assess(system, "exact")["EENS"].value] == pytest.approx(released, rel=1e-9)


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_students_copy_of_a_released_chapter_still_runs(name, run_cells):
    assert set(re.findall(r"Exercise [\d.]+: (.*)", run_cells(CHAPTERS[name]))) == {"Correct."}
