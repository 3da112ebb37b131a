"""The ``reltoolkit`` command. Each command imports what it needs as it starts, so that ``--help`` answers at once."""

import atexit
import gc
import math
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

import reltoolkit as rt
from reltoolkit.console import printable
from reltoolkit.errors import InputError, check_number
from reltoolkit.interrupts import checkpoint, grace, interruptible, watched
from reltoolkit.version import __version__

_METHODS = (
    "auto, exact, cumulants, enumeration, monte-carlo, antithetic, dagger, control-variate, stratified, "
    "latin-hypercube, importance, cross-entropy, failure-modes, sequential, state-transition, pseudo-sequential, "
    "quasi-sequential, pseudo-chronological, ce-pseudo-chronological, tssis, search-ga, search-pso, search-acs, "
    "search-ais, issp-ga, issp-pso, issp-pbil, issp-eda, som-a, som-b, svm"
)
_NETWORKS = "copperplate, transport, dc, ac, ac-pypower"
_READING = ("peak_load", "outages", "decimal", "encoding", "date_order", "time_zone", "fill_gaps", "series_unit")
_BAD_INPUT, _INTERRUPTED = 2, 130  # exit statuses
_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # more than the imports make


class _Commands(click.Group):
    """Shows bad input, warnings and Ctrl-C as one line without a traceback."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # Searching numba's and pandas's objects for garbage, while they load and at exit, is a fifth of a short study.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        try:
            return super().__call__(*arguments, **keywords)
        except SystemExit as ending:
            if ending.code == _INTERRUPTED and threading.active_count() > 1:
                os._exit(_INTERRUPTED)  # A usual exit would wait for the compiler. All output is flushed by now.
            raise

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
                return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(_BAD_INPUT)
        except KeyboardInterrupt as interrupt:
            click.echo(str(interrupt) or "Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="reltoolkit")
def main() -> None:
    """Power-system reliability evaluation."""


def _say(text: str) -> None:
    try:
        click.echo(printable(text))
    except BrokenPipeError:
        raise  # The reader has seen enough, and click ends quietly.
    except OSError as error:
        raise InputError(f"standard output cannot be written ({error.strerror}).") from None


def _reads_a_system(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the argument SYSTEM, with the options for reading it, and passes it the System."""

    @click.argument("source", metavar="SYSTEM")
    @click.option("--peak-load", type=float, metavar="MW", help="The load, for a lone table of units.")
    @click.option("--column", "columns", multiple=True, metavar="THEIRS=OURS", help="Map a header, or =ignore it.")
    @click.option("--outages", metavar="FILE|typical", help="Outage data, for a source that has none.")
    @click.option("--decimal", metavar=".|,", help="The decimal mark, where the numbers leave it open.")
    @click.option("--encoding", metavar="NAME", help="The code page of text that is not Unicode.")
    @click.option("--sheet", "sheets", multiple=True, metavar="[TABLE=]TITLE", help="The sheet or file of a table.")
    @click.option("--date-order", metavar="dmy|mdy|ymd", help="Where the dates leave it open.")
    @click.option("--time-zone", metavar="NAME", help="The load's own, such as Europe/Berlin.")
    @click.option("--fill-gaps", type=int, default=0, metavar="H", help="Fill gaps of up to H hours.")
    @click.option("--series-unit", metavar="pct|kW|MW", help="Of series whose headers state none.")
    @wraps(command)
    def reading(source: str, columns: tuple[str, ...], sheets: tuple[str, ...], **options: Any) -> None:
        if not all("=" in pair for pair in columns):
            raise InputError("--column must read THEIRS=OURS, such as --column 'Rating=capacity_mw'.")
        how = {name: options.pop(name) for name in _READING}
        chosen = {pair.rpartition("=")[0] or "units": pair.rpartition("=")[2] for pair in sheets}
        renamed = dict(pair.rpartition("=")[::2] for pair in columns)
        with watched():
            with interruptible():
                system = rt.load_system(source, columns=renamed, sheet=chosen or None, **how)
            command(system, **options)

    return reading


@main.command()
@_reads_a_system
def check(system: "rt.System") -> None:
    """Summarise what is read from SYSTEM, or list every problem in it."""
    from reltoolkit.model.summary import summary

    _say(summary(system))


@main.command()
@_reads_a_system
@click.argument("destination", metavar="FILE")
def export(system: "rt.System", destination: str) -> None:
    """Write SYSTEM as a new folder of CSV tables, or as a new workbook if FILE ends in .xlsx."""
    with interruptible():
        rt.export_system(system, destination)
    _say(f"{destination}: wrote {', '.join(system.tables)}.")


@main.command("assess")
@_reads_a_system
@click.option("--method", metavar="M", help=f"One of: {_METHODS}.  [default: auto]")
@click.option("--network", metavar="N", help=f"One of: {_NETWORKS}.  [default: dc, if there are branches]")
@click.option("--load", metavar="peak|hourly", help="The load series, or its peak throughout.  [default: hourly]")
@click.option("--sharing", metavar="priority|proportional", help="How buses split curtailment.  [default: priority]")
@click.option("--load-scale", type=float, default=1.0, metavar="X", help="Multiply every load.")
@click.option("--rating-scale", type=float, default=1.0, metavar="X", help="Multiply every branch rating.")
@click.option("--weather", type=float, default=1.0, metavar="X", help="Multiply every branch's failure rate.")
@click.option("--lead-time", type=float, metavar="H", help="Study the next H hours, at the peak load.")
@click.option("--down", multiple=True, metavar="NAME", help="Out at the start of the lead time. May be repeated.")
@click.option("--cv", type=float, metavar="X", help="Sample down to this coefficient of variation.  [default: 0.01]")
@click.option("--samples", type=float, metavar="N", help="Draw N samples; with --cv, at most N.")
@click.option("--seed", "rng", type=int, metavar="S", help="One seed gives one result.")
@click.option("--threads", type=int, metavar="N", help="[default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run the batches on this Dask cluster.")
@click.option("--by-bus", is_flag=True, help="Also print the indices of each bus.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on standard output.")
@click.option("--out", metavar="FILE", help="Also save the result, as .json, .csv, .xlsx or .html.")
def assess_command(system: "rt.System", by_bus: bool, as_json: bool, out: str | None, **options: Any) -> None:
    """Compute the reliability indices of SYSTEM: a bundled name such as rbts or rts79, a folder, or a file."""
    from reltoolkit.results.saving import check_destination
    from reltoolkit.running.cluster import connected

    if out is not None:
        check_destination(out)
    if by_bus and as_json:
        raise InputError("--by-bus does not go with --json. Use --out FILE.json, which holds every table.")
    system = _what_if(system, options.pop("load_scale"), options.pop("rating_scale"), options.pop("weather"))
    with connected(options.pop("scheduler")) as client:
        given = {name: value for name, value in options.items() if value is not None}
        result = rt.assess(system, executor=client, **given)
        # The file comes first, in case printing fails. If the file fails, the figures are printed all the same.
        try:
            if out is not None:
                with grace(math.inf):
                    result.save(out)
        finally:
            _print_result(result, as_json)
    if by_bus:
        with grace(math.inf):
            _say("\n" + result.table("by_bus").to_string(float_format="{:.4g}".format))


def _what_if(system: "rt.System", load: float, ratings: float, weather: float) -> "rt.System":
    check_number("--load-scale", load)
    check_number("--rating-scale", ratings, above=True)
    check_number("--weather", weather)
    if load == ratings == weather == 1:
        return system
    return system.scaled(load=load, ratings=ratings, failure_rates={"branches": weather, "common_mode": weather})


def _print_result(result: "rt.Result", as_json: bool) -> None:
    if not as_json:
        _say(repr(result))
        return
    _say(result.to_json())
    for note in result.notes:
        click.echo(f"Note: {note}", err=True)


@main.command()
@click.argument("papers", nargs=-1, metavar="[wang|gonzalez|liu|singh|kadhem]...")
def reproduce(papers: tuple[str, ...]) -> None:
    """Rerun the experiments of the papers, and print our figures beside theirs."""
    with watched() as watch:
        from reltoolkit.reproduce import reproduce as lines

        for line in lines(papers):
            checkpoint()  # A line from a run that was cut short is not the paper's experiment.
            _say(line)
        watch.answered = True


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[FOLDER] [JUPYTERLAB OPTIONS]")
@click.option("--solutions", is_flag=True, help="Copy the instructor's version, with the worked solutions.")
@click.option("--copy-only", is_flag=True, help="Do not start JupyterLab.")
def lab(arguments: tuple[str, ...], solutions: bool, copy_only: bool) -> None:
    """Copy the course to FOLDER, and open it in JupyterLab. A notebook that is already there is left as it is.

    While JupyterLab runs, the course's kernels are compiled in the background.
    """
    from reltoolkit.teaching.course import copy_course
    from reltoolkit.teaching.warm_up import in_the_background

    folder = Path("reltoolkit-solutions" if solutions else "reltoolkit-course")
    if arguments and not arguments[0].startswith("-"):
        folder, arguments = Path(arguments[0]).expanduser(), arguments[1:]
    copied, kept = copy_course(folder, solutions=solutions)
    _say(f"{folder}: copied {len(copied)} files" + (f", and kept your {len(kept)}." if kept else "."))
    if not copy_only:
        first = min(copied + kept)
        command = [sys.executable, "-m", "jupyterlab", f"--LabApp.default_url=/lab/tree/{first}", *arguments]
        with in_the_background(), subprocess.Popen(command, cwd=folder) as server:
            while server.poll() is None:
                try:
                    server.wait()
                except KeyboardInterrupt:
                    continue  # JupyterLab got the same Ctrl-C, and asks whether to shut down.
        sys.exit(server.returncode)
