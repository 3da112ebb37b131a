"""Analytic short-term reliability: the steady-state methods, integrated over the outage probabilities of each moment.

1. Choose the times and weights of a quadrature over the lead time.
2. Find each outage's probability at each of those times, from the state at the start.
3. Solve each moment as if it were a steady state.
4. Take the weighted mean of the moments.

At time t the flow into an outage is λ P(up), which need not equal the flow back. Setting the outage's `repair_rate` to
λ P(up) / P(out) makes the steady-state formulas count the right flow of failures. The true μ goes in `return_rate`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Findings, Problem
from reltoolkit.model.grid import Grid, Outages
from reltoolkit.model.timeline import Timeline
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table, standard_indices
from reltoolkit.results.result import TableMaker
from reltoolkit.results.scenarios import scenario_table

_FIRST_PANEL = 0.5  # of the shortest time constant 1 / (λ + μ), over which every transient is nearly a polynomial
_SLOWEST_RATE = 1e-9  # per hour; it gives one panel where nothing ever changes
_LATE_EDGES = (0.5, 0.8, 0.95)  # of the lead time. With them, a risk that grows as t⁶⁰ is integrated to 0.01%.
_FINE_NODES = 5


def over_lead_time(solve: Callable[[Problem], Findings], problem: Problem, nodes: int) -> Findings:
    """The findings of `solve` over the lead time, from so many `nodes` in each panel of the quadrature."""
    lead_time = problem.period_h
    steady_period = problem.timeline.period_h  # what `solve` gives its LOLF for
    times, weights = _quadrature(_panels(problem.grid.outages, lead_time), nodes)  # step 1
    moments = []
    for time in times:
        checkpoint()
        grid = replace(problem.grid, outages=outages_at(problem, time))  # step 2
        moments.append(solve(replace(problem, grid=grid, lead_time=None, down=())))  # step 3

    def mean(name: str, factor: float = 1.0) -> Estimate:  # step 4
        return _weighted_sum([moment.indices[name] for moment in moments], factor * weights)

    means = {LOSS: mean("LOLP"), POWER: mean("EPNS"), ENTRIES: mean("LOLF", 1 / steady_period)}
    well_being = {name: mean(name) for name in moments[0].indices if name.startswith("P_")}
    findings = Findings(
        standard_indices(means, lead_time) | well_being,
        notes=moments[-1].notes,
        evaluations=sum(moment.evaluations for moment in moments),
        diagnostics=moments[-1].diagnostics,
    )
    if "by_bus" in moments[0].tables:
        makers = [moment.tables["by_bus"] for moment in moments]
        findings.tables["by_bus"] = partial(_by_bus, problem.grid, lead_time, steady_period, makers, weights)
    if "by_scenario" in moments[0].tables:
        makers = [moment.tables["by_scenario"] for moment in moments]
        findings.tables["by_scenario"] = partial(_by_scenario, problem.timeline, lead_time, makers, weights)
    return findings


def fine_quadrature(outages: Outages, lead_time: float) -> tuple[Floats, Floats]:
    """Times and weights that also suit a large fleet, whose risk comes almost all at the end of the lead time."""
    edges = np.union1d(_panels(outages, lead_time), lead_time * np.array(_LATE_EDGES))
    return _quadrature(edges.tolist(), _FINE_NODES)


def _panels(outages: Outages, lead_time: float) -> list[float]:
    """Their edges. They double in length as the transients die away."""
    fastest_rate = np.nanmax(outages.failure_rate + outages.repair_rate, initial=_SLOWEST_RATE)
    edges = [0.0, min(_FIRST_PANEL / fastest_rate, lead_time)]
    while edges[-1] < lead_time:
        edges.append(min(2 * edges[-1], lead_time))
    return edges


def _quadrature(edges: list[float], nodes: int) -> tuple[Floats, Floats]:
    """Step 1: Gauss-Legendre on each panel. The weights add up to 1."""
    lead_time = edges[-1]
    x, w = np.polynomial.legendre.leggauss(nodes)  # on the interval from -1 to 1
    starts = np.array(edges[:-1])[:, None]
    half_lengths = np.diff(edges)[:, None] / 2
    times = starts + half_lengths * (1 + x)
    weights = half_lengths * w / lead_time
    return times.ravel(), weights.ravel()


def outages_at(problem: Problem, hours: float) -> Outages:
    """Step 2: U(t) = U + (U(0) - U) exp(-(λ + μ) t)."""
    outages = problem.grid.outages
    failure_rate = np.nan_to_num(outages.failure_rate)
    repair_rate = np.nan_to_num(outages.repair_rate)
    at_start = np.zeros(len(repair_rate))
    at_start[initial_outages(problem)] = 1.0
    probability = at_start - (outages.probability - at_start) * np.expm1(-(failure_rate + repair_rate) * hours)
    with_derated_state = np.flatnonzero(np.diff(outages.first) > 1)
    for unit in with_derated_state:
        checkpoint()
        own = slice(outages.first[unit], outages.first[unit + 1])
        probability[own] = _by_matrix_exponential(at_start[own], failure_rate[own], repair_rate[own], hours)

    up = np.maximum(1 - outages.by_component(probability), 0.0)
    inflow = failure_rate * up[outages.component]
    balancing_rate = np.divide(inflow, probability, out=np.zeros(len(inflow)), where=probability > 0)
    return replace(outages, probability=probability, repair_rate=balancing_rate, return_rate=repair_rate)


def initial_outages(problem: Problem) -> Ints:
    """The named components, and those that are always out."""
    outages = problem.grid.outages
    named = outages.first[list(problem.down)]
    return np.union1d(named, np.flatnonzero(outages.probability == 1)).astype(np.int32)


def _by_matrix_exponential(at_start: Floats, failure_rate: Floats, repair_rate: Floats, hours: float) -> Floats:
    """Step 2 for a unit with several outages: p(t) = p(0) exp(Q t), where state 0 is up."""
    from scipy.linalg import expm

    generator = np.diag(np.append(-failure_rate.sum(), -repair_rate))
    generator[0, 1:] = failure_rate
    generator[1:, 0] = repair_rate
    initial = np.append(1 - at_start.sum(), at_start)
    return (initial @ expm(generator * hours))[1:]


def _weighted_sum(estimates: list[Estimate], weights: Floats) -> Estimate:
    """Of the values, and of their bounds. The sum is exact only if every term is."""
    rows = []
    for e in estimates:
        rows.append((e.value, e.value if e.lower is None else e.lower, e.value if e.upper is None else e.upper))
    value, lower, upper = (weights @ np.array(rows)).tolist()
    least_exact = next((e for e in estimates if e.kind != "exact"), estimates[0])
    if least_exact.lower is None:
        return Estimate(value, 0.0, least_exact.unit, least_exact.kind)
    return Estimate(value, 0.0, least_exact.unit, least_exact.kind, lower, upper)


def _by_scenario(timeline: Timeline, lead_time: float, makers: list[TableMaker], weights: Floats) -> pd.DataFrame:
    """Step 4 for every scenario."""
    moments = [make()[["LOLE", "EENS"]].to_numpy().T for make in makers]
    totals = np.tensordot(weights, moments, 1) * lead_time / timeline.period_h
    return scenario_table(timeline, lead_time, totals, 0 * totals)


def _by_bus(
    grid: Grid, lead_time: float, steady_period: float, makers: list[TableMaker], weights: Floats
) -> pd.DataFrame:
    """Step 4 for every bus."""
    moments = []
    for make in makers:
        checkpoint()
        table = make()[["LOLP", "EPNS", "LOLF"]].reindex(grid.bus_index, fill_value=0.0)
        moments.append(table.to_numpy().T)
    means = np.tensordot(weights, moments, 1)
    means[ENTRIES] /= steady_period
    errors = 0 * means
    return bus_table(grid, lead_time, dict(enumerate(means)), dict(enumerate(errors)))
