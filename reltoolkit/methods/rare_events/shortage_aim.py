"""Aims at the moments in which a system with storage may be short: step 1 of look_back.py.

What the stores can give lies between nothing and their full power. The failure modes of the system whose stores are
empty cover every loss of load. But a mode that storage cures may take the samples from one that it cannot reach. So
where the stores can cure most shortages, half the draws follow the modes of the system whose stores never run empty.
"""

import math
from dataclasses import replace

import numpy as np

from reltoolkit.evaluators import make_evaluator
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.rare_events.modes.mixture import ModeMixture
from reltoolkit.methods.rare_events.modes.survey import Survey
from reltoolkit.model.grid import Grid, Outages, Storage, ticks
from reltoolkit.model.states import States

_NATURAL = 0.05  # of the draws. It keeps the weights bounded.
_LEAST_KEPT = 0.15  # of the draws in which their mode is not active. Each that is kept costs days of simulation.
_PILOT, _LEAST_PILOT = 2000, 100  # draws
_LITTLE_LEFT = 0.3  # With more, a second aim would not repay the search for its modes.


class ShortageAim:
    """A distribution g of an hour and a state."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem = problem
        self._ours = _stores_after_units(problem.grid)[1]  # for each outage of theirs
        self._theirs = np.argsort(self._ours).astype(np.int32)
        self.surveys: list[Survey] = []
        self._mixtures: list[ModeMixture] = []
        self.evaluations = 0
        self.weight_of_a_shortage = math.inf  # f / g, typically, if a pilot has seen some

        storage = problem.grid.storage
        self._add(_with_stores_as_units(problem, np.zeros(len(storage.bus))), rng)
        if storage.connected.any():
            never_empty = _with_stores_as_units(problem, storage.power_mw * storage.connected)
            if self._share_left(never_empty, rng) < _LITTLE_LEFT:
                self._add(never_empty, rng)

    def _add(self, problem: Problem, rng: np.random.Generator) -> None:
        survey = Survey(problem, rng)
        self.evaluations += survey.evaluations
        if survey.modes or not self.surveys:
            self.surveys.append(survey)
            self._mixtures.append(survey.mixture(problem.grid.outages, rng, *_natural_and_kept(survey)))

    def _share_left(self, never_empty: Problem, rng: np.random.Generator) -> float:
        """Roughly, of the probability of a shortage."""
        (empty,), (mixture,) = self.surveys, self._mixtures
        states = mixture.draw(rng, max(int(_PILOT / never_empty.evaluator.effort), _LEAST_PILOT))
        short = states.take(np.flatnonzero(empty.problem.evaluator.curtailment(states)))
        still_short = never_empty.evaluator.curtailment(replace(short, grid=never_empty.grid)) > 0
        self.evaluations += len(states) + len(short)
        weight = 1 / mixture.weigh(short).density
        if not len(short):
            return 1.0
        self.weight_of_a_shortage = 2 * float(weight @ weight / weight.sum())  # A second aim may take half the draws.
        return float(weight @ still_short / weight.sum())

    @property
    def least_density(self) -> float:
        """A lower bound on g / f."""
        each = [math.prod(_natural_and_kept(s)) * (1 - s.further) * (1 - s.crowd_share) for s in self.surveys]
        return float(np.mean(each))

    def draw(self, rng: np.random.Generator, n: int) -> States:
        """Those of `n` draws that are kept."""
        counts = rng.multinomial(n, np.full(len(self._mixtures), 1 / len(self._mixtures))).tolist()
        drawn = States.joined([mixture.draw(rng, k) for mixture, k in zip(self._mixtures, counts, strict=True)])
        return replace(drawn, grid=self._problem.grid, outage=self._ours[drawn.outage])

    def density(self, states: States) -> Floats:
        """g / f, where f is the natural distribution."""
        renumbered = replace(states, grid=self.surveys[0].problem.grid, outage=self._theirs[states.outage])
        return np.mean([mixture.weigh(renumbered).density for mixture in self._mixtures], axis=0)


def _natural_and_kept(survey: Survey) -> tuple[float, float]:
    return survey.natural_share(_NATURAL), _LEAST_KEPT if survey.is_thorough else 1.0


def _stores_after_units(grid: Grid) -> tuple[Ints, Ints]:
    """The components, and the outages, in the order: units, stores, all else."""
    rank = np.select([grid.kinds == "unit", grid.kinds == "storage"], [0, 1], 2)
    return np.argsort(rank, kind="stable"), np.argsort(rank[grid.outages.component], kind="stable").astype(np.int32)


def _with_stores_as_units(problem: Problem, power_mw: Floats) -> Problem:
    """Each store becomes a unit of so many MW, which fails as the store does."""
    grid, outages = problem.grid, problem.grid.outages
    n_stores = len(power_mw)
    if not n_stores:
        return problem
    component, outage = _stores_after_units(grid)
    lost_ticks = np.append(outages.lost_ticks[:-n_stores], ticks(power_mw))
    as_units = replace(
        grid,
        names=[grid.names[c] for c in component],
        kinds=np.where(grid.kinds == "storage", "unit", grid.kinds)[component],
        unit_bus=np.append(grid.unit_bus, grid.storage.bus),
        capacity_mw=np.append(grid.capacity_mw, power_mw),
        profile=np.insert(grid.profile, grid.n_units, np.zeros(n_stores, int)),
        failure_profile=grid.failure_profile[component],
        outages=Outages(
            component=np.argsort(component)[outages.component[outage]],
            probability=outages.probability[outage],
            repair_rate=outages.repair_rate[outage],
            lost_ticks=lost_ticks[outage],
            branches=outages.branches[outage],
        ),
        storage=Storage._make(column[:0] for column in grid.storage),
        ac=grid.ac._replace(unit_q=np.pad(grid.ac.unit_q, ((0, n_stores), (0, 0)))),
    )
    return replace(problem, grid=as_units, evaluator=make_evaluator(as_units, problem.evaluator.name))
