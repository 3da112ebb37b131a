"""Room for the AC solvers to work in."""

from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.ac.blocks import Layout
from reltoolkit.kernels import Floats, inner_kernel, kernel

VARIABLES = 6
"""Of each bus in the interior-point method: the first four columns of a point, and two elastic reactive sources."""


class Workspace(NamedTuple):
    blocks: Floats
    step: Floats
    transfer: np.ndarray
    flow: np.ndarray
    mismatch: np.ndarray
    price: Floats  # [bus, 2]: the multipliers of the two balances
    variables: Floats  # [quantity, bus, variable]
    ends: Floats  # [quantity, inequality]: first the rating of each end, and then the most that each delivers


@kernel
def new_workspace(layout: Layout) -> Workspace:
    n, n_ends = len(layout.order), len(layout.of_end)
    return Workspace(
        np.empty((n + 2 * len(layout.late), 4, 4)), np.empty((n, 4)), np.empty(n_ends, np.complex128),
        np.empty(n_ends, np.complex128), np.empty(n, np.complex128), np.empty((n, 2)), np.empty((8, n, VARIABLES)),
        np.empty((8, 2 * n_ends)),
    )  # fmt: skip


@inner_kernel
def clear(work: Workspace, size: int) -> None:
    for block in range(len(work.blocks)):
        for r in range(size):
            for c in range(size):
                work.blocks[block, r, c] = 0.0
    for bus in range(len(work.step)):
        for r in range(size):
            work.step[bus, r] = 0.0
