"""Contingency enumeration: evaluate the likely states, and bound what the rest can add."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reltoolkit.errors import InputError, check_count, check_number
from reltoolkit.kernels import Floats
from reltoolkit.methods.base import AnalyticMethod, Findings, Problem
from reltoolkit.methods.contingencies import Listing, choices_of, count_states, list_states
from reltoolkit.methods.load_sweep import sweep
from reltoolkit.methods.sampling import relevant
from reltoolkit.methods.scoring import Scorer
from reltoolkit.model.states import States
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table, ranking_table, risk_share, standard_indices
from reltoolkit.results.tally import blame

MAX_STATES = 10_000_000
_CHUNK_CELLS = 500_000


@dataclass(frozen=True)
class Enumeration(AnalyticMethod):
    """E[F] = Σ P(x) F(x) over the listed states. That is a lower bound, and counting every state left out as a
    total blackout gives an upper one.

    With neither limit, it takes the likeliest states that it can evaluate in about a second.

    Parameters
    ----------
    order : int, optional
        The most components out at once.
    min_probability : float, optional
        The least probability of a listed state. States that only swap identical components count as one.
    """

    order: int | None = None
    min_probability: float | None = None

    name = "enumeration"

    def __post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", check_count("order", self.order, 0))
        if self.min_probability is not None:
            check_number("min_probability", self.min_probability, high=1)

    def _solve(self, problem: Problem) -> Findings:
        grid, timeline, score = problem.grid, problem.timeline, Scorer(problem)
        listing = self._list(problem)
        n = len(listing.probability)
        states = States(grid, timeline, listing.start, listing.outage, np.zeros(n, np.int64))

        means = np.zeros((3 if score.has_frequency else 2, 1 + len(grid.buses)))
        while_out, evaluations, size = np.zeros(len(grid.names)), 0, 1 + _CHUNK_CELLS // len(grid.buses)
        for first in range(0, n, size):
            failures = sweep(score, states.slice(first, first + size))
            weighted = failures.scores * listing.probability[first + failures.rows, None, None]
            means += weighted.sum(axis=0)
            while_out += blame(failures.states, weighted)[0]
            evaluations += failures.evaluations

        findings = Findings(_bounded(problem, score, states, listing, means[:, 0]), evaluations=evaluations)
        if listing.omitted:
            findings.notes.append(f"{n:,} states were listed. Those left out have a probability of {listing.omitted:.2g}.")
        findings.notes += problem.frequency_notes()
        if problem.evaluator.by_bus:
            errors = dict.fromkeys(range(len(means)), np.zeros(len(grid.buses)))
            findings.tables["by_bus"] = partial(bus_table, grid, problem.period_h, dict(enumerate(means[:, 1:])), errors)
        twins = problem.evaluator.twins
        while_out = np.bincount(twins, while_out)[twins] / np.bincount(twins)[twins] / (means[POWER, 0] or np.nan)
        matters = grid.outages.by_component(relevant(problem, np.ones(len(grid.outages.component)))) > 0
        share = np.where(matters, risk_share(grid, while_out), 0.0)
        findings.tables["ranking"] = partial(ranking_table, grid, share, np.zeros(len(share)))
        return findings

    def _list(self, problem: Problem) -> Listing:
        outages = problem.grid.outages
        choices = choices_of(outages, problem.evaluator.twins, relevant(problem, outages.probability))
        order = len(problem.grid.names) if self.order is None else min(self.order, len(problem.grid.names))
        floor = float(self.min_probability or 0.0)
        if self.order is None and self.min_probability is None:
            budget = _affordable_states(problem)
            if count_states(choices, order, 0.0, budget) > budget:
                floor = 1.0
                while floor > 1e-300 and count_states(choices, order, floor / 4, budget) <= budget:
                    floor /= 4
        elif count_states(choices, order, floor, MAX_STATES) > MAX_STATES:
            raise InputError(
                f"method: this enumeration has more than {MAX_STATES:,} states. Lower order, raise min_probability, "
                "or use 'monte-carlo'."
            )
        return list_states(choices, order, floor, MAX_STATES)


def _affordable_states(problem: Problem) -> int:
    timeline, evaluator = problem.timeline, problem.evaluator
    convex = evaluator.linear and timeline.proportional
    per_state = min(len(timeline.hour_of_level), 20) if convex else len(timeline.hour_of_level)
    return max(100, int(400_000 / per_state / max(1, len(problem.grid.buses) / 24)))


def _bounded(problem: Problem, score: Scorer, states: States, listing: Listing, means: Floats) -> dict[str, Estimate]:
    """The indices, with the least and the most that the omitted states can add to them."""
    omitted, timeline, outages = listing.omitted, problem.timeline, problem.grid.outages
    estimates = {measure: Estimate(float(mean), 0.0, "", "exact") for measure, mean in enumerate(means)}
    if ENTRIES in estimates and (means[ENTRIES] < 0 or means[LOSS] > 1 - 1e-12):
        estimates[ENTRIES] = replace(estimates[ENTRIES], value=0.0)
    if not omitted:
        return standard_indices(estimates, problem.period_h)

    for measure, worst in ((LOSS, 1.0), (POWER, float(timeline.total_mw @ timeline.weight))):
        value = estimates[measure].value
        estimates[measure] = Estimate(value, 0.0, "", "lower bound", value, value + omitted * worst)
    if ENTRIES in estimates:
        # Over all states, repairs and failures have the same flow. The omitted ones hold what the listed ones do not.
        flow = score.repair_rate @ outages.probability
        repairs = flow - listing.probability @ states.total(score.repair_rate)
        failures = repairs + listing.probability @ score.net_repair_rate(states)
        lower = max(means[ENTRIES] - max(failures, 0.0), 0.0)
        upper = means[ENTRIES] + max(repairs, 0.0) + omitted * (len(timeline) > 1) / 2
        estimates[ENTRIES] = Estimate(estimates[ENTRIES].value, 0.0, "", "approximation", float(lower), float(upper))
    return standard_indices(estimates, problem.period_h)
