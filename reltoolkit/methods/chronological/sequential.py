"""Sequential Monte Carlo by state durations: section 3.1 of González-Fernández and Leite da Silva.

1. Draw each component's history: a time up, a time down, and so on to the end of the year.
2. Find the days that may be short. The paper evaluates all; the days that this skips cannot lose load.
3. Cut those days into segments, in which neither the state nor the load changes.
4. Evaluate each segment: how much load does it lose?
5. Run the storage, if there is any, and evaluate what is still short.
6. Add up each year yₖ to G(yₖ): its hours, energy, number or cost of interruptions. Then, by eq. 3,

       E[G] ≈ (1 / NY) Σ G(yₖ)

The numbers are ours, and `simulate_years` follows them. Step 1 is at the end of this file, and each of the others has a
file of its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError, unknown
from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel
from reltoolkit.methods.base import Problem, Sampler, some
from reltoolkit.methods.chronological.durations import EXPONENTIAL, Distribution, Shapes, duration, remainder, shapes_of
from reltoolkit.methods.chronological.histories import DAY, NO_ROOM, Histories, filling_h, record, recorded
from reltoolkit.methods.chronological.ledger import Losses
from reltoolkit.methods.chronological.markov import Rates
from reltoolkit.methods.chronological.screening import Sieve, drop_the_harmless, screen_year
from reltoolkit.methods.chronological.segments import Years, cut
from reltoolkit.methods.chronological.storage import run_storage, with_days_to_recharge
from reltoolkit.methods.chronological.variates import YEARS_A_GROUP, RelatedVariates, draw_related
from reltoolkit.methods.chronological.weathered import Exposed, Exposures, exposures_of, weathered_history
from reltoolkit.methods.chronological.years import YearlyMethod, YearSampler
from reltoolkit.methods.drawing import pick_outage
from reltoolkit.results.tally import Tally

_RECHARGE_GROWTH = 3  # Each try repeats the work of those before. At this rate they allow half its days, all told.


@dataclass(frozen=True, kw_only=True)
class Sequential(YearlyMethod):
    """Sequential Monte Carlo: simulates independent years in continuous time, from each component's up and down times.

    A sample is a year yₖ, begun in the steady state. Each index is the mean over NY years of a yearly total G, such as
    the hours with a loss of load for LOLE::

        E[G] ≈ (1 / NY) Σ G(yₖ)

    It models storage and failure rates that follow a series, and prices each interruption for LOLC if the system has
    a ``damage`` table.

    Parameters
    ----------
    up : Weibull, Lognormal, or a dict of them by component name, optional
        The shape of the times to failure. The default is exponential. The means come from the system's outage data.
    down : Weibull, Lognormal, or a dict of them by component name, optional
        The same for the times to repair.
    variates : {"independent", "antithetic", "latin-hypercube"}, default "independent"
        Antithetic years come in pairs whose k-th stays use u and 1 - u. Latin hypercube years come in groups of 20,
        whose k-th stays cover 20 strata.
    keep_years : bool, default False
        Keep each year's totals, for the tables ``years`` and ``quantiles``.
    log_year : int, optional
        The year, counted from 0, to list in the tables ``interruptions`` and ``curtailment``.
    details : bool, default True
        False leaves out the costs, the calendar, the events, the scenarios, the ranking and a copper plate's buses.
        The other indices stay the same, and come sooner.

    References
    ----------
    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems", section 3.1, eq. 3.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> method = rt.Sequential(keep_years=True)
    >>> result = rt.assess(rt.load_system("rbts"), method, network="copperplate", samples=5000, rng=1)
    >>> round(result["LOLE"].value, 1)  # hours a year
    1.2
    >>> share_without_loss = (result.table("years")["LOLE"] == 0).mean()
    >>> print(f"{share_without_loss:.0%} of the years lose no load")
    86% of the years lose no load
    """

    up: Distribution = None
    down: Distribution = None
    variates: str = "independent"
    details: bool = True

    name = "sequential"
    models_weather = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variates not in YEARS_A_GROUP:
            raise unknown("variates", self.variates, YEARS_A_GROUP)
        if not isinstance(self.details, bool | np.bool_):
            raise InputError(f"details must be True or False, not {self.details!r}.")

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return DurationSampler(problem if self.details else replace(problem, details=False), self)


def simulate_years(sampler: YearSampler, rng: np.random.Generator, n_years: int, years_done: int) -> Tally:
    """Steps 1 to 6 for a batch of years. The Tally holds the sums of eq. 3."""
    years, suspect, evaluations = sampler.draw_and_screen(rng, n_years)  # steps 1 and 2
    find_losses = _losses_with_storage if sampler.problem.grid.storage.connected.any() else _losses  # steps 3 to 5
    tallies = [sampler.add_up(losses, years_done) for losses in find_losses(sampler, years, suspect)]  # step 6
    return sampler.combine(tallies, n_years, evaluations)


def _losses(sampler: YearSampler, years: Years, suspect: Bools) -> Iterator[Losses]:
    """Steps 3 and 4, for as many years at a time as fit in memory."""
    for chunk in sampler.chunks(suspect):
        checkpoint()
        segments = cut(sampler.problem, years, suspect, chunk, sampler.screen.spare_mw)  # step 3
        failed, mw = sampler.problem.evaluator.shed(segments.states)  # step 4
        yield Losses(segments.take(failed), mw, evaluations=len(segments.states))
        del segments  # before the next chunk's are cut


def _losses_with_storage(sampler: YearSampler, years: Years, suspect: Bools) -> Iterator[Losses]:
    """Steps 3 to 5. Stores recharge after a shortage, so the days that follow are needed too, until they are full.

    A year that needs more such days than it was given is done again, with the rest of its replicate.
    """
    problem, horizon = sampler.problem, sampler.horizon
    storage = problem.grid.storage
    opening_day = 0 if np.isnan(storage.initial_mwh).all() else horizon.opens // DAY
    to_fill_h = filling_h(problem)[storage.connected & storage.refills].max(initial=1.0)
    days_to_recharge = math.ceil(min(to_fill_h, horizon.length) / DAY)
    replicate = np.arange(len(suspect)) // sampler.years_a_replicate
    is_pending = np.ones(len(suspect), bool)
    while is_pending.any():
        wanted = with_days_to_recharge(suspect, days_to_recharge, opening_day) & is_pending[:, None]
        is_pending[:] = False
        for chunk in sampler.chunks(wanted):
            run = run_storage(problem.evaluator, cut(problem, years, wanted, chunk), horizon)
            is_pending |= np.isin(replicate, replicate[run.year[run.has_gap]])
            relieved = run.shortages.take(np.flatnonzero(~is_pending[run.shortages.year]))
            failed, mw = problem.evaluator.shed(relieved.states)
            yield Losses(relieved.take(failed), mw, run.evaluations + len(relieved.states))
        days_to_recharge *= _RECHARGE_GROWTH


# Step 1


class _Components(NamedTuple):
    """How the components fail and are repaired. Component c has the outages ``first[c]:first[c + 1]``."""

    first: Ints
    probability: Floats  # of each outage, in the steady state
    rates: Rates
    up: Shapes
    down: Shapes
    length: float  # of a history, in hours
    weather: Exposures


class DurationSampler(YearSampler):
    def __init__(self, problem: Problem, method: Sequential) -> None:
        super().__init__(problem, method.keep_years, method.log_year)
        grid = problem.grid
        up = shapes_of(grid, "up", method.up)
        down = shapes_of(grid, "down", method.down)
        length = float(self.horizon.length)
        has_shape = (up.family != EXPONENTIAL) | (down.family != EXPONENTIAL)
        if shaped := [grid.names[c] for c in problem.weathered if has_shape[c]]:
            raise InputError(f"up, down: {some(shaped)} must keep exponential times, to follow a failure_series.")
        weather = exposures_of(problem, self.horizon)
        self._components = _Components(grid.outages.first, self.probability, self.rates, up, down, length, weather)
        self._failures_a_year = grid.outages.by_component(self.probability * self.rates.repair) * length
        self._variates = method.variates
        self._details = method.details
        self.block = self.years_a_replicate = YEARS_A_GROUP[method.variates]

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        return simulate_years(self, rng, size, done)

    def notes(self, tally: Tally) -> list[str]:
        return [] if self._details else ["details=False has left out the costs and most tables."]

    def draw_histories(self, rng: np.random.Generator, scenario: Ints, sieve: Sieve | None = None) -> Histories:
        n_years = len(scenario)
        related = draw_related(rng.spawn(1)[0], self._variates, n_years, self._failures_a_year)
        fill = partial(_fill_histories, rng, self._components, related, scenario, sieve)
        return recorded(rng, n_years, self.outages_a_year, fill)

    def draw_and_screen(self, rng: np.random.Generator, n_years: int) -> tuple[Years, Bools, int]:
        """A fast path: on a copper plate each year is screened as it is drawn, while it is in the processor's cache."""
        if not self.problem.evaluator.capacity_only or self.problem.grid.storage.connected.any():
            return super().draw_and_screen(rng, n_years)
        first_hour = self.draw_first_hours(rng, n_years)
        sieve = self.screen.sieve(n_years)
        histories = self.draw_histories(rng, first_hour // self.problem.timeline.span, sieve)
        return Years(histories, first_hour, self.horizon), sieve.suspect, 0


@inner_kernel
def _fill_histories(
    rng: np.random.Generator,
    components: _Components,
    related: RelatedVariates,
    scenario: Ints,
    sieve: Sieve | None,
    histories: Histories,
) -> bool:
    """Draw the history of each component c in each year. Whether the `histories` had room."""
    first, weather = components.first, components.weather
    for year in range(len(scenario)):
        count = histories.first[year]  # of the outages so far
        for c in range(len(first) - 1):
            if components.rates.blocked[first[c]] == 0 and components.probability[first[c]] == 0:
                continue  # It is never out.
            if weather.profile[c]:
                exposure = weather.exposure[scenario[year], weather.profile[c]]
                exposed = Exposed(first[c], first[c + 1], exposure, weather.probability[scenario[year]])
                count = weathered_history(rng, components.rates, exposed, histories, count)
            elif _is_plain(components, c) and related.first[c] == related.first[c + 1]:
                count = _plain_history(rng, _plain(components, c), histories, count)
            else:
                variates = related.exponential[year, related.first[c] : related.first[c + 1]]
                count = _history(rng, components, c, variates, histories, count)
            if count == NO_ROOM:
                return False
        histories.first[year + 1] = count
        if sieve is not None:
            screen_year(histories, sieve, year, scenario[year])
            drop_the_harmless(histories, sieve, year)
    return True


@inner_kernel
def _history(
    rng: np.random.Generator, components: _Components, c: int, variates: Floats, histories: Histories, count: int
) -> int:
    """Add one year of component c to the `count` of outages. Its first whole stays use the given `variates`."""
    first, probability, rates, up, down, length, _ = components
    failure_rate = rates.blocked[first[c]]
    mean_up = 1 / failure_rate

    # It begins in the steady state, part of the way through a stay.
    outage = pick_outage(rng.random(), probability, first[c], first[c + 1])
    if outage >= 0:
        repaired_at = remainder(rng, down, c) / rates.repair[outage]
        count = record(histories, count, outage, 0.0, min(repaired_at, length))
        fails_at = repaired_at + mean_up * duration(rng, up, c, rng.standard_exponential())
    else:
        fails_at = mean_up * remainder(rng, up, c)

    stay = 0
    while fails_at < length and count != NO_ROOM:
        down_variate = variates[stay] if stay < len(variates) else rng.standard_exponential()
        up_variate = variates[stay + 1] if stay < len(variates) else rng.standard_exponential()
        stay += 2
        outage = pick_outage(rng.random() * failure_rate, rates.failure, first[c], first[c + 1])  # full or derated
        outage = max(outage, first[c])  # in case rounding has picked none
        repaired_at = fails_at + duration(rng, down, c, down_variate) / rates.repair[outage]
        count = record(histories, count, outage, fails_at, min(repaired_at, length))
        fails_at = repaired_at + mean_up * duration(rng, up, c, up_variate)
    return count


# A fast path for step 1


class _Plain(NamedTuple):
    """The usual component, which has two states and exponential times."""

    outage: int
    unavailability: float
    failure_rate: float
    repair_rate: float
    length: float  # of a history, in hours


@inner_kernel
def _is_plain(components: _Components, c: int) -> bool:
    two_states = components.first[c + 1] == components.first[c] + 1
    return two_states and components.up.family[c] == components.down.family[c] == EXPONENTIAL


@inner_kernel
def _plain(components: _Components, c: int) -> _Plain:
    outage = components.first[c]
    rates = components.rates
    return _Plain(
        outage, components.probability[outage], rates.blocked[outage], rates.repair[outage], components.length
    )


@inner_kernel
def _plain_history(rng: np.random.Generator, component: _Plain, histories: Histories, count: int) -> int:
    """As `_history`. An exponential time has no memory, so what is left of a stay is drawn like a whole one."""
    mean_up = 1 / component.failure_rate
    mean_down = 1 / component.repair_rate
    repaired_at = 0.0
    if rng.random() < component.unavailability:
        repaired_at = rng.standard_exponential() / component.repair_rate
        count = record(histories, count, component.outage, 0.0, min(repaired_at, component.length))
    fails_at = repaired_at + mean_up * rng.standard_exponential()
    while fails_at < component.length and count != NO_ROOM:
        repaired_at = fails_at + mean_down * rng.standard_exponential()
        count = record(histories, count, component.outage, fails_at, min(repaired_at, component.length))
        fails_at = repaired_at + mean_up * rng.standard_exponential()
    return count
