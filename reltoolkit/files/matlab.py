"""The variables that a MATLAB ``.m`` or ``.mat`` file holds. A file is parsed, never run. A struct becomes a dict."""

import re
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.files.cells import check_size, read_text
from reltoolkit.model.record import Record, listed

_COMMENT_OR_TEXT = re.compile(
    r"""
      (?P<text> (?<![\w\])}.']) '(?:[^'\n]|'')*'    # straight after a value, an apostrophe transposes it
              | "(?:[^"\n]|"")*" )
    | (?P<continuation> \.\.\.[^\n]*\n )
    | [%\#][^\n]*
    """,
    re.VERBOSE,
)
_CONTINUED = "\r"  # stands for the end of a continued line: it counts as a line, and splits nothing
_FUNCTION = re.compile(r"function\b(?:(?P<outputs>[^=]*)=)?[^=]*")
_ASSIGNMENT = re.compile(r"(?P<target>\w+(?:\.\w+)*)\s*=\s*(?P<value>.+)", re.DOTALL)
_LITERAL = re.compile(r"\[[^\[\]]*\]|\{[^{}]*\}|'\w*'|[-+.\d][-+./\w]*")
_RUNS_TEXT = re.compile(r"\b(?:eval|evalc|evalin|assignin)\b")
_ENDS = ("end", "endfunction", "return")


class Script(NamedTuple):
    variables: dict[str, Any]
    outputs: list[str]  # the variables that its function returns


class _Statement(NamedTuple):
    text: str
    line: int
    equals_signs: int  # outside brackets


def read_m(path: Path, numeric: Collection[str], record: Record) -> Script:
    """Any statement but a plain assignment is refused, since it may change the data.

    Variables and fields with a name in `numeric`, and those returned one by one, become arrays. Others stay as text.
    """
    source = read_text(path, str(path), "latin-1")
    variables: dict[str, Any] = {}
    outputs: list[str] = []
    unreached: list[str] = []
    has_ended = False
    for position, statement in enumerate(_statements(path, _without_comments(source))):
        function = _FUNCTION.fullmatch(statement.text)
        if function and position == 0:
            outputs = re.findall(r"\w+", function["outputs"] or "")
            numeric = [*numeric, *outputs[:4]] if len(outputs) > 1 else numeric
        elif function or statement.text in _ENDS:
            has_ended = True
        elif not (assignment := _plain_assignment(statement, numeric)):
            raise _is_code(path, statement)
        elif has_ended:
            unreached.append(assignment["target"])
        elif not _assign(variables, assignment, numeric, path):
            raise _is_code(path, statement)
    if unreached:
        record.note(f"{path.stem}: left out is what is set after the function's end: {listed(unreached)}.")
    return Script(variables, outputs)


def read_mat(path: Path) -> dict[str, Any]:
    """A matrix of one row comes as a vector, and one of one cell as a number."""
    from scipy.io import loadmat

    check_size(path)
    advice = "In MATLAB or Octave, load it and type: save('case.mat', 'mpc', '-v7')"
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about objects, which are never used
        try:
            variables = loadmat(file, simplify_cells=True)
        except NotImplementedError:
            raise InputError(f"{path}: MAT-files of version 7.3 are not read. {advice}") from None
        except Exception as error:  # SciPy lets through whatever a damaged file causes.
            raise InputError(f"{path}: this is not a readable MAT-file ({error}). {advice}") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _without_comments(source: str) -> str:
    """Quoted text is emptied too, unless it is a single word. Every line keeps its number."""

    def replacement(match: re.Match[str]) -> str:
        if match["text"]:
            inside = match["text"][1:-1]
            return f"'{inside}'" if inside.isalnum() and not _RUNS_TEXT.match(inside) else "''"
        return _CONTINUED if match["continuation"] else ""

    lines = source.split("\n")
    open_blocks = []
    for number, line in enumerate(lines):
        if line.strip() in ("%{", "#{"):
            open_blocks.append(number)
        elif line.strip() in ("%}", "#}") and open_blocks:
            first = open_blocks.pop()
            lines[first:number] = [""] * (number - first)
    return _COMMENT_OR_TEXT.sub(replacement, "\n".join(lines) + "\n")


def _statements(path: Path, code: str) -> Iterator[_Statement]:
    """Outside brackets, a comma, a semicolon and the end of a line each end a statement."""
    start = depth = equals_signs = 0
    line = 1
    for mark in re.finditer(r"[\[\](){},;\n]|(?<![=<>~!])=(?!=)", code):
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth -= 1
        elif depth == 0 and mark[0] == "=":
            equals_signs += 1
        elif depth == 0:
            if text := code[start : mark.start()].strip():
                yield _Statement(text, line, equals_signs)
            line += code.count("\n", start, mark.end()) + code.count(_CONTINUED, start, mark.end())
            start = mark.end()
            equals_signs = 0
    if depth:
        raise InputError(f"{path}, near line {line}: the brackets do not match. End each matrix with ];")


def _plain_assignment(statement: _Statement, numeric: Collection[str]) -> re.Match[str] | None:
    """An expression may only go to a field that is not read: it cannot change the others."""
    assignment = _ASSIGNMENT.fullmatch(statement.text)
    if not assignment or statement.equals_signs > 1 or _RUNS_TEXT.search(assignment["value"]):
        return None
    _, *fields = assignment["target"].split(".")
    is_unread_field = bool(fields) and fields[0] not in numeric
    return assignment if is_unread_field or _LITERAL.fullmatch(assignment["value"]) else None


def _assign(variables: dict[str, Any], assignment: re.Match[str], numeric: Collection[str], path: Path) -> bool:
    """False if the assignment would change what was read before."""
    target, text = assignment["target"], assignment["value"]
    name, *fields = target.split(".")
    owner = variables
    if fields:
        owner = variables.setdefault(name, {})
        name = fields[0]
    if not isinstance(owner, dict) or isinstance(owner.get(name), dict):
        return False
    if name not in numeric:
        owner[name] = text.strip("'") if text.startswith("'") else _cells(text)
    elif name in owner or len(fields) > 1:
        return False
    else:
        owner[name] = _matrix(path, target, text)
    return True


def _cells(text: str) -> list[list[str]]:
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", text.strip("[]{}"))]
    return [row for row in rows if row]


def _matrix(path: Path, target: str, text: str) -> np.ndarray:
    rows = _cells(text)
    for number, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}: the rows of {target} differ in length. Row 1 has {len(rows[0])} numbers, and row {number} "
                f"has {len(row)}. Give each row the same columns."
            )
    return np.array([[_number(path, target, cell) for cell in row] for row in rows])


def _number(path: Path, target: str, cell: str) -> float:
    top, slash, bottom = cell.partition("/")
    try:
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{path}: {cell!r} in {target} is an expression. Write it as a number.") from None


def _is_code(path: Path, statement: _Statement) -> InputError:
    return InputError(
        f"{path}, near line {statement.line}: {statement.text.splitlines()[0][:60]!r} is code, which may change the "
        f"data and is never run. Save the case as plain numbers, with MATPOWER's savecase('plain.m', {path.stem})."
    )
