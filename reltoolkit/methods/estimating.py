"""Turns a Tally into indices and tables, for every design whose replicates score hourly averages.

An index is the mean of N independent scores, and its standard error is √(their variance / N).
"""

import math
from functools import cached_property, partial

import numpy as np
import pandas as pd

from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import FEW_FAILURES, Findings, Problem, Sampler
from reltoolkit.model.grid import Grid
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import (
    COST,
    ENTRIES,
    LOSS,
    POWER,
    bus_table,
    ranking_table,
    risk_share,
    standard_indices,
)
from reltoolkit.results.scenarios import sampled_scenarios
from reltoolkit.results.tally import Tally

_RULE_OF_THREE = -math.log(0.05)  # What N samples never showed has a probability below 3/N, with 95% confidence.
_BATCH_BYTES = 1e8  # if every state of a batch fails
_BUS_BYTES, _OUTAGE_BYTES = 32, 12  # of a state


class MeanSampler(Sampler):
    """A design whose estimates are the means of its replicates' scores."""

    heaviest = 1.0
    """The largest weight that a sample can have; NaN if there is no limit."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.calls_user = problem.evaluator.calls_user
        state_bytes = _BUS_BYTES * len(problem.grid.buses) + _OUTAGE_BYTES * problem.grid.outages.probability.sum()
        in_memory = int(min(self.largest_batch, max(64, _BATCH_BYTES // state_bytes)))
        self.largest_batch = max(int(in_memory / problem.evaluator.effort**0.5), 16)  # Slow states come fewer at once.
        self.first_batch = min(self.first_batch, self.largest_batch)

    @property
    def replicate_name(self) -> str:
        return "samples" if self.block == 1 else "blocks of samples"

    def notes(self, tally: Tally) -> list[str]:
        return []

    @cached_property
    def ceilings(self) -> Floats:
        """The most that one replicate can score before its weight, by [place, measure]. It bounds what was missed."""
        timeline = self.problem.timeline
        bus_peaks = (timeline.scale.max() * timeline.shape).max(axis=0)
        peak_mw = np.resize(np.append(timeline.total_mw.max(), bus_peaks), self.problem.evaluator.places)
        load_steps = 1 if timeline.span > 1 else 0  # an hour
        exits = np.nansum(self.problem.grid.outages.repair_rate) + load_steps
        damage = self.problem.grid.damage
        price = 0.0 if damage is None else (damage.dollars_per_mw / damage.duration_h).max()
        ones = np.ones(len(peak_mw))
        return np.column_stack([ones, peak_mw, exits * ones, price * peak_mw])

    def weight_of_unseen(self, tally: Tally) -> float:
        """The weight to allow for a loss of load that has not been sampled."""
        return self.heaviest

    def moments(self, tally: Tally) -> tuple[Floats, Floats]:
        """The means and their standard errors. A place that never lost load gets the error that one loss would give."""
        means, errors = tally.means, tally.std_errors
        unseen = means[:, LOSS] == 0
        if unseen.any():
            one_loss = self.weight_of_unseen(tally) * self.ceilings[unseen, : means.shape[1]]
            errors[unseen] = one_loss / tally.replicates
        if means.shape[1] > ENTRIES:
            means[np.abs(means[:, LOSS] - 1) < 1e-12, ENTRIES] = 0.0  # A loss of load that never ends has no entries.
        return means, errors

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        means, errors = self.moments(tally)
        estimates = {}
        for measure, (mean, error) in enumerate(zip(means[0].tolist(), errors[0].tolist(), strict=True)):
            if means[0, LOSS]:
                estimates[measure] = Estimate(mean, error, "")
            else:
                upper = min(_RULE_OF_THREE, tally.replicates) * error
                estimates[measure] = Estimate(0.0, error, "", "unobserved", 0.0, upper)
        return standard_indices(estimates, self.problem.period_h, tally.covariances[0])

    def findings(self, tally: Tally) -> Findings:
        problem = self.problem
        findings = Findings(self.indices(tally), notes=self.notes(tally))
        if problem.evaluator.may_give_up:
            findings.report_unsolved(int(tally.lost[-1]), self.replicate_name, tally.means)
        if problem.evaluator.by_bus:
            buses = slice(1, 1 + len(problem.grid.buses))
            means, errors = (dict(enumerate(values[buses, :COST].T)) for values in self.moments(tally))
            covariance = tally.covariances[buses, LOSS, ENTRIES] if ENTRIES in means else 0.0
            findings.tables["by_bus"] = partial(bus_table, problem.grid, problem.period_h, means, errors, covariance)
        if "blame" in tally.extras:
            findings.tables["ranking"] = partial(_ranking, problem.grid, tally, problem.matters)
        if "by scenario" in tally.extras:
            sums = tally.extras["by scenario"]
            findings.tables |= sampled_scenarios(problem.timeline, sums, tally.replicates, problem.lead_time)
        if not findings.indices["LOLP"].value:
            findings.notes.insert(0, "No loss of load was sampled, so the figures are upper bounds.")
        elif 0 < tally.failures < FEW_FAILURES and tally.failures < tally.replicates:
            findings.notes.insert(0, f"Loss of load was sampled only {tally.failures} times: the errors are rough.")
        elif tally.replicates < FEW_FAILURES:
            findings.notes.insert(0, f"The errors come from only {tally.replicates} independent parts, and are rough.")
        return findings


def _ranking(grid: Grid, tally: Tally, shown: Bools) -> pd.DataFrame:
    """Each share is a ratio of two sums, so its error comes by the delta method."""
    part, squares, cross = tally.extras["blame"]
    total = tally.sums[0, POWER] or math.nan
    total_squares = tally.products[0, POWER, POWER]
    up = grid.outages.availability
    while_out = part / total
    variance = squares - 2 * while_out * cross + while_out**2 * total_squares
    # A component never seen out in a failure gets the variance that it would have if it did not matter.
    variance = np.where(part > 0, np.maximum(variance, 0.0), up * (1 - up) * total_squares)
    error = np.sqrt(variance) / total / np.where(up > 0, up, math.nan)
    return ranking_table(grid, risk_share(grid, while_out), error, shown)
