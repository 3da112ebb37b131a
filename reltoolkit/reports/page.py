"""A report in one HTML file, which needs no other file and runs no script."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reltoolkit.reports import charts
from reltoolkit.reports.style import STYLE

Tables = Mapping[str, pd.DataFrame]
Chart = Callable[[Axes], Axes]

_ROWS = 500  # of a table. The saved JSON and the workbook have them all.
_CSS = (
    "body{font:15px sans-serif;max-width:62em;margin:2em auto;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{padding:.2em .7em;border:0;border-bottom:1px solid #ddd;text-align:left}"
    "details{overflow:auto;margin:.5em 0}"
)


def page(system: str, summary: str, indices: pd.DataFrame, tables: Tables, facts: pd.DataFrame) -> str:
    """The whole report. `summary` is HTML, and `facts` says how the study was run."""
    title = html.escape(f"Reliability of {system}")
    folded = "".join(
        f"<details><summary>{html.escape(name)}</summary>"
        f"{table.to_html(float_format='{:.5g}'.format, max_rows=_ROWS, border=0)}</details>"
        for name, table in tables.items()
    )
    return (
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_CSS}</style>'
        f"<h1>{title}</h1>{summary}{pictures(indices, tables)}<h2>Tables</h2>{folded}"
        f"<h2>How it was run</h2>{facts.to_html(index=False, header=False, border=0)}</html>"
    )


def pictures(indices: pd.DataFrame, tables: Tables) -> str:
    """The charts that there are tables for, as HTML."""
    if not indices.loc["LOLP", "value"] > 0:
        return ""
    return "".join(picture(title, chart) for title, chart in _charts(indices["unit"], tables))


def picture(title: str, chart: Chart, size: tuple[float, float] | None = None) -> str:
    """One chart under its title, as HTML."""
    encoded = base64.b64encode(as_png(chart, size)).decode()
    return f'<h3>{title}</h3><img alt="{title}" src="data:image/png;base64,{encoded}">'


def _charts(units: pd.Series, tables: Tables) -> Iterator[tuple[str, Chart]]:
    if "history" in tables:
        yield "Convergence", partial(charts.convergence, tables["history"], "LOLP", units["LOLP"], None)
    if "by_bus" in tables:
        yield "Energy not supplied, by bus", partial(charts.by_bus, tables["by_bus"], "EENS")
    if "ranking" in tables:
        yield "Shares of the risk", partial(charts.ranking, tables["ranking"], 10)
    if "by_month_and_hour" in tables:
        yield "When load is lost", partial(charts.calendar, tables["by_month_and_hour"], "LOLE")
    if "by_scenario" in tables:
        yield "Risk by scenario", partial(charts.by_scenario, tables["by_scenario"], "LOLE")
    if "events" in tables and len(tables["events"]):
        for by in charts.EVENT_SIZES:
            yield f"Interruptions by {by.partition('_')[0]}", partial(charts.events, tables["events"], by)
    if "years" in tables:
        years = partial(charts.yearly, tables["years"], tables["quantiles"], "LOLE", units["LOLE"], 0.95)
        yield "The distribution of the years", years


def as_png(chart: Chart, size: tuple[float, float] | None) -> bytes:
    png = io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name may have letters that the font lacks.
        figure = Figure(figsize=size)
        chart(figure.subplots())
        figure.savefig(png, format="png")
    return png.getvalue()
