"""The answers to a planner's questions: Estimates in MW that carry their context."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import pandas as pd

from reltoolkit.console import printable
from reltoolkit.errors import check_number
from reltoolkit.results.estimate import Estimate, figure

Z95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, kw_only=True)
class Solution(Estimate, ABC):
    """The MW at which an index reaches some level. `lower` and `upper`, if given, are the ends of its 95% interval."""

    index: str
    method: str = field(repr=False)
    network: str = field(repr=False)
    samples: int = field(repr=False)  # of each trial
    seed: int | None = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _curve: Callable[[], pd.DataFrame] = field(repr=False, compare=False)

    @property
    def curve(self) -> pd.DataFrame:
        """The index and its error by MW, on both sides of the answer. The first look at it takes some more trials."""
        return self._curve()

    @abstractmethod
    def summary(self) -> str:
        """The answer in a few lines, with the notes."""

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """The interval need not be symmetric. For another `level` than 95%, each arm is stretched as a normal one."""
        level = check_number("level", level, 0, 1, above=True, below=True)
        if self.lower is None or self.upper is None:
            return super().confidence_interval(level)
        stretch = NormalDist().inv_cdf(0.5 + level / 2) / Z95
        return self.value - stretch * (self.value - self.lower), self.value + stretch * (self.upper - self.value)

    def _report(self, title: str, rows: dict[str, str], table: pd.DataFrame | None = None) -> str:
        width = max(map(len, rows))
        lines = [title, *(f"  {name:<{width}}  {text}" for name, text in rows.items())]
        if table is not None:
            lines += ["", table.to_string(float_format="{:.2f}".format), ""]
        effort = f", {self.samples:,} samples a trial, seed {self.seed}" if self.samples else ""
        lines.append(f"By {self.method} on {self.network}{effort}.")
        return printable("\n".join([*lines, *(f"Note: {note}" for note in self.notes)]))

    def _interval_row(self) -> dict[str, str]:
        if not self.std_error > 0:
            return {}
        lower, upper = self.confidence_interval()
        return {"95% interval": f"{lower:.2f} to {upper:.2f} MW"}


@dataclass(frozen=True, kw_only=True)
class Target(Solution):
    """What `meet_target` returns. Its docstring lists the attributes."""

    target: float
    by: str
    risk: Estimate = field(repr=False)
    change_mw: float = field(repr=False)
    reserve_margin: float
    by_bus: pd.Series | None = field(repr=False, compare=False)

    def summary(self) -> str:
        if self.by == "load":
            rows = {"Peak load that can be carried": str(self), **self._interval_row()}
            rows["Change from today's peak"] = f"{self.change_mw:+.6g} MW"
        else:
            surplus = ", a surplus: the target is met today" if self.value < 0 else ""
            rows = {"Perfect capacity to add": f"{self}{surplus}", **self._interval_row()}
        rows["Reserve margin then"] = f"{self.reserve_margin:.1%}"
        rows[f"{self.index} then"] = str(self.risk)
        table = None if self.by_bus is None else self.by_bus.to_frame()
        return self._report(f"For {self.index} of at most {self.target:g} {self.risk.unit}", rows, table)


@dataclass(frozen=True, kw_only=True)
class Credit(Solution):
    """What `capacity_credit` returns. Its docstring lists the attributes."""

    nameplate_mw: float
    by_resource: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    interaction: Estimate | None = field(default=None, repr=False)
    _title: str = field(repr=False)

    def summary(self) -> str:
        rows = {"Credit": str(self), **self._interval_row()}
        rows["Share of the nameplate"] = f"{self.value / self.nameplate_mw:.1%} of {self.nameplate_mw:g} MW"
        if self.interaction is not None:
            rounded = replace(self.interaction, value=round(self.interaction.value, 4))
            rows["Interaction"] = f"{figure(rounded)} MW beyond the sum of the first-in credits"
        table = self.by_resource
        if table is not None and not self.samples:
            table = table.loc[:, ~table.columns.str.endswith("_std_error")]
        return self._report(self._title, rows, table)


def curve_table(risks: Mapping[float, Estimate], index: str, axis: str, level: float, level_name: str) -> pd.DataFrame:
    """The `risks` by their MW. `axis` says what the MW are, and `level` is the risk that was sought."""
    columns = {
        index: [risk.value for risk in risks.values()],
        f"{index}_std_error": [risk.std_error for risk in risks.values()],
    }
    table = pd.DataFrame(columns, index=pd.Index(list(risks), name="mw")).sort_index()
    unit = next(iter(risks.values())).unit
    table.attrs = {"units": {index: unit}, "axis": axis, "level": level, "level_name": level_name}
    return table
