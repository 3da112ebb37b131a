"""What every method may ask of a network model: a batch of states in, curtailment out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Bools, Floats, Ints, kernel
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, Grid
from reltoolkit.model.states import States

_CHUNK_CELLS = 200_000  # keeps a chunk's arrays in the processor's cache
_SLICE_CELLS = 4_000_000  # 32 MB of curtailments, if every state of a slice fails


class Shedding(NamedTuple):
    """The states of a batch that lose load."""

    failed: Ints  # their positions in the batch, ascending
    mw: Floats  # one row each: the system's curtailment, then that of every bus

    @classmethod
    def of(cls, by_bus: Floats) -> "Shedding":
        """From the curtailment of every state at every bus."""
        return cls(*_failures(by_bus))

    @classmethod
    def joined(cls, parts: Sequence["Shedding"], offsets: Sequence[int]) -> "Shedding":
        if len(parts) == 1:
            return parts[0]
        failed = [part.failed + offset for part, offset in zip(parts, offsets, strict=True)]
        return cls(np.concatenate(failed), np.concatenate([part.mw for part in parts]))

    def dense(self, n: int) -> Floats:
        """One row for each of the batch's `n` states."""
        mw = np.zeros((n, self.mw.shape[1]))
        mw[self.failed] = self.mw
        return mw

    def totals(self, n: int) -> Floats:
        """The system's curtailment in each of the batch's `n` states."""
        mw = np.zeros(n)
        mw[self.failed] = self.mw[:, 0]
        return mw


class Prices(NamedTuple):
    """The dual solution of a linear network model in one state: the MW more that are shed for each MW of change."""

    bus: Floats  # for more load at each bus
    branch: Floats  # for less rating of each branch. It is negative where the rating back is the one that binds.


@dataclass(frozen=True)
class OperatingPoint:
    """One state in full. A model leaves out what it does not know."""

    curtailment: Floats
    generation: Floats | None = None
    flow: Floats | None = None
    buses: dict[str, Floats] = field(default_factory=dict)  # further columns
    branches: dict[str, Floats] = field(default_factory=dict)
    limits: tuple[str, ...] = ()  # that bind, besides the ratings
    solved: bool = True


class Evaluator(ABC):
    """A network model, bound to one grid. Its answer must depend on the state alone, and threads may share it."""

    name: str

    linear = True
    """Whether curtailment is the optimum of a linear programme. It is then convex and piecewise linear in a common
    factor on all loads, and a state that serves a load serves every smaller one."""

    capacity_only = False
    """Whether the total generating capacity alone decides a state."""

    coherent = True
    """Whether a repair can never cause a loss of load."""

    by_bus = True
    """Whether it tells the buses apart."""

    stores = True
    """Whether it takes account of what storage gives and takes."""

    effort = 1.0
    """Roughly the time for a state, as a multiple of DC's."""

    may_give_up = False
    """Whether some states may stay unsolved. A last place then holds the MW that a cautious rule shed for them."""

    calls_user = False
    """Whether it runs a user's code."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @property
    def places(self) -> int:
        """The columns of a Shedding's `mw`."""
        return 1 + len(self.grid.buses) + self.may_give_up

    @property
    def twins(self) -> Ints:
        """For each component, the first that this model cannot tell from it."""
        return self.grid.twins

    @property
    def without_store(self) -> "Evaluator":
        """The model itself, if this is a state store in front of it."""
        return self

    @abstractmethod
    def shed(self, states: States) -> Shedding:
        """The least curtailment of each state."""

    @abstractmethod
    def operate(self, state: States) -> OperatingPoint:
        """The curtailment, dispatch and flows of a single state."""

    def curtailment(self, states: States) -> Floats:
        """The system's MW shed in each state. It takes any number of states in bounded memory, as training needs."""
        totals = [self.shed(some).totals(len(some)) for some in self.slices(states)]
        return np.concatenate([np.zeros(0), *totals])

    def slices(self, states: States) -> Iterator[States]:
        """`states`, as many at a time as `shed` can answer in bounded memory."""
        return in_slices(states, _SLICE_CELLS // self.places)


class BusEvaluator(Evaluator):
    """A model that needs only the capacity and load at each bus, and the branches in service."""

    @abstractmethod
    def solve(self, supply: Floats, demand: Floats, in_service: Bools, detail: bool) -> tuple[Floats, Floats, Floats]:
        """Curtailment, generation and flows, one row a state. Without `detail` only the first need be kept."""

    def shed(self, states: States) -> Shedding:
        size = max(16, _CHUNK_CELLS // (4 * len(self.grid.buses)))
        offsets = range(0, max(len(states), 1), size)
        parts = []
        for first in offsets:
            chunk = states.slice(first, first + size)
            curtailment, _, _ = self.solve(*chunk.at_buses(), detail=False)
            parts.append(Shedding.of(curtailment))
            checkpoint(solved=len(chunk))
        return Shedding.joined(parts, offsets)

    def operate(self, state: States) -> OperatingPoint:
        shed, generation, flow = self.solve(*state.at_buses(), detail=True)
        return OperatingPoint(shed[0], generation[0], flow[0])


def rating_toward(grid: Grid, direction: Floats) -> Floats:
    """Each branch's rating from `from_bus` to `to_bus`, or its rating back where `direction` is negative."""
    return np.where(direction < 0, grid.rating_back_mw, grid.rating_mw)


def in_slices(states: States, size: int) -> Iterator[States]:
    """`states`, so many at a time, with a checkpoint before each slice."""
    for first in range(0, len(states), size):
        checkpoint()
        yield states.slice(first, first + size)


@kernel
def _failures(by_bus: Floats) -> tuple[Ints, Floats]:
    n, n_buses = by_bus.shape
    failed, mw, count = np.empty(n, np.int64), np.empty((n, 1 + n_buses)), 0
    for i in range(n):
        total = 0.0
        for b in range(n_buses):
            total += by_bus[i, b]
        if total > LOSS_OF_LOAD_MW:
            failed[count], mw[count, 0] = i, total
            for b in range(n_buses):
                mw[count, 1 + b] = by_bus[i, b]
            count += 1
    return failed[:count], mw[:count]
