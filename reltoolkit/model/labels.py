"""Names and ids as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import pandas as pd


def normal(text: str) -> str:
    """The form in which "Capacity (MW)" and "capacity_mw" are the same header."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("%", " pct ")
    return re.sub(r"[\W_]+", "_", text).strip("_")


def label(value: Any) -> str:
    """An id as text, so that 7, 7.0 and " 7" name one bus. A blank gives ""."""
    if isinstance(value, str):
        return re.sub(r"^(\d+)\.0$", r"\1", value.strip())
    if pd.isna(value):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def natural_key(text: str) -> list[tuple[int, int, str]]:
    """Sorts bus 2 before bus 10."""
    return [(0, int(part), part) if part.isdecimal() else (1, 0, part) for part in re.split(r"(\d+)", text) if part]


def copied_rows(names: Sequence[str]) -> list[str]:
    """The names that stand for several of these, since `count` made the copies ``name-1``, ``name-2``, ..."""
    rows = [name.removesuffix("-1") for name in names if name.endswith("-1")]
    return [row for row in rows if row not in names]


def members(name: str, names: Sequence[str]) -> list[int]:
    """The position of `name` among `names`, or else those of its copies ``name-1``, ``name-2``, ..."""
    if name in names:
        return [names.index(name)]
    return [k for k, other in enumerate(names) if other.startswith(f"{name}-") and other[len(name) + 1 :].isdecimal()]
