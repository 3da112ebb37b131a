"""Which store acts first.

Under the rule "table", it is the one in the first row. Under "time-to-go", it is the one that could go on longest at
full power: discharging until it is empty, or charging until it is full. Its time to go then falls until it meets the
next one's, and from there the two act as one. No other order leaves less of a shortage unserved (Evans, Tindemans and
Angeli, "Minimizing unserved energy using heterogeneous storage units", IEEE Transactions on Power Systems, 2019).
"""

import numpy as np

from reltoolkit.kernels import Floats, Ints, inner_kernel

NO_TURN = -1.0
"""In place of the time to go of a store that cannot act."""

_TIE_H = 1e-6  # Closer times to go are equal. A network settles a store's power only to about that share.


@inner_kernel
def number_turns(hours_to_go: Floats, order: Ints, turn: Ints) -> None:
    """Put the stores in `order`, longest first, and give each its `turn`, from 0. Equal times share one."""
    for position in range(1, len(order)):  # An insertion sort, since the order seldom changes.
        store = order[position]
        while position > 0 and hours_to_go[order[position - 1]] < hours_to_go[store]:
            order[position] = order[position - 1]
            position -= 1
        order[position] = store
    number = 0
    for position in range(len(order)):
        if position > 0 and hours_to_go[order[position - 1]] - hours_to_go[order[position]] > _TIE_H:
            number += 1
        turn[order[position]] = number


@inner_kernel
def take_turns(mw: float, offer: Floats, order: Ints, turn: Ints, taken: Floats) -> None:
    """Set how much of each `offer` is `taken` to make up `mw`. The stores of one turn share pro rata."""
    first = 0
    while first < len(order):
        stop = first
        together_mw = 0.0
        while stop < len(order) and turn[order[stop]] == turn[order[first]]:
            together_mw += offer[order[stop]]
            stop += 1
        for store in order[first:stop]:
            taken[store] = offer[store] if together_mw <= mw else mw * (offer[store] / together_mw)
        mw = max(mw - together_mw, 0.0)
        first = stop


@inner_kernel
def hours_to_a_meeting(hours_to_go: Floats, fall: Floats, order: Ints) -> float:
    """Until one store's time to go has come down to the next one's. Each drops by `fall` hours an hour."""
    soonest = np.inf
    for position in range(1, len(order)):
        ahead, behind = order[position - 1], order[position]
        gap = hours_to_go[ahead] - hours_to_go[behind]
        if hours_to_go[behind] != NO_TURN and gap > _TIE_H and fall[ahead] > fall[behind]:
            soonest = min(soonest, gap / (fall[ahead] - fall[behind]))
    return soonest
