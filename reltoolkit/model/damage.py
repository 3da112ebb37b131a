"""Customer damage functions, and who is interrupted at each depth of curtailment."""

from typing import NamedTuple

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.kernels import Floats
from reltoolkit.model.labels import normal
from reltoolkit.model.table import Table


class Damage(NamedTuple):
    """The cost of an interruption, for each band of depth.

    It is linear between the durations. Before the first and after the last, the cost per kWh stays as it is there.
    """

    duration_h: Floats
    depth_mw: Floats  # where each band begins
    dollars_per_mw: Floats  # [band, duration]


def check_damage(curves: Table | None, shares: Table | None) -> Damage | None:
    if curves is None:
        if shares is not None:
            raise InputError(f"{shares.source}: class shares need a damage table with each sector's costs.")
        return None
    time_column = "duration_min" if "duration_min" in curves else "duration_h"
    cost_column = "cost_dollar_per_kwh" if "cost_dollar_per_kwh" in curves else "cost_dollar_per_kw"
    curves.require(time_column, cost_column)
    per_hour = 60 if time_column == "duration_min" else 1
    sector = np.array([normal(name) for name in curves.labels("sector")])
    hours = curves.column(time_column) / per_hour
    cost = 1000 * curves.column(cost_column) * (hours if cost_column.endswith("kwh") else 1)
    repeated = curves.frame.assign(sector=sector).duplicated(["sector", time_column]).to_numpy()
    curves.refuse(repeated, time_column, "this sector has the duration twice")
    sectors = list(dict.fromkeys(sector.tolist()))
    depth, mix = _bands(shares, sectors, curves.source)
    curves.problems.raise_any()

    durations, by_sector = np.unique(hours), []
    for name in sectors:
        own = np.flatnonzero(sector == name)[np.argsort(hours[sector == name])]
        within = np.interp(durations, [0, *hours[own]], [0, *cost[own]])
        by_sector.append(within * np.maximum(durations / hours[own[-1]], 1))
    return Damage(durations, depth, mix @ np.array(by_sector))


def _bands(shares: Table | None, sectors: list[str], curves: str) -> tuple[Floats, Floats]:
    """Where each band begins, and each sector's share of it."""
    if shares is None:
        if len(sectors) > 1:
            raise InputError(f"{curves}: with several sectors, a class_shares table must say who is interrupted.")
        return np.zeros(1), np.ones((1, 1))
    shares.require()
    depth = shares.column("depth_from_mw")
    disordered = np.append(depth[0] != 0, np.diff(depth) <= 0)
    shares.refuse(disordered, "depth_from_mw", "the depths must start at 0 and rise")
    gap = np.abs(shares.column("depth_to_mw") - np.append(depth[1:], np.nan)) > 0
    shares.refuse(gap, "depth_to_mw", "it must be the next row's depth_from_mw")
    columns = {normal(c).removesuffix("_pct"): c for c in shares.frame.columns if normal(c).endswith("_pct")}
    for name in sorted(columns.keys() - set(sectors)):
        shares.problems.append(f"{shares.source}, column {columns[name]}: {curves} has no such sector.")
    for name in sorted(set(sectors) - columns.keys()):
        shares.problems.append(f"{shares.source}: there is no column {name}_pct, for that sector of {curves}.")
    shares.problems.raise_any()
    mix = np.nan_to_num([shares.numbers(columns[name], high=100, blank=True) for name in sectors]).T
    total = mix.sum(axis=1)
    shares.refuse(np.abs(total - 100) > 0.5, "*_pct", lambda row: f"the shares add up to {total[row]:g}, not 100")
    return depth, mix / np.maximum(total, 1e-9)[:, None]
