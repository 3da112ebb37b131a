"""The tables of a saved pandapower net, read without pandapower, whose loader imports whatever a file names."""

import json
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.cells import check_size, read_text, read_workbook

_PICKLES = (".p", ".pkl", ".pickle")
_HEAD_BYTES = 4096  # The class is named in the first lines.


def is_saved_net(path: Path) -> bool:
    """Pickles count, so that they are refused with advice."""
    if not path.is_file():
        return False
    if path.suffix.lower() == ".json":
        with path.open("rb") as file:
            return b"pandapowerNet" in file.read(_HEAD_BYTES)
    if path.suffix.lower() == ".xlsx":
        try:
            with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as file:
                contents = file.read(100 * _HEAD_BYTES)
        except (zipfile.BadZipFile, KeyError):
            return False
        return b'name="bus"' in contents and b'name="dtypes"' in contents
    return path.suffix.lower() in _PICKLES


def read_saved_net(path: Path) -> dict[str, Any]:
    """The net's tables as DataFrames, and its other entries as plain data."""
    if path.suffix.lower() in _PICKLES:
        raise InputError(
            f"{path.name}: a pickle can run code, so it is never opened. If you trust it, save it anew with "
            f"pandapower.to_json(pandapower.from_pickle({path.name!r}), 'net.json'), and give net.json."
        )
    check_size(path)
    try:
        return _from_json(path) if path.suffix.lower() == ".json" else _from_workbook(path)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path.name}: this is not a readable pandapower net ({error}). Save it anew with pandapower.to_json."
        ) from None


def _from_json(path: Path) -> dict[str, Any]:
    net = {}
    for key, entry in _contents(json.loads(read_text(path, path.name))).items():
        if not isinstance(entry, dict) or "_object" not in entry:
            net[key] = entry
        elif entry.get("_class") != "DataFrame":
            net[key] = entry["_object"]
        elif entry.get("orient", "split") == "split":
            table = _contents(entry)
            net[key] = pd.DataFrame(table["data"], index=table["index"], columns=table["columns"], dtype=object)
        else:
            net[key] = pd.DataFrame(_contents(entry))
    return net


def _contents(entry: dict[str, Any]) -> Any:
    """An object is saved as data, or as a text that holds more JSON."""
    contents = entry["_object"]
    return json.loads(contents) if isinstance(contents, str) else contents


def _from_workbook(path: Path) -> dict[str, Any]:
    net = {}
    for title, sheet in read_workbook(path).items():
        if sheet.rows and title != "dtypes" and not title.endswith("std_types"):
            header, *rows = sheet.rows.values()
            records = {row[0]: dict(zip(header[1:], map(_cell, row[1:]), strict=False)) for row in rows}
            net[title] = pd.DataFrame(list(records.values()), index=list(records), dtype=object)
    (parameters,) = net.pop("parameters").to_dict("records")
    return net | parameters


def _cell(value: Any) -> Any:
    return {"": None, "True": True, "False": False}.get(value, value)
