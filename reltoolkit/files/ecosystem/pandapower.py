"""A pandapower net, as an object or saved. Only its tables are read, so pandapower is never imported."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.ecosystem import pandapower_branches as branches
from reltoolkit.files.ecosystem.circuits import islands
from reltoolkit.files.ecosystem.draft import UNLIMITED_MVAR, Draft, Store
from reltoolkit.files.ecosystem.elements import Element, elements_of, give_names
from reltoolkit.files.ecosystem.pandapower_branches import Bus
from reltoolkit.files.ecosystem.pandapower_saved import is_saved_net, read_saved_net
from reltoolkit.files.outages import Outages
from reltoolkit.model.columns import MAX_MW
from reltoolkit.model.record import Record

_UNITS = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
_COMPONENTS = (*_UNITS, "storage", "line", "trafo", "trafo3w", "impedance", "dcline")
_READ = (*_COMPONENTS, "bus", "switch", "load", "asymmetric_load", "motor", "shunt", "ward", "xward")
_HARMLESS = ("poly_cost", "pwl_cost", "measurement", "group", "bus_geodata", "line_geodata", "substation", "loadcases")
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_OFF = "left out, as out of service or switched off"


def is_pandapower(source: object) -> bool:
    """Whether `source` is a net, or the Path of a saved one."""
    if isinstance(source, Path):
        return is_saved_net(source)
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def read_pandapower(source: Any, name: str, outages: Outages, record: Record) -> dict[str, pd.DataFrame]:
    """A component without a unique name is called by its table and index, such as "line 3"."""
    draft = Draft(name)
    net = _Net(read_saved_net(source) if isinstance(source, Path) else source, draft)
    _add_loads(net, draft)
    _add_shunts(net, draft)
    _add_units(net, draft)
    _add_storage(net, draft)
    _add_branches(net, draft)
    return draft.tables(outages, record, net.names)


class _Net:
    """The elements that are in service, and the buses that remain once closed switches have joined them."""

    def __init__(self, entries: Mapping[str, Any], draft: Draft) -> None:
        self.draft = draft
        tables = {key: table for key, table in entries.items() if isinstance(table, pd.DataFrame)}
        if "bus" not in tables or "p_kw" in tables.get("load", ()):
            raise InputError(
                f"{draft.source}: it has no bus table, or is from pandapower 1. "
                "Open it in a newer pandapower, and save it with pandapower.to_json."
            )
        self.frequency_hz = Element(draft.source, "net", "parameters", dict(entries), "").positive("f_hz")
        self.elements = {key: elements_of(draft.source, key, tables.get(key, pd.DataFrame())) for key in _READ}
        components = [element for key in _COMPONENTS for element in self.elements[key]]
        give_names(components, [element.text("name") for element in components])
        self.names = [element.name for element in components]

        self.couplers = []  # the closed switches between two buses
        self.open_ends = set()
        for switch in self.elements["switch"]:
            if switch.text("et") == "b" and switch.flag("closed", True):
                self.couplers.append(switch)
            elif not switch.flag("closed", True) and switch.text("et") in _SWITCHED:
                self.open_ends.add((_SWITCHED[switch.text("et")], switch.number("element"), switch.number("bus")))
        self.buses: dict[float, Bus | None] = {bus.index: None for bus in self.elements["bus"]}
        self._add_buses()
        self._record_unread(entries)

    def bus(self, element: Element, column: str) -> Bus | None:
        """The bus in one of an element's columns, unless it is out of service or behind an open switch."""
        index = element.number(column)
        if index not in self.buses:
            raise element.refusal(f"there is no bus {index:g}. Set {column} to an index of net.bus")
        return None if (element.table, element.index, index) in self.open_ends else self.buses[index]

    def at_buses(self, *tables: str) -> Iterator[tuple[Element, Bus]]:
        for table in tables:
            for element in self.elements[table]:
                if (bus := self.bus(element, "bus")) and element.flag("in_service", True):
                    yield element, bus
                else:
                    self.draft.note(_OFF, element.name)

    def between_buses(self, table: str, first: str, second: str) -> Iterator[tuple[Element, Bus, Bus]]:
        for element in self.elements[table]:
            start, end = self.bus(element, first), self.bus(element, second)
            if start and end and element.flag("in_service", True):
                yield element, start, end
            else:
                self.draft.note(_OFF, element.name)

    def _add_buses(self) -> None:
        """Buses keep their names if all have one of their own. Joined buses are called by the first of them."""
        rows = {bus.index: bus for bus in self.elements["bus"]}
        names = {index: bus.text("name") for index, bus in rows.items()}
        if not all(names.values()) or len(set(names.values())) < len(names):
            names = {index: str(index) for index in rows}
        live = {index: bus for index, bus in rows.items() if bus.flag("in_service", True)}
        solid = [(s.number("bus"), s.number("element")) for s in self.couplers if s.number("z_ohm", 0) <= 0]
        joined = islands(live, [(start, end) for start, end in solid if start in live and end in live])
        first: dict[float, str] = {}
        for index, bus in rows.items():
            if index not in live:
                self.draft.note(_OFF, bus.name)
                continue
            name = first.setdefault(joined[index], names[index])
            if name != names[index]:
                self.draft.mention("closed switches joined buses", f"{names[index]} to {name}")
            self.buses[index] = Bus(name, bus.positive("vn_kv"))
            self.draft.add_bus(name, bus.number("min_vm_pu", 0), bus.number("max_vm_pu", 2))
        for name, limits in self.draft.buses.items():
            if "vmin_pu" not in limits or "vmax_pu" not in limits:
                self.draft.mention("missing voltage limits are 0.95 and 1.05 pu, at the buses", name)

    def _record_unread(self, entries: Mapping[str, Any]) -> None:
        for key, entry in entries.items():
            holds_data = isinstance(entry, pd.DataFrame | dict) and len(entry) > 0
            if not holds_data or key in (*_READ, "std_types") or key.startswith(("_", "res_")):
                continue
            if key in _HARMLESS:
                self.draft.mention("tables not used", key)
            else:
                self.draft.note("tables left out", key)


def _power(element: Element) -> complex:
    """MW and Mvar at the set point, over all three phases."""
    if element.table == "motor":
        shaft_mw = element.number("pn_mech_mw") * element.number("loading_percent", 100) / 100
        mw = shaft_mw * 100 / element.positive("efficiency_percent", 100)
        power = complex(mw, mw * math.tan(math.acos(min(element.positive("cos_phi"), 1.0))))
    elif element.table.startswith("asymmetric"):
        power = sum(complex(element.number(f"p_{phase}_mw"), element.number(f"q_{phase}_mvar", 0)) for phase in "abc")
    else:
        power = complex(element.number("p_mw"), element.number("q_mvar", 0))
    return power * element.number("scaling", 1)


def _add_loads(net: _Net, draft: Draft) -> None:
    for load, bus in net.at_buses("load", "asymmetric_load", "motor"):
        power = _power(load)
        draft.add_load(bus.name, power.real, power.imag)
        if load.flag("controllable"):
            draft.note("controllable loads are firm, at their p_mw", load.name)
        if any(column.startswith("const_") and value for column, value in load.fields.items()):
            draft.note("in the AC model, loads do not depend on the voltage", load.name)
        if load.table == "asymmetric_load":
            draft.mention("the three phases were summed", load.name)


def _add_shunts(net: _Net, draft: Draft) -> None:
    """What a shunt or a ward's impedance consumes at 1 pu is load, as in pandapower's DC model."""
    for shunt, bus in net.at_buses("shunt"):
        size = shunt.number("step", 1) * (bus.kv / shunt.positive("vn_kv", bus.kv)) ** 2
        draft.shunt_mvar[bus.name] -= shunt.number("q_mvar") * size
        if mw := shunt.number("p_mw", 0) * size:
            draft.add_load(bus.name, mw)
            draft.note("what shunts consume counts as load", shunt.name)
        if shunt.flag("step_dependency_table"):
            draft.note("step tables were not used, but p_mw and q_mvar for each step", shunt.name)
    for ward, bus in net.at_buses("ward", "xward"):
        draft.add_load(bus.name, ward.number("ps_mw") + ward.number("pz_mw"), ward.number("qs_mvar"))
        draft.shunt_mvar[bus.name] -= ward.number("qz_mvar")
        draft.note("wards count as load, and hold no voltage", ward.name)


def _add_units(net: _Net, draft: Draft) -> None:
    for unit, bus in net.at_buses(*_UNITS):
        capacity_mw = _capacity(draft, unit)
        if capacity_mw < 0:
            draft.add_load(bus.name, -capacity_mw, -_power(unit).imag if "p_mw" in unit.fields else 0.0)
            draft.note("units with a negative output became load", unit.name)
            continue
        if 0 < abs(unit.number("min_p_mw", 0)) < MAX_MW:
            draft.note("min_p_mw was taken as zero", unit.name)
        draft.add_unit(unit.name, bus.name, capacity_mw, **_reactive_range(unit), **unit.outage_data())


def _is_dispatched(unit: Element) -> bool:
    """A static generator stays at its set point, unless it is marked as controllable."""
    return unit.table in ("ext_grid", "gen") or unit.flag("controllable")


def _capacity(draft: Draft, unit: Element) -> float:
    limit_mw = unit.number("max_p_mw", math.inf)
    if _is_dispatched(unit) and limit_mw < MAX_MW:
        if unit.number("scaling", 1) != 1:
            draft.note("max_p_mw was not scaled, as in pandapower", unit.name)
        return limit_mw
    if unit.table == "ext_grid" or unit.flag("slack"):
        return math.inf
    draft.note("p_mw times scaling is the capacity of units without max_p_mw, and of uncontrolled sgens", unit.name)
    return _power(unit).real


def _reactive_range(unit: Element) -> dict[str, float]:
    if not _is_dispatched(unit):
        mvar = _power(unit).imag
        return {"qmin_mvar": min(mvar, 0.0), "qmax_mvar": max(mvar, 0.0)}
    return {
        "qmin_mvar": max(unit.number("min_q_mvar", -math.inf), -UNLIMITED_MVAR),
        "qmax_mvar": min(unit.number("max_q_mvar", math.inf), UNLIMITED_MVAR),
    }


def _add_storage(net: _Net, draft: Draft) -> None:
    """In pandapower a store's power is positive while it charges."""
    for store, bus in net.at_buses("storage"):
        energy_mwh = store.number("max_e_mwh", 0) - store.number("min_e_mwh", 0)
        power_mw = -store.number("min_p_mw", 0)
        if not 0 < power_mw < MAX_MW:
            power_mw = store.number("sn_mva", 0) or abs(_power(store).real)
            draft.note("stores without a negative min_p_mw are rated at sn_mva, or else p_mw", store.name)
        charge_mw = max(store.number("max_p_mw", power_mw), 0.0)
        initial_mwh = None
        if "soc_percent" in store.fields:
            held_mwh = store.number("soc_percent") / 100 * store.number("max_e_mwh", 0)
            initial_mwh = held_mwh - store.number("min_e_mwh", 0)
        if power_mw > 0 and energy_mwh > 0:
            draft.add_store(store, bus.name, Store(power_mw, charge_mw, energy_mwh, 1.0, initial_mwh))
            draft.mention("stores have no losses, and do not follow p_mw", store.name)
        else:
            draft.note("left out, without a capacity", store.name)


def _add_branches(net: _Net, draft: Draft) -> None:
    for line, start, end in net.between_buses("line", "from_bus", "to_bus"):
        branches.add_line(draft, line, start, end, net.frequency_hz)
    for trafo, high, low in net.between_buses("trafo", "hv_bus", "lv_bus"):
        branches.add_transformer(draft, trafo, high, low)
    for trafo in net.elements["trafo3w"]:
        sides = {side: bus for side in ("hv", "mv", "lv") if (bus := net.bus(trafo, f"{side}_bus"))}
        if len(sides) < 2 or not trafo.flag("in_service", True):
            draft.note(_OFF, trafo.name)
            continue
        if len(sides) == 2:
            draft.note(_OFF, f"a winding of {trafo.name}")
        branches.add_three_windings(draft, trafo, sides)
    for impedance, start, end in net.between_buses("impedance", "from_bus", "to_bus"):
        branches.add_impedance(draft, impedance, start, end)
    for line, start, end in net.between_buses("dcline", "from_bus", "to_bus"):
        branches.add_dc_line(draft, line, start, end)
    for switch in net.couplers:
        first, second = net.bus(switch, "bus"), net.bus(switch, "element")
        if first and second and switch.number("z_ohm", 0) > 0:
            branches.add_switch(draft, switch, first, second)
