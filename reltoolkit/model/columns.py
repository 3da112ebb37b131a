"""The columns of every table, declared once. The checks, the matching of headers and docs/systems.md follow from it."""

import math
from dataclasses import dataclass

from reltoolkit.model.measures import (
    FRACTION,
    HOURS,
    LABEL,
    LOAD,
    MVA,
    MVAR,
    MW,
    MWH,
    NUMBER,
    PER_KWH,
    PER_UNIT,
    PER_YEAR,
    STATED_FRACTION,
    Measure,
)

MAX_UNITS = 100_000
MAX_ROWS = {"buses": 100_000, "branches": 200_000, "load": 1_000_000, "series": 1_000_000}
MAX_MW = 1e7
_ANY = -math.inf


@dataclass(frozen=True)
class Column:
    name: str
    measure: Measure
    meaning: str
    aliases: str = ""  # other headers that a file may give it, with or without a unit
    low: float = 0.0
    high: float = math.inf
    above: bool = False  # whether `low` itself is refused
    infinite: bool = False
    blank: bool = True  # whether a cell may be
    default: float = math.nan  # of a blank cell
    required: bool = False
    needs_unit: bool = False  # whether the aliases mean it only with a unit: "Charge" may be a percentage or a fee


def _name(aliases: str = "", meaning: str = "Unique among all components", required: bool = True) -> Column:
    return Column("name", LABEL, meaning, aliases, required=required)


_BUS_ALIASES = "bus bus_id bus_no bus_number node"
_BUS = Column("bus", LABEL, "Needed if there are several buses", _BUS_ALIASES)
_IN_SERVICE = Column(
    "in_service",
    LABEL,
    "A row with 0, no, false, retired or the like is left out",
    "status active online state_of_service",
)
_FAILURE_SERIES = Column("failure_series", LABEL, "The series that multiplies its failure rate")
_COUNT = "That many alike, named `name-1`, `name-2`, ..."

OUTAGE_DATA = (
    Column(
        "forced_outage_rate",
        FRACTION,
        "The chance of being out",
        "forced_outage_rate for f_o_r efor eford unavailability",
        high=1,
    ),
    Column("mttf_h", HOURS, "The mean time to failure", "mttf mean_time_to_failure", above=True, infinite=True),
    Column("failure_rate_per_yr", PER_YEAR, "The same as a rate", "failure_rate failures lambda λ"),
    Column(
        "mttr_h", HOURS, "The mean time to repair", "mttr mean_time_to_repair repair_time outage_duration", above=True
    ),
    Column("repair_rate_per_yr", PER_YEAR, "The same as a rate", "repair_rate repairs mu μ", above=True),
)

_UNITS = (
    _name("name unit unit_name unit_id generator generator_name generator_id gen gen_id gen_uid id"),
    _BUS,
    Column(
        "capacity_mw",
        MW,
        "Of one unit",
        "capacity pmax p_max size rating nameplate nameplate_capacity installed_capacity rated_power unit_size",
        high=MAX_MW,
        blank=False,
        required=True,
    ),
    Column(
        "count", NUMBER, _COUNT, "count number number_of_units no_of_units units quantity qty", 1, MAX_UNITS, default=1
    ),
    _IN_SERVICE,
    Column("series", LABEL, "The series that its capacity follows"),
    _FAILURE_SERIES,
    Column("derated_capacity_mw", MW, "What is left in a third, derated state", "derated_capacity"),
    Column(
        "derated_probability",
        FRACTION,
        "Of that state. `forced_outage_rate` is then the chance of a full outage",
        "derated_probability",
        high=1,
        default=0,
    ),
    Column("derated_mttr_h", HOURS, "The mean stay in that state, for LOLF", "derated_mttr", above=True),
    Column("qmin_mvar", MVAR, "For AC: the least reactive output", "qmin q_min", _ANY, default=0),
    Column("qmax_mvar", MVAR, "For AC: the most", "qmax q_max", _ANY, default=0),
    *OUTAGE_DATA,
)
_BUSES = (
    Column("bus", LABEL, "A label, not a position", _BUS_ALIASES + " id", required=True),
    Column(
        "peak_load_mw",
        MW,
        "Its load at the peak",
        "peak_load peak load demand peak_demand pd",
        high=MAX_MW,
        blank=False,
    ),
    Column("iear_dollar_per_kwh", PER_KWH, "The interruption cost. The cheapest bus sheds first", "iear"),
    Column("peak_load_mvar", MVAR, "For AC: its reactive load at the peak", "qd reactive_load", _ANY, default=0),
    Column("vmin_pu", PER_UNIT, "For AC: the lowest voltage", "vmin v_min", 0.1, 2, default=0.95),
    Column("vmax_pu", PER_UNIT, "For AC: the highest", "vmax v_max", 0.1, 2, default=1.05),
    Column("shunt_mvar", MVAR, "For AC: a capacitor is positive", low=_ANY, default=0),
    Column("shunt_switched", NUMBER, "For AC: 1 if it can be switched, or 0", high=1, default=1),
    Column("condenser_qmin_mvar", MVAR, "For AC: a condenser's least output", low=_ANY, default=0),
    Column("condenser_qmax_mvar", MVAR, "For AC: its most", low=_ANY, default=0),
    Column("diagram_x", NUMBER, "The place on the one-line diagram"),
    Column("diagram_y", NUMBER, "The same, upward"),
)
_BRANCHES = (
    _name("name branch line line_name line_id branch_id id uid", "Without this column: `L1`, `L2`, ...", False),
    Column("from_bus", LABEL, "One end", "from_bus from fbus from_node", required=True),
    Column("to_bus", LABEL, "The other", "to_bus to tbus to_node", required=True),
    Column(
        "rating_mva",
        MVA,
        "Of one circuit; `inf` for no limit. Above zero, unless `rating_back_mva` is",
        "rating capacity limit rate_a ratea",
        infinite=True,
        blank=False,
        required=True,
    ),
    Column(
        "rating_back_mva",
        MVA,
        "From `to_bus` to `from_bus`, where that differs. It may be 0",
        "rating_back reverse_rating",
        infinite=True,
        needs_unit=True,
    ),
    Column("x_pu", PER_UNIT, "Not zero. Without it the network is `transport`", "x reactance", _ANY, blank=False),
    Column("dc_x_pu", PER_UNIT, "Where the DC model's reactance differs, as behind a tap", low=_ANY),
    Column("count", NUMBER, _COUNT, "count circuits number_of_circuits no_of_circuits parallel", 1, 1000, default=1),
    Column("circuit", LABEL, "Tells apart rows of one name", "circuit ckt circuit_id"),
    _FAILURE_SERIES,
    _IN_SERVICE,
    Column("in_service_series", LABEL, "A series of 1 and 0: the hours in which it is in service, and out"),
    Column("r_pu", PER_UNIT, "For AC: the resistance", "r resistance", _ANY),
    Column("b_pu", PER_UNIT, "For AC: the total charging", "b charging", _ANY),
    Column("tap_ratio", NUMBER, "For AC: at the from end", low=0.1, high=10, default=1),
    *OUTAGE_DATA,
)
_LOAD = (
    Column(
        "load_mw",
        LOAD,
        "The system's load, shared out like the buses' peaks",
        "load demand system_load total_load net_load total_demand system_demand",
        high=MAX_MW,
        blank=False,
    ),
    Column("load_pu", STATED_FRACTION, "Or a factor on the buses' peaks", "load demand", blank=False),
    Column("hour_of_year", NUMBER, "From 0: places the row in the calendar", high=8783, blank=False),
)
_STORAGE = (
    _name(),
    _BUS,
    Column("power_mw", MW, "The most that it gives", "power", high=MAX_MW, above=True, blank=False, required=True),
    Column("energy_mwh", MWH, "What it holds", "energy", above=True, blank=False, required=True),
    Column(
        "efficiency", FRACTION, "Of a round trip", "efficiency round_trip_efficiency", high=1, above=True, default=1
    ),
    Column(
        "charge_mw",
        MW,
        "The most that it takes from the grid; by default `power_mw`. It may be 0",
        "charge charge_power charging_power max_charge",
        high=MAX_MW,
        needs_unit=True,
    ),
    Column(
        "initial_mwh",
        MWH,
        "What it holds when the period begins. Without this it is warmed up",
        "initial initial_energy initial_charge",
        needs_unit=True,
    ),
    Column(
        "inflow_mw", MW, "What flows in by itself, such as a river", "inflow", high=MAX_MW, default=0, needs_unit=True
    ),
    Column("inflow_series", LABEL, "The series that multiplies the inflow"),
    Column("dispatch", LABEL, "`table` or `time-to-go`, the same in all rows: the default of the system's studies"),
    Column("count", NUMBER, "Only 1", low=1, high=1, default=1),
    _IN_SERVICE,
    *OUTAGE_DATA,
)
_SCENARIOS = (
    Column("scenario", LABEL, "An alternative year", required=True),
    Column(
        "probability", FRACTION, "Those of a group add up to 1", "probability", 0, 1, True, blank=False, required=True
    ),
    Column("group", LABEL, "Groups are independent"),
    Column("load_factor", NUMBER, "Multiplies every load in that scenario", high=10, default=1),
)
_MAINTENANCE = (
    _name(meaning="A unit or branch. It may have several rows"),
    Column("start_week", NUMBER, "From 1", low=1, high=53, blank=False),
    Column("duration_weeks", NUMBER, "How long", high=53, above=True, blank=False),
    Column("start_h", NUMBER, "Or the hour of the year, from 0", high=8783, blank=False),
    Column("duration_h", HOURS, "And how long", high=8784, above=True, blank=False),
)
_COMMON_MODE = (
    _name(meaning="By default `branch_a+branch_b`", required=False),
    Column("branch_a", LABEL, "One event takes out this branch", required=True),
    Column("branch_b", LABEL, "And this one", required=True),
    *OUTAGE_DATA,
)
_DAMAGE = (
    Column("sector", LABEL, "The customers whose damage function this is"),
    Column("duration_h", HOURS, "Of an interruption", high=8784, above=True, blank=False),
    Column("duration_min", NUMBER, "Or in minutes", high=8784 * 60, above=True, blank=False),
    Column("cost_dollar_per_kw", NUMBER, "What that costs", blank=False),
    Column("cost_dollar_per_kwh", NUMBER, "Or for each kWh", blank=False),
)
_CLASS_SHARES = (
    Column("depth_from_mw", MW, "Where a band of curtailment begins", blank=False, required=True),
    Column("depth_to_mw", MW, "The next row's `depth_from_mw`", infinite=True),
)

COLUMNS: dict[str, dict[str, Column]] = {
    kind: {column.name: column for column in columns}
    for kind, columns in {
        "units": _UNITS,
        "buses": _BUSES,
        "branches": _BRANCHES,
        "load": _LOAD,
        "series": (),
        "monthly_series": (Column("month", LABEL, "1 to 12, or English names. Without it the rows start in January"),),
        "scenarios": _SCENARIOS,
        "maintenance": _MAINTENANCE,
        "common_mode": _COMMON_MODE,
        "storage": _STORAGE,
        "damage": _DAMAGE,
        "class_shares": _CLASS_SHARES,
    }.items()
}
TABLES = tuple(COLUMNS)
OTHER_NAMES = {
    "units": "unit generators generator gens gen",
    "buses": "bus busses nodes",
    "branches": "branch lines line",
    "load": "loads demand hourly_load",
    "storage": "storages",
}
"""For a table's file or sheet."""
