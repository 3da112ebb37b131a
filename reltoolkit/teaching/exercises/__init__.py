"""The checks of the exercises. A key is computed when it is needed, never stored.

marking.py        the list of exercises, and those whose answer is a number or names
tasks.py          those whose answer is a function, with comparing.py for its results
random_tasks.py   those whose answer is a sampler
ch00_start.py     and so on: each chapter's keys. One that no chapter uses any more stays, for students' older copies.
"""

import importlib
import pkgutil
from typing import Any

from reltoolkit.console import printable
from reltoolkit.errors import unknown
from reltoolkit.interrupts import checkpoint, watched
from reltoolkit.teaching.exercises.marking import KEYS, Key
from reltoolkit.teaching.exercises.tasks import CORRECT, UNANSWERED, Task

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

_verdicts: dict[str, str] = {}


def check(number: str, answer: Any) -> None:
    """Print whether an answer solves an exercise, and what is wrong with it if it does not.

    Parameters
    ----------
    number : str
        The exercise, such as ``"1.1"``.
    answer : function, number, Estimate, pair or names
        A function is run on inputs that the chapter does not show. A sampler is run many times, and judged by its
        bias and by its error bar. A number is in the unit that the exercise asks for, with two digits or more. A
        sampled one is an Estimate, or a pair (value, standard error). None is no answer yet, and so is a function
        that returns None.

    Examples
    --------
    >>> from reltoolkit.teaching import check
    >>> check("1.1", 0.5)
    Exercise 1.1: Not yet. Load is lost when two or more of the four units are out. Use the binomial distribution.
    """
    _require_known(number)
    _verdicts.pop(number, None)
    said = verdict(number, answer)
    _verdicts[number] = said
    print(printable(f"Exercise {number}: {said}"))


def solved(number: str) -> bool:
    """Whether the last `check` of an exercise passed. If not, it prints that the cell waits for that exercise.

    A cell that uses the student's own function asks this first, so that an open exercise never stops a chapter.

    Parameters
    ----------
    number : str
        The exercise.

    Examples
    --------
    >>> from reltoolkit.teaching import check, solved
    >>> check("1.1", None)
    Exercise 1.1: Not answered yet.
    >>> solved("1.1")
    This cell uses your answer to exercise 1.1. Run it again when that passes its check.
    False
    """
    _require_known(number)
    is_solved = _verdicts.get(number) == CORRECT
    if not is_solved:
        print(f"This cell uses your answer to exercise {number}. Run it again when that passes its check.")
    return is_solved


def verdict(number: str, answer: Any) -> str:
    return UNANSWERED if answer is None else _key(number).verdict(answer)


def asks_for_a_function(number: str) -> bool:
    """Told from the annotation, since a key may take seconds to work out."""
    return KEYS[number].__annotations__["return"] is not Key


def _key(number: str) -> Key | Task:
    with watched():
        key = KEYS[number]()
        checkpoint()  # A key from a run that was cut short would mark wrongly.
    return key


def _require_known(number: str) -> None:
    if number not in KEYS:
        raise unknown("exercise", number, KEYS)
