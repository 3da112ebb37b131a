"""Reads typed columns from an input table, and gathers every problem with its file, row and column."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.kernels import Bools, Floats
from reltoolkit.model.columns import COLUMNS
from reltoolkit.model.labels import label

_SHOWN_PER_CHECK = 5


def source_of(kind: str, frame: pd.DataFrame) -> str:
    """What messages call a table. A file reader sets it."""
    return str(frame.attrs.get("source", kind))


def refuse_unless_a_table(kind: str, frame: object) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{kind} must be a pandas DataFrame, not {type(frame).__name__}.")
    if frame.empty:
        raise InputError(f"{source_of(kind, frame)}: the table is empty. It needs a header and at least one row.")
    headers = Counter(label(column) for column in frame.columns.tolist())
    if twice := [header for header, count in headers.items() if count > 1]:
        raise InputError(f"{source_of(kind, frame)}, column {twice[0]}: the header appears twice.")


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

    Messages call a row by its index label. `used` are the columns that have been read, and `times` those of the clock.
    """

    def __init__(self, kind: str, frame: pd.DataFrame, problems: Problems) -> None:
        refuse_unless_a_table(kind, frame)
        self.source = source_of(kind, frame)
        self.declared = COLUMNS.get(kind, {})
        self.used: set[str] = set()
        self.times = {"hour_of_year"} if kind in ("load", "series") else set()
        self.problems = problems
        key = frame.index.name
        self.was_long = bool(frame.attrs.get("was_long"))  # with a row for each time and zone
        self._rows = frame.index
        self.headers = frame.attrs.get("headers", {})  # as the file has them
        self._factors = frame.attrs.get("factors", {})  # from the file's units to ours
        self._refused: dict[str, Bools] = {}
        self.frame = frame.reset_index(drop=key not in ("name", "bus") or key in frame.columns)
        self.frame.columns = [label(column) for column in self.frame.columns]
        self.frame.attrs = {}

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def require(self, *columns: str) -> None:
        """Those that are declared as required, and these."""
        required = [name for name, column in self.declared.items() if column.required]
        missing = [column for column in dict.fromkeys([*required, *columns]) if column not in self]
        if missing:
            self.problems.append(
                f"{self.source}: there is no column {' or '.join(missing)}. Found: {', '.join(self.frame.columns)}. "
                f"If one of those is meant, map it with --column 'HEADER={missing[0]}' or columns=."
            )
            self.problems.raise_any()

    def unused(self) -> list[str]:
        known = {*self.declared, *self.used, *self.times}
        return [column or "(no header)" for column in self.frame.columns if column not in known]

    def refuse(self, bad: Bools, column: str, why: str | Callable[[int], str]) -> None:
        """Record a problem for the rows where `bad` holds. `why` may depend on the row's position."""
        rows = np.flatnonzero(bad)
        if len(rows):
            self._refused.setdefault(column, np.zeros(len(self), bool))[rows] = True
        for row in rows[:_SHOWN_PER_CHECK]:
            name = label(self.frame["name"].iloc[row]) if "name" in self else ""
            place = f"{self.source}, row {self._rows[row]}" + (f" ({name})" if name else "")
            self.problems.append(f"{place}, column {column}: {why if isinstance(why, str) else why(row)}.")
        if len(rows) > _SHOWN_PER_CHECK:
            self.problems.append(f"{self.source}, column {column}: {len(rows) - _SHOWN_PER_CHECK} more such rows.")

    def refused(self, columns: Collection[str]) -> Bools:
        """The rows that have a problem in any of these columns."""
        return np.any([self._refused.get(column, np.zeros(len(self), bool)) for column in columns], axis=0)

    def labels(self, column: str, *, unique: bool = False, blank: bool = False) -> list[str]:
        if column not in self:
            return [""] * len(self)
        values = [label(value) for value in self.frame[column].tolist()]
        self.frame[column] = values
        empty = np.array([not value for value in values])
        if not blank:
            self.refuse(empty, column, "the cell is blank or NaN")
        if unique and len(set(values)) < len(values):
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

    def column(self, name: str) -> Floats:
        """A column of numbers, checked by its declaration. A blank has the default."""
        declared = self.declared[name]
        values = self.numbers(
            name, declared.low, declared.high, above=declared.above, blank=declared.blank, infinite=declared.infinite
        )
        return np.where(np.isnan(values), declared.default, values)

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
        self.used.add(column)
        cells = self.frame[column]
        if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
            values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
            empty = np.isnan(values)
        else:
            texts = [str(cell).strip() for cell in cells.tolist()]
            empty = cells.isna().to_numpy() | np.array([not text for text in texts])
            values = np.array([_number(text) for text in texts])
        wanted = f"above {low:g}" if above else f"at least {low:g}"
        if high < math.inf:
            wanted += f" and at most {high:,.10g}"
        endless = np.isinf(values) & (not infinite)
        outside = ((values <= low if above else values < low) | (values > high)) & ~endless
        remedy = ". Remove such rows at either end; fill_gaps (--fill-gaps H) fills others" if self.times else ""
        self.refuse(empty & (not blank), column, f"the cell is blank or NaN; it needs a number{remedy}")
        self.refuse(np.isnan(values) & ~empty, column, lambda row: f"{cells.iloc[row]!r} is not a number")
        self.refuse(endless, column, "it must be finite")
        hint = self._hint_at_percent(column, values) if high == 1 else ""
        self.refuse(outside, column, lambda row: f"it must be {wanted}, not {self._quoted(column, values[row])}{hint}")
        if cells.dtype != np.float64:
            self.frame[column] = values
        return np.where(outside | endless, np.nan, values)

    def _quoted(self, column: str, value: float) -> str:
        """A converted figure comes with the one that the file has."""
        factor = self._factors.get(column, 1)
        if factor == 1 or value == 0 or self.times:  # An hour's figure may be made of several cells.
            return f"{value:g}"
        return f"{value:g}, converted from {value / factor:g} under {self.headers[column]!r}"

    def _hint_at_percent(self, column: str, values: Floats) -> str:
        may_be_percent = column in self.declared and "pct" in self.declared[column].measure.factors
        if not may_be_percent or not (values > 1).any() or (values > 100).any():
            return ""
        if column not in self.headers:
            return ". It looks like percent: divide it by 100"
        header = self.headers[column]
        return f". {header} looks like percent: head it '{header} (%)', or give --column '{header}={column} (%)'"

    def checked(self) -> pd.DataFrame:
        """The table, with the columns that no check has read as numbers where they hold nothing else."""
        for column, dtype in self.frame.dtypes.items():
            if column not in ID_COLUMNS and not pd.api.types.is_numeric_dtype(dtype):
                cells = self.frame[column]
                given = cells.dropna()
                if not any(math.isnan(_number(str(cell))) for cell in given.tolist()):
                    self.frame[column] = cells.astype(float)
        return self.frame


ID_COLUMNS = (
    "name",
    "bus",
    "from_bus",
    "to_bus",
    "series",
    "failure_series",
    "inflow_series",
    "in_service_series",
    "dispatch",
    "scenario",
    "group",
    "sector",
    "branch_a",
    "branch_b",
    "circuit",
)


def _number(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan
