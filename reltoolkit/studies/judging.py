"""Lets an importance sampler keep its aim, while its states are judged for other capacities or loads.

A state's weight depends on the outage probabilities alone, and a variant has the same. So the estimate stays unbiased.
"""

import copy
from collections.abc import Callable
from dataclasses import replace

from reltoolkit.evaluators.base import Evaluator, OperatingPoint, Shedding
from reltoolkit.methods.base import Problem, Sampler
from reltoolkit.methods.rare_events.failure_modes import ModeSampler
from reltoolkit.model.states import States

Judging = Callable[[Problem], Sampler]

_TRAITS = ("name", "linear", "capacity_only", "coherent", "by_bus", "stores", "effort", "may_give_up", "calls_user")


def judging_of(sampler: Sampler) -> Judging | None:
    """A function that gives a sampler with the same aim for a variant; None if this one cannot keep its aim."""
    if hasattr(sampler, "judging"):
        return sampler.judging
    if isinstance(sampler, ModeSampler) and sampler.walker is None:
        return _SameModes(sampler)
    return None


class _SameModes:
    def __init__(self, aimed: ModeSampler) -> None:
        self._aimed = aimed

    def __call__(self, variant: Problem) -> Sampler:
        sampler = copy.copy(self._aimed)
        sampler.problem = replace(variant, evaluator=_InVariant(variant))
        sampler.score = sampler.scorer(sampler.problem.evaluator)
        return sampler


class _InVariant(Evaluator):
    """Evaluates the same outages and hours in a variant, whichever grid they were drawn for."""

    def __init__(self, variant: Problem) -> None:
        super().__init__(variant.grid)
        self._timeline = variant.timeline
        states_repeat = variant.timeline.span == 1 or not variant.evaluator.linear
        self._model = variant.evaluator if states_repeat else variant.evaluator.without_store
        for trait in _TRAITS:
            setattr(self, trait, getattr(self._model, trait))

    def shed(self, states: States) -> Shedding:
        return self._model.shed(replace(states, grid=self.grid, timeline=self._timeline))

    def operate(self, state: States) -> OperatingPoint:
        return self._model.operate(replace(state, grid=self.grid, timeline=self._timeline))
