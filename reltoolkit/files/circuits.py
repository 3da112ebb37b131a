"""Circuit theory that the readers of other libraries' networks share. Per-unit values are on 100 MVA."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

BASE_MVA = 100.0
_SAME_ANGLE_DEGREE = 1e-6


def pi_section(series: complex, shunt: complex = 0j, tap: float | None = None) -> dict[str, float]:
    """A branch's columns, from its series impedance, its whole shunt admittance and a ratio at its from end."""
    columns = {"r_pu": series.real, "x_pu": series.imag, "b_pu": shunt.imag}
    if tap is not None:
        columns["tap_ratio"] = tap
        columns["dc_x_pu"] = series.imag * tap
    return columns


def t_to_pi(series: complex, shunt: complex) -> tuple[complex, complex]:
    """The π equivalent of a transformer whose magnetising admittance sits midway along its impedance."""
    factor = 1 + series * shunt / 4
    return series * factor, shunt / factor


def islands(buses: Iterable[Hashable], ends: Iterable[tuple[Any, Any]]) -> DisjointSet:
    """The sets of buses that branches with these `ends` join."""
    joined = DisjointSet(buses)
    for start, end in ends:
        joined.merge(start, end)
    return joined


def shifts_cancel(shifts: Iterable[tuple[str, str, float]]) -> bool:
    """Whether phase shifts, as (from, to, degrees), add up to nothing around every loop, and so move no power."""
    neighbours = defaultdict(list)
    for start, end, degrees in shifts:
        neighbours[start].append((end, degrees))
        neighbours[end].append((start, -degrees))
    angle: dict[str, float] = {}
    for root in neighbours:
        waiting = [] if root in angle else [(root, 0.0)]
        while waiting:
            bus, arriving = waiting.pop()
            if bus not in angle:
                angle[bus] = arriving
                waiting += [(other, arriving + degrees) for other, degrees in neighbours[bus]]
                continue
            mismatch = (arriving - angle[bus] + 180) % 360 - 180
            if abs(mismatch) > _SAME_ANGLE_DEGREE:
                return False
    return True
