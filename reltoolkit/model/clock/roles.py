"""Tells which columns of a table give the time, by their headers or their first cells."""

import datetime
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from reltoolkit.model.clock.spellings import floats_of
from reltoolkit.model.clock.zones import NAMED_ZONES, NamedZone
from reltoolkit.model.labels import normal

ALWAYS_TIME = ("", "hour", "hour_of_year", "time", "timestamp", "date", "datetime", "year", "month", "day", "period")
"""These headers are never a bus or a series."""

STAMP, YEAR, MONTH, DAY, HOUR, MINUTE, PERIOD, ZONE, LABEL = (
    "stamp", "year", "month", "day", "hour", "minute", "period", "zone", "label",
)  # fmt: skip
_WORDS = {  # The first role of which a header has a word is its role.
    LABEL: "index unnamed week weekday dow dst dstflag repeated",
    ZONE: "timezone tz offset",
    STAMP: "date dates dt datetime timestamp stamp time times utc gmt mtu snapshot settlementdate datum zeit uhrzeit "
    "zeitstempel fecha heure hora tijd epoch",
    HOUR: "hour hours hr hrs h he hb hourending stunde",
    PERIOD: "period periodid interval sp",
    MINUTE: "minute minutes",
    DAY: "day dy doy tag",
    MONTH: "month mo monat",
    YEAR: "year yr jahr",
}
_ENDS = ("end", "ending", "he", "hourending", "to", "until", "bis", "ende")
_STARTS = ("start", "starting", "begin", "beginning", "hb", "from", "von", "beginn")
_QUALIFIERS = (
    "local of at the in and settlement delivery trading operating oper opr market data number no flag zone unix"
)
_ZONE_WORD = re.compile(r"\d+|a?[ecmpw][sdp]?t|[cew]es?t|bst|jst|ist|hh|mm|ss|dd|yyyy")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?i)\d{1,4}([-/.])\w{1,9}\1\d{2,4}(?!\d)(?![.,]\d)"  # 2021-07-01
    r"|\d{1,2}:\d\d"  # 17:00
    r"|\w+,? \w+,? \d{4}\b.*\d:\d\d"  # 1 July 2021 17:00
    rf"|(?:[a-z]+,? )?(?:\d\d? {_MONTH}|{_MONTH} \d\d?),? \d{{4}}\b"  # Thursday, July 1, 2021
)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d")  # 202107011700
_SERIALS = (25_569, 73_051)  # of a spreadsheet, from 1970 to 2100
_FIRST_ROWS = 4
_THOUSANDS = re.compile(r"\d{1,3}(\.\d{3})+")


def role_of(header: str, first_cell: object) -> str | None:
    words = _words(header)
    if looks_like_a_time(first_cell):
        return ZONE if {"offset", "tz"} & {*words} else STAMP
    if not header:
        return LABEL
    if words == ["time", "zone"]:
        return ZONE
    roles = [role for role, known in _WORDS.items() if {*known.split()} & {*words}]
    vocabulary = {*" ".join(_WORDS.values()).split(), *_QUALIFIERS.split(), *_ENDS, *_STARTS}
    if not roles or not all(word in vocabulary or _ZONE_WORD.fullmatch(word) for word in words):
        return None
    return roles[1] if roles[0] == STAMP and len(roles) > 1 and {"utc", "gmt"} & {*words} else roles[0]


def _words(header: str) -> list[str]:
    """ "StartTime" has two."""
    return normal(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).split("_")


def rank(header: str) -> tuple[bool, bool, bool, bool]:
    """Of several columns of times, the least is that of the steps: not "Published", nor UTC, nor their ends."""
    is_plain = not header or role_of(header.removesuffix(" (the index)"), "") is not None
    return not is_plain, offset_in(header) is not None, bool(marks_ends(header)), not is_local(header)


def is_local(header: str) -> bool:
    return "local" in _words(header)


def zone_in(header: str) -> NamedZone | None:
    """As in "Time (EST)". One that names both winter and summer time, such as "EST/EDT", changes its clock."""
    zones = [NAMED_ZONES[word] for word in _words(header) if word in NAMED_ZONES]
    if len(zones) > 1:
        return zones[0]._replace(fixed_h=None)
    return zones[0] if zones else None


def looks_like_a_time(cell: object) -> bool:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta | pd.Period):
        return True
    return isinstance(cell, str) and bool(_DATE.match(cell)) and not _THOUSANDS.fullmatch(cell)


def time_columns(table: pd.DataFrame, taken: Collection[str] = ()) -> dict[str, str]:
    """The role of each. `taken` are the names of buses and series, such as HR for Croatia."""
    roles = {}
    for header, cells in table.items():
        if header == "hour_of_year" or (header in taken and header.lower() not in ALWAYS_TIME):
            continue
        if ":" in header and header.rpartition(":")[0] in taken:  # in one scenario
            continue
        if role := role_of(header, cells.iloc[0]):
            roles[header] = role
        elif not header.startswith("load_") and _are_numeric_stamps(cells.iloc[:_FIRST_ROWS]):
            roles[header] = STAMP
    return roles


def _are_numeric_stamps(cells: pd.Series) -> bool:
    """Such as 202107011700; or serial numbers that are an hour, or a half or a quarter of one, apart."""
    numbers = floats_of(cells)
    if len(numbers) < _FIRST_ROWS:
        return False
    if all(_COMPACT.fullmatch(f"{number:.0f}") for number in numbers):
        return True
    if not np.all((_SERIALS[0] < numbers) & (numbers < _SERIALS[1])):
        return False
    minutes = np.abs(np.diff(numbers)) * 24 * 60
    return any(np.allclose(minutes, step, rtol=0.02) for step in (15, 30, 60))


def numbers_the_rows(header: str) -> bool:
    """As the index that pandas writes."""
    return normal(header).partition("_")[0] in ("", "index", "unnamed")


def marks_ends(header: str) -> bool | None:
    """Whether a header says that its times are the ends of the steps; None if it says nothing."""
    words = {*_words(header)}
    return False if words & {*_STARTS} else True if words & {*_ENDS} else None


def offset_in(header: str) -> int | None:
    """The seconds ahead of UTC that a header such as "Time (UTC+1)" states."""
    match = re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:([+-])\s*(\d\d?):?(\d\d)?)?", header)
    if match is None:
        return None
    seconds = 3600 * int(match[2] or 0) + 60 * int(match[3] or 0)
    return -seconds if match[1] == "-" else seconds
