"""evaluate(): one state of a system, in full."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_count
from reltoolkit.evaluators import make_evaluator
from reltoolkit.evaluators.base import OperatingPoint, rating_toward
from reltoolkit.evaluators.custom import UserEvaluator
from reltoolkit.interrupts import stoppable
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States
from reltoolkit.model.system import System, find_components, grid_of
from reltoolkit.results.state import StateResult


@stoppable
def evaluate(
    system: System,
    down: Iterable[str] = (),
    *,
    network: str | UserEvaluator | None = None,
    derated: Iterable[str] = (),
    hour: int | None = None,
    sharing: str = "priority",
) -> StateResult:
    """The least curtailment of one state, with a dispatch and the flows that reach it.

    Series are those of the likeliest scenario. Storage stands idle, since a single state has no past.

    Parameters
    ----------
    system : System
        The system to evaluate.
    down, derated : names
        The units and branches that are out, and the units that are in their derated state.
    network : str or evaluator object, optional
        As for `assess`.
    hour : int, optional
        The hour of the load series, from 0. The default is the peak.
    sharing : {"priority", "proportional"}
        How the curtailment is split among the buses, as for `assess`.

    Returns
    -------
    StateResult
        The curtailment in MW, and tables of the buses, the units and the branches.

    Examples
    --------
    Bus 6 of the RBTS hangs on a single line.

    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> rt.evaluate(system, down=["L9"])
    dc network, L9 out: 20 MW of 185 MW shed
      bus 6: 20 MW
    >>> rt.evaluate(system, down=["L9"], network="copperplate").curtailment_mw
    0.0

    Without two units of 40 MW it is 25 MW short, which the buses can share by their loads.

    >>> shared = rt.evaluate(system, down=["G1", "G2"], sharing="proportional")
    >>> shared.by_bus["curtailment_mw"].round(1).tolist()
    [0.0, 2.7, 11.5, 5.4, 2.7, 2.7]
    """
    grid = grid_of(system).with_sharing(sharing)
    timeline, first = grid.timeline, grid.outages.first
    evaluator = make_evaluator(grid, network)
    out, partly = find_components(grid, "down", down), find_components(grid, "derated", derated)
    for component in partly:
        if component in out or first[component + 1] - first[component] < 2:
            why = "is down as well" if component in out else "has no derated state"
            raise InputError(f"derated: {grid.names[component]} {why}.")
    mask = np.zeros((1, first[-1]), bool)
    mask[0, first[out]] = mask[0, first[partly] + 1] = True
    row = timeline.peak_hour
    if hour is not None:
        row += check_count("hour", hour, 0, timeline.period_h - 1) % timeline.span - row % timeline.span
    state = States.from_mask(grid, timeline, mask, np.array([row]))

    point = evaluator.operate(state)
    total = float(point.curtailment.sum())
    return StateResult(
        evaluator.name,
        tuple(grid.names[component] for component in out),
        tuple(grid.names[component] for component in partly),
        total if total > LOSS_OF_LOAD_MW else 0.0,
        *_tables(state, point, evaluator.by_bus),
        point.limits,
        point.solved,
    )


def _tables(state: States, point: OperatingPoint, by_bus: bool) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    grid = state.grid
    supply, demand, in_service = (values[0] for values in state.at_buses())
    generation = np.full(len(supply), np.nan) if point.generation is None else point.generation
    flow = np.full(grid.n_branches, np.nan) if point.flow is None else point.flow + 0.0
    available = state.unit_capacity_mw()[0]
    buses = {
        "load_mw": demand,
        "available_mw": supply,
        "generation_mw": generation,
        "curtailment_mw": np.where(point.curtailment > 1e-9, point.curtailment, 0.0) if by_bus else np.nan,
    }
    units = {
        "bus": grid.bus_index[grid.unit_bus],
        "available_mw": available,
        "output_mw": available * (generation / np.where(supply > 0, supply, 1.0))[grid.unit_bus],
    }
    branches = {
        "from_bus": grid.bus_index[grid.from_bus],
        "to_bus": grid.bus_index[grid.to_bus],
        "in_service": in_service,
        "flow_mw": flow,
        "rating_mva": grid.rating_mw,
    }
    if (grid.rating_back_mw != grid.rating_mw).any():
        branches["rating_back_mva"] = grid.rating_back_mw
    rating = rating_toward(grid, flow)
    branches["loading"] = np.abs(flow) / np.where(rating > 0, rating, np.inf)  # Against a rating of 0 it is rounding.
    return (
        pd.DataFrame(buses | point.buses, index=grid.bus_index),
        pd.DataFrame(units, index=pd.Index(grid.names[: grid.n_units], name="unit")),
        pd.DataFrame(branches | point.branches, index=pd.Index(grid.branch_names, name="branch")),
    )
