"""load_system(): tells what kind of source it is given, and hands it to the right reader."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from reltoolkit.errors import InputError, check_number, unknown
from reltoolkit.files.bundled import bundled_systems
from reltoolkit.files.cells import Sheet, read_delimited, read_workbook
from reltoolkit.files.gmlc import gmlc_folder, read_gmlc
from reltoolkit.files.headers import table_kind
from reltoolkit.files.matpower import case_tables, read_matpower
from reltoolkit.files.pras import read_pras
from reltoolkit.files.tables import tidy
from reltoolkit.model.assembly import TABLES
from reltoolkit.model.record import Record
from reltoolkit.model.system import System
from reltoolkit.model.timeline import DEFAULT_PERIOD_H

_TEXT = (".csv", ".tsv", ".txt", ".tab")
_WORKBOOK = (".xlsx", ".xlsm")

Source = str | os.PathLike[str]


def load_system(
    source: Source | Mapping[str, Any],
    *,
    peak_load: float | None = None,
    columns: Mapping[str, str] | None = None,
    outages: Source | pd.DataFrame | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> System:
    """Read a system. What a reader cannot model, it names in a warning or refuses.

    Parameters
    ----------
    source : name, path or PYPOWER case
        A bundled name; a folder of CSV or TSV tables, a workbook, or one table of units; a MATPOWER ``.m`` file; the
        RTS-GMLC folder; or a ``.pras`` file. A bundled name wins over a folder: write ``./rts79`` for that.
    peak_load : float, optional
        The peak in MW. A system with a load is scaled to it.
    columns : dict, optional
        Your headers, and our name for each.
    outages : "typical", path or DataFrame
        For MATPOWER and PYPOWER cases, which hold no outage data.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it open.
    encoding : str, optional
        The code page of text that is not Unicode.

    Returns
    -------
    System
        Checked, and named after its source.

    Raises
    ------
    InputError
        With the file, row and column of every problem. Rows are numbered as a spreadsheet shows them.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> rt.load_system("rbts")
    <System rbts: 11 units, 240 MW; 6 buses, 9 branches; peak load 185 MW, 8736 h>
    >>> round(rt.load_system("rbts", peak_load=200).peak_load_mw, 1)
    200.0
    """
    if decimal not in (None, ".", ","):
        raise unknown("decimal", decimal, ".,")
    if columns is not None and not (
        isinstance(columns, Mapping) and all(isinstance(x, str) for pair in columns.items() for x in pair)
    ):
        raise InputError("columns must be a dict from your headers to ours, such as {'Size': 'capacity_mw'}.")
    peak_load = None if peak_load is None else check_number("peak_load", peak_load, above=True)

    def tidied(sheets: Mapping[str, Sheet]) -> dict[str, pd.DataFrame]:
        return tidy(sheets, columns or {}, decimal)

    record = Record()
    try:
        path, name = (None, "case") if isinstance(source, Mapping) else _locate(source)
        if path is None or path.suffix.lower() == ".m":
            if isinstance(outages, str | os.PathLike) and outages != "typical":
                outages = tidied({"units": read_delimited(Path(outages), str(outages), encoding)})["units"]
            tables = case_tables(source if path is None else read_matpower(path), name, outages, record)
        elif outages is not None:
            raise InputError("outages is for MATPOWER and PYPOWER cases. Other sources hold their own outage data.")
        elif path.suffix.lower() == ".pras":
            tables = read_pras(path)
        elif gmlc := gmlc_folder(path):
            tables = read_gmlc(gmlc)
        else:
            tables = tidied(_sheets(path, Path(name) if name == source else path, encoding))
    except OSError as error:
        raise InputError(f"{error.filename or source}: it cannot be read ({error.strerror}).") from None
    for text in record.weighty:
        warnings.warn(text, stacklevel=2)
    return _with_peak(tables, name, peak_load)


def _locate(source: object) -> tuple[Path, str]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"system must be a bundled name, a path or a PYPOWER case, not {type(source).__name__}.")
    bundled, path = bundled_systems(), Path(source).expanduser()
    if isinstance(source, str) and source in bundled:
        return bundled[source], source
    if not str(source) or not (path.is_dir() or path.is_file()):
        raise InputError(f"{unknown('system', str(source), bundled)} Or give a folder or a file that exists.")
    return path, path.resolve().name if path.is_dir() else path.stem


def _sheets(path: Path, shown: Path, encoding: str | None) -> dict[str, Sheet]:
    if path.is_dir():
        files = {file.name: file for file in sorted(path.iterdir()) if file.name[0] not in ".~" and file.is_file()}
        names = [name for name, file in files.items() if file.suffix.lower() in _TEXT]
        kinds = _kinds(shown, ((name, files[name].stem) for name in names if not name.lower().startswith("readme")))
        return {kind: read_delimited(files[name], str(shown / name), encoding) for kind, name in kinds.items()}
    if path.suffix.lower() in _WORKBOOK:
        sheets = {title: sheet for title, sheet in read_workbook(path).items() if sheet.rows or table_kind(title)}
        kinds = _kinds(path, ((title, title if len(sheets) > 1 else "units") for title in sheets))
        return {kind: sheets[title] for kind, title in kinds.items()}
    if path.suffix.lower() in _TEXT:
        return {"units": read_delimited(path, str(path), encoding)}
    raise InputError(f"{path}: this kind of file is not read. Use {', '.join((*_TEXT, *_WORKBOOK))}, .m or .pras.")


def _kinds(place: Path, candidates: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The file or sheet that holds each table, from their full and their bare names."""
    kinds: dict[str, str] = {}
    for name, bare in candidates:
        if (kind := table_kind(bare)) is None:
            warnings.warn(f"{place}: {name} was not read. The tables are: {', '.join(TABLES)}.", stacklevel=4)
        elif kinds.setdefault(kind, name) != name:
            raise InputError(f"{place}: both {kinds[kind]} and {name} hold the {kind} table. Keep one.")
    if "units" not in kinds:
        raise InputError(f"{place}: there is no units table.")
    return kinds


def _with_peak(tables: dict[str, pd.DataFrame], name: str, peak_load: float | None) -> System:
    if peak_load is None:
        return System(**tables, name=name)
    if "buses" not in tables and "branches" not in tables:
        if "load" not in tables:
            return System(**tables, load=[peak_load] * DEFAULT_PERIOD_H, name=name)
        if "load_pu" in tables["load"]:
            tables["load"] = tables["load"].rename(columns={"load_pu": "load_mw"})
    system = System(**tables, name=name)
    if not system.peak_load_mw:
        raise InputError("peak_load: the system has no load to scale.")
    return system.scaled(load=peak_load / system.peak_load_mw)
