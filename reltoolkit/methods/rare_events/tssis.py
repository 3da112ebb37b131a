"""Three-stage sequential importance sampling for a lead time: Wang, Guo and Wu (2013)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count, check_number, unknown
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.lead_time import outages_at
from reltoolkit.methods.base import Findings, Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.markov import rates_of
from reltoolkit.methods.chronological.paths import MAX_LOAD_STD, PathLaw, Paths, PathSampler
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.ce_training import NATURAL_PART, distortion_table, pooled_over_twins
from reltoolkit.methods.rare_events.cuts import balanced, by_the_network, likeliest_cuts
from reltoolkit.methods.rare_events.proposals import mixture_weights, severity
from reltoolkit.methods.rare_events.weights import WeightedSampler, record_weights
from reltoolkit.results.indices import ENTRIES, LOSS, POWER
from reltoolkit.results.tally import Tally

_COSTS = {"energy": POWER, "duration": LOSS, "outages": ENTRIES}
_PATIENCE = 200  # paths drawn for each failure wanted in the second stage

Laws = list[tuple[float, PathLaw]]


@dataclass(frozen=True)
class Tssis(SamplingMethod):
    """Stage one speeds up failures without evaluating anything. Stage two fits the rates to paths that lose load
    (eq. 11). Stage three samples with those rates, and weights each path by its likelihood ratio (eq. 13).

    The algorithm as printed is ``Tssis(defensive=0, passes=1)``. It gives the rate 0 to whatever no elite path held,
    and so leaves out part of the answer.

    Parameters
    ----------
    iterations : int
        n. Iteration R of stage one favours paths with at least R components out together.
    n1, n2 : int, optional
        The paths of each iteration of stage one, and the failing paths gathered in stage two. With K components the
        defaults are 20 n² K and 20 K.
    cost : {"outages", "energy", "duration"}
        What stage two weights a path by: the paper's (c), (a) and (b).
    alpha : float
        The share of the old rates that each iteration of stage one keeps.
    load_std : float
        Make each bus load an independent Gaussian with this relative standard deviation, distorted by eq. 16 and 17.
    defensive : float
        The share of the paths that does not follow the learnt rates. It keeps the weights bounded.
    passes : int
        How often stage two is run, each time from the rates of the last.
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
        for name, low, high in (("iterations", 0, 50), ("n1", 1, 5e6), ("n2", 1, 1e6), ("passes", 1, 20)):
            if getattr(self, name) is not None or name not in ("n1", "n2"):
                object.__setattr__(self, name, check_count(name, getattr(self, name), low, high))
        check_number("alpha", self.alpha, 0, 1, below=True)
        check_number("defensive", self.defensive, 0, 1, below=True)
        check_number("load_std", self.load_std, high=MAX_LOAD_STD)
        if self.cost not in _COSTS:
            raise unknown("cost", self.cost, _COSTS)

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem, self, rng)


class _Sampler(WeightedSampler, PathSampler):
    def __init__(self, problem: Problem, method: Tssis, rng: np.random.Generator) -> None:
        super().__init__(problem, method.load_std)
        self.method, components = method, int(problem.matters.sum())
        self.heaviest = 1 / (method.defensive * NATURAL_PART) if method.defensive else np.nan
        self.failure_rates = {"natural": self.natural.rates.failure}
        self.blind_failures = 2.0  # in the lead time, under the defensive law

        self.learnt = self._first_stage(rng, method.n1 or 20 * method.iterations**2 * components)
        self.cuts: list[tuple[float, Floats]] = []
        self.cut_share = 0.5
        if method.defensive:
            chance = relevant(problem, outages_at(problem, problem.period_h).probability)
            # Some outages shed load only when it is above its mean, so an uncertain load gets a second search.
            for level in (1.0, 1 + 2 * method.load_std) if method.load_std else (1.0,):
                timeline = replace(problem.timeline, scale=level * problem.timeline.scale)
                cuts, spent = likeliest_cuts(replace(problem, timeline=timeline) if level > 1 else problem, rng, chance)
                both = 0.5 if cuts and self.cuts else 1.0
                self.cuts = [(both * share, out) for share, out in self.cuts + cuts]
                self.training_evaluations += spent
        for _ in range(method.passes):
            self._second_stage(rng, method.n2 or 20 * components)
        self.laws = self._mixture(method.defensive)
        self.first_batch = min(8 * self.first_batch, self.largest_batch)

    def _first_stage(self, rng: np.random.Generator, n: int) -> PathLaw:
        """Eq. 12: a path scores the most components that it has out together, if that is at least R."""
        law, alpha = self.natural, self.method.alpha
        for together in range(1, self.method.iterations + 1):
            paths = self.draw(rng, [(law, n)])
            most = np.maximum.reduceat(np.diff(paths.states.start), paths.first[:-1]) - len(self.initial)
            elite = np.flatnonzero(most >= together)
            if len(elite):
                paths = paths.take(elite)
                new, old = self._fit(paths, most[elite] * self._weights(paths, [(1.0, law)])).rates, law.rates
                failure, repair = (alpha * a + (1 - alpha) * b for a, b in zip(old[:2], new[:2], strict=True))
                law = law._replace(rates=rates_of(self.problem.grid.outages, failure, repair))
            self.failure_rates[f"stage 1.{together}"] = law.rates.failure
        return law

    def _second_stage(self, rng: np.random.Generator, wanted: int) -> None:
        """Draw until `wanted` paths have lost load, and fit the rates to them."""
        defensive, drawn, size = 0.5 * bool(self.method.defensive), 0, 2 * wanted
        while True:
            laws = self._mixture(defensive)
            paths = self._draw(rng, laws, size)
            lost, scores, failed = self.judge(paths)
            self.training_evaluations += len(paths.hours)
            drawn += size
            if len(lost) >= wanted or drawn >= _PATIENCE * wanted:
                break
            if len(lost) < size / 50 and defensive:  # Too seldom: let more fail blindly.
                self.blind_failures = min(2 * self.blind_failures, 5.0 * len(self.problem.grid.names))
                drawn += _PATIENCE * wanted // 10
            else:
                size = min(int(1.3 * size * wanted / max(len(lost), size / _PATIENCE)), _PATIENCE * wanted, 2_000_000)
        if not len(lost):
            raise InputError(
                "method 'tssis' reached no loss of load, however it sped up the failures. Either none can happen in "
                "this system, or iterations and n1 are too small. 'enumeration' can bound the risk."
            )
        wired = np.bincount(paths.path[failed], ~by_the_network(paths.states.take(failed)))[lost] == 0
        keep = np.sort(rng.permutation(len(lost))[:wanted])
        paths, wired, cost = (
            paths.take(lost[keep]),
            wired[keep] & bool(self.cuts),
            scores[keep, _COSTS[self.method.cost], 0],
        )
        weight = self._weights(paths, laws) * (np.maximum(cost, 1) if self.method.cost == "outages" else cost)
        if not wired.all():
            self.learnt = self._fit(paths.take(np.flatnonzero(~wired)), weight[~wired])
        self.cut_share = balanced(weight, wired)
        self.failure_rates["stage 2"] = self.learnt.rates.failure

    def _fit(self, paths: Paths, weight: Floats) -> PathLaw:
        """Eq. 11: a rate is the weighted count of its transition, over the weighted time in which it could happen."""
        outages, natural, weight = self.problem.grid.outages, self.natural.rates, weight / weight.sum()
        n, of_stay, (stay, outage) = len(natural.failure), weight[paths.path], paths.states.pairs()
        began = of_stay.copy()
        began[paths.first[:-1]] = 0.0
        counts: np.ndarray = np.bincount(paths.change + n, began, 2 * n)
        failures, repairs = counts[n:], counts[n - 1 :: -1]
        hours_out: np.ndarray = np.bincount(outage, (of_stay * paths.hours)[stay], n)
        if self.method.defensive:
            failures, repairs, hours_out = (
                pooled_over_twins(self.problem, x)[0] for x in (failures, repairs, hours_out)
            )
        hours_up = self.problem.period_h - outages.by_component(hours_out)[outages.component]
        failure = np.divide(
            failures, hours_up, out=natural.failure.copy(), where=hours_up > 1e-9 * self.problem.period_h
        )
        repair = np.divide(repairs, hours_out, out=natural.repair.copy(), where=hours_out > 0)
        mean = weight @ paths.deviation
        spread = np.maximum(np.sqrt(weight @ (paths.deviation - mean) ** 2), 1e-3)  # Eq. 17, about the new mean.
        if self.method.defensive:
            failure, repair = np.maximum(failure, natural.failure), np.clip(repair, natural.repair / 3, natural.repair)
            mean, spread = mean * (np.abs(mean) > 2 * np.sqrt(weight @ weight)), np.clip(spread, 1.0, 1.5)
        return PathLaw(rates_of(outages, failure, repair), mean, spread)

    def _mixture(self, defensive: float) -> Laws:
        """The learnt law, and one for each cut; a blind one, in which anything may fail; and the natural one."""
        natural, share, shares = self.natural.rates, self.cut_share * bool(self.cuts), np.add(*severity(self.problem))

        def expecting(failures: Floats) -> PathLaw:
            rates = np.maximum(natural.failure, failures / self.problem.period_h) * (natural.failure > 0)
            return self.natural._replace(rates=rates_of(self.problem.grid.outages, rates, natural.repair))

        blind = expecting(self.blind_failures * shares / max(np.sum(shares), 1))
        laws = [((1 - defensive) * (1 - share), self.learnt)]
        laws += [((1 - defensive) * share * part, expecting(2.5 * out)) for part, out in self.cuts]
        laws += [(defensive * (1 - NATURAL_PART), blind), (defensive * NATURAL_PART, self.natural)]
        return [(part, law) for part, law in laws if part > 0]

    def _draw(self, rng: np.random.Generator, laws: Laws, n: int) -> Paths:
        counts = rng.multinomial(n, [share for share, _ in laws]).tolist()
        return self.draw(rng, [(law, count) for (_, law), count in zip(laws, counts, strict=True)])

    def _weights(self, paths: Paths, laws: Laws) -> Floats:
        natural = paths.log_likelihood(self.natural)
        return mixture_weights([share for share, _ in laws], [paths.log_likelihood(law) - natural for _, law in laws])

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        """Stage three."""
        paths = self._draw(rng, self.laws, size)
        lost, scores, _ = self.judge(paths)
        weight = self._weights(paths.take(lost), self.laws)
        scores *= (weight / self.problem.period_h)[:, None, None]
        tally = Tally.of(scores, size, len(paths.hours))
        record_weights(tally, weight, scores[:, LOSS, 0])
        return tally

    def findings(self, tally: Tally) -> Findings:
        findings, natural = super().findings(tally), self.natural.rates.failure
        findings.tables["distortion"] = partial(pd.DataFrame.copy, distortion_table(self.problem, self.failure_rates))
        dropped = np.count_nonzero(self.learnt.rates.failure < natural / 2)
        if dropped:
            findings.notes.insert(0, f"The weights cannot be trusted: {dropped} outages are now rare or impossible.")
        return findings
