"""StateResult: one state of the system in full."""

import html
from dataclasses import dataclass

import pandas as pd

from reltoolkit.console import printable
from reltoolkit.model.grid import LOSS_OF_LOAD_MW

_IDLE_MW = 1e-3  # AC meets its limits to 1 kW.


@dataclass(frozen=True, repr=False, eq=False)
class StateResult:
    """How the system runs with some components out.

    The curtailment is unique. Where several dispatches serve the same load, this is one of them, and not the cheapest.

    Attributes
    ----------
    network : str
        The network model's name.
    down, derated : tuple of str
        The components that are out, and the units in their derated state.
    curtailment_mw : float
        The least load that must be shed, in MW.
    by_bus : DataFrame
        Load, available capacity, generation and curtailment, in MW.
    dispatch : DataFrame
        Each unit's available capacity and output, in MW. Units at one bus are loaded equally.
    flows : DataFrame
        Each branch's flow in MW from `from_bus` to `to_bus`, and its loading as a fraction of the rating in the
        flow's direction. NaN where the network model has no flows. Under AC the loading is that of the fuller end, in
        MVA. `rating_back_mva` is there if some branch has another rating back.
    limits : tuple of str
        Under AC, the voltage and reactive limits that bind. `by_bus` then has `voltage_pu`, `angle_deg` and
        `generation_mvar` too, and `flows` has `flow_mvar` and `loss_mw`.
    solved : bool
        False if an island had no AC solution, and was taken to lose all its load.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> state = rt.evaluate(rt.load_system("rbts"), down=["L9"])
    >>> round(state.curtailment_mw, 3), int(state.by_bus["curtailment_mw"].idxmax())
    (20.0, 6)
    """

    network: str
    down: tuple[str, ...]
    derated: tuple[str, ...]
    curtailment_mw: float
    by_bus: pd.DataFrame
    dispatch: pd.DataFrame
    flows: pd.DataFrame
    limits: tuple[str, ...] = ()
    solved: bool = True

    @property
    def losses_mw(self) -> float:
        """The losses of all branches, in MW. They are 0 except under AC."""
        return float(self.flows["loss_mw"].sum()) if "loss_mw" in self.flows else 0.0

    def __repr__(self) -> str:
        return printable(self._text())

    def _text(self) -> str:
        out = ", ".join([*self.down, *(f"{name} (derated)" for name in self.derated)]) or "nothing"
        load, shed = self.by_bus["load_mw"].sum(), self.by_bus["curtailment_mw"]
        lines = [f"{self.network} network, {out} out: {self.curtailment_mw:.6g} MW of {load:.6g} MW shed"]
        lines += [f"  bus {bus}: {mw:.6g} MW" for bus, mw in shed[shed > LOSS_OF_LOAD_MW].items()]
        full = self.flows.index[self.flows["loading"] > 1 - 1e-4]
        if len(full) and self.curtailment_mw:
            lines.append(f"  at their rating: {', '.join(full)}")
        if len(idle := idle_one_way(self.flows)) and self.curtailment_mw:
            lines.append(f"  idle, with a rating of 0: {', '.join(idle)}")
        if self.limits and self.curtailment_mw:
            lines.append(f"  at their limits: {'; '.join(self.limits)}")
        if "voltage_pu" in self.by_bus and self.by_bus["voltage_pu"].notna().any():
            low, high = self.by_bus["voltage_pu"].agg(["min", "max"])
            lines.append(f"  losses {self.losses_mw:.1f} MW, voltages {low:.3f} to {high:.3f} pu")
        if not self.solved:
            lines.append("  An island has no AC solution, and is taken to lose all its load.")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        tables = {"Buses": self.by_bus, "Units": self.dispatch, "Branches": self.flows}
        folded = [
            f"<details><summary>{title}</summary>{table.to_html(float_format='{:z.2f}'.format)}</details>"
            for title, table in tables.items()
            if len(table)
        ]
        return f"<div><pre>{html.escape(self._text())}</pre>{''.join(folded)}</div>"


def idle_one_way(flows: pd.DataFrame) -> pd.Index:
    """The branches that stand at a rating of 0. Their loading is 0, yet they may be why load is shed."""
    is_one_way = (flows.filter(["rating_mva", "rating_back_mva"]) == 0).any(axis=1)
    return flows.index[is_one_way & flows["in_service"] & (flows["flow_mw"].abs() < _IDLE_MW)]
