"""The cost of an interruption, block by block: eq. 1 and 2 of González-Fernández and Leite da Silva."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_number
from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel
from reltoolkit.model.damage import Damage
from reltoolkit.model.system import System, grid_of


def energy_blocks(system: System, duration_h: Sequence[float], curtailment_mw: Sequence[float]) -> pd.DataFrame:
    """Cut a profile of curtailment into horizontal blocks, and price each by the system's damage functions.

    Each customer is off for the length of one block, so K = Σ ESⱼ UC(Dⱼ), with ESⱼ a block's energy, Dⱼ its duration,
    and UC the cost per kWh of the classes at its depth.

    Parameters
    ----------
    duration_h, curtailment_mw : sequence of float
        The length and the depth of each successive stretch.
    """
    damage = grid_of(system).damage
    if damage is None:
        raise InputError("system: it has no damage table to price an interruption with.")
    if np.ndim(duration_h) != 1 or np.shape(duration_h) != np.shape(curtailment_mw):
        raise InputError("duration_h and curtailment_mw must be two sequences of one length.")
    time = np.cumsum([0.0, *(check_number("duration_h", hours, above=True) for hours in duration_h)])
    mw = np.array([check_number("curtailment_mw", depth) for depth in curtailment_mw], float)
    blocks = np.empty((len(mw), 4))
    blocks = blocks[: _cut(time[:-1], time[1:], mw, 0, len(mw), blocks, np.empty((len(mw) + 1, 2)))]
    start, end, bottom, top = blocks[np.lexsort((blocks[:, 0], blocks[:, 2]))].T
    columns = {"start_h": start, "duration_h": end - start, "from_mw": bottom, "to_mw": top}
    costs = [block_cost(damage, *block) for block in zip(end - start, bottom, top, strict=True)]
    table = pd.DataFrame(columns | {"energy_mwh": (end - start) * (top - bottom), "cost_dollar": costs})
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="block"))


@kernel
def interruption_costs(
    damage: Damage, first: Ints, begin: Floats, end: Floats, mw: Floats, opens: float, closes: float
) -> Floats:
    """The cost of each interruption; the i-th is made of the stretches ``first[i]:first[i + 1]``.

    A block's cost is spread evenly over its duration, and only what falls between `opens` and `closes` counts.
    """
    longest = 0
    for i in range(len(first) - 1):
        longest = max(longest, first[i + 1] - first[i])
    costs, blocks, stack = np.zeros(len(first) - 1), np.empty((longest, 4)), np.empty((longest + 1, 2))
    for i in range(len(costs)):
        for b in range(_cut(begin, end, mw, first[i], first[i + 1], blocks, stack)):
            hours, counted = blocks[b, 1] - blocks[b, 0], min(blocks[b, 1], closes) - max(blocks[b, 0], opens)
            if counted > 0:
                costs[i] += block_cost(damage, hours, blocks[b, 2], blocks[b, 3]) * counted / hours
    return costs


@inner_kernel
def _cut(begin: Floats, end: Floats, mw: Floats, first: int, stop: int, blocks: Floats, stack: Floats) -> int:
    """Fill rows of `blocks` with a start, an end, a bottom and a top, and count them.

    The stack holds each level that is still curtailed, and since when. A fall in the curtailment closes blocks.
    """
    stack[0, 0], height, count = 0.0, 0, 0
    for k in range(first, stop + 1):
        level, now = (mw[k], begin[k]) if k < stop else (0.0, end[k - 1] if k > first else 0.0)
        since = now
        while stack[height, 0] > level:
            since = stack[height, 1]
            blocks[count, 0], blocks[count, 1] = since, now
            blocks[count, 2], blocks[count, 3] = max(stack[height - 1, 0], level), stack[height, 0]
            height, count = height - 1, count + 1
        if level > stack[height, 0]:
            height += 1
            stack[height, 0], stack[height, 1] = level, since
    return count


@inner_kernel
def block_cost(damage: Damage, hours: float, bottom: float, top: float) -> float:
    """What it costs to curtail the load between two depths for some hours."""
    points, k = damage.duration_h, 0
    while k < len(points) - 1 and points[k] < hours:
        k += 1
    if k == 0 or hours > points[k]:
        before, here = 0.0, hours / points[k]
    else:
        here = (hours - points[k - 1]) / (points[k] - points[k - 1])
        before = 1 - here
    cost = 0.0
    for band in range(len(damage.depth_mw) - 1, -1, -1):
        if top > max(bottom, damage.depth_mw[band]):
            per_mw = before * damage.dollars_per_mw[band, max(k - 1, 0)] + here * damage.dollars_per_mw[band, k]
            cost += per_mw * (top - max(bottom, damage.depth_mw[band]))
            top = damage.depth_mw[band]
    return cost
