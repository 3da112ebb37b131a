"""A picture of a panel, for where widgets cannot run: before the cell is run, after reopening, and on a Git host."""

import base64
import io
import textwrap
from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets
import numpy as np
from IPython.display import DisplayHandle, display
from matplotlib import image
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from reltoolkit.reports.style import BLUE, GREY

_DPI = 90
_LINE_PX = 17
_CHARACTER_PX = 7.2  # on average, with some to spare

_WIDTH_PX = 810  # where there is no figure to give one

_HIDDEN_BESIDE_A_LIVE_PANEL = (
    ".jp-OutputArea-child:has(.reltoolkit-panel) + .jp-OutputArea-child:has(> .jp-RenderedImage) {display: none}"
)
_CAPTION_LINES = ".reltoolkit-panel > .widget-html > .widget-html-content {line-height: 1.5; margin: 3px 0}"


class Pictured(widgets.VBox):
    """Widgets that are shown together with a picture of themselves. That shows only where they cannot."""

    controls: dict[str, Any]

    def __init__(self) -> None:
        super().__init__()
        self.add_class("reltoolkit-panel")
        self._said, self._figure = "", b""  # what the picture shows: plain text, and a PNG
        self._stills: list[DisplayHandle] = []  # one wherever it is shown

    def _arrange(self, *rows: Any) -> None:
        style = f"<style>{_HIDDEN_BESIDE_A_LIVE_PANEL} {_CAPTION_LINES}</style>"
        self.children = [*rows, widgets.HTML(style, layout={"display": "none"})]

    def _renew_picture(self, said: str, figure: bytes = b"") -> None:
        self._said, self._figure = said, figure
        for handle in self._stills:
            handle.update(self._still(), raw=True)

    def _ipython_display_(self) -> None:
        display({**self._repr_mimebundle_(), "text/plain": "Run this cell to see the panel."}, raw=True)
        handle = DisplayHandle()
        handle.display(self._still(), raw=True)
        self._stills.append(handle)

    def _still(self) -> dict[str, Any]:
        png = still(self.controls.values(), self._said, self._figure)
        return {"image/png": base64.b64encode(png).decode(), "text/plain": self._said}


def still(controls: Iterable[Any], caption: str, picture: bytes) -> bytes:
    """A PNG of the controls' settings and the caption, above the `picture`, which may be empty."""
    pixels = image.imread(io.BytesIO(picture)) if picture else np.ones((0, _WIDTH_PX, 4))
    width_px = pixels.shape[1]
    settings = "   |   ".join(_setting(control) for control in controls)
    paragraphs = [("A picture of a panel. Run the cell to move its controls.", GREY), (settings, BLUE)]
    paragraphs += [(line, "black") for line in caption.splitlines()]
    columns = int(width_px / _CHARACTER_PX)
    lines = [(line, colour) for text, colour in paragraphs for line in textwrap.wrap(text, columns)]

    # The heading alone is drawn, and stacked on the picture's pixels. That is quicker than drawing those again.
    heading_px = _LINE_PX * (len(lines) + 1)
    canvas = FigureCanvasAgg(Figure(((width_px + 1) / _DPI, heading_px / _DPI), _DPI, facecolor="white"))
    canvas.figure.set_layout_engine("none")
    for row, (line, colour) in enumerate(lines, start=1):
        y = 1 - row * _LINE_PX / heading_px
        canvas.figure.text(8 / width_px, y, line, color=colour, fontsize=9.5, parse_math=False)
    canvas.draw()
    heading = np.asarray(canvas.buffer_rgba())[:, :width_px]
    png = io.BytesIO()
    image.imsave(png, np.vstack([heading, (255 * pixels).round().astype(np.uint8)]), format="png", origin="upper")
    return png.getvalue()


def _setting(control: Any) -> str:
    value = getattr(control, "label", None) or control.value
    if isinstance(value, tuple | list):
        value = ", ".join(map(str, value)) or "none"
    text = f"{control.description}: {value:g}" if isinstance(value, float) else f"{control.description}: {value}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")
