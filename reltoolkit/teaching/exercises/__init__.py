"""The checks of the exercises. A key is computed when it is needed, never stored."""

import importlib
import pkgutil
from typing import Any

from reltoolkit.console import printable
from reltoolkit.errors import unknown
from reltoolkit.interrupts import checkpoint, watched
from reltoolkit.teaching.exercises.marking import KEYS, UNANSWERED, Key, verdict

for _module in pkgutil.iter_modules(__path__):  # Each chapter has a file, which registers its keys.
    importlib.import_module(f"{__name__}.{_module.name}")


def check(number: str, answer: Any) -> None:
    """Print whether an answer solves an exercise, and give a hint if it does not.

    Parameters
    ----------
    number : str
        The exercise, such as ``"1.1"``.
    answer : number, Estimate, pair or names
        In the unit that the exercise asks for. A sampled answer is an Estimate, or a pair (value, standard error).
        None is no answer yet.

    Examples
    --------
    >>> from reltoolkit.teaching import check
    >>> check("1.1", 0.5)
    Exercise 1.1: Not yet. Load is lost when two or more of the four units are out. Use the binomial distribution.
    """
    if number not in KEYS:
        raise unknown("exercise", number, KEYS)
    said = UNANSWERED if answer is None else verdict(_key(number), answer)
    print(printable(f"Exercise {number}: {said}"))


def _key(number: str) -> Key:
    with watched():
        key = KEYS[number]()
        checkpoint()  # A key from a run that was cut short would mark wrongly.
    return key
