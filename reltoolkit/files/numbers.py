"""Numbers as people write them: either decimal mark, thousands separators, percentages and currency signs."""

import re
from collections.abc import Iterable

from reltoolkit.files.cells import Percentage

_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[$€£]?\s*([+-]?[\d.,]*\d[\d.,]*)([eE][+-]?\d+)?\s*(%|[$€£])?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
OTHER = {".": ",", ",": "."}


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(_SPACE.sub("", cell).replace("\u2212", "-"))


def decimal_marks(cells: Iterable[object]) -> dict[str, str]:
    """For "." and ",": a cell that proves it the decimal mark. For "?." and "?,": a cell such as 1.234 that is open."""
    found: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in found)) and (match := _match(cell)):
            digits = match[1]
            mark = digits[max(digits.rfind("."), digits.rfind(","))]
            if not _GROUPED[mark].fullmatch(digits) or match[2]:
                found.setdefault(mark if digits.count(mark) == 1 else "none", cell)
            else:
                found.setdefault(OTHER[mark] if digits.count(mark) > 1 else "?" + mark, cell)
    return found


def number(cell: object, decimal: str) -> float | None:
    """The cell as a float, or as a Percentage's fraction. None if it is no number."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else float(cell) if isinstance(cell, int) else None
    if not (match := _match(cell)):
        return None
    whole, _, fraction = match[1].partition(decimal)
    if (OTHER[decimal] in whole and not _GROUPED[OTHER[decimal]].fullmatch(whole)) or re.search(r"\D", fraction):
        return None
    text = f"{whole.replace(OTHER[decimal], '')}.{fraction}"
    try:
        exponent = int((match[2] or "e0")[1:])
        return Percentage(f"{text}e{exponent - 2}") if match[3] == "%" else float(f"{text}e{exponent}")
    except ValueError:
        return None
