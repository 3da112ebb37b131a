"""The format of a saved result. It deals in the fields of a Result, and in plain tables."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.results.estimate import Estimate

FORMAT_VERSION = 1
_ENDINGS = (".json", ".csv", ".xlsx", ".html")
_FIELDS = (
    "version", "system", "system_hash", "method", "network", "load", "lead_time", "seed", "samples", "evaluations",
    "seconds", "converged",
)  # fmt: skip


def check_destination(path: str | os.PathLike[str]) -> Path:
    """Refuse a path that cannot take a result, so that no study is run in vain."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(f"{path}: the name must end in one of {', '.join(_ENDINGS)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: " + ("it is a folder." if path.is_dir() else f"there is no folder {path.parent}."))
    return path


def as_json(fields: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> bytes:
    document = {
        "format": FORMAT_VERSION,
        **{name: fields[name] for name in _FIELDS},
        "parameters": dict(fields["parameters"]),
        "diagnostics": dict(fields["diagnostics"]),
        "notes": fields["notes"],
        "indices": {name: asdict(estimate) for name, estimate in fields["indices"].items()},
        "tables": {name: _table(table) for name, table in tables.items()},
    }
    return json.dumps(_plain(document), allow_nan=False).encode()


def read_json(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of a saved Result."""
    try:
        saved = json.loads(Path(path).expanduser().read_bytes())
        if saved["format"] > FORMAT_VERSION:
            raise InputError(f"{path}: it has format {saved['format']}, from a later release. Upgrade reltoolkit.")
        return {
            **{name: saved[name] for name in _FIELDS},
            "indices": {name: Estimate(**e | _or_nan(e, "value", "std_error")) for name, e in saved["indices"].items()},
            "parameters": saved["parameters"],
            "notes": tuple(saved["notes"]),
            "diagnostics": _or_nan(saved["diagnostics"], *saved["diagnostics"]),
            "_tables": {name: partial(pd.DataFrame.copy, _frame(table)) for name, table in saved["tables"].items()},
        }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}).") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: this is no result saved as .json by --out or Result.save ({error!r}).") from None


def facts(fields: Mapping[str, Any]) -> pd.DataFrame:
    """How the study was run, as rows of text."""
    known = {name: fields[name] for name in _FIELDS}
    known |= _plain(dict(fields["parameters"]))
    known |= fields["diagnostics"]
    rows = [(name, str(value)) for name, value in known.items() if value is not None]
    rows += [("note", note) for note in fields["notes"]]
    return pd.DataFrame(rows, columns=["item", "value"])


def _table(table: pd.DataFrame) -> dict[str, Any]:
    columns = {str(name): column.tolist() for name, column in table.reset_index().items()}
    return {"index": list(table.index.names), "columns": columns, "attrs": table.attrs}


def _frame(table: dict[str, Any]) -> pd.DataFrame:
    columns = {name: [math.nan if x is None else x for x in cells] for name, cells in table["columns"].items()}
    frame = pd.DataFrame(columns).set_index(table["index"])
    frame.attrs = table["attrs"]
    return frame


def _or_nan(values: dict[str, Any], *names: str) -> dict[str, float]:
    return {name: math.nan if values[name] is None else float(values[name]) for name in names}


def _plain(value: Any) -> Any:
    """`value` in JSON's own types. NaN and infinity become null, and any other object its description."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else repr(value)
