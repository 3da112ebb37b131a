"""The load, and the factors on supply, in every hour of the study period."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reltoolkit.kernels import Bools, Floats, Ints

DEFAULT_PERIOD_H = 8736
YEAR_H, LEAP_YEAR_H = 8760, 8784
MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass(frozen=True, eq=False)
class Timeline:
    """In hour h, the load at bus b is ``scale[h] * shape[h, b]``, and profile p gives ``factor[h, p]`` of its capacity.

    `shape` and `factor` have a single row where they never change, and if nothing does there is a single hour.
    The hours of several scenarios follow each other, and `chance` holds the scenarios' probabilities.
    `hazard` multiplies failure rates and `inflow` the stores' inflows, in the same way. Column 0 of all three is 1.
    """

    scale: Floats
    shape: Floats
    hour_of_year: Ints  # for each hour of the period
    factor: Floats = field(default_factory=lambda: np.ones((1, 1)))
    chance: Floats = field(default_factory=lambda: np.ones(1))
    hazard: Floats = field(default_factory=lambda: np.ones((1, 1)))
    inflow: Floats = field(default_factory=lambda: np.ones((1, 1)))
    scenarios: tuple[tuple[str, ...], ...] = ()  # the names of each: one from every group that has an effect
    load_factor: Floats = field(default_factory=lambda: np.ones(1))  # of each scenario. It is in `scale` already.

    def __len__(self) -> int:
        return len(self.scale)

    @property
    def period_h(self) -> int:
        return len(self.hour_of_year)

    @property
    def span(self) -> int:
        """The hours of one scenario."""
        return len(self) // len(self.chance)

    @property
    def varying_supply(self) -> bool:
        return self.factor.shape[1] > 1

    @property
    def varying_hazard(self) -> bool:
        return self.hazard.shape[1] > 1

    @property
    def proportional(self) -> bool:
        """Whether hours differ only by a common factor on all loads."""
        return len(self.shape) == 1 and not self.varying_supply

    @property
    def year_h(self) -> int:
        return LEAP_YEAR_H if self.hour_of_year.max() >= YEAR_H else YEAR_H

    @cached_property
    def month(self) -> Ints:
        """For each hour of the period, from 1 to 12."""
        days = np.cumsum(MONTH_DAYS) + (self.year_h == LEAP_YEAR_H) * (np.arange(12) > 0)
        return 1 + np.searchsorted(24 * days, self.hour_of_year, side="right")

    @cached_property
    def total_mw(self) -> Floats:
        return self.scale * self.shape.sum(axis=1)

    @cached_property
    def weight(self) -> Floats:
        """The probability of each hour."""
        return np.repeat(self.chance / self.span, self.span)

    @cached_property
    def peak_mw(self) -> Floats:
        """The highest total load of each scenario."""
        return self.total_mw.reshape(-1, self.span).max(axis=1)

    @property
    def expected_peak_mw(self) -> float:
        """The mean of the scenarios' peaks, on which a reserve margin is reckoned."""
        return float(self.chance @ self.peak_mw)

    @cached_property
    def peak_hour(self) -> int:
        """The hour of the highest load of all. If several scenarios have it, that of the likeliest."""
        return self._peak_hour_among(np.ones(len(self.chance), bool))

    @cached_property
    def forecast_peak_hour(self) -> int:
        """The same, among the scenarios whose load factor is nearest to 1."""
        error = np.abs(np.resize(self.load_factor, len(self.chance)) - 1)
        return self._peak_hour_among(error == error.min())

    def _peak_hour_among(self, scenarios: Bools) -> int:
        is_highest = scenarios & (self.peak_mw == self.peak_mw[scenarios].max())
        first = self.span * int(np.argmax(self.chance * is_highest))
        return first + int(np.argmax(self.total_mw[first : first + self.span]))

    @cached_property
    def daily_peak_hours(self) -> Ints:
        """The hour of each day's highest load. The period must be whole days."""
        midnights = np.arange(0, len(self), 24)
        return midnights + self.total_mw.reshape(-1, 24).argmax(axis=1)

    @cached_property
    def _distinct(self) -> tuple[Ints, Ints]:
        rows = self.scale
        if not self.proportional:
            changing = [part for part in (self.shape, self.factor) if len(part) == len(self)]
            table = np.ascontiguousarray(np.column_stack([self.scale, *changing]))
            rows = table.view(f"V{table[0].nbytes}").ravel()
        return np.unique(rows, return_index=True, return_inverse=True)[1:]

    @property
    def level(self) -> Ints:
        """For each hour, a number that equal hours share. It rises with a proportional load."""
        return self._distinct[1]

    @property
    def hour_of_level(self) -> Ints:
        return self._distinct[0]

    def bus_mw(self, hours: Ints) -> Floats:
        return self.scale[hours, None] * (self.shape if len(self.shape) == 1 else self.shape[hours])

    def factors(self, hours: Ints) -> Floats:
        return self.factor[hours % len(self.factor)]

    def draw_scenarios(self, rng: np.random.Generator, n: int) -> Ints:
        """The first hours of `n` scenarios."""
        return (
            self.span * rng.choice(len(self.chance), n, p=self.chance)
            if len(self.chance) > 1
            else np.zeros(n, np.int64)
        )

    def draw_hours(self, rng: np.random.Generator, n: int) -> Ints:
        hours = rng.integers(self.span, size=n) if self.span > 1 else np.zeros(n, np.int64)
        return hours + self.draw_scenarios(rng, n) if len(self.chance) > 1 else hours

    @cached_property
    def previous(self) -> Ints:
        """For each hour, the one before. Each scenario wraps around."""
        return np.roll(np.arange(len(self)).reshape(-1, self.span), 1, axis=1).ravel()

    @cached_property
    def at_peak(self) -> "Timeline":
        """Each scenario's highest total load, held for the whole period. The series vary as before."""
        peaks = self.total_mw.reshape(-1, self.span).argmax(axis=1) + np.arange(0, len(self), self.span)
        peak_mw = self.bus_mw(peaks)
        has_series = self.varying_supply or self.varying_hazard or self.inflow.shape[1] > 1
        span = self.span if has_series else 1
        if (peak_mw == peak_mw[0]).all():
            return replace(self, scale=np.ones(span * len(peaks)), shape=peak_mw[:1])
        if len(self.shape) == 1:
            return replace(self, scale=np.repeat(self.scale[peaks], span))
        return replace(self, scale=np.ones(span * len(peaks)), shape=np.repeat(peak_mw, span, axis=0))

    def least_supply(self) -> "Timeline":
        """One hour with the peak load, and every series at its lowest."""
        highest = self.bus_mw(np.array([self.total_mw.argmax()]))
        return Timeline(np.ones(1), highest, self.hour_of_year, self.factor.min(axis=0)[None])

    def raised(self, mw: float) -> "Timeline":
        """With `mw` more load in every hour, shared among the buses as the peak is."""
        if len(self.shape) == 1:
            return replace(self, scale=np.maximum(self.scale + mw / self.shape.sum(), 0.0))
        peak = self.bus_mw(np.array([self.peak_hour]))
        shape = np.maximum(self.bus_mw(np.arange(len(self))) + mw * peak / peak.sum(), 0.0)
        return replace(self, scale=np.ones(len(self)), shape=shape)
