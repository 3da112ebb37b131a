"""Lets an object of the user's judge the states."""

import threading
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from reltoolkit.errors import InputError
from reltoolkit.evaluators.base import Evaluator, OperatingPoint, Shedding
from reltoolkit.interrupts import checkpoint, interruptible, watched
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.model.states import States

_ONE_AT_A_TIME = threading.RLock()


class StateBatch:
    """The states that your own evaluator is given to judge.

    Each array has one row a state, and its columns in the order of the system's tables. ``len(states)`` counts them.

    Examples
    --------
    An evaluator is any object with a method ``curtailment``, which returns the MW shed in each state:

    >>> import reltoolkit as rt
    >>> class WithLosses:
    ...     def curtailment(self, states):
    ...         shortfall = 1.02 * states.bus_load_mw.sum(axis=1) - states.bus_capacity_mw.sum(axis=1)
    ...         return shortfall.clip(min=0)
    >>> state = rt.evaluate(rt.load_system("rbts"), down=["G1", "G2"], network=WithLosses())
    >>> round(state.curtailment_mw, 1)
    28.7
    """

    def __init__(self, states: States) -> None:
        self._states = states

    def __len__(self) -> int:
        return len(self._states)

    @cached_property
    def _at_buses(self) -> tuple[Floats, Floats, Bools]:
        with watched():  # It runs a kernel, into which Ctrl-C must not break.
            return self._states.at_buses()

    @cached_property
    def unit_capacity_mw(self) -> Floats:
        """The capacity that each unit has available, in MW."""
        return self._states.unit_capacity_mw()

    @property
    def bus_capacity_mw(self) -> Floats:
        """The capacity available at each bus, in MW."""
        return self._at_buses[0]

    @property
    def bus_load_mw(self) -> Floats:
        """The load at each bus, in MW."""
        return self._at_buses[1]

    @property
    def branch_in_service(self) -> Bools:
        """True for each branch that is in service."""
        return self._at_buses[2]


class UserEvaluator(Protocol):
    def curtailment(self, states: StateBatch) -> ArrayLike:
        """MW shed in each state: one total a state, or one column a bus."""


class Custom(Evaluator):
    """Checks what a user's evaluator returns. It is called by one thread at a time, and nothing is assumed of it."""

    linear = False
    coherent = False
    stores = False
    calls_user = True

    def __init__(self, grid: Grid, theirs: UserEvaluator) -> None:
        super().__init__(grid)
        self.name = type(theirs).__name__
        self._theirs = theirs
        nothing_out = np.zeros((1, len(grid.outages.component)), bool)
        self.by_bus = self._ask(States.from_mask(grid, grid.timeline, nothing_out)).ndim == 2

    @property
    def twins(self) -> Ints:
        return np.arange(len(self.grid.names))

    def shed(self, states: States) -> Shedding:
        n, n_buses = len(states), len(self.grid.buses)
        mw = self._ask(states) if n else np.zeros((0, n_buses) if self.by_bus else 0)
        if (mw.ndim == 2) != self.by_bus:
            raise InputError(f"network: {self.name}.curtailment must return totals always, or buses always.")
        if self.by_bus:
            return Shedding.of(mw)
        failed = np.flatnonzero(mw > LOSS_OF_LOAD_MW)
        return Shedding(failed, np.column_stack([mw[failed], np.zeros((len(failed), n_buses))]))

    def operate(self, state: States) -> OperatingPoint:
        mw = self.shed(state).dense(1)[0]
        return OperatingPoint(mw[1:] if self.by_bus else mw[:1])

    def _ask(self, states: States) -> Floats:
        with _ONE_AT_A_TIME, interruptible():
            mw = np.array(self._theirs.curtailment(StateBatch(states)), dtype=float, order="C")
        checkpoint(solved=len(states))
        n, n_buses = len(states), len(self.grid.buses)
        if mw.shape not in ((n,), (n, n_buses)):
            raise InputError(
                f"network: {self.name}.curtailment returned shape {mw.shape}, not ({n},) or {(n, n_buses)}."
            )
        if not (np.isfinite(mw) & (mw >= -LOSS_OF_LOAD_MW)).all():
            raise InputError(f"network: {self.name}.curtailment returned a negative, infinite or NaN curtailment.")
        return np.maximum(mw, 0.0)
