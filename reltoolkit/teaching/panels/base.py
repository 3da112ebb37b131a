"""Panel: controls above a figure that follows them."""

import gc
import html
import io
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import ipywidgets as widgets
import matplotlib as mpl
from matplotlib.figure import Figure

from reltoolkit.errors import InputError
from reltoolkit.files.sources import load_system
from reltoolkit.reports.style import STYLE
from reltoolkit.teaching.panels.still import Pictured

bundled = cache(load_system)

LOOK: dict[str, Any] = {"style": {"description_width": "130px"}, "layout": {"width": "380px"}}


class Panel(Pictured):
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
        self._arrange(row([*controls.values(), *([self.button] if self.button else [])]), self.caption, self.picture)
        if self.button:
            self.button.on_click(self.refresh)
            self.picture.layout.display = "none"
        else:
            for control in controls.values():
                control.observe(self.refresh, "value")
            self.refresh()
            _spare_the_collector()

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
        self._renew_picture(caption, picture.getvalue())

    def _ipython_display_(self) -> None:
        if self.button and self.presses_its_button:
            self.refresh()
        super()._ipython_display_()


@cache
def _spare_the_collector() -> None:
    """Once, tell the garbage collector to pass over what exists now, which is nearly all libraries.

    It would search them at about every fourth figure, and that takes as long as drawing one.
    """
    gc.collect()
    gc.freeze()


def row(controls: Sequence[Any]) -> Any:
    """Side by side, on as many lines as they need."""
    return widgets.Box(controls, layout={"flex_flow": "row wrap"})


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
