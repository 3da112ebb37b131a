"""Spreads a long table, with a row for each time and zone, into one with a column for each zone."""

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.model.labels import label, normal
from reltoolkit.model.measures import name_and_unit
from reltoolkit.model.record import Record, listed

_KEYS = (
    "zone zone_name load_zone region region_id regionid area area_name load_area bus node name location country "
    "series unit site plant"
)


def key_column(table: pd.DataFrame, times: list[str]) -> str | None:
    """The column that tells apart rows of the same time, if the table is a long one."""
    if not times:
        return None
    for header in table:
        if normal(header) in _KEYS.split() and table[header].nunique() > 1:
            rows_a_time = len(table) / len(table[times].drop_duplicates())
            if rows_a_time > 1.2 and table.duplicated([*times, header]).mean() < 0.2:
                return header
    return None


def spread(source: str, table: pd.DataFrame, times: list[str], key: str, record: Record) -> pd.DataFrame:
    """A time that a clock change repeats stays repeated."""
    others = [header for header in table if header not in (*times, key)]
    numeric = [header for header in others if pd.to_numeric(table[header], errors="coerce").notna().any()]
    candidates = [header for header in others if header == "load_mw"] or numeric
    if len(candidates) != 1:
        raise InputError(
            f"{source}: it has a row for each time and {key}, and so needs one column of values, not "
            f"{listed(candidates) or 'none'}. Leave the others out, as with --column 'HEADER=ignore'."
        )
    (value,) = candidates
    if unused := [header for header in others if header != value]:
        record.mention(f"{source}: columns not used: {listed(unused)}.")

    keys = table[key].map(label)
    if (keys == "").any():
        raise InputError(f"{source}, row {table.index[np.argmax(keys == '')]}, column {key}: the cell is blank.")
    repeat = table.groupby([*times, key], sort=False, dropna=False).cumcount().to_numpy()
    row = table[times].assign(repeat=repeat).groupby([*times, "repeat"], sort=False, dropna=False).ngroup().to_numpy()
    column, names = pd.factorize(keys)
    first = np.unique(row, return_index=True)[1]
    values = np.full((len(first), len(names)), None, object)
    values[row, column] = table[value].to_numpy(object)
    unit = "" if value == "load_mw" else name_and_unit(value)[1]
    headers = [f"{name} ({unit})" if unit else name for name in names]
    wide = pd.DataFrame(values, index=table.index[first], columns=headers)
    return pd.concat([table[times].iloc[first], wide], axis=1)
