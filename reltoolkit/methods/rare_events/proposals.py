"""The distributions that importance sampling draws from, and their likelihood ratios."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import draw_states, log_ratio, relevant
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Outages
from reltoolkit.model.states import States

MOST_OUT = 0.95
"""A distortion leaves each component in service at times, so that every state can still be drawn."""

NATURAL_PART = 0.2
"""Of a mixture's defensive share, the part that is not distorted at all. That is what bounds the weights."""

EXPLORING = 0.5
"""The defensive share during training, where finding a new way to fail matters as much as refining a known one."""

STANDS_OUT = 2
"""The standard errors by which a fitted figure must differ from the natural one, or it is taken for noise."""

_NEVER = 1e-300  # stands for a probability of 0, which has no logarithm


class Distortion(NamedTuple):
    """Independent outages with other probabilities, and hours with other weights."""

    probability: Floats
    hours: Floats | None = None  # the probability of each hour; None leaves it as it is


class Proposal(Protocol):
    """Any distribution g of states."""

    def draw(self, rng: np.random.Generator, n: int) -> States: ...

    def log_ratio(self, states: States) -> Floats:
        """log(g / f) of each state, where f is the natural distribution."""


class Mixture:
    """Each state is drawn from one of several distortions gⱼ, with the share αⱼ, and weighted against them all."""

    def __init__(self, problem: Problem, parts: Sequence[tuple[float, Distortion | Proposal]]) -> None:
        self.problem = problem
        parts = [(share, distortion) for share, distortion in parts if share > 0]
        whole = sum(share for share, _ in parts)
        self.shares = [share / whole for share, _ in parts]
        self._parts = [_Part(problem, part) if isinstance(part, Distortion) else part for _, part in parts]

    def draw(self, rng: np.random.Generator, n: int) -> States:
        counts = rng.multinomial(n, self.shares).tolist()
        batches = [part.draw(rng, count) for part, count in zip(self._parts, counts, strict=True)]
        return States.joined(batches)

    def weights(self, states: States) -> Floats:
        """The likelihood ratio of each state. With one distortion, eq. 8 of González-Fernández and Leite da Silva."""
        return mixture_weights(self.shares, [part.log_ratio(states) for part in self._parts])


class _Part:
    """One distortion g, ready to draw from and to compare with the natural distribution f."""

    def __init__(self, problem: Problem, distortion: Distortion) -> None:
        self._problem = problem
        self._probability, self._hours = distortion
        outages = problem.grid.outages
        natural = relevant(problem, outages.probability)
        self._log_all_up, self._log_outage = log_ratio(outages, natural, self._probability)
        if self._hours is not None:
            self._cumulative_hours = np.cumsum(self._hours)
            self._log_hour = np.log(np.maximum(self._hours, _NEVER) / problem.timeline.weight)

    def draw(self, rng: np.random.Generator, n: int) -> States:
        hour = None
        if self._hours is not None:
            hour = np.searchsorted(self._cumulative_hours, rng.random(n) * self._cumulative_hours[-1])
        return draw_states(self._problem, rng, n, self._probability, hour)

    def log_ratio(self, states: States) -> Floats:
        """log(g / f) of each state."""
        checkpoint()
        of_outages = self._log_all_up + states.total(self._log_outage)
        return of_outages if self._hours is None else of_outages + self._log_hour[states.hour]


def mixture_weights(shares: Sequence[float], log_ratios: Sequence[Floats]) -> Floats:
    """The likelihood ratio f / Σ αⱼ gⱼ, from each log(gⱼ / f)."""
    terms = np.log(shares)[:, None] + np.array(log_ratios)
    largest = terms.max(axis=0)  # It is taken out of the sum, which then cannot overflow.
    return np.exp(-largest) / np.exp(terms - largest).sum(axis=0)


def heaviest_weight(defensive: float) -> float:
    """If the natural distribution has the share α of a mixture, no weight exceeds 1/α. NaN if there is no limit."""
    return 1 / (defensive * NATURAL_PART) if defensive else np.nan


def by_the_network(failures: States) -> Bools:
    """The failure states that have a branch out, and enough capacity."""
    branch_out = failures.total((failures.grid.outages.branches[:, 0] >= 0) * 1.0) > 0
    return branch_out & (failures.timeline.total_mw[failures.hour] - failures.capacity_mw() <= LOSS_OF_LOAD_MW)


def balanced(weight: Floats, left_to_modes: Bools) -> float:
    """The share of the aimed samples for the failure modes: their share of the risk, kept from the extremes."""
    return float(np.clip(weight[left_to_modes].sum() / weight.sum(), 0.2, 0.85))


def capped(outages: Outages, natural: Floats, distorted: Floats) -> Floats:
    """`distorted`, scaled back where a component would be out more than MOST_OUT of the time. Certain ones stay so."""
    out = outages.by_component(distorted)[outages.component]
    allowed = np.maximum(MOST_OUT, outages.by_component(natural)[outages.component])
    scaled = distorted * np.minimum(allowed / np.maximum(out, _NEVER), 1.0)
    return np.where((natural == 0) | (natural == 1), natural, scaled)


def severity(problem: Problem) -> tuple[Floats, Floats]:
    """Shares that add up to 1 over the outages that can happen: of units by their size, and of branches evenly."""
    outages = problem.grid.outages
    possible = relevant(problem, outages.probability) > 0
    units = np.where(possible, outages.lost_ticks, 0.0)
    branches = np.where(possible & (outages.branches[:, 0] >= 0), 1.0, 0.0)
    return units / max(units.sum(), 1), branches / max(branches.sum(), 1)


def pooled_over_twins(problem: Problem, values: np.ndarray) -> Floats:
    """For each outage, the mean of `values` over the components that are identical to its own."""
    twin = problem.twin_outages
    return np.bincount(twin, values)[twin] / np.bincount(twin)[twin]


def distortion_table(problem: Problem, columns: dict[str, Floats]) -> pd.DataFrame:
    """One row a component, with the sum of each column's values over its outages."""
    table = pd.DataFrame({name: problem.grid.outages.by_component(values) for name, values in columns.items()})
    return table.set_axis(pd.Index(problem.grid.names, name="component"))[problem.matters]
