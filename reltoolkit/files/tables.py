"""Reads a folder of CSV tables into a System."""

import csv
import os
import warnings
from pathlib import Path

import pandas as pd

from reltoolkit.errors import InputError, unknown
from reltoolkit.files.bundled import bundled_systems
from reltoolkit.model.assembly import TABLES
from reltoolkit.model.system import System


def load_system(source: str | os.PathLike[str]) -> System:
    """Read a bundled system by its name, or a folder of CSV tables.

    A bundled name wins over a folder of the same name; write ``./rts79`` for the folder.

    Raises
    ------
    InputError
        With the file, row and column of every problem. Rows are numbered as a spreadsheet shows them.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"system must be a bundled name or a path, not {type(source).__name__}.")
    bundled = bundled_systems()
    if isinstance(source, str) and source in bundled:
        return _read_folder(bundled[source], shown=Path(source))
    folder = Path(source).expanduser()
    try:
        if folder.is_file():
            raise InputError(f"{source} is a file. Give the folder that holds units.csv and the other tables.")
        if not str(source) or not folder.is_dir():
            raise InputError(f"{unknown('system', str(source), bundled)} Or give a folder of CSV tables.")
        return _read_folder(folder, shown=folder)
    except OSError as error:
        raise InputError(f"{error.filename or source}: it cannot be read ({error.strerror}).") from None


def _read_folder(folder: Path, shown: Path) -> System:
    frames: dict[str, pd.DataFrame] = {}
    for path in sorted(folder.iterdir()):
        kind = path.stem.lower()
        if path.suffix.lower() != ".csv" or path.name.startswith((".", "~")):
            continue
        if kind in frames:
            raise InputError(f"{shown}: two files hold the {kind} table. Keep one.")
        if kind in TABLES:
            frames[kind] = _read_csv(path, str(shown / path.name))
        else:
            warnings.warn(f"{shown / path.name} was not read. The tables are: {', '.join(TABLES)}.", stacklevel=3)
    if "units" not in frames:
        raise InputError(f"{shown}: there is no units.csv.")
    return System(**frames, name=folder.resolve().name)


def _read_csv(path: Path, source: str) -> pd.DataFrame:
    """The cells as text, indexed by line number. pandas' reader would shift or pad a row of the wrong width."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file, strict=True, skipinitialspace=True)
            rows = dict((reader.line_num, cells) for cells in reader if any(map(str.strip, cells)))  # noqa: C402
    except UnicodeDecodeError:
        raise InputError(f"{source}: the text is not UTF-8. Save it as 'CSV UTF-8'.") from None
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}.") from None
    header_line = min(rows, default=0)
    header = rows.pop(header_line, [])
    if len(header) == 1 and any(mark in header[0] for mark in ";\t"):
        raise InputError(f"{source}, row {header_line}: the columns must be separated by commas.")
    for line, cells in rows.items():
        if len(cells) != len(header):
            raise InputError(f"{source}, row {line}: there are {len(cells)} cells under {len(header)} headers.")
    if len(header) == 1 and rows and max(rows) - min(rows) >= len(rows):
        # In a table of one column, an empty line is a missing value, and dropping it would shift every later hour.
        rows = {line: rows.get(line, [""]) for line in range(min(rows), max(rows) + 1)}
    body = [[cell.strip() or None for cell in row] for row in rows.values()]
    frame = pd.DataFrame(body, index=list(rows), columns=header, dtype=object)
    frame.attrs["source"] = source
    return frame
