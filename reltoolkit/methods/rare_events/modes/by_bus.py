"""Aims at each bus's own loss of load.

A mode sheds first where its price is highest, and among equal prices in the shedding order. A later bus loses load only
when the shortfall outlasts all the load before it. That is a mode too: the same one, with those loads left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.interrupts import checkpoint
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.rare_events.modes.certificates import Certifier, Mode
from reltoolkit.methods.rare_events.modes.mixture import chance_of_outages
from reltoolkit.methods.rare_events.modes.tilting import Law, find_tilts
from reltoolkit.model.grid import Grid

RESOLUTION = 1e-6
"""A bus whose risk is below this share of the system's is not aimed at."""

_DEEPEST = 40  # turns in one mode's shedding
_MINOR = 0.01  # of a bus's likeliest way to lose load
_MOST_DEEPER = 150  # modes, since each costs a little in every sample
_PRICE_DECIMALS = 6


class _Way(NamedTuple):
    """A mode in which some buses are the next to shed."""

    buses: Ints
    parent: int
    mode: Mode  # the parent itself, for its first buses
    bound: float  # on its probability


def for_each_bus(grid: Grid, certifier: Certifier, law: Law, modes: list[Mode]) -> tuple[list[Mode], Floats]:
    """The deeper modes that the buses need; and shares for `modes` and then those, which serve every bus alike."""
    ways = _ways_to_shed(grid, certifier, law, modes)
    total = np.zeros(len(grid.buses))
    for way in ways:
        total[way.buses] += way.bound
    ways = [way for way in ways if way.bound > _MINOR * total[way.buses].min()]

    shares = np.zeros(len(modes))
    deeper = []
    for way in ways:
        share = way.bound / total[way.buses].min()
        if way.mode is modes[way.parent]:
            shares[way.parent] = share
        else:
            deeper.append((share, way.mode))
    deeper = sorted(deeper, key=lambda pair: -pair[0])[:_MOST_DEEPER]
    return [mode for _, mode in deeper], np.append(shares, [share for share, _ in deeper])


def _ways_to_shed(grid: Grid, certifier: Certifier, law: Law, modes: list[Mode]) -> list[_Way]:
    """Go deeper in all modes at once, turn by turn, for as long as one is likely enough to matter to a bus."""
    turns = [_turns(grid, mode) for mode in modes]
    going = {m: mode for m, mode in enumerate(modes) if turns[m]}
    likeliest = np.zeros(len(grid.buses))
    ways: list[_Way] = []
    for depth in range(_DEEPEST):
        if not going:
            break
        checkpoint()
        certificates = certifier(list(going.values()))
        bounds = find_tilts(certificates, law)[1] * chance_of_outages(certificates, law.probability)
        least = RESOLUTION * max(likeliest.max(), bounds.max())
        latest = [_Way(turns[m][depth], m, going[m], bound) for m, bound in zip(going, bounds.tolist(), strict=True)]
        latest = [way for way in latest if way.bound > least]
        for way in latest:
            likeliest[way.buses] = np.maximum(likeliest[way.buses], way.bound)
        ways += latest

        going = {}
        for way in latest:
            later = turns[way.parent][depth + 1 :]
            if later and way.bound > _MINOR * likeliest[np.concatenate(later)].min():
                load_price = way.mode.load_price.copy()
                load_price[way.buses] = 0.0
                going[way.parent] = replace(way.mode, load_price=load_price)
    return ways


def _turns(grid: Grid, mode: Mode) -> list[Ints]:
    """The buses that can shed in a mode, in groups that shed together, from the first to the last."""
    if mode.seen_short is not None:
        return [np.array(mode.seen_short)] if mode.seen_short else []
    buses = grid.shedding_order[(grid.has_load & (mode.load_price > 0))[grid.shedding_order]]
    price = mode.load_price[buses].round(_PRICE_DECIMALS)
    order = np.argsort(-price, kind="stable")
    if grid.sharing == "proportional":
        return np.split(buses[order], np.flatnonzero(np.diff(price[order])) + 1) if len(buses) else []
    return list(buses[order][:_DEEPEST, None])
