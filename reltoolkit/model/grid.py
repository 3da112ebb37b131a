"""The array form of a system, on which evaluators and methods work."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import unknown
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.model.ac_data import AcData
from reltoolkit.model.damage import Damage
from reltoolkit.model.labels import copied_rows, label, members, natural_key
from reltoolkit.model.timeline import Timeline

LOSS_OF_LOAD_MW = 1e-6
"""Curtailment up to this is no loss of load."""

TICKS_PER_MW = 1e9
"""Capacities are summed as whole ticks, so that a sum does not depend on the order of its terms."""

KINDS = {"units": "unit", "branches": "branch", "common_mode": "common mode", "storage": "storage"}
"""The tables of components, and the kind of those in each."""

SHARINGS = ("priority", "proportional")
"""How the least total curtailment is split among the buses: in the shedding order, or as evenly as can be."""

DISPATCHES = ("table", "time-to-go")
"""Which store acts first: that in the first row, or the one that could go on longest."""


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
    branches: Ints  # the branches that it takes out, one row an outage, padded with -1
    return_rate: Floats | None = None  # see methods/analytic/lead_time.py

    @cached_property
    def first(self) -> Ints:
        """Component c owns the outages ``first[c]:first[c + 1]``."""
        return np.searchsorted(self.component, np.arange(self.component[-1] + 2))

    def by_component(self, values: Floats) -> Floats:
        """The sum of `values` over each component's outages."""
        return np.add.reduceat(values, self.first[:-1])

    def counterparts(self, component: Ints) -> Ints:
        """For each outage of a component c, the same outage of ``component[c]``."""
        position = np.arange(len(self.component)) - self.first[self.component]
        return self.first[component[self.component]] + position

    @cached_property
    def availability(self) -> Floats:
        """The probability that each component is up."""
        return np.maximum(1 - self.by_component(self.probability), 0.0)

    @cached_property
    def failure_rate(self) -> Floats:
        """The rate per hour from up into each outage, which balances the flow back: P(up) λ = P(out) μ."""
        up = self.availability[self.component]
        return np.divide(self.probability * self.repair_rate, up, out=np.zeros(len(up)), where=up > 0)


class Storage(NamedTuple):
    bus: Ints
    power_mw: Floats
    energy_mwh: Floats
    efficiency: Floats  # of a round trip; the loss falls on charging
    connected: Bools
    charge_mw: Floats
    initial_mwh: Floats  # NaN for a store that is warmed up
    inflow_mw: Floats
    inflow_profile: Ints  # its column of the timeline's inflow

    @property
    def refills(self) -> Bools:
        return (self.charge_mw > 0) | (self.inflow_mw > 0)


class Pools(NamedTuple):
    """A pool is the units that share a bus and a profile."""

    bus: Ints
    profile: Ints
    ticks: Ints
    of_outage: Ints


@dataclass(frozen=True, eq=False)
class Grid:
    """Components are numbered in the order: units, branches, common-mode events, storage."""

    buses: list[str]
    interruption_cost: Floats  # NaN where none is given
    names: list[str]
    kinds: np.ndarray
    unit_bus: Ints
    capacity_mw: Floats
    from_bus: Ints
    to_bus: Ints
    reactance: Floats  # in the DC model
    rating_mw: Floats  # from `from_bus` to `to_bus`
    rating_back_mw: Floats
    profile: Ints  # for each unit and branch, its column of the timeline's factors
    failure_profile: Ints  # for each component, its column of the timeline's hazard
    outages: Outages
    timeline: Timeline
    storage: Storage
    damage: Damage | None
    ac: AcData
    sharing: str = "priority"  # one of SHARINGS
    dispatch: str = "table"  # one of DISPATCHES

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

    @property
    def default_network(self) -> str:
        return "copperplate" if not self.n_branches else "transport" if np.isnan(self.reactance).any() else "dc"

    @property
    def branch_names(self) -> list[str]:
        return self.names[self.n_units : self.n_units + self.n_branches]

    @cached_property
    def outage_names(self) -> list[str]:
        first = self.outages.first
        return [self.names[c] + ("" if k == first[c] else " (derated)") for k, c in enumerate(self.outages.component)]

    @cached_property
    def pools(self) -> Pools:
        keys, pool = np.unique([self.unit_bus, self.profile[: self.n_units]], axis=1, return_inverse=True)
        installed = np.zeros(keys.shape[1], np.int64)
        np.add.at(installed, pool.ravel(), ticks(self.capacity_mw))
        of_component = np.pad(pool.ravel(), (0, len(self.names) - self.n_units))
        return Pools(keys[0].copy(), keys[1].copy(), installed, of_component[self.outages.component])

    @cached_property
    def supplies(self) -> Bools:
        """Which components matter on a copper plate."""
        return (self.kinds == "unit") | (self.kinds == "storage")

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
    def tied_buses(self) -> int:
        """How many buses with load have the same cost as another, so that their labels set the shedding order."""
        _, count = np.unique(self.shedding_cost[self.has_load], return_counts=True)
        return int(count[count > 1].sum())

    @cached_property
    def twins(self) -> Ints:
        """For each component, the first that a linear network model cannot tell from it."""
        out = self.outages
        ends = np.sort([self.from_bus, self.to_bus], axis=0)
        both_ways = np.array([self.rating_mw, self.rating_back_mw])
        ratings = np.where(self.from_bus < self.to_bus, both_ways, both_ways[::-1])
        lines = np.column_stack([*ends, np.nan_to_num(self.reactance), *ratings]).tolist()
        for outage in np.flatnonzero(out.branches[:, 1] >= 0):
            for branch in out.branches[outage]:
                lines[branch].append(outage)
        places = np.column_stack([self.unit_bus, self.capacity_mw]).tolist() + lines
        twins, seen = np.arange(len(self.names)), dict[object, int]()
        for c, place in enumerate(places):
            twins[c] = seen.setdefault((*place, self.alike[c]), c)
        return twins

    @cached_property
    def alike(self) -> Ints:
        """For each component, the first of its kind with the same capacity, profile and outage data, wherever it is."""
        out, alike, seen = self.outages, np.arange(len(self.names)), dict[object, int]()
        figures = np.column_stack([out.probability, np.nan_to_num(out.repair_rate, nan=-1), out.lost_ticks])
        for c, profile in enumerate(self.profile):
            own_figures = figures[out.first[c] : out.first[c + 1]].tobytes()
            alike[c] = seen.setdefault((self.kinds[c], profile, self.failure_profile[c], own_figures), c)
        return alike

    def without_rates(self, *, copperplate: bool = False) -> list[str]:
        """The components whose transition rates are unknown."""
        return [self.names[c] for c in self._lacking_rates if not copperplate or self.supplies[c]]

    @cached_property
    def _lacking_rates(self) -> list[int]:
        return np.unique(self.outages.component[np.isnan(self.outages.repair_rate)]).tolist()

    def with_sharing(self, sharing: str) -> "Grid":
        if not isinstance(sharing, str) or sharing not in SHARINGS:
            raise unknown("sharing", sharing, SHARINGS)
        return self if sharing == self.sharing else replace(self, sharing=sharing)

    def with_dispatch(self, dispatch: str | None) -> "Grid":
        """None keeps the system's own rule."""
        if dispatch is not None and (not isinstance(dispatch, str) or dispatch not in DISPATCHES):
            raise unknown("dispatch", dispatch, DISPATCHES)
        return self if dispatch in (None, self.dispatch) else replace(self, dispatch=str(dispatch))


def find_components(grid: Grid, argument: str, names: str | Iterable[str]) -> list[int]:
    """The numbers of the named components, without repeats."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    components: list[int] = []
    for name in names:
        found = members(label(name), grid.names) if np.isscalar(name) else []
        if not found:
            raise unknown(argument, name, [*copied_rows(grid.names), *grid.names])
        components += found
    return list(dict.fromkeys(components))


def ticks(mw: Floats) -> Ints:
    return np.rint(mw * TICKS_PER_MW).astype(np.int64)


def bus_labels(labels: list[str], buses: list[str]) -> list[str] | list[int]:
    """`labels` as whole numbers, if all of the system's `buses` are."""
    numbered = all(bus.isdecimal() and str(int(bus)) == bus and len(bus) < 19 for bus in buses)
    return [int(bus) for bus in labels] if numbered else labels
