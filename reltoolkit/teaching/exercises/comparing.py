"""Finds where a student's result differs from the right one, and puts values into words."""

import cmath
import numbers
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

_MOST_SHOWN = 12  # entries of a sequence
_ZERO = 1e-12  # What is smaller is rounding.


def difference(given: Any, right: Any, tolerance: float, where: str = "the result") -> str | None:
    """The first difference beyond a relative `tolerance`. A list, a tuple and an array are all one."""
    given, right = _plain(given), _plain(right)
    if isinstance(right, Mapping):
        if not isinstance(given, Mapping):
            return f"{where} is {shown(given)}, and should be a dict"
        if missing := [key for key in right if key not in given]:
            return f"{where} lacks the key {shown(missing[0])}"
        if extra := [key for key in given if key not in right]:
            return f"{where} should not have the key {shown(extra[0])}"
        parts = [(key, given[key], right[key]) for key in right]
    elif isinstance(right, list):
        if not isinstance(given, list):
            return f"{where} is {shown(given)}, and should have {len(right)} entries"
        if len(given) != len(right):
            return f"{where} has {len(given)} entries, and should have {len(right)}"
        parts = [(k, given[k], right[k]) for k in range(len(right))]
    else:
        is_same = _same_set(given, right) if isinstance(right, Set) else _same_value(given, right, tolerance)
        return None if is_same else f"{where} is {shown(given)}, and should be {shown(right)}"
    found = (difference(mine, theirs, tolerance, f"{where}[{shown(key)}]") for key, mine, theirs in parts)
    return next(filter(None, found), None)


def shown(value: Any) -> str:
    """As one would type it, and cut short if it is long."""
    if isinstance(value, tuple):
        return "(" + _listed([shown(entry) for entry in value]) + ("," if len(value) == 1 else "") + ")"
    value = _plain(value)
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        return "{" + _listed([f"{shown(key)}: {shown(entry)}" for key, entry in value.items()]) + "}"
    if isinstance(value, Set) and value:
        return "{" + _listed(sorted(shown(entry) for entry in value)) + "}"
    if isinstance(value, list):
        return "[" + _listed([shown(entry) for entry in value]) + "]"
    return getattr(value, "__name__", None) or repr(value)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return value.to_dict("list")
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else value


def _same_value(given: Any, right: Any, tolerance: float) -> bool:
    if isinstance(right, numbers.Complex):  # as every real number is
        return isinstance(given, numbers.Complex) and cmath.isclose(given, right, rel_tol=tolerance, abs_tol=_ZERO)
    return bool(given == right)


def _same_set(given: Any, right: Set[Any]) -> bool:
    """A list will do for a set, and so will the lists inside it."""
    return isinstance(given, list | Set) and len(given) == len(right) and _frozen(given) == right


def _frozen(value: Any) -> Any:
    value = _plain(value)
    return frozenset(map(_frozen, value)) if isinstance(value, list | Set) else value


def _listed(entries: list[str]) -> str:
    if len(entries) > _MOST_SHOWN:
        entries = [*entries[: _MOST_SHOWN - 2], f"... {len(entries) - _MOST_SHOWN + 2:,} more"]
    return ", ".join(entries)
