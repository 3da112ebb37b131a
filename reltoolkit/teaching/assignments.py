"""The synthetic systems of the three assignments, varied by student."""

import hashlib
from collections.abc import Callable

import numpy as np

import reltoolkit as rt
from reltoolkit.errors import unknown


def assignment(name: str, student: str | int) -> rt.System:
    """The synthetic system of an assignment, varied by student.

    Parameters
    ----------
    name : {"expansion", "network", "wind"}
        The assignment.
    student : str or int
        A name or a number. One student always gets the same system.

    Returns
    -------
    System
        A variant of RTS-79, of the RBTS, or of RTS-79 with wind, in that order.

    Examples
    --------
    >>> from reltoolkit.teaching import assignment
    >>> assignment("network", "Ada").name
    'network, Ada (synthetic)'
    """
    if name not in _BUILDERS:
        raise unknown("assignment", name, _BUILDERS)
    digest = hashlib.sha256(f"{name} {student}".encode()).digest()
    # Raw bits, which NumPy keeps the same between its releases.
    uniform = np.random.PCG64(int.from_bytes(digest)).random_raw(100) / 2.0**64
    return _BUILDERS[name](uniform).replace(name=f"{name}, {student} (synthetic)")


def _with_other_units(system: rt.System, uniform: np.ndarray) -> rt.System:
    units = system.units
    rate = (units["forced_outage_rate"] * (0.7 + 0.6 * uniform[: len(units)])).round(4)
    return system.replace(units=units.assign(forced_outage_rate=rate))


def _expansion(uniform: np.ndarray) -> rt.System:
    system = _with_other_units(rt.load_system("rts79"), uniform).replace(branches=None)
    return system.scaled(load=round(1.02 + 0.06 * uniform[-1], 3))


def _network(uniform: np.ndarray) -> rt.System:
    system = _with_other_units(rt.load_system("rbts"), uniform)
    buses, branches = system.tables["buses"].copy(), system.tables["branches"].copy()
    buses["peak_load_mw"] = (buses["peak_load_mw"] * (0.85 + 0.25 * uniform[20 : 20 + len(buses)])).round()
    branches["rating_mva"] = (branches["rating_mva"] * (0.7 + 0.3 * uniform[40 : 40 + len(branches)])).round()
    return system.replace(buses=buses, branches=branches)


def _wind(uniform: np.ndarray) -> rt.System:
    system = rt.load_system("rts79-wind")
    series = system.tables["series"].apply(np.roll, shift=24 * int(364 * uniform[-2]))
    return system.replace(series=series).scaled(load=round(1 + 0.05 * uniform[-1], 4))


_BUILDERS: dict[str, Callable[[np.ndarray], rt.System]] = {"expansion": _expansion, "network": _network, "wind": _wind}
