"""What the course uses: `plots`, widget `panels`, `check` and `solved` for the exercises, `race`, and `assignment`."""

from reltoolkit.teaching.assignments import assignment
from reltoolkit.teaching.exercises import check, solved
from reltoolkit.teaching.racing import race

__all__ = ["assignment", "check", "race", "solved"]
