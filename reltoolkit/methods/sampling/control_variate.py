"""Control variates: sample only what the network adds to the exact copper plate.

Section 4.3 of Kadhem et al. (2017), with B a state's score on the network, and A its score on a copper plate.

1. Find E[A] exactly, from the capacity table.
2. Draw states as plain Monte Carlo does, and score each in both ways.
3. Average the differences B - A, most of which are zero.
4. Add E[A] (eq. 9). The standard error is that of step 3.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.evaluators.copperplate import CopperPlate
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.exact import Exact
from reltoolkit.methods.base import FEW_FAILURES, Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table, standard_indices
from reltoolkit.results.result import TableMaker
from reltoolkit.results.tally import Tally

_INDEX_OF_MEASURE = ["LOLP", "EPNS", "LOLF"]


@dataclass(frozen=True)
class ControlVariate(SamplingMethod):
    """The method ``"control-variate"``: sample only what the network adds to the exact copper plate.

    With B a state's score on the network, and A its score on a copper plate, whose mean E[A] is known exactly::

        D = B - A + E[A]
        V(D) = V(B) + V(A) - 2 cov(B, A)

    D has the mean of B. It pays where the network seldom matters. The method has no parameters, and needs a network.

    References
    ----------
    A. A. Kadhem, N. I. Abdul Wahab, I. Aris, J. Jasni and A. N. Abdalla, "Computational techniques for assessing the
    reliability and sustainability of electrical power systems: a review", Renewable and Sustainable Energy Reviews,
    2017, section 4.3, eq. 9 to 11.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> result = rt.assess(system, rt.ControlVariate(), network="dc", load="peak", samples=100_000, rng=1)
    >>> print(result["LOLP"])
    0.00980 ± 0.00012 probability
    """

    name = "control-variate"
    models_weather = True

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        if problem.evaluator.capacity_only:
            raise InputError("method 'control-variate' needs a network. On the copper plate, use 'exact'.")
        return _Sampler(problem)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        copper_plate = CopperPlate(problem.grid)
        self.exact = Exact()._solve(replace(problem, evaluator=copper_plate))  # step 1
        # The control's frequency score has the branches' rates too, so that they cancel. Their mean is zero.
        self.score_control = self.scorer(copper_plate)
        # For each measure, the factor from its index to its mean an hour.
        self.per_hour = np.array([1.0, 1.0, 1 / problem.period_h] if self.score.has_frequency else [1.0, 1.0])

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        """Steps 2 and 3."""
        states = self.in_weather(rng, self.choose(rng, size))
        on_network = self.score(states)
        on_copper_plate = self.score_control(states)
        differences = _differences(on_network, on_copper_plate, size)
        tally = Tally.of(differences, size, on_network.evaluations)
        tally.extras["differences"] = np.count_nonzero(differences, axis=0).T.astype(float)
        return tally

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        """Step 4."""
        means, errors = self.moments(tally)
        estimates = {}
        for measure, per_hour in enumerate(self.per_hour):
            control = self.exact.indices[_INDEX_OF_MEASURE[measure]]
            value = means[0, measure] + control.value * per_hour
            kind = "sampled" if control.kind == "exact" else control.kind
            estimates[measure] = Estimate(float(value), float(errors[0, measure]), "", kind)
        return standard_indices(estimates, self.problem.period_h, tally.covariances[0])

    def findings(self, tally: Tally) -> Findings:
        findings = Findings(self.indices(tally), notes=self.notes(tally))
        seen = int(tally.extras["differences"][0, LOSS])
        if seen < FEW_FAILURES:
            note = f"The network alone lost load in only {seen} of the samples, so the errors are cautious."
            findings.notes.insert(0, note)
        if self.problem.evaluator.may_give_up:
            names = _INDEX_OF_MEASURE[: len(self.per_hour)]
            of_system = self.per_hour * [findings.indices[name].value for name in names]
            findings.report_unsolved(int(tally.lost[-1]), "samples", np.array([of_system, tally.means[-1]]))
        if self.problem.evaluator.by_bus:
            grid = self.problem.grid
            buses = slice(1, 1 + len(grid.buses))
            means, errors = self.moments(tally)
            covariance = tally.covariances[buses, LOSS, ENTRIES] if self.score.has_frequency else 0.0
            differences = _BusDifferences(means[buses], errors[buses], covariance)
            findings.tables["by_bus"] = partial(
                _by_bus, grid, self.problem.period_h, self.exact.tables["by_bus"], self.per_hour, differences
            )
        return findings

    def moments(self, tally: Tally) -> tuple[Floats, Floats]:
        """Of the differences. As a safeguard, until enough are seen each counts as the largest that there could be."""
        seen = tally.extras["differences"]
        largest = self.ceilings[:, : seen.shape[1]]
        cautious = np.fmax(largest * np.sqrt(seen + 1) / tally.replicates, tally.std_errors)
        return tally.means, np.where(seen < FEW_FAILURES, cautious, tally.std_errors)

    def trusts(self, tally: Tally) -> bool:
        return True  # `moments` widens the errors that rest on few events.


def _differences(on_network: Scored, on_copper_plate: Scored, size: int) -> Floats:
    """B - A by [state, measure, place], for those of `size` states that lose load in either way."""
    fails = np.zeros(size, bool)
    fails[on_network.rows] = True
    fails[on_copper_plate.rows] = True
    row = np.cumsum(fails) - 1
    differences = np.zeros((np.count_nonzero(fails), *on_network.scores.shape[1:]))
    differences[row[on_network.rows]] = on_network.scores
    shared_places = on_copper_plate.scores.shape[2]  # AC has one more, for the states that it could not solve.
    differences[row[on_copper_plate.rows], :, :shared_places] -= on_copper_plate.scores
    power = differences[:, POWER]
    power[np.abs(power) <= LOSS_OF_LOAD_MW] = 0.0  # the solver's rounding
    return differences


class _BusDifferences(NamedTuple):
    means: Floats  # [bus, measure]
    errors: Floats
    covariance: Floats | float  # of LOSS and ENTRIES


def _by_bus(
    grid: Grid, period_h: float, exact_table: TableMaker, per_hour: Floats, differences: _BusDifferences
) -> pd.DataFrame:
    """Step 4 for every bus."""
    names = _INDEX_OF_MEASURE[: len(per_hour)]
    control = exact_table()[names].reindex(grid.bus_index, fill_value=0.0).to_numpy() * per_hour
    means = dict(enumerate((control + differences.means).T))
    errors = dict(enumerate(differences.errors.T))
    return bus_table(grid, period_h, means, errors, differences.covariance)
