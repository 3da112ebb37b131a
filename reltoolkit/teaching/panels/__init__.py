"""Widget panels. Each function returns a new one, which a notebook shows."""

from reltoolkit.teaching.panels.aiming import mode_mixture
from reltoolkit.teaching.panels.basics import adequacy, composite, sampling
from reltoolkit.teaching.panels.choosing import race
from reltoolkit.teaching.panels.chronology import interruption, storage, wind, years
from reltoolkit.teaching.panels.feeders import feeder
from reltoolkit.teaching.panels.interconnection import tie
from reltoolkit.teaching.panels.own_study import workbench
from reltoolkit.teaching.panels.rare_events import cross_entropy, importance, next_hour, three_stages
from reltoolkit.teaching.panels.search import classifier, pruning, search
from reltoolkit.teaching.panels.storms import storms
from reltoolkit.teaching.panels.tripping import outages
from reltoolkit.teaching.panels.uncertain_load import fuzzy_load
from reltoolkit.teaching.panels.voltage import nose_curve

__all__ = [
    "adequacy",
    "classifier",
    "composite",
    "cross_entropy",
    "feeder",
    "fuzzy_load",
    "importance",
    "interruption",
    "mode_mixture",
    "next_hour",
    "nose_curve",
    "outages",
    "pruning",
    "race",
    "sampling",
    "search",
    "storage",
    "storms",
    "three_stages",
    "tie",
    "wind",
    "workbench",
    "years",
]
