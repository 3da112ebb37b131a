"""Widget panels. Each function returns a new one, which a notebook shows."""

from reltoolkit.teaching.panels.basics import adequacy, composite, sampling
from reltoolkit.teaching.panels.choosing import race
from reltoolkit.teaching.panels.chronology import interruption, storage, wind, years
from reltoolkit.teaching.panels.own_study import workbench
from reltoolkit.teaching.panels.rare_events import cross_entropy, importance, next_hour, three_stages
from reltoolkit.teaching.panels.search import classifier, pruning, search
from reltoolkit.teaching.panels.tripping import outages

__all__ = [
    "adequacy",
    "classifier",
    "composite",
    "cross_entropy",
    "importance",
    "interruption",
    "next_hour",
    "outages",
    "pruning",
    "race",
    "sampling",
    "search",
    "storage",
    "three_stages",
    "wind",
    "workbench",
    "years",
]
