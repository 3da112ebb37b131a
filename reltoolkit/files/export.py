"""Writes a System as tables that read back equal."""

import os
import secrets
import shutil
from pathlib import Path

from reltoolkit.errors import InputError
from reltoolkit.files.writing import as_csv, as_workbook, write_atomically
from reltoolkit.model.system import System, grid_of


def export_system(system: System, destination: str | os.PathLike[str]) -> None:
    """Write a system as tables that `load_system` reads back equal.

    Parameters
    ----------
    system : System
        The system to write.
    destination : path
        A new or empty folder, for CSV tables; or a new workbook, if the name ends in ``.xlsx``.

    Raises
    ------
    InputError
        If the destination exists already, or cannot be written. Nothing is overwritten.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> import tempfile
    >>> system = rt.load_system("rbts")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rt.export_system(system, f"{folder}/mine")
    ...     rt.load_system(f"{folder}/mine") == system
    True
    """
    grid_of(system)
    path = Path(destination).expanduser()
    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise InputError(f"{path} exists already. Choose a new name.")
    if path.suffix.lower() == ".xlsx":
        write_atomically(path, as_workbook(system.tables))
        return
    if path.suffix.lower() in (".csv", ".tsv", ".xls", ".json", ".m", ".pras"):
        raise InputError(f"{path}: a system is written as a folder, or as a workbook whose name ends in .xlsx.")
    draft = path.resolve().with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.mkdir()
        for kind, table in system.tables.items():
            (draft / f"{kind}.csv").write_bytes(as_csv(table))
        if path.is_dir():
            path.rmdir()
        draft.rename(path)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written ({error.strerror}).") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
