"""What a PRAS file holds, in MW and MWh."""

from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.cells import MAX_CELLS
from reltoolkit.kernels import Floats
from reltoolkit.model.labels import label

_VERSIONS = ("v0.5", "v0.6", "v0.7", "v0.8")
_HOURS = {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_MEGA = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}


class Contents:
    def __init__(self, file: Any, source: str) -> None:
        self._file = file
        self.source = source
        about: dict[str, Any] = {
            name: value.decode() if isinstance(value, bytes) else value for name, value in file.attrs.items()
        }
        if not about["pras_dataversion"].startswith(_VERSIONS):
            raise InputError(f"{source}: PRAS format {about['pras_dataversion']} is not read; 0.5 to 0.8 are.")
        self.step_h = about["timestep_length"] * _HOURS[about["timestep_unit"]]
        if self.step_h > 1 and self.step_h % 1:
            raise InputError(f"{source}: its steps of {self.step_h:g} h do not make up whole hours.")
        self._start = pd.Timestamp(str(about["start_timestamp"]))
        self._mw = _MEGA[about["power_unit"][0]]
        self._mwh = _MEGA[about["energy_unit"][0]]
        self._n_steps = len(file["regions/load"])
        self._read: dict[str, Floats] = {}

    def assets(self, group: str) -> list["Asset"]:
        """None if the file lacks the group."""
        if group not in self._file:
            return []
        core = self._file[f"{group}/_core"][()]
        labels = [{field: label(row[field].decode()) for field in core.dtype.names} for row in core]
        return [Asset(self, group, column, own) for column, own in enumerate(labels)]

    def has(self, group: str, field: str) -> bool:
        return field in self._file[group]

    def values(self, group: str, field: str) -> Floats:
        """[step, asset]."""
        name = f"{group}/{field}"
        if name not in self._read:
            if self._file[name].size > MAX_CELLS:
                raise InputError(f"{self.source}: {name} has more than {MAX_CELLS:,} values.")
            values = self._file[name][()].astype(float)
            if values.shape != (self._n_steps, len(self._file[f"{group}/_core"])):
                raise InputError(f"{self.source}: {name} must have a row for each step and a column for each name.")
            if field.endswith("probability") and not ((values >= 0) & (values <= 1)).all():
                raise InputError(f"{self.source}: {name} must lie between 0 and 1.")
            if field != "load" and not (values >= 0).all():
                raise InputError(f"{self.source}: {name} must be at least 0.")
            self._read[name] = values * self._factor(field)
        return self._read[name]

    def _factor(self, field: str) -> float:
        if field == "energycapacity":
            return self._mwh
        return self._mw if field in ("load", "inflow") or field.endswith("capacity") else 1.0

    def in_time(self, columns: dict[str, Floats]) -> pd.DataFrame:
        """A step of several hours holds for each of them. The clock averages shorter ones."""
        values = np.repeat(np.column_stack(list(columns.values())), max(round(self.step_h), 1), axis=0)
        step = pd.Timedelta(seconds=round(3600 * min(self.step_h, 1)))
        return pd.DataFrame(values, pd.date_range(self._start, periods=len(values), freq=step), list(columns))


class Asset:
    """A region, generator, store, line or interface. ``asset[field]`` has a value for each step."""

    def __init__(self, contents: Contents, group: str, column: int, labels: dict[str, str]) -> None:
        self._contents = contents
        self._column = column
        self.group = group
        self.labels = labels
        self.name = labels.get("name", "")

    def __getitem__(self, field: str) -> Floats:
        return self._contents.values(self.group, field)[:, self._column]

    def get(self, field: str, default: float) -> Floats:
        return self[field] if self._contents.has(self.group, field) else np.array([default])


def varies(values: Floats) -> bool:
    return bool((values != values[0]).any())
