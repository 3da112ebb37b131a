"""The load of every hour of the study period."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.parts import MAX_MW
from reltoolkit.model.table import Table

DEFAULT_PERIOD_H = 8736
CLOCK_COLUMNS = ("", "hour", "time", "timestamp", "date", "datetime")


@dataclass(frozen=True, eq=False)
class Timeline:
    """The load at bus b in hour h is ``scale[h] * shape[h, b]``.

    `shape` has a single row where the bus loads move together, and a constant load has a single hour.
    """

    scale: Floats
    shape: Floats
    period_h: int

    def __len__(self) -> int:
        return len(self.scale)

    @property
    def proportional(self) -> bool:
        """Whether hours differ only by a common factor on all loads."""
        return len(self.shape) == 1

    @cached_property
    def total_mw(self) -> Floats:
        return self.scale * self.shape.sum(axis=1)

    @cached_property
    def weight(self) -> Floats:
        """The probability of each hour."""
        return np.full(len(self), 1 / len(self))

    @cached_property
    def peak_hour(self) -> int:
        return int(np.argmax(self.total_mw))

    @cached_property
    def _distinct(self) -> tuple[Ints, Ints]:
        rows = self.scale if self.proportional else self.bus_mw(np.arange(len(self)))
        _, first, level = np.unique(rows, axis=0 if rows.ndim > 1 else None, return_index=True, return_inverse=True)
        return first, level.ravel()

    @property
    def level(self) -> Ints:
        """For each hour, a number that equal hours share. It rises with a proportional load."""
        return self._distinct[1]

    @property
    def hour_of_level(self) -> Ints:
        return self._distinct[0]

    def bus_mw(self, hours: Ints) -> Floats:
        return self.scale[hours, None] * (self.shape if self.proportional else self.shape[hours])

    def draw_hours(self, rng: np.random.Generator, n: int) -> Ints:
        return rng.integers(len(self), size=n) if len(self) > 1 else np.zeros(n, np.int64)

    def previous(self, hours: Ints) -> Ints:
        """The hours before. The series wraps around."""
        return (hours - 1) % len(self)

    @cached_property
    def at_peak(self) -> "Timeline":
        """The hour of the highest total load, held for the whole period."""
        return replace(self, scale=np.ones(1), shape=self.bus_mw(np.array([self.peak_hour])))


def bus_columns(load: Table) -> list[str]:
    """The buses that a load table has a column for; none if it gives the system's load."""
    if "load_mw" in load or "load_pu" in load:
        return []
    return [column for column in load.frame.columns if column.lower() not in CLOCK_COLUMNS]


def check_load(load: Table | None, buses: Table | None, labels: list[str]) -> Timeline:
    """The timeline of a load table, which the buses' peak loads share out unless it has a column a bus."""
    peaks = None
    if buses is not None and "peak_load_mw" in buses:
        peaks = buses.frame["peak_load_mw"].to_numpy(dtype=float)[None, :].copy()
    if load is None:
        if peaks is None:
            raise InputError("There is no load: give a buses table with peak_load_mw, or a load table with load_mw.")
        return Timeline(np.ones(1), peaks, DEFAULT_PERIOD_H)

    if "load_mw" in load and "load_pu" in load:
        raise InputError(f"{load.source}: give the column load_mw or load_pu, not both.")
    if "load_pu" in load:
        if peaks is None:
            raise InputError(f"{load.source}, column load_pu: it needs a buses table with peak_load_mw.")
        scale = load.numbers("load_pu")
        load.refuse(scale > 10, "load_pu", lambda row: f"{scale[row]:g} is no fraction of the peak. Is it in percent?")
        return Timeline(scale, peaks, len(load))
    if "load_mw" in load:
        if len(labels) == 1:
            peaks = np.ones((1, 1))
        elif peaks is None or peaks.sum() == 0:
            raise InputError(f"{load.source}, column load_mw: a buses table with peak_load_mw must share it out.")
        return Timeline(load.numbers("load_mw", high=MAX_MW) / peaks.sum(), peaks, len(load))

    columns = bus_columns(load)
    strangers = [column for column in columns if column not in labels]
    if strangers or not columns:
        what = f", column {strangers[0]}: unknown bus" if strangers else ": there is no load column"
        raise InputError(f"{load.source}{what}. The table needs load_mw, load_pu, or one column a bus.")
    if buses is not None and peaks is not None:
        forgotten = (peaks[0] > 0) & ~np.isin(labels, columns)
        buses.refuse(forgotten, "peak_load_mw", f"this bus has load, but no column in {load.source}")
    shape = np.column_stack([load.numbers(bus, high=MAX_MW) if bus in load else np.zeros(len(load)) for bus in labels])
    return Timeline(np.ones(len(load)), shape, len(load))
