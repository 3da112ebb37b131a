"""The workbench's controls for a planner's questions: a target, or a capacity credit."""

import html
from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as widgets

import reltoolkit as rt
from reltoolkit.errors import InputError
from reltoolkit.model.labels import copied_rows
from reltoolkit.model.system import grid_of
from reltoolkit.reports import charts
from reltoolkit.reports.page import picture
from reltoolkit.results.planning import Credit, Solution
from reltoolkit.studies.trials import INDICES
from reltoolkit.teaching.panels.base import LOOK, choice, several

_QUESTIONS = [
    ("How reliable is it?", "indices"),
    ("Capacity for a target", "capacity"),
    ("Load for a target", "load"),
    ("Capacity credit", "credit"),
]
_CONTROLS_OF = {
    "indices": (),
    "capacity": ("index", "target"),
    "load": ("index", "target"),
    "credit": ("index", "kind", "marginal", "resources"),
}
_STANDARDS = {"LOLE": 3.0, "LOLE_DAYS": 0.1, "LOLE_DAILY": 0.1, "NEUE": 20.0}  # customary ones, for a year


class Questions(widgets.Box):
    """Only the controls of the chosen question are shown."""

    def __init__(self) -> None:
        self.controls = {
            "question": choice("Question", _QUESTIONS),
            "index": choice("Index", INDICES),
            "target": widgets.FloatText(_STANDARDS["LOLE"], description="At most", **LOOK),
            "kind": choice("Credit as", [("load carried (ELCC)", "elcc"), ("firm capacity (EFC)", "efc")]),
            "marginal": widgets.BoundedFloatText(0, max=1e7, description="More MW (0: as is)", **LOOK),
            "resources": several("Resources", []),
        }
        super().__init__(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        self.controls["question"].observe(self._show_controls, "value")
        self.controls["index"].observe(self._suggest_a_standard, "value")
        self._show_controls(None)

    @property
    def wants_indices(self) -> bool:
        return bool(self.controls["question"].value == "indices")

    def _show_controls(self, _: object) -> None:
        shown = ("question", *_CONTROLS_OF[self.controls["question"].value])
        for name, control in self.controls.items():
            control.layout.display = None if name in shown else "none"

    def _suggest_a_standard(self, _: object) -> None:
        target = self.controls["target"]
        target.value = _STANDARDS.get(self.controls["index"].value, target.value)

    def offer_resources(self, system: rt.System | None) -> None:
        """The rows that `count` copied, the stores and the units. A choice stays for as long as the names do."""
        names: tuple[str, ...] = ()
        if system is not None:
            grid = grid_of(system)
            names = (*grid.names[len(grid.names) - len(grid.storage.bus) :], *grid.names[: grid.n_units])
            names = (*copied_rows(names), *names)
        if names != self.controls["resources"].options:
            self.controls["resources"].options = names

    def study(self, system: rt.System, method: str, network: str | None, load: str) -> Callable[[], Solution]:
        """The question as the controls now put it, ready to run."""
        values = {name: control.value for name, control in self.controls.items()}
        if load == "next hour":
            raise InputError("Load: a target or a credit is for the whole period. Choose hourly or peak.")
        options: dict[str, Any] = {"method": method, "network": network or "copperplate", "load": load}
        if values["question"] != "credit":
            return partial(rt.meet_target, system, values["index"], values["target"], values["question"], **options)
        if not values["resources"]:
            raise InputError("Resources: choose one, or hold Ctrl to choose several.")
        options |= {"index": values["index"], "marginal_mw": values["marginal"] or None}
        options["portfolio"] = len(values["resources"]) > 1
        return partial(rt.capacity_credit, system, values["resources"], values["kind"], **options)


def as_html(answer: Solution) -> str:
    """Its summary, and its charts."""
    shown = f'<pre style="white-space:pre-wrap;line-height:1.3">{html.escape(answer.summary())}</pre>'
    shown += picture("Risk against MW", partial(charts.risk_curve, answer.curve, answer.value))
    if isinstance(answer, Credit) and answer.by_resource is not None:
        shown += picture("Each resource's credit", partial(charts.portfolio, answer.by_resource))
    return shown
