"""The checks of the exercises. A key is computed when it is needed, never stored."""

from typing import Any

from reltoolkit.console import printable
from reltoolkit.errors import unknown
from reltoolkit.interrupts import checkpoint, watched
from reltoolkit.teaching.exercises import basics, choosing, chronology, rare_events, search, voltage
from reltoolkit.teaching.exercises.marking import KEYS, UNANSWERED, Key, verdict

__all__ = ["basics", "check", "choosing", "chronology", "rare_events", "search", "voltage"]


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
