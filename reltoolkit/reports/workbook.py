"""A report as a workbook."""

from collections.abc import Mapping

import pandas as pd

from reltoolkit.files.writing import as_workbook


def workbook(indices: pd.DataFrame, tables: Mapping[str, pd.DataFrame], facts: pd.DataFrame) -> bytes:
    """A sheet for the indices, one for how the study was run, and one for each further table."""
    sheets = {"indices": indices.reset_index(), "study": facts}
    sheets |= {name: table.reset_index() for name, table in tables.items()}
    return as_workbook(sheets)
