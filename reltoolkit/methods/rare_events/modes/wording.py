"""A mode in a planner's words."""

import calendar
from dataclasses import replace

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.methods.rare_events.modes.certificates import Mode
from reltoolkit.model.grid import Grid
from reltoolkit.model.timeline import Timeline

_SHORT = 0.5  # of the highest price, from which a bus counts as short
_NAMED = 4  # of a list. The others are counted.
_MOSTLY = 0.8  # of a mode's failures fall in the months, and the hours, that are named
_FAR_SHORTER = 0.6
_ANY_TIME = 0.6  # Those are not worth naming if they are more than this share of all.


def in_brief(grid: Grid, mode: Mode) -> str:
    """Such as "bus 6 is cut off, with L9 out"."""
    alone = replace(mode, chain=())
    return ", with ".join([plight(grid, alone), *branches_lost(grid, alone)])


def plight(grid: Grid, mode: Mode) -> str:
    """Who is short, and behind what."""
    if mode.chain and mode.seen_short is None:
        return "part of a loop is cut off"
    buses = who(grid, mode)
    are_several = buses.startswith(("buses", "all"))
    verb = "are" if are_several else "is"
    behind = some_of([grid.branch_names[branch] for branch in mode.behind])
    if mode.seen_short is not None:
        return f"{buses} {'lose' if are_several else 'loses'} load"
    has_most_load = buses.startswith(("the", "all"))
    if behind:
        return f"{buses} {verb} short{', as generation is trapped' if has_most_load else ''} behind {behind}"
    if mode.out or mode.maintained:
        return f"{buses} {verb} {'short, as generation is cut off' if has_most_load else 'cut off'}"
    return f"{buses} {verb} {'' if has_most_load else 'isolated, and '}short of generation"


def short_buses(grid: Grid, mode: Mode) -> tuple[int, ...]:
    if mode.seen_short is not None:
        return mode.seen_short
    highest = mode.load_price[grid.has_load].max()
    return tuple(np.flatnonzero(grid.has_load & (mode.load_price >= _SHORT * highest)).tolist())


def who(grid: Grid, mode: Mode) -> str:
    if mode.chain:
        return "the buses between the two"
    short = short_buses(grid, mode)
    others = np.setdiff1d(np.flatnonzero(grid.has_load), short).tolist()
    if not short:  # A user's evaluator need not say where.
        return "the system"
    if not others and (len(short) > 1 or mode.load_price.all()):
        return "the whole system"
    if len(others) < len(short) - _NAMED:
        return f"all buses but {some_of([grid.buses[bus] for bus in others])}"
    return f"{'buses' if len(short) > 1 else 'bus'} {some_of([grid.buses[bus] for bus in short])}"


def branches_lost(grid: Grid, mode: Mode) -> list[str]:
    lost = []
    if mode.chain:
        lost.append(f"any two of {some_of([grid.branch_names[branch] for branch in mode.chain])} out")
    elif mode.out:
        lost.append(f"{some_of([_outage_name(grid, k) for k in mode.out])} out")
    if mode.maintained:
        lost.append(f"{some_of([grid.branch_names[branch] for branch in mode.maintained])} under maintenance")
    return lost


def _outage_name(grid: Grid, outage: int) -> str:
    """A common-mode event comes with its branches."""
    first, second = grid.outages.branches[outage, :2]
    name = grid.outage_names[outage]
    return name if second < 0 else f"{name} ({grid.branch_names[first]} and {grid.branch_names[second]})"


def when(timeline: Timeline, by_month: Floats, by_hour: Floats) -> str:
    """The season and the hours that hold most of the risk, if any do."""
    if timeline.span == 1:
        return ""
    months = [
        f"in {calendar.month_name[first + 1]}" if first == last
        else f"from {calendar.month_name[first + 1]} to {calendar.month_name[last + 1]}"
        for first, last in _runs(by_month, _ANY_TIME * len(np.unique(timeline.month)))
    ]  # fmt: skip
    runs = _runs(by_hour, _ANY_TIME * min(timeline.period_h, 24))
    hours = [f"between {first:02}:00 and {last + 1:02}:00" for first, last in runs]
    return ", ".join(" or ".join(words) for words in (months, hours) if words)


def some_of(names: list[str]) -> str:
    if len(names) > _NAMED + 1:
        return f"{', '.join(names[:_NAMED])} and {len(names) - _NAMED} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _runs(weights: Floats, most_cells: float) -> list[tuple[int, int]]:
    """The first and last cells of one run that holds most of the weight; or of two, if they are far shorter."""
    first, last, length = _window(weights)
    largest_first = np.argsort(-weights, kind="stable")
    needed = 1 + int(np.searchsorted(np.cumsum(weights[largest_first]), _MOSTLY * weights.sum()))
    is_needed = np.isin(np.arange(len(weights)), largest_first[:needed])
    firsts = np.flatnonzero(is_needed & ~np.roll(is_needed, 1)).tolist()
    lasts = np.flatnonzero(is_needed & ~np.roll(is_needed, -1)).tolist()
    if len(firsts) == 2 and needed <= min(_FAR_SHORTER * length, most_cells):
        return list(zip(firsts, lasts if lasts[0] >= firsts[0] else lasts[::-1], strict=True))
    return [(first, last)] if length <= most_cells else []


def _window(weights: Floats) -> tuple[int, int, int]:
    """The shortest run of cells, round the clock, that holds most of the weight: its first, its last and its length."""
    n = len(weights)
    running = np.append(0.0, np.cumsum(np.tile(weights, 2)))
    for length in range(1, n):
        held = running[length : length + n] - running[:n]
        if held.max() >= _MOSTLY * weights.sum():
            first = int(held.argmax())
            return first, (first + length - 1) % n, length
    return 0, n - 1, n
