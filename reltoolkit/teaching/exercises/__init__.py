"""The checks of the exercises. A key is computed when it is needed, never stored."""

from typing import Any

from reltoolkit.errors import unknown
from reltoolkit.teaching.exercises import basics, choosing, chronology, rare_events, search, voltage
from reltoolkit.teaching.exercises.marking import KEYS, UNANSWERED, verdict

__all__ = ["basics", "check", "choosing", "chronology", "rare_events", "search", "voltage"]


def check(number: str, answer: Any) -> None:
    """Say whether `answer` solves the exercise, and give a hint if it does not."""
    if number not in KEYS:
        raise unknown("exercise", number, KEYS)
    print(f"Exercise {number}: {UNANSWERED if answer is None else verdict(KEYS[number](), answer)}")
