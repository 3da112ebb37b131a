"""Widget panels. Each function returns a new one, which a notebook shows."""

from reltoolkit.teaching.panels.basics import adequacy, composite, outages, sampling
from reltoolkit.teaching.panels.chronology import interruption, storage, wind, years
from reltoolkit.teaching.panels.rare_events import cross_entropy, importance, next_hour, three_stages

__all__ = [
    "adequacy",
    "composite",
    "cross_entropy",
    "importance",
    "interruption",
    "next_hour",
    "outages",
    "sampling",
    "storage",
    "three_stages",
    "wind",
    "years",
]
