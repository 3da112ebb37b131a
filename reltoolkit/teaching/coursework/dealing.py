"""Gives each student a variant whose conclusions few share, and whose figures nobody else's would pass."""

import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.teaching.coursework.projects import PROJECTS
from reltoolkit.teaching.coursework.projects.base import Key, Unclear
from reltoolkit.teaching.coursework.stored import Deal

_SHARE = 1 / 4  # of the class that may have one conclusion, rounded up. That is under a third from six students on.
_MOST_TRIES = 300
_MOST_TRIES_FOR_FIGURES = 12  # In a class of hundreds, some figures must come close.


def deal(project: str, secret: str, student: str, others: list[Key], class_size: int) -> Deal:
    """`others` are the keys that were dealt before."""
    counts = Counter(conclusion for key in others for conclusion in _conclusions(key))
    most = math.ceil(_SHARE * class_size)

    def crowding(candidate: Deal) -> int:
        return sum(counts[conclusion] >= most for conclusion in _conclusions(candidate.key))

    def copies(candidate: Deal) -> int:
        return sum(can_copy(candidate.key, other) for other in others)

    tried: list[Deal] = []
    roomy = 0
    for candidate in itertools.islice(_clear_variants(project, secret, student), _MOST_TRIES):
        tried.append(candidate)
        if crowding(candidate) == 0:
            roomy += 1
            if copies(candidate) == 0 or roomy == _MOST_TRIES_FOR_FIGURES:
                break
    return min(tried, key=lambda candidate: (crowding(candidate), copies(candidate)))


def can_copy(first: Key, second: Key) -> bool:
    """Whether the right answer to some question in one key would also pass in the other."""
    pairs = [(first[question], second[question]) for question in first]
    return any(not one.faults(other.values) or not other.faults(one.values) for one, other in pairs)


def _conclusions(key: Key) -> list[tuple[object, ...]]:
    return [(question, *answer.conclusion.values()) for question, answer in key.items() if answer.conclusion]


def _clear_variants(project: str, secret: str, student: str) -> Iterator[Deal]:
    seed = hashlib.sha256("\n".join([secret, project, student.casefold()]).encode()).digest()
    rng = np.random.default_rng(int.from_bytes(seed))
    while True:
        checkpoint()
        variant = PROJECTS[project].draw(rng)
        try:
            key = PROJECTS[project].solve(variant)
        except Unclear:
            continue
        checkpoint()  # A key from a study that was cut short would mark wrongly.
        yield Deal(variant, key)
