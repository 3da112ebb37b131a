"""What the methods that simulate whole years have in common: the yearly totals, the tables, the batch sizes."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from reltoolkit.errors import check_count
from reltoolkit.evaluators.copperplate import CopperPlate, WholePlate
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, SamplingMethod
from reltoolkit.methods.chronological.histories import Histories, horizon_of
from reltoolkit.methods.chronological.ledger import Ledger, Losses, Stretches
from reltoolkit.methods.chronological.markov import natural_rates
from reltoolkit.methods.chronological.screening import Screen
from reltoolkit.methods.chronological.segments import Years, chunks_of, days_in_memory, segments_a_day
from reltoolkit.methods.chronological.storage_notes import storage_notes
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.results import tails
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.tally import Tally
from reltoolkit.results.years import interruptions_table, profile_table, quantiles_notes, quantiles_table, years_table

# Work is counted in outages drawn or segments cut. These size the batches, and so a seeded result depends on them.
_WORK_TO_SCREEN_A_DAY = 2  # on a network, where that takes an evaluation
_WORK_TO_SCREEN_A_COPPERPLATE_DAY = 0.1  # where it takes an addition
_WORK_A_BATCH = 6e5  # A run can stop only between batches.
_WORK_A_RUN = 2e9  # some minutes
_MOST_YEARS_A_BATCH = 20_000
_MOST_YEARS_IN_FIRST_BATCH = 100
_LOWEST_CAP = 100  # years, however costly


@dataclass(frozen=True, kw_only=True)
class YearlyMethod(SamplingMethod):
    """The options of the methods whose samples are years."""

    keep_years: bool = False
    log_year: int | None = None

    models_storage = True

    def __post_init__(self) -> None:
        if self.log_year is not None:
            object.__setattr__(self, "log_year", check_count("log_year", self.log_year, 0))


class YearSampler(MeanSampler):
    """E[G] ≈ (1/NY) Σ G(yₖ) over independent years, each begun in the steady state."""

    default_cap = 1_000_000
    years_a_replicate = 1

    def __init__(self, problem: Problem, keep_years: bool = False, log_year: int | None = None) -> None:
        if not problem.details and isinstance(problem.evaluator, CopperPlate):
            problem = replace(problem, evaluator=WholePlate(problem.grid))
        super().__init__(problem)
        self.keep_years = keep_years
        self.log_year = log_year
        self.rates = natural_rates(problem)
        self.probability = relevant(problem, problem.grid.outages.probability)
        self.horizon = horizon_of(problem)
        self.screen = Screen(problem, self.horizon)

        failures_an_hour = float(self.probability @ self.rates.repair)
        outages_a_state = self.probability.sum()
        self.outages_a_year = failures_an_hour * self.horizon.length + outages_a_state
        self.segments_a_day = segments_a_day(problem, self.rates)
        self.segments_a_chunk = self.segments_a_day * days_in_memory(problem, self.rates)
        self._size_batches()

    def draw_and_screen(self, rng: np.random.Generator, n_years: int) -> tuple[Years, Bools, int]:
        """Some years, the days [year, day] on which they may be short, and the evaluations spent."""
        first_hour = self.draw_first_hours(rng, n_years)
        histories = self.draw_histories(rng, first_hour // self.problem.timeline.span)
        suspect, evaluations = self.screen.suspect_days(histories, first_hour)
        return Years(histories, first_hour, self.horizon), suspect, evaluations

    def draw_first_hours(self, rng: np.random.Generator, n_years: int) -> Ints:
        """The scenarios have their own stream of random numbers, so that a year is the same however many follow it."""
        return self.problem.timeline.draw_scenarios(rng.spawn(1)[0], n_years)

    @abstractmethod
    def draw_histories(self, rng: np.random.Generator, scenario: Ints) -> Histories:
        """The outages of some independent years, one for each `scenario`."""

    def add_up(self, losses: Losses, years_done: int) -> Tally:
        """The totals G(yₖ) of the years that have these `losses`. The batch follows `years_done` earlier years."""
        _, year, _, _ = losses.segments
        n_years = int(year.max(initial=0)) + 1
        opens, closes, _ = self.horizon
        whole_years = Stretches(*(np.full(n_years, float(x)) for x in (opens, closes, 1 / self.years_a_replicate)))
        tally, lost_years, yearly, hours, cost = self._ledger.add_up(losses, whole_years)
        if self.keep_years:
            tally.records["years"] = [np.column_stack([years_done + lost_years, yearly[:, :, 0]])]
        if self.log_year is not None:
            logged = np.flatnonzero((hours > 0) & (years_done + year == self.log_year))
            tally.records["log"] = [self._log(losses, logged, hours, cost)] if len(logged) else []
        return tally

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.problem, self.horizon, self.years_a_replicate)

    def _log(self, losses: Losses, rows: Ints, hours: Floats, cost: Floats) -> Floats:
        """For some segments: their interruption's number from 1, their start, hours and MW, and its whole cost."""
        begins_one = ~losses.joined
        interruption = (np.cumsum(begins_one) - 1)[rows]
        number = np.unique(interruption, return_inverse=True)[1] + 1
        start_h = losses.segments.begin[rows] - self.horizon.opens
        return np.column_stack([number, start_h, hours[rows], losses.mw[rows, 0], cost[begins_one][interruption]])

    def combine(self, tallies: list[Tally], n_years: int, evaluations: int = 0) -> Tally:
        """One Tally for a batch, from those of its chunks and any further `evaluations`."""
        tally = reduce(Tally.add, tallies)
        tally.replicates = n_years // self.years_a_replicate
        tally.samples = tally.replicates * self.block
        tally.evaluations += evaluations
        return tally

    def indices(self, tally: Tally) -> dict[str, Estimate]:
        return self._ledger.completed(super().indices(tally), tally)

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        if "IEAR" in findings.indices and 0 < tally.failures < tails.FEWEST_FOR_A_RATIO:
            needed = tails.years_for_losses(tails.FEWEST_FOR_A_RATIO, tally.samples, tally.failures)
            unit = "years" if self.block == self.years_a_replicate else "samples"
            findings.notes.append(f"Too few independent years lost load to give IEAR an error: run {needed:,} {unit}.")
        findings.tables |= self._ledger.tables(tally)
        findings.notes += storage_notes(self.problem)
        if self.keep_years:
            findings.tables["years"] = partial(years_table, tally.records["years"], tally.samples)
            findings.tables["quantiles"] = partial(quantiles_table, tally.records["years"], tally.samples)
            findings.notes += quantiles_notes(tally.records["years"], tally.samples)
        if self.log_year is not None and self.log_year >= tally.samples:
            findings.notes.append(f"The run ended before year {self.log_year}, so there is no log of it.")
        elif self.log_year is not None:
            log = [np.zeros((0, 5)), *tally.records["log"]]
            findings.tables["interruptions"] = partial(interruptions_table, log, self._ledger.damage is not None)
            findings.tables["curtailment"] = partial(profile_table, log)
        return findings

    def chunks(self, wanted: Bools) -> list[range]:
        """Runs of years whose `wanted` days [year, day] fit in memory. They split no replicate."""
        return chunks_of(wanted, self.segments_a_chunk / self.segments_a_day, self.years_a_replicate)

    def _size_batches(self) -> None:
        """Costly years get smaller batches, and a lower cap."""
        evaluator = self.problem.evaluator
        n_days = self.screen.n_days
        work_a_day = _WORK_TO_SCREEN_A_COPPERPLATE_DAY if evaluator.capacity_only else _WORK_TO_SCREEN_A_DAY
        work_a_year = self.outages_a_year + n_days * work_a_day
        if not self.screen.works:
            work_a_year += self.segments_a_day * n_days
        years_a_batch = _WORK_A_BATCH / work_a_year / evaluator.effort**0.5
        self.largest_batch = int(np.clip(years_a_batch, 1, _MOST_YEARS_A_BATCH))
        self.first_batch = min(self.largest_batch, _MOST_YEARS_IN_FIRST_BATCH)

        if self.default_cap == YearSampler.default_cap:  # A method whose samples are not years sets its own.
            tens_of_buses = 1 if evaluator.capacity_only else max(len(self.problem.grid.buses) / 10, 1)
            years_a_run = _WORK_A_RUN / (work_a_year * tens_of_buses * evaluator.effort)
            self.default_cap = to_one_digit(np.clip(years_a_run, _LOWEST_CAP, YearSampler.default_cap))


def to_one_digit(number: float) -> int:
    """Rounded to one significant digit."""
    return int(float(f"{number:.0g}"))
