"""The multilevel cross-entropy algorithm: steps 1 to 8 of González-Fernández and Leite da Silva, and a second part
for networks.

Failures that need a branch out are left to the minimal cuts, and a defensive share of the samples is kept for kinds
of failure that training has missed.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.load_sweep import sweep
from reltoolkit.methods.rare_events.cuts import balanced, by_the_network, likeliest_cuts, twin_groups
from reltoolkit.methods.rare_events.proposals import Distortion, Mixture, capped, severity
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States
from reltoolkit.results.indices import LOSS

_MAX_LEVELS = 40
_REFINEMENTS = 2
NATURAL_PART = 0.2  # of the defensive share


@dataclass
class Training:
    problem: Problem
    n: int
    rho: float
    alpha: float
    hours: str
    defensive: float
    evaluations: int = 0
    steps: list[dict[str, float]] = field(default_factory=list)
    distortions: dict[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.natural = relevant(self.problem, self.problem.grid.outages.probability)
        self.spare, self.twins = self.problem.spare_mw(), self.problem.twins
        self.tilts = self.hours == "tilted" and np.ptp(self.spare) > 0
        self.learnt = Distortion(self.natural)
        self.cuts: list[tuple[float, Floats]] = []
        self.cut_share = 0.5
        self.distortions["0"] = self.natural

    def run(self, rng: np.random.Generator) -> Mixture:
        self.descend(rng)
        if self.defensive:
            self.cuts, self.evaluations = likeliest_cuts(self.problem, rng, self.natural)
        if not self.problem.evaluator.capacity_only or self.hours == "integrated" or self.defensive:
            for _ in range(_REFINEMENTS if not self.problem.evaluator.capacity_only else 1):
                self._refine(rng)
        return self.mixture(self.defensive)

    def descend(self, rng: np.random.Generator) -> None:
        """Lower the level of spare capacity, a ρ-quantile at a time, until it is a loss of load."""
        level = np.inf
        for _ in range(_MAX_LEVELS):
            mixture = Mixture(self.problem, [(1.0, self.learnt)])
            states = self._draw(rng, mixture)
            margin = states.capacity_mw() - states.timeline.total_mw[states.hour]
            quantile = float(np.quantile(margin, self.rho, method="lower"))
            arrived = quantile < -LOSS_OF_LOAD_MW
            elite = margin < (-LOSS_OF_LOAD_MW if arrived else min(quantile + 1e-9, level - 1e-9))
            if not elite.any():
                return  # No state has less spare capacity than this.
            level, chosen = 0.0 if arrived else float(margin[elite].max()), states.take(np.flatnonzero(elite))
            self.learnt = self._fit(chosen, mixture.weights(chosen), self.learnt, self.problem.grid.supplies)
            self._note(level, len(chosen))
            if arrived:
                return

    def _refine(self, rng: np.random.Generator) -> None:
        """Fit to the true failures, which the evaluator decides."""
        problem, mixture = self.problem, self.mixture(0.5 if self.defensive else 0.0)
        states = self._draw(rng, mixture)
        if self.hours == "integrated":
            _, failures, scores, spent = sweep(problem.evaluator, states)
            failures, loss = failures.at(np.full(len(failures), np.argmin(self.spare))), scores[:, LOSS, 0]
        else:
            failures, spent = states.take(problem.evaluator.shed(states).failed), len(states)
            loss = np.ones(len(failures))
        self.evaluations += spent
        weight = mixture.weights(failures) * loss
        wired = by_the_network(failures) & bool(self.cuts)
        if not wired.all():
            rows = np.flatnonzero(~wired)
            self.learnt = self._fit(failures.take(rows), weight[rows], self.learnt, problem.matters)
        if len(failures):
            self.cut_share = balanced(weight, wired)
        self._note(0.0, len(failures))

    def mixture(self, defensive: float) -> Mixture:
        """The learnt distortion, and one for each cut; blind ones, in which anything may fail; and the natural one."""
        outages, share = self.problem.grid.outages, self.cut_share * bool(self.cuts)
        units, branches = severity(self.problem)
        halfway = (self.learnt.probability + self.natural) / 2
        hours = None if self.learnt.hours is None else (self.learnt.hours + self.problem.timeline.weight) / 2

        def at_least(probability: Floats, hours: Floats | None) -> Distortion:
            return Distortion(capped(outages, self.natural, np.maximum(self.natural, probability)), hours)

        blind = [at_least(np.maximum(halfway, units + branches), self.learnt.hours), at_least(2 * branches, hours)]
        blind = blind[: 1 + bool(branches.any())]
        parts = [((1 - defensive) * (1 - share), self.learnt)]
        parts += [((1 - defensive) * share * part, at_least(0.9 * out, hours)) for part, out in self.cuts]
        parts += [(defensive * (1 - NATURAL_PART) / len(blind), part) for part in blind]
        return Mixture(self.problem, [*parts, (defensive * NATURAL_PART, Distortion(self.natural))])

    def _draw(self, rng: np.random.Generator, mixture: Mixture) -> States:
        states = mixture.draw(rng, self.n)
        return states if self.hours == "tilted" else states.at(np.full(self.n, np.argmin(self.spare)))

    def _fit(self, elite: States, weight: Floats, last: Distortion, free: Bools) -> Distortion:
        """Eq. 9: each outage's weighted frequency among the elite, pooled over identical components."""
        outages, (state, outage) = self.problem.grid.outages, elite.pairs()
        weight = weight / weight.sum()
        frequency, copies = pooled_over_twins(self.problem, np.bincount(outage, weight[state], len(self.natural)))
        if self.defensive:  # Keep only the rises that stand out from the noise.
            noise = np.sqrt(self.natural * (1 - self.natural) * (weight @ weight) / copies)
            frequency = np.where(frequency > self.natural + 2 * noise, frequency, self.natural)
        smoothed = np.where(
            free[outages.component], self.alpha * frequency + (1 - self.alpha) * last.probability, self.natural
        )
        hours = self._tilted(weight @ self.spare[elite.hour]) if self.tilts else None
        return Distortion(capped(outages, self.natural, smoothed), hours)

    def _tilted(self, mean_spare: float) -> Floats:
        """The hours' probabilities times exp(-θ spare), with θ ≥ 0 such that the mean spare is that of the elite."""
        scaled, low, high = (self.spare - self.spare.min()) / np.ptp(self.spare), 0.0, 200.0
        wanted = (mean_spare - self.spare.min()) / np.ptp(self.spare)
        for _ in range(14):
            hours = self.problem.timeline.weight * np.exp(-(low + high) / 2 * scaled)
            low, high = (
                ((low + high) / 2, high) if (hours * scaled).sum() > wanted * hours.sum() else (low, (low + high) / 2)
            )
        return hours / hours.sum()

    def _note(self, level: float, elite: int) -> None:
        timeline = self.problem.timeline
        hours = timeline.weight if self.learnt.hours is None else self.learnt.hours
        self.steps.append({"spare_mw": level, "elite": elite, "mean_load_mw": float((hours * timeline.total_mw).sum())})
        self.distortions[str(len(self.steps))] = self.learnt.probability

    def levels_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.steps, index=pd.RangeIndex(1, len(self.steps) + 1, name="iteration"))


def distortion_table(problem: Problem, columns: dict[str, Floats]) -> pd.DataFrame:
    """One row a component, with the sum of each column's values over its outages."""
    table = pd.DataFrame({name: problem.grid.outages.by_component(values) for name, values in columns.items()})
    return table.set_axis(pd.Index(problem.grid.names, name="component"))[problem.matters]


def pooled_over_twins(problem: Problem, values: np.ndarray) -> tuple[Floats, Ints]:
    """Each outage's mean of `values` over its component's twins, and their number."""
    group = twin_groups(problem)
    copies = np.bincount(group)[group]
    return np.bincount(group, values)[group] / copies, copies
