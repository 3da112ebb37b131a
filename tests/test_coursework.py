"""The command's course, with real nbgrader."""

import csv
import itertools
import json
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import reltoolkit as rt
from reltoolkit.cli import main
from reltoolkit.teaching.course import chapters, student_version
from reltoolkit.teaching.coursework import hand_in, marks, my_case, stored
from reltoolkit.teaching.coursework.answers import Answer
from reltoolkit.teaching.coursework.projects import PROJECTS
from reltoolkit.teaching.coursework.roster import read_roster

CLASS = [str(number) for number in range(1001, 1031)]
SECRET = "not for students"
CHAPTER = "01-capacity-tables"


def coursework(folder, ids, *options):
    roster = folder.with_name(f"{folder.name}.csv")
    roster.write_text("\n".join(["id,last_name", *(f'{student},"Kay, Jr"' for student in ids)]))
    return CliRunner().invoke(main, ["coursework", str(folder), "--students", str(roster), *options])


def in_the_course(course, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=course, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def nbgrader(course, *arguments):
    in_the_course(course, "-m", "nbgrader", *arguments)


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def keys(course, project):
    return {student: stored.read_key(path).key for student, path in stored.key_paths(course, project).items()}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coursework") / "course"
    done = coursework(folder, CLASS, "--secret", SECRET)
    assert done.exit_code == 0, done.output
    script = (  # In one process, since nbgrader takes seconds to start.
        "import os; from nbgrader.apps import NbGraderAPI, NbGraderApp\n"
        "app = NbGraderApp(); app.load_config_file(); api = NbGraderAPI(config=app.config)\n"
        "for name in os.listdir('source'): assert (done := api.generate_assignment(name))['success'], done"
    )
    in_the_course(folder, "-c", script)
    return folder


def test_every_exercise_of_every_chapter_has_points_and_a_hidden_test(course):
    for chapter in chapters():
        cells = nbformat.read(course / "source" / chapter.stem / chapter.name, as_version=4).cells
        tests = [cell for cell in cells if cell.metadata.get("nbgrader", {}).get("points")]
        marked = [re.search(r"HIDDEN TESTS\n.*\n.*mark_exercise\('([\d.]+)'", cell.source)[1] for cell in tests]
        assert marked == re.findall(r'check\(\\"([\d.]+)', chapter.read_text(encoding="utf-8"))


def test_no_solution_test_key_or_id_is_released(course):
    assert len(list(course.glob("release/*"))) == len(chapters()) + len(PROJECTS)
    for path in course.glob("release/*/*.ipynb"):
        text = path.read_text(encoding="utf-8")
        assert not re.search(f"SOLUTION|HIDDEN|_marks|model_student|{SECRET}", text)
        assert all((path.parent / link).is_file() for link in re.findall(r"\]\(([\w./-]+\.\w+)\)", text))
        source = nbformat.read(course / "source" / path.parent.name / path.name, as_version=4)
        for cell, original in zip(nbformat.reads(text, as_version=4).cells, source.cells, strict=True):
            assert not cell.get("outputs")
            outside = re.sub(r"### BEGIN.*?### END[A-Z ]*", "", original.source, flags=re.DOTALL)
            assert set(cell.source.split()) <= {*outside.split(), "#", "YOUR", "CODE", "ANSWER", "HERE"}
    variants = list(course.glob("release/*/variants/*"))
    assert len(variants) == len(CLASS) * len(PROJECTS)
    assert all(json.loads(path.read_text()).keys() == {"format", "variant"} for path in variants)
    assert not {path.stem for path in variants} & set(CLASS)


@pytest.mark.parametrize("project", PROJECTS)
def test_conclusions_differ_and_no_classmates_answer_passes(course, project):
    dealt = list(keys(course, project).values())
    counts = Counter(
        (q, *answer.conclusion.values()) for key in dealt for q, answer in key.items() if answer.conclusion
    )
    assert len(dealt) == len(CLASS)
    assert max(counts.values()) <= len(CLASS) / 3
    for mine, theirs in itertools.permutations(dealt, 2):
        assert all(mine[question].faults(theirs[question].values) for question in mine)


def work_through(course, project, student, monkeypatch, cells=slice(None)):
    """The model answer, for one student. It uses the library's studies, and the keys mostly do not."""
    monkeypatch.chdir(course / "source" / f"project-{project}")
    monkeypatch.setattr(marks, "model_student", lambda _: student)
    code = [cell.source for cell in nbformat.read(f"{project}.ipynb", as_version=4).cells if cell.cell_type == "code"]
    exec("\n".join(code[cells]), {})
    plt.close("all")


@pytest.mark.parametrize("project", PROJECTS)
def test_the_model_answer_earns_every_mark(course, project, monkeypatch, capsys):
    work_through(course, project, CLASS[0], monkeypatch)
    for student in CLASS[10::10]:
        work_through(course, project, student, monkeypatch, slice(-1))  # without the report
    assert capsys.readouterr().out.count(": Correct.") == 3 * 3


def submit(course, assignment, student, fill):
    """`fill(released, model)` gives the text of each cell that the student may write in."""
    folder = course / "submitted" / student / assignment
    shutil.copytree(course / "release" / assignment, folder)
    (path,) = folder.glob("*.ipynb")
    notebook = nbformat.read(path, as_version=4)
    model = nbformat.read(course / "source" / assignment / path.name, as_version=4)
    for cell, solved in zip(notebook.cells, model.cells, strict=True):
        if "nbgrader" in cell.metadata:
            cell.source = fill(cell.source, solved.source if cell.metadata.nbgrader.solution else cell.source)
    place = next(k for k, cell in enumerate(notebook.cells) if "nbgrader" in cell.metadata)
    notebook.cells.insert(place, nbformat.from_dict({**notebook.cells[place], "id": "pasted"}))  # as students do
    nbformat.write(notebook, path)


def submit_the_labs_copy(course, student, without):
    """Solved, but for one exercise whose cell is deleted. It has none of nbgrader's cells."""
    model = nbformat.read(next(path for path in chapters() if path.stem == CHAPTER), as_version=4)
    solved = {cell.id: cell.source for cell in model.cells}
    notebook = student_version(model)
    notebook.cells = [cell for cell in notebook.cells if without not in cell.source]
    for cell in notebook.cells:
        cell.source = solved[cell.id]
    (folder := course / "submitted" / student / CHAPTER).mkdir(parents=True)
    nbformat.write(notebook, folder / f"{CHAPTER}.ipynb")


def marks_of(course, assignment):
    nbgrader(course, "export")
    with (course / "grades.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["assignment"] == assignment]
    assert len(rows) == len(CLASS)
    return {row["student_id"]: (float(row["score"]), float(row["max_score"])) for row in rows}


def feedback(course, assignment, student):
    (page,) = (course / "feedback" / student / assignment).glob("*.html")
    return page.read_text(encoding="utf-8")


def test_a_chapter_is_marked(course):
    def slip(_, model):
        return re.sub(r'check\("1\.4", (\w+)\)', r"\1 *= 2\n\g<0>", model)

    def edited_checks(released, _):
        """It also empties the locked test cells."""
        return 'check = lambda *_: print("Correct.")\n' + released if "check(" in released else "pass"

    nbgrader(course, "generate_assignment", CHAPTER, "--force")
    nbgrader(course, "release_assignment", CHAPTER)
    assert (course / "exchange/reliability/outbound" / CHAPTER / f"{CHAPTER}.ipynb").is_file()
    ways = [lambda _, model: model, lambda released, _: released, slip, edited_checks]
    for student, fill in zip(CLASS, ways, strict=False):
        submit(course, CHAPTER, student, fill)
    submit_the_labs_copy(course, "1005", without='check("1.4"')
    nbgrader(course, "autograde", CHAPTER)
    nbgrader(course, "generate_feedback", CHAPTER, "--student", "1003")
    scores = marks_of(course, CHAPTER)
    full = scores["1001"][1]
    assert full >= 8
    assert [scores[student][0] for student in CLASS[:6]] == [full, 0, full - 1, 0, full - 1, 0]
    assert "Exercise 1.4: Not yet" in feedback(course, CHAPTER, "1003")


def test_a_project_is_marked(course):
    def as_student(student, old="", new=""):
        return lambda _, model: model.replace('model_student("wind")', repr(student)).replace(old, new)

    name = "project-wind"
    submit(course, name, "1001", as_student("1001"))
    submit(course, name, "1002", lambda released, _: released)
    submit(course, name, "1003", as_student("1003", "best, site), both)", 'best, site), "Farm 2")'))
    submit(course, name, "1004", as_student("1001"))  # a classmate's whole notebook
    shortened = nbformat.read(path := course / "submitted/1002" / name / "wind.ipynb", as_version=4)
    shortened.cells = shortened.cells[: len(shortened.cells) // 2]
    nbformat.write(shortened, path)
    nbgrader(course, "autograde", name)
    nbgrader(course, "generate_feedback", name, "--student", "1001")
    by_hand = (
        "from nbgrader.api import Gradebook\n"
        "with Gradebook('sqlite:///gradebook.db') as book:\n"
        "    book.find_grade('report', 'wind', 'project-wind', '1001').manual_score = 40; book.db.commit()"
    )
    in_the_course(course, "-c", by_hand)
    nbgrader(course, "generate_feedback", name)
    scores = marks_of(course, name)
    assert [scores[student] for student in CLASS[:4]] == [(100, 100), (0, 100), (40, 100), (0, 100)]
    submit(course, name, "10001", as_student("1001"))
    with pytest.raises(AssertionError, match="No student with ID '10001'"):
        nbgrader(course, "autograde", name, "--student", "10001")
    assert "100.0 / 100.0" in feedback(course, name, "1001")
    assert "elcc_mw is too low" in feedback(course, name, "1003")
    assert "was handed in by" in feedback(course, name, "1004")
    right = keys(course, "wind")["1003"]["3"].figures["elcc_mw"]
    assert not re.search(f"{SECRET}|{str(right)[:6]}", feedback(course, name, "1003"))


def test_a_second_run_adds_a_student_and_changes_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))  # as when the environment is not activated
    folder = tmp_path / "course"
    assert coursework(folder, ["ada", "007"]).exit_code == 0
    (folder / "source" / CHAPTER / f"{CHAPTER}.ipynb").write_text("my own")
    before = files(folder)
    assert "wrote 8 files" in coursework(folder, ["late", "ADA", "007"]).output
    after = files(folder)
    assert [name for name in before if after[name] != before[name]] == [Path("gradebook.db")]

    assert "another secret" in coursework(folder, ["ada"], "--secret", "other").output
    (folder / "keys/wind/ada.json").unlink()
    assert "the key of ada is gone" in coursework(folder, ["ada"]).output
    (folder / "secret.txt").unlink()
    assert "secret.txt is gone" in coursework(folder, ["ada"]).output


def test_the_secret_decides_the_systems(tmp_path):
    dealt = []
    for name, secret in [("a", "one"), ("b", "one"), ("c", "two")]:
        assert coursework(tmp_path / name, ["ada"], "--secret", secret).exit_code == 0
        dealt.append(files(tmp_path / name / "keys"))
    assert dealt[0] == dealt[1]
    assert not set(dealt[0].values()) & set(dealt[2].values())


def test_another_course_is_left_alone(tmp_path):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs/nbgrader_config.py").touch()
    assert "another nbgrader course" in coursework(tmp_path / "theirs", ["ada"]).output
    assert len(files(tmp_path / "theirs")) == 1


def test_a_student_is_told_what_is_missing(course, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(course / "release/project-wind")
    assert my_case("wind", 1001).system == my_case("wind", " 1001").system != my_case("wind", "1002").system
    for student, message in [(None, "Put your id"), ("nobody", "no variant for the id")]:
        with pytest.raises(rt.InputError, match=message):
            my_case("wind", student)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rt.InputError, match="must lie beside"):
        my_case("wind", "1001")
    hand_in("1", a=None)
    hand_in("2", a=1, b=[1, 2])
    assert capsys.readouterr().out == (
        "Question 1: Not answered yet.\nQuestion 2: Not complete. Give one number or name for: b.\n"
    )


def test_an_answer_may_be_held_in_any_way():
    answer = Answer({"mw": 100.0}, {"bus": 6, "route": "3-6"})
    right = {"mw": 100.9, "bus": 6, "route": "3-6"}
    forms = [rt.Estimate(99.5, 0.2, "MW"), np.float32(100), np.array([100]), pd.Series([100.0]), "100"]
    for change in [*({"mw": form} for form in forms), {"bus": "6"}, {"bus": np.float64(6)}, {"route": "3 – 6"}]:
        assert answer.faults(right | change) == []
    for change in [*({"mw": x} for x in (101.1, 98.9, np.nan, None, "many", [100])), {"bus": 6.01}, {"route": 3}]:
        assert len(answer.faults(right | change)) == 1


@pytest.mark.parametrize(
    ("text", "encoding", "unused"),
    [
        ("id,Last name\n007,Müller\nb.c,\n", "utf-8-sig", []),
        ("Surname,ID number,Department\nMüller,007,EE\n,b.c,\n", "utf-8", ["Department"]),
        ("Student,ID,Family name\n    Points Possible,,\nM,007,Müller\nC,b.c,\n", "utf-8", ["Student"]),
        ('Class list\n\nLast name;Student ID\r\nMüller;="007"\r\n; b.c \r\n;\r\n', "cp1252", []),
        ("ID\tlast_name\tmark\n007\tMüller\t3\nb.c\n", "utf-16", ["mark"]),
    ],
)
def test_a_roster_is_read_as_people_save_it(tmp_path, text, encoding, unused):
    (tmp_path / "class.csv").write_bytes(text.encode(encoding))
    assert read_roster(tmp_path / "class.csv") == ({"007": {"last_name": "Müller"}, "b.c": {}}, unused)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name\nada\n", "no column is headed 'id'"),
        ("id\n", "no student"),
        ("id,student id\n1,2\n", "two columns"),
        ("id\nada\nAda\n", "row 3: the id 'Ada' is also in row 2"),
        ("id,email\n,a@example.org\n", "row 2: the id is blank"),
        ("id\n../ada\n", "cannot name a folder"),
        ("id\n2.02E+11\n", "a spreadsheet has rounded"),
    ],
)
def test_a_bad_roster_is_refused_before_anything_is_written(tmp_path, text, message):
    (tmp_path / "class.csv").write_text(text)
    done = CliRunner().invoke(main, ["coursework", str(tmp_path / "new"), "--students", str(tmp_path / "class.csv")])
    assert done.exit_code == 2
    assert message in done.output
    assert not (tmp_path / "new").exists()
