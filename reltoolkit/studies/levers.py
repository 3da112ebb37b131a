"""The two ways to meet a target. Each makes a variant of the system for any MW of *relief*, with which risk falls."""

import math
from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, unknown
from reltoolkit.model.grid import Grid
from reltoolkit.model.labels import label
from reltoolkit.model.system import System, grid_of
from reltoolkit.studies.crossing import Axis
from reltoolkit.studies.variants import bus_peaks, nameplates, resized, with_constant_load, with_firm_units

_COARSEST_STEP_MW = 0.01  # A capacity table takes a unit that is given to this without rounding it.
_STEPS_IN_THE_PEAK = 10_000  # at least, which gives a small system a finer step
_FOR_LOSSES = 2  # times all the buses' peaks: more capacity than that cannot be of use
_MOST_LOAD = 100  # times the nameplate capacity: a target that allows more is no standard


class Lever(ABC):
    axis: Axis
    today: float  # the relief of the system as it is
    sign: int  # turns relief into the answer's MW
    label: str

    def __init__(self, system: System) -> None:
        self.peak_mw = system.peak_load_mw
        if not self.peak_mw > 0:
            raise InputError("system: it has no load, so every target is met.")
        self.supply_mw = float(nameplates(grid_of(system)).sum())
        self.mean_peak_mw = grid_of(system).timeline.expected_peak_mw
        self.step = min(10.0 ** math.floor(math.log10(self.peak_mw / _STEPS_IN_THE_PEAK)), _COARSEST_STEP_MW)

    @abstractmethod
    def variant(self, relief: float) -> Grid:
        """The system with so much relief."""

    @abstractmethod
    def reserve_margin(self, relief: float) -> float:
        """The nameplate capacity of units and stores beyond the mean peak load, as a fraction of that."""

    @abstractmethod
    def at_its_limit(self, risk: str) -> str:
        """Why the target is out of reach, when the most relief still leaves this `risk`."""

    def by_bus(self, relief: float) -> pd.Series | None:
        return None

    @property
    def notes(self) -> list[str]:
        if math.isclose(self.mean_peak_mw, self.peak_mw):
            return []
        return [
            f"The reserve margin is over the mean of the scenarios' peaks. Today that is {self.mean_peak_mw:.6g} MW, "
            f"and the peak load {self.peak_mw:.6g} MW."
        ]


class Capacity(Lever):
    """Relief is perfect capacity. To take some away is to add as much constant load, in the same places."""

    today = 0.0
    sign = 1
    label = "Perfect capacity added (MW)"

    def __init__(self, system: System, bus: str | int | None, dispatch: str | None, on_a_network: bool) -> None:
        super().__init__(system)
        grid = grid_of(system)
        peaks = bus_peaks(grid)
        if bus is not None and label(bus) not in grid.buses:
            raise unknown("bus", bus, grid.buses)
        self._place = "spread like the load" if bus is None else f"at bus {bus}"
        weights = peaks if bus is None else np.array(grid.buses) == label(bus)
        self._on_a_network = on_a_network
        self._shares = weights / weights.sum() if on_a_network else np.eye(1, len(peaks))[0]
        self._grid, self._is_firm = with_firm_units(system, self._shares * self.peak_mw, dispatch)
        self.axis = Axis(-math.ceil(self.supply_mw + self.step), math.ceil(_FOR_LOSSES * peaks.sum()), self.step)
        self.lowers_the_load = False  # in place of adding a unit, which is quicker where it comes to the same

    def variant(self, relief: float) -> Grid:
        firm_mw = 0.0 if self.lowers_the_load else max(relief, 0.0)
        grid = resized(self._grid, np.where(self._is_firm, firm_mw / self.peak_mw, 1.0))
        if relief == firm_mw:
            return grid
        return with_constant_load(grid, -relief, self._shares if self._on_a_network else None)

    def reserve_margin(self, relief: float) -> float:
        return (self.supply_mw + relief) / self.mean_peak_mw - 1

    def at_its_limit(self, risk: str) -> str:
        return (
            f"No capacity {self._place} meets it. With {self.axis.most:g} MW there is still {risk}, from load that "
            "this capacity cannot reach. Choose another bus, or reinforce the network."
        )

    def by_bus(self, relief: float) -> pd.Series | None:
        if not self._on_a_network:
            return None
        return pd.Series(relief * self._shares, self._grid.bus_index, name="capacity_mw")[self._shares > 0]


class Load(Lever):
    """Relief is the peak load, negated. Every load of every hour is scaled with it."""

    sign = -1
    label = "Peak load (MW)"

    def __init__(self, system: System, dispatch: str | None) -> None:
        super().__init__(system)
        self._system, self._dispatch = system, dispatch
        self.axis = Axis(-math.ceil(_MOST_LOAD * max(self.supply_mw, self.peak_mw)), -self.step, self.step)
        self.today = -self.peak_mw

    def variant(self, relief: float) -> Grid:
        return grid_of(self._system.scaled(load=-relief / self.peak_mw)).with_dispatch(self._dispatch)

    def reserve_margin(self, relief: float) -> float:
        return self.supply_mw / (self.mean_peak_mw * relief / self.today) - 1

    def at_its_limit(self, risk: str) -> str:
        return (
            f"No load is small enough to meet it. With a peak of {self.step:g} MW there is still {risk}, from times "
            "when some load has no supply at all."
        )
