"""The arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

import reltoolkit as rt
from reltoolkit.errors import InputError, check_number
from reltoolkit.interrupts import interruptible, watched

Command = Callable[..., None]

NETWORKS = "copperplate, transport, dc, ac, ac-pypower"
_READING = ("peak_load", "outages", "decimal", "encoding", "date_order", "time_zone", "fill_gaps", "series_unit")


def reads_a_system(command: Command) -> Command:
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
    @click.option("--weather-years", is_flag=True, help="Cut dated tables of several years into equally likely years.")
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
                if options.pop("weather_years"):
                    system = system.weather_years()
            command(system, **options)

    return reading


def studies_a_system(command: Command) -> Command:
    """As `reads_a_system`, with the what-ifs and the options of every study. Those that are not given are left out."""

    @reads_a_system
    @click.option("--load", metavar="peak|hourly", help="The load series, or its peak throughout.  [default: hourly]")
    @click.option("--load-scale", type=float, default=1.0, metavar="X", help="Multiply every load.")
    @click.option("--rating-scale", type=float, default=1.0, metavar="X", help="Multiply every branch rating.")
    @click.option("--weather", type=float, default=1.0, metavar="X", help="Multiply every branch's failure rate.")
    @click.option("--load-uncertainty", type=float, metavar="X", help="The forecast's standard error, such as 0.04.")
    @click.option("--dispatch", metavar="table|time-to-go", help="Which store acts first.  [default: the system's]")
    @click.option("--seed", "rng", type=int, metavar="S", help="One seed gives one result.")
    @click.option("--threads", type=int, metavar="N", help="[default: all cores]")
    @click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on standard output.")
    @wraps(command)
    def studying(system: "rt.System", load_uncertainty: float | None, **options: Any) -> None:
        system = _what_if(system, options.pop("load_scale"), options.pop("rating_scale"), options.pop("weather"))
        if load_uncertainty is not None:
            system = _with_load_uncertainty(system, load_uncertainty)
        command(system, **{name: value for name, value in options.items() if value is not None})

    return studying


def _what_if(system: "rt.System", load: float, ratings: float, weather: float) -> "rt.System":
    check_number("--load-scale", load)
    check_number("--rating-scale", ratings, above=True)
    check_number("--weather", weather)
    if load == ratings == weather == 1:
        return system
    return system.scaled(load=load, ratings=ratings, failure_rates={"branches": weather, "common_mode": weather})


def _with_load_uncertainty(system: "rt.System", std: float) -> "rt.System":
    from reltoolkit.model.forecast import MAX_UNCERTAINTY

    return system.with_load_uncertainty(check_number("--load-uncertainty", std, high=MAX_UNCERTAINTY))
