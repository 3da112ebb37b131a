"""The table of modes: who is short, behind what, with what out, when, and what share of the risk that is.

Each sampled failure is laid at the door of the plainest mode that explains it. So the shares add up to 1, and come
from the true evaluator.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.evaluators import NETWORKS
from reltoolkit.kernels import Floats, Ints, kernel
from reltoolkit.methods.base import Problem
from reltoolkit.methods.rare_events.modes.certificates import Mode
from reltoolkit.methods.rare_events.modes.wording import branches_lost, plight, short_buses, some_of, when, who
from reltoolkit.model.grid import TICKS_PER_MW
from reltoolkit.model.states import States

_MOST_KINDS = 200  # that are counted apart
_MOST_ROWS = 30
_LEAST_SHARE = 1e-4  # of LOLP or of EENS, for a row of its own
_COUNTS = 0.1  # the price from which a unit's outage is said to add to a mode
_ALWAYS = 0.98
_MOST_SERIES = 2
_OFTEN = 0.3  # A unit is named if it is out in this share of a mode's failures, and twice as often as by nature.
_MONTHS, _HOURS = slice(4, 16), slice(16, 40)  # columns of the sums, after those of two scores and their squares
_LINEAR = 40  # the column of the MW that the linear model would shed, where it only stands in
_LOW = 0.7  # A series or maintenance is named if it leaves less than this of its usual capacity,
_NOTABLE = 0.02  # and the difference is at least this share of the mode's capacity.


class _Words(NamedTuple):
    description: str
    buses: str
    behind: str
    out: str
    when: str


class Explanation:
    """Modes that differ only in their prices are one *kind*, and make one row."""

    def __init__(self, problem: Problem, modes: Sequence[Mode], n_parts: int, natural: Floats) -> None:
        self._problem = problem
        self._natural = natural
        grid = problem.grid
        self._linear = None if problem.evaluator.linear else NETWORKS[grid.default_network](grid)
        self._factors = slice(_LINEAR + 1, _LINEAR + 1 + problem.timeline.factor.shape[1])  # further columns
        self._units = slice(self._factors.stop, None)
        self._kinds: list[Mode] = []
        numbers: dict[object, int] = {}
        self._kind_of = np.full(n_parts + 1, -1)  # The last kind is for all other failures, NO_MODE's too.
        for m, mode in enumerate(modes):
            key = mode.chain or (mode.out, mode.maintained, mode.behind, short_buses(problem.grid, mode))
            if key not in numbers and len(numbers) < _MOST_KINDS:
                numbers[key] = len(self._kinds)
                self._kinds.append(mode)
            self._kind_of[m] = numbers.get(key, -1)
        self._kind_of[self._kind_of < 0] = len(self._kinds)

    def sums(self, failures: States, cause: Ints, loss: Floats, power: Floats) -> Floats:
        """For each kind, from the failures' weighted scores: see the columns above."""
        grid, timeline = self._problem.grid, self._problem.timeline
        hour = failures.hour % timeline.span
        month_column = _MONTHS.start + timeline.month[hour] - 1
        hour_column = _HOURS.start + timeline.hour_of_year[hour] % 24
        columns = np.column_stack([month_column, hour_column])
        sums = np.zeros((len(self._kinds) + 1, self._units.start + grid.outages.first[grid.n_units]))
        scores = np.column_stack([loss, power])
        _add_up(sums, self._kind_of[cause], scores, columns, failures.start, failures.outage, self._units.start)
        if self._linear is not None:
            np.add.at(sums[:, _LINEAR], self._kind_of[cause], loss * self._linear.curtailment(failures))
        if timeline.varying_supply:
            np.add.at(sums[:, self._factors], self._kind_of[cause], loss[:, None] * timeline.factors(failures.hour))
        return sums

    def table(self, sums: Floats) -> pd.DataFrame:
        """The kinds that were seen, by their share of EENS. ``attrs["modes"]`` has each one's names, in full."""
        scores, squares = sums[:, :2], sums[:, 2:4]
        importance = (scores[:-1] / np.maximum(scores.sum(axis=0), np.finfo(float).tiny)).max(axis=1)
        shown = np.argsort(-importance, kind="stable")[: min(np.count_nonzero(importance >= _LEAST_SHARE), _MOST_ROWS)]
        shown = shown[np.argsort(-scores[shown, 1], kind="stable")]
        modes = {k: self._as_seen(self._kinds[k], sums[k]) for k in shown}
        words = [self._words(modes[k], sums[k]) for k in shown]
        rows = sums[shown, :4]
        others = np.delete(sums[:, :4], shown, axis=0).sum(axis=0)
        if others[0]:
            words.append(_Words("All other ways", "", "", "", ""))
            rows = np.vstack([rows, others])

        share = rows[:, :2] / scores.sum(axis=0)
        variance = rows[:, 2:] * (1 - 2 * share) + share**2 * squares.sum(axis=0)  # of a ratio, by the delta method
        error = np.sqrt(np.maximum(variance, 0.0)) / scores.sum(axis=0)
        table = pd.DataFrame(words, columns=_Words._fields, index=pd.RangeIndex(1, len(words) + 1, name="mode"))
        for column, name in enumerate(("LOLP_share", "EENS_share")):
            table.insert(1 + column, name, share[:, column])
            table[f"{name}_std_error"] = error[:, column]
        table.attrs["modes"] = [self._names(modes[k], sums[k]) for k in shown]
        return table

    def _as_seen(self, mode: Mode, sums: Floats) -> Mode:
        """A stand-in's mode tells where and when, but not why if the linear model itself sheds less than half."""
        if not self._is_beyond_linear(sums):
            return mode
        return replace(mode, behind=(), seen_short=short_buses(self._problem.grid, mode))

    def _is_beyond_linear(self, sums: Floats) -> bool:
        return self._linear is not None and bool(sums[_LINEAR] < sums[1] / 2)

    def _names(self, mode: Mode, sums: Floats) -> dict[str, Any]:
        grid = self._problem.grid
        branches_out = {*grid.outages.branches[list(mode.out)].ravel().tolist(), *mode.maintained} - {-1}
        return {
            "buses": [grid.buses[bus] for bus in short_buses(grid, mode)],
            "behind": [grid.branch_names[branch] for branch in mode.behind],
            "branches_out": [grid.branch_names[branch] for branch in sorted(branches_out)],
            "units_out": [
                grid.names[c]
                for c in grid.outages.component[[*mode.out, *self._usual_outages(mode, sums)]]
                if c < grid.n_units
            ],
        }

    def _words(self, mode: Mode, sums: Floats) -> _Words:
        grid = self._problem.grid
        out = " and ".join([*branches_lost(grid, mode), *self._unit_words(mode, sums), *self._series_words(mode, sums)])
        time = when(self._problem.timeline, sums[_MONTHS], sums[_HOURS])
        description = plight(grid, mode)
        if self._is_beyond_linear(sums) and self._problem.evaluator.may_give_up:
            description += " through voltage, reactive power or losses"
        description += (f", with {out}" if out else "") + (f", mostly {time}" if time else "")
        behind = some_of([grid.branch_names[branch] for branch in mode.behind])
        return _Words(description[0].upper() + description[1:], who(grid, mode), behind, out, time or "any time")

    def _unit_words(self, mode: Mode, sums: Floats) -> list[str]:
        """Nothing, unless more is out than usual."""
        grid = self._problem.grid
        frequency = sums[self._units] / sums[0]
        lost_mw = self._counts(mode, len(frequency)) * grid.outages.lost_ticks[: len(frequency)] / TICKS_PER_MW
        mean_mw, natural_mw = frequency @ lost_mw, self._natural[: len(frequency)] @ lost_mw
        spread_mw = np.sqrt(self._natural[: len(frequency)] @ lost_mw**2)
        if mean_mw <= natural_mw + max(spread_mw, lost_mw[lost_mw > 0].min(initial=np.inf)) / 4:
            return []
        usual = self._usual_outages(mode, sums)
        always = [grid.outage_names[k] for k in usual if frequency[k] > _ALWAYS]
        often = [grid.outage_names[k] for k in usual if frequency[k] <= _ALWAYS]
        which = "; ".join(f"{word} {some_of(names)}" for word, names in (("always", always), ("often", often)) if names)
        rounded_mw = float(f"{mean_mw:.2g}")
        return [f"about {rounded_mw:,.10g} MW of units out" + (f" ({which})" if which else "")]

    def _series_words(self, mode: Mode, sums: Floats) -> list[str]:
        """The units that their series or maintenance holds well below the usual in the mode's failures."""
        grid, timeline = self._problem.grid, self._problem.timeline
        if not timeline.varying_supply:
            return []
        in_failures = sums[self._factors] / sums[0]
        usually = timeline.weight @ timeline.factor
        profile = grid.profile[: grid.n_units]
        capacity_mw = grid.capacity_mw * (mode.supply_price[grid.unit_bus] > _COUNTS)
        missing_mw = np.bincount(profile, capacity_mw, len(usually)) * (usually - in_failures)
        words = []
        for p in np.argsort(-missing_mw, kind="stable")[:_MOST_SERIES]:
            if in_failures[p] < _LOW * usually[p] and missing_mw[p] > _NOTABLE * capacity_mw.sum():
                units = some_of([grid.names[unit] for unit in np.flatnonzero((profile == p) & (capacity_mw > 0))])
                if np.isin(timeline.factor[:, p], (0, 1)).all():
                    words.append(f"{units} {'often ' * bool(in_failures[p] > 1 - _ALWAYS)}scheduled off")
                else:
                    words.append(f"{units} at about {in_failures[p]:.0%} of capacity, against a usual {usually[p]:.0%}")
        return words

    def _usual_outages(self, mode: Mode, sums: Floats) -> list[int]:
        frequency = sums[self._units] / sums[0]
        natural = self._natural[: len(frequency)]
        is_usual = self._counts(mode, len(frequency)) & (frequency >= np.maximum(_OFTEN, np.minimum(2 * natural, 0.5)))
        return sorted(np.flatnonzero(is_usual).tolist(), key=lambda k: -frequency[k])

    def _counts(self, mode: Mode, n_outages: int) -> np.ndarray:
        """Which of the units' outages add to the mode's shortfall."""
        grid = self._problem.grid
        return mode.supply_price[grid.unit_bus[grid.outages.component[:n_outages]]] > _COUNTS


@kernel
def _add_up(
    sums: Floats, kind: Ints, scores: Floats, columns: Ints, start: Ints, outage: Ints, first_unit: int
) -> None:
    for i in range(len(kind)):
        row = sums[kind[i]]
        loss = scores[i, 0]
        for measure in range(2):
            row[measure] += scores[i, measure]
            row[2 + measure] += scores[i, measure] ** 2
            row[columns[i, measure]] += loss
        for k in outage[start[i] : start[i + 1]]:
            if first_unit + k < len(row):
                row[first_unit + k] += loss
