"""Every exercise's check passes what is right, and nothing else."""

import json
import re
from functools import cache
from pathlib import Path

import nbformat
import numpy as np
import pytest
from answers import RIGHT, WRONG

from reltoolkit.teaching.course import chapters, student_version
from reltoolkit.teaching.exercises import asks_for_a_function
from reltoolkit.teaching.exercises.marking import KEYS, Key
from reltoolkit.teaching.exercises.random_tasks import Estimator
from reltoolkit.teaching.exercises.tasks import CORRECT, UNANSWERED, Function, call

RELEASED = json.loads((Path(__file__).parent / "stored/release-1/interface.json").read_text("utf-8"))["exercises"]
NOTEBOOKS = {path.stem: nbformat.read(path, as_version=4) for path in chapters()}
FUNCTIONS = [number for number in KEYS if asks_for_a_function(number)]


@cache
def key_of(number):
    return KEYS[number]()


def printed(cell):
    outputs = cell.get("outputs", ())
    return "\n".join(output.get("text") or output.get("data", {}).get("text/plain", "") for output in outputs)


@pytest.mark.parametrize("number", [number for number in KEYS if number not in FUNCTIONS])
def test_a_check_passes_the_answer_and_explains_each_common_slip(number):
    key = key_of(number)

    def as_answer(value):
        return (float(value), key.cv / 10 * abs(float(value))) if key.cv else value

    assert key.verdict(as_answer(key.right)) == CORRECT
    assert key.mistakes
    for wrong, advice in key.mistakes:
        assert key.verdict(as_answer(wrong)) == f"Not yet. {advice}"
    assert key.verdict({"not": "an answer"}).startswith("Not yet")
    if key.cv:
        assert "standard error" in key.verdict((2 * float(key.right), 10 * float(key.right)))


@pytest.mark.parametrize("number", FUNCTIONS)
def test_a_function_passes_however_it_is_written(number):
    task = key_of(number)
    assert task.verdict(task.right) == CORRECT
    assert task.verdict(RIGHT[number]) == CORRECT
    assert task.verdict(lambda *_: None) == UNANSWERED


@pytest.mark.parametrize("number", FUNCTIONS)
def test_a_faulty_function_is_told_its_input_and_its_slip(number):
    task = key_of(number)
    assert len(task.mistakes) >= 2
    for slip, advice in task.mistakes:
        assert re.fullmatch(rf"Not yet\.\n  With .+:\n  .+\n  {re.escape(advice)}", task.verdict(slip))
    assert WRONG[number]
    for wrong in WRONG[number]:
        assert task.verdict(wrong).startswith("Not yet")


@pytest.mark.parametrize("number", FUNCTIONS)
def test_a_constant_and_an_invented_error_bar_fail(number):
    task = key_of(number)
    more = {} if isinstance(task, Function) else {"rng": np.random.default_rng(0)}
    for case in task.cases:
        result = call(task.right, case, **more)
        assert task.verdict(lambda *_, result=result: result).startswith("Not yet")
    if isinstance(task, Estimator):
        for share in (0.01, 0.03, 0.1):

            def invented(*arguments, share=share):
                value, _ = task.right(*arguments)
                return value, share * abs(value)

            assert task.verdict(invented).startswith("Not yet")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_no_answer_can_be_copied_from_the_chapter(name):
    """Small whole numbers are everywhere, so they are left out."""
    cells = student_version(NOTEBOOKS[name]).cells
    text = "\n".join(cell.source + "\n" + printed(cell) for cell in cells)
    text = re.sub(r"(?<=\d),(?=\d{3})|\*\*\d+\.\d+\*\*|\"\d+\.\d+\"|\]\([^)]*\)", "", text)
    figures = {float(figure) for figure in re.findall(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?", text)}
    for number in re.findall(r'check\("([\d.]+)"', "\n".join(cell.source for cell in cells)):
        key = key_of(number)
        if isinstance(key, Key) and not isinstance(key.right, frozenset):
            assert not key.cv, f"{number} would pass the exact value with an invented error. Ask for a sampler."
            assert [x for x in figures if not (x % 1 == 0 and x <= 24) and key.verdict(x) == CORRECT] == [], number


def test_the_stored_solutions_pass_every_check():
    text = "\n".join(printed(cell) for notebook in NOTEBOOKS.values() for cell in notebook.cells)
    verdicts = dict(re.findall(r"Exercise ([\d.]+): (.*)", text))
    assert set(verdicts.values()) == {CORRECT}
    assert KEYS.keys() - verdicts.keys() <= RELEASED.keys()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_chapter_has_diagrams_staged_hints_and_answers_to_unfold(name):
    prose = [cell.source for cell in student_version(NOTEBOOKS[name]).cells if cell.cell_type == "markdown"]
    text = "\n".join(prose)
    diagrams = re.findall(r"!\[([^\]]*)\]\((figures/[^)]+)\)", text)
    assert diagrams
    assert all(len(alt.split()) >= 10 for alt, _ in diagrams)
    assert 0 < text.count("**Predict") <= text.count("<summary>Answer</summary>")
    for number in re.findall(r"^\*\*(\d+\.\d+)\*\*", text, re.MULTILINE):
        (statement,) = [source for source in prose if re.search(rf"^\*\*{number}\*\*", source, re.MULTILINE)]
        assert statement.count("<summary>Hint") >= (2 if number in FUNCTIONS else 1), number


def test_the_readme_counts_the_course():
    sources = "\n".join(cell.source for notebook in NOTEBOOKS.values() for cell in notebook.cells)
    numbers = re.findall(r'check\("([\d.]+)"', sources)
    readme = (Path(__file__).parent.parent / "README.md").read_text("utf-8")
    assert f"course of {len(NOTEBOOKS)} Jupyter" in readme
    assert f"Of the {len(numbers)} exercises, {len(set(numbers) & set(FUNCTIONS))} are functions" in readme
