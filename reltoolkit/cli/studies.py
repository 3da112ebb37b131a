"""The commands that read a system, and assess it."""

import math
from typing import Any

import click

import reltoolkit as rt
from reltoolkit.cli.options import NETWORKS, reads_a_system, studies_a_system
from reltoolkit.cli.shell import say
from reltoolkit.errors import InputError
from reltoolkit.interrupts import grace, interruptible

_METHODS = (
    "auto, exact, cumulants, enumeration, monte-carlo, antithetic, dagger, control-variate, stratified, "
    "latin-hypercube, importance, cross-entropy, failure-modes, sequential, state-transition, pseudo-sequential, "
    "quasi-sequential, pseudo-chronological, ce-pseudo-chronological, tssis, look-back, search-ga, search-pso, "
    "search-acs, search-ais, issp-ga, issp-pso, issp-pbil, issp-eda, som-a, som-b, svm"
)


@click.command()
@reads_a_system
def check(system: "rt.System") -> None:
    """Summarise what is read from SYSTEM, or list the problems in it."""
    from reltoolkit.model.summary import summary

    say(summary(system))


@click.command()
@reads_a_system
@click.argument("destination", metavar="FILE")
def export(system: "rt.System", destination: str) -> None:
    """Write SYSTEM as a new folder of CSV tables, or as a new workbook if FILE ends in .xlsx."""
    with interruptible():
        rt.export_system(system, destination)
    say(f"{destination}: wrote {', '.join(system.tables)}.")


@click.command()
@studies_a_system
@click.option("--method", metavar="M", help=f"One of: {_METHODS}.  [default: auto]")
@click.option("--network", metavar="N", help=f"One of: {NETWORKS}.  [default: dc, if there are branches]")
@click.option("--sharing", metavar="priority|proportional", help="How buses split curtailment.  [default: priority]")
@click.option("--lead-time", type=float, metavar="H", help="Study the next H hours, at the peak load.")
@click.option("--down", multiple=True, metavar="NAME", help="Out at the start of the lead time. May be repeated.")
@click.option("--cv", type=float, metavar="X", help="Sample down to this coefficient of variation.  [default: 0.01]")
@click.option("--samples", type=float, metavar="N", help="Draw N samples; with --cv, at most N.")
@click.option("--scheduler", metavar="ADDRESS", help="Run the batches on this Dask cluster.")
@click.option("--by-bus", is_flag=True, help="Also print the indices of each bus.")
@click.option("--out", metavar="FILE", help="Also save the result, as .json, .csv, .xlsx or .html.")
def assess(system: "rt.System", by_bus: bool, as_json: bool, out: str | None = None, **options: Any) -> None:
    """Compute the reliability indices of SYSTEM: a bundled name such as rbts or rts79, a folder, or a file."""
    from reltoolkit.results.saving import check_destination
    from reltoolkit.running.cluster import connected

    if out is not None:
        check_destination(out)
    if by_bus and as_json:
        raise InputError("--by-bus does not go with --json. Use --out FILE.json, which holds every table.")
    with connected(options.pop("scheduler", None)) as client:
        result = rt.assess(system, executor=client, **options)
        # The file comes first, in case printing fails. If the file fails, the figures are printed all the same.
        try:
            if out is not None:
                with grace(math.inf):
                    result.save(out)
        finally:
            _print_result(result, as_json)
    if by_bus:
        with grace(math.inf):
            say("\n" + result.table("by_bus").to_string(float_format="{:.4g}".format))


def _print_result(result: "rt.Result", as_json: bool) -> None:
    if not as_json:
        say(repr(result))
        return
    say(result.to_json())
    for note in result.notes:
        click.echo(f"Note: {note}", err=True)
