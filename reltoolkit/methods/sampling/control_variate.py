"""Control variates: sample only what the network adds to the exact copper plate."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.evaluators.copperplate import CopperPlate
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.exact import Exact
from reltoolkit.methods.base import FEW_FAILURES, Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scorer
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import ENTRIES, LOSS, POWER, bus_table, standard_indices
from reltoolkit.results.result import TableMaker
from reltoolkit.results.tally import Tally

_MEANS = ["LOLP", "EPNS", "LOLF"]


@dataclass(frozen=True)
class ControlVariate(SamplingMethod):
    """D = B - A + E[A], eq. 9 of Kadhem et al. (2017), with B a state's score on the network and A on a copper plate.

    It pays where the network seldom matters.
    """

    name = "control-variate"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        if problem.evaluator.capacity_only:
            raise InputError("method 'control-variate' needs a network. On the copper plate, use 'exact'.")
        return _Sampler(problem)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        copper = replace(problem, evaluator=CopperPlate(problem.grid))
        self.known = Exact()._solve(copper)
        # The control's frequency score has the branches' rates too, so that they cancel. Their mean is zero.
        self.control = Scorer(problem, copper.evaluator)
        self.per_hour = np.array([1, 1, 1 / problem.period_h])[: 2 + self.score.has_frequency]

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        states = self.choose(rng, size)
        network, copper = self.score(states), self.control(states)
        either = np.zeros(size, bool)
        either[network.rows] = either[copper.rows] = True
        row = np.cumsum(either) - 1
        difference = np.zeros((row[-1] + 1, *network.scores.shape[1:]))
        difference[row[network.rows]] = network.scores
        difference[row[copper.rows], :, : copper.scores.shape[2]] -= copper.scores
        difference[:, POWER] *= np.abs(difference[:, POWER]) > LOSS_OF_LOAD_MW
        tally = Tally.of(difference, size, network.evaluations)
        tally.extras["differences"] = np.count_nonzero(difference, axis=0).T.astype(float)
        return tally

    def trusts(self, tally: Tally) -> bool:
        return True  # `moments` widens the errors that rest on few events.

    def moments(self, tally: Tally) -> tuple[Floats, Floats]:
        """Of the differences. Until enough are seen, each counts as the largest that there could be."""
        seen = tally.extras["differences"]
        cautious = self.ceilings[:, : seen.shape[1]] * np.sqrt(seen + 1) / tally.replicates
        return tally.means, np.where(seen < FEW_FAILURES, np.fmax(cautious, tally.std_errors), tally.std_errors)

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        estimates = {}
        for measure, (mean, error) in enumerate(
            zip(*(values[0].tolist() for values in self.moments(tally)), strict=True)
        ):
            known = self.known.indices[_MEANS[measure]]
            kind = "sampled" if known.kind == "exact" else known.kind
            estimates[measure] = Estimate(mean + known.value * float(self.per_hour[measure]), error, "", kind)
        return standard_indices(estimates, self.problem.period_h, tally.covariances[0])

    def findings(self, tally: Tally) -> Findings:
        findings, seen = (
            Findings(self.indices(tally), notes=self.notes(tally)),
            int(tally.extras["differences"][0, LOSS]),
        )
        if seen < FEW_FAILURES:
            findings.notes.insert(0, f"The network alone lost load in only {seen} samples, so the errors are cautious.")
        if self.problem.evaluator.may_give_up:
            whole = [findings.indices[name].value * factor for name, factor in zip(_MEANS, self.per_hour, strict=False)]
            findings.report_unsolved(int(tally.lost[-1]), "samples", np.array([whole, tally.means[-1]]))
        if self.problem.evaluator.by_bus:
            buses = slice(1, 1 + len(self.problem.grid.buses))
            covariance = tally.covariances[buses, LOSS, ENTRIES] if self.score.has_frequency else 0.0
            means, errors = self.moments(tally)
            parts = self.known.tables["by_bus"], self.per_hour, means[buses], errors[buses], covariance
            findings.tables["by_bus"] = partial(_by_bus, self.problem.grid, self.problem.period_h, *parts)
        return findings


def _by_bus(
    grid: Grid,
    period_h: float,
    known: TableMaker,
    per_hour: Floats,
    means: Floats,
    errors: Floats,
    covariance: Floats | float,
) -> pd.DataFrame:
    exact = known()[_MEANS[: len(per_hour)]].reindex(grid.bus_index, fill_value=0.0).to_numpy() * per_hour
    return bus_table(grid, period_h, dict(enumerate((exact + means).T)), dict(enumerate(errors.T)), covariance)
