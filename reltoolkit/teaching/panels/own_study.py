"""The workbench: a whole study of any system, from the upload to the report."""

import base64
import html
import tempfile
import threading
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ipywidgets as widgets

import reltoolkit as rt
from reltoolkit.errors import InputError
from reltoolkit.files.bundled import bundled_systems
from reltoolkit.interrupts import MESSAGE, Watch, watched
from reltoolkit.methods.catalogue import METHODS
from reltoolkit.model.summary import summary
from reltoolkit.model.system import grid_of
from reltoolkit.reports import charts
from reltoolkit.reports.page import as_png, picture, pictures
from reltoolkit.results.planning import Solution
from reltoolkit.teaching.diagram import MAX_BUSES, figure_size
from reltoolkit.teaching.mode_diagram import failure_mode
from reltoolkit.teaching.panels.base import LOOK, Panel, bundled, choice, row, steps
from reltoolkit.teaching.panels.questions import Questions, as_html
from reltoolkit.teaching.panels.reading import Reading, sheet_titles
from reltoolkit.teaching.panels.still import Pictured

_UPLOADED = "(your files)"
_ACCEPTED = ".xlsx,.csv,.tsv,.txt,.m,.mat,.pras,.json,.nc"
_DOWNLOADS = {"html": "the report", "xlsx": "a workbook", "json": "JSON"}
_CHART_SIZE = (9.0, 2.6)


class Workbench(Pictured):
    """The study runs in a thread, so that the kernel is free to hear Stop.

    `status` shows the system as it was read. `result` holds the last study of that system, and goes when it changes.
    """

    def __init__(self) -> None:
        self.controls = {
            "system": choice("System", ["rbts", *sorted(bundled_systems().keys() - {"rbts"}), _UPLOADED]),
            "method": choice("Method", ["auto", *(name for name in METHODS if name != "auto")]),
            "network": choice(
                "Network", [("default", ""), *((x, x) for x in ("copperplate", "transport", "dc", "ac"))]
            ),
            "load": choice("Load", ["hourly", "peak", "next hour"]),
            "cv": steps("Relative error", 0.02, [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1]),
            "peak": widgets.BoundedFloatText(0, max=1e7, description="Peak MW (0: as is)", **LOOK),
        }
        self.weather_years = widgets.Checkbox(description="Cut into weather years", **LOOK)
        self.uncertainty = widgets.BoundedFloatText(0, max=33, description="Forecast error (%)", **LOOK)
        self.questions = Questions()
        self._is_uploading = False
        self.reading = Reading(self._system_changed)
        self.typical = self.reading.typical
        self.upload = widgets.FileUpload(accept=_ACCEPTED, multiple=True)
        self.start = widgets.Button(description="Run", button_style="primary")
        self.stop = widgets.Button(description="Stop", disabled=True)
        self.bar, self.status, self.outcome = widgets.FloatProgress(max=1), widgets.HTML(), widgets.HTML()
        self.result: rt.Result | Solution | None = None
        self.worker = threading.Thread()
        self._watch = Watch()
        self._showing = threading.Lock()
        self.upload.observe(self._uploaded, "value")
        for control in (self.controls["system"], self.controls["peak"], self.weather_years, self.uncertainty):
            control.observe(self._system_changed, "value")
        self.questions.controls["question"].observe(self._question_changed, "value")
        self.start.on_click(self._start)
        self.stop.on_click(lambda _: self._watch.stop())
        settings = row([*self.controls.values(), self.uncertainty, self.weather_years])
        buttons = widgets.HBox([self.upload, self.start, self.stop, self.bar])
        super().__init__()
        self._arrange(settings, self.questions, buttons, self.reading, self.status, self.outcome)
        self._system_changed(None)

    def _ipython_display_(self) -> None:
        if Panel.presses_its_button:
            self._start(None)
            self.worker.join()
        super()._ipython_display_()

    def _uploaded(self, _: object) -> None:
        files = self.upload.value
        self._is_uploading = True  # The files are read once, after both controls are set.
        self.controls["system"].value = _UPLOADED
        self.reading.offer_sheets(sheet_titles(bytes(files[0]["content"])) if len(files) == 1 else [])
        self._is_uploading = False
        self._system_changed(None)

    def _system_changed(self, _: object) -> None:
        if self._is_uploading:
            return
        self.reading.layout.display = None if self.controls["system"].value == _UPLOADED else "none"
        self._clear()
        self._read()

    def _question_changed(self, _: object) -> None:
        self.controls["cv"].disabled = not self.questions.wants_indices  # A target or a credit chooses its samples.

    def _clear(self) -> None:
        """A study that still runs is stopped. It no longer holds the current watch, so nothing more of it is shown."""
        with self._showing:
            self._watch.stop()
            self._watch = Watch()
            self.result = None
            self.outcome.value = ""
            self.bar.value = 0

    def _read(self) -> rt.System | None:
        """The chosen system. Its summary and warnings, or its problems, go to the status."""
        system = None
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(record=True, action="always") as caught:
            try:
                system = self._what_if(self._load(Path(scratch)))
                said = summary(system)
            except Exception as error:  # In a widget's callback, nobody would see it.
                said = f"Error: {_message(error)}"
            for warning in caught or ():
                if str(warning.message) not in said:
                    said += f"\nWarning: {warning.message}"
            self._say(said.replace(str(Path(scratch, "_"))[:-1], ""))
        self.questions.offer_resources(system)
        return system

    def _what_if(self, system: rt.System) -> rt.System:
        if self.weather_years.value:
            system = system.weather_years()
        return system.with_load_uncertainty(self.uncertainty.value / 100) if self.uncertainty.value else system

    def _load(self, scratch: Path) -> rt.System:
        name = self.controls["system"].value
        peak = self.controls["peak"].value or None
        if name != _UPLOADED:
            return bundled(name, peak_load=peak)
        source = self._unpacked(scratch)
        return rt.load_system(source, peak_load=peak, **self.reading.keywords(source))

    def _unpacked(self, scratch: Path) -> Path:
        if not self.upload.value:
            raise InputError("Upload a workbook, or all the CSV tables of a system at once.")
        (folder := scratch / "upload").mkdir()
        for file in self.upload.value:
            (path := folder / Path(file["name"]).name).write_bytes(file["content"])
        return path if len(self.upload.value) == 1 else folder

    def _say(self, text: str) -> None:
        self.status.value = f'<pre style="white-space:pre-wrap;line-height:1.3">{html.escape(text)}</pre>'
        self._renew_picture(text)

    def _start(self, _: object) -> None:
        if self.worker.is_alive():
            return
        self._clear()
        if (system := self._read()) is None:
            return
        try:
            study = self._chosen_study(system)
        except InputError as error:
            self.outcome.value = f"<b>{html.escape(str(error))}</b>"
            return
        self.start.disabled, self.stop.disabled = True, False
        self.outcome.value = "<i>Working...</i>"
        self.worker = threading.Thread(target=self._study, args=(system, study, self._watch), daemon=True)
        self.worker.start()

    def _chosen_study(self, system: rt.System) -> Callable[..., rt.Result | Solution]:
        """It takes the keyword `progress`."""
        options = {name: self.controls[name].value for name in ("method", "network", "load")}
        options["network"] = options["network"] or None
        if not self.questions.wants_indices:
            question = self.questions.study(system, **options)
            return lambda progress: question()  # The number of its trials is not known beforehand.
        if options["load"] == "next hour":
            options |= {"load": "peak", "lead_time": 1}
        return partial(rt.assess, system, cv=self.controls["cv"].value, **options)

    def _study(self, system: rt.System, study: Callable[..., rt.Result | Solution], watch: Watch) -> None:
        def show(owner: object, attribute: str, value: object) -> None:
            with self._showing:
                if watch is self._watch:
                    setattr(owner, attribute, value)

        def show_samples(done: int, expected: int) -> None:
            show(self.bar, "value", round(done / max(done, expected), 2))

        def show_activity() -> None:
            show(self.outcome, "value", f"<i>{html.escape(watch.activity or 'Sampling')}...</i>")

        watch.show = show_activity
        try:
            with watched(watch):
                result = study(progress=show_samples)
                answer = as_html(result) if isinstance(result, Solution) else ""  # Its curve takes further trials.
            show(self, "result", result)
            show(self.outcome, "value", _report(system, result) if isinstance(result, rt.Result) else answer)
            show(self.bar, "value", 1)
            with self._showing:
                if watch is self._watch:
                    self._renew_picture(*_for_the_picture(result))
        except KeyboardInterrupt:
            show(self.outcome, "value", f"<b>{MESSAGE}</b>")
        except Exception as error:  # In a thread, nobody would see it.
            show(self.outcome, "value", f"<b>{html.escape(_message(error))}</b>")
        finally:
            self.start.disabled, self.stop.disabled = False, True


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else repr(error)


def _for_the_picture(result: rt.Result | Solution) -> tuple[str, bytes]:
    """Its summary, and one chart if there is one."""
    if isinstance(result, Solution):
        return result.summary(), as_png(partial(charts.risk_curve, result.curve, result.value), _CHART_SIZE)
    said = "\n".join(f"{name}: {result[name]}" for name in result.to_frame().index)
    if "by_bus" not in result.tables:
        return said, b""
    return said, as_png(partial(charts.by_bus, result.by_bus, "EENS"), _CHART_SIZE)


def _report(system: rt.System, result: rt.Result) -> str:
    drawn = pictures(result.to_frame(), {name: result.table(name) for name in result.tables})
    return result._repr_html_() + _links(result) + _diagram(system, result) + drawn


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
    """Pick or upload a system, see how it was read, choose a study, run or stop it, and download its report.

    It also finds the capacity or the load for a target, and the capacity credit of one resource or a portfolio.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.workbench()
    >>> list(panel.controls)
    ['system', 'method', 'network', 'load', 'cv', 'peak']
    """
    return Workbench()
