"""The widget that shows the diagram. All that it needs comes from this folder, and nothing from a network."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
from traitlets import Float, Unicode

_HERE = Path(__file__).parent


class LiveDiagram(anywidget.AnyWidget):
    """Calls `flip` with the number of the switch that was clicked. With a `zoom` above 1 it scrolls."""

    _esm = (_HERE / "view.js").read_text(encoding="utf-8")
    _css = (_HERE / "view.css").read_text(encoding="utf-8")
    svg = Unicode().tag(sync=True)
    zoom = Float(1.0).tag(sync=True)

    def __init__(self, flip: Callable[[int], None]) -> None:
        super().__init__()

        def receive(_widget: Any, message: dict[str, int], _buffers: Any) -> None:
            flip(message["switch"])

        self.on_msg(receive)
