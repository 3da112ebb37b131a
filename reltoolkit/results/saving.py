"""Writes a Result to a file, whole or not at all."""

import json
import os
import secrets
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.version import __version__

if TYPE_CHECKING:
    from reltoolkit.results.result import Result

FORMAT_VERSION = 1
_SCALARS = ("system", "method", "network", "load", "samples", "evaluations", "seconds", "converged", "seed")


def check_destination(path: str | os.PathLike[str]) -> Path:
    """Refuse a path that cannot take a result, so that no study is run in vain."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the name must end in {' or '.join(_WRITERS)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: " + ("it is a folder." if path.is_dir() else f"there is no folder {path.parent}."))
    return path


def save(result: "Result", path: str | os.PathLike[str]) -> None:
    path = check_destination(path)
    content = _WRITERS[path.suffix.lower()](result)
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.write_bytes(content.encode())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written ({error.strerror}).") from None
    finally:
        draft.unlink(missing_ok=True)


def _as_json(result: "Result") -> str:
    document = {
        "format": FORMAT_VERSION,
        "reltoolkit": __version__,
        **{name: getattr(result, name) for name in _SCALARS},
        "parameters": dict(result.parameters),
        "lead_time": result.lead_time,
        "diagnostics": dict(result.diagnostics),
        "notes": result.notes,
        "indices": {name: asdict(estimate) for name, estimate in result.indices.items()},
        "tables": {name: _table(result.table(name)) for name in result.tables},
    }
    return json.dumps(_plain(document), allow_nan=False, indent=1)


def _table(table: pd.DataFrame) -> dict[str, Any]:
    columns = {str(name): column.tolist() for name, column in table.items()}
    return {
        "index_names": list(table.index.names),
        "index": table.index.tolist(),
        "columns": columns,
        "attrs": table.attrs,
    }


def _plain(value: Any) -> Any:
    """`value` in JSON's own types. NaN and infinity become null."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else repr(value)


_WRITERS: dict[str, Callable[["Result"], str]] = {
    ".json": _as_json,
    ".csv": lambda result: result.to_frame().to_csv(lineterminator="\n"),
}
