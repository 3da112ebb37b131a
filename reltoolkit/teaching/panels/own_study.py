"""The workbench: a whole study of any system, from the upload to the report."""

import base64
import html
import tempfile
import threading
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as widgets

import reltoolkit as rt
from reltoolkit.errors import InputError
from reltoolkit.files.bundled import bundled_systems
from reltoolkit.interrupts import MESSAGE, Watch, watched
from reltoolkit.methods.catalogue import METHODS
from reltoolkit.model.summary import summary
from reltoolkit.model.system import grid_of
from reltoolkit.reports.page import picture, pictures
from reltoolkit.teaching.diagram import MAX_BUSES, figure_size
from reltoolkit.teaching.mode_diagram import failure_mode
from reltoolkit.teaching.panels.base import LOOK, bundled, choice, steps

_UPLOADED = "(your files)"
_DOWNLOADS = {"html": "the report", "xlsx": "a workbook", "json": "JSON"}


class Workbench(widgets.VBox):
    """The study runs in a thread, so that the kernel is free to hear Stop. `result` holds the last one."""

    def __init__(self) -> None:
        self.controls = {
            "system": choice("System", ["rbts", *sorted(bundled_systems().keys() - {"rbts"}), _UPLOADED]),
            "method": choice("Method", ["auto", *(name for name in METHODS if name != "auto")]),
            "network": choice(
                "Network", [("default", None), *((x, x) for x in ("copperplate", "transport", "dc", "ac"))]
            ),
            "load": choice("Load", ["hourly", "peak", "next hour"]),
            "cv": steps("Relative error", 0.02, [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1]),
            "peak": widgets.BoundedFloatText(0, max=1e7, description="Peak MW (0: as is)", **LOOK),
        }
        self.typical = widgets.Checkbox(description="Typical outage data for a .m file", **LOOK)
        self.upload = widgets.FileUpload(accept=".xlsx,.csv,.tsv,.m,.pras", multiple=True)
        self.start = widgets.Button(description="Run", button_style="primary")
        self.stop = widgets.Button(description="Stop", disabled=True)
        self.bar, self.status, self.outcome = widgets.FloatProgress(max=1), widgets.HTML(), widgets.HTML()
        self.result: rt.Result | None = None
        self.worker = threading.Thread()
        self._watch = Watch()
        self.upload.observe(self._uploaded, "value")
        self.start.on_click(self._start)
        self.stop.on_click(lambda _: self._watch.stop())
        settings = widgets.Box([*self.controls.values(), self.typical], layout={"flex_flow": "row wrap"})
        super().__init__(
            [settings, widgets.HBox([self.upload, self.start, self.stop, self.bar]), self.status, self.outcome]
        )

    def _uploaded(self, _: object) -> None:
        self.controls["system"].value = _UPLOADED
        self._read()

    def _read(self) -> rt.System | None:
        """The chosen system. Its summary and warnings, or its problems, go to the status."""
        name, peak = self.controls["system"].value, self.controls["peak"].value or None
        system = None
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(record=True, action="always") as caught:
            try:
                if name == _UPLOADED:
                    source = self._unpacked(Path(scratch))
                    outages = "typical" if self.typical.value and source.suffix.lower() == ".m" else None
                    system = rt.load_system(source, peak_load=peak, outages=outages)
                else:
                    system = bundled(name, peak_load=peak)
                said = summary(system)
            except InputError as error:
                said = f"Error: {error}"
            said = "\n".join([said, *(f"Warning: {warning.message}" for warning in caught or ())])
            self._say(said.replace(str(Path(scratch, "_"))[:-1], ""))
        return system

    def _unpacked(self, scratch: Path) -> Path:
        if not self.upload.value:
            raise InputError("Upload a workbook, or all the CSV tables of a system at once.")
        (folder := scratch / "upload").mkdir()
        for file in self.upload.value:
            (path := folder / Path(file["name"]).name).write_bytes(file["content"])
        return path if len(self.upload.value) == 1 else folder

    def _say(self, text: str) -> None:
        self.status.value = f'<pre style="white-space:pre-wrap;line-height:1.3">{html.escape(text)}</pre>'

    def _start(self, _: object) -> None:
        if self.worker.is_alive() or (system := self._read()) is None:
            return
        options = {name: self.controls[name].value for name in ("method", "network", "load", "cv")}
        if options["load"] == "next hour":
            options |= {"load": "peak", "lead_time": 1}
        self._watch = Watch()
        self.start.disabled, self.stop.disabled, self.bar.value = True, False, 0
        self.result, self.outcome.value = None, "<i>Working...</i>"
        self.worker = threading.Thread(target=self._study, args=(system, options), daemon=True)
        self.worker.start()

    def _study(self, system: rt.System, options: dict[str, Any]) -> None:
        def show_samples(done: int, expected: int) -> None:
            self.bar.value = round(done / max(done, expected), 2)

        def show_activity() -> None:
            self.outcome.value = f"<i>{html.escape(self._watch.activity or 'Sampling')}...</i>"

        self._watch.show = show_activity
        try:
            with watched(self._watch):
                self.result = result = rt.assess(system, progress=show_samples, **options)
            charts = pictures(result.to_frame(), {name: result.table(name) for name in result.tables})
            self.outcome.value, self.bar.value = (
                result._repr_html_() + _links(result) + _diagram(system, result) + charts,
                1,
            )
        except KeyboardInterrupt:
            self.outcome.value = f"<b>{MESSAGE}</b>"
        except Exception as error:  # In a thread, nobody would see it.
            self.outcome.value = f"<b>{html.escape(str(error) if isinstance(error, InputError) else repr(error))}</b>"
        finally:
            self.start.disabled, self.stop.disabled = False, True


def _diagram(system: rt.System, result: rt.Result) -> str:
    """The leading failure mode, if there is one and the network can be drawn."""
    grid = grid_of(system)
    if "modes" not in result.tables or not result.table("modes").attrs["modes"]:
        return ""
    if not grid.n_branches or len(grid.buses) > MAX_BUSES:
        return ""
    return picture("The leading way to fail", partial(failure_mode, system, result, 1), figure_size(len(grid.buses)))


def _links(result: rt.Result) -> str:
    links = []
    with tempfile.TemporaryDirectory() as scratch:
        for ending, text in _DOWNLOADS.items():
            result.save(path := Path(scratch, f"study.{ending}"))
            address = f"data:application/octet-stream;base64,{base64.b64encode(path.read_bytes()).decode()}"
            links.append(f'<a download="{path.name}" href="{address}"><u>{text}</u></a>')
    return f"<p>Download {', '.join(links)}.</p>"


def workbench() -> Workbench:
    """Pick or upload a system, choose a study, run or stop it, and download its report.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.workbench()
    >>> list(panel.controls)
    ['system', 'method', 'network', 'load', 'cv', 'peak']
    """
    return Workbench()
