"""Three-stage sequential importance sampling for a lead time: section III.C of Wang, Guo and Wu (2013).

A sample is a path Γ: the states that the system goes through in the lead time, drawn as paths.py describes.

First stage. Speed up the failures, without evaluating anything.
1. Start from the true transition rates, with R = 1.
2. Draw N₁ paths. Each scores the most components that it has out together, if that is at least R (eq. 12). Fit the
   rates to those scores (eq. 11), and smooth them with α. Raise R, and repeat.

Second stage. Learn which failures shed load.
3. Choose N₂.
4. Draw until N₂ paths have lost load, and fit the rates to their costs (eq. 11).

Third stage. Sample, and undo the distortion.
5. Draw paths with those rates. Multiply each one's cost by its likelihood ratio (eq. 8 and 13), until the mean has
   converged.

Uncertain bus loads (eq. 15) are distorted along with the rates (eq. 16 and 17). Every call of `safeguards` is our
addition to the paper, from tssis_safeguards.py, and does nothing with ``defensive=0``.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count, check_number, unknown
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.markov import rates_of
from reltoolkit.methods.chronological.path_pool import PathPool
from reltoolkit.methods.chronological.paths import MAX_LOAD_STD, PathLaw, Paths, PathSampler
from reltoolkit.methods.rare_events.proposals import by_the_network, distortion_table, mixture_weights
from reltoolkit.methods.rare_events.tssis_safeguards import Laws, Safeguards
from reltoolkit.methods.rare_events.weights import WeightedSampler, record_weights
from reltoolkit.results.indices import ENTRIES, LOSS, POWER
from reltoolkit.results.tally import Tally

_COSTS = {"energy": POWER, "duration": LOSS, "outages": ENTRIES}  # the paper's (a), (b) and (c)
_PATHS_A_COMPONENT = 20  # in the defaults of N₁ and N₂, as the paper has them for RTS-79
_PATIENCE = 200  # The second stage gives up after drawing this many paths for each failure that it wants.
_MOST_PATHS = 2_000_000  # in one try of the second stage
_MARGIN = 1.3  # on the paths that a try should need, so that it is likely to be the last
_NO_TIME = 1e-9  # of the lead time: a rate cannot be fitted to less
_LEAST_SPREAD = 1e-3  # of a distorted load. One path alone would give it none.


@dataclass(frozen=True)
class Tssis(SamplingMethod):
    """Importance sampling of the paths through a lead time, with transition rates η that are learnt in stages.

        E[S] ≈ (1/N) Σ S(Γᵢ) W(Γᵢ),   W(Γ) = f(Γ; η₀) / f(Γ; η),   η = Σ S W b / Σ S W d

    S is the cost of a path Γ, and f its likelihood. For each rate, b counts its transitions on the path, and d is the
    hours in which one could have come. It needs a `lead_time`. The result has the tables ``distortion``, with failure
    rates per hour, and ``weights``.

    The algorithm as printed is ``Tssis(defensive=0, passes=1)``, with ``iterations=2`` for the paper's n = 3. It gives
    the rate 0 to whatever no elite path held, and so leaves out part of the answer.

    Parameters
    ----------
    iterations : int
        The updates of stage one. Update R favours paths with at least R components out together. The paper's
        step 2 makes n - 1 updates, so its n is this number plus 1.
    n1, n2 : int, optional
        The paths of each iteration of stage one, and the failing paths gathered in stage two. With K components the
        defaults are 20 iterations² K and 20 K.
    cost : {"outages", "energy", "duration"}
        What stage two weights a path by: the paper's (c), (a) and (b).
    alpha : float
        The share of the old rates that each iteration of stage one keeps.
    load_std : float
        Make each bus load an independent Gaussian with this standard deviation, as a fraction of the load.
    defensive : float
        The share of the paths that does not follow the learnt rates. It keeps the weights bounded.
    passes : int
        How often stage two is run, each time from the rates of the last.

    References
    ----------
    Y. Wang, C. Guo and Q. H. Wu, "A cross-entropy-based three-stage sequential importance sampling for composite power
    system short-term reliability evaluation", IEEE Transactions on Power Systems, 2013.
    doi:10.1109/TPWRS.2013.2276001

    Examples
    --------
    >>> import reltoolkit as rt
    >>> result = rt.assess(rt.load_system("rbts"), rt.Tssis(), lead_time=4, down=["G1"], cv=0.02, rng=1)
    >>> print(result["EENS"])
    0.2745 ± 0.0052 MWh/4 h
    """

    iterations: int = 3
    n1: int | None = None
    n2: int | None = None
    cost: str = "outages"
    alpha: float = 0.1
    load_std: float = 0.0
    defensive: float = 0.25
    passes: int = 2

    name = "tssis"
    takes_lead_time = needs_lead_time = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "iterations", check_count("iterations", self.iterations, 0, 50))
        if self.n1 is not None:
            object.__setattr__(self, "n1", check_count("n1", self.n1, 1, 5e6))
        if self.n2 is not None:
            object.__setattr__(self, "n2", check_count("n2", self.n2, 1, 1e6))
        object.__setattr__(self, "passes", check_count("passes", self.passes, 1, 20))
        check_number("alpha", self.alpha, 0, 1, below=True)
        check_number("defensive", self.defensive, 0, 1, below=True)
        check_number("load_std", self.load_std, high=MAX_LOAD_STD)
        if self.cost not in _COSTS:
            raise unknown("cost", self.cost, _COSTS)

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        sampler = ThreeStages(problem, self)
        sampler.train(rng)
        return sampler


class _Failures(NamedTuple):
    """Paths that lose load, and the laws that they were drawn from."""

    paths: PathPool
    laws: Laws
    cost: Floats
    by_the_network: Bools  # whether each of its losses had a branch out, and enough capacity


class ThreeStages(WeightedSampler, PathSampler):
    def __init__(self, problem: Problem, method: Tssis) -> None:
        super().__init__(problem, method.load_std)
        self.method = method
        self.n_components = int(problem.matters.sum())  # K
        self.safeguards = Safeguards(problem, self.natural, method.defensive)
        self.failure_rates = {"natural": self.natural.rates.failure}  # after each fit, for the table
        self.heaviest = self.safeguards.heaviest
        self.first_batch = min(8 * self.first_batch, self.largest_batch)  # Uneven weights need more to judge by.

    def train(self, rng: np.random.Generator) -> None:
        law = self.first_stage(rng)
        self.training_evaluations += self.safeguards.find_modes(rng, self.method.load_std)  # not in the paper
        self.survey = self.safeguards.survey
        for number in range(1, self.method.passes + 1):
            law = self.second_stage(rng, law, f"TSSIS stage two, pass {number} of {self.method.passes}")
        self.learnt = law
        self.laws = self.safeguards.mixture(law)

    def first_stage(self, rng: np.random.Generator) -> PathLaw:
        """Steps 1 and 2."""
        iterations = self.method.iterations
        n1 = self.method.n1 or _PATHS_A_COMPONENT * iterations**2 * self.n_components
        law = self.natural
        for r in range(1, iterations + 1):
            paths = PathPool(self, rng, [(law, n1)], f"TSSIS stage one, iteration {r} of {iterations}")
            out_together = paths.each(self._most_out_together)  # NC(Γ)
            is_elite = out_together >= r  # eq. 12
            if is_elite.any():
                elite = paths.where(is_elite)
                ratio = elite.each(partial(self.likelihood_ratio, laws=[(1.0, law)]))
                fitted = self.fitted_law(elite, out_together[is_elite] * ratio)
                law = self._smoothed(law, fitted)
            self.failure_rates[f"stage 1.{r}"] = law.rates.failure
        return law

    def second_stage(self, rng: np.random.Generator, law: PathLaw, activity: str) -> PathLaw:
        """Steps 3 and 4."""
        n2 = self.method.n2 or _PATHS_A_COMPONENT * self.n_components
        failures = self._draw_until_failures(rng, law, n2, activity)
        ratio = failures.paths.each(partial(self.likelihood_ratio, laws=failures.laws))
        weight = ratio * failures.cost
        # In the paper all of them are elite. The safeguards take over those that the network alone causes.
        is_elite = ~self.safeguards.leave_to_modes(failures.by_the_network, weight)
        if is_elite.any():
            law = self.fitted_law(failures.paths.where(is_elite), weight[is_elite])
        self.failure_rates["stage 2"] = law.rates.failure
        return law

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        """The third stage: step 5. running/batches.py repeats it until the indices have converged."""
        paths = self.draw(rng, _shared_out(rng, self.laws, size))
        costs = self.judge(paths)
        ratio = self.likelihood_ratio(paths.take(costs.lost), self.laws)
        tally = self.tally(paths, costs, ratio)  # eq. 13
        record_weights(tally, ratio, costs.mean[:, LOSS, 0] * (ratio / self.problem.period_h))
        return tally

    def likelihood_ratio(self, paths: Paths, laws: Laws) -> Floats:
        """f(Γ; η₀) / f(Γ; η), with f from eq. 8. For a mixture of laws, f(Γ; η) is the mean of theirs."""
        natural = paths.log_likelihood(self.natural)
        shares = [share for share, _ in laws]
        return mixture_weights(shares, [paths.log_likelihood(law) - natural for _, law in laws])

    def fitted_law(self, elite: PathPool, weight: Floats) -> PathLaw:
        """Eq. 11: a rate is the weighted count of its transitions, over the weighted hours in which one could come."""
        outages = self.problem.grid.outages
        lead_time = self.problem.period_h
        weight = weight / weight.sum()
        failures, repairs, hours_out = self.safeguards.pooled(elite.total(Paths.transitions, weight))
        hours_up = lead_time - outages.by_component(hours_out)[outages.component]

        natural = self.natural.rates  # It stands where the paths spent no time.
        failure_rate = np.divide(failures, hours_up, out=natural.failure.copy(), where=hours_up > _NO_TIME * lead_time)
        repair_rate = np.divide(repairs, hours_out, out=natural.repair.copy(), where=hours_out > 0)

        # Eq. 16 and 17. The printed eq. 17 centres on the original mean, and this on the new one.
        mean = elite.total(lambda paths, w: w @ paths.deviation, weight)
        variance = elite.total(lambda paths, w: w @ (paths.deviation - mean) ** 2, weight)
        spread = np.maximum(np.sqrt(variance), _LEAST_SPREAD)
        return self.safeguards.restrained(PathLaw(rates_of(outages, failure_rate, repair_rate), mean, spread), weight)

    def _most_out_together(self, paths: Paths) -> Ints:
        """Beyond those that are out from the start."""
        out_in_stay = np.diff(paths.states.start)
        return np.maximum.reduceat(out_in_stay, paths.first[:-1]) - len(self.initial)

    def _smoothed(self, old: PathLaw, new: PathLaw) -> PathLaw:
        """η := α η_old + (1 - α) η_new. The first stage leaves the loads as they are."""
        alpha = self.method.alpha
        failure_rate = alpha * old.rates.failure + (1 - alpha) * new.rates.failure
        repair_rate = alpha * old.rates.repair + (1 - alpha) * new.rates.repair
        return old._replace(rates=rates_of(self.problem.grid.outages, failure_rate, repair_rate))

    def _draw_until_failures(self, rng: np.random.Generator, law: PathLaw, wanted: int, activity: str) -> _Failures:
        """Try ever more paths at once, until `wanted` of them lose load. Fewer will do once the patience is spent."""
        most = _PATIENCE * wanted
        size = 2 * wanted
        spent = 0
        while True:
            laws = self.safeguards.exploring(law)
            paths = PathPool(self, rng, _shared_out(rng, laws, size), activity)
            judged = paths.each(self._judged)
            lost = np.flatnonzero(judged["cost"])
            spent += size
            if len(lost) >= wanted or spent >= most:
                break
            expected = max(len(lost), size / _PATIENCE)  # of `size` paths, even if none failed this time
            needed = int(_MARGIN * size * wanted / expected)
            size = min(needed, most, _MOST_PATHS)
        if not len(lost):
            raise InputError(
                "method 'tssis' reached no loss of load, however it sped up the failures. Either none can happen in "
                "this system, or iterations and n1 are too small. 'enumeration' can bound the risk."
            )
        kept = np.zeros(size, bool)
        kept[lost[rng.permutation(len(lost))[:wanted]]] = True
        return _Failures(paths.where(kept), laws, judged["cost"][kept], judged["by_the_network"][kept])

    def _judged(self, paths: Paths) -> np.ndarray:
        """For each path, its ``cost`` S_II, and whether it loses load only ``by_the_network``."""
        judged = np.zeros(len(paths), [("cost", float), ("by_the_network", bool)])
        judged["by_the_network"] = True
        for chance, states in zip(self.problem.timeline.chance, self.in_each_scenario(paths), strict=True):
            self.training_evaluations += len(states)
            curtailment = self.problem.evaluator.curtailment(states)
            failed = np.flatnonzero(curtailment)
            lost, totals = paths.losses(failed, curtailment[failed, None])
            cost = totals[:, _COSTS[self.method.cost], 0]
            if self.method.cost == "outages":
                cost = np.maximum(cost, 1)  # A loss of load that is there from the start counts too.
            for_other_reasons = failed[~by_the_network(states.take(failed))]
            judged["cost"][lost] += chance * cost
            judged["by_the_network"][paths.path[for_other_reasons]] = False
        return judged

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.tables["distortion"] = partial(pd.DataFrame.copy, distortion_table(self.problem, self.failure_rates))
        dropped = np.count_nonzero(self.learnt.rates.failure < self.natural.rates.failure / 2)
        if dropped:
            findings.notes.insert(0, f"The weights cannot be trusted: {dropped} outages are now rare or impossible.")
        return findings


def _shared_out(rng: np.random.Generator, laws: Laws, n: int) -> list[tuple[PathLaw, int]]:
    """How many of `n` paths follow each law."""
    counts = rng.multinomial(n, [share for share, _ in laws]).tolist()
    return [(law, count) for (_, law), count in zip(laws, counts, strict=True)]
