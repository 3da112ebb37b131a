"""What a study's figures owe to the order of the stores, and to their start."""

from dataclasses import replace

import numpy as np

from reltoolkit.kernels import Bools, Floats
from reltoolkit.methods.base import Problem, some
from reltoolkit.methods.chronological.histories import (
    DAY,
    MAX_WARM_UP_H,
    filling_h,
    horizon_of,
    without_outages,
)
from reltoolkit.methods.chronological.segments import Years, cut
from reltoolkit.methods.chronological.storage import run_storage
from reltoolkit.model.grid import Grid

_UNLIKE = 1.1  # a ratio of two stores' durations
_FORGOTTEN = 0.01  # of a store's energy: the most by which its start may still show when the period opens


def storage_notes(problem: Problem) -> list[str]:
    return _on_the_order(problem.grid) + _on_the_start(problem)


def _on_the_order(grid: Grid) -> list[str]:
    storage = grid.storage
    if grid.dispatch != "table" or np.count_nonzero(storage.connected) < 2:
        return []
    hours = (storage.energy_mwh / storage.power_mw)[storage.connected]
    why = "The first runs empty while others idle"
    if hours.max() > _UNLIKE * hours.min():
        why = f"That matters, since they last from {hours.min():.3g} to {hours.max():.3g} h"
    return [f"Stores act in the order of their table. {why}. Compare dispatch 'time-to-go'."]


def _on_the_start(problem: Problem) -> list[str]:
    storage = problem.grid.storage
    names = np.array(problem.grid.names)[problem.grid.kinds == "storage"]
    is_warmed_up = np.isnan(storage.initial_mwh) & storage.connected
    cannot_fill = is_warmed_up & (filling_h(problem) > MAX_WARM_UP_H)
    notes = []
    if slow := names[cannot_fill].tolist():
        notes.append(f"{some(slow)} started empty, and cannot fill in a year. Give initial_mwh to start with more.")
    if (is_warmed_up & ~cannot_fill).any():
        from_empty, from_full = _after_the_warm_up(problem, is_warmed_up)
        remembers = (from_full - from_empty > _FORGOTTEN * storage.energy_mwh).any(axis=0)
        if starved := names[remembers & ~cannot_fill].tolist():
            notes.append(
                f"{some(starved)} started empty, and the grid has too little to spare to fill that in the warm-up. So "
                "the risk may be overstated. Give initial_mwh to start with more."
            )
    return notes


def _after_the_warm_up(problem: Problem, is_warmed_up: Bools) -> tuple[Floats, Floats]:
    """The energy [scenario, store] when the period opens, if nothing is out: from an empty start, and a full one."""
    timeline, storage = problem.timeline, problem.grid.storage
    horizon = horizon_of(problem)
    n_scenarios = len(timeline.chance)
    years = Years(without_outages(n_scenarios), timeline.span * np.arange(n_scenarios), horizon)
    warm_up = np.ones((n_scenarios, horizon.opens // DAY), bool)
    segments = cut(problem, years, warm_up, range(n_scenarios))

    def energy_from(initial_mwh: Floats) -> Floats:
        stores = storage._replace(connected=is_warmed_up, initial_mwh=initial_mwh)
        states = replace(segments.states, grid=replace(problem.grid, storage=stores))
        return run_storage(problem.evaluator, segments._replace(states=states), horizon._replace(opens=0)).energy

    return energy_from(np.zeros(len(storage.bus))), energy_from(storage.energy_mwh)
