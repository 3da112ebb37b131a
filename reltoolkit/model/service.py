"""Leaves out the rows that are not in service, and gives each circuit a name of its own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.model.columns import COLUMNS
from reltoolkit.model.labels import label, normal
from reltoolkit.model.record import Record, listed
from reltoolkit.model.table import source_of

_IN = (
    "1 true t yes y on in in_service online active available operating operational op existing running ja wahr standby"
)
_OUT = (
    "0 false f no n off out out_of_service not_in_service offline inactive unavailable retired re os oa mothballed "
    "decommissioned shut_down shutdown cancelled canceled planned proposed under_construction nein falsch"
)
_SWITCH = {
    "branches": {"closed": True, "open": False},
    "units": {"closed": False},
}  # A closed plant is not a closed line.


class InService(NamedTuple):
    tables: dict[str, pd.DataFrame]
    left_out: list[str]  # names


def in_service(frames: Mapping[str, pd.DataFrame], record: Record) -> InService:
    tables, left_out = dict(frames), []
    if "branches" in tables:
        tables["branches"] = _with_names(tables["branches"], record)
    for kind in ("units", "branches", "storage"):
        if kind in tables and (header := status_column(kind, tables[kind])):
            table = tables[kind]
            is_out = _is_out(kind, table, header, record)
            names = [label(name) for name in table.get("name", table.index)[is_out]]
            if names:
                record.note(
                    f"{source_of(kind, table)}, column {header}: out of service, and left out: {listed(names)}."
                )
                tables[kind] = table[~is_out]
                left_out += names
    for kind in tables.keys() & {"maintenance", "common_mode"} if left_out else ():
        table = tables[kind]
        named = table.filter(["name"] if kind == "maintenance" else ["branch_a", "branch_b"]).map(label)
        tables[kind] = table[~named.isin(left_out).any(axis=1)]
    for kind in tables.keys() & {"units", "branches"}:
        if left_out and not len(tables[kind]):
            raise InputError(f"{source_of(kind, tables[kind])}: no row is in service.")
    remaining = {kind: table for kind, table in tables.items() if len(table) or not len(frames[kind])}
    return InService(remaining, left_out)


def status_column(kind: str, table: pd.DataFrame) -> str | None:
    if "in_service" not in COLUMNS[kind]:
        return None
    names = ["in_service", *COLUMNS[kind]["in_service"].aliases.split()]
    return next((header for name in names for header in table if normal(str(header)) == name), None)


def _is_out(kind: str, table: pd.DataFrame, header: str, record: Record) -> np.ndarray:
    """A blank is in service. So is a word that is not known, with a note."""
    known = dict.fromkeys(["", *_IN.split()], True) | dict.fromkeys(_OUT.split(), False) | _SWITCH.get(kind, {})
    texts = [label(cell) for cell in table[header].tolist()]
    words = [text if text.startswith("-") else normal(text) for text in texts]
    if strange := [text for text, word in dict(zip(texts, words, strict=True)).items() if word not in known]:
        record.note(
            f"{source_of(kind, table)}, column {header}: rows with {listed(map(repr, strange))} were taken to be "
            "in service. Write 0 for those that are not."
        )
    return np.array([not known.get(word, True) for word in words], bool)


def _with_names(branches: pd.DataFrame, record: Record) -> pd.DataFrame:
    if branches.index.name == "name" or branches.columns.has_duplicates:
        return branches
    if "name" not in branches:
        record.mention(f"{source_of('branches', branches)}: the rows were named L1, L2, ...")
        return branches.assign(name=[f"L{row + 1}" for row in range(len(branches))])
    names = branches["name"].map(label)
    is_shared = names.duplicated(keep=False)
    if "circuit" in branches and is_shared.any():
        return branches.assign(name=names.where(~is_shared, names + "-" + branches["circuit"].map(label)))
    return branches
