"""PRAS ``.pras`` files, formats 0.5 to 0.8. Regions become buses, joined by lines for the transport model."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.cells import MAX_CELLS, check_size
from reltoolkit.model.record import Record, listed

_HOURS = {"sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_GROUPS = ("regions", "generators", "generatorstorages", "storages", "lines", "interfaces", "demandresponses")
_MEGA = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}


def read_pras(path: Path, record: Record) -> dict[str, pd.DataFrame]:
    import h5py

    check_size(path)
    try:
        with h5py.File(path, "r") as file:
            reader = _Reader(file, str(path))
            tables = reader.tables()
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, ZeroDivisionError) as error:
        raise InputError(f"{path}: this is not a readable PRAS file ({error}).") from None
    for caveat in dict.fromkeys(reader.caveats):
        record.note(f"{path}: {caveat}.")
    for kind, table in tables.items():
        table.attrs["source"] = f"{path}, {kind}"
    return tables


class _Reader:
    def __init__(self, file: Any, source: str) -> None:
        self.file, self.source = file, source
        self.caveats: list[str] = []
        about: dict[str, Any] = {
            name: value.decode() if isinstance(value, bytes) else value for name, value in file.attrs.items()
        }
        if not about["pras_dataversion"].startswith(("v0.5", "v0.6", "v0.7", "v0.8")):
            raise InputError(f"{source}: PRAS format {about['pras_dataversion']} is not read; 0.5 to 0.8 are.")
        self.step_h, self.start = (
            about["timestep_length"] * _HOURS[about["timestep_unit"]],
            pd.Timestamp(str(about["start_timestamp"])),
        )
        self.mw, self.mwh = _MEGA[about["power_unit"][0]], _MEGA[about["energy_unit"][0]]

    def tables(self) -> dict[str, pd.DataFrame]:
        regions, load = self._core("regions")["name"], self._values("regions/load") * self.mw
        tables = {
            "buses": pd.DataFrame({"bus": regions, "peak_load_mw": load.max(axis=0)}),
            "load": self._in_time(load, regions),
        }

        groups = {"generators": self._values("generators/capacity")}
        if "generatorstorages" in self.file:
            limits = [self._values(f"generatorstorages/{name}") for name in ("inflow", "gridinjectioncapacity")]
            groups["generatorstorages"] = np.minimum(*limits)
            self.caveats.append(
                f"{', '.join(self._core('generatorstorages')['name'])}: the inflow is used as it comes, and not stored"
            )
        units = pd.concat(
            [self._assets(group).rename(columns={"region": "bus"}) for group in groups], ignore_index=True
        )
        available = np.hstack(list(groups.values())) * self.mw
        size, varies = available.max(axis=0), np.ptp(available, axis=0) > 0
        tables["units"] = units.assign(capacity_mw=size, series=units["name"].where(varies))
        if varies.any():
            tables["series"] = self._in_time(available[:, varies] / size[varies], units["name"][varies])
        if "storages" in self.file:
            tables["storage"] = self._storage()
        if "lines" in self.file:
            tables["branches"], hubs = self._lines()
            tables["buses"] = pd.concat(
                [tables["buses"], pd.DataFrame({"bus": hubs, "peak_load_mw": 0.0})], ignore_index=True
            )
        elif len(regions) > 1:
            raise InputError(f"{self.source}: its regions have no lines between them. Study each on its own.")
        if "demandresponses" in self.file:
            self.caveats.append("demand response was left out")
        if others := sorted(set(self.file) - set(_GROUPS)):
            self.caveats.append(f"groups left out: {listed(others)}")
        return tables

    def _storage(self) -> pd.DataFrame:
        charge, discharge, energy, into, out, kept = (
            self._steady(f"storages/{name}")
            for name in (
                "chargecapacity",
                "dischargecapacity",
                "energycapacity",
                "chargeefficiency",
                "dischargeefficiency",
                "carryoverefficiency",
            )
        )
        if (charge != discharge).any() or (kept != 1).any():
            self.caveats.append("stores charge at their discharge power, and do not leak")
        stores = self._assets("storages").rename(columns={"region": "bus"})
        return stores.assign(power_mw=discharge * self.mw, energy_mwh=energy * out * self.mwh, efficiency=into * out)

    def _lines(self) -> tuple[pd.DataFrame, list[str]]:
        """An interface that is tighter than its lines becomes a branch of its own, to a bus at which they start."""
        lines = self._assets("lines").rename(columns={"region_from": "from_bus", "region_to": "to_bus"})
        lines["rating_mva"], hubs, extra = self._both_ways("lines"), [], []
        for row, limit in zip(self._core("interfaces").itertuples(), self._both_ways("interfaces"), strict=True):
            ends = [row.region_from, row.region_to]
            own = lines["from_bus"].isin(ends) & lines["to_bus"].isin(ends)
            if limit < lines.loc[own, "rating_mva"].sum():
                hubs.append(" to ".join(ends))
                lines.loc[own, ["from_bus", "to_bus"]] = hubs[-1], ends[1]
                extra.append(
                    {
                        "name": hubs[-1],
                        "from_bus": ends[0],
                        "to_bus": hubs[-1],
                        "rating_mva": limit,
                        "forced_outage_rate": 0.0,
                    }
                )
        lines = pd.concat([lines, pd.DataFrame(extra)], ignore_index=True) if extra else lines
        if idle := lines["name"][lines["rating_mva"] <= 0].tolist():
            self.caveats.append(f"lines with a limit of 0 were left out: {listed(idle)}")
        return lines[lines["rating_mva"] > 0], hubs

    def _both_ways(self, group: str) -> np.ndarray:
        forward, backward = (self._steady(f"{group}/{way}capacity") for way in ("forward", "backward"))
        if (forward != backward).any():
            self.caveats.append(f"{group} with unequal limits in their two directions got the smaller")
        return np.minimum(forward, backward) * self.mw

    def _assets(self, group: str) -> pd.DataFrame:
        """With the outage data that give the same unavailability and mean repair time as the steps' probabilities."""
        fails, returns = (self._steady(f"{group}/{name}probability") for name in ("failure", "repair"))
        unavailability = np.divide(fails, fails + returns, out=np.zeros(len(fails)), where=fails > 0)
        repair_h = self.step_h / np.where((fails > 0) & (returns > 0), returns, np.nan)
        return (
            self._core(group)
            .rename(columns={"category": "kind"})
            .assign(forced_outage_rate=unavailability, mttr_h=repair_h)
        )

    def _core(self, group: str) -> pd.DataFrame:
        core = self.file[f"{group}/_core"][()]
        return pd.DataFrame({field: [text.decode() for text in core[field]] for field in core.dtype.names})

    def _values(self, name: str) -> np.ndarray:
        if self.file[name].size > MAX_CELLS:
            raise InputError(f"{self.source}: {name} has more than {MAX_CELLS:,} values.")
        return self.file[name][()].astype(float)

    def _steady(self, name: str) -> np.ndarray:
        values = self._values(name)
        if (values == values[0]).all():
            return values[0]
        self.caveats.append(f"{name} varies in time, and its mean was used")
        return values.mean(axis=0)

    def _in_time(self, values: np.ndarray, names: pd.Series) -> pd.DataFrame:
        """A step of several hours holds for each of them. The clock averages shorter ones."""
        if self.step_h > 1 and self.step_h % 1:
            raise InputError(f"{self.source}: its steps of {self.step_h:g} h do not make up whole hours.")
        values = np.repeat(values, max(round(self.step_h), 1), axis=0)
        step = pd.Timedelta(seconds=round(3600 * min(self.step_h, 1)))
        return pd.DataFrame(values, pd.date_range(self.start, periods=len(values), freq=step), names.tolist())
