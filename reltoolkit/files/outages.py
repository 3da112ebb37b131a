"""Gives outage data to the units and branches of a source that has none, from a table or as typical figures."""

from collections.abc import Collection
from typing import TypeAlias

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.model.outage_data import OUTAGE_COLUMNS
from reltoolkit.model.record import Record, listed
from reltoolkit.model.table import Problems, Table

Outages: TypeAlias = str | pd.DataFrame | None
"""A table by name, or "typical"."""

_LARGE_MW = 200


def with_outages(
    source: str, tables: dict[str, pd.DataFrame], outages: Outages, record: Record, others: Collection[str] = ()
) -> dict[str, pd.DataFrame]:
    """The `tables`, with outage data for each unit and branch that has none.

    A branch with a `tap_ratio` is a transformer. `others` are names that a table may have, and that were left out.
    """
    components = {kind: tables[kind] for kind in ("units", "branches") if kind in tables}
    lacking = {kind: table.filter(OUTAGE_COLUMNS).isna().all(axis=1) for kind, table in components.items()}
    names = [name for kind, table in components.items() for name in table["name"][lacking[kind]]]
    if not names:
        if outages is not None:
            record.note(f"{source}: it holds its own outage data, so outages was not used.")
        return tables
    if outages is None:
        raise InputError(
            f"{source} holds no outage data. Give a table with outages=, by the names {listed(names)}; "
            "or ask for typical values with outages='typical' (--outages typical)."
        )
    if isinstance(outages, str):
        record.mention(f"{source}: the outage data of {len(names):,} of its components are typical ones, not yours.")
        figures = {kind: _typical(kind, table) for kind, table in components.items()}
    else:
        known = [name for table in components.values() for name in table["name"]]
        by_name = _by_name(outages, names, [*known, *others], record)
        figures = {kind: by_name.reindex(table["name"]) for kind, table in components.items()}
    return tables | {kind: _filled(table, lacking[kind], figures[kind]) for kind, table in components.items()}


def _typical(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    if kind == "units":
        is_large = pd.to_numeric(table["capacity_mw"], errors="coerce") > _LARGE_MW
        figures = {"forced_outage_rate": (0.08, 0.04), "mttr_h": (100.0, 50.0)}
        return pd.DataFrame({column: np.where(is_large, *pair) for column, pair in figures.items()})
    is_transformer = table.filter(["tap_ratio"]).notna().any(axis=1)
    figures = {"failure_rate_per_yr": (0.02, 0.4), "mttr_h": (768.0, 11.0)}
    return pd.DataFrame({column: np.where(is_transformer, *pair) for column, pair in figures.items()})


def _by_name(outages: pd.DataFrame, needed: list[str], known: list[str], record: Record) -> pd.DataFrame:
    table = Table("outages", outages, Problems())
    table.require("name")
    names = table.labels("name", unique=True)
    table.refer("name", names, known, "unit or branch")
    given = set(names)
    if missing := [name for name in needed if name not in given]:
        table.problems.append(f"{table.source}: there is no row for {listed(missing)}. Use a rate of 0 for none.")
    table.problems.raise_any()
    if unused := [column for column in table.frame if column not in ("name", *OUTAGE_COLUMNS)]:
        record.mention(f"{table.source}: columns not used: {listed(unused)}.")
    wanted = set(needed)
    if spare := [name for name in names if name not in wanted]:
        record.note(f"{table.source}: rows not used, being left out or having their own data: {listed(spare)}.")
    return table.frame.set_index("name").filter(OUTAGE_COLUMNS)


def _filled(table: pd.DataFrame, lacking: pd.Series, figures: pd.DataFrame) -> pd.DataFrame:
    filled = table.copy()
    for column, values in figures.items():
        filled[column] = np.where(lacking, values.to_numpy(), table.get(column, np.nan))
    return filled
