"""PRAS's generators, storages, generator-storages and demand response.

Here a store's energy is what it can deliver, and all loss falls on charging.
"""

import numpy as np

from reltoolkit.files.pras.contents import Asset
from reltoolkit.files.pras.failures import outage_data, steady_outage_data
from reltoolkit.files.pras.parts import NEVER_FAILS, Parts, Row
from reltoolkit.files.reservoirs import BESIDE_ITS_INFLOW, DEMAND_RESPONSE, RESERVOIR
from reltoolkit.kernels import Floats

_DISPATCH = "time-to-go"


def add_generator(parts: Parts, asset: Asset) -> None:
    _add_unit(parts, asset, asset.labels["region"], asset["capacity"], outage_data(parts, asset))


def add_storage(parts: Parts, asset: Asset) -> None:
    if not _can_store(asset):
        parts.mention("left out, as stores that cannot charge or cannot deliver", asset.name)
        return
    store = _store(parts, asset, asset["dischargecapacity"], asset["chargecapacity"])
    parts.stores.append({"name": parts.name(asset.name)} | store | steady_outage_data(parts, asset))


def add_generator_storage(parts: Parts, asset: Asset) -> None:
    """Its inflow goes to the grid, or into its store as far as that can charge.

    What the inflow and the store give together is limited, and so is what the store takes from the grid.
    """
    inflow, injection = asset["inflow"], asset["gridinjectioncapacity"]
    can_fill = inflow.any() or asset["gridwithdrawalcapacity"].any()
    if not (can_fill and injection.any() and _can_store(asset)):
        _add_unit(parts, asset, asset.labels["region"], np.minimum(inflow, injection), outage_data(parts, asset))
        parts.mention("generator-storages that can store nothing are units", asset.name)
    elif not inflow.any() or _is_a_reservoir(asset):
        _add_reservoir(parts, asset)
    else:
        _add_plant_on_its_own_bus(parts, asset)


def add_demand_response(parts: Parts, asset: Asset) -> None:
    """To borrow load and pay it back is to discharge a store that starts full, and to charge it."""
    borrow_mw = asset["borrowcapacity"] * (asset["allowablepaybackperiod"] > 0)
    borrowing, paying_back = asset.get("borrowefficiency", 1.0), asset.get("paybackefficiency", 1.0)
    energy_mwh = asset["energycapacity"] * borrowing
    if not (borrow_mw.any() and energy_mwh.any() and paying_back.any()):
        parts.mention("left out, as demand response that cannot borrow", asset.name)
        return
    store = _sizes(parts, asset, borrow_mw, asset["paybackcapacity"], energy_mwh, borrowing * paying_back)
    store |= {"kind": DEMAND_RESPONSE, "initial_mwh": store["energy_mwh"]}
    parts.stores.append({"name": parts.name(asset.name)} | store | steady_outage_data(parts, asset))
    parts.note(
        "demand response is a store that starts full, with no interest and no deadline to pay back. PRAS counts load "
        "that is not paid back in time as lost, so it may find more risk",
        asset.name,
    )


def _can_store(asset: Asset) -> bool:
    needed = ("chargecapacity", "dischargecapacity", "energycapacity", "chargeefficiency", "dischargeefficiency")
    return all(asset[field].any() for field in needed)


def _is_a_reservoir(asset: Asset) -> bool:
    """Whether it is all one if the inflow passes through the store or beside it."""
    is_lossless = (asset["chargeefficiency"] == 1) & (asset["dischargeefficiency"] == 1)
    takes_all = asset["chargecapacity"] >= asset["inflow"] + asset["gridwithdrawalcapacity"]
    gives_all = asset["dischargecapacity"] >= asset["gridinjectioncapacity"]
    return bool((is_lossless & takes_all & gives_all).all())


def _add_reservoir(parts: Parts, asset: Asset) -> None:
    power_mw = np.minimum(asset["dischargecapacity"], asset["gridinjectioncapacity"])
    charge_mw = np.minimum(asset["chargecapacity"], asset["gridwithdrawalcapacity"])
    name = parts.name(asset.name)
    inflow_mw, series = parts.sized(f"{name} inflow", asset["inflow"])
    store = _store(parts, asset, power_mw, charge_mw)
    store |= {"kind": RESERVOIR, "inflow_mw": inflow_mw, "inflow_series": series}
    parts.stores.append({"name": name} | store | steady_outage_data(parts, asset))
    if inflow_mw:
        parts.mention("an inflow fills its own store, and in PRAS may charge others too", name)


def _add_plant_on_its_own_bus(parts: Parts, asset: Asset) -> None:
    """A unit for the inflow and a store, behind a branch that has the plant's limits and its outages."""
    bus = parts.add_bus(asset.name)
    _add_unit(parts, asset, bus, asset["inflow"], NEVER_FAILS)
    store = _store(parts, asset, asset["dischargecapacity"], asset["chargecapacity"])
    store |= {"bus": bus, "kind": BESIDE_ITS_INFLOW}
    parts.stores.append({"name": parts.name(f"{asset.name} store")} | store | NEVER_FAILS)
    connection = {
        "name": parts.name(f"{asset.name} connection"),
        "from_bus": bus,
        "to_bus": asset.labels["region"],
        "rating_mva": parts.steady(asset["gridinjectioncapacity"], f"the injection limit of {asset.group}", asset.name),
        "rating_back_mva": parts.steady(
            asset["gridwithdrawalcapacity"], f"the withdrawal limit of {asset.group}", asset.name
        ),
    }
    parts.branches.append(connection | outage_data(parts, asset))
    parts.note(
        "these generator-storages have a bus of their own, behind a branch with their grid limits and outages. "
        "Unlike in PRAS, they go on storing their inflow during an outage",
        asset.name,
    )


def _add_unit(parts: Parts, asset: Asset, bus: str, available_mw: Floats, outages: Row) -> None:
    name = parts.name(asset.name)
    capacity_mw, series = parts.sized(name, available_mw)
    unit = {"name": name, "kind": asset.labels["category"], "bus": bus}
    parts.units.append(unit | outages | {"capacity_mw": capacity_mw, "series": series})


def _store(parts: Parts, asset: Asset, power_mw: Floats, charge_mw: Floats) -> Row:
    """It starts empty."""
    if (asset["carryoverefficiency"] != 1).any():
        parts.note("stores keep their energy, though their carryover efficiency is below 1", asset.name)
    energy_mwh = asset["energycapacity"] * asset["dischargeefficiency"]
    round_trip = asset["chargeefficiency"] * asset["dischargeefficiency"]
    return _sizes(parts, asset, power_mw, charge_mw, energy_mwh, round_trip) | {"initial_mwh": 0.0}


def _sizes(parts: Parts, asset: Asset, power: Floats, charge: Floats, energy: Floats, round_trip: Floats) -> Row:
    sizes = {"power_mw": power, "charge_mw": charge, "energy_mwh": energy, "efficiency": round_trip}
    steady = {column: parts.steady(values, f"a store's {column}", asset.name) for column, values in sizes.items()}
    return {"kind": asset.labels["category"], "bus": asset.labels["region"], **steady, "dispatch": _DISPATCH}
