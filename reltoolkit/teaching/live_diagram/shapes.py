"""Shapes in pixels, with y downward. Each can write itself as SVG, and draw itself in a figure."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib import patches, text
from matplotlib.artist import Artist
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from reltoolkit.kernels import Floats

INK, PAPER, NONE = "#222222", "#ffffff", "none"
_THEMED = {INK: "var(--ink)", PAPER: "var(--paper)"}  # view.css takes them from JupyterLab's theme.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f]")


@dataclass(frozen=True)
class Line:
    """Through its `points`. With a `fill` it is a polygon. In the colour NONE it is only something to click."""

    points: Floats
    colour: str
    width: float
    fill: str = NONE
    dashed: bool = False

    def svg(self) -> str:
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in self.points)
        target = ' class="target"' * (self.colour == self.fill == NONE)
        return f'<polyline points="{points}"{target} {_style(self.colour, self.width, self.fill, self.dashed)}/>'

    def artist(self, points_a_pixel: float) -> Artist:
        look = {"ec": self.colour, "fc": self.fill, "lw": self.width * points_a_pixel}
        return patches.Polygon(self.points, closed=False, ls="--" if self.dashed else "-", **look)


@dataclass(frozen=True)
class Box:
    centre: Floats
    size: Floats
    fill: str
    colour: str = NONE
    radius: float = 2.0
    dashed: bool = False

    def svg(self) -> str:
        (x, y), (width, height) = self.centre - self.size / 2, self.size
        place = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" rx="{self.radius:g}"'
        return f"<rect {place} {_style(self.colour, 1.2, self.fill, self.dashed)}/>"

    def artist(self, points_a_pixel: float) -> Artist:
        (x, y), (width, height) = self.centre - self.size / 2, self.size
        return patches.FancyBboxPatch(
            (x, y), width, height, f"round,pad=0,rounding_size={self.radius}",
            ec=self.colour, fc=self.fill, lw=1.2 * points_a_pixel, ls="--" if self.dashed else "-",
        )  # fmt: skip


@dataclass(frozen=True)
class Text:
    centre: Floats
    words: str
    size: float
    colour: str = INK
    bold: bool = False

    def svg(self) -> str:
        x, y = self._baseline()
        style = (
            f"fill:{_THEMED.get(self.colour, self.colour)};font-size:{self.size:g}px" + ";font-weight:bold" * self.bold
        )
        return f'<text x="{x:.1f}" y="{y:.1f}" style="{style}">{html.escape(self.words)}</text>'

    def artist(self, points_a_pixel: float) -> Artist:
        size = 0.92 * self.size * points_a_pixel  # matplotlib's font is wider than a browser's.
        weight = "bold" if self.bold else "normal"
        x, y = self._baseline()
        return text.Text(x, y, self.words, c=self.colour, ha="center", size=size, weight=weight, parse_math=False)

    def _baseline(self) -> tuple[float, float]:
        return self.centre[0], self.centre[1] + 0.35 * self.size


Shape = Line | Box | Text


@dataclass(frozen=True)
class Part:
    """Shapes that belong together. With a `tip` it takes the focus, and with a `switch` number it can be tripped."""

    shapes: Sequence[Shape]
    tip: str = ""
    switch: int | None = None
    in_service: bool = True

    def svg(self) -> str:
        about = 'aria-hidden="true"'
        if self.tip:
            role = 'role="img"'
            if self.switch is not None:
                role = f'role="switch" aria-checked="{str(self.in_service).lower()}" data-switch="{self.switch}"'
            about = f'{role} tabindex="0" aria-label="{html.escape(self.tip)}"'
        return f"<g {about}>{''.join(shape.svg() for shape in self.shapes)}</g>"


def as_svg(parts: Sequence[Part], size: Floats, summary: str) -> str:
    width, height = size
    about = f'viewBox="0 0 {width:.0f} {height:.0f}" role="group" aria-label="{html.escape(summary)}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {about}>{"".join(part.svg() for part in parts)}</svg>'


def paint(parts: Sequence[Part], size: Floats, figure: Figure) -> None:
    """Fill a figure of the same proportions."""
    with mpl.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)  # With any engine, even "none", saving draws the figure twice.
    to_figure = Affine2D().scale(1 / size[0], -1 / size[1]).translate(0, 1) + figure.transFigure
    artists = [shape.artist(72 * figure.get_figwidth() / size[0]) for part in parts for shape in part.shapes]
    outlines = [artist for artist in artists if isinstance(artist, patches.Patch)]
    texts = [artist for artist in artists if isinstance(artist, text.Text)]
    for artist in [PatchCollection(outlines, match_original=True), *texts]:  # One collection draws much faster.
        artist.set_transform(to_figure)
        figure.add_artist(artist)


def short(name: object, most: int) -> str:
    """A name of at most so many characters. It keeps its end, which is where numbered names differ."""
    words = _UNPRINTABLE.sub(" ", str(name))
    tail = min(3, (most - 1) // 2)
    return words if len(words) <= most else f"{words[: most - tail - 1]}…{words[-tail:]}"


def extent(characters: int, font: float, lines: int = 1) -> Floats:
    """About the width and height of so much text."""
    return np.array([0.58 * font * characters + 4, 1.2 * font * lines])


def _style(colour: str, width: float, fill: str, dashed: bool) -> str:
    style = f"stroke:{_THEMED.get(colour, colour)};stroke-width:{width:g};fill:{_THEMED.get(fill, fill)}"
    return f'style="{style}{";stroke-dasharray:4 3" * dashed}"'
