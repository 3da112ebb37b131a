"""A state's spare capacity, as far as sums at each bus can tell. It takes no power flow."""

import numpy as np

from reltoolkit.evaluators.base import in_slices
from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Problem
from reltoolkit.model.states import States

_SLICE_CELLS = 250_000  # buses and branches of the states that are held at once


class Margin:
    """Below 0, a state must lose load. Above 0 it still may, by limits that involve several buses."""

    def __init__(self, problem: Problem) -> None:
        from scipy.sparse import csr_array

        grid = problem.grid
        self._capacity_only = problem.evaluator.capacity_only
        self._rows = 1 + _SLICE_CELLS // (len(grid.buses) + grid.n_branches)
        most_mw = grid.capacity_mw.sum()  # No flow is larger, and it makes the ratings finite.
        forward, back = np.fmin(grid.rating_mw, most_mw), np.fmin(grid.rating_back_mw, most_mw)
        bus = np.append(grid.from_bus, grid.to_bus)
        branch = np.tile(np.arange(grid.n_branches), 2)
        shape = (len(grid.buses), grid.n_branches)
        self._outward = csr_array((np.append(forward, back), (bus, branch)), shape=shape)
        self._inward = csr_array((np.append(back, forward), (bus, branch)), shape=shape)

    def __call__(self, states: States) -> Floats:
        """In MW."""
        return np.concatenate([self._of_slice(some) for some in in_slices(states, self._rows)])

    def _of_slice(self, states: States) -> Floats:
        supply, demand, in_service = states.at_buses()
        surplus = supply - demand
        spare = surplus.sum(axis=1)
        if self._capacity_only:
            return spare
        can_send = (self._outward @ in_service.T).T
        can_receive = (self._inward @ in_service.T).T
        locked_in = np.maximum(surplus - can_send, 0.0).sum(axis=1)
        out_of_reach = np.maximum(-surplus - can_receive, 0.0).sum(axis=1)
        usable_spare = spare - locked_in
        return np.where(out_of_reach > 0, np.minimum(usable_spare, -out_of_reach), usable_spare)
