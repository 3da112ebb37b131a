"""The commands for a planner: what a standard calls for, and what a resource is worth toward it."""

import json
from typing import TYPE_CHECKING, Any

import click

import reltoolkit as rt
from reltoolkit.cli.options import NETWORKS, studies_a_system
from reltoolkit.cli.shell import say

if TYPE_CHECKING:
    import pandas as pd

    from reltoolkit.results.planning import Solution

_INDICES = "LOLE, EENS, LOLE_DAYS, NEUE, LOLP, EPNS, LOLF, LOLC, LOLE_DAILY"
_method = click.option("--method", metavar="M", help="As for assess.  [default: exact, where it applies]")
_network = click.option("--network", metavar="N", help=f"One of: {NETWORKS}.  [default: copperplate]")
_samples = click.option("--samples", type=float, metavar="N", help="Draw N samples in each trial.")


@click.command()
@studies_a_system
@click.option("--index", metavar="NAME", help=f"One of: {_INDICES}.  [default: LOLE]")
@click.option("--target", type=float, metavar="X", help="The most that the index may be.  [default: 3, for LOLE]")
@click.option("--by", metavar="capacity|load", help="Add capacity, or scale the load.  [default: capacity]")
@click.option("--bus", metavar="LABEL", help="Where capacity goes on a network.  [default: spread like the load]")
@_method
@_network
@_samples
@click.option("--curve", is_flag=True, help="Also print the index by MW.")
def target(system: "rt.System", as_json: bool, curve: bool, **options: Any) -> None:
    """Find the perfect capacity that SYSTEM needs to meet a standard, or the peak load that it can carry.

    A negative capacity is a surplus. "One day in ten years" is --index LOLE_DAYS --target 0.1.
    """
    from reltoolkit.studies.trials import check_index

    check_index(index := options.get("index", "LOLE"))
    if index != "LOLE" and "target" not in options:
        raise rt.InputError(f"--index {index} needs a --target.")
    answer = rt.meet_target(system, **options)
    if as_json:
        figures = {name: getattr(answer, name) for name in ("target", "by", "change_mw", "reserve_margin")}
        by_bus = None if answer.by_bus is None else answer.by_bus.to_frame()
        _print_json(answer, figures, {"by_bus": by_bus, "curve": answer.curve if curve else None})
        return
    say(answer.summary())
    if curve:
        say("\n" + answer.curve.to_string(float_format="{:.6g}".format))


@click.command()
@studies_a_system
@click.argument("resources", nargs=-1, required=True, metavar="RESOURCE...")
@click.option("--kind", metavar="elcc|efc", help="Load carried, or equivalent firm capacity.  [default: elcc]")
@click.option("--index", metavar="NAME", help=f"Held equal. One of: {_INDICES}.  [default: EENS]")
@click.option("--marginal", "marginal_mw", type=float, metavar="MW", help="Value so many further MW of them.")
@click.option("--portfolio", is_flag=True, help="Also value each one, first in and last in.")
@_method
@_network
@_samples
def credit(system: "rt.System", resources: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Find the capacity credit of some units or stores of SYSTEM, as a whole."""
    answer = rt.capacity_credit(system, resources, **options)
    if not as_json:
        say(answer.summary())
        return
    figures = {"nameplate_mw": answer.nameplate_mw}
    if answer.interaction is not None:
        figures |= {"interaction": answer.interaction.value, "interaction_std_error": answer.interaction.std_error}
    _print_json(answer, figures, {"by_resource": answer.by_resource})


def _print_json(answer: "Solution", figures: dict[str, Any], tables: "dict[str, pd.DataFrame | None]") -> None:
    """An undefined number is null. The notes go to standard error, as those of assess do."""
    from reltoolkit.results.result import finite

    lower, upper = answer.confidence_interval()
    document = {name: getattr(answer, name) for name in ("value", "std_error", "unit", "kind", "index")}
    document |= {"lower": lower, "upper": upper, **figures}
    document |= {name: getattr(answer, name) for name in ("method", "network", "samples", "seed")}
    document = {name: finite(value) if isinstance(value, float) else value for name, value in document.items()}
    for name, table in tables.items():
        if table is not None:
            document[name] = json.loads(table.reset_index().to_json(orient="records", double_precision=15))
    say(json.dumps(document, allow_nan=False))
    for note in answer.notes:
        click.echo(f"Note: {note}", err=True)
