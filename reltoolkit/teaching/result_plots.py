"""The charts of the report, drawn from a Result."""

from matplotlib.axes import Axes

from reltoolkit.errors import unknown
from reltoolkit.reports import charts
from reltoolkit.results.result import Result


def convergence(result: Result, index: str = "LOLP", exact: float | None = None, ax: Axes | None = None) -> Axes:
    """An estimate and its 95% band as the samples grew, beside the `exact` value if one is given."""
    return charts.convergence(result.table("history"), index, _unit(result, index), exact, ax)


def by_bus(result: Result, index: str = "EENS", ax: Axes | None = None) -> Axes:
    """One load-point index at every bus, or at the worst 24, with a 95% interval where load was lost."""
    return charts.by_bus(result.table("by_bus"), index, ax)


def ranking(result: Result, top: int = 10, ax: Axes | None = None) -> Axes:
    """The components with the largest shares of the risk, with their 95% intervals."""
    return charts.ranking(result.table("ranking"), top, ax)


def yearly(result: Result, index: str = "LOLE", level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The histogram of a yearly total, with its mean, quantile and CVaR. The method needs ``keep_years=True``."""
    return charts.yearly(result.table("years"), result.table("quantiles"), index, _unit(result, index), level, ax)


def calendar(result: Result, index: str = "LOLE", ax: Axes | None = None) -> Axes:
    """The risk by month and hour of the day."""
    return charts.calendar(result.table("by_month_and_hour"), index, ax)


def _unit(result: Result, index: str) -> str:
    if index not in result.indices:
        raise unknown("index", index, result.indices)
    return result[index].unit
