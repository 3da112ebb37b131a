"""A system that is put together element by element, from another library's network, and then made into tables."""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.ecosystem.circuits import BASE_MVA, islands, shifts_cancel
from reltoolkit.files.ecosystem.elements import Element
from reltoolkit.files.outages import Outages, with_outages
from reltoolkit.files.reservoirs import RESERVOIR
from reltoolkit.kernels import Floats
from reltoolkit.model.labels import label
from reltoolkit.model.outage_data import OUTAGE_COLUMNS
from reltoolkit.model.record import Record, listed

Row = dict[str, Any]

UNLIMITED_MVAR = 99999.0
_UNLIMITED_PEAKS = 10  # A supply without a limit gets this many peak loads, which leaves room to scale the load.
_LINK_ANGLE_RAD = 0.1  # across a full link. Any value serves, but one for all makes parallel links fill together.
_SAME_POWER = 1e-6  # relative, since an optimiser leaves noise


class Store(NamedTuple):
    """Its energies are what it can deliver."""

    power_mw: float
    charge_mw: float
    energy_mwh: float
    efficiency: float = 1.0  # of a round trip
    initial_mwh: float | None = None
    inflow_mw: float | Floats = 0.0


class Draft:
    """Values in time have one entry a step, and without time there is one step.

    A unit or branch with a ``count`` stands for that many, which fail one by one.
    """

    def __init__(self, source: str, steps: int = 1) -> None:
        self.source = source
        self.buses: dict[str, Row] = {}
        self.units: list[Row] = []
        self.branches: list[Row] = []
        self.links: list[Row] = []  # branches whose flow is set at will
        self.storage: list[Row] = []
        self.common_mode: list[Row] = []
        self.series: dict[str, Floats] = {}
        self.load_mw: dict[str, Floats] = defaultdict(lambda: np.zeros(steps))
        self.load_mvar: dict[str, Floats] = defaultdict(lambda: np.zeros(steps))
        self.shunt_mvar: dict[str, float] = defaultdict(float)
        self.shift_degree: dict[str, float] = {}  # by the name of a branch
        self.dependable: set[str] = set()  # these never fail, unless they are given outage data
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._mentions: dict[str, list[str]] = defaultdict(list)

    def note(self, what: str, which: str) -> None:
        """Something that may change a result. All of one `what` share a line."""
        self._notes[what].append(which)

    def mention(self, what: str, which: str) -> None:
        self._mentions[what].append(which)

    def add_bus(self, name: str, vmin_pu: float, vmax_pu: float) -> None:
        """Both libraries write 0, and 2 or more, for no limit. Buses that are joined keep the tightest limits."""
        bus = self.buses.setdefault(name, {"bus": name})
        if vmin_pu > 0:
            bus["vmin_pu"] = max(vmin_pu, bus.get("vmin_pu", 0.0))
        if vmax_pu < 2:
            bus["vmax_pu"] = min(vmax_pu, bus.get("vmax_pu", 2.0))

    def add_load(self, bus: str, mw: float | Floats, mvar: float | Floats = 0.0) -> None:
        self.load_mw[bus] += mw
        self.load_mvar[bus] += mvar

    def add_unit(self, name: str, bus: str, available_mw: float | Floats, rated_mw: float = 0.0, **more: Any) -> None:
        """A unit whose output varies gets a series, of fractions of `rated_mw` or of its highest output."""
        capacity = float(np.max(available_mw))
        if np.min(available_mw) < capacity:
            capacity = max(capacity, rated_mw)
            more["series"] = self._add_series(name, "output", np.asarray(available_mw) / capacity)
        self.units.append({"name": name, "bus": bus, "capacity_mw": capacity, **more})

    def _add_series(self, owner: str, what: str, values: Floats) -> str:
        name = f"{owner.replace(':', ';')} {what}"  # A colon would name a scenario.
        self.series[name] = values
        return name

    def add_branch(self, name: str, start: str, end: str, rating_mva: float, **more: Any) -> None:
        if start == end:
            self.mention("left out, with both ends at one bus", name)
            return
        if more["x_pu"] == 0:
            raise InputError(f"{self.source}: {name} has no reactance. Give it one, however small.")
        self.branches.append({"name": name, "from_bus": start, "to_bus": end, "rating_mva": rating_mva, **more})

    def add_link(self, element: Element, start: str, end: str, forward_mw: float, back_mw: float) -> None:
        """A DC line, or another branch whose flow is set at will."""
        if start == end:
            self.mention("left out, with both ends at one bus", element.name)
            return
        if forward_mw == 0:
            start, end = end, start
            forward_mw, back_mw = back_mw, forward_mw
        link = {"name": element.name, "from_bus": start, "to_bus": end, "rating_mva": forward_mw}
        self.links.append(link | {"rating_back_mva": back_mw} | element.outage_data())

    def add_store(self, element: Element, bus: str, store: Store) -> None:
        row: Row = {"name": element.name, "bus": bus, "power_mw": store.power_mw, "energy_mwh": store.energy_mwh}
        row["efficiency"] = store.efficiency
        if not math.isclose(store.charge_mw, store.power_mw, rel_tol=_SAME_POWER):
            row["charge_mw"] = store.charge_mw
        if store.initial_mwh is not None:
            row["initial_mwh"] = min(max(store.initial_mwh, 0.0), store.energy_mwh)
        if (inflow_mw := float(np.max(store.inflow_mw))) > 0:
            row["inflow_mw"] = inflow_mw
            if not store.charge_mw:
                row["kind"] = RESERVOIR
            if np.min(store.inflow_mw) < inflow_mw:
                row["inflow_series"] = self._add_series(element.name, "inflow", np.asarray(store.inflow_mw) / inflow_mw)
        self.storage.append(row | element.outage_data())
        self.dependable.add(element.name)

    def tables(
        self, outages: Outages, record: Record, names: Collection[str], times: pd.Index | None = None
    ) -> dict[str, pd.DataFrame]:
        """`names` are those of all the source's components, used or not. `times` labels the steps."""
        self._turn_negative_loads_into_units()
        self._limit_unlimited_units()
        self._check_phase_shifts()
        self._place_links()
        self._check_connections()
        tables = self._components(outages, record, names)
        tables["buses"] = self._bus_table()
        if times is not None:
            tables["load"] = pd.DataFrame(self.load_mw, index=times)
            tables["series"] = pd.DataFrame(self.series, index=times)
        for lines, write in ((self._notes, record.note), (self._mentions, record.mention)):
            for what, which in lines.items():
                write(f"{self.source}: {what}: {listed(dict.fromkeys(which))}.")
        for kind, table in tables.items():
            table.attrs["source"] = f"{self.source}, {kind}"
        return {kind: table for kind, table in tables.items() if not table.empty}

    def _turn_negative_loads_into_units(self) -> None:
        for bus, load in self.load_mw.items():
            if load.min() < 0:
                name = f"negative load {bus}"
                self.add_unit(name, bus, np.maximum(-load, 0.0))
                self.dependable.add(name)
                self.load_mw[bus] = np.maximum(load, 0.0)
                self.note("a negative load became a unit that never fails, at the buses", bus)

    def _limit_unlimited_units(self) -> None:
        peak_mw = np.max(sum(self.load_mw.values()))
        if not peak_mw > 0:
            raise InputError(f"{self.source}: it has no load in service. Add a load.")
        ample_mw = math.ceil(_UNLIMITED_PEAKS * peak_mw)
        for unit in self.units:
            if math.isinf(unit["capacity_mw"]):
                unit["capacity_mw"] = ample_mw
                self.dependable.add(unit["name"])
                self.note(f"without max_p_mw, given {ample_mw:,} MW that fail only if outages= says so", unit["name"])

    def _check_phase_shifts(self) -> None:
        shifts = [(b["from_bus"], b["to_bus"], self.shift_degree.get(b["name"], 0.0)) for b in self.branches]
        if not shifts_cancel(shifts):
            for name, degrees in self.shift_degree.items():
                if degrees:
                    self.note("phase shifts were taken as zero", name)

    def _place_links(self) -> None:
        """The transport model is exact if lines form no loop. The DC model is exact for a link that is in none."""
        links = self._two_way_links()
        joined = islands(self.buses, _ends(self.branches))
        n_loops = len(self.branches) - (len(self.buses) - joined.n_subsets)
        has_parallel_circuits = any(branch.get("count", 1) > 1 for branch in self.branches)
        if links and not n_loops and not has_parallel_circuits:
            for branch in self.branches:
                del branch["x_pu"]
                branch.pop("dc_x_pu", None)
            for link in links:
                self.branches.append(link)
                self.mention("the network is a transport model, since it has links and no loop of lines", link["name"])
            return
        bridges: dict[frozenset[str], list[Row]] = {}
        for link in sorted(links, key=lambda link: -link["rating_mva"]):
            ends = frozenset((link["from_bus"], link["to_bus"]))
            if joined.merge(*ends) or ends in bridges:
                bridges.setdefault(ends, []).append(link)
                self.branches.append(link)
            else:
                self.note("links that close a loop were left out", f"{link['name']} ({link['rating_mva']:g} MW)")
        for parallel in bridges.values():
            self._fill_together(parallel)

    def _fill_together(self, parallel: list[Row]) -> None:
        """Under DC, parallel branches share a flow in one proportion, whichever way it goes. So must their ratings."""
        is_reversed = np.array([[link["from_bus"] != parallel[0]["from_bus"]] for link in parallel])
        own = np.array([(link["rating_mva"], link.get("rating_back_mva", link["rating_mva"])) for link in parallel])
        aligned = np.where(is_reversed, own[:, ::-1], own)
        shared = np.outer(aligned.sum(axis=1) / aligned.sum(), aligned.sum(axis=0))
        are_alike = np.allclose(shared, aligned)
        for link, (forward_mw, back_mw) in zip(parallel, np.where(is_reversed, shared[:, ::-1], shared), strict=True):
            if not are_alike:
                link.update(rating_mva=forward_mw, rating_back_mva=back_mw)
                self.note("parallel links keep their total each way, but share it in one proportion", link["name"])
            larger_mw = max(link["rating_mva"], link.get("rating_back_mva", 0.0))
            link["x_pu"] = _LINK_ANGLE_RAD * BASE_MVA / larger_mw

    def _two_way_links(self) -> list[Row]:
        """Two opposite one-way links are taken for the two directions of one branch."""
        links = []
        unpaired: dict[tuple[str, str], list[Row]] = defaultdict(list)
        for link in self.links:
            start, end = link["from_bus"], link["to_bus"]
            if link["rating_back_mva"] == 0 and unpaired[end, start]:
                partner = unpaired[end, start].pop()
                partner["rating_back_mva"] = link["rating_mva"]
                self.note("opposite links became one branch", f"{link['name']} into {partner['name']}")
                continue
            if link["rating_back_mva"] == 0:
                unpaired[start, end].append(link)
            links.append(link)
        for link in links:
            if link["rating_back_mva"] == link["rating_mva"]:
                del link["rating_back_mva"]
            elif link["rating_back_mva"] == 0:
                self.mention("one-way links carry nothing back", link["name"])
        return links

    def _check_connections(self) -> None:
        if not self.units and (rivers := [store for store in self.storage if "inflow_mw" in store]):
            self.add_unit("no generator", rivers[0]["bus"], 0.0, forced_outage_rate=0.0)
            self.mention("a system needs a unit, so one of 0 MW was added", "no generator")
        if not self.units:
            raise InputError(f"{self.source}: it has no generator in service with a capacity. Add one.")
        used = {row["bus"] for row in self.units + self.storage} | set(self.load_mw)
        used.update(*_ends(self.branches))
        for bus in [bus for bus in self.buses if bus not in used]:
            del self.buses[bus]
            self.mention("buses with nothing on them were left out", bus)
        if len(self.buses) > 1 and not self.branches:
            raise InputError(
                f"{self.source}: no branch in service with a capacity joins the buses {listed(self.buses)}. "
                "Add one, or put everything on one bus."
            )
        joined = islands(self.buses, _ends(self.branches))
        sources = self.units + [store for store in self.storage if "inflow_mw" in store]
        supplied = {joined[source["bus"]] for source in sources}
        for bus, load in self.load_mw.items():
            if load.any() and joined[bus] not in supplied:
                self.note("load is always lost at the buses that no unit can reach", bus)

    def _components(self, outages: Outages, record: Record, names: Collection[str]) -> dict[str, pd.DataFrame]:
        """The tables that hold outage data. Stores get theirs as units do, and common-mode events as branches do."""
        rows = {"units": self.units + self.storage, "branches": self.branches + self.common_mode}
        named = set(map(label, outages.get("name", ()))) if isinstance(outages, pd.DataFrame) else set()
        for row in rows["units"] + rows["branches"]:
            if row["name"] in self.dependable and row["name"] not in named and row.keys().isdisjoint(OUTAGE_COLUMNS):
                row["forced_outage_rate"] = 0.0
        for store in self.storage:
            if store.get("forced_outage_rate") == 0:
                self.mention("stores without outage data never fail", store["name"])
        frames = {kind: pd.DataFrame(found) for kind, found in rows.items() if found}
        frames = with_outages(self.source, frames, outages, record, names)

        n_units, n_branches = len(self.units), len(self.branches)
        tables = {"units": frames["units"][:n_units], "storage": frames["units"][n_units:]}
        if self.branches:
            tables["branches"] = _single_circuits(frames["branches"][:n_branches])
            tables["common_mode"] = frames["branches"][n_branches:].drop(columns="tap_ratio", errors="ignore")
        return {kind: table.dropna(axis=1, how="all") for kind, table in tables.items()}

    def _bus_table(self) -> pd.DataFrame:
        for name, bus in self.buses.items():
            bus.update(peak_load_mw=0.0, peak_load_mvar=0.0)
            if name in self.load_mw:
                peak = self.load_mw[name].argmax()
                bus.update(peak_load_mw=self.load_mw[name][peak], peak_load_mvar=self.load_mvar[name][peak])
            if self.shunt_mvar[name]:
                bus.update(shunt_mvar=self.shunt_mvar[name], shunt_switched=0)
        return pd.DataFrame(self.buses.values())


def _ends(branches: list[Row]) -> list[tuple[str, str]]:
    return [(branch["from_bus"], branch["to_bus"]) for branch in branches]


def _single_circuits(branches: pd.DataFrame) -> pd.DataFrame:
    """A row with a count becomes that many, named ``name-1``, ``name-2``, ..."""
    circuits = []
    for branch in branches.fillna({"count": 1}).to_dict("records"):
        count = int(branch.pop("count", 1))
        names = [branch["name"]] if count == 1 else [f"{branch['name']}-{k + 1}" for k in range(count)]
        circuits += [branch | {"name": name} for name in names]
    return pd.DataFrame(circuits)
