"""Contingency enumeration: evaluate the likely states, and bound what the rest can add."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reltoolkit.errors import InputError, check_count, check_number
from reltoolkit.evaluators.store import distinct, packing_of
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import AnalyticMethod, Findings, Problem
from reltoolkit.methods.contingencies import Listing, choices_of, count_states, list_states
from reltoolkit.methods.lead_time import over_lead_time
from reltoolkit.methods.load_sweep import is_convex, sweep
from reltoolkit.methods.sampling import relevant
from reltoolkit.methods.scoring import Scored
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
        packing = packing_of(grid.outages, problem.twins, problem.timeline)

        returns = grid.outages.repair_rate if grid.outages.return_rate is None else grid.outages.return_rate
        means, while_out = np.zeros((3, 1 + len(grid.buses))), np.zeros(len(grid.names))
        evaluations, size = 0, 1 + _CHUNK_CELLS // (len(grid.buses) + len(listing.outage) // n)
        for first in range(0, n, size):
            listed, probability = states.slice(first, first + size), listing.probability[first : first + size]
            unique, number = distinct(listed.followed_by(listed.repaired()) if frequency else listed, packing)
            failures = sweep(evaluator, unique)  # The listed states come first, and are all different.
            own = int(np.searchsorted(failures.rows, len(listed)))
            weighted = failures.scores[:own] * probability[failures.rows[:own], None, None]
            means += weighted.sum(axis=0)
            while_out += blame(failures.states.slice(0, own), weighted[:, POWER, 0])[0]
            evaluations += failures.evaluations
            if frequency:
                state, outage = listed.pairs()
                flows = probability[state] * np.array([grid.outages.repair_rate, returns])[:, outage]
                means[ENTRIES] += _crossings(failures, len(unique), state, number[len(listed) :], flows)

        means[LOSS, means[LOSS] > 1 - 1e-14] = 1.0  # The probabilities of all states need not add up exactly.
        means = means[: 3 if frequency else 2]
        findings = Findings(_bounded(problem, states, listing, means[:, 0]), evaluations=evaluations)
        if listing.omitted:
            findings.notes.append(
                f"{n:,} states were listed. Those left out have a probability of {listing.omitted:.2g}."
            )
        if not frequency:
            findings.notes += problem.frequency_notes()
        if evaluator.by_bus:
            errors = dict.fromkeys(range(len(means)), np.zeros(len(grid.buses)))
            findings.tables["by_bus"] = partial(
                bus_table, grid, problem.period_h, dict(enumerate(means[:, 1:])), errors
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
    return max(100, int(400_000 / per_state / max(1, len(problem.grid.buses) / 24)))


def _crossings(failures: Scored, n: int, state: Ints, repaired: Ints, flows: Floats) -> Floats:
    """The entries an hour into loss of load, at each place, along the repairs from `state` to `repaired`.

    `flows` has a row for the failures, and one for the repairs that undo them. Where just one end loses load, one of
    the two is an entry. So it is not assumed that a repair always helps.
    """
    row = np.full(n, -1)
    row[failures.rows] = np.arange(len(failures.rows))
    loss = np.vstack([failures.scores[:, LOSS], np.zeros(failures.scores.shape[2])])
    differ = row[state] != row[repaired]
    rise = loss[row[state[differ]]] - loss[row[repaired[differ]]]
    return np.einsum("ki,kij->j", flows[:, differ], np.maximum([rise, -rise], 0.0))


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
