"""The panel on whose one-line diagram lines and units are tripped."""

from collections.abc import Sequence

import ipywidgets as widgets
from matplotlib.figure import Figure

import reltoolkit as rt
from reltoolkit.teaching.live_diagram import drawing, shapes
from reltoolkit.teaching.live_diagram.layout import WINDOW, Layout
from reltoolkit.teaching.live_diagram.widget import LiveDiagram
from reltoolkit.teaching.panels.base import Panel, bundled, choice, row, several, slider


def outages(system: rt.System | None = None, networks: Sequence[str] = ("dc", "transport", "copperplate")) -> Panel:
    """Trip and restore units and branches by clicking them on a one-line diagram, or with Tab and Enter or Space.

    Arrows show the flows, and a tooltip gives the figures of each branch, unit and bus. A large system scrolls.

    Parameters
    ----------
    system : System, optional
        One with branches. The default is the RBTS.
    networks : names, optional
        The network models to offer. The first is chosen at the start.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.outages()
    >>> panel.controls["branches"].value = ["L9"]
    >>> panel.caption.value
    'L9 out: 20.0 MW of 185 MW shed, at bus 6.'
    """
    return _Outages(bundled("rbts") if system is None else system, networks)


class _Outages(Panel):
    """The diagram stands in for the picture, and for the two lists of what is out, which still hold the state."""

    def __init__(self, system: rt.System, networks: Sequence[str]) -> None:
        self._system, self._has_voltages = system, "ac" in networks
        self._places: Layout | None = None
        self._switches: list[str] = []
        self.diagram = LiveDiagram(self._flip)
        self.restore = widgets.Button(description="Restore all", layout={"width": "110px"})
        self.restore.on_click(self._restore)
        kinds = system.components["kind"]
        load, network = slider("Load ×", 1.0, 0.5, 1.3, 0.05), choice("Network", networks)
        for control, width in ((load, "330px"), (network, "220px")):
            control.layout.width, control.style.description_width = width, "70px"
        super().__init__(
            self._show,
            (WINDOW[0] / 90, WINDOW[1] / 90),
            branches=several("Branches out", kinds.index[kinds == "branch"]),
            units=several("Units out", kinds.index[kinds == "unit"]),
            load=load,
            network=network,
        )
        self._arrange(row([load, network, self.restore]), self.diagram, self.caption)

    def _show(self, figure: Figure, branches: Sequence[str], units: Sequence[str], load: float, network: str) -> str:
        self._places = layout = self._places or Layout(self._system, note_lines=1 + self._has_voltages)
        state = rt.evaluate(self._system.scaled(load=load), [*units, *branches], network=network)
        self._switches, parts, summary = drawing.switches(state), drawing.parts(layout, state), drawing.summary(state)
        self.diagram.zoom = layout.zoom
        self.diagram.svg = shapes.as_svg(parts, layout.size, f"One-line diagram. {summary}")
        shapes.paint(parts, layout.size, figure)
        return summary

    def _flip(self, switch: int) -> None:
        name = self._switches[switch]
        for control in (self.controls["branches"], self.controls["units"]):
            if name in control.options:
                out = set(control.value) ^ {name}
                control.value = [option for option in control.options if option in out]

    def _restore(self, _: object) -> None:
        self.controls["branches"].value = self.controls["units"].value = ()
