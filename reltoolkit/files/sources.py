"""load_system(): tells what kind of source it is given, and hands it to the right reader."""

import copy
import dataclasses
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from reltoolkit.errors import InputError, check_number, unknown
from reltoolkit.files.bundled import bundled_systems
from reltoolkit.files.ecosystem.pandapower import is_pandapower, read_pandapower
from reltoolkit.files.ecosystem.pypsa import is_pypsa, read_pypsa
from reltoolkit.files.gmlc import gmlc_folder, read_gmlc
from reltoolkit.files.headers import Mappings
from reltoolkit.files.matpower import case_tables, read_matpower
from reltoolkit.files.outages import Outages, with_outages
from reltoolkit.files.pras import read_pras
from reltoolkit.files.sheets import Finder, Sheets
from reltoolkit.files.tables import tidy
from reltoolkit.model.assembly import Origin
from reltoolkit.model.clock.options import TimeOptions
from reltoolkit.model.record import Record
from reltoolkit.model.series import SERIES_UNITS
from reltoolkit.model.service import in_service
from reltoolkit.model.system import System, system_from
from reltoolkit.model.timeline import DEFAULT_PERIOD_H

Source = str | os.PathLike[str]


def load_system(
    source: Source | Mapping[str, Any] | Any,
    *,
    peak_load: float | None = None,
    columns: Mapping[str, str] | None = None,
    outages: Source | pd.DataFrame | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Sheets = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    fill_gaps: int = 0,
    series_unit: str | None = None,
) -> System:
    """Read a system. What is left out, guessed or rounded goes into its `notes`, with a warning if it may matter.

    Parameters
    ----------
    source : name, path, PYPOWER case, pandapower net or PyPSA Network
        A bundled name; a folder of tables, a workbook, or one table of units; a MATPOWER ``.m`` or ``.mat`` file; the
        RTS-GMLC folder; a ``.pras`` file; or a saved net or Network. A bundled name wins over a folder: write
        ``./rts79`` for that.
    peak_load : float, optional
        The peak in MW. A system with a load is scaled to it.
    columns : dict, optional
        Your headers, and our name for each, or "ignore".
    outages : "typical", path or DataFrame
        For the units and branches that have no outage data.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it open.
    encoding : str, optional
        The code page of text that is not Unicode.
    sheet : str or dict, optional
        The sheet that holds the units; or, by table, the sheet or the file in the folder.
    date_order : {"dmy", "mdy", "ymd"}, optional
        Where the dates leave it open.
    time_zone : str, optional
        The load's own, such as "Europe/Berlin". Times without a zone are in it, and others are converted to it.
    fill_gaps : int, default 0
        Fill gaps and blanks of up to so many hours along straight lines.
    series_unit : {"fraction", "pct", "kW", "MW", "GW"}, optional
        Of the series whose headers state none. By default they are fractions of capacity.

    Returns
    -------
    System
        Checked, and named after its source.

    Raises
    ------
    InputError
        With the file, row and column of each problem found. Rows are numbered as a spreadsheet shows them.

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
    if series_unit is not None and str(series_unit).lower() not in map(str.lower, SERIES_UNITS):
        raise InputError(
            f"series_unit: {series_unit!r} is not one of {', '.join(SERIES_UNITS)}. "
            "For the energy of each step, end the header in (MWh) or (kWh)."
        )
    peak_load = None if peak_load is None else check_number("peak_load", peak_load, above=True)
    times = TimeOptions(date_order, time_zone, fill_gaps, from_file=True)

    options = (peak_load, columns, outages, decimal, encoding, sheet, date_order, time_zone, series_unit)
    if _is_bundled(source) and all(option is None for option in options) and fill_gaps == 0:
        return copy.deepcopy(_bundled(str(source)))
    reader = _Reader(Mappings(columns), decimal, encoding, sheet)
    return _read(reader, source, outages, peak_load, Origin(reader.record, times, series_unit))


def _is_bundled(source: object) -> bool:
    return isinstance(source, str) and source in bundled_systems()


@cache
def _bundled(name: str) -> System:
    """Read once, since exercises and loops ask for it again and again."""
    reader = _Reader(Mappings(None), None, None, None)
    return _read(reader, name, None, None, Origin(reader.record, TimeOptions(from_file=True)))


def _read(
    reader: "_Reader", source: Any, outages: Source | pd.DataFrame | None, peak_load: float | None, origin: Origin
) -> System:
    try:
        tables, name = reader.read(source, outages)
    except OSError as error:
        raise InputError(f"{error.filename or source}: it cannot be read ({error.strerror}).") from None
    except InputError:
        reader.record.warn()
        raise
    if _is_bundled(source):  # Their own README describes their further columns.
        origin = dataclasses.replace(origin, known_columns={kind: table.columns for kind, table in tables.items()})
    return _with_peak(tables, name, peak_load, origin)


class _Reader:
    def __init__(self, mappings: Mappings, decimal: str | None, encoding: str | None, sheet: Sheets) -> None:
        self.record = Record()
        self._mappings, self._decimal, self._sheet = mappings, decimal, sheet
        self._finder = Finder(encoding, self.record)

    def read(self, source: Any, outages: Source | pd.DataFrame | None) -> tuple[dict[str, pd.DataFrame], str]:
        """The tables, and the system's name."""
        path, name = _locate(source)
        self.record.shorten(path)
        given = self._outages(outages)
        tables = self._of_another_program(source if path is None else path, name, given)
        if tables is None:
            assert path is not None
            tables = self._of_tables(path, Path(name) if name == source else path, given)
        elif self._sheet is not None:
            raise InputError(f"sheet: {name} has no sheets to choose from. Leave it out.")
        self._mappings.refuse_unmet()
        return tables, name

    def _outages(self, outages: Source | pd.DataFrame | None) -> Outages:
        if not isinstance(outages, str | os.PathLike) or outages == "typical":
            return outages
        path = Path(outages).expanduser()
        if not path.is_file():
            raise InputError(f"outages: {str(outages)!r} is no file. Give a table by name, or 'typical'.")
        self.record.shorten(path)
        return tidy(self._finder.sheets(path, path, None), self._mappings, self._decimal, self.record)["units"]

    def _of_another_program(self, source: Any, name: str, outages: Outages) -> dict[str, pd.DataFrame] | None:
        record = self.record
        if is_pandapower(source):
            return read_pandapower(source, name, outages, record)
        if is_pypsa(source):
            return read_pypsa(source, name, outages, record)
        if not isinstance(source, Path):
            return case_tables(source, name, outages, record)
        if source.suffix.lower() in (".m", ".mat"):
            return case_tables(read_matpower(source, record), name, outages, record)
        gmlc = gmlc_folder(source)
        if gmlc is None and source.suffix.lower() != ".pras":
            return None
        if outages is not None:
            raise InputError(f"outages: {name} holds its own outage data. Leave it out.")
        return read_pras(source, record) if gmlc is None else read_gmlc(gmlc, record)

    def _of_tables(self, path: Path, shown: Path, outages: Outages) -> dict[str, pd.DataFrame]:
        tables = tidy(self._finder.sheets(path, shown, self._sheet), self._mappings, self._decimal, self.record)
        if outages is None or not {"name", "capacity_mw"} <= set(tables["units"]):
            return tables
        tables, left_out = in_service(tables, self.record)
        return with_outages(str(shown), tables, outages, self.record, left_out)


def _locate(source: object) -> tuple[Path | None, str]:
    """Its path, unless it is an object; and its name."""
    if not isinstance(source, str | os.PathLike) and (is_pandapower(source) or is_pypsa(source)):
        return None, "net" if is_pandapower(source) else "network"
    if isinstance(source, Mapping):
        return None, "case"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"system must be a bundled name, a path, a case, a net or a Network, not {type(source).__name__}."
        )
    bundled, path = bundled_systems(), Path(source).expanduser()
    if isinstance(source, str) and source in bundled:
        return bundled[source], source
    if not str(source) or not (path.is_dir() or path.is_file()):
        raise InputError(f"{unknown('system', str(source), bundled)} Or give a folder or a file that exists.")
    return path, path.resolve().name if path.is_dir() else path.stem


def _with_peak(tables: dict[str, pd.DataFrame], name: str, peak_load: float | None, origin: Origin) -> System:
    if peak_load is None:
        return system_from(tables, name, origin)
    if "buses" not in tables and "branches" not in tables:
        if "load" not in tables:
            return system_from({**tables, "load": [peak_load] * DEFAULT_PERIOD_H}, name, origin)
        per_unit = [header for header in tables["load"] if str(header).partition(":")[0] == "load_pu"]
        tables["load"] = tables["load"].rename(columns={header: header.replace("_pu", "_mw", 1) for header in per_unit})
    system = system_from(tables, name, origin)
    if not system.peak_load_mw:
        raise InputError("peak_load: the system has no load to scale.")
    return system.scaled(load=peak_load / system.peak_load_mw)
