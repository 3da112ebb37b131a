"""The cost of an interruption, block by block: eq. 1 and 2 of González-Fernández and Leite da Silva.

1. Draw the curtailment against time, and cut the area under it into horizontal blocks, as in their Fig. 3.
2. Price each block j at its energy ESⱼ times the unit cost UC(Dⱼ) of its own duration.
3. Add them up: K = Σ ESⱼ UC(Dⱼ).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_number
from reltoolkit.kernels import Floats, Ints, inner_kernel, kernel
from reltoolkit.model.damage import Damage
from reltoolkit.model.system import System, grid_of


def energy_blocks(system: System, duration_h: Sequence[float], curtailment_mw: Sequence[float]) -> pd.DataFrame:
    """Cut a profile of curtailment into horizontal blocks, and price each by the system's damage functions.

    Each customer is off for the length of one block, so the interruption costs::

        K = Σ ESⱼ UC(Dⱼ)

    with ESⱼ a block's energy, Dⱼ its duration, and UC the cost per kWh of the classes at its depth.

    Parameters
    ----------
    system : System
        One with a ``damage`` table.
    duration_h : sequence of float
        The length of each successive stretch, in hours.
    curtailment_mw : sequence of float
        The load that is lost in each stretch, in MW.

    Returns
    -------
    pandas.DataFrame
        One row a block, from the bottom up: ``start_h``, ``duration_h``, ``from_mw``, ``to_mw``, ``energy_mwh`` and
        ``cost_dollar``. K is the sum of the last.

    References
    ----------
    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems", section 2.2, eq. 1 and 2.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> blocks = rt.energy_blocks(rt.load_system("rts79"), duration_h=[1, 2, 1], curtailment_mw=[10, 30, 10])
    >>> blocks["duration_h"].tolist(), blocks["energy_mwh"].tolist()
    ([4.0, 2.0], [40.0, 40.0])
    >>> round(blocks["cost_dollar"].sum())
    88327
    """
    damage = grid_of(system).damage
    if damage is None:
        raise InputError("system: it has no damage table to price an interruption with.")
    if np.ndim(duration_h) != 1 or np.shape(duration_h) != np.shape(curtailment_mw):
        raise InputError("duration_h and curtailment_mw must be two sequences of one length.")
    time = np.cumsum([0.0, *(check_number("duration_h", hours, above=True) for hours in duration_h)])
    mw = np.array([check_number("curtailment_mw", depth) for depth in curtailment_mw], float)
    work = _new_workspace(len(mw))
    n_blocks = _cut_blocks(Profile(time[:-1], time[1:], mw), 0, len(mw), work)
    order = np.lexsort((work.start[:n_blocks], work.bottom[:n_blocks]))
    hours = work.end[order] - work.start[order]
    bottom = work.bottom[order]
    top = work.top[order]
    columns = {
        "start_h": work.start[order],
        "duration_h": hours,
        "from_mw": bottom,
        "to_mw": top,
        "energy_mwh": hours * (top - bottom),
        "cost_dollar": [block_cost(damage, *block) for block in zip(hours, bottom, top, strict=True)],
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, n_blocks + 1, name="block"))


class Profile(NamedTuple):
    """Stretches of constant curtailment, in order of time."""

    begin: Floats
    end: Floats
    mw: Floats


class _Workspace(NamedTuple):
    """The blocks of one interruption, and a stack of the levels that are still curtailed while it is being cut."""

    start: Floats
    end: Floats
    bottom: Floats
    top: Floats
    open_level: Floats
    open_since: Floats


def interruption_costs(
    damage: Damage, first: Ints, profile: Profile, opens: Floats | float, closes: Floats | float
) -> Floats:
    """The cost K of each interruption; the i-th is made of the stretches ``first[i]:first[i + 1]``.

    A block's cost is spread evenly over its duration, and only what falls between its `opens` and `closes` counts.
    """
    return _costs(damage, first, profile, np.full(len(first) - 1, opens), np.full(len(first) - 1, closes))


@kernel
def _costs(damage: Damage, first: Ints, profile: Profile, opens: Floats, closes: Floats) -> Floats:
    costs = np.zeros(len(first) - 1)
    longest = 0
    for i in range(len(costs)):
        longest = max(longest, first[i + 1] - first[i])
    work = _new_workspace(longest)
    for i in range(len(costs)):
        n_blocks = _cut_blocks(profile, first[i], first[i + 1], work)
        for j in range(n_blocks):
            hours = work.end[j] - work.start[j]
            counted_hours = min(work.end[j], closes[i]) - max(work.start[j], opens[i])
            if counted_hours > 0:
                costs[i] += block_cost(damage, hours, work.bottom[j], work.top[j]) * counted_hours / hours
    return costs


@inner_kernel
def _cut_blocks(profile: Profile, first: int, stop: int, work: _Workspace) -> int:
    """Step 1 for the stretches ``first:stop``. The number of blocks, which are left in `work`.

    A rise in the curtailment opens a level. A fall closes a block for each open level above it.
    """
    if first == stop:
        return 0
    work.open_level[0] = 0.0
    highest = 0  # the top of the stack
    n_blocks = 0
    for k in range(first, stop + 1):
        level = profile.mw[k] if k < stop else 0.0  # At the end it falls to nothing.
        now = profile.begin[k] if k < stop else profile.end[k - 1]
        since = now
        while work.open_level[highest] > level:
            since = work.open_since[highest]
            work.start[n_blocks] = since
            work.end[n_blocks] = now
            work.bottom[n_blocks] = max(work.open_level[highest - 1], level)
            work.top[n_blocks] = work.open_level[highest]
            n_blocks += 1
            highest -= 1
        if level > work.open_level[highest]:
            highest += 1
            work.open_level[highest] = level
            work.open_since[highest] = since
    return n_blocks


@inner_kernel
def block_cost(damage: Damage, hours: float, bottom: float, top: float) -> float:
    """Step 2: what it costs to curtail the load between two depths for some hours."""
    surveyed = damage.duration_h
    longer = 0
    while longer < len(surveyed) - 1 and surveyed[longer] < hours:
        longer += 1
    shorter = max(longer - 1, 0)
    if longer == 0 or hours > surveyed[longer]:  # Outside the survey, the cost per kWh is that of its nearest end.
        weight_of_longer = hours / surveyed[longer]
        weight_of_shorter = 0.0
    else:
        weight_of_longer = (hours - surveyed[shorter]) / (surveyed[longer] - surveyed[shorter])
        weight_of_shorter = 1 - weight_of_longer

    cost = 0.0
    for band in range(len(damage.depth_mw) - 1, -1, -1):  # Each band of depth has its own mix of customers.
        mw_in_band = top - max(bottom, damage.depth_mw[band])
        if mw_in_band > 0:
            prices = damage.dollars_per_mw[band]
            dollars_per_mw = weight_of_shorter * prices[shorter] + weight_of_longer * prices[longer]
            cost += dollars_per_mw * mw_in_band
            top = damage.depth_mw[band]
    return cost


@kernel
def _new_workspace(n_stretches: int) -> _Workspace:
    """There are no more blocks than stretches. The stack also holds the level 0."""
    return _Workspace(
        start=np.empty(n_stretches),
        end=np.empty(n_stretches),
        bottom=np.empty(n_stretches),
        top=np.empty(n_stretches),
        open_level=np.empty(n_stretches + 1),
        open_since=np.empty(n_stretches + 1),
    )
