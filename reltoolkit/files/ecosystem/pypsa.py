"""A PyPSA Network, as an object or saved. PyPSA is imported only to open a saved one."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.ecosystem.draft import Draft
from reltoolkit.files.ecosystem.elements import Element
from reltoolkit.files.ecosystem.pypsa_branches import add_line, add_transformer
from reltoolkit.files.ecosystem.pypsa_network import NOT_ELECTRIC, Network
from reltoolkit.files.ecosystem.pypsa_saved import is_saved_network, open_network
from reltoolkit.files.ecosystem.pypsa_snapshots import steps_of
from reltoolkit.files.ecosystem.pypsa_storage import add_linked_store, add_storage_unit, add_store
from reltoolkit.files.outages import Outages
from reltoolkit.kernels import Floats
from reltoolkit.model.columns import MAX_MW
from reltoolkit.model.labels import normal
from reltoolkit.model.record import Record

_SHEDDING = re.compile(r"(^|_)(load_?shed|shedding|shed$|unserved|lost_load|voll$)|^load$")
_SHEDDING_COST = 1000.0  # a MWh. In euros or dollars, no fuel costs as much.


def is_pypsa(source: object) -> bool:
    """Whether `source` is a Network, or the Path of a saved one."""
    if isinstance(source, Path):
        return is_saved_network(source)
    return any(kind.__name__ == "Network" and kind.__module__.startswith("pypsa.") for kind in type(source).__mro__)


def read_pypsa(source: Any, name: str, outages: Outages, record: Record) -> dict[str, pd.DataFrame]:
    """Components that share a name are called by their kind too, such as "Line 1" and "Link 1"."""
    original = open_network(source, name, record) if isinstance(source, Path) else source
    if not hasattr(original, "has_scenarios"):
        raise InputError(f"{name}: a Network needs PyPSA 1.0 or later. Type: pip install --upgrade pypsa")
    if original.has_scenarios:
        raise InputError(f"{name}: it has scenarios. Give one of them, as n.get_scenario({original.scenarios[0]!r}).")
    steps = steps_of(original, name, record)
    draft = Draft(name, len(steps.snapshot))
    network = Network(original, steps.snapshot, draft)

    for bus, row in network.buses.items():
        if bus in network.electric:
            draft.add_bus(bus, row.number("v_mag_pu_min"), row.number("v_mag_pu_max"))
    _add_loads(network, draft)
    for generator, bus in network.at_electric_buses("Generator"):
        _add_generator(network, draft, generator, bus)
    for store, bus in network.at_electric_buses("StorageUnit"):
        add_storage_unit(network, draft, store, bus)
    for line in network.active("Line"):
        add_line(network, draft, line)
    for trafo in network.active("Transformer"):
        add_transformer(network, draft, trafo)
    _add_stores_and_links(network, draft)
    if not draft.units and not any("inflow_mw" in store for store in draft.storage):
        raise InputError(f"{name}: no active generator at an electric bus has a size. Set p_nom, or run n.optimize().")
    return draft.tables(outages, record, network.names, steps.times)


def _add_loads(network: Network, draft: Draft) -> None:
    for load, bus in network.at_electric_buses("Load"):
        sign = -load.number("sign")
        draft.add_load(bus, sign * network.values(load, "p_set"), sign * network.values(load, "q_set"))
    for shunt, bus in network.at_electric_buses("ShuntImpedance"):
        kv = network.buses[bus].positive("v_nom")
        draft.shunt_mvar[bus] += shunt.number("b") * kv**2
        network.note_unused(shunt, g=0)


def _add_generator(network: Network, draft: Draft, generator: Element, bus: str) -> None:
    if any(_SHEDDING.search(normal(text)) for text in (str(generator.index), generator.text("carrier"))):
        draft.note("left out, as standing for load shedding", generator.name)
        return
    sign = generator.number("sign")
    if sign <= 0:
        draft.note("left out, as generators that only consume", generator.name)
        return
    if network.values(generator, "marginal_cost").min() / sign >= _SHEDDING_COST:
        draft.note("kept, but so dear that they may stand for load shedding; if so, set active=False", generator.name)
    _add_unit(network, draft, generator, bus, sign)


def _add_unit(network: Network, draft: Draft, element: Element, bus: str, yields: float | Floats) -> None:
    """A generator, or a link from a fuel. It gives the bus `yields` MW for each MW of its own size."""
    if not (size := network.bounded_size(element)):
        return
    fraction = np.maximum(network.values(element, "p_max_pu"), 0.0)
    if 0 < fraction.min() == fraction.max() < 1:
        draft.note("capacities include a constant p_max_pu below 1, which may already allow for outages", element.name)
    network.note_unused(element, p_min_pu=0, e_sum_max=math.inf, p_set=None)
    _note_operating_limits(network, element)
    count = _modules(element, size)
    rated_mw = size / count * np.max(yields)
    draft.add_unit(element.name, bus, size / count * yields * fraction, rated_mw, count=count, **element.outage_data())


def _modules(element: Element, size: float) -> int:
    """How many equal units make up a size that comes in modules."""
    module = element.number("p_nom_mod", 0)
    count = round(size / module) if module > 0 else 1
    return count if math.isclose(count * module, size, rel_tol=1e-6) else 1


def _note_operating_limits(network: Network, element: Element) -> None:
    network.note_unused(element, committable=False, maintainable=False, ramp_limit_up=None, ramp_limit_down=None)


def _add_stores_and_links(network: Network, draft: Draft) -> None:
    """What a link is depends on its ends: a branch, a plant that burns a fuel, or a way into or out of a store."""
    stores, links = list(network.active("Store")), list(network.active("Link"))
    attached = defaultdict(list)
    for kind in ("Generator", "Load", "StorageUnit", "Store", "Link"):
        for element in network.active(kind):
            for bus in _ports(network, element).values():
                attached[bus].append(element)

    for store in stores:
        bus = network.bus(store)
        if bus in network.electric:
            add_store(network, draft, store, bus)
        elif pair := _charger_and_discharger(network, bus, attached[bus]):
            add_linked_store(network, draft, store, *pair)
            links = [link for link in links if link not in pair]
        else:
            draft.note(NOT_ELECTRIC, store.name)

    for link in links:
        ports = _ports(network, link)
        start = ports.pop("bus0")
        outlets = [port for port, bus in ports.items() if bus in network.electric]
        if start in network.electric and outlets == ["bus1"]:
            _add_branch(network, draft, link)
        elif start in network.electric or any(_efficiency(network, link, port).min() < 0 for port in outlets):
            draft.note("left out, with the electricity that they take", link.name)
        elif not outlets:
            draft.note(NOT_ELECTRIC, link.name)
        elif len(outlets) == 1 and _is_fuel(network, start, attached[start]):
            _add_unit(network, draft, link, ports[outlets[0]], _efficiency(network, link, outlets[0]))
            draft.note("links from a fuel became units that never run out of it", link.name)
        else:
            draft.note("left out, with the electricity that they give", link.name)


def _ports(network: Network, element: Element) -> dict[str, str]:
    """The element's buses, by their columns."""
    extra = [column for column in element.fields if re.fullmatch(r"bus\d+", column) and element.text(column)]
    columns = ["bus0", "bus1", *extra] if element.table == "Link" else ["bus"]
    return {column: network.bus(element, column) for column in columns}


def _efficiency(network: Network, link: Element, port: str) -> Floats:
    return network.values(link, "efficiency" if port == "bus1" else port.replace("bus", "efficiency"), 1.0)


def _charger_and_discharger(network: Network, bus: str, attached: list[Element]) -> tuple[Element, Element] | None:
    """The two links of a bus that holds one store and nothing else, if both lead to the same electric bus."""
    chargers = [link for link in attached if link.table == "Link" and link.text("bus1") == bus]
    dischargers = [link for link in attached if link.table == "Link" and link.text("bus0") == bus]
    if len(attached) != 3 or len(chargers) != 1 or len(dischargers) != 1:
        return None
    grid_bus = chargers[0].text("bus0")
    if grid_bus not in network.electric or dischargers[0].text("bus1") != grid_bus:
        return None
    return chargers[0], dischargers[0]


def _is_fuel(network: Network, bus: str, attached: list[Element]) -> bool:
    """A fuel comes from a generator, or from a stock that the grid does not fill."""
    kinds = {element.table for element in attached}
    is_charged = any(element.text("bus0") in network.electric for element in attached)
    return "Generator" in kinds or ("Store" in kinds and not is_charged)


def _add_branch(network: Network, draft: Draft, link: Element) -> None:
    size = min(network.size(link), MAX_MW)
    forward_mw = size * max(network.steady(link, "p_max_pu"), 0.0)
    back_mw = size * max(-network.steady(link, "p_min_pu"), 0.0)
    if not forward_mw and not back_mw:
        draft.note("left out, without a capacity", link.name)
        return
    if (network.values(link, "efficiency") != 1).any():
        draft.note("the losses of links were left out", link.name)
    if network.values(link, "p_min_pu").max() > 0:
        network.note_unused(link, p_min_pu=0)
    network.note_unused(link, p_set=None, delay=0)
    _note_operating_limits(network, link)
    draft.add_link(link, network.bus(link, "bus0"), network.bus(link, "bus1"), forward_mw, back_mw)
