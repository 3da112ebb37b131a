"""What a project provides."""

from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from reltoolkit.teaching.coursework.answers import Answer

Variant = dict[str, Any]
"""What sets one student's case apart, as plain numbers and names. It is stored, and so keeps its meaning."""

Key = dict[str, Answer]
"""By question."""


class Unclear(Exception):
    """The variant will not do: a conclusion is too close to call, or there is none."""


class Project(Protocol):
    def draw(self, rng: np.random.Generator) -> Variant:
        """A variant at random."""

    def case(self, variant: Variant) -> SimpleNamespace:
        """What the student is given: a `system`, and the terms of the questions."""

    def solve(self, variant: Variant) -> Key:
        """It may raise Unclear."""


def clear_best(scores: dict[Any, float], lead: float) -> Any:
    """The choice whose score is highest, and ahead of the next by the share `lead` of it."""
    best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    if scores[best] <= 0 or scores[best] - scores[second] < lead * scores[best]:
        raise Unclear
    return best
