"""What the notebooks use: `plots`, widget `panels`, and `check` for the exercises."""

from reltoolkit.teaching.exercises import check

__all__ = ["check"]
