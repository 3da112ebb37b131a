"""Reads typed columns from an input table, and gathers every problem with its file, row and column."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats

_SHOWN_PER_CHECK = 5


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


def members(name: str, names: Sequence[str]) -> list[int]:
    """The position of `name` among `names`, or else those of its copies ``name-1``, ``name-2``, ..."""
    if name in names:
        return [names.index(name)]
    return [k for k, other in enumerate(names) if other.startswith(f"{name}-") and other[len(name) + 1 :].isdecimal()]


class Problems(list[str]):
    """What is wrong with the input so far."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Record an InputError, and go on."""
        try:
            yield
        except InputError as error:
            self.append(str(error))

    def raise_any(self) -> None:
        if len(self) == 1:
            raise InputError(self[0])
        if self:
            raise InputError(f"{len(self)} problems in the input:\n" + "\n".join(f"- {line}" for line in self))


class Table:
    """One input table under check. `frame` is a copy whose columns become typed as they are read.

    Messages call the table by ``attrs["source"]``, where a file reader has set it, and a row by its index label.
    """

    def __init__(self, kind: str, frame: pd.DataFrame, problems: Problems) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{kind} must be a pandas DataFrame, not {type(frame).__name__}.")
        self.source = str(frame.attrs.get("source", kind))
        self.problems = problems
        if frame.empty:
            raise InputError(f"{self.source}: the table is empty. It needs a header and at least one row.")
        key = frame.index.name
        self._rows = frame.index
        self.frame = frame.reset_index(drop=key not in ("name", "bus") or key in frame.columns)
        self.frame.columns = [label(column) for column in self.frame.columns]
        self.frame.attrs = {}
        repeated = self.frame.columns[self.frame.columns.duplicated()]
        if len(repeated):
            raise InputError(f"{self.source}, column {repeated[0]}: the header appears twice.")

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def require(self, *columns: str) -> None:
        missing = [column for column in columns if column not in self]
        if missing:
            found = ", ".join(self.frame.columns)
            self.problems.append(f"{self.source}: there is no column {' or '.join(missing)}. Found: {found}.")
            self.problems.raise_any()

    def refuse(self, bad: Bools, column: str, why: str | Callable[[int], str]) -> None:
        """Record a problem for the rows where `bad` holds. `why` may depend on the row's position."""
        rows = np.flatnonzero(bad)
        for row in rows[:_SHOWN_PER_CHECK]:
            name = label(self.frame["name"].iloc[row]) if "name" in self else ""
            place = f"{self.source}, row {self._rows[row]}" + (f" ({name})" if name else "")
            self.problems.append(f"{place}, column {column}: {why if isinstance(why, str) else why(row)}.")
        if len(rows) > _SHOWN_PER_CHECK:
            self.problems.append(f"{self.source}, column {column}: {len(rows) - _SHOWN_PER_CHECK} more such rows.")

    def labels(self, column: str, *, unique: bool = False, blank: bool = False) -> list[str]:
        if column not in self:
            return [""] * len(self)
        values = [label(value) for value in self.frame[column]]
        self.frame[column] = values
        empty = np.array([not value for value in values])
        if not blank:
            self.refuse(empty, column, "the cell is blank or NaN")
        if unique:
            repeated = self.frame[column].duplicated().to_numpy() & ~empty
            self.refuse(
                repeated,
                column,
                lambda row: f"duplicate {values[row]!r}, also in row {self._rows[values.index(values[row])]}",
            )
        return values

    def refer(self, column: str, values: Sequence[str], known: Collection[str], what: str) -> None:
        """Record the `values` that name nothing in `known`."""
        known = set(known)
        bad = np.array([bool(value) and value not in known for value in values])
        self.refuse(bad, column, lambda row: f"unknown {what} {values[row]!r}")

    def numbers(
        self,
        column: str,
        low: float = 0.0,
        high: float = math.inf,
        *,
        above: bool = False,
        blank: bool = False,
        infinite: bool = False,
    ) -> Floats:
        """A column as floats from `low` to `high`. Blank and refused cells, and an absent column, give NaN."""
        if column not in self:
            return np.full(len(self), np.nan)
        cells = self.frame[column]
        empty = cells.isna().to_numpy()
        if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
            values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        else:
            texts = [str(cell).strip() for cell in cells.tolist()]
            empty = empty | np.array([not text for text in texts])
            values = np.array([_number(text) for text in texts])
        wanted = f"above {low:g}" if above else f"at least {low:g}"
        if high < math.inf:
            wanted += f" and at most {high:,.10g}"
        endless = np.isinf(values) & (not infinite)
        outside = ((values <= low if above else values < low) | (values > high)) & ~endless
        self.refuse(empty & (not blank), column, "the cell is blank or NaN; it needs a number")
        self.refuse(np.isnan(values) & ~empty, column, lambda row: f"{cells.iloc[row]!r} is not a number")
        self.refuse(endless, column, "it must be finite")
        self.refuse(outside, column, lambda row: f"it must be {wanted}, not {values[row]:g}")
        self.frame[column] = values
        return np.where(outside | endless, np.nan, values)

    def checked(self) -> pd.DataFrame:
        """The table, with the columns that no check has read as numbers where they hold nothing else."""
        for column in self.frame.columns:
            cells = self.frame[column]
            if column not in ID_COLUMNS and not pd.api.types.is_numeric_dtype(cells):
                given = cells.dropna()
                if not any(math.isnan(_number(str(cell))) for cell in given.tolist()):
                    self.frame[column] = cells.astype(float)
        return self.frame


ID_COLUMNS = ("name", "bus", "from_bus", "to_bus", "series", "scenario", "group", "sector", "branch_a", "branch_b")


def _number(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan
