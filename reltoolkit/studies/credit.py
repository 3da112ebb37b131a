"""capacity_credit(): the firm capacity that a resource is worth."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial, reduce

import numpy as np

from reltoolkit.errors import InputError, check_count, unknown
from reltoolkit.evaluators.custom import UserEvaluator
from reltoolkit.interrupts import checkpoint, stoppable
from reltoolkit.kernels import Floats
from reltoolkit.methods.base import AnalyticMethod, Method, Problem, SamplingMethod
from reltoolkit.methods.catalogue import make_method
from reltoolkit.methods.chronological.years import YearlyMethod
from reltoolkit.model.grid import Grid
from reltoolkit.model.system import System, find_components, grid_of
from reltoolkit.results.estimate import Estimate, are_sound
from reltoolkit.results.tally import Tally
from reltoolkit.running.batches import stream
from reltoolkit.running.threads import in_order
from reltoolkit.studies.assessment import Seed, pose, seed_of, thread_count

_GROUPS = 50  # independent parts of a sampled study, whose spread gives the error
_ROUNDING = 1e-9


@stoppable
def capacity_credit(
    system: System,
    resource: str | Iterable[str],
    kind: str = "elcc",
    *,
    index: str = "EENS",
    method: str | Method | None = None,
    network: str | UserEvaluator = "copperplate",
    load: str = "hourly",
    samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
) -> Estimate:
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
        Units or stores. A name that `count` copied stands for all its copies.
    kind : {"elcc", "efc"}
        The effective load-carrying capability is the constant load that can be added, with the resource, at the
        risk that the system had without it. The equivalent firm capacity is the size of a perfect unit that gives
        the same risk in the resource's place.
    index : {"EENS", "LOLE"}
        The measure of risk that is held equal.
    method, network, load, samples, rng, threads
        As for `assess`. The default method is ``"exact"`` where it applies, and otherwise ``"sequential"``.
        By default each trial has 10,000 years or a million states.

    Returns
    -------
    Estimate
        The credit in MW, with a standard error if the method samples.

    Examples
    --------
    A unit of 40 MW that is out 3% of the time is worth less than its size.

    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> system = system.with_unit("New", bus=3, capacity_mw=40, forced_outage_rate=0.03, mttr_h=45)
    >>> credit = rt.capacity_credit(system, "New", "elcc")
    >>> round(credit.value, 1), credit.unit
    (31.3, 'MW')
    """
    if kind not in ("elcc", "efc"):
        raise unknown("kind", kind, ("elcc", "efc"))
    if index not in ("EENS", "LOLE"):
        raise unknown("index", index, ("EENS", "LOLE"))
    full, own, firm, nameplate = _with_firm_units(system, resource)
    if method in (None, "auto"):
        method = "exact" if network == "copperplate" and not len(full.storage.bus) else "sequential"
    chosen, seed, threads = make_method(method), seed_of(rng), thread_count(threads)
    if chosen.needs_lead_time:
        raise InputError(f"method {chosen.name!r} cannot find a credit. Use 'exact' or 'sequential'.")
    samples = None if samples is None else check_count("samples", samples)

    def risk(present: bool, firm_mw: float = 0.0, added_mw: float = 0.0) -> Floats:
        checkpoint()
        grid = full.resized(np.where(own, present, np.where(firm, firm_mw / nameplate, 1.0)))
        problem = pose(replace(grid, timeline=grid.timeline.raised(added_mw)), chosen, network, load, True)[0]
        return _by_group(problem, chosen, index, samples, seed, threads)

    reference = risk(kind == "efc")
    if not reference.mean() > 0:
        raise InputError("There is no loss of load to compare with. Raise the load, or samples.")

    @cache
    def excess(mw: float) -> Floats:
        """Rises with `mw`, and has a mean of 0 at the credit."""
        return risk(True, added_mw=mw) - reference if kind == "elcc" else reference - risk(False, firm_mw=mw)

    credit = _root(lambda mw: excess(mw).mean() / reference.mean(), nameplate, exact=len(reference) == 1)
    if len(reference) == 1:
        return Estimate(credit, 0.0, "MW", "exact" if chosen.name == "exact" else "approximation")
    low, high = max(credit - 0.05 * nameplate, 0.0), credit + 0.05 * nameplate
    slope = (excess(high) - excess(low)).mean() / (high - low)
    noise = excess(credit).std(ddof=1) / math.sqrt(_GROUPS)
    return Estimate(credit, float(noise / slope) if slope > 0 else math.nan, "MW")


def _with_firm_units(system: System, resource: str | Iterable[str]) -> tuple[Grid, np.ndarray, np.ndarray, float]:
    """The grid with a perfect twin of the resource at its buses; masks of the two; and the resource's MW."""
    grid = grid_of(system)
    components = find_components(grid, "resource", resource)
    if not components or not grid.supplies[components].all():
        raise InputError("resource must name units or stores.")
    sizes = np.bincount(
        np.append(grid.unit_bus, grid.storage.bus),
        np.append(grid.capacity_mw, grid.storage.power_mw) * np.isin(np.flatnonzero(grid.supplies), components),
    )
    if not sizes.sum() > 0:
        raise InputError("resource has no capacity.")
    for bus in np.flatnonzero(sizes):
        place = {"bus": grid.buses[bus]} if "bus" in system.units else {}
        system = system.with_unit(f"<firm {bus}>", capacity_mw=sizes[bus], forced_outage_rate=0.0, **place)
    full = grid_of(system)
    return full, np.isin(full.names, [grid.names[c] for c in components]), ~np.isin(full.names, grid.names), sizes.sum()


def _by_group(problem: Problem, method: Method, index: str, samples: int | None, seed: int, threads: int) -> Floats:
    """The index from each group of samples; a single value from an analytic method."""
    if isinstance(method, AnalyticMethod):
        return np.array([method._solve(problem).indices[index].value])
    if not isinstance(method, SamplingMethod):
        raise InputError(f"method {method.name!r} cannot find a credit. Use 'exact' or 'sequential'.")
    sampler = method._sampler(problem, stream(seed, 0))
    size = sampler.whole_blocks(
        math.ceil((samples or (10_000 if isinstance(method, YearlyMethod) else 1_000_000)) / _GROUPS)
    )
    step = max(sampler.largest_batch // sampler.block, 1) * sampler.block

    def group(number: int) -> Tally:
        rng = stream(seed, number + 1)
        tally = sampler.batch(rng, min(step, size), 0)
        while tally.samples < size:
            tally = tally.add(sampler.batch(rng, min(step, size - tally.samples), tally.samples))
        return tally

    tasks = (partial(group, number) for number in range(_GROUPS))
    tallies = list(in_order(tasks, sampler.usable_threads(threads)))
    findings = sampler.findings(reduce(Tally.add, tallies))
    if not are_sound(findings.indices):
        raise InputError(f"method {method.name!r}: {findings.notes[0]}")
    return np.array([sampler.indices(tally)[index].value for tally in tallies])


def _root(rising: Callable[[float], float], nameplate: float, exact: bool) -> float:
    """Where `rising` crosses zero. LOLE has flat stretches, so 0 and the nameplate are tried first."""
    from scipy.optimize import brentq

    if rising(0.0) >= -_ROUNDING:
        return 0.0
    high = float(nameplate)
    while rising(high) < -_ROUNDING:  # A well-placed unit can be worth more than its size.
        high *= 2
        if high > 64 * nameplate:
            raise InputError("No firm capacity at the resource's buses matches it.")
    if rising(high) <= _ROUNDING:
        return high
    return float(brentq(rising, 0.0, high, xtol=nameplate * (1e-7 if exact else 1e-4)))
