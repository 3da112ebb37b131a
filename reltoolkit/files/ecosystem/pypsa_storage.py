"""PyPSA's storage units and stores. Here a store's energy is what it can deliver, and all loss falls on charging."""

import numpy as np

from reltoolkit.files.ecosystem.draft import Draft, Store
from reltoolkit.files.ecosystem.elements import Element
from reltoolkit.files.ecosystem.pypsa_network import Network


def add_storage_unit(network: Network, draft: Draft, store: Element, bus: str) -> None:
    if not (size := network.bounded_size(store)):
        return
    discharge_mw = size * network.steady(store, "p_max_pu")
    charge_mw = max(0.0, -size * network.steady(store, "p_min_pu"))
    efficiency_in = network.steady(store, "efficiency_store")
    efficiency_out = network.steady(store, "efficiency_dispatch")
    energy_mwh = size * store.number("max_hours") * efficiency_out
    inflow_mw = network.values(store, "inflow") * efficiency_out
    if inflow_mw.min() < 0:
        draft.note("negative inflows were taken as zero", store.name)
    inflow_mw = np.maximum(inflow_mw, 0.0)
    network.note_unused(store, sign=1)
    if energy_mwh <= 0 and inflow_mw.any():
        draft.add_unit(store.name, bus, np.minimum(inflow_mw, discharge_mw), discharge_mw, **store.outage_data())
        draft.mention("reservoirs that hold nothing are units", store.name)
        return
    network.note_unused(store, standing_loss=0, state_of_charge_set=None)
    network.note_unused(store, p_set=None, p_dispatch_set=None, p_store_set=None)
    initial = _initial_mwh(draft, store, "state_of_charge_initial", "cyclic_state_of_charge")
    initial_mwh = None if initial is None else initial * efficiency_out
    round_trip = efficiency_in * efficiency_out
    _add(draft, store, bus, Store(discharge_mw, charge_mw, energy_mwh, round_trip, initial_mwh, inflow_mw))


def add_store(network: Network, draft: Draft, store: Element, bus: str) -> None:
    """A store on an electric bus has no limit on its power, so it can empty in an hour."""
    energy_mwh, initial_mwh = _usable_mwh(network, store, 1.0)
    if energy_mwh:
        _add(draft, store, bus, Store(energy_mwh, energy_mwh, energy_mwh, 1.0, initial_mwh))


def add_linked_store(network: Network, draft: Draft, store: Element, charger: Element, discharger: Element) -> None:
    """A store on a bus of its own, with a link from the grid and a link back."""
    efficiency_in = network.steady(charger, "efficiency")
    efficiency_out = network.steady(discharger, "efficiency")
    charge_mw = network.bounded_size(charger) * network.steady(charger, "p_max_pu")
    discharge_mw = network.bounded_size(discharger) * network.steady(discharger, "p_max_pu") * efficiency_out
    energy_mwh, initial_mwh = _usable_mwh(network, store, efficiency_out)
    bus = network.bus(discharger, "bus1")
    draft.mention("stores include their two links", store.name)
    _add(draft, store, bus, Store(discharge_mw, charge_mw, energy_mwh, efficiency_in * efficiency_out, initial_mwh))


def _usable_mwh(network: Network, store: Element, efficiency_out: float) -> tuple[float, float | None]:
    """When it is full, and at the start."""
    network.note_unused(store, standing_loss=0, e_set=None, p_set=None, sign=1)
    size, lowest = network.size(store), network.values(store, "e_min_pu")
    depth = network.values(store, "e_max_pu") - lowest
    if np.ptp(depth) > 0:
        network.draft.note("the usable energy varies in time, and its smallest value was used", store.name)
    initial = _initial_mwh(network.draft, store, "e_initial", "e_cyclic")
    initial_mwh = None if initial is None else (initial - size * lowest[0]) * efficiency_out
    return size * depth.min() * efficiency_out, initial_mwh


def _initial_mwh(draft: Draft, store: Element, column: str, cyclic_column: str) -> float | None:
    """None for a store that is to be warmed up. PyPSA's default of 0 is taken to say nothing of the start."""
    if store.flag(cyclic_column):
        return None
    if not store.number(column, 0):
        draft.mention("stores without an initial charge are warmed up, and do not start empty", store.name)
    return store.number(column, 0) or None


def _add(draft: Draft, element: Element, bus: str, store: Store) -> None:
    if store.charge_mw * store.efficiency <= 0:
        store = store._replace(charge_mw=0.0, efficiency=1.0)
    can_fill = store.charge_mw > 0 or np.any(store.inflow_mw) or (store.initial_mwh or 0) > 0
    if not can_fill or min(store.power_mw, store.energy_mwh) <= 0:
        draft.note("left out, as stores that cannot charge or cannot deliver", element.name)
        return
    draft.add_store(element, bus, store)
