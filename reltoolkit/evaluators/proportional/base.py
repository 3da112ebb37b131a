"""Keeps a network model's total curtailment, and has it split anew among the buses."""

from abc import abstractmethod

import numpy as np

from reltoolkit.evaluators.base import BusEvaluator, Evaluator, OperatingPoint, Shedding, in_slices
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States

_STEPS_A_SLICE = 200_000_000  # between two checkpoints: about 0.2 s, if each state takes its worst, of buses³ steps
_MOST_STATES_A_SLICE = 2000  # keeps a slice's arrays in the processor's cache
_SAME_TOTAL = 1e-6  # as a fraction of the load: far more than any solver's rounding


class Proportional(Evaluator):
    """The states that lose load, and their totals, are those of `inner` to the last bit. Only the buses differ."""

    def __init__(self, inner: BusEvaluator) -> None:
        super().__init__(inner.grid)
        self.name = inner.name
        self.coherent = inner.coherent
        self.inner = inner

    @abstractmethod
    def share(self, supply: Floats, demand: Floats, in_service: Bools) -> tuple[Floats, Floats, Floats]:
        """The most even curtailment, with generation and flows that reach it, one row a state."""

    @property
    def twins(self) -> Ints:
        return self.inner.twins

    def shed(self, states: States) -> Shedding:
        failed, mw = self.inner.shed(states)
        size = min(1 + _STEPS_A_SLICE // len(self.grid.buses) ** 3, _MOST_STATES_A_SLICE)
        first = 0
        for failures in in_slices(states.take(failed), size):
            rows = slice(first, first + len(failures))
            by_bus, _, _ = self._checked_share(failures, mw[rows, 0])
            mw[rows, 1:] = by_bus
            first = rows.stop
        return Shedding(failed, mw)

    def curtailment(self, states: States) -> Floats:
        return self.inner.curtailment(states)  # A total needs no split.

    def operate(self, state: States) -> OperatingPoint:
        point = self.inner.operate(state)
        least = point.curtailment.sum(keepdims=True)
        if least[0] <= LOSS_OF_LOAD_MW:
            return point
        shed, generation, flow = self._checked_share(state, least)
        return OperatingPoint(shed[0], generation[0], flow[0])

    def _checked_share(self, states: States, least: Floats) -> tuple[Floats, Floats, Floats]:
        """As a safeguard, the split must add up to the `least` total, which was found in another way."""
        supply, demand, in_service = states.at_buses()
        shed, generation, flow = self.share(supply, demand, in_service)
        gap = np.abs(shed.sum(axis=1) - least)
        if not (gap <= _SAME_TOTAL * demand.sum(axis=1)).all():
            raise ArithmeticError(
                f"Proportional sharing missed the least curtailment by {gap.max():.3g} MW. Use sharing='priority'."
            )
        return shed, generation, flow
