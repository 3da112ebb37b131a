"""The charts of the report, drawn from a Result; and that of a target or a credit."""

from matplotlib.axes import Axes

from reltoolkit.errors import unknown
from reltoolkit.reports import charts
from reltoolkit.results.planning import Solution
from reltoolkit.results.result import Result


def convergence(result: Result, index: str = "LOLP", exact: float | None = None, ax: Axes | None = None) -> Axes:
    """An estimate and its 95% band as the samples grew, beside the `exact` value if one is given.

    Parameters
    ----------
    result : Result
        From a sampling method.
    index : str, default "LOLP"
        The index to follow.
    exact : float, optional
        In the unit of the index.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> result = rt.assess(rt.load_system("rbts"), "monte-carlo", load="peak", samples=20_000, rng=1)
    >>> ax = plots.convergence(result, "LOLP")
    """
    return charts.convergence(result.table("history"), index, _unit(result, index), exact, ax)


def by_bus(result: Result, index: str = "EENS", ax: Axes | None = None) -> Axes:
    """One load-point index at every bus, or at the worst 24, with a 95% interval where load was lost.

    Parameters
    ----------
    result : Result
        One with the table `by_bus`.
    index : str, default "EENS"
        The index to show.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> result = rt.assess(rt.load_system("rbts"), "monte-carlo", load="peak", samples=20_000, rng=1)
    >>> ax = plots.by_bus(result, "EENS")
    """
    return charts.by_bus(result.table("by_bus"), index, ax)


def ranking(result: Result, top: int = 10, ax: Axes | None = None) -> Axes:
    """The components with the largest shares of the risk, with their 95% intervals.

    Parameters
    ----------
    result : Result
        One with the table `ranking`.
    top : int, default 10
        How many components to show.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> result = rt.assess(rt.load_system("rbts"), "monte-carlo", load="peak", samples=20_000, rng=1)
    >>> ax = plots.ranking(result, top=5)
    """
    return charts.ranking(result.table("ranking"), top, ax)


def yearly(result: Result, index: str = "LOLE", level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The histogram of a yearly total, with its mean, quantile and CVaR. The method needs ``keep_years=True``.

    Parameters
    ----------
    result : Result
        One with the tables `years` and `quantiles`.
    index : str, default "LOLE"
        The yearly total to show.
    level : {0.5, 0.75, 0.9, 0.95, 0.99}, default 0.95
        The probability of the quantile and the CVaR.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> result = rt.assess(rt.load_system("rbts"), rt.Sequential(keep_years=True), samples=200, rng=1)
    >>> ax = plots.yearly(result, "LOLE")
    """
    return charts.yearly(result.table("years"), result.table("quantiles"), index, _unit(result, index), level, ax)


def calendar(result: Result, index: str = "LOLE", ax: Axes | None = None) -> Axes:
    """The risk by month and hour of the day.

    Parameters
    ----------
    result : Result
        From "exact" or a chronological method, with the hourly load.
    index : {"LOLE", "EENS"}, default "LOLE"
        The index to show.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> ax = plots.calendar(rt.assess(rt.load_system("rbts"), "exact"))
    """
    return charts.calendar(result.table("by_month_and_hour"), index, ax)


def risk_curve(answer: Solution, ax: Axes | None = None) -> Axes:
    """The risk against MW, with the level that was sought and the MW that give it.

    Parameters
    ----------
    answer : Target or Credit
        From `meet_target` or `capacity_credit`.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import reltoolkit as rt
    >>> from reltoolkit.teaching import plots
    >>> ax = plots.risk_curve(rt.meet_target(rt.load_system("rts79"), "LOLE", 3.0))
    """
    return charts.risk_curve(answer.curve, answer.value, ax)


def _unit(result: Result, index: str) -> str:
    if index not in result.indices:
        raise unknown("index", index, result.indices)
    return result[index].unit
