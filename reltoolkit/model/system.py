"""System: the tables of a power system, and its what-if variants."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from reltoolkit.console import printable
from reltoolkit.errors import InputError, check_count, check_number, unknown
from reltoolkit.model.assembly import Origin, assemble, names_in_use
from reltoolkit.model.clock.hours import Clock
from reltoolkit.model.columns import TABLES
from reltoolkit.model.failure_rates import factors, with_failure_rates
from reltoolkit.model.forecast import MAX_UNCERTAINTY, with_forecast_steps
from reltoolkit.model.grid import KINDS, Grid, find_components
from reltoolkit.model.labels import label, members
from reltoolkit.model.measures import unit_anywhere
from reltoolkit.model.outage_data import HOURS_PER_YEAR
from reltoolkit.model.record import Record
from reltoolkit.model.weather_years import cut_into_years, hint_at_weather_years, is_cut


class System:
    """A power system. It is checked once and never changes: every what-if returns a new System.

    Parameters
    ----------
    units, buses, branches : DataFrame
        The tables of ``docs/systems.md``, whose column names give their units. Only `units` is required, with a load
        from `buses` or `load`.
    load : DataFrame, Series or sequence of float
        One row an hour, unless a column or the index gives the times. A Series or a sequence is the load in MW.
    name : str
        What results call the system.
    **tables : DataFrame
        Any of series, monthly_series, scenarios, maintenance, common_mode, storage, damage and class_shares.

    Raises
    ------
    InputError
        With the table, row and column of each problem found.

    Examples
    --------
    Two units of 50 MW fail to serve 60 MW unless both are up, so LOLP is 1 - 0.9².

    >>> import reltoolkit as rt
    >>> import pandas as pd
    >>> units = pd.DataFrame({"name": ["A", "B"], "capacity_mw": 50, "forced_outage_rate": 0.1})
    >>> system = rt.System(units, load=[60], name="two units")
    >>> round(rt.assess(system, "exact")["LOLP"].value, 6)
    0.19
    """

    __slots__ = ("_clock", "_forecast_mw", "_grid", "_hash", "_load_headers", "_name", "_notes", "_tables")

    def __init__(
        self,
        units: pd.DataFrame,
        buses: pd.DataFrame | None = None,
        branches: pd.DataFrame | None = None,
        load: pd.DataFrame | Sequence[float] | np.ndarray | None = None,
        *,
        name: str = "system",
        **tables: pd.DataFrame | None,
    ) -> None:
        self._set_up({"units": units, "buses": buses, "branches": branches, "load": load, **tables}, name, Origin())

    def _set_up(self, tables: Mapping[str, Any], name: str, origin: Origin) -> None:
        for kind in tables.keys() - set(TABLES):
            raise unknown("table", kind, TABLES)
        given = {kind: _as_table(kind, table) for kind, table in tables.items() if table is not None or kind == "units"}
        _note_a_unit_in_its_name(tables.get("load"), origin.record)
        self._name, self._hash = str(name), ""
        try:
            self._tables, self._grid, self._clock, self._load_headers, self._forecast_mw = assemble(given, origin)
        finally:  # What was left out may be the cause of an error.
            origin.record.warn()
        self._notes = tuple(origin.record.notes)

    @property
    def name(self) -> str:
        """What results call the system."""
        return self._name

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out, guessed or rounded when the system was read. Every result repeats them."""
        return self._notes + hint_at_weather_years(self._tables, self._clock)

    @property
    def units(self) -> pd.DataFrame:
        """A copy of the units table, with one row a unit."""
        return self._table("units")

    @property
    def buses(self) -> pd.DataFrame | None:
        """A copy of the buses table, if there is one."""
        return self._table("buses")

    @property
    def branches(self) -> pd.DataFrame | None:
        """A copy of the branches table, if there is one."""
        return self._table("branches")

    @property
    def load(self) -> pd.DataFrame | None:
        """A copy of the load table, if there is one."""
        return self._table("load")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of all the system's tables, by name."""
        return {kind: self._table(kind) for kind in TABLES if kind in self._tables}

    @property
    def components(self) -> pd.DataFrame:
        """Each component's unavailability, and its failure and repair rates a year, whichever figures were given."""
        grid = self._grid
        outages, full = grid.outages, grid.outages.first[:-1]
        return pd.DataFrame(
            {
                "kind": grid.kinds,
                "unavailability": outages.probability[full],
                "failure_rate_per_yr": outages.failure_rate[full] * HOURS_PER_YEAR,
                "repair_rate_per_yr": outages.repair_rate[full] * HOURS_PER_YEAR,
            },
            index=pd.Index(grid.names, name="name"),
        )

    @property
    def hourly_load_mw(self) -> np.ndarray:
        """The system's load in each hour of the study period, in MW.

        If the load has a column for each scenario, it is that of the one with the highest peak. It is the forecast:
        no `load_factor` or load uncertainty is in it.
        """
        return np.resize(self._forecast_mw, self.period_h)

    @property
    def peak_load_mw(self) -> float:
        """The highest total load of any hour and weather year, in MW. No `load_factor` or load uncertainty is in it."""
        return float(self._forecast_mw.max())

    @property
    def installed_mw(self) -> float:
        """The capacity of all units, in MW. Storage is not counted."""
        return float(self._grid.capacity_mw.sum())

    @property
    def period_h(self) -> int:
        """The length of the study period, in hours."""
        return self._grid.timeline.period_h

    def scaled(
        self, load: float = 1.0, ratings: float = 1.0, failure_rates: float | Mapping[str, float] = 1.0
    ) -> "System":
        """The system with every load, every branch rating, or failure rates multiplied by a factor.

        Parameters
        ----------
        load : float, default 1
            The factor on every load, active and reactive.
        ratings : float, default 1
            The factor on every branch rating, in both directions.
        failure_rates : float or dict, default 1
            One factor, or a dict by component or table, such as ``{"branches": 20}`` for a storm. Repair times stay,
            and the unavailabilities follow.

        Returns
        -------
        System
            A new one.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> system = rt.load_system("rbts")
        >>> round(system.peak_load_mw, 1), round(system.scaled(load=1.1).peak_load_mw, 1)
        (185.0, 203.5)
        """
        load, ratings = check_number("load", load), check_number("ratings", ratings, above=True)
        if ratings != 1 and "branches" not in self._tables:
            raise InputError("ratings: the system has no branches to scale.")
        in_mw = [column for name, own in self._load_headers.items() if name != "load_pu" for column in own.values()]
        changed = {}
        for kind, factor, columns in [
            ("buses", load, ["peak_load_mw", "peak_load_mvar"]),
            ("load", load, in_mw),
            ("branches", ratings, ["rating_mva", "rating_back_mva"]),
        ]:
            if kind in self._tables:
                changed[kind] = table = self._table(kind)
                present = table.columns.intersection(columns)
                table[present] = table[present] * factor
        if isinstance(failure_rates, Mapping) or failure_rates != 1:
            changed |= with_failure_rates(
                self._tables | changed, self._grid, factors(self._grid, "failure_rates", failure_rates)
            )
        return self._derived(changed)

    def with_unit(self, name: str, **columns: Any) -> "System":
        """The system with one more row of units.

        Parameters
        ----------
        name : str
            The unit's name, which no other component may have.
        **columns
            The columns of the units table: `capacity_mw`, `bus` if there are several, and outage data such as
            `forced_outage_rate` (a probability) and `mttr_h`. `count` makes that many identical units. `series` and
            `failure_series` name columns of the system's series, which multiply its capacity and its failure rate.

        Returns
        -------
        System
            A new one.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> system = rt.load_system("rbts")
        >>> system.with_unit("New", bus=3, capacity_mw=20, forced_outage_rate=0.02, mttr_h=45).installed_mw
        260.0
        """
        return self._with_row("units", name, columns)

    def with_branch(self, name: str, **columns: Any) -> "System":
        """The system with one more branch.

        Parameters
        ----------
        name : str
            The branch's name, which no other component may have.
        **columns
            The columns of the branches table: `from_bus`, `to_bus`, `x_pu`, `rating_mva`, and outage data such as
            `failure_rate_per_yr` and `mttr_h`. `rating_back_mva` is the limit from `to_bus` to `from_bus`, if that
            differs.

        Returns
        -------
        System
            A new one.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> system = rt.load_system("rbts")
        >>> stronger = system.with_branch(
        ...     "L10", from_bus=5, to_bus=6, x_pu=0.12, rating_mva=71, failure_rate_per_yr=1, mttr_h=10
        ... )
        >>> [round(rt.evaluate(s, ["L9"]).curtailment_mw, 3) for s in (system, stronger)]
        [20.0, 0.0]
        """
        return self._with_row("branches", name, columns)

    def with_storage(self, name: str, **columns: Any) -> "System":
        """The system with one more store. Only the methods that follow the hours in order can study it.

        Parameters
        ----------
        name : str
            The store's name, which no other component may have.
        **columns
            The columns of the storage table: `bus`, `power_mw` and `energy_mwh`; and optionally `efficiency`, as a
            fraction for a round trip, `charge_mw`, `initial_mwh`, `inflow_mw` with any `inflow_series`, `dispatch`,
            and outage data.

        Returns
        -------
        System
            A new one.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> system = rt.load_system("rbts")
        >>> system.with_storage("B", bus=3, power_mw=10, energy_mwh=40).components.loc["B", "kind"]
        'storage'
        """
        return self._with_row("storage", name, columns)

    def with_load_uncertainty(self, std: float) -> "System":
        """The system with an uncertain load forecast. Every method takes it.

        One normal error, in the customary seven steps from -3 to +3 standard deviations, scales the whole period. The
        steps become a group in the scenarios table.

        Parameters
        ----------
        std : float
            The standard deviation, as a fraction of the load, up to 1/3. It replaces an earlier one; 0 removes that.

        Returns
        -------
        System
            A new one.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> system = rt.load_system("rbts").with_load_uncertainty(0.04)
        >>> round(rt.assess(system, "exact")["LOLE"].value, 3)
        1.328
        """
        std = check_number("std", std, high=MAX_UNCERTAINTY)
        return self._derived({"scenarios": with_forecast_steps(self._table("scenarios"), std)})

    def weather_years(self) -> "System":
        """The system with its several years of load and series cut into equally likely scenarios, one a year.

        Indices are then per year. Each year has 8760 h, without 29 February. It begins on 1 January, or where the data
        begin if that gives more years. Part years are left out. `notes` says what was done, and ``docs/time.md`` has
        the rules.

        Returns
        -------
        System
            A new one, with the group "weather year" in its scenarios table. One that is cut already is returned as it
            is.

        Raises
        ------
        InputError
            If the load has neither dates nor `hour_of_year`, or no whole year.

        Examples
        --------
        One unit of 100 MW is out a tenth of the time. It never serves the 120 MW of the second year.

        >>> import reltoolkit as rt
        >>> import pandas as pd
        >>> units = pd.DataFrame({"name": ["A"], "capacity_mw": 100, "forced_outage_rate": 0.1})
        >>> load = pd.Series([80] * 8760 + [120] * 8760, pd.date_range("2021", periods=2 * 8760, freq="h"))
        >>> system = rt.System(units, load=load).weather_years()
        >>> list(system.load)
        ['load_mw:2021', 'load_mw:2022']
        >>> round(rt.assess(system, "exact")["LOLE"].value)
        4818
        """
        if is_cut(self._tables, self.period_h):
            return self
        record, taken = Record(self._notes), names_in_use(self._tables)
        changed = cut_into_years(self._tables, self._clock, self._load_headers, self.hourly_load_mw, taken, record)
        known_columns = {kind: table.columns for kind, table in self._tables.items()}
        return system_from(
            self._tables | changed, self._name, Origin(record, settled=TABLES, known_columns=known_columns)
        )

    def without(self, *names: str) -> "System":
        """The system without the named components.

        Parameters
        ----------
        *names : str
            Units, branches, common-mode events or stores. A name that `count` copied stands for all its copies.

        Returns
        -------
        System
            A new one.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> system = rt.load_system("rbts")
        >>> system.installed_mw, system.without("G1", "L1").installed_mw
        (240.0, 200.0)
        """
        gone = {self._grid.names[component] for component in find_components(self._grid, "without", names)}
        left = [name for name in self._grid.names if name not in gone]
        changed = {}
        for kind in self._tables.keys() & {*KINDS, "maintenance"}:
            table = self._tables[kind]
            table = table[~table.filter(["name", "branch_a", "branch_b"]).isin(gone).any(axis=1)]
            if kind == "maintenance":
                table = table.loc[[bool(members(name, left)) for name in table["name"]]]
            if table.empty and kind in ("units", "branches"):
                raise InputError(f"without: no {kind} would be left.")
            changed[kind] = None if table.empty else table
        return self._derived(changed)

    def between(self, start: int, stop: int) -> "System":
        """The system over a part of its period.

        Parameters
        ----------
        start, stop : int
            The hours from `start` up to `stop`, counted from 0 as in a slice.

        Returns
        -------
        System
            A new one.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> system = rt.load_system("rbts")
        >>> week_51 = system.between(50 * 168, 51 * 168)
        >>> week_51.period_h, round(week_51.peak_load_mw, 1)
        (168, 185.0)
        """
        start = check_count("start", start, 0, self.period_h - 1)
        stop = check_count("stop", stop, start + 1, self.period_h)
        load = self._tables.get("load", pd.DataFrame({"load_pu": np.ones(self.period_h)}))
        hourly = {"load": load.assign(hour_of_year=self._grid.timeline.hour_of_year), "series": self._table("series")}
        changed = {kind: table.iloc[start:stop] for kind, table in hourly.items() if table is not None}
        return self._derived(changed, hours=slice(start, stop))

    def replace(self, **changes: Any) -> "System":
        """The system with other tables, or another name.

        Parameters
        ----------
        **changes
            Any arguments of `System`. None removes an optional table.

        Returns
        -------
        System
            A new one.

        Examples
        --------
        >>> import reltoolkit as rt
        >>> system = rt.load_system("rbts")
        >>> system.replace(branches=None, name="generation only")
        <System generation only: 11 units, 240 MW; 6 buses, 0 branches; peak load 185 MW, 8736 h>
        """
        return self._derived(changes, new=changes.keys())

    def _derived(self, changes: Mapping[str, Any], new: Collection[str] = (), hours: slice = slice(None)) -> "System":
        """It keeps the notes, and these `hours` of the clock. Only the times of the `new` tables are read."""
        tables = {**self._tables, **changes}
        origin = Origin(
            Record(self._notes),
            clock=None if self._clock is None else self._clock.take(hours),
            settled=[kind for kind in TABLES if kind not in new],
            known_columns={kind: table.columns for kind, table in self._tables.items()},
        )
        return system_from(tables, tables.pop("name", self._name), origin)

    def _table(self, kind: str) -> Any:
        return self._tables[kind].copy() if kind in self._tables else None

    def _with_row(self, kind: str, name: str, columns: dict[str, Any]) -> "System":
        rows = self._tables[kind].to_dict("records") if kind in self._tables else []
        return self.replace(**{kind: pd.DataFrame([*rows, {"name": name, **columns}])})

    def __eq__(self, other: object) -> bool:
        """Whether the tables are the same. The names may differ."""
        return isinstance(other, System) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def __repr__(self) -> str:
        grid = self._grid
        return printable(
            f"<System {self.name}: {grid.n_units} units, {self.installed_mw:g} MW; {len(grid.buses)} buses, "
            f"{grid.n_branches} branches; peak load {self.peak_load_mw:g} MW, {self.period_h} h>"
        )


def system_from(tables: Mapping[str, Any], name: str, origin: Origin) -> System:
    """For the package's own use."""
    system = System.__new__(System)
    system._set_up(tables, name, origin)
    return system


def _as_table(kind: str, given: Any) -> Any:
    if kind == "series" and isinstance(given, pd.Series):
        return given.to_frame()
    if kind != "load" or isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series):
        return given.to_frame("load_pu" if given.name == "load_pu" else "load_mw")
    if np.ndim(given) != 1:
        raise InputError("load must be a DataFrame, or a sequence with the MW of each hour.")
    return pd.DataFrame({"load_mw": list(given)})


def _note_a_unit_in_its_name(load: Any, record: Record) -> None:
    if isinstance(load, pd.Series) and unit_anywhere(name := str(load.name)) not in ("", "mw", "pu"):
        record.note(f"load: the Series is called {name!r}, but was read as MW. Convert it if it is not.")


def grid_of(system: System) -> Grid:
    """The array form of a system, for the package's own use."""
    if not isinstance(system, System):
        raise InputError(f"system must be a System, such as load_system('rts79'), not {type(system).__name__}.")
    return system._grid


def clock_of(system: System) -> Clock | None:
    """The time of each hour, if the system's tables had any."""
    return system._clock


def fingerprint(system: System) -> str:
    """A SHA-256 hash of the tables' contents."""
    if not system._hash:
        digest = hashlib.sha256()
        for kind, table in sorted(system._tables.items()):
            for column, cells in sorted(table.items(), key=lambda item: item[0]):
                numeric = cells.dtype.kind in "fiu" and cells.notna().all()
                content = (cells.to_numpy("<f8") + 0.0).tobytes() if numeric else "\0".join(map(label, cells)).encode()
                digest.update(f"\0{kind}\0{column}\0".encode() + content)
        system._hash = digest.hexdigest()
    return system._hash
