"""A PyPSA network's components, with their sizes and their values in time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.ecosystem.draft import Draft
from reltoolkit.files.ecosystem.elements import Element, elements_of, give_names
from reltoolkit.kernels import Floats, Ints
from reltoolkit.model.columns import MAX_MW
from reltoolkit.model.labels import label

_SIZES = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
    "Link": "p_nom",
}
_READ = (*_SIZES, "Bus", "Load", "ShuntImpedance", "LineType", "TransformerType")
_HARMLESS = ("Carrier", "Shape", "SubNetwork")
_ELECTRIC = ("", "ac", "dc", "electricity", "electric", "elec", "power", "low voltage")
NOT_ELECTRIC = "left out, as not electric"


class Network:
    """`snapshot` gives the position of the snapshot that holds in each step."""

    def __init__(self, network: Any, snapshot: Ints, draft: Draft) -> None:
        self.draft = draft
        self._snapshots = network.snapshots
        self._snapshot = snapshot
        self._dynamic: dict[str, dict[str, pd.DataFrame]] = {}
        self.elements: dict[str, list[Element]] = {kind: [] for kind in _READ}
        for component in network.components.values():
            if component.name in _READ:
                self.elements[component.name] = elements_of(draft.source, component.name, component.static)
                self._dynamic[component.name] = component.dynamic
            elif component.name not in _HARMLESS and len(component.static):
                draft.note("tables left out", component.list_name)

        sized = [element for kind in _SIZES for element in self.elements[kind]]
        give_names(sized, [label(element.index) for element in sized])
        self.names = [element.name for element in sized]
        self._is_optimised = any(element.number(f"{_SIZES[element.table]}_opt", 0) > 0 for element in sized)

        self.buses = {label(bus.index): bus for bus in self.elements["Bus"]}
        wired = self.elements["Line"] + self.elements["Transformer"]
        self.electric = {self.bus(branch, end) for branch in wired for end in ("bus0", "bus1")}
        self.electric |= {name for name, bus in self.buses.items() if bus.text("carrier").lower() in _ELECTRIC}
        if not self.electric:
            raise InputError(f"{draft.source}: it has no electric bus. Set the carrier of those that are to 'AC'.")

    def bus(self, element: Element, column: str = "bus") -> str:
        name = element.text(column)
        if name not in self.buses:
            raise element.refusal(f"there is no bus {name!r}. Add it, or correct {column}")
        return name

    def active(self, kind: str) -> Iterator[Element]:
        for element in self.elements[kind]:
            if element.flag("active", True):
                yield element
            else:
                self.draft.note("left out, as not active", element.name)

    def at_electric_buses(self, kind: str) -> Iterator[tuple[Element, str]]:
        for element in self.active(kind):
            if (bus := self.bus(element)) in self.electric:
                yield element, bus
            else:
                self.draft.note(NOT_ELECTRIC, element.name)

    def standard_type(self, element: Element) -> Element:
        for candidate in self.elements[f"{element.table}Type"]:
            if label(candidate.index) == element.text("type"):
                return candidate
        raise element.refusal(f"there is no type {element.text('type')!r}. Add it, or set type to ''")

    def size(self, element: Element) -> float:
        """The nominal power or energy, or what the optimiser chose for it. A size of 0 is noted as left out."""
        column = _SIZES[element.table]
        if element.flag(f"{column}_extendable") and self._is_optimised:
            self.draft.mention("extendable components have their optimised size", element.name)
            column = f"{column}_opt"
        elif element.flag(f"{column}_extendable"):
            self.draft.note("extendable components have their present size, until n.optimize()", element.name)
        size = max(element.number(column), 0.0)
        if not size:
            self.draft.note("left out, without a capacity", element.name)
        return size

    def bounded_size(self, element: Element) -> float:
        size = self.size(element)
        if size > MAX_MW:
            raise element.refusal(f"its size of {size:g} is beyond any grid. Give it a real one, or set active=False")
        return size

    def varies(self, element: Element, column: str) -> bool:
        return element.index in self._dynamic[element.table].get(column, ())

    def values(self, element: Element, column: str, default: float | None = None) -> Floats:
        """An attribute in each step, whether it is static or not."""
        if not self.varies(element, column):
            return np.full(len(self._snapshot), element.number(column, default))
        values = self._dynamic[element.table][column][element.index].reindex(self._snapshots).to_numpy(float)
        if not np.isfinite(values).all():
            at = self._snapshots[np.argmin(np.isfinite(values))]
            raise element.refusal(f"{column} is blank or infinite at {at}. Set it to a number")
        return values[self._snapshot]

    def steady(self, element: Element, column: str, default: float | None = None) -> float:
        """An attribute that cannot vary here. If it does, its value nearest to zero is used."""
        if not self.varies(element, column):
            return element.number(column, default)
        values = self.values(element, column)
        if np.ptp(values) > 0:
            self.draft.note(f"{column} varies in time, and its smallest value was used", element.name)
        return float(values[np.abs(values).argmin()])

    def note_unused(self, element: Element, **neutral: float | None) -> None:
        """Note the attributes that are not modelled, where they differ from the value that has no effect."""
        for column, value in neutral.items():
            if self.varies(element, column) or element.fields.get(column, value) != value:
                self.draft.note("not modelled are", f"{column} of {element.table}s")
