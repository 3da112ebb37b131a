"""Picks a method for a study: the first of the rules in `Auto._choose` that fits."""

from dataclasses import dataclass

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.evaluators.copperplate import CopperPlate
from reltoolkit.methods.analytic.capacity import UnitStates
from reltoolkit.methods.analytic.contingencies import choices_of, count_states
from reltoolkit.methods.analytic.enumeration import Enumeration, affordable_states
from reltoolkit.methods.analytic.exact import Exact
from reltoolkit.methods.base import Method, Problem
from reltoolkit.methods.chronological.sequential import Sequential
from reltoolkit.methods.drawing import draw_states, relevant
from reltoolkit.methods.rare_events.failure_modes import FailureModes
from reltoolkit.methods.rare_events.look_back import LookBack, has_steady_outages, stores_fill_quickly
from reltoolkit.methods.sampling.monte_carlo import MonteCarlo

_COMMON = 0.01  # the LOLP above which plain sampling is as quick as any
_PILOT = 20_000  # states. At that LOLP about 200 fail, which tells it to 7%.
_STORAGE_PILOT = 4000  # The network judges these, so about 40 failures must do.
_FEW_COMPONENTS = 64  # With more it is not worth counting whether all states could be listed.


@dataclass(frozen=True)
class Auto(Method):
    name = "auto"
    models_storage = models_weather = takes_lead_time = True

    def _choose(self, problem: Problem, must_sample: bool) -> tuple[Method, str]:
        """A method, and the reason for it. The choice does not depend on the seed."""
        if len(problem.grid.storage.bus):
            return _for_storage(problem)
        if not must_sample and problem.evaluator.capacity_only and _has_table(problem):
            return Exact(), "a copper plate needs no sampling"
        if problem.lead_time:
            return FailureModes(), "loss of load within a lead time is rare"
        probability = relevant(problem, problem.grid.outages.probability)
        can_be_listed = problem.evaluator.linear and not len(problem.weathered)
        if not must_sample and can_be_listed and len(problem.grid.names) < _FEW_COMPONENTS:
            choices = choices_of(problem.grid.outages, problem.twins, probability)
            budget = affordable_states(problem)
            if count_states(choices, len(problem.grid.names), 0.0, budget) <= budget:
                return Enumeration(), "the system is small enough to list every state"
        pilot = draw_states(problem, np.random.default_rng(0), _PILOT, probability)
        if np.count_nonzero(CopperPlate(problem.grid).curtailment(pilot)) >= _COMMON * _PILOT:
            return MonteCarlo(), "generation alone is short often enough for plain sampling"
        return FailureModes(), "generation is seldom short, so it pays to aim at the ways to fail"


def _for_storage(problem: Problem) -> tuple[Method, str]:
    if not has_steady_outages(problem):
        return Sequential(), "storage needs chronology"
    probability = relevant(problem, problem.grid.outages.probability)
    evaluator = problem.evaluator if problem.evaluator.linear else CopperPlate(problem.grid)
    pilot = draw_states(problem, np.random.default_rng(0), _STORAGE_PILOT, probability)
    if np.count_nonzero(evaluator.curtailment(pilot)) >= _COMMON * _STORAGE_PILOT:
        return Sequential(), "storage needs chronology, and is called on often"
    if not stores_fill_quickly(problem):
        return Sequential(), "storage that is slow to fill needs whole years"
    return LookBack(), "storage is seldom called on, so the quiet days can be skipped"


def _has_table(problem: Problem) -> bool:
    try:
        return UnitStates.of(problem.grid).step > 0
    except InputError:
        return False
