"""The course as it is handed out."""

import gc
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import nbformat
import pytest
from click.testing import CliRunner
from dependence import cells_to_run
from nbclient import NotebookClient

import reltoolkit as rt
from reltoolkit.cli import main
from reltoolkit.teaching import assignment
from reltoolkit.teaching.course import chapters, copy_course, student_version


def not_answered(printed):
    verdicts = re.findall(r"Exercise [\d.]+: (.*)", printed)
    assert set(verdicts) == {"Not answered yet."}
    return len(verdicts)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_students_chapter_runs_in_jupyter(tmp_path):
    copy_course(tmp_path)
    notebook = nbformat.read(tmp_path / chapters()[0].name, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    gc.collect()  # now, while the sockets that nbclient leaves open may warn
    assert not_answered(
        "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", ()))
    )


@pytest.mark.parametrize("chapter", chapters(), ids=lambda path: path.stem)
def test_the_students_version_runs_before_anything_is_filled_in(chapter, run_cells):
    notebook = nbformat.read(chapter, as_version=4)
    student = student_version(notebook)
    assert not re.search(r"SOLUTION|Correct\.", nbformat.writes(student))
    blank = {cell.id: cell.source for cell in student.cells}
    pairs = [(cell.source, blank.get(cell.id, "")) for cell in notebook.cells if cell.cell_type == "code"]
    assert not_answered(run_cells(cells_to_run(pairs))) == "".join(blank.values()).count('check("') >= 3


@pytest.mark.parametrize(
    "later",
    [["print(y + 1)"], ["z = y", "print(z + 1)"], ["print(early())"], ["print(kept['y'])"], ["print(found[0])"]],
)
def test_a_cell_that_needs_a_solution_is_caught(later, run_cells):
    start = "kept, found = {}, []\ndef early():\n    return y + 1"
    exercise = ("y = kept['y'] = 1\nfound.append(y)", "y = None")
    pairs = [(start, start), ("1 / 0", "1 / 0"), exercise, *((source, source) for source in later)]
    with pytest.raises((TypeError, LookupError)):
        run_cells(cells_to_run(pairs))


def test_every_link_of_the_course_leads_somewhere(tmp_path):
    copy_course(tmp_path)
    for file in tmp_path.glob("*.*"):
        links = re.findall(r"\]\(([\w./-]+\.(?:ipynb|md|svg))\)", file.read_text(encoding="utf-8"))
        assert links
        assert all((tmp_path / link).is_file() for link in links)


def test_a_diagram_brings_its_own_background_and_needs_no_other_file():
    """So it reads the same in a light and a dark theme."""
    figures = list(chapters()[0].with_name("figures").iterdir())
    assert figures
    for figure in figures:
        drawing = ElementTree.parse(figure).getroot()
        first = next(shape for shape in drawing if not shape.tag.endswith(("title", "defs", "style")))
        assert [first.get(name) for name in ("width", "height", "fill")] == ["100%", "100%", "white"], figure.name
        assert not re.search(r'href="[^#]|url\([^#]', figure.read_text(encoding="utf-8")), figure.name
        assert any(f"figures/{figure.name}" in chapter.read_text(encoding="utf-8") for chapter in chapters())


def test_nbval_notices_a_changed_index(tmp_path):
    notebook = nbformat.read(chapters()[0], as_version=4)
    last = next(k for k, cell in enumerate(notebook.cells) if 'load_system("rbts")' in cell.source)
    notebook.cells = notebook.cells[: last + 1]
    nbformat.write(notebook, tmp_path / "same.ipynb")
    notebook.cells[last].source = notebook.cells[last].source.replace('("rbts")', '("rbts").scaled(load=1.0001)')
    nbformat.write(notebook, tmp_path / "changed.ipynb")
    options = ["--nbval", "--nbval-current-env", f"--nbval-sanitize-with={Path(__file__).with_name('nbval.cfg')}"]
    done = subprocess.run([sys.executable, "-m", "pytest", *options], cwd=tmp_path, capture_output=True, text=True)
    assert re.findall(r"FAILED \S*?(\w+)\.ipynb", done.stdout) == ["changed"]
    assert "Cell outputs differ" in done.stdout


@pytest.mark.parametrize("name", ["expansion", "network", "wind"])
def test_each_student_has_a_system_of_their_own(name):
    assert assignment(name, 1001) == assignment(name, "1001")
    risks = {rt.assess(assignment(name, student), "exact")["LOLE"].value for student in range(8)}
    assert len(risks) == 8
    assert 0.1 < min(risks) < max(risks) < 100


def test_reproduce_sets_our_figures_beside_the_printed_ones():
    done = CliRunner().invoke(main, ["reproduce", "kadhem"])
    printed, ours, error = map(float, re.search(r"10,000 years \| (\S+) \| (\S+) ± (\S+)%", done.output).groups())
    assert printed == 1.161
    assert abs(ours - 1.091560) < 4 * ours * error / 100
    assert "Not rerun" in done.output
    assert CliRunner().invoke(main, ["reproduce", "nobody"]).exit_code == 2
