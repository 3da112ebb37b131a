"""Contingency enumeration: evaluate the likely states, and bound what the rest can add."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reltoolkit.errors import InputError, check_count, check_number
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.contingencies import Listing, choices_of, count_states, list_states
from reltoolkit.methods.analytic.lead_time import over_lead_time
from reltoolkit.methods.analytic.summation import add_up
from reltoolkit.methods.base import AnalyticMethod, Findings, Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.load_sweep import is_convex
from reltoolkit.model.states import States
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, POWER, bus_table, ranking_table, risk_share, standard_indices

MAX_STATES = 10_000_000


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
    takes_lead_time = True

    def __post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", check_count("order", self.order, 0))
        if self.min_probability is not None:
            check_number("min_probability", self.min_probability, high=1)

    def _solve(self, problem: Problem) -> Findings:
        if problem.lead_time:
            return over_lead_time(self._solve, problem, nodes=5)
        grid, evaluator, listing = problem.grid, problem.evaluator, self._list(problem)
        n, frequency = len(listing.probability), not problem.without_rates
        states = States(grid, problem.timeline, listing.start, listing.outage, np.zeros(n, np.int64))
        means, while_out, evaluations, unsolved = add_up(problem, states, listing.probability)
        findings = Findings(_bounded(problem, states, listing, means[:, 0]), evaluations=evaluations)
        if listing.omitted:
            findings.notes.append(
                f"{n:,} states were listed. Those left out have a probability of {listing.omitted:.2g}."
            )
        if evaluator.may_give_up:
            findings.report_unsolved(unsolved, "listed states", means.T)
        if not frequency:
            findings.notes += problem.frequency_notes()
        if evaluator.by_bus:
            errors = dict.fromkeys(range(len(means)), np.zeros(len(grid.buses)))
            findings.tables["by_bus"] = partial(
                bus_table, grid, problem.period_h, dict(enumerate(means[:, 1 : 1 + len(grid.buses)])), errors
            )
        twins = problem.twins
        while_out = np.bincount(twins, while_out)[twins] / np.bincount(twins)[twins] / (means[POWER, 0] or np.nan)
        findings.tables["ranking"] = partial(
            ranking_table, grid, risk_share(grid, while_out), np.zeros(len(twins)), problem.matters
        )
        return findings

    def _list(self, problem: Problem) -> Listing:
        outages = problem.grid.outages
        choices = choices_of(outages, problem.twins, relevant(problem, outages.probability))
        order = len(problem.grid.names) if self.order is None else min(self.order, len(problem.grid.names))
        floor = float(self.min_probability or 0.0)
        if self.order is None and self.min_probability is None:
            budget = affordable_states(problem)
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


def affordable_states(problem: Problem) -> int:
    levels = len(problem.timeline.hour_of_level)
    per_state = min(levels, 40) if is_convex(problem.evaluator, problem.timeline) else levels
    return max(100, int(400_000 / problem.evaluator.effort**0.5 / per_state / max(1, len(problem.grid.buses) / 24)))


def _bounded(problem: Problem, states: States, listing: Listing, means: Floats) -> dict[str, Estimate]:
    """The indices, with the most that the omitted states can add to them."""
    omitted, timeline, outages = listing.omitted, problem.timeline, problem.grid.outages
    most = [omitted, omitted * float(timeline.total_mw @ timeline.weight), 0.0]
    if omitted and len(means) > ENTRIES:
        repair_rate = relevant(
            problem, np.fmax(outages.repair_rate, outages.return_rate if outages.return_rate is not None else 0)
        )
        unlisted_repairs = repair_rate @ outages.probability - listing.probability @ states.total(repair_rate)
        most[ENTRIES] = max(float(unlisted_repairs), 0.0) + omitted * (len(timeline) > 1) / 2
    estimates = {
        measure: Estimate(mean, 0.0, "", "lower bound", mean, mean + most[measure])
        if omitted
        else Estimate(mean, 0.0, "", "exact")
        for measure, mean in enumerate(means.tolist())
    }
    if ENTRIES in estimates and not (problem.evaluator.coherent or is_convex(problem.evaluator, timeline)):
        # A repair may help in some hours and harm in others, and means over the hours net the two.
        estimates[ENTRIES] = replace(estimates[ENTRIES], kind="lower bound", lower=float(means[ENTRIES]), upper=None)
    return standard_indices(estimates, problem.period_h)
