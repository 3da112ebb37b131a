"""Contingency enumeration: evaluate the likely states, and bound what the rest can add.

1. List the states x up to an order, or down to a probability (contingencies.py).
2. Evaluate each in every hour, and add up Σ P(x) F(x) for each measure F (summation.py). That is a lower bound.
3. Count every state that was left out as a total blackout. That gives an upper bound.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count, check_number
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.contingencies import Choices, Listing, choices_of, count_states, list_states
from reltoolkit.methods.analytic.lead_time import over_lead_time
from reltoolkit.methods.analytic.summation import Sums, add_up, add_up_by_scenario
from reltoolkit.methods.base import AnalyticMethod, Findings, Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.load_sweep import is_convex
from reltoolkit.model.states import States
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table, ranking_table, risk_share, standard_indices
from reltoolkit.results.result import TableMaker
from reltoolkit.results.scenarios import scenario_table

MAX_STATES = 10_000_000  # The list is held whole, and this many states take about 400 MB.

_QUADRATURE_NODES = 5  # few, since each node of a lead time is a whole enumeration

# With no limit given, the states listed are those that take about a second.
_EVALUATIONS_A_SECOND = 400_000  # by the DC model, on a network the size of RTS-79
_BUSES_OF_RTS79 = 24
_EVALUATIONS_A_SWEEP = 40  # allowed for the corners of one state's curtailment curve
_FEWEST_STATES = 100  # however slow the evaluator is
_FLOOR_RATIO = 4  # between one least probability that is tried and the next
_LOWEST_FLOOR = 1e-300  # near the smallest float


@dataclass(frozen=True)
class Enumeration(AnalyticMethod):
    """The method ``"enumeration"``: evaluate the likely states on any network, and bound what the rest can add.

    With P(x) the probability of a listed state x, and F(x) its score for an index::

        Σ P(x) F(x)  ≤  E[F]  ≤  Σ P(x) F(x) + (1 - Σ P(x)) F(blackout)

    The value given is the lower bound. With neither limit, it takes the likeliest states that it can evaluate in about
    a second. It may list 10 million.

    Parameters
    ----------
    order : int, optional
        The most components out at once.
    min_probability : float, optional
        The least probability of a listed state. States that only swap identical components count as one.

    References
    ----------
    R. Billinton and R. N. Allan, Reliability Evaluation of Power Systems, 2nd edition, Plenum Press, 1996.

    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, section 3.1.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> lolp = rt.assess(system, rt.Enumeration(order=3), network="dc", load="peak")["LOLP"]
    >>> lolp.kind, round(lolp.lower, 5), round(lolp.upper, 5)
    ('lower bound', 0.00971, 0.00977)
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
            return over_lead_time(self._solve, problem, _QUADRATURE_NODES)
        listing = self._list(problem)  # step 1
        n_states = len(listing.probability)
        states = _states_of(problem, listing)
        sums = add_up(problem, states, listing.probability)  # step 2
        indices = _bounded(problem, states, listing, sums.means[:, 0])  # step 3

        findings = Findings(indices, evaluations=sums.evaluations)
        if listing.omitted:
            findings.notes.append(
                f"{n_states:,} states were listed. Those left out have a probability of {listing.omitted:.2g}."
            )
        if problem.evaluator.may_give_up:
            findings.report_unsolved(sums.unsolved, "listed states", sums.means.T)
        if problem.without_rates:
            findings.notes += problem.frequency_notes()
        if problem.evaluator.by_bus:
            findings.tables["by_bus"] = _by_bus(problem, sums)
        findings.tables["ranking"] = _ranking(problem, sums)
        if problem.timeline.scenarios:
            findings.tables["by_scenario"] = _ByScenario(self, problem)
        return findings

    def _list(self, problem: Problem) -> Listing:
        outages = problem.grid.outages
        n_components = len(problem.grid.names)
        choices = choices_of(outages, problem.twins, relevant(problem, outages.probability))
        order = n_components if self.order is None else min(self.order, n_components)
        floor = float(self.min_probability or 0.0)
        if self.order is None and self.min_probability is None:
            floor = _floor_for(choices, order, affordable_states(problem))
        elif count_states(choices, order, floor, MAX_STATES) > MAX_STATES:
            raise InputError(
                f"method: this enumeration has more than {MAX_STATES:,} states. Lower order, raise min_probability, "
                "or use 'monte-carlo'."
            )
        return list_states(choices, order, floor, MAX_STATES)


def _states_of(problem: Problem, listing: Listing) -> States:
    any_hour = np.zeros(len(listing.probability), np.int64)
    return States(problem.grid, problem.timeline, listing.start, listing.outage, any_hour)


def _bounded(problem: Problem, states: States, listing: Listing, means: Floats) -> dict[str, Estimate]:
    """Step 3: the indices, with the most that the omitted states can add to them."""
    timeline = problem.timeline
    has_frequency = len(means) > ENTRIES
    estimates = {measure: Estimate(mean, 0.0, "", "exact") for measure, mean in enumerate(means.tolist())}
    if listing.omitted:
        mean_load = float(timeline.total_mw @ timeline.weight)
        most = {LOSS: listing.omitted, POWER: listing.omitted * mean_load}
        if has_frequency:
            most[ENTRIES] = _most_omitted_entries(problem, states, listing)
        for measure, addition in most.items():
            mean = estimates[measure].value
            estimates[measure] = Estimate(mean, 0.0, "", "lower bound", mean, mean + addition)
    if has_frequency and not (problem.evaluator.coherent or is_convex(problem.evaluator, timeline)):
        # A repair may help in some hours and harm in others, and means over the hours net the two.
        estimates[ENTRIES] = replace(estimates[ENTRIES], kind="lower bound", lower=float(means[ENTRIES]), upper=None)
    return standard_indices(estimates, problem.period_h)


def _most_omitted_entries(problem: Problem, states: States, listing: Listing) -> float:
    """Every repair from an omitted state might end a loss of load, and the load might begin one every other hour."""
    outages = problem.grid.outages
    return_rate = 0.0 if outages.return_rate is None else outages.return_rate
    repair_rate = relevant(problem, np.fmax(outages.repair_rate, return_rate))
    all_repairs = repair_rate @ outages.probability
    listed_repairs = listing.probability @ states.total(repair_rate)
    by_load_steps = listing.omitted / 2 if problem.timeline.span > 1 else 0.0
    return max(float(all_repairs - listed_repairs), 0.0) + by_load_steps


def _by_bus(problem: Problem, sums: Sums) -> TableMaker:
    n_buses = len(problem.grid.buses)
    means = dict(enumerate(sums.means[:, 1 : 1 + n_buses]))
    errors = dict.fromkeys(means, np.zeros(n_buses))
    return partial(bus_table, problem.grid, problem.period_h, means, errors)


@dataclass
class _ByScenario:
    """Makes the table when it is first asked for, since that takes a sweep of the states in each scenario."""

    method: Enumeration
    problem: Problem

    def __call__(self) -> pd.DataFrame:
        return scenario_table(self.problem.timeline, self.problem.period_h, self._totals, 0 * self._totals)

    @cached_property
    def _totals(self) -> Floats:
        listing = self.method._list(self.problem)
        states = _states_of(self.problem, listing)
        return self.problem.period_h * add_up_by_scenario(self.problem, states, listing.probability)


def _ranking(problem: Problem, sums: Sums) -> TableMaker:
    """The listed states put the first of some twins out for all of them, so twins share their blame equally."""
    twins = problem.twins
    mw_of_group = np.bincount(twins, sums.while_out)[twins]
    size_of_group = np.bincount(twins)[twins]
    epns = sums.means[POWER, 0] or np.nan
    share = risk_share(problem.grid, mw_of_group / size_of_group / epns)
    return partial(ranking_table, problem.grid, share, np.zeros(len(twins)), problem.matters)


# The limit where none is given


def affordable_states(problem: Problem) -> int:
    """How many states can be evaluated over all hours in about a second."""
    evaluations_a_state = len(problem.timeline.hour_of_level)
    if is_convex(problem.evaluator, problem.timeline):
        evaluations_a_state = min(evaluations_a_state, _EVALUATIONS_A_SWEEP)
    evaluations = _EVALUATIONS_A_SECOND / problem.evaluator.effort**0.5
    network_size = max(1, len(problem.grid.buses) / _BUSES_OF_RTS79)
    return max(_FEWEST_STATES, int(evaluations / evaluations_a_state / network_size))


def _floor_for(choices: Choices, order: int, n_states: int) -> float:
    """A least probability, as low as lists no more than `n_states`."""

    def fits(floor: float) -> bool:
        return count_states(choices, order, floor, n_states) <= n_states

    if fits(0.0):
        return 0.0
    floor = 1.0
    while floor > _LOWEST_FLOOR and fits(floor / _FLOOR_RATIO):
        floor /= _FLOOR_RATIO
    return floor
