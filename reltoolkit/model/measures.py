"""The units that a header may state, each with its factor to ours. "" stands for a header that states none."""

import re
from typing import NamedTuple

from reltoolkit.model.labels import normal


class Measure(NamedTuple):
    ours: str
    factors: dict[str, float]


_YEARLY = ("per_yr", "per_year", "yr", "year", "1_yr", "1_year", "1_a", "occ_yr", "occ_year", "f_yr")
_HOURLY = ("per_h", "per_hour", "1_h", "h")
_PER_UNIT = {"": 1.0, "pu": 1.0, "p_u": 1.0}
_PERCENT = {"pct": 0.01, "percent": 0.01}

LABEL = Measure("", {"": 1})
NUMBER = Measure("", {"": 1})
MW = Measure("MW", {"": 1, "mw": 1, "kw": 1e-3, "gw": 1e3, "w": 1e-6, "mwe": 1})
LOAD = Measure("MW", MW.factors | {"mwh": 1, "kwh": 1e-3, "gwh": 1e3})  # The clock divides energy by its step.
MVA = Measure("MVA", MW.factors | {"mva": 1, "kva": 1e-3})
MVAR = Measure("Mvar", {"": 1, "mvar": 1, "kvar": 1e-3})
MWH = Measure("MWh", {"": 1, "mwh": 1, "kwh": 1e-3, "gwh": 1e3})
HOURS = Measure("h", dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), 1.0) | {"d": 24, "days": 24, "min": 1 / 60})
PER_YEAR = Measure("a year", dict.fromkeys(_YEARLY, 1.0) | dict.fromkeys(_HOURLY, 8760.0))
PER_UNIT = Measure("pu", _PER_UNIT)
FRACTION = Measure("fraction", _PER_UNIT | _PERCENT)
STATED_FRACTION = Measure("fraction", {"pu": 1, "p_u": 1} | _PERCENT)
PER_KWH = Measure("$/kWh", {"": 1, "kwh": 1, "per_kwh": 1, "mwh": 1e-3})

KNOWN_UNITS = {unit for m in (MVA, MVAR, MWH, HOURS, PER_YEAR, FRACTION) for unit in m.factors if unit}
_POWER_OR_ENERGY = {"kw", "mw", "gw", "kwh", "mwh", "gwh", "kva", "mva", "kvar", "mvar"}
_SPELT_OUT = {"kilowatts": "kw", "megawatts": "mw", "kilowatthours": "kwh", "megawatthours": "mwh"}


def is_energy(unit: str) -> bool:
    return bool(unit) and unit in MWH.factors


def name_and_unit(header: str) -> tuple[str, str]:
    """ "North (kW)" and "North_kW" are both "North" in "kw". The unit is "" if the header ends in none."""
    if bracketed := re.fullmatch(r"(.*?)[\s_]*[(\[]\s*(?:in\s+)?([^()\[\]]*)[)\]]\s*", header):
        return bracketed[1], normal(bracketed[2])
    ending = re.fullmatch(
        r"(?i)(.+?)(?:[\s_/,]+(?:in[\s_])?([kmg](?:wh?|var?)|pct|percent|pu|days|min)|\s*(%))", header
    )
    return (ending[1], normal(ending[2] or ending[3])) if ending else (header, "")


def unit_anywhere(text: str) -> str:
    """The unit that a header ends in; or else its one word of power or energy, as in "Net load [kW] 2023"."""
    unit = name_and_unit(text)[1]
    if unit in KNOWN_UNITS:
        return unit
    words = {_SPELT_OUT.get(word, word) for word in normal(text).split("_")} & _POWER_OR_ENERGY
    return words.pop() if len(words) == 1 else ""
