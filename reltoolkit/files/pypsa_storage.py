"""PyPSA's storage units and stores. Here a store's energy is what it can deliver, and all loss falls on charging."""

import numpy as np

from reltoolkit.files.draft import Draft
from reltoolkit.files.elements import Element
from reltoolkit.files.pypsa_network import Network

_SAME_POWER = 1e-6  # relative, since an optimiser leaves noise


def add_storage_unit(network: Network, draft: Draft, store: Element, bus: str) -> None:
    if not (size := network.bounded_size(store)):
        return
    discharge_mw = size * network.steady(store, "p_max_pu")
    charge_mw = -size * network.steady(store, "p_min_pu")
    efficiency_in = network.steady(store, "efficiency_store")
    efficiency_out = network.steady(store, "efficiency_dispatch")
    inflow_mw = network.values(store, "inflow") * efficiency_out
    network.note_unused(store, sign=1)
    if charge_mw * efficiency_in <= 0 and inflow_mw.any():
        draft.add_unit(store.name, bus, np.clip(inflow_mw, 0, discharge_mw), discharge_mw, **store.outage_data())
        draft.note("reservoirs give their inflow as it comes, and store none", store.name)
        return
    network.note_unused(store, inflow=0, standing_loss=0, state_of_charge_initial=0, state_of_charge_set=None)
    network.note_unused(store, p_set=None, p_dispatch_set=None, p_store_set=None)
    energy_mwh = size * store.number("max_hours") * efficiency_out
    _add(draft, store, bus, discharge_mw, charge_mw, energy_mwh, efficiency_in * efficiency_out)


def add_store(network: Network, draft: Draft, store: Element, bus: str) -> None:
    """A store on an electric bus has no limit on its power, so it can empty in an hour."""
    if energy_mwh := _usable_mwh(network, store):
        _add(draft, store, bus, energy_mwh, energy_mwh, energy_mwh, 1.0)


def add_linked_store(network: Network, draft: Draft, store: Element, charger: Element, discharger: Element) -> None:
    """A store on a bus of its own, with a link from the grid and a link back."""
    efficiency_in = network.steady(charger, "efficiency")
    efficiency_out = network.steady(discharger, "efficiency")
    charge_mw = network.bounded_size(charger) * network.steady(charger, "p_max_pu")
    discharge_mw = network.bounded_size(discharger) * network.steady(discharger, "p_max_pu") * efficiency_out
    energy_mwh = _usable_mwh(network, store) * efficiency_out
    bus = network.bus(discharger, "bus1")
    draft.mention("stores include their two links", store.name)
    _add(draft, store, bus, discharge_mw, charge_mw, energy_mwh, efficiency_in * efficiency_out)


def _usable_mwh(network: Network, store: Element) -> float:
    network.note_unused(store, standing_loss=0, e_initial=0, e_set=None, p_set=None, sign=1)
    depth = network.values(store, "e_max_pu") - network.values(store, "e_min_pu")
    if np.ptp(depth) > 0:
        network.draft.note("the usable energy varies in time, and its smallest value was used", store.name)
    return network.size(store) * depth.min()


def _add(
    draft: Draft, store: Element, bus: str, discharge_mw: float, charge_mw: float, energy_mwh: float, efficiency: float
) -> None:
    if min(discharge_mw, charge_mw, energy_mwh, efficiency) <= 0:
        draft.note("left out, as stores that cannot charge or cannot deliver", store.name)
        return
    if abs(charge_mw - discharge_mw) > _SAME_POWER * discharge_mw:
        draft.note("stores charge at their discharge power", store.name)
    draft.add_store(store, bus, discharge_mw, energy_mwh, efficiency)
