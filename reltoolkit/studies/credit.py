"""capacity_credit(): the firm capacity that a resource is worth."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from reltoolkit.errors import InputError, check_number, unknown
from reltoolkit.evaluators.custom import UserEvaluator
from reltoolkit.files.reservoirs import as_modelled
from reltoolkit.interrupts import doing, stoppable
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.capacity import FINEST_TICKS
from reltoolkit.methods.base import Method
from reltoolkit.methods.catalogue import make_method
from reltoolkit.methods.chronological.years import YearlyMethod
from reltoolkit.methods.rare_events.look_back import LookBack
from reltoolkit.model.columns import MAX_MW
from reltoolkit.model.grid import TICKS_PER_MW, Grid, find_components
from reltoolkit.model.system import System, grid_of
from reltoolkit.results.estimate import Estimate
from reltoolkit.results.planning import Z95, Credit, curve_table
from reltoolkit.studies.assessment import Seed, seed_of, thread_count
from reltoolkit.studies.crossing import Axis, interval
from reltoolkit.studies.trials import MOSTLY_SHORT, NEED_CHRONOLOGY, Trial, Trials, check_index, check_samples
from reltoolkit.studies.variants import nameplates, resized, with_constant_load, with_firm_units

_GROUPS = 50  # independent parts of a sampled study, whose spread gives the error
_T95 = 2.01  # Student's t for so many
_YEARS, _DAYS, _STATES = 10_000, 100_000, 1_000_000  # the default samples of a trial
_PILOT = 5000  # samples, which show an importance sampler where to aim
_ROUNDING = 1e-9
_EXACTLY, _CLOSELY = 1e-7, 1e-4  # of the nameplate: how near an analytic and a sampled credit are found
_SLOPE_REACH = 0.05  # of the nameplate, on each side of the credit
_INTERVAL_TOLERANCE = 0.4  # standard errors
_NEARLY_ALL = 0.999  # of the nameplate
_MOST_CREDIT = 64  # times the nameplate
_CURVE_POINTS = np.linspace(0, 1.5, 7)  # as multiples of the credit
_SMOOTH = ("EENS", "EPNS", "NEUE")  # The other indices count events, and move in steps.
_TABLE_STEP_MW = FINEST_TICKS / TICKS_PER_MW
_WELL_PLACED = (
    "The credit exceeds the nameplate. That can be so on a network: the resource helps where the risk is, and the "
    "added load is spread over all buses."
)


@stoppable
def capacity_credit(
    system: System,
    resource: str | Iterable[str] | Mapping[str, str | Iterable[str]],
    kind: str = "elcc",
    *,
    index: str = "EENS",
    marginal_mw: float | None = None,
    portfolio: bool = False,
    method: str | Method | None = None,
    network: str | UserEvaluator = "copperplate",
    load: str = "hourly",
    dispatch: str | None = None,
    samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
) -> Credit:
    """The capacity credit, in MW, of some of the system's units or stores.

    With R(supply, load) the risk, the credit x of a resource r that joins the other supply G under the load L solves::

        ELCC:  R(G + r, L + x) = R(G, L)
        EFC:   R(G + x, L) = R(G + r, L)

    Every trial of a sampled method uses the same random numbers, so the error is that of a paired difference.

    Parameters
    ----------
    system : System
        It includes the resource.
    resource : names
        Units or stores, which are valued as a whole. A name that `count` copied stands for all its copies.
    kind : {"elcc", "efc"}
        The effective load-carrying capability is the constant load that can be added, with the resource, at the
        risk that the system had without it. The equivalent firm capacity is the size of a perfect unit that gives
        the same risk in the resource's place.
    index : {"EENS", "LOLE", "LOLE_DAYS", "NEUE", "LOLP", "EPNS", "LOLF", "LOLC", "LOLE_DAILY"}
        The measure of risk that is held equal.
    marginal_mw : float, optional
        Value so many further MW of the resource, in place of what there is. Its units grow in proportion, and fail as
        before. A store grows in power, energy, charging limit, initial charge and inflow.
    portfolio : bool, default False
        Also value each name by itself: first in, when the others are absent, and last in, when they are present.
        `resource` may then be a dict of classes, such as ``{"wind": ["W1", "W2"], "storage": "B"}``.
    method, network, load, dispatch, samples, rng, threads
        As for `assess`. The default method is ``"exact"`` where it applies, and otherwise ``"sequential"``.
        By default each trial has 10,000 years, a million states, or 100,000 days of ``"look-back"``.

    Returns
    -------
    Credit
        An `Estimate` in MW, with a standard error if the method samples. It also has

        - `nameplate_mw`: that of what was valued; and `curve`: a table of the index by the equation's x;
        - `by_resource`: for a portfolio, a table of each one's credits `first_in` and `last_in`, and their difference
          `interaction`;
        - `interaction`: for a portfolio, its credit less the sum of the first-in credits. It is positive where the
          resources help each other;
        - `notes`, `method`, `network`, `samples`, `seed`; and `summary()`, which puts it all in a few lines.

    Examples
    --------
    A unit of 40 MW that is out 3% of the time is worth less than its size, and one more MW of it less still.

    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> system = system.with_unit("New", bus=3, capacity_mw=40, forced_outage_rate=0.03, mttr_h=45)
    >>> credit = rt.capacity_credit(system, "New", "elcc")
    >>> round(credit.value, 1), credit.unit
    (31.3, 'MW')
    >>> round(rt.capacity_credit(system, "New", marginal_mw=1).value, 2)
    0.24
    """
    if kind not in ("elcc", "efc"):
        raise unknown("kind", kind, ("elcc", "efc"))
    check_index(index)
    system, model_notes = as_modelled(system, make_method("auto" if method is None else method).models_storage, network)
    grid = grid_of(system)
    parts = _parts(grid, resource, portfolio)
    if method in (None, "auto"):
        is_exact = network == "copperplate" and not len(grid.storage.bus) and index not in NEED_CHRONOLOGY
        method = "exact" if is_exact else "sequential"
    samples = check_samples(samples)
    trials = Trials(index, make_method(method), network, load, seed_of(rng), thread_count(threads), groups=_GROUPS)

    # Sizes are factors on the components' nameplates.
    before = 1 - sum(parts.values(), np.zeros(len(grid.names)))
    title = f"{kind.upper()} of {', '.join(parts)}, at equal {index}"
    if marginal_mw is not None:
        before = np.ones(len(grid.names))
        parts = _increments(grid, parts, check_number("marginal_mw", marginal_mw, _TABLE_STEP_MW, MAX_MW), trials)
        title = f"Marginal {title}"
    added = sum(parts.values(), np.zeros(len(grid.names)))

    def value(base: Floats, step: Floats) -> _Found:
        return _Equation(system, dispatch, kind, base, step, network == "copperplate").solve(trials, samples)

    whole = value(before, added)
    by_resource, interaction, notes = None, None, [*model_notes, *whole.notes]
    if portfolio:
        first_in = {name: value(before, step) for name, step in parts.items()}
        last_in = {name: value(before + added - step, step) for name, step in parts.items()}
        by_resource = _portfolio_table(first_in, last_in)
        interaction = _difference(whole, list(first_in.values()))
    return Credit(
        **vars(whole.credit),
        index=index,
        nameplate_mw=whole.nameplate_mw,
        by_resource=by_resource,
        interaction=interaction,
        _title=title,
        _curve=whole.curve,
        **trials.context(system, whole.samples, notes),
    )


class _Found(NamedTuple):
    credit: Estimate
    nameplate_mw: float
    pulls: Floats  # how far each group of samples would move the credit, by itself
    samples: int
    notes: list[str]
    curve: Callable[[], pd.DataFrame]


class _Equation:
    """That of the credit of one `step` in the components' sizes, from the sizes `base`."""

    def __init__(
        self, system: System, dispatch: str | None, kind: str, base: Floats, step: Floats, on_a_plate: bool
    ) -> None:
        grid = grid_of(system)
        mw = (nameplates(grid) * step)[grid.supplies]
        mw_by_bus = np.bincount(np.append(grid.unit_bus, grid.storage.bus), mw).astype(float)
        self.nameplate = float(mw_by_bus.sum())
        if not self.nameplate > 0:
            raise InputError(f"marginal_mw is too small to give each resource {_TABLE_STEP_MW} MW.")
        if on_a_plate:  # One perfect unit will do, and a capacity table rounds it only once.
            mw_by_bus = self.nameplate * (np.arange(len(mw_by_bus)) == mw_by_bus.argmax())
        self._kind, self._base, self._step = kind, base, step
        self._grid, self._is_firm = with_firm_units(system, mw_by_bus, dispatch)  # a perfect twin, at the same buses

    def _variant(self, present: bool, firm_mw: float = 0.0, added_mw: float = 0.0) -> Grid:
        factor = np.full(len(self._is_firm), firm_mw / self.nameplate)
        factor[~self._is_firm] = self._base + present * self._step
        return with_constant_load(resized(self._grid, factor), added_mw)

    def solve(self, trials: Trials, samples: int | None) -> _Found:
        if trials.is_sampled:
            trials = self._prepared(trials, samples)
        excess = _Excess(trials, self._kind, self._variant)
        mw = _root(excess.relative, self.nameplate, _CLOSELY if trials.is_sampled else _EXACTLY)
        reference = excess.reference
        is_capped = self._kind == "efc" and mw == self.nameplate and self._is_out_of_reach(trials)
        if is_capped:
            mw = _least_enough(excess.relative, self.nameplate, _CLOSELY if trials.is_sampled else _EXACTLY)
        elif self._kind == "efc" and trials.method.name == "exact" and trials.index in _SMOOTH and mw < self.nameplate:
            mw = _between_steps(excess.relative, mw)
        if trials.is_sampled:
            credit, pulls = self._with_error(excess, mw)
        else:
            is_exact = trials.method.name == "exact" and reference.risk.kind == "exact"
            credit, pulls = Estimate(mw, 0.0, "MW", "exact" if is_exact else "approximation"), np.zeros(_GROUPS)
        notes = [*reference.notes, *(excess.trial(mw).notes if self._kind == "elcc" else ())]
        is_above_its_size = self._kind == "elcc" and mw > self.nameplate / _NEARLY_ALL
        if is_above_its_size and not trials.problem(self._grid).evaluator.capacity_only:
            notes.append(_WELL_PLACED)
        return _Found(
            credit, self.nameplate, pulls, reference.samples, notes, partial(excess.curve, mw, self.nameplate)
        )

    def _is_out_of_reach(self, trials: Trials) -> bool:
        """Whether the network lets none of the perfect twin's last MW through. Any such size then gives equal risk."""
        if trials.problem(self._grid).evaluator.capacity_only:
            return False
        by_energy = replace(trials, index="EENS")
        whole, less = (by_energy(self._variant(False, share * self.nameplate)).risk.value for share in (1, _NEARLY_ALL))
        return less <= whole * (1 + _ROUNDING)

    def _prepared(self, trials: Trials, samples: int | None) -> Trials:
        """An importance sampler aims at a variant that fails whenever either side of the equation does."""
        trials = replace(trials, samples=samples or _default_samples(trials.method))
        trials = trials.aimed_at(self._variant(False))
        if trials.judging is not None and self._kind == "elcc":
            pilot = _Excess(replace(trials, samples=_PILOT, groups=1), self._kind, self._variant)
            rough_mw = _root(pilot.relative, self.nameplate, _SLOPE_REACH)
            trials = trials.aimed_at(self._variant(False, added_mw=rough_mw))
        return trials

    def _with_error(self, excess: "_Excess", mw: float) -> tuple[Estimate, Floats]:
        """The error of the paired difference, over its slope. Steps have no slope, and need the whole interval."""
        noise = excess.noise(mw)
        scatter = (excess(mw) - excess(mw).mean()) / (noise or math.inf)
        reach = _SLOPE_REACH * self.nameplate
        if excess.index in _SMOOTH:
            low, high = max(mw - reach, 0.0), mw + reach
            slope = (excess(high) - excess(low)).mean() / (high - low)
            error = float(noise / slope) if slope > 0 else math.nan
            return Estimate(mw, error, "MW"), error * scatter
        if noise == 0 and abs(excess.relative(mw)) <= _ROUNDING and mw > 0:  # a perfect unit, in every sample
            return Estimate(mw, 0.0, "MW"), scatter
        lower, upper = interval(
            lambda x: -excess(x).mean() - _T95 * excess.noise(x),
            lambda x: -excess(x).mean() + _T95 * excess.noise(x),
            excess.tried,
            Axis(0.0, _MOST_CREDIT * self.nameplate, _CLOSELY * self.nameplate),
            reach,
            _INTERVAL_TOLERANCE * noise,
        )
        lower, upper = min(max(lower, 0.0), mw), max(upper, mw)
        error = max(mw - lower, upper - mw) / Z95  # A credit often lies on a step, at one end of its interval.
        return Estimate(mw, error, "MW", "sampled", lower, upper), error * scatter


class _Excess:
    """The difference of the equation's two sides in each group of samples. It rises with the MW, to 0 at the credit."""

    def __init__(self, trials: Trials, kind: str, variant: Callable[..., Grid]) -> None:
        self.index = trials.index
        self.tried: dict[float, Trial] = {}
        self._trials, self._is_elcc, self._variant = trials, kind == "elcc", variant
        self.reference = trials(variant(kind == "efc"))
        if self.index == "LOLF" and self.reference.lolp > MOSTLY_SHORT:
            raise InputError("index: in a system that is short most of the time, capacity can raise LOLF. Use EENS.")
        if self.index not in (*_SMOOTH, "LOLC") and self.reference.lolp > 1 - _ROUNDING:
            raise InputError(f"index: the system is always short, so any credit gives the same {self.index}. Use EENS.")
        if not self.reference.by_group.mean() > 0:
            raise InputError("There is no loss of load to compare with. Raise the load, or samples.")

    def trial(self, mw: float) -> Trial:
        if mw not in self.tried:
            doing(f"Trying {mw:,.6g} MW")
            grid = self._variant(True, added_mw=mw) if self._is_elcc else self._variant(False, firm_mw=mw)
            self.tried[mw] = self._trials(grid)
        return self.tried[mw]

    def __call__(self, mw: float) -> Floats:
        rise = self.trial(mw).by_group - self.reference.by_group
        return rise if self._is_elcc else -rise

    def relative(self, mw: float) -> float:
        return float(self(mw).mean() / self.reference.by_group.mean())

    def noise(self, mw: float) -> float:
        """The standard error of the mean over the groups."""
        return float(self(mw).std(ddof=1) / math.sqrt(_GROUPS))

    @stoppable
    def curve(self, credit_mw: float, nameplate_mw: float) -> pd.DataFrame:
        """The side of the equation that has the MW in it, and the other as a level."""
        points = (_CURVE_POINTS * (credit_mw or nameplate_mw)).tolist()
        risks = {mw: self.trial(mw).risk for mw in points}
        if self._is_elcc:
            axis, level_name = "Constant load added, with the resource (MW)", "without the resource"
        else:
            axis, level_name = "Perfect capacity in the resource's place (MW)", "with the resource"
        return curve_table(risks, self.index, axis, self.reference.risk.value, level_name)


def _default_samples(method: Method) -> int:
    return _YEARS if isinstance(method, YearlyMethod) else _DAYS if isinstance(method, LookBack) else _STATES


def _root(rising: Callable[[float], float], nameplate: float, tolerance: float) -> float:
    """Where `rising` crosses zero. LOLE has flat stretches, so 0 and the nameplate are tried first."""
    from scipy.optimize import brentq

    if rising(0.0) >= -_ROUNDING:
        return 0.0
    high = float(nameplate)
    while rising(high) < -_ROUNDING:  # A well-placed unit can be worth more than its size.
        high *= 2
        if high > _MOST_CREDIT * nameplate:
            raise InputError("No firm capacity at the resource's buses matches it.")
    if rising(high) <= _ROUNDING:
        return high
    return float(brentq(rising, 0.0, high, xtol=nameplate * tolerance))


def _between_steps(rising: Callable[[float], float], near_mw: float) -> float:
    """A capacity table rounds the perfect unit to its step. Between two steps the risk is as good as linear."""
    low_mw = math.floor(near_mw / _TABLE_STEP_MW) * _TABLE_STEP_MW
    below, above = rising(low_mw), rising(low_mw + _TABLE_STEP_MW)
    return low_mw + _TABLE_STEP_MW * below / (below - above) if below < 0 <= above else near_mw


def _least_enough(rising: Callable[[float], float], nameplate: float, tolerance: float) -> float:
    """Where `rising` first reaches zero, on which it stays up to the nameplate."""
    from scipy.optimize import bisect

    return float(bisect(lambda mw: rising(mw) + _ROUNDING, 0.0, nameplate, xtol=nameplate * tolerance))


def _parts(grid: Grid, resource: str | Iterable[str] | Mapping, portfolio: bool) -> dict[str, Floats]:
    """The resources by name, each as a 1 for its components and a 0 for the others."""
    names = [resource] if isinstance(resource, str) or not isinstance(resource, Iterable) else list(resource)
    classes = resource if portfolio and isinstance(resource, Mapping) else {str(name): [name] for name in names}
    parts, taken = {}, np.zeros(len(grid.names), bool)
    for name, members in classes.items():
        own = np.isin(np.arange(len(grid.names)), find_components(grid, "resource", members))
        if not own.any():
            raise InputError("resource must name units or stores.")
        if others := np.array(grid.names)[own & ~grid.supplies].tolist():
            raise InputError(f"resource must name units or stores, and {others[0]} is neither.")
        if portfolio and (own & taken).any():
            raise InputError(f"resource: {grid.names[np.argmax(own & taken)]} is in the portfolio twice.")
        if portfolio and not nameplates(grid)[own].any():
            raise InputError(f"resource: {name} has no capacity.")
        parts[str(name)] = (own & ~taken).astype(float)
        taken |= own
    if not parts:
        raise InputError("resource must name units or stores.")
    if not nameplates(grid)[taken].any():
        raise InputError("resource has no capacity.")
    return parts


def _increments(grid: Grid, parts: dict[str, Floats], total_mw: float, trials: Trials) -> dict[str, Floats]:
    """The growth of each part, as a fraction of its components' sizes, if all together gain `total_mw`."""
    size_mw = nameplates(grid)
    own_mw = size_mw * sum(parts.values())
    gain_mw = total_mw * own_mw / own_mw.sum()
    if not trials.is_sampled:  # A capacity table would round each unit's small gain away, so they take whole steps.
        gain_mw = np.diff(np.rint(np.cumsum(gain_mw) / _TABLE_STEP_MW), prepend=0) * _TABLE_STEP_MW
    growth = np.divide(gain_mw, size_mw, out=np.zeros(len(size_mw)), where=size_mw > 0)
    return {name: growth * own for name, own in parts.items()}


def _difference(one: _Found, others: list[_Found]) -> Estimate:
    """One credit less some others. They share their samples, so their errors partly cancel."""
    value = one.credit.value - sum(other.credit.value for other in others)
    pulls = one.pulls - sum(other.pulls for other in others)
    return Estimate(value, float(pulls.std(ddof=1) / math.sqrt(_GROUPS)), "MW", one.credit.kind)


def _portfolio_table(first_in: dict[str, _Found], last_in: dict[str, _Found]) -> pd.DataFrame:
    rows = {}
    for name, first in first_in.items():
        last = last_in[name]
        figures = {"first_in": first.credit, "last_in": last.credit, "interaction": _difference(last, [first])}
        rows[name] = {"nameplate_mw": first.nameplate_mw}
        for column, estimate in figures.items():
            rows[name] |= {column: estimate.value, f"{column}_std_error": estimate.std_error}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("resource")
