"""The error that bad input raises, and the checks of arguments that raise it."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, row and column, or the argument.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> try:
    ...     rt.load_system("rbts").scaled(load=-1)
    ... except rt.InputError as error:
    ...     print(error)
    load must be a number of at least 0, not -1.
    """


def unknown(argument: str, given: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the nearest match."""
    names = [str(name) for name in known]
    lowered = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(given).lower(), lowered, n=1)
    hint = f" Did you mean {lowered[close[0]]!r}?" if close else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return InputError(f"{argument}: {given!r} is unknown.{hint} Choose from: {listed}.")


def check_number(
    argument: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False, below: bool = False
) -> float:
    """`value` as a finite float from `low` to `high`; `above` and `below` exclude the ends."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if real and (value > low if above else value >= low) and (value < high if below else value <= high):
        return float(value)
    wanted = f"above {low:g}" if above else f"of at least {low:g}"
    if high < math.inf:
        wanted += f" and below {high:g}" if below else f" and at most {high:g}"
    raise InputError(f"{argument} must be a number {wanted}, not {value!r}.")


def check_count(argument: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """`value` as a whole number from `low` to `high`. A float such as 1e6 will do."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if real and value == int(value) and low <= value <= high:
        return int(value)
    wanted = f"of at least {low}" if high == math.inf else f"from {low} to {high:.0f}"
    raise InputError(f"{argument} must be a whole number {wanted}, not {value!r}.")
