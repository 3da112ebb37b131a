"""The usual names of tables and columns, and the units that a header may state."""

import re
from functools import lru_cache
from typing import NamedTuple

from reltoolkit.model.assembly import TABLES
from reltoolkit.model.table import normal

Units = dict[str, float]

_MW: Units = {"": 1, "mw": 1, "kw": 1e-3, "gw": 1e3}
_MVA: Units = _MW | {"mva": 1, "kva": 1e-3}
_MVAR: Units = {"": 1, "mvar": 1, "kvar": 1e-3}
_TIME: Units = dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), 1.0) | {"d": 24, "days": 24, "min": 1 / 60}
_YEARLY = ("per_yr", "per_year", "yr", "year", "1_yr", "1_year", "1_a", "occ_yr", "occ_year", "f_yr")
_RATE: Units = dict.fromkeys(_YEARLY, 1.0) | dict.fromkeys(("per_h", "per_hour", "1_h", "h"), 8760.0)
_PU: Units = {"": 1, "pu": 1, "p_u": 1}
_FRACTION: Units = _PU | dict.fromkeys(("pct", "percent"), 0.01)
_LABEL: Units = {"": 1}

_OUTAGE = {
    "forced_outage_rate": ("forced_outage_rate for f_o_r efor eford unavailability", _FRACTION),
    "mttf_h": ("mttf mean_time_to_failure", _TIME),
    "mttr_h": ("mttr mean_time_to_repair repair_time outage_duration", _TIME),
    "failure_rate_per_yr": ("failure_rate failures lambda λ", _RATE),
    "repair_rate_per_yr": ("repair_rate repairs mu μ", _RATE),
}
_BUS = {"bus": ("bus bus_id bus_no bus_number node", _LABEL)}
_COLUMNS: dict[str, dict[str, tuple[str, Units]]] = {
    "units": {
        "name": ("name unit unit_name unit_id generator generator_name gen gen_id gen_uid id", _LABEL),
        "capacity_mw": ("capacity pmax p_max size rating nameplate installed_capacity rated_power unit_size", _MW),
        "count": ("count number number_of_units no_of_units units quantity qty", _LABEL),
        "derated_capacity_mw": ("derated_capacity", _MW),
        "derated_probability": ("derated_probability", _FRACTION),
        "derated_mttr_h": ("derated_mttr", _TIME),
        "qmin_mvar": ("qmin q_min", _MVAR),
        "qmax_mvar": ("qmax q_max", _MVAR),
        **_BUS,
        **_OUTAGE,
    },
    "buses": {
        "bus": (_BUS["bus"][0] + " id", _LABEL),
        "peak_load_mw": ("peak_load peak load demand peak_demand pd", _MW),
        "peak_load_mvar": ("qd reactive_load", _MVAR),
        "iear_dollar_per_kwh": ("iear", {"": 1, "kwh": 1, "per_kwh": 1, "mwh": 1e-3}),
        "vmin_pu": ("vmin v_min", _PU),
        "vmax_pu": ("vmax v_max", _PU),
    },
    "branches": {
        "name": ("name branch line line_name line_id branch_id id uid", _LABEL),
        "from_bus": ("from_bus from fbus from_node", _LABEL),
        "to_bus": ("to_bus to tbus to_node", _LABEL),
        "x_pu": ("x reactance", _PU),
        "r_pu": ("r resistance", _PU),
        "b_pu": ("b charging", _PU),
        "rating_mva": ("rating capacity limit rate_a ratea", _MVA),
        **_OUTAGE,
    },
    "load": {
        "load_mw": ("load demand system_load total_load", _MW),
        "load_pu": ("load demand", {unit: factor for unit, factor in _FRACTION.items() if unit}),
    },
    "storage": {
        "power_mw": ("power", _MW),
        "energy_mwh": ("energy", {"": 1, "mwh": 1, "kwh": 1e-3, "gwh": 1e3}),
        "efficiency": ("efficiency round_trip_efficiency", _FRACTION),
        **_BUS,
        **_OUTAGE,
    },
    "common_mode": _OUTAGE,
    "scenarios": {"probability": ("probability", _FRACTION)},
}
_AS_SPELT = {
    "units": "series",
    "buses": "shunt_mvar shunt_switched condenser_qmin_mvar condenser_qmax_mvar diagram_x diagram_y",
    "branches": "tap_ratio",
    "load": "hour_of_year",
    "monthly_series": "month",
    "scenarios": "scenario group",
    "maintenance": "name start_week duration_weeks start_h duration_h",
    "common_mode": "name branch_a branch_b",
    "storage": "name count",
    "damage": "sector duration_h duration_min cost_dollar_per_kw cost_dollar_per_kwh",
    "class_shares": "depth_from_mw depth_to_mw",
}
_OTHER_TABLES = {
    "units": "unit generators generator gens gen", "buses": "bus busses nodes", "branches": "branch lines line",
    "load": "loads demand hourly_load", "storage": "storages",
}  # fmt: skip


class Meaning(NamedTuple):
    column: str
    factor: float  # to our unit; NaN if the header's unit is missing or unknown
    exact: bool


def table_kind(name: str) -> str | None:
    return next((kind for kind in TABLES if normal(name) in (kind, *_OTHER_TABLES.get(kind, "").split())), None)


@lru_cache(maxsize=4096)  # The search for the header row asks about the same cells again and again.
def meaning(kind: str, header: str) -> Meaning | None:
    """Which of our columns a header is, if any."""
    text, columns = normal(header), _COLUMNS.get(kind, {})
    letters = text.replace("_", "")
    for name in (*columns, *_AS_SPELT.get(kind, "").split()):
        if letters == name.replace("_", ""):
            return Meaning(name, 1.0, True)
    for name, (stems, units) in columns.items():
        for stem in stems.split():
            for unit, factor in units.items():
                if letters in ((stem + unit).replace("_", ""), (stem + "in" + unit).replace("_", "")):
                    return Meaning(name, factor, False)
    stem = normal(re.sub(r"[(\[].*", "", header))
    unknown_unit = (name for name, (stems, units) in columns.items() if stem in stems.split() and units is not _LABEL)
    return next((Meaning(name, float("nan"), False) for name in unknown_unit), None)
