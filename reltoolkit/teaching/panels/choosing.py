"""The race of chapter 14."""

from matplotlib.figure import Figure

from reltoolkit.teaching import plots, racing
from reltoolkit.teaching.panels.base import Panel, bundled, choice

_FIELD = (
    "monte-carlo",
    "stratified",
    "cross-entropy",
    "failure-modes",
    "issp-eda",
    "sequential",
    "state-transition",
    "tssis",
)


def race() -> Panel:
    """Methods against the clock, on a study of the reader's choice.

    Examples
    --------
    >>> from reltoolkit.teaching import panels
    >>> panel = panels.race()
    >>> list(panel.controls)
    ['name', 'network', 'load', 'field']
    """

    def draw(figure: Figure, name: str, network: str, load: str, field: tuple[str, ...]) -> str:
        study = {"lead_time": 1} if load == "next hour" else {"load": load}
        table = racing.race(bundled(name), field, network=network, **study)
        plots.race(table, figure.subplots())
        refused = ", ".join(table.attrs["refused"]) or "none"
        return f"{table.index[0]} gives EENS = {table['EENS'].iloc[0]:.4g} MWh. Not made for this study: {refused}."

    return Panel(
        draw,
        (9.0, 4.6),
        "Race",
        name=choice("System", ["rbts", "rts79"]),
        network=choice("Network", ["dc", "copperplate", "ac"]),
        load=choice("Load", ["peak", "hourly", "next hour"]),
        field=choice("Methods", [("a short list", _FIELD), ("all (can take minutes)", ())]),
    )
