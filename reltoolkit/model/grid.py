"""The array form of a system, on which evaluators and methods work."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.table import natural_key
from reltoolkit.model.timeline import Timeline

LOSS_OF_LOAD_MW = 1e-6
"""Curtailment up to this is no loss of load."""

TICKS_PER_MW = 1e9
"""Capacities are summed as whole ticks, so that a sum does not depend on the order of its terms."""


@dataclass(frozen=True, eq=False)
class Outages:
    """Every way in which a component can be out, ordered by component.

    A component is up, or in exactly one of its outages: its full outage comes first, then a derated state if it
    has one. It moves between up and an outage at constant rates, and never from one outage to another.
    """

    component: Ints
    probability: Floats
    repair_rate: Floats  # per hour, NaN if unknown
    lost_ticks: Ints  # generating capacity that the outage takes away
    bus: Ints  # where it takes that away
    branches: Ints  # the branches that it takes out, one row an outage, padded with -1

    @cached_property
    def first(self) -> Ints:
        """Component c owns the outages ``first[c]:first[c + 1]``."""
        return np.searchsorted(self.component, np.arange(self.component[-1] + 2))

    def by_component(self, values: Floats) -> Floats:
        """The sum of `values` over each component's outages."""
        return np.add.reduceat(values, self.first[:-1])

    @cached_property
    def availability(self) -> Floats:
        """The probability that each component is up."""
        return np.maximum(1 - self.by_component(self.probability), 0.0)

    @cached_property
    def failure_rate(self) -> Floats:
        """The rate per hour from up into each outage, which balances the flow back: P(up) λ = P(out) μ."""
        up = self.availability[self.component]
        return np.divide(self.probability * self.repair_rate, up, out=np.zeros(len(up)), where=up > 0)


@dataclass(frozen=True, eq=False)
class Grid:
    """Components are numbered with the units first, then the branches."""

    buses: list[str]
    interruption_cost: Floats  # NaN where none is given
    names: list[str]
    unit_bus: Ints
    capacity_mw: Floats
    from_bus: Ints
    to_bus: Ints
    reactance: Floats
    rating_mw: Floats
    outages: Outages
    timeline: Timeline

    @property
    def n_units(self) -> int:
        return len(self.unit_bus)

    @property
    def n_branches(self) -> int:
        return len(self.from_bus)

    @cached_property
    def bus_index(self) -> pd.Index:
        """The buses as users see them: whole numbers if every label is one."""
        return pd.Index(bus_labels(self.buses, self.buses), name="bus")

    @cached_property
    def has_load(self) -> Bools:
        return self.timeline.shape.max(axis=0) > 0

    @cached_property
    def installed_ticks(self) -> Ints:
        """The generating capacity at each bus."""
        installed = np.zeros(len(self.buses), np.int64)
        np.add.at(installed, self.unit_bus, ticks(self.capacity_mw))
        return installed

    @cached_property
    def shedding_cost(self) -> Floats:
        """Interruption costs on a scale from 0 to 1. A bus without one counts as the dearest."""
        cost = self.interruption_cost
        dearest = 1 + np.nanmax(cost, initial=0.0)
        return np.nan_to_num(cost / dearest, nan=1.0)

    @cached_property
    def shedding_order(self) -> Ints:
        """The buses from the first to shed to the last: by cost, then by label."""
        cost = self.shedding_cost
        return np.array(sorted(range(len(cost)), key=lambda bus: (cost[bus], natural_key(self.buses[bus]))))

    @cached_property
    def shedding_priorities(self) -> Floats:
        """Weights on bus curtailments, minimised row after row: the total, the cost, then the shedding order.

        Square roots keep two different sets of buses from tying on the last.
        """
        rank = np.argsort(self.shedding_order)
        return np.array([np.ones(len(rank)), self.shedding_cost, np.sqrt((rank + 2.0) / (len(rank) + 1))])

    @cached_property
    def twins(self) -> Ints:
        """For each component, the first that a linear network model cannot tell from it."""
        out = self.outages
        places = [(bus, mw) for bus, mw in zip(self.unit_bus.tolist(), self.capacity_mw.tolist(), strict=True)]
        ends = np.sort([self.from_bus, self.to_bus], axis=0)
        places += [tuple(row) for row in np.column_stack([*ends, self.reactance, self.rating_mw]).tolist()]
        figures = np.column_stack([out.probability, np.nan_to_num(out.repair_rate, nan=-1), out.lost_ticks])
        seen: dict[object, int] = {}
        return np.array(
            [
                seen.setdefault((place, figures[out.first[c] : out.first[c + 1]].tobytes()), c)
                for c, place in enumerate(places)
            ]
        )

    def without_rates(self, *, units_only: bool = False) -> list[str]:
        """The components whose transition rates are unknown."""
        lacking = np.unique(self.outages.component[np.isnan(self.outages.repair_rate)])
        return [self.names[c] for c in lacking if not units_only or c < self.n_units]


def ticks(mw: Floats) -> Ints:
    return np.rint(mw * TICKS_PER_MW).astype(np.int64)


def bus_labels(labels: list[str], buses: list[str]) -> list[str] | list[int]:
    """`labels` as whole numbers, if all of the system's `buses` are."""
    numbered = all(bus.isdecimal() and str(int(bus)) == bus and len(bus) < 19 for bus in buses)
    return [int(bus) for bus in labels] if numbered else labels


def list_outages(units: pd.DataFrame, unit_bus: Ints, unit_data: pd.DataFrame, branch_data: pd.DataFrame) -> Outages:
    """The outages of the checked `units` and of the branches, from their resolved outage data."""
    n_units, n_branches = len(units), len(branch_data)
    capacity = ticks(units["capacity_mw"].to_numpy())
    derated = np.flatnonzero(unit_data["derated_probability"] > 0)
    left = ticks(units["derated_capacity_mw"].to_numpy()[derated]) if len(derated) else 0

    component = np.concatenate([np.arange(n_units + n_branches), derated])
    order = np.argsort(component, kind="stable")

    def column(of_units: object, of_branches: object, of_derated: object) -> np.ndarray:
        sizes = (n_units, n_branches, len(derated))
        parts = zip((of_units, of_branches, of_derated), sizes, strict=True)
        return np.concatenate([np.broadcast_to(np.asarray(part), size) for part, size in parts])[order]

    partial = unit_data.iloc[derated]
    probability = column(unit_data["unavailability"], branch_data["unavailability"], partial["derated_probability"])
    repair_rate = column(unit_data["repair_rate"], branch_data["repair_rate"], partial["derated_repair_rate"])
    return Outages(
        component=component[order],
        probability=probability,
        repair_rate=np.where((probability == 1) | ((probability == 0) & ~np.isfinite(repair_rate)), 0.0, repair_rate),
        lost_ticks=column(capacity, 0, capacity[derated] - left),
        bus=column(unit_bus, 0, unit_bus[derated]),
        branches=column(-1, np.arange(n_branches), -1)[:, None].copy(),
    )
