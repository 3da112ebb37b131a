"""Parts of a timeline, as timelines of their own."""

import numpy as np

from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.timeline import Timeline


def one_scenario(timeline: Timeline, scenario: int) -> Timeline:
    """As if it were certain."""
    return _with_hours(timeline, scenario * timeline.span + np.arange(timeline.span), np.ones(1))


def given_hours(timeline: Timeline, hours: Ints) -> Timeline:
    """Each of the `hours` becomes a scenario of one hour, so that it keeps its probability beside the others."""
    weight = timeline.weight[hours]
    return _with_hours(timeline, hours, weight / weight.sum())


def _with_hours(timeline: Timeline, hours: Ints, chance: Floats) -> Timeline:
    def rows(table: Floats) -> Floats:
        return table if len(table) == 1 else table[hours]

    return Timeline(timeline.scale[hours], rows(timeline.shape), timeline.hour_of_year, rows(timeline.factor), chance)
