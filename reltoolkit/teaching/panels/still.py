"""A picture of a panel, for where widgets cannot run: before the cell is run, after reopening, and on a Git host."""

import io
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import image
from matplotlib.figure import Figure

from reltoolkit.reports.style import BLUE, GREY

_DPI = 90
_LINE_PX = 17
_CHARACTER_PX = 7.2  # on average, with some to spare

HIDDEN_BESIDE_A_LIVE_PANEL = (
    ".jp-OutputArea-child:has(.reltoolkit-panel) + .jp-OutputArea-child:has(> .jp-RenderedImage) {display: none}"
)


def still(controls: Iterable[Any], caption: str, picture: bytes) -> bytes:
    """A PNG of the controls' settings and the caption, above the `picture`."""
    pixels = image.imread(io.BytesIO(picture))
    height_px, width_px, _ = pixels.shape
    settings = "   |   ".join(_setting(control) for control in controls)
    paragraphs = [("A picture of a panel. Run the cell to move its controls.", GREY), (settings, BLUE)]
    paragraphs += [(line, "black") for line in caption.splitlines()]
    columns = int(width_px / _CHARACTER_PX)
    lines = [(line, colour) for text, colour in paragraphs for line in textwrap.wrap(text, columns)]

    total_px = height_px + _LINE_PX * (len(lines) + 1)
    figure = Figure(figsize=(width_px / _DPI, total_px / _DPI), dpi=_DPI, facecolor="white")
    figure.set_layout_engine("none")
    figure.figimage(np.asarray(pixels))
    for row, (line, colour) in enumerate(lines, start=1):
        figure.text(8 / width_px, 1 - row * _LINE_PX / total_px, line, color=colour, fontsize=9.5, parse_math=False)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    return png.getvalue()


def _setting(control: Any) -> str:
    value = getattr(control, "label", control.value)
    if isinstance(value, tuple | list):
        value = ", ".join(map(str, value)) or "none"
    text = f"{control.description}: {value:g}" if isinstance(value, float) else f"{control.description}: {value}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")
