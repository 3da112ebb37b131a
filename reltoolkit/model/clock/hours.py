"""Turns rows at any step up to an hour, in any order, into one row an hour."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.clock.gaps import readings_of, without_blanks, without_gaps
from reltoolkit.model.clock.options import TimeOptions
from reltoolkit.model.clock.spellings import DAY_S, HOUR_S, shown
from reltoolkit.model.clock.stamps import Stamps
from reltoolkit.model.clock.zones import (
    Placed,
    breaks,
    on_the_wall,
    placed_in,
    standard_offset,
    zone_that_explains,
)
from reltoolkit.model.record import Record

_STEPS = np.array([1, 2, 4, 5, 10, 15, 30, *(60 * np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60]))], float)
_DRIFT, _SERIAL_DRIFT = 0.05, 0.3  # of a step. Two decimals of a day are a quarter of an hour.
_JITTER_S = 60  # of a meter that is read every few minutes


class Clock(NamedTuple):
    """The start of each hour of a table."""

    instant: Floats  # in UTC if `has_zone`, and otherwise in standard time
    wall: Floats
    has_zone: bool
    is_dated: bool

    def take(self, hours: Ints | Bools | slice) -> "Clock":
        return self._replace(instant=self.instant[hours], wall=self.wall[hours])

    def span(self) -> str:
        return f"from {shown(self.wall[0])} to {shown(self.wall[-1])}"


class Rows:
    """A table with its stamps, turned to run forward and cleared of drift. `energies` are its columns in MWh."""

    def __init__(
        self, source: str, table: pd.DataFrame, stamps: Stamps, energies: Collection[str], record: Record
    ) -> None:
        self.source, self.table, self._record = source, table, record
        self._energies = energies
        steps = np.diff(stamps.wall)
        if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
            self.table = table.iloc[::-1]
            offset = None if stamps.offset is None else stamps.offset[::-1]
            stamps = stamps._replace(wall=stamps.wall[::-1], offset=offset)
        self.step = _usual_step(stamps.wall)
        self.stamps = stamps._replace(wall=self._without_drift(stamps))
        self.are_ends = self._are_ends()
        may_change = stamps.offset is None and stamps.is_dated
        self.zone_shown = zone_that_explains(self.stamps.wall, self.step, self.are_ends) if may_change else None
        named = stamps.named_zone
        if may_change and named and named.fixed_h is not None and not self.zone_shown:
            self.stamps = self.stamps._replace(offset=np.full(len(table), named.fixed_h * HOUR_S))
            record.mention(f"{source}: by its header, the times are UTC{named.fixed_h:+g} all year.")

    def _without_drift(self, stamps: Stamps) -> Floats:
        """Times such as 00:59:59.997, or 0.04 of a day, are moved to the step that they mean."""
        widest = _SERIAL_DRIFT * self.step
        slack = widest if stamps.is_serial else max(_DRIFT * self.step, min(_JITTER_S, widest))
        order = np.argsort(stamps.wall, kind="stable")
        steps = np.diff(stamps.wall[order])
        whole = np.rint(steps / self.step) * self.step
        steps = np.where(np.abs(steps - whole) <= slack, whole, np.rint(steps))
        first = stamps.wall[order[0]]
        on_a_step = np.rint(first / self.step) * self.step
        first = on_a_step if abs(first - on_a_step) <= slack else np.rint(first)
        wall = np.empty(len(order))
        wall[order] = first + np.append(0, np.cumsum(steps))
        moved = np.abs(wall - stamps.wall).max()
        if moved >= 1:
            tell = self._record.note if moved > self.step / 2 else self._record.mention
            tell(f"{self.source}: times were rounded to steps of {self.step / 60:g} minutes, by up to {moved:,.0f} s.")
        return wall

    def _are_ends(self) -> bool:
        """Whole days that run from one step after midnight to midnight are stamped at the ends of their steps."""
        stamps = self.stamps
        if stamps.are_ends is not None:
            return stamps.are_ends
        if stamps.offset is not None or stamps.wall.min() % DAY_S != self.step or stamps.wall.max() % DAY_S:
            return False
        self._record.mention(
            f"{self.source}: the times were taken as the ends of the steps, since the last is midnight. "
            "If they are the starts, call the column start_time."
        )
        return True

    def hourly(self, options: TimeOptions, zone_of_others: str | None) -> tuple[pd.DataFrame, Clock]:
        """`zone_of_others` has the clock changes that another table shows."""
        placed, has_zone = self._placed(options.time_zone, zone_of_others)
        order = np.argsort(placed.instant, kind="stable")
        table, placed = self.table.iloc[order], Placed(placed.instant[order], placed.wall[order])
        step = self._steps(table, placed)
        if self._energies and step.min() < HOUR_S:
            table = self._as_power(table, step)
        table, placed = without_gaps(self.source, table, placed, step, options, self._record)
        if options.fill_gaps:
            table = without_blanks(self.source, table, placed.instant, self.step, options.fill_gaps, self._record)
        into_the_hour = placed.wall % HOUR_S
        hour = np.unique(placed.instant - into_the_hour, return_index=True)[1]
        if len(hour) < len(table):
            table = self._averaged(table, hour, step)
        instant, wall = (times[hour] - into_the_hour[hour] for times in placed)
        return table, Clock(instant, wall, has_zone, self.stamps.is_dated)

    def _placed(self, time_zone: str | None, zone_of_others: str | None) -> tuple[Placed, bool]:
        """And whether the instants are in UTC."""
        stamps = self.stamps
        wall = stamps.wall - self.step * self.are_ends
        if stamps.offset is not None:
            instant = wall - stamps.offset
            if self.are_ends:  # The offset may have changed since the step began.
                earlier = pd.Series(stamps.offset, instant + self.step).groupby(level=0).first().reindex(instant)
                wall = instant + np.where(earlier.isna(), stamps.offset, earlier)
            return Placed(instant, on_the_wall(instant, time_zone) if time_zone else wall), True
        if stamps.named_zone and stamps.is_dated:
            placed, _ = self._placed_by_the_wall(stamps.named_zone.zone, None)
            if not self.zone_shown:
                self._record.mention(
                    f"{self.source}: by its header, the times are those of {stamps.named_zone.zone}, summer time "
                    "included. For one offset all year, write it there, as in UTC+1."
                )
            return Placed(placed.instant, on_the_wall(placed.instant, time_zone) if time_zone else placed.wall), True
        return self._placed_by_the_wall(time_zone, zone_of_others)

    def _placed_by_the_wall(self, time_zone: str | None, zone_of_others: str | None) -> tuple[Placed, bool]:
        stamps = self.stamps
        wall = stamps.wall - self.step * self.are_ends
        unchanging = Placed(wall, wall)
        zone = time_zone or self.zone_shown or zone_of_others
        if zone is None or not stamps.is_dated:
            return unchanging, False

        standard = standard_offset(zone, wall)
        placed = placed_in(zone, stamps.wall, self.step, self.are_ends)
        if placed is not None and (self.zone_shown or _gaps(placed, self.step) <= _gaps(unchanging, self.step)):
            if self.zone_shown and breaks(placed, self.step) < breaks(unchanging, self.step):
                self._record.mention(f"{self.source}: a missing or repeated hour is a clock change, on its usual date.")
            return (placed, True) if time_zone else (Placed(placed.instant + standard, placed.wall), False)
        self._record.note(f"{self.source}: its clock does not change in summer, so it was taken as standard time.")
        if time_zone:
            return Placed(wall - standard, on_the_wall(wall - standard, time_zone)), True
        return unchanging, False

    def _steps(self, table: pd.DataFrame, placed: Placed) -> Floats:
        """The length of each row's step. A table may change it, as when a market moves to 15 minutes."""
        apart = np.diff(placed.instant)
        if (apart == 0).any():
            row = int(np.argmax(apart == 0)) + 1
            raise InputError(
                f"{self.source}, row {table.index[row]}: the time {shown(placed.wall[row])} is also in row "
                f"{table.index[row - 1]}. Keep one row for each time; or, if they are of zones whose loads add up, "
                "call the column that names those zone."
            )
        step = np.full(len(table), self.step)
        run = np.append(0, np.cumsum(np.diff(apart) != 0)) if len(apart) else np.zeros(0, int)
        lasts_a_day = (np.bincount(run, apart)[run] >= DAY_S) & np.isin(apart, _STEPS)
        if not self.are_ends and lasts_a_day.any():
            step = pd.Series(np.append(np.where(lasts_a_day, apart, np.nan), np.nan)).ffill().bfill().to_numpy()
        is_odd = apart % np.minimum(step[:-1], step[1:]) != 0
        if is_odd.any():
            row = int(np.argmax(is_odd)) + 1
            raise InputError(
                f"{self.source}, row {table.index[row]}: {shown(placed.wall[row])} follows "
                f"{shown(placed.wall[row - 1])}, where the step is {step[row - 1] / 60:g} minutes. Correct the time."
            )
        return step

    def _as_power(self, table: pd.DataFrame, step: Floats) -> pd.DataFrame:
        """25 MWh in a quarter of an hour are 100 MW."""
        table = table.copy()
        for name in self._energies:
            power = readings_of(table[name]) * HOUR_S / step
            table[name] = np.where(np.isnan(power), table[name].to_numpy(object), power)
        self._record.mention(f"{self.source}: the energy of each step was divided by its length, to give MW.")
        return table

    def _averaged(self, table: pd.DataFrame, first: Ints, step: Floats) -> pd.DataFrame:
        """An hour with a cell that is no number gets that cell, for the checks to name if the column is used."""
        count = np.diff(first, append=len(table))
        hourly = {}
        for name, cells in table.items():
            numbers = readings_of(cells)
            mean = np.add.reduceat(numbers, first) / count
            is_steady = np.maximum.reduceat(numbers, first) == np.minimum.reduceat(numbers, first)
            mean = np.where(is_steady, numbers[first], mean)
            odd = np.maximum.reduceat(np.where(np.isnan(numbers), np.arange(len(table)), 0), first)
            is_odd = np.isnan(mean)
            hourly[name] = np.where(is_odd, cells.to_numpy(object)[odd], mean) if is_odd.any() else mean
        text = f"{self.source}: steps of {step.min() / 60:g} min were averaged into hours, which smooths peaks."
        if count[0] * step[0] < HOUR_S or count[-1] * step[-1] < HOUR_S:
            text += " A part of an hour at either end counts as a whole one."
        self._record.note(text)
        return pd.DataFrame(hourly, index=table.index[first])


def _usual_step(wall: Floats) -> float:
    """At most an hour: longer ones are gaps."""
    apart = np.diff(np.sort(wall))
    apart = apart[apart > 0.5]
    if not len(apart):
        return HOUR_S
    typical = np.quantile(apart, 0.5, method="higher")
    return float(_STEPS[np.argmin(np.abs(np.log(_STEPS / typical)))])


def _gaps(placed: Placed, step: float) -> int:
    return int(np.count_nonzero(np.diff(np.sort(placed.instant)) != step))
