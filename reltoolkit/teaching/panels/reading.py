"""The workbench's controls for how uploaded files are read."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from reltoolkit.errors import InputError
from reltoolkit.teaching.panels.base import LOOK, choice, row

_BY_NAME = ("(by its name)", None)
_DETECTED = ("(as detected)", None)


class Reading(widgets.VBox):
    """Its controls stand for keywords of `load_system`. `changed` is called whenever one of them changes."""

    def __init__(self, changed: Callable[[object], None]) -> None:
        self.typical = widgets.Checkbox(description="Typical outage data", **LOOK)
        self.columns = widgets.Textarea(
            description="Columns",
            placeholder="THEIRS=OURS, one a line:\nSize=capacity_mw\nNumber=ignore",
            rows=3,
            continuous_update=False,
            **LOOK,
        )
        self.sheets = {"units": choice("Sheet of units", [_BY_NAME]), "load": choice("Sheet of load", [_BY_NAME])}
        self.seldom = {
            "date_order": choice("Dates", [_DETECTED, ("day first", "dmy"), ("month first", "mdy")]),
            "time_zone": _text("Time zone", "such as Europe/Berlin"),
            "fill_gaps": widgets.BoundedIntText(0, max=8760, description="Fill gaps up to (h)", **LOOK),
            "series_unit": choice("Series are in", [_DETECTED, ("MW", "MW"), ("kW", "kW"), ("percent", "pct")]),
            "decimal": choice("Decimal mark", [_DETECTED, ("point", "."), ("comma", ",")]),
            "encoding": _text("Encoding", "such as cp1252"),
        }
        usual = [*self.sheets.values(), self.columns, self.typical]
        folded = widgets.Accordion([row(list(self.seldom.values()))], titles=["More ways to read the files"])
        super().__init__([row(usual), folded])
        self.offer_sheets([])
        for control in [*usual, *self.seldom.values()]:
            control.observe(changed, "value")

    def offer_sheets(self, titles: list[str]) -> None:
        for picker in self.sheets.values():
            picker.value = None
            picker.options = [_BY_NAME, *((title, title) for title in titles)]
            picker.layout.display = None if len(titles) > 1 else "none"

    def keywords(self, source: Path) -> dict[str, Any]:
        """Only those that are set."""
        keywords = {name: control.value for name, control in self.seldom.items()}
        keywords = {name: value.strip() if isinstance(value, str) else value for name, value in keywords.items()}
        keywords["columns"] = _mapping(self.columns.value)
        keywords["sheet"] = {table: picker.value for table, picker in self.sheets.items() if picker.value}
        if self.typical.value and source.suffix.lower() != ".pras":
            keywords["outages"] = "typical"
        return {name: value for name, value in keywords.items() if value}


def sheet_titles(content: bytes) -> list[str]:
    """There are none if it is no workbook. Reading the file then says what is wrong with it."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return [sheet.title for sheet in load_workbook(io.BytesIO(content), read_only=True).worksheets]
    except Exception:  # openpyxl lets through whatever its zip and XML parsers raise.
        return []


def _mapping(text: str) -> dict[str, str]:
    mapping = {}
    for line in filter(str.strip, text.splitlines()):
        theirs, _, ours = (part.strip() for part in line.rpartition("="))
        if not theirs or not ours:
            raise InputError(f"Columns: write {line.strip()!r} as THEIRS=OURS, such as Size=capacity_mw.")
        if theirs in mapping:
            raise InputError(f"Columns: {theirs!r} has two lines. Keep one.")
        mapping[theirs] = ours
    return mapping


def _text(description: str, placeholder: str) -> Any:
    return widgets.Text(description=description, placeholder=placeholder, continuous_update=False, **LOOK)
