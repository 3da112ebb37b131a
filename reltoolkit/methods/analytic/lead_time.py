"""Analytic short-term reliability: the steady-state methods, integrated over the outage probabilities of each moment.

At time t the flow into an outage is λ P(up), which need not equal the flow back. Setting the outage's `repair_rate` to
λ P(up) / P(out) makes the steady-state formulas count the right flow of failures. The true μ goes in `return_rate`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Findings, Problem
from reltoolkit.model.grid import Grid, Outages
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table, standard_indices
from reltoolkit.results.result import TableMaker


def initial_outages(problem: Problem) -> np.ndarray:
    """The named components, and those that are always out."""
    outages = problem.grid.outages
    named = outages.first[list(problem.down)]
    return np.union1d(named, np.flatnonzero(outages.probability == 1)).astype(np.int32)


def outages_at(problem: Problem, hours: float) -> Outages:
    """U(t) = U + (U(0) - U) exp(-(λ + μ) t), or the matrix exponential for a unit with a derated state."""
    outages = problem.grid.outages
    failure, repair = np.nan_to_num(outages.failure_rate), np.nan_to_num(outages.repair_rate)
    start = np.zeros(len(repair))
    start[initial_outages(problem)] = 1.0
    probability = start - (outages.probability - start) * np.expm1(-(failure + repair) * hours)
    for c in np.flatnonzero(np.diff(outages.first) > 1):
        from scipy.linalg import expm

        own = slice(outages.first[c], outages.first[c + 1])
        generator = np.diag(np.append(-failure[own].sum(), -repair[own]))
        generator[0, 1:], generator[1:, 0] = failure[own], repair[own]
        probability[own] = (np.append(1 - start[own].sum(), start[own]) @ expm(generator * hours))[1:]
    inflow = failure * np.maximum(1 - outages.by_component(probability), 0.0)[outages.component]
    balanced = np.divide(inflow, probability, out=np.zeros(len(inflow)), where=probability > 0)
    return replace(outages, probability=probability, repair_rate=balanced, return_rate=repair)


def over_lead_time(solve: Callable[[Problem], Findings], problem: Problem, nodes: int) -> Findings:
    """Gauss-Legendre quadrature of `solve`, on panels that double in length as the transients die away."""
    outages, lead, period = problem.grid.outages, problem.period_h, problem.timeline.period_h
    fastest = np.nanmax(outages.failure_rate + outages.repair_rate, initial=1e-9)
    edges = [0.0, min(0.5 / fastest, lead)]
    while edges[-1] < lead:
        edges.append(min(2 * edges[-1], lead))
    x, w = np.polynomial.legendre.leggauss(nodes)
    half = np.diff(edges)[:, None] / 2
    times, weights = (np.array(edges[:-1])[:, None] + half * (1 + x)).ravel(), (half * w).ravel() / lead
    grids = (replace(problem.grid, outages=outages_at(problem, t)) for t in times)
    parts = [solve(replace(problem, grid=grid, lead_time=None, down=())) for grid in grids]

    def mean(name: str, factor: float = 1.0) -> Estimate:
        each = [part.indices[name] for part in parts]
        loose = next((e for e in each if e.kind != "exact"), each[0])
        ends = [
            (e.value, e.value if e.lower is None else e.lower, e.value if e.upper is None else e.upper) for e in each
        ]
        value, lower, upper = (factor * weights @ np.array(ends)).tolist()
        bounds = (None, None) if loose.lower is None else (lower, upper)
        return Estimate(value, 0.0, loose.unit, loose.kind, *bounds)

    indices = standard_indices({LOSS: mean("LOLP"), POWER: mean("EPNS"), ENTRIES: mean("LOLF", 1 / period)}, lead)
    indices |= {name: mean(name) for name in parts[0].indices if name.startswith("P_")}
    findings = Findings(indices, notes=parts[-1].notes, evaluations=sum(part.evaluations for part in parts))
    findings.diagnostics = parts[-1].diagnostics
    if "by_bus" in parts[0].tables:
        makers = [part.tables["by_bus"] for part in parts]
        findings.tables["by_bus"] = partial(_by_bus, problem.grid, lead, period, makers, weights)
    return findings


def _by_bus(grid: Grid, lead: float, period: float, makers: list[TableMaker], weights: Floats) -> pd.DataFrame:
    columns = [make()[["LOLP", "EPNS", "LOLF"]].reindex(grid.bus_index, fill_value=0.0).to_numpy().T for make in makers]
    means = np.tensordot(weights, columns, 1) / np.array([[1], [1], [period]])
    return bus_table(grid, lead, dict(enumerate(means)), dict(enumerate(0 * means)))
