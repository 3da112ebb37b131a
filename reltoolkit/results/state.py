"""StateResult: one state of the system in full."""

import html
from dataclasses import dataclass

import pandas as pd

from reltoolkit.model.grid import LOSS_OF_LOAD_MW


@dataclass(frozen=True, repr=False, eq=False)
class StateResult:
    """How the system runs with some components out.

    The curtailment is unique. Where several dispatches serve the same load, this is one of them, and not the cheapest.

    Attributes
    ----------
    by_bus : DataFrame
        Load, available capacity, generation and curtailment, in MW.
    dispatch : DataFrame
        Each unit's available capacity and output. Units at one bus are loaded equally.
    flows : DataFrame
        Each branch's flow from `from_bus` to `to_bus`, and its loading as a fraction of the rating.
        NaN where the network model has no flows.
    """

    network: str
    down: tuple[str, ...]
    derated: tuple[str, ...]
    curtailment_mw: float
    by_bus: pd.DataFrame
    dispatch: pd.DataFrame
    flows: pd.DataFrame

    def __repr__(self) -> str:
        out = ", ".join([*self.down, *(f"{name} (derated)" for name in self.derated)]) or "nothing"
        load, shed = self.by_bus["load_mw"].sum(), self.by_bus["curtailment_mw"]
        lines = [f"{self.network} network, {out} out: {self.curtailment_mw:.6g} MW of {load:.6g} MW shed"]
        lines += [f"  bus {bus}: {mw:.6g} MW" for bus, mw in shed[shed > LOSS_OF_LOAD_MW].items()]
        full = self.flows.index[self.flows["loading"] > 1 - 1e-6]
        if len(full) and self.curtailment_mw:
            lines.append(f"  at their rating: {', '.join(full)}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        tables = {"Buses": self.by_bus, "Units": self.dispatch, "Branches": self.flows}
        folded = [
            f"<details><summary>{title}</summary>{table.to_html(float_format='{:z.2f}'.format)}</details>"
            for title, table in tables.items()
            if len(table)
        ]
        return f"<div><pre>{html.escape(repr(self))}</pre>{''.join(folded)}</div>"
