"""The rows of our tables, as they are gathered from a PRAS file."""

from collections import defaultdict
from typing import Any

import pandas as pd

from reltoolkit.files.pras.contents import Contents, varies
from reltoolkit.kernels import Floats
from reltoolkit.model.clock.roles import ALWAYS_TIME
from reltoolkit.model.record import Record, listed

Row = dict[str, Any]

NEVER_FAILS = {"forced_outage_rate": 0.0}


class Parts:
    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self.regions = contents.assets("regions")
        self.buses: list[Row] = [{"bus": region.name, "peak_load_mw": region["load"].max()} for region in self.regions]
        self.units: list[Row] = []
        self.stores: list[Row] = []
        self.branches: list[Row] = []
        self._series: dict[str, Floats] = {}
        self._taken: dict[str, set[str]] = {
            "bus": {region.name for region in self.regions},
            "component": set(),
            "series": set(),
        }
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._mentions: dict[str, list[str]] = defaultdict(list)

    def note(self, what: str, which: str) -> None:
        """Something that may change a result. All of one `what` share a line."""
        self._notes[what].append(which)

    def mention(self, what: str, which: str) -> None:
        self._mentions[what].append(which)

    def steady(self, values: Floats, what: str, which: str) -> float:
        """A figure that cannot vary in our tables."""
        if not varies(values):
            return float(values[0])
        self.note(f"{what} varies in time, and its mean was used", which)
        return float(values.mean())

    def name(self, wanted: str) -> str:
        """For a component. In PRAS a store or a line may be named like a generator."""
        name = self._free("component", wanted)
        if name != wanted:
            self.mention("renamed, since another component has the name", name)
        return name

    def add_bus(self, wanted: str) -> str:
        """One without load, which is no region."""
        name = self._free("bus", wanted)
        self.buses.append({"bus": name, "peak_load_mw": 0.0})
        return name

    def add_series(self, wanted: str, values: Floats) -> str:
        wanted = wanted.replace(":", ";")  # A colon would name a scenario.
        name = self._free("series", f"{wanted} series" if wanted.lower() in ALWAYS_TIME else wanted)
        self._series[name] = values
        return name

    def sized(self, name: str, mw: Floats) -> tuple[float, str | None]:
        """The highest of `mw`, and the series of fractions of that, if they vary."""
        size = float(mw.max())
        return size, self.add_series(name, mw / size) if varies(mw) else None

    def _free(self, kind: str, wanted: str) -> str:
        name, number = wanted, 1
        while name in self._taken[kind]:
            number += 1
            name = f"{wanted} ({number})"
        self._taken[kind].add(name)
        return name

    def tables(self, record: Record) -> dict[str, pd.DataFrame]:
        if not self.units:
            name = self.name("no generator")
            self.units.append({"name": name, "bus": self.regions[0].name, "capacity_mw": 0.0} | NEVER_FAILS)
            self.mention("a system needs a unit, so one of 0 MW was added", name)
        rows = {
            "buses": self.buses,
            "units": self.units,
            "storage": self.stores,
            "branches": self.branches,
        }
        tables = {kind: pd.DataFrame(found) for kind, found in rows.items() if found}
        tables["load"] = self.contents.in_time({region.name: region["load"] for region in self.regions})
        if self._series:
            tables["series"] = self.contents.in_time(self._series)
        source = self.contents.source
        for kind, table in tables.items():
            table.attrs["source"] = f"{source}, {kind}"
        for lines, write in ((self._notes, record.note), (self._mentions, record.mention)):
            for what, which in lines.items():
                write(f"{source}: {what}: {listed(dict.fromkeys(which))}.")
        return tables
