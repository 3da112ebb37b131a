"""What the methods that simulate whole years have in common: from histories to yearly scores."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from reltoolkit.errors import check_count
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, SamplingMethod
from reltoolkit.methods.chronological.histories import DAY, Histories, horizon_of
from reltoolkit.methods.chronological.markov import natural_rates
from reltoolkit.methods.chronological.screening import Screen
from reltoolkit.methods.chronological.segments import Segments, Years, cut
from reltoolkit.methods.chronological.storage import run_storage, with_days_to_recharge
from reltoolkit.methods.chronological.totals import totals
from reltoolkit.methods.chronological.worth import Profile, interruption_costs
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.results.calendar import calendar_cells, calendar_sums, sampled_calendar
from reltoolkit.results.indices import COST
from reltoolkit.results.tally import Tally, blame, pooled
from reltoolkit.results.years import interruptions_table, profile_table, quantiles_table, years_table


@dataclass(frozen=True, kw_only=True)
class YearlyMethod(SamplingMethod):
    """The options of the methods whose samples are years."""

    keep_years: bool = False
    log_year: int | None = None

    models_storage = True

    def __post_init__(self) -> None:
        if self.log_year is not None:
            object.__setattr__(self, "log_year", check_count("log_year", self.log_year, 0))


@dataclass
class Losses:
    """The segments in which load is lost, and their curtailments."""

    segments: Segments
    mw: Floats
    evaluations: int
    weight: Floats | None = None  # for a method that finds only some of them


class YearSampler(MeanSampler):
    """E[G] ≈ (1/NY) Σ G(yₖ) over independent years, each begun in the steady state."""

    default_cap = 1_000_000
    years_a_replicate = 1

    def __init__(self, problem: Problem, keep_years: bool = False, log_year: int | None = None) -> None:
        super().__init__(problem)
        self.keep_years, self.log_year = keep_years, log_year
        self.rates, self.horizon = natural_rates(problem), horizon_of(problem)
        self.screen, self.cells = Screen(problem, self.horizon), calendar_cells(problem.timeline)
        probability = problem.grid.outages.probability * problem.matters[problem.grid.outages.component]
        self.probability, failures_an_hour = probability, float(probability @ self.rates.repair)
        self.outages_a_year = failures_an_hour * self.horizon.length + probability.sum()
        self.segments_a_day = DAY * (1 + 2 * failures_an_hour)
        self.segment_budget = 2e7 / (80 + 4 * probability.sum() + 8 * len(problem.grid.buses))  # about 20 MB

        work = self.outages_a_year + self.screen.n_days * (0.1 if problem.evaluator.capacity_only else 2)
        work += 0 if self.screen.works else self.segments_a_day * self.screen.n_days
        self.largest_batch = int(np.clip(6e5 / work / problem.evaluator.effort**0.5, 1, 20_000))
        self.first_batch = min(self.largest_batch, 100)
        if self.default_cap == YearSampler.default_cap:  # Costly years get a lower cap, of some minutes' work.
            size = 1 if problem.evaluator.capacity_only else max(len(problem.grid.buses) / 10, 1)
            self.default_cap = int(float(f"{np.clip(2e9 / (work * size * problem.evaluator.effort), 100, 1e6):.0g}"))

    @abstractmethod
    def simulate(self, rng: np.random.Generator, years: int) -> Histories:
        """The outages of `years` independent years."""

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        # Two streams, so that a year is the same however many follow it in the batch.
        first_hour = self.problem.timeline.draw_scenarios(rng.spawn(1)[0], size)
        histories = self.simulate(rng, size)
        suspect, screened = self.screen.suspect_days(histories, first_hour)
        losses = (self._losses(histories, first_hour, suspect, years) for years in self.chunks(suspect))
        return self.tally(losses, size, size, done, screened)

    def chunks(self, wanted: Bools) -> list[range]:
        """Runs of years that fit in memory, and split no replicate."""
        group = self.years_a_replicate
        runs = in_chunks(wanted.reshape(len(wanted) // group, -1), self.segments_a_day, self.segment_budget)
        return [range(run.start * group, run.stop * group) for run in runs]

    def _losses(self, histories: Histories, first_hour: Ints, suspect: Bools, years: range) -> Losses:
        evaluator, stores = self.problem.evaluator, self.problem.grid.storage.connected.any()
        wanted, evaluations, tail = suspect, 0, 1
        spare_mw = None if stores else self.screen.spare_mw
        while True:
            if stores:  # They charge at the start, and after a shortage, so the days that follow are needed too.
                wanted = with_days_to_recharge(suspect, tail)
            segments = cut(self.problem, Years(histories, first_hour, self.horizon), wanted, years, spare_mw)
            failed, mw = evaluator.shed(segments.states)
            evaluations += len(segments.year)
            if not stores:
                break
            if relieved := run_storage(evaluator, segments, failed):
                segments, spent = relieved
                failed, mw = evaluator.shed(segments.states)
                evaluations += spent + len(segments.year)
                break
            tail *= 3
        return Losses(segments.take(failed), mw, evaluations)

    def tally(self, losses: Iterator[Losses], samples: int, years: int, done: int, evaluations: int) -> Tally:
        tally = reduce(Tally.add, (self._score(part, done) for part in losses))
        tally.samples, tally.replicates = samples, years // self.years_a_replicate
        tally.evaluations += evaluations
        return tally

    def _score(self, losses: Losses, done: int) -> Tally:
        (states, year, begin, end), mw, horizon = losses.segments, losses.mw, self.horizon
        damage, period, group = self.problem.grid.damage, self.problem.period_h, self.years_a_replicate
        weight = np.ones(len(year)) if losses.weight is None else losses.weight
        joined = np.zeros(len(year), bool)
        joined[1:] = (year[1:] == year[:-1]) & (begin[1:] == end[:-1])
        first, inside = (
            np.append(np.flatnonzero(~joined), len(year)),
            (begin >= horizon.opens) & (begin < horizon.closes),
        )
        cost, total = np.zeros(len(year)), mw[:, 0].copy()
        if damage is not None:
            profile = Profile(begin, end, total)
            cost[first[:-1]] = interruption_costs(damage, first, profile, horizon.opens, horizon.closes)
        hours = (end - begin) * inside * weight
        lost_years, scores = totals(
            year, joined, inside * weight, hours, cost * weight, mw, COST + (damage is not None)
        )

        means = scores / (period * group)
        tally = Tally.of(pooled(means, lost_years // group) if group > 1 else means, 0, losses.evaluations)
        hour = (begin.astype(np.int64) - horizon.opens) % len(self.cells)
        tally.extras["calendar"] = calendar_sums(self.cells, year // group, hour, hours / group, total)
        if not len(self.problem.grid.storage.bus):  # With storage, a component's past outages matter too.
            tally.extras["blame"] = blame(states, hours * total / (period * group), year // group)
        if self.keep_years:
            tally.records["years"] = [np.column_stack([done + lost_years, scores[:, :, 0]])]
        if self.log_year is not None:
            rows, number = np.flatnonzero(inside & (year == self.log_year - done)), np.cumsum(~joined) - 1
            own = np.unique(number[rows], return_inverse=True)[1] + 1
            log = [own, begin[rows] - horizon.opens, hours[rows], total[rows], cost[first[number[rows]]]]
            tally.records["log"] = [np.column_stack(log)] if len(rows) else []
        return tally

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        findings.tables |= sampled_calendar(self.problem.timeline, tally.extras["calendar"], tally.replicates)
        if self.keep_years:
            findings.tables["years"] = partial(years_table, tally.records["years"], tally.samples)
            findings.tables["quantiles"] = partial(quantiles_table, tally.records["years"], tally.samples)
        if self.log_year is not None and self.log_year >= tally.samples:
            findings.notes.append(f"The run ended before year {self.log_year}, so there is no log of it.")
        elif self.log_year is not None:
            log = [np.zeros((0, 5)), *tally.records["log"]]
            findings.tables["interruptions"] = partial(interruptions_table, log, self.problem.grid.damage is not None)
            findings.tables["curtailment"] = partial(profile_table, log)
        return findings


def in_chunks(wanted: Bools, segments_a_day: float, budget: float) -> list[range]:
    """Runs of years with about `budget` segments each."""
    chunk = (np.cumsum(np.count_nonzero(wanted, axis=1)) * (segments_a_day / budget)).astype(int)
    ends = [0, *(np.flatnonzero(np.diff(chunk)) + 1).tolist(), len(wanted)]
    return [range(a, b) for a, b in itertools.pairwise(ends)]
