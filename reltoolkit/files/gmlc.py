"""The RTS-GMLC folder, with its day-ahead series."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.cells import read_text
from reltoolkit.model.clock.joining import indexed_by_time
from reltoolkit.model.record import Record, listed

_BUSES = {
    "Bus ID": "bus",
    "MW Load": "peak_load_mw",
    "MVAR Load": "peak_load_mvar",
    "MVAR Shunt B": "shunt_mvar",
    "lng": "diagram_x",
    "lat": "diagram_y",
}
_UNITS = {
    "GEN UID": "name", "Bus ID": "bus", "Category": "kind", "PMax MW": "capacity_mw", "QMin MVAR": "qmin_mvar",
    "QMax MVAR": "qmax_mvar", "FOR": "forced_outage_rate", "MTTR Hr": "mttr_h",
}  # fmt: skip
_BRANCHES = {
    "UID": "name", "From Bus": "from_bus", "To Bus": "to_bus", "R": "r_pu", "X": "x_pu", "B": "b_pu",
    "Tr Ratio": "tap_ratio",
    "Cont Rating": "rating_mva", "Perm OutRate": "failure_rate_per_yr", "Duration": "mttr_h",
}  # fmt: skip
_SERIES = ("PMax MW", "Natural_Inflow")


def gmlc_folder(path: Path) -> Path | None:
    """The folder of source tables, if `path` is that or lies just above it."""
    places = (path, path / "SourceData", path / "RTS_Data" / "SourceData")
    return next((place for place in places if (place / "timeseries_pointers.csv").is_file()), None)


def read_gmlc(folder: Path, record: Record) -> dict[str, pd.DataFrame]:
    try:
        return _read(folder, record)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{folder}: the tables are not those of RTS-GMLC ({error!r}).") from None


def _read(folder: Path, record: Record) -> dict[str, pd.DataFrame]:
    @cache
    def read(relative: str) -> pd.DataFrame:
        path = folder
        for part in relative.replace("\\", "/").split("/"):  # The pointers' letter case differs from the files'.
            path = next((child for child in path.iterdir() if child.name.lower() == part.lower()), path / part)
        table = pd.read_csv(io.StringIO(read_text(path, str(path), None, record)))
        return table.set_axis(table.index + 2)

    @cache
    def in_time(relative: str) -> pd.DataFrame:
        return indexed_by_time(Path(relative).name, read(relative), record)

    def taken(file: str, table: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
        ours = table[list(columns)].rename(columns=columns)
        ours = ours.replace({"mttr_h": {0: np.nan}, "tap_ratio": {0: np.nan}})
        ours.attrs["source"] = str(folder / file)
        return ours

    bus, gen = read("bus.csv"), read("gen.csv")
    pointers = (
        read("timeseries_pointers.csv")
        .query("Simulation == 'DAY_AHEAD'")
        .set_index(["Parameter", "Object"])["Data File"]
    )
    stores = gen["Unit Type"] == "STORAGE"
    units = taken("gen.csv", gen[~stores], _UNITS)

    # The series are in MW already, whatever the pointers' scaling factors say.
    files, inflows = ({name: file for (what, name), file in pointers.items() if what == x} for x in _SERIES)
    if inflows:  # An inflow belongs to a store, and the store to a unit.
        owner = read("storage.csv").set_index("Storage")["GEN UID"]
        inflows = {owner.get(name, name): file for name, file in inflows.items()}
    files |= inflows
    size = units.set_index("name")["capacity_mw"]
    series = pd.DataFrame({name: in_time(file)[name] / size[name] for name, file in files.items()})
    if above := [name for name in series if name not in inflows and series[name].max() > 1 + 1e-9]:
        record.mention(f"{folder.name}: the series of {listed(above)} were cut to their units' capacity.")
    series = series.clip(upper=1)
    units["series"] = units["name"].where(units["name"].isin(files))
    share = bus["MW Load"] / bus.groupby("Area")["MW Load"].transform("sum")
    areas = {area: in_time(file)[area] for area, file in pointers["MW Load"].items()}
    load = pd.DataFrame(
        {
            str(b): part * areas[str(area)]
            for b, area, part in zip(bus["Bus ID"], bus["Area"], share, strict=True)
            if part
        }
    )
    tables = {
        "units": units,
        "buses": taken("bus.csv", bus, _BUSES),
        "branches": taken("branch.csv", read("branch.csv"), _BRANCHES),
    }
    if stores.any():
        energy = read("storage.csv").query("position == 'head'").set_index("GEN UID")["Max Volume GWh"]
        tables["storage"] = taken(
            "gen.csv", gen[stores], {k: v for k, v in _UNITS.items() if "MVAR" not in k} | {"PMax MW": "power_mw"}
        )
        tables["storage"]["energy_mwh"] = 1000 * tables["storage"]["name"].map(energy)
        tables["storage"]["efficiency"] = gen["Storage Roundtrip Efficiency"] / 100

    left_out = ["minimum outputs", "reserves", "transient outages", "scheduled maintenance", "costs and ramps"]
    left_out += [f"the heat store of {name}, which follows its inflow" for name in inflows]
    if (folder / "dc_branch.csv").is_file():
        left_out += [f"the DC line {name}" for name in read("dc_branch.csv")["UID"]]
    record.note(f"{folder.name}: left out are {'; '.join(left_out)}.")
    return tables | {"load": load} | ({"series": series} if files else {})
