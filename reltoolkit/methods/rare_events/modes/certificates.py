"""A failure mode, and the shortfall that it certifies in any state.

Solve one state that loses load, and take the dual solution: a price λ at each bus, and a price μ on each rating. The
dual stays feasible whatever the loads and the capacities are. So in every state with the same branches out,

    curtailment ≥ S = Σ λ load - Σ max(λ, 0) available capacity - Σ μ rating,

provided that no price at a load exceeds 1. Each rating is that of the direction which binds. S is the shortfall of a
weighted copper plate. Where λ is 1 inside a region and 0 outside, it is the region's load, less its capacity, less what
its ties can bring in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Prices, rating_toward
from reltoolkit.kernels import Bools, Floats, Ints, inner_kernel, kernel
from reltoolkit.model.grid import LOSS_OF_LOAD_MW, TICKS_PER_MW, Grid
from reltoolkit.model.states import States
from reltoolkit.model.timeline import Timeline

NO_MODE = -1
NO_OUTAGE = -1
_ROUNDING = 1e-9  # of a price
_SAME_PRICE_DECIMALS = 3  # Modes whose prices agree this far are one mode.
_CAUSE = 0.5  # A mode can be a failure's cause if it explains this much of what the best one does.


@dataclass(frozen=True, eq=False)
class Mode:
    """One way to fail. It is *active* in a state that has all of `out` out, and whose S is above 0."""

    out: tuple[int, ...]  # outages
    load_price: Floats  # λ
    supply_price: Floats  # max(λ, 0)
    limit_mw: float = 0.0  # Σ μ rating
    behind: tuple[int, ...] = ()  # the branches at their rating
    maintained: tuple[int, ...] = ()  # the branches that must be under maintenance
    steepest: float = 1.0  # the MW shed for each MW of S, at most
    is_cut: bool = True  # Then it holds without Kirchhoff's voltage law, and so with further branches out too.
    is_gentle: bool = False  # Then it is a copy, to be tilted less: see tilting.py.
    chain: tuple[int, ...] = ()  # branches in a long row, of which any two would do as well as its own
    seen_short: tuple[int, ...] | None = None  # the buses that shed, for a mode that stand_in.py fitted to a failure

    @property
    def intricacy(self) -> float:
        """An outage counts for more than any number of branches at their rating."""
        return len(self.out) + len(self.maintained) + len(self.behind) / (len(self.behind) + 1)

    @cached_property
    def key(self) -> tuple[object, ...]:
        """Equal modes have equal keys."""
        prices = np.append(self.load_price, self.supply_price).round(_SAME_PRICE_DECIMALS) + 0.0
        return self.out, self.maintained, self.behind, hash(prices.tobytes())


def shortage_of(region: Bools, out: tuple[int, ...] = ()) -> Mode:
    """A `region` that is on its own, and short of capacity. With every bus, that is the copper plate."""
    price = region.astype(float)
    return Mode(out, price, price)


def modes_from(prices: Prices, state: States, in_service: Bools) -> list[Mode]:
    """The modes that the `prices` of one state reveal: one for each separate part of the network that is short."""
    grid = state.grid
    price = np.where(np.abs(prices.bus) > _ROUNDING, prices.bus, 0.0)
    rating_price = np.abs(prices.branch)
    rating_mw = rating_toward(grid, prices.branch)
    rise = price[grid.to_bus] - price[grid.from_bus]
    # Without Kirchhoff's voltage law, each branch would carry its full rating toward the higher price.
    is_paid_for = (rating_price >= np.abs(rise) - _ROUNDING) & (rating_mw >= rating_toward(grid, rise))
    is_cut = bool(np.all((is_paid_for | (np.abs(rise) <= _ROUNDING))[in_service]))
    # Power that loops can tie two priced regions together through buses whose price is 0.
    joins = in_service & (price[grid.from_bus] != 0) & (price[grid.to_bus] != 0) if is_cut else in_service
    part_of = _parts(grid.from_bus, grid.to_bus, joins, len(price))
    is_priced_load = grid.has_load & (price > 0)

    modes = []
    for part in np.unique(part_of[is_priced_load]).tolist():
        inside = part_of == part
        steepest = float(price[inside & is_priced_load].max())
        own_price = np.where(inside, price / steepest, 0.0)  # The least prices that will do hold in the most states.
        touches = inside[grid.from_bus] | inside[grid.to_bus]
        behind = np.flatnonzero(touches & (rating_price > _ROUNDING))
        limit_mw = float(rating_price[behind] @ rating_mw[behind]) / steepest
        matters = np.abs(own_price[grid.from_bus] - own_price[grid.to_bus]) > _ROUNDING if is_cut else touches
        out, maintained = _needed(state, matters & ~in_service)
        supply_price = np.maximum(own_price, 0.0)
        modes.append(Mode(out, own_price, supply_price, limit_mw, tuple(behind.tolist()), maintained, steepest, is_cut))
    return modes


def _needed(state: States, must_be_out: Bools) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The state's outages that take out those branches, and the branches among them that are under maintenance."""
    grid = state.grid
    under_maintenance = state.timeline.factors(state.hour)[0, grid.profile[grid.n_units :]] == 0
    has_failed = np.append(must_be_out & ~under_maintenance, False)  # The last is for the padding, -1.
    _, outage = state.pairs()
    needed = outage[has_failed[grid.outages.branches[outage]].any(axis=1)]
    return tuple(sorted(needed.tolist())), tuple(np.flatnonzero(must_be_out & under_maintenance).tolist())


class Certificates(NamedTuple):
    """Some modes, as arrays. S is a term for the hour, plus one for each unit's outage:

    S = hourly[hour] · of_hour[mode] + Σ supply_price[mode, bus] × lost_mw × hourly[hour, profile]
    """

    hourly: Floats  # [hour, column]: the timeline's factors, of which the first is always 1, and then its loads
    of_hour: Floats  # [mode, column]
    supply_price: Floats  # [mode, bus]
    out: Ints  # [mode, k], padded with NO_OUTAGE
    steepest: Floats
    is_gentle: Bools
    plainness: Ints  # each mode's rank, from the one with the fewest branches out and at their rating
    by_outage: Ints  # the modes, in the order of their first outage; those that need none come first
    first: Ints  # Those whose first outage is k are ``by_outage[first[k]:first[k + 1]]``.
    bus: Ints  # These three are for each outage.
    lost_mw: Floats
    profile: Ints


class Certifier:
    """Makes `Certificates` for one grid and timeline."""

    def __init__(self, grid: Grid, timeline: Timeline) -> None:
        self._timeline = timeline
        self._branch_profile = grid.profile[grid.n_units :]
        factor = np.broadcast_to(timeline.factor, (len(timeline), timeline.factor.shape[1]))
        load = timeline.scale[:, None] if len(timeline.shape) == 1 else timeline.scale[:, None] * timeline.shape
        self._hourly = np.ascontiguousarray(np.hstack([factor, load]))
        pools = grid.pools
        self._installed_mw = np.zeros((len(grid.buses), factor.shape[1]))
        self._installed_mw[pools.bus, pools.profile] = pools.ticks / TICKS_PER_MW
        pool = pools.of_outage
        self._outages = pools.bus[pool], grid.outages.lost_ticks / TICKS_PER_MW, pools.profile[pool]

    def __call__(self, modes: Sequence[Mode]) -> Certificates:
        shape = self._timeline.shape
        load_price = np.array([mode.load_price for mode in modes])
        supply_price = np.array([mode.supply_price for mode in modes])
        of_factors = -(supply_price @ self._installed_mw)
        of_factors[:, 0] -= [mode.limit_mw for mode in modes]
        of_loads = load_price @ shape.T if len(shape) == 1 else load_price

        out = np.full((len(modes), max(1, *(len(mode.out) for mode in modes))), NO_OUTAGE)
        for m, mode in enumerate(modes):
            out[m, : len(mode.out)] = mode.out
            for branch in mode.maintained:  # While it is in service, it counts as bringing in all that could be needed.
                of_factors[m, self._branch_profile[branch]] -= self._timeline.total_mw.max() * mode.load_price.max()
        steepest = np.array([mode.steepest for mode in modes])
        of_hour = np.ascontiguousarray(np.hstack([of_factors, of_loads]))
        is_gentle = np.array([mode.is_gentle for mode in modes])
        plainness = np.argsort(np.argsort([mode.intricacy for mode in modes], kind="stable"))
        by_outage = np.argsort(out[:, 0], kind="stable")
        first = np.searchsorted(out[by_outage, 0], np.arange(len(self._outages[0]) + 1))
        return Certificates(
            self._hourly, of_hour, supply_price, out, steepest, is_gentle, plainness, by_outage, first, *self._outages
        )


def explained_mw(certificates: Certificates, states: States) -> Floats:
    """For each state, the most curtailment that any of the modes accounts for."""
    return _explain(certificates, states.start, states.outage, states.hour)


class Shortfalls(NamedTuple):
    """Room to list, for one state, the modes whose outages it has."""

    mode: Ints
    mw: Floats  # S
    is_out: Bools  # for each outage; all False between states


@kernel
def new_shortfalls(certificates: Certificates) -> Shortfalls:
    n_modes = len(certificates.out)
    return Shortfalls(np.empty(n_modes, np.int64), np.empty(n_modes), np.zeros(len(certificates.bus), np.bool_))


@kernel
def _explain(certificates: Certificates, start: Ints, outage: Ints, hour: Ints) -> Floats:
    most = np.empty(len(hour))
    found = new_shortfalls(certificates)
    for i in range(len(hour)):
        count = list_shortfalls(certificates, outage[start[i] : start[i + 1]], hour[i], found)
        _, most[i] = plainest_cause(certificates, found, count)
    return most


@inner_kernel
def list_shortfalls(certificates: Certificates, outages: Ints, hour: int, found: Shortfalls) -> int:
    """Fill `found` for one state, and count what it lists."""
    hourly, _, supply_price, needed, _, _, _, by_outage, first, bus, lost_mw, profile = certificates
    count = first[0]
    for j in range(count):
        found.mode[j] = by_outage[j]
    for k in outages:
        found.is_out[k] = True
    for k in outages:
        for j in range(first[k], first[k + 1]):
            mode = by_outage[j]
            has_all = True
            for slot in range(1, needed.shape[1]):
                has_all &= needed[mode, slot] == NO_OUTAGE or found.is_out[needed[mode, slot]]
            if has_all:
                found.mode[count] = mode
                count += 1

    for j in range(count):
        found.mw[j] = hour_term(certificates, found.mode[j], hour)
    for k in outages:
        found.is_out[k] = False
        lost = lost_mw[k] * hourly[hour, profile[k]]
        at = np.uint32(bus[k])  # Unsigned indices spare numba a test for negative ones.
        for j in range(count):
            found.mw[j] += supply_price[np.uint32(found.mode[j]), at] * lost
    return count


@inner_kernel
def hour_term(certificates: Certificates, mode: int, hour: int) -> float:
    """S with no unit out."""
    total = 0.0
    for column in range(certificates.hourly.shape[1]):
        total += certificates.hourly[hour, column] * certificates.of_hour[mode, column]
    return total


@inner_kernel
def plainest_cause(certificates: Certificates, found: Shortfalls, count: int) -> tuple[int, float]:
    """The plainest mode that can be a state's cause, or NO_MODE; and the most MW that any mode explains."""
    steepest, plainness = certificates.steepest, certificates.plainness
    most = 0.0
    for j in range(count):
        if found.mw[j] > LOSS_OF_LOAD_MW:
            most = max(most, steepest[found.mode[j]] * found.mw[j])
    cause = NO_MODE
    for j in range(count):
        mode = found.mode[j]
        can_be_cause = most > 0 and steepest[mode] * found.mw[j] >= _CAUSE * most
        if can_be_cause and (cause == NO_MODE or plainness[mode] < plainness[cause]):
            cause = mode
    return cause, most


@kernel
def _parts(from_bus: Ints, to_bus: Ints, joins: Bools, n_buses: int) -> Ints:
    """For each bus, the lowest one that it is joined to."""
    lowest = np.empty(n_buses, np.int64)
    for bus in range(n_buses):
        lowest[bus] = bus
    changed = True
    while changed:
        changed = False
        for k in range(len(joins)):
            if joins[k] and lowest[from_bus[k]] != lowest[to_bus[k]]:
                lowest[from_bus[k]] = lowest[to_bus[k]] = min(lowest[from_bus[k]], lowest[to_bus[k]])
                changed = True
    return lowest
