"""Panel: controls above a figure that follows them."""

import base64
import html
import io
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import ipywidgets as widgets
import matplotlib as mpl
from IPython.display import DisplayHandle, display
from matplotlib.figure import Figure

from reltoolkit.errors import InputError
from reltoolkit.files.sources import load_system
from reltoolkit.reports.style import STYLE
from reltoolkit.teaching.panels.still import HIDDEN_BESIDE_A_LIVE_PANEL, still

bundled = cache(load_system)

LOOK: dict[str, Any] = {"style": {"description_width": "130px"}, "layout": {"width": "380px"}}
_CAPTION_LINES = ".reltoolkit-panel > .widget-html > .widget-html-content {line-height: 1.5; margin: 3px 0}"


class Panel(widgets.VBox):
    """`draw(figure, **values)` fills a new figure from the controls' values, and returns a caption.

    With a `button`, nothing runs until it is pressed: that is for work that takes more than half a second.
    """

    presses_its_button = False
    """Set when the chapters' outputs are stored, so that every panel has a picture."""

    def __init__(
        self, draw: Callable[..., str], size: tuple[float, float] = (9.0, 3.4), button: str = "", /, **controls: Any
    ) -> None:
        self.controls, self._draw, self._size = controls, draw, size
        self.picture = widgets.Image(format="png", layout={"max_width": "100%", "width": f"{size[0] * 90:.0f}px"})
        self.caption = widgets.HTML()
        self.button = widgets.Button(description=button, button_style="primary") if button else None
        super().__init__()
        self._arrange([*controls.values(), *([self.button] if self.button else [])], self.caption, self.picture)
        self.add_class("reltoolkit-panel")
        self._said = ""  # the caption, as plain text
        self._stills: list[DisplayHandle] = []  # one wherever it is shown
        if self.button:
            self.button.on_click(self.refresh)
            self.picture.layout.display = "none"
        else:
            for control in controls.values():
                control.observe(self.refresh, "value")
            self.refresh()

    def _arrange(self, row: Sequence[Any], *below: Any) -> None:
        style = widgets.HTML(
            f"<style>{HIDDEN_BESIDE_A_LIVE_PANEL} {_CAPTION_LINES}</style>", layout={"display": "none"}
        )
        self.children = [widgets.Box(row, layout={"flex_flow": "row wrap"}), *below, style]

    def refresh(self, _: object = None) -> None:
        self.caption.value = "<i>Working...</i>"
        picture = io.BytesIO()
        try:
            with mpl.rc_context(STYLE):
                figure = Figure(figsize=self._size)
                caption = self._draw(figure, **{name: control.value for name, control in self.controls.items()})
                figure.savefig(picture, format="png")
        except InputError as error:
            self.caption.value, self.picture.layout.display = f"<b>{html.escape(str(error))}</b>", "none"
            return
        self.picture.value, self.picture.layout.display = picture.getvalue(), None
        self.caption.value = html.escape(caption).replace("\n", "<br>")
        self._said = caption
        for handle in self._stills:
            handle.update(self._still(), raw=True)

    def _ipython_display_(self) -> None:
        """The widgets, and then a picture of them, which shows only where they cannot."""
        if self.button and self.presses_its_button:
            self.refresh()
        display({**self._repr_mimebundle_(), "text/plain": "Run this cell to see the panel."}, raw=True)
        handle = DisplayHandle()
        handle.display(self._still(), raw=True)
        self._stills.append(handle)

    def _still(self) -> dict[str, Any]:
        if not self.picture.value:
            return {"text/plain": ""}
        png = still(self.controls.values(), self._said, bytes(self.picture.value))
        return {"image/png": base64.b64encode(png).decode(), "text/plain": self._said}


def slider(text: str, value: float, low: float, high: float, step: float) -> Any:
    if isinstance(step, int):
        return widgets.IntSlider(value, low, high, step, description=text, continuous_update=False, **LOOK)
    decimals = len(f"{step:g}".partition(".")[2])
    return widgets.FloatSlider(
        value,
        min=low,
        max=high,
        step=step,
        description=text,
        readout_format=f".{decimals}f",
        continuous_update=False,
        **LOOK,
    )


def steps(text: str, value: float, values: Sequence[float]) -> Any:
    """A slider over uneven steps."""
    options = [(f"{x:,}", x) for x in values]
    return widgets.SelectionSlider(options=options, value=value, description=text, continuous_update=False, **LOOK)


def choice(text: str, options: Sequence[Any]) -> Any:
    return widgets.Dropdown(options=list(options), description=text, **LOOK)


def several(text: str, options: Sequence[str], value: Sequence[str] = ()) -> Any:
    return widgets.SelectMultiple(options=list(options), value=tuple(value), rows=5, description=text, **LOOK)
