"""Finds the rows of a sheet that only add up others."""

import re

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.model.record import Record, listed

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale)\b.*", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(.*\s)?(sub-?)?totals?:?", re.IGNORECASE)


def without_totals(kind: str, source: str, frame: pd.DataFrame, record: Record) -> pd.DataFrame:
    if kind == "units" and {"name", "capacity_mw"} <= set(frame):
        frame = _without_subtotals(source, frame, record)
    return frame.iloc[: len(frame) - _has_totals(source, frame, kind, record)]


def _without_subtotals(source: str, units: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Such as "Coal total", if its capacity is that of the units since the last such row."""
    capacity_mw = pd.to_numeric(units["capacity_mw"], errors="coerce").fillna(0)
    subtotals = []
    group_mw = 0.0
    for line, name in units["name"].items():
        is_left_for_later = line == units.index[-1] and _TOTAL.fullmatch(str(name))
        if not _SUBTOTAL.fullmatch(str(name)) or is_left_for_later:
            group_mw += capacity_mw[line]
        elif np.isclose(capacity_mw[line], group_mw, rtol=1e-3):
            subtotals.append(line)
            group_mw = 0.0
        else:
            record.note(f"{source}, row {line}: {name!r} is not the sum of the rows above, so it is data.")
    if subtotals:
        record.note(f"{source}: rows passed over as subtotals: {listed(subtotals)}.")
    return units.drop(index=subtotals)


def _has_totals(source: str, frame: pd.DataFrame, kind: str, record: Record) -> bool:
    """Whether the last row is one of totals. A row that only may be one is refused."""
    if len(frame) < 2:
        return False
    texts = [cell for cell in frame.iloc[-1] if isinstance(cell, str)]
    numbers = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    with np.errstate(all="ignore"):
        sums = np.isclose(np.nansum(numbers[:-1], axis=0), numbers[-1], rtol=1e-3, atol=0) & (numbers[-1] != 0)
    if texts and _TOTAL.fullmatch(texts[0]):
        weighted = kind == "units" and "count" in frame
        if (
            sums.any()
            or np.isnan(numbers[-1]).all()
            or (weighted and np.isnan(numbers[-1]).sum() > np.isnan(numbers[0]).sum())
        ):
            record.mention(f"{source}: row {frame.index[-1]} was passed over as a total.")
            return True
        record.note(f"{source}, row {frame.index[-1]}: {texts[0]!r} is not the sum of the rows above, so it is data.")
    elif kind == "load" and len(frame) > 12 and sums.any() and np.count_nonzero(numbers[:-1, np.argmax(sums)]) > 6:
        raise InputError(
            f"{source}, row {frame.index[-1]}: this is the sum of the rows above. Remove it, or label it Total."
        )
    return False
