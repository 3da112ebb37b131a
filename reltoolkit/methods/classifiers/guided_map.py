"""The map that "som-a" and "som-b" use unless they are `as_printed`. Nothing in this file is in Singh and Wang.

Their study is at the peak, where one state in ten fails, and no branch does. For rarer failures three things change:

1. The features gain the margin. By distance alone, a state that is 10 MW short is closer to one with 10 MW to spare
   than to most failures, so clusters straddle the boundary. The margin is stretched until they lie along it.
2. The patterns are stressed, so that many fail. Each counts by its likelihood ratio, or rare failures would outvote
   the likely successes that share their neuron.
3. Method B evaluates a real state for each neuron. The weights are a blend, drawn toward the neighbouring neurons, and
   in a blend no branch is ever quite out.
"""

import numpy as np

from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.classifiers.maps import DRAWS_A_PATTERN, Map, Patterns
from reltoolkit.methods.classifiers.margin import Margin
from reltoolkit.methods.classifiers.stress import stressed_states
from reltoolkit.model.states import States

# These three are in units of the largest unit.
_NEAR_THE_BOUNDARY = 0.1  # Beyond this margin the feature grows as a logarithm, so most neurons go to the boundary.
_MARGIN_STRETCH = 10  # The margin must outweigh all the other features together, which only break its ties.
_BRANCH_STRETCH = 3  # At 1, states with and without a branch share neurons. At 10, the branches use the neurons up.

_DIGITS = 6  # Rounding to them keeps a seed's result the same on every processor.


class GuidedMap(Map):
    def __init__(self, problem: Problem, size: int, branches: bool) -> None:
        super().__init__(problem, size, branches)
        self.margin_mw = Margin(problem)
        self.largest_unit_mw = max(float(problem.grid.capacity_mw.max()), 1e-9)
        self.branch_mw = _BRANCH_STRETCH * self.largest_unit_mw

    def features(self, states: States) -> Floats:
        """Change 1: the paper's features, and last the margin."""
        margin = self.margin_mw(states) / self.largest_unit_mw
        stretched = _MARGIN_STRETCH * np.arcsinh(margin / _NEAR_THE_BOUNDARY).round(_DIGITS)
        return np.column_stack([super().features(states), stretched * self.largest_unit_mw])

    def sampled_patterns(self, rng: np.random.Generator, n: int) -> Patterns:
        """Change 2, for method B."""
        return Patterns(*stressed_states(self.problem, rng, n))

    def distinct_patterns(self, rng: np.random.Generator, n: int) -> Patterns:
        """Change 2, for method A: draw until `n` states are distinct, and give each the weight of all its draws.

        A neuron has only a pattern or two. If that failed by a branch that the map cannot see, the neuron would condemn
        all the likely states that look the same. So branches are stressed only if they are among the features.
        """
        drawn, weight = stressed_states(self.problem, rng, DRAWS_A_PATTERN * n, stress_branches=self.n_branches > 0)
        first_draw: dict[tuple[int, ...], int] = {}
        total_weight = np.zeros(len(drawn))
        for row in range(len(drawn)):
            outages = self.problem.twin_outages[drawn.outage[drawn.start[row] : drawn.start[row + 1]]]
            state = (drawn.hour[row], *sorted(outages))
            total_weight[first_draw.setdefault(state, row)] += weight[row]
            if len(first_draw) == n:
                break
        rows = np.array(list(first_draw.values()))
        return Patterns(drawn.take(rows), total_weight[rows])

    def representatives(self, patterns: Patterns, neuron: Ints) -> States:
        """Change 3: for each neuron that is hit, its pattern of median margin."""
        margin = self.margin_mw(patterns.states).round(_DIGITS)
        chosen = []
        for hit in np.flatnonzero(self.hits):
            own = np.flatnonzero(neuron == hit)
            by_margin = own[np.argsort(margin[own], kind="stable")]
            cumulative_weight = np.cumsum(patterns.weight[by_margin])
            chosen.append(by_margin[np.searchsorted(cumulative_weight, cumulative_weight[-1] / 2)])
        return patterns.states.take(np.array(chosen))
