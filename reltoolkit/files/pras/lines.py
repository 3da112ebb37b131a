"""PRAS's lines and interfaces. In each direction, two regions trade the lesser of their interface's limit and the sum
of the limits of its lines in service.
"""

from collections import defaultdict

import numpy as np

from reltoolkit.files.pras.contents import Asset
from reltoolkit.files.pras.failures import outage_data
from reltoolkit.files.pras.parts import NEVER_FAILS, Parts, Row
from reltoolkit.kernels import Bools, Floats

Ends = tuple[str, str]

_MOST_LEVELS = 12  # of a limit that varies: one a month. Each takes a branch.


def add_lines(parts: Parts, lines: list[Asset], interfaces: list[Asset]) -> None:
    """An interface that is tighter than its lines becomes a branch of its own, to a bus at which they start."""
    n_connections = len(parts.branches)  # of plants
    between = defaultdict(list)
    for line in lines:
        between[frozenset(_ends(line))].append(line)
    hubs = {}
    for interface in interfaces:
        ends = _ends(interface)
        if (_limits(interface, ends) < sum(_limits(line, ends) for line in between[frozenset(ends)])).any():
            hubs[frozenset(ends)] = interface, parts.add_bus(" to ".join(ends))

    for line in lines:
        start, end = ends = _ends(line)
        if frozenset(ends) in hubs:
            interface, hub = hubs[frozenset(ends)]
            start, end = (hub, end) if ends == _ends(interface) else (start, hub)
        _add_branch(parts, line.name, (start, end), _limits(line, ends), outage_data(parts, line))
    for interface, hub in hubs.values():
        ends = _ends(interface)
        _add_branch(parts, hub, (ends[0], hub), _limits(interface, ends), NEVER_FAILS)
    if len(parts.regions) > 1 and len(parts.branches) == n_connections:
        _keep_apart(parts)


def _ends(asset: Asset) -> Ends:
    return asset.labels["region_from"], asset.labels["region_to"]


def _limits(asset: Asset, ends: Ends) -> Floats:
    """[step, forward or back], where forward is from the first of `ends` to the second."""
    limits = np.column_stack([asset["forwardcapacity"], asset["backwardcapacity"]])
    return limits if _ends(asset) == ends else limits[:, ::-1]


def _add_branch(parts: Parts, wanted: str, ends: Ends, limits: Floats, outages: Row) -> None:
    if not limits.any():
        parts.mention("left out, with a limit of 0", wanted)
        return
    name = parts.name(wanted)
    if (limits == limits[0]).all():
        parts.branches.append(_branch(name, ends, limits[0]) | outages)
        return
    levels = _levels(limits)
    if not levels or _change_within_an_hour(parts, limits):
        parts.note(
            f"limits take over {_MOST_LEVELS} values or change within an hour, so their means were used, which may "
            "understate the risk",
            name,
        )
        parts.branches.append(_branch(name, ends, limits.mean(axis=0)) | outages)
        return

    bus = parts.add_bus(f"{name} limit")
    parts.branches.append(_branch(name, (ends[0], bus), limits.max(axis=0)) | outages)
    for number, (level, holds) in enumerate(levels, start=1):
        if level.any():
            own_name = parts.name(f"{name} limit {number}")
            in_its_hours = {"in_service_series": parts.add_series(own_name, holds.astype(float))}
            parts.branches.append(_branch(own_name, (bus, ends[1]), level) | NEVER_FAILS | in_its_hours)
    parts.mention("a limit that varies has a branch for each of its values, in service while that holds", name)


def _levels(limits: Floats) -> list[tuple[Floats, Bools]]:
    """Each pair of limits, with the steps in which it holds; or none, if they are too many.

    Where the two directions vary apart, each by itself has fewer. A pair then has 0 for the other direction.
    """
    for directions in ([limits], [limits * [1, 0], limits * [0, 1]]):
        found = [(way, np.unique(way, axis=0)) for way in directions]
        if all(len(levels) <= _MOST_LEVELS for _, levels in found):
            return [(level, (way == level).all(axis=1)) for way, levels in found for level in levels]
    return []


def _branch(name: str, ends: Ends, limits: Floats) -> Row:
    return {"name": name, "from_bus": ends[0], "to_bus": ends[1], "rating_mva": limits[0], "rating_back_mva": limits[1]}


def _change_within_an_hour(parts: Parts, limits: Floats) -> bool:
    in_time = parts.contents.in_time({"forward": limits[:, 0], "back": limits[:, 1]})
    return bool((in_time.resample("h").nunique() > 1).any(axis=None))


def _keep_apart(parts: Parts) -> None:
    """Buses without any branch would make one copper plate."""
    name = parts.name("no line")
    parts.branches.append(_branch(name, (parts.regions[0].name, parts.add_bus(name)), np.ones(2)) | NEVER_FAILS)
    parts.mention("the regions have no lines, and a branch to an empty bus makes them a network of islands", name)
