"""What the methods that simulate whole years have in common: the yearly totals, the tables, the batch sizes."""

import itertools
import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from reltoolkit.errors import check_count
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Findings, Problem, SamplingMethod
from reltoolkit.methods.chronological.histories import DAY, Histories, horizon_of
from reltoolkit.methods.chronological.markov import natural_rates
from reltoolkit.methods.chronological.screening import Screen
from reltoolkit.methods.chronological.segments import Segments
from reltoolkit.methods.chronological.totals import totals
from reltoolkit.methods.chronological.worth import Profile, interruption_costs
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.estimating import MeanSampler
from reltoolkit.results import tails
from reltoolkit.results.calendar import calendar_cells, calendar_sums, sampled_calendar
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.indices import COST, POWER
from reltoolkit.results.tally import Tally, blame, pooled
from reltoolkit.results.years import interruptions_table, profile_table, quantiles_notes, quantiles_table, years_table

_CHUNK_BYTES = 2e7  # for the segments that are held at once, so that memory does not grow with the batch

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


@dataclass
class Losses:
    """The segments in which load is lost, and their curtailments."""

    segments: Segments
    mw: Floats  # [segment, place]: the system's curtailment, then that of every bus
    evaluations: int
    weight: Floats | None = None  # of each segment, for a method that finds only some of them

    @property
    def joined(self) -> Bools:
        """Which segments follow the one before without a gap, and so belong to the same interruption."""
        _, year, begin, end = self.segments
        joined = np.zeros(len(year), bool)
        joined[1:] = (year[1:] == year[:-1]) & (begin[1:] == end[:-1])
        return joined


class YearSampler(MeanSampler):
    """E[G] ≈ (1/NY) Σ G(yₖ) over independent years, each begun in the steady state."""

    default_cap = 1_000_000
    years_a_replicate = 1

    def __init__(self, problem: Problem, keep_years: bool = False, log_year: int | None = None) -> None:
        super().__init__(problem)
        self.keep_years = keep_years
        self.log_year = log_year
        self.rates = natural_rates(problem)
        self.probability = relevant(problem, problem.grid.outages.probability)
        self.horizon = horizon_of(problem)
        self.screen = Screen(problem, self.horizon)
        self.cells = calendar_cells(problem.timeline)

        failures_an_hour = float(self.probability @ self.rates.repair)
        outages_a_state = self.probability.sum()
        self.outages_a_year = failures_an_hour * self.horizon.length + outages_a_state
        self.segments_a_day = DAY * (1 + 2 * failures_an_hour)  # Each hour, failure and repair begins one.
        bytes_a_segment = 80 + 4 * outages_a_state + 8 * len(problem.grid.buses)  # its times, outages and curtailments
        self.segments_a_chunk = _CHUNK_BYTES / bytes_a_segment
        self._size_batches()

    @abstractmethod
    def draw_histories(self, rng: np.random.Generator, n_years: int) -> Histories:
        """The outages of some independent years."""

    def add_up(self, losses: Losses, years_done: int) -> Tally:
        """The totals G(yₖ) of the years that have these `losses`. The batch follows `years_done` earlier years."""
        states, year, begin, end = losses.segments
        joined = losses.joined
        in_year = (begin >= self.horizon.opens) & (begin < self.horizon.closes)  # and not in the margins
        weight = np.ones(len(year)) if losses.weight is None else losses.weight
        counts = np.where(in_year, weight, 0.0)
        hours = (end - begin) * counts
        system_mw = losses.mw[:, 0].copy()
        cost = self._costs(Profile(begin, end, system_mw), joined)
        n_measures = COST if self.problem.grid.damage is None else COST + 1
        lost_years, yearly = totals(year, joined, counts, hours, cost * weight, losses.mw, n_measures)

        # A Tally holds the hourly means of each replicate, which is one year or a group of related years.
        group = self.years_a_replicate
        hours_a_replicate = self.problem.period_h * group
        means = yearly / hours_a_replicate
        if group > 1:
            means = pooled(means, lost_years // group)
        tally = Tally.of(means, 0, losses.evaluations)
        if self.problem.grid.damage is not None:
            tally.extras["cost and power"] = tails.fourth_powers(means[:, COST, 0], means[:, POWER, 0])

        replicate = year // group
        hour_of_period = (begin.astype(np.int64) - self.horizon.opens) % len(self.cells)
        tally.extras["calendar"] = calendar_sums(self.cells, replicate, hour_of_period, hours / group, system_mw)
        if not len(self.problem.grid.storage.bus):  # With storage, a component's past outages matter too.
            tally.extras["blame"] = blame(states, hours * system_mw / hours_a_replicate, replicate)
        if self.keep_years:
            tally.records["years"] = [np.column_stack([years_done + lost_years, yearly[:, :, 0]])]
        if self.log_year is not None:
            logged = np.flatnonzero(in_year & (years_done + year == self.log_year))
            tally.records["log"] = [self._log(losses, logged, hours, cost)] if len(logged) else []
        return tally

    def _costs(self, profile: Profile, joined: Bools) -> Floats:
        """For each segment, the cost of the interruption that begins with it, or 0."""
        damage = self.problem.grid.damage
        cost = np.zeros(len(joined))
        if damage is not None:
            first = np.append(np.flatnonzero(~joined), len(joined))
            cost[~joined] = interruption_costs(damage, first, profile, self.horizon.opens, self.horizon.closes)
        return cost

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
        indices = super().indices(tally)
        if "IEAR" in indices:
            indices["IEAR"] = replace(indices["IEAR"], std_error=indices["IEAR"].std_error * _iear_widening(tally))
        return indices

    def findings(self, tally: Tally) -> Findings:
        findings = super().findings(tally)
        if "IEAR" in findings.indices and 0 < tally.failures < tails.FEWEST_FOR_A_RATIO:
            needed = tails.years_for_losses(tails.FEWEST_FOR_A_RATIO, tally.samples, tally.failures)
            unit = "years" if self.block == self.years_a_replicate else "samples"
            findings.notes.append(f"Too few independent years lost load to give IEAR an error: run {needed:,} {unit}.")
        findings.tables |= sampled_calendar(self.problem.timeline, tally.extras["calendar"], tally.replicates)
        if self.keep_years:
            findings.tables["years"] = partial(years_table, tally.records["years"], tally.samples)
            findings.tables["quantiles"] = partial(quantiles_table, tally.records["years"], tally.samples)
            findings.notes += quantiles_notes(tally.records["years"], tally.samples)
        if self.log_year is not None and self.log_year >= tally.samples:
            findings.notes.append(f"The run ended before year {self.log_year}, so there is no log of it.")
        elif self.log_year is not None:
            log = [np.zeros((0, 5)), *tally.records["log"]]
            findings.tables["interruptions"] = partial(interruptions_table, log, self.problem.grid.damage is not None)
            findings.tables["curtailment"] = partial(profile_table, log)
        return findings

    def chunks(self, wanted: Bools) -> list[range]:
        """Runs of years whose `wanted` days [year, day] fit in memory. They split no replicate."""
        group = self.years_a_replicate
        days_by_replicate = np.count_nonzero(wanted.reshape(len(wanted) // group, -1), axis=1)
        chunks_a_day = self.segments_a_day / self.segments_a_chunk
        chunk_of_replicate = (np.cumsum(days_by_replicate) * chunks_a_day).astype(int)
        breaks = group * (np.flatnonzero(np.diff(chunk_of_replicate)) + 1)
        return [range(first, stop) for first, stop in itertools.pairwise([0, *breaks.tolist(), len(wanted)])]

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


def _iear_widening(tally: Tally) -> float:
    """A few deep or long interruptions decide the cost of a kWh, so the delta method's error is too small."""
    cost, power = tally.sums[0, [COST, POWER]]
    if tally.failures < tails.FEWEST_FOR_A_RATIO or not power:
        return math.nan
    products = tally.products[0][np.ix_([COST, POWER], [COST, POWER])]
    return tails.ratio_widening(products, tally.extras["cost and power"], cost / power)


def to_one_digit(number: float) -> int:
    """Rounded to one significant digit."""
    return int(float(f"{number:.0g}"))
