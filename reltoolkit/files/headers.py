"""Tells which of our columns each header means, and in what unit."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from reltoolkit.errors import InputError, unknown
from reltoolkit.model.columns import COLUMNS, OTHER_NAMES, TABLES, Column
from reltoolkit.model.labels import normal
from reltoolkit.model.measures import KNOWN_UNITS, LABEL, name_and_unit, unit_anywhere
from reltoolkit.model.scenarios import ScenarioNames

IGNORE = "ignore"
"""A header that is mapped to this is left out."""


class Meaning(NamedTuple):
    column: str
    factor: float  # to our unit; NaN if the header's unit is missing or unknown
    exact: bool
    states_unit: bool = True


def table_kind(name: str) -> str | None:
    return next((kind for kind in TABLES if normal(name) in (kind, *OTHER_NAMES.get(kind, "").split())), None)


@lru_cache(maxsize=4096)  # The search for the header row asks about the same cells again and again.
def meaning(kind: str, header: str) -> Meaning | None:
    """Which of our columns a header is, if any."""
    columns = COLUMNS[kind].values()
    letters = _letters(header)
    for column in columns:
        if letters == _letters(column.name):
            return Meaning(column.name, 1.0, exact=True)
    for column in columns:
        for stem in column.aliases.split():
            for unit, factor in column.measure.factors.items():
                is_clear = bool(unit) or not column.needs_unit
                if is_clear and letters in (_letters(stem + unit), _letters(f"{stem} in {unit}")):
                    return Meaning(column.name, factor, exact=False, states_unit=bool(unit))
    name, unit = name_and_unit(header)
    for column in columns:
        is_clear = not column.needs_unit or (bool(unit) and unit in column.measure.factors)
        aliases = column.aliases.split() if is_clear else []
        if column.measure is not LABEL and normal(name) in (column.name, *aliases):
            return Meaning(column.name, _factor(column, unit) if unit else math.nan, exact=False)
    return None


def meaning_that_needs(kind: str, header: str, unit: str) -> Meaning | None:
    """Of a header such as "Charge", which means a column only with the `unit` in the row below."""
    found = meaning(kind, f"{header} ({unit})")
    return found if found and COLUMNS[kind][found.column].needs_unit else None


def _letters(text: str) -> str:
    return normal(text).replace("_", "")


def _factor(column: Column, unit: str) -> float:
    return float(column.measure.factors.get(unit, math.nan))


def with_unit(kind: str, found: Meaning, unit: str) -> Meaning:
    """For a header with a `unit` in the row below. It must not contradict one in the header."""
    column = COLUMNS[kind][found.column]
    if len(column.measure.factors) == 1:
        return found
    factor = _factor(column, unit)
    contradicts = found.states_unit and factor != found.factor and not math.isnan(found.factor)
    is_bare = found.exact and "pct" in column.measure.factors and not found.column.endswith("_pu")
    return found._replace(factor=math.nan if contradicts and not is_bare else factor)


class Mappings:
    """A user's `columns`: their headers, and ours. It remembers which have been met."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        are_texts = isinstance(columns, Mapping) and all(isinstance(x, str) for pair in columns.items() for x in pair)
        if columns is not None and not are_texts:
            raise InputError("columns must be a dict from your headers to ours, such as {'Size': 'capacity_mw'}.")
        self._given = dict(columns or {})
        self._ours = {normal(theirs): ours.strip() for theirs, ours in self._given.items()}
        self._headers: list[str] = []

    def __contains__(self, header: str) -> bool:
        return normal(header) in self._ours

    def renamed(self, header: str) -> str:
        return self._ours.get(normal(header), header)

    def stem_and_scenario(self, header: str, scenarios: ScenarioNames) -> tuple[str, str]:
        """The scenario is that in the header, or in what the whole header is mapped to."""
        if header in self:
            return header, scenarios.split(self.renamed(header))[1]
        return scenarios.split(header)

    def without_scenarios(self, scenarios: ScenarioNames) -> "Mappings":
        """One that maps to load_mw:dry then maps to load_mw."""
        return Mappings({theirs: scenarios.split(ours)[0] for theirs, ours in self._given.items()})

    def meaning(self, kind: str, header: str) -> Meaning | None:
        """A unit in their header still holds, unless the mapping states one of its own."""
        found = meaning(kind, self.renamed(header))
        if found is None or header not in self:
            return found
        column, unit = COLUMNS[kind][found.column], unit_anywhere(header)
        has_own_unit = not found.exact and found.states_unit
        if unit in KNOWN_UNITS and not has_own_unit and len(column.measure.factors) > 1:
            return Meaning(found.column, _factor(column, unit), exact=True)
        return found._replace(exact=True, states_unit=has_own_unit)

    def unit(self, header: str) -> str:
        """That which the mapping states, or else the header."""
        ours = self.renamed(header)
        return unit_anywhere(ours) if ours.endswith((")", "]")) else unit_anywhere(header)

    def meet(self, headers: list[str]) -> None:
        self._headers += headers

    def refuse_unmet(self) -> None:
        met = {normal(header) for header in self._headers}
        for theirs in self._given:
            if normal(theirs) not in met:
                if not self._headers:
                    raise InputError(f"columns: {theirs!r} matches nothing, as only tables have headers. Leave it out.")
                raise unknown("columns", theirs, dict.fromkeys(filter(None, self._headers)))
