"""The right answer to one question of a project, and the marking of a student's."""

import math
import numbers
from dataclasses import dataclass, field
from typing import Any

from reltoolkit.results.estimate import Estimate


@dataclass(frozen=True)
class Answer:
    """The `conclusion` holds names and counts, which must be right exactly. The `figures` may be off by `tolerance`.

    A question passes only as a whole, so that a guessed or a classmate's conclusion earns nothing.
    """

    figures: dict[str, float]
    conclusion: dict[str, str | float] = field(default_factory=dict)
    tolerance: float = 0.01  # relative

    @property
    def values(self) -> dict[str, Any]:
        return self.conclusion | self.figures

    def faults(self, given: dict[str, Any]) -> list[str]:
        """They do not give the right values away, since students see them as feedback."""
        found = []
        for name, right in self.values.items():
            value = plain(given.get(name))
            if value is None:
                found.append(f"{name} is not answered with one number or name.")
            elif name in self.conclusion:
                if value != plain(right):
                    found.append(f"{name} = {given[name]} is wrong.")
            elif isinstance(value, str):
                found.append(f"{name} is not a number.")
            elif abs(value - right) > self.tolerance * abs(right):
                side = "high" if value > right else "low"
                found.append(f"{name} is too {side}, by more than {self.tolerance:.0%}.")
        return found


def plain(value: Any) -> str | float | None:
    """A number or a name, however it is held or written. Anything else is None."""
    if isinstance(value, Estimate):
        value = value.value
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return "".join(value.casefold().split()).replace("–", "-")
    elif getattr(value, "size", None) == 1:
        return plain(value.item()) if hasattr(value, "item") else None
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    return float(value) if is_number else None
