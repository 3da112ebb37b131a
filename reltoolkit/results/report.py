"""A report in one HTML file, which needs no other file and runs no script."""

import base64
import html
import io
import warnings

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from reltoolkit.results import charts
from reltoolkit.results.result import Result
from reltoolkit.results.style import STYLE

_CHARTS = {
    "history": ("Convergence", charts.convergence),
    "by_bus": ("Energy not supplied, by bus", charts.by_bus),
    "ranking": ("Shares of the risk", charts.ranking),
    "by_month_and_hour": ("When load is lost", charts.calendar),
    "years": ("The distribution of the years", charts.yearly),
}
_ROWS = 500
_CSS = (
    "body{font:15px sans-serif;max-width:62em;margin:2em auto;padding:0 1em}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{padding:.2em .7em;border:0;border-bottom:1px solid #ddd;text-align:left}"
    "details{overflow:auto;margin:.5em 0}"
)


def pictures(result: Result) -> str:
    """The charts that the result has tables for, as HTML."""
    parts = []
    for table, (title, chart) in _CHARTS.items():
        if table in result.tables and result["LOLP"].value > 0:
            picture = io.BytesIO()
            with mpl.rc_context(STYLE), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph")  # A name may have letters that the font lacks.
                figure = Figure()
                chart(result, ax=figure.subplots())  # type: ignore[operator]
                figure.savefig(picture, format="png")
            parts.append(
                f'<h3>{title}</h3><img alt="{title}" '
                f'src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
            )
    return "".join(parts)


def report(result: Result, facts: pd.DataFrame) -> str:
    tables = "".join(
        f"<details><summary>{html.escape(name)}</summary>"
        f"{result.table(name).to_html(float_format='{:.5g}'.format, max_rows=_ROWS, border=0)}</details>"
        for name in result.tables
    )
    title = html.escape(f"Reliability of {result.system}")
    return (
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_CSS}</style>'
        f"<h1>{title}</h1>{result._repr_html_()}{pictures(result)}<h2>Tables</h2>{tables}"
        f"<h2>How it was run</h2>{facts.to_html(index=False, header=False, border=0)}</html>"
    )
