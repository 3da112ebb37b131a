"""PRAS's lines and interfaces. In each direction, two regions trade the lesser of their interface's limit and the sum
of the limits of its lines in service.
"""

from collections import defaultdict

import numpy as np

from reltoolkit.files.pras.contents import Asset, hour_of_year
from reltoolkit.files.pras.failures import outage_data
from reltoolkit.files.pras.parts import NEVER_FAILS, Parts, Row
from reltoolkit.kernels import Floats, Ints

Ends = tuple[str, str]

_MOST_LEVELS = 12  # of a limit that varies: one a month. Each takes a branch.
_MOST_CHANGES = 800  # twice a day, as for a rating by day and by night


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
    levels, level = np.unique(limits, axis=0, return_inverse=True)
    schedule = _schedule(parts, level.ravel()) if len(levels) <= _MOST_LEVELS else None
    if schedule is None:
        parts.note("limits vary in time, and their means were used", name)
        parts.branches.append(_branch(name, ends, limits.mean(axis=0)) | outages)
        return

    bus = parts.add_bus(f"{name} limit")
    parts.branches.append(_branch(name, (ends[0], bus), levels.max(axis=0)) | outages)
    for number in np.flatnonzero(levels.any(axis=1)):
        own_name = parts.name(f"{name} limit {number + 1}")
        parts.branches.append(_branch(own_name, (bus, ends[1]), levels[number]) | NEVER_FAILS)
        parts.maintenance += [{"name": own_name} | spell for other, spell in schedule if other != number]
    parts.mention(
        "a limit that varies has a branch for each of its values, on maintenance while another holds. So months and "
        "hours stay in the file's time zone",
        name,
    )


def _branch(name: str, ends: Ends, limits: Floats) -> Row:
    return {"name": name, "from_bus": ends[0], "to_bus": ends[1], "rating_mva": limits[0], "rating_back_mva": limits[1]}


def _schedule(parts: Parts, level: Ints) -> list[tuple[int, Row]] | None:
    """Each spell of one `level`, as a row of maintenance. That is by whole hours and the same every year, or None."""
    in_time = parts.contents.in_time({"level": level.astype(float)})
    by_row = in_time["level"].to_numpy(int)
    hours, first, same_hour = np.unique(hour_of_year(in_time), return_index=True, return_inverse=True)
    by_hour = by_row[first]
    if (by_hour[same_hour] != by_row).any():
        return None
    starts = np.flatnonzero(np.append(True, (np.diff(by_hour) != 0) | (np.diff(hours) > 1)))
    if len(starts) > _MOST_CHANGES:
        return None
    lengths = np.diff(starts, append=len(hours))
    return [(by_hour[k], {"start_h": hours[k], "duration_h": n}) for k, n in zip(starts, lengths, strict=True)]


def _keep_apart(parts: Parts) -> None:
    """Buses without any branch would make one copper plate."""
    name = parts.name("no line")
    parts.branches.append(_branch(name, (parts.regions[0].name, parts.add_bus(name)), np.ones(2)) | NEVER_FAILS)
    parts.mention("the regions have no lines, and a branch to an empty bus makes them a network of islands", name)
