"""The rows of another library's tables, and the names that they get here."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.model.outage_data import OUTAGE_COLUMNS
from reltoolkit.model.table import label


@dataclass(eq=False)
class Element:
    source: str
    table: str
    index: Any
    fields: dict[str, Any]  # without the blank ones
    name: str

    @property
    def place(self) -> str:
        return f"{self.table} {self.index}"

    def text(self, column: str) -> str:
        return label(self.fields.get(column))

    def flag(self, column: str, default: bool = False) -> bool:
        return bool(self.number(column, default))

    def number(self, column: str, default: float | None = None) -> float:
        """A blank is refused, unless there is a `default`."""
        value: Any = self.fields.get(column, default)
        try:
            return float(value)
        except (TypeError, ValueError):
            raise self.refusal(f"{column} is {'blank' if value is None else repr(value)}. Set it to a number") from None

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if not 0 < value < math.inf:
            raise self.refusal(f"{column} is {value:g}. Set it to a number above 0")
        return value

    def outage_data(self) -> dict[str, Any]:
        """The outage columns that a user has added to the library's table."""
        return {column: self.fields[column] for column in OUTAGE_COLUMNS if column in self.fields}

    def refusal(self, why: str) -> InputError:
        return InputError(f"{self.source}, {self.place}: {why}.")


def elements_of(source: str, table: str, frame: pd.DataFrame) -> list[Element]:
    """One for each row. Until `give_names` it is called by its table and index."""
    found = []
    for index, row in zip(frame.index, frame.to_dict("records"), strict=True):
        fields = {column: value for column, value in row.items() if pd.isna(value) is not True}
        found.append(Element(source, table, index, fields, f"{table} {index}"))
    return found


def give_names(elements: Sequence[Element], own_names: Sequence[str]) -> None:
    """An element gets its own name if no other has it, and is otherwise called by its table and index."""
    counts = Counter(own_names)
    unique = {name for name, count in counts.items() if name and count == 1}
    for element, own in zip(elements, own_names, strict=True):
        if own in unique:
            element.name = own
        elif element.place in unique:
            element.name = f"{element.table} index {element.index}"
