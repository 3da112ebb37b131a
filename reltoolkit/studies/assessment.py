"""assess(): joins a method, a network model and a load into a study."""

import math
import secrets
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np

from reltoolkit.errors import InputError, check_count, check_number, unknown
from reltoolkit.evaluators import make_evaluator
from reltoolkit.evaluators.custom import UserEvaluator
from reltoolkit.evaluators.key_index import STORES
from reltoolkit.evaluators.store import Stored
from reltoolkit.files.reservoirs import as_modelled
from reltoolkit.interrupts import doing, watched
from reltoolkit.methods.auto import Auto
from reltoolkit.methods.base import AnalyticMethod, Findings, Method, Outcome, Problem, SamplingMethod, SearchMethod
from reltoolkit.methods.catalogue import make_method
from reltoolkit.methods.custom import UserMethod
from reltoolkit.methods.floor import ROUNDING, missed_floor
from reltoolkit.methods.rare_events.failure_modes import ModesOnDemand
from reltoolkit.methods.rare_events.modes.survey import Survey
from reltoolkit.methods.rare_events.weights import WeightedSampler
from reltoolkit.methods.weather import at_its_calmest, in_constant_weather
from reltoolkit.model.grid import Grid
from reltoolkit.model.system import System, find_components, fingerprint, grid_of
from reltoolkit.results.estimate import are_sound
from reltoolkit.results.indices import with_neue
from reltoolkit.results.result import Result
from reltoolkit.running.batches import Plan, history_table, run_batches, stream
from reltoolkit.running.progress import Progress, Watcher

LOADS = ("hourly", "peak")
DEFAULT_CV = 0.01
MAX_LEAD_TIME_H = 8784
_SEARCH_SLACK = 0.05  # A search always falls a little short, so it may miss a floor by this share.
_RELATIVE_VARIANCE = 4  # of one sample of a well-aimed sampler

Seed = int | np.random.Generator | np.random.SeedSequence | None


def assess(
    system: System,
    method: str | Method | UserMethod = "auto",
    *,
    network: str | UserEvaluator | None = None,
    load: str | None = None,
    sharing: str = "priority",
    dispatch: str | None = None,
    lead_time: float | None = None,
    down: Iterable[str] = (),
    cv: float | None = None,
    samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
    executor: Any = None,
    store: bool | str = True,
    progress: bool | Watcher | None = None,
) -> Result:
    """Compute the reliability indices of a system.

    The method chooses states, the network model says how much load each sheds, and the method estimates from that
    LOLP (a probability), EPNS (MW), LOLE (h), EENS (MWh), LOLF (occurrences) and LOLD (h an occurrence). Totals are
    for the period of the load series, or for the lead time.

    Parameters
    ----------
    system : System
        From `load_system`.
    method : str or method object
        A name, such as ``"exact"``; an object with parameters, such as ``Enumeration(order=3)``; or an object of your
        own with a method ``propose``, as ``help(StateSpace)`` shows.
        ``"auto"`` picks one, and says which and why in the result's notes.
    network : str or evaluator object, optional
        ``"copperplate"``, ``"transport"``, ``"dc"``, ``"ac"``, or an object with a ``curtailment(states)`` method.
        The default is ``"dc"`` if the system has branches and the method can model them.
    load : {"hourly", "peak"}
        The system's load series, or its peak held for the same period. The default is the series, and the peak
        with a lead time.
    sharing : {"priority", "proportional"}
        How the least total curtailment is split among the buses. ``"priority"`` sheds the cheapest load first, and
        equal costs in the order of their labels. ``"proportional"`` makes the fractions of load shed as even as the
        network allows; it needs ``"copperplate"``, ``"transport"`` or ``"dc"``. The system's indices do not depend
        on it.
    dispatch : {"table", "time-to-go"}, optional
        Which store acts first: the one in the first row, or the one that could discharge or charge longest. The
        default is that of the storage table's column ``dispatch``, which a PRAS file sets, and otherwise ``"table"``.
    lead_time : float, optional
        Study only this many hours ahead, from a state in which everything is in service.
    down : names
        The components that are out at the start of the lead time.
    cv : float, optional
        Sample until the coefficients of variation of LOLP and EPNS are at most this. 0.01 if `samples` is not given.
    samples : int, optional
        The number of samples. With `cv` it is the cap, which is otherwise 100 million.
    rng : int, Generator or SeedSequence, optional
        One seed gives one result, whatever `threads` is.
    threads : int, optional
        The default is all cores. An evaluator or a method of your own runs on the calling thread alone.
    executor : Dask client or concurrent.futures executor, optional
        Where to run the batches of a sampling method. The result is that of a local run with the same seed.
    store : bool, "hash" or "linked-list"
        Whether and how to remember evaluated states. It changes the speed, never the result.
    progress : bool or function, optional
        Whether to show a progress bar. By default a long run shows one in a terminal or a notebook, in training
        too. A function is called after each batch with the samples drawn and those expected, and can stop the run by
        raising KeyboardInterrupt.

    Returns
    -------
    Result
        After Ctrl-C, what was gathered until then, marked as not converged.

    Raises
    ------
    InputError
        For a bad argument, or a system that the method cannot model.
    KeyboardInterrupt
        After Ctrl-C, if nothing was sampled yet.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> system = rt.load_system("rbts")
    >>> print(rt.assess(system, "exact")["LOLE"])
    1.09156 h/8736 h
    >>> result = rt.assess(system, "monte-carlo", network="dc", load="peak", cv=0.02, rng=1)
    >>> print(result["EPNS"])
    0.1223 ± 0.0024 MW
    >>> int(result.by_bus["EENS"].idxmax())
    3
    """
    with watched() as watch, Progress(progress, watch) as bar:
        started = time.perf_counter()
        method = make_method(method)
        modelled = as_modelled(system, method.models_storage, network)
        grid = grid_of(modelled.system).with_sharing(sharing).with_dispatch(dispatch)
        request = _checked_request(cv, samples, rng, threads, executor)
        if load is None:
            load = "hourly" if lead_time is None else "peak"

        doing("Setting up")
        problem, notes = pose(grid, method, network, load, store)
        notes += modelled.notes
        problem = _with_lead_time(problem, method, lead_time, find_components(grid, "down", down))
        problem = replace(problem, expected_samples=request.expected_samples)
        is_default = isinstance(method, Auto)
        if isinstance(method, Auto):
            method, reason = method._choose(problem, must_sample=samples is not None)
            _check_the_weather(problem, method)
            notes.insert(0, f"'auto' chose {method.name!r}: {reason}.")

        outcome = _carry_out(method, problem, request, bar)
        if is_default and _can_be_explained(problem, outcome.findings):
            outcome.findings.tables.setdefault("modes", ModesOnDemand(problem))
        watch.answered = not isinstance(method, AnalyticMethod)  # After Ctrl-C, the samples are worth returning.
        return Result(
            indices=with_neue(outcome.findings.indices, problem.timeline),
            system=system.name,
            method=method.name,
            network=problem.evaluator.name,
            load=load,
            samples=outcome.samples,
            evaluations=outcome.findings.evaluations,
            seconds=time.perf_counter() - started,
            converged=outcome.converged,
            seed=request.seed if outcome.samples else None,
            lead_time=problem.lead_time,
            system_hash=fingerprint(system),
            diagnostics=outcome.findings.diagnostics,
            parameters=method._parameters(),
            notes=(*notes, *outcome.findings.notes, *_sharing_notes(problem, outcome.findings), *system.notes),
            _tables=outcome.findings.tables,
        )


class _Request(NamedTuple):
    """The arguments of `assess` that say how to sample."""

    cv: float | None
    samples: int | None
    seed: int
    threads: int
    executor: Any

    @property
    def expected_samples(self) -> float:
        """Of a well-aimed sampler."""
        for_cv = math.inf if self.cv is None else _RELATIVE_VARIANCE / self.cv**2
        return min(for_cv, self.samples or math.inf)


def _checked_request(cv: float | None, samples: int | None, rng: Seed, threads: int | None, executor: Any) -> _Request:
    if cv is not None:
        cv = check_number("cv", cv, 0, 1, above=True, below=True)
    if samples is not None:
        samples = check_count("samples", samples)
    if cv is None and samples is None:
        cv = DEFAULT_CV
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError("executor must be a Dask client or a concurrent.futures executor.")
    return _Request(cv, samples, seed_of(rng), thread_count(threads), executor)


def _carry_out(method: Method, problem: Problem, request: _Request, bar: Progress) -> Outcome:
    if isinstance(method, AnalyticMethod):
        doing(f"Computing by {method.name}")
        return Outcome(method._solve(problem), samples=0, converged=True)
    training_rng = stream(request.seed, 0)
    if isinstance(method, SearchMethod):
        outcome = method._search(problem, training_rng, request.samples)
        return _held_to_the_floor(outcome, problem, None, _SEARCH_SLACK)

    assert isinstance(method, SamplingMethod)
    doing(f"Preparing {method.name}")
    sampler = method._sampler(problem, training_rng)
    cap = sampler.whole_blocks(request.samples or sampler.default_cap)
    run = run_batches(sampler, Plan(request.seed, cap, request.cv, request.threads, request.executor), bar)

    findings = sampler.findings(run.tally)
    findings.tables["history"] = partial(history_table, run.history)
    findings.evaluations += run.tally.evaluations
    if run.interrupted:
        findings.notes.insert(0, "The run was interrupted. These are the samples gathered until then.")
    elif request.cv is not None and not run.converged:
        findings.notes.insert(
            0, f"The cap of {cap:,} samples came before a cv of {request.cv:g}. Raise it with samples."
        )
    outcome = Outcome(findings, run.tally.samples, run.converged and are_sound(findings.indices))
    if getattr(method, "load_std", 0.0):  # A load that may be lower can lose less than the floor.
        return outcome
    survey = sampler.survey if isinstance(sampler, WeightedSampler) else None
    return _held_to_the_floor(outcome, problem, survey, ROUNDING)


def _held_to_the_floor(outcome: Outcome, problem: Problem, survey: Survey | None, slack: float) -> Outcome:
    """A run that met its stopping rule may still have missed most of the risk. Then it has not converged."""
    too_low = outcome.converged and missed_floor(at_its_calmest(problem), outcome.findings.indices, survey, slack)
    if not too_low:
        return outcome
    outcome.findings.notes.insert(0, too_low)
    return outcome._replace(converged=False)


def _can_be_explained(problem: Problem, findings: Findings) -> bool:
    """Whether a network fails, in ways that the dual solutions show without much work."""
    has_modes = problem.evaluator.linear and not problem.evaluator.capacity_only and not len(problem.grid.storage.bus)
    return has_modes and findings.indices["LOLP"].value > 0


def _sharing_notes(problem: Problem, findings: Findings) -> list[str]:
    """How curtailment was split among the buses, if that was a choice or is arbitrary."""
    grid = problem.grid
    if grid.sharing == "proportional":
        return ["Sharing is proportional: the buses shed as even a fraction of their load as the least total allows."]
    follows_shedding_order = problem.evaluator.linear  # AC goes by the losses, and a user's evaluator as it likes.
    if "by_bus" in findings.tables and follows_shedding_order and grid.tied_buses:
        return [
            f"{grid.tied_buses} buses have equal or no interruption costs, and shed in label order. "
            "For an even split, use sharing 'proportional'."
        ]
    return []


def pose(
    grid: Grid, method: Method, network: str | UserEvaluator | None, load: str, store: bool | str
) -> tuple[Problem, list[str]]:
    """The problem to give a method, and notes on what was assumed. It refuses what the method cannot model."""
    if not isinstance(load, str) or load not in LOADS:
        raise unknown("load", load, LOADS)
    notes = []
    if network is None and method.copperplate_only:
        network = "copperplate"
        if grid.n_branches:
            notes.append(f"{method.name!r} models generation only. For the branches too, use 'enumeration'.")
    evaluator = make_evaluator(grid, network)
    if method.copperplate_only and not evaluator.capacity_only:
        raise InputError(
            f"method {method.name!r} works on network 'copperplate' only. "
            f"For {evaluator.name!r} use 'enumeration' or 'monte-carlo'."
        )
    if len(grid.storage.bus) and not (method.models_storage and evaluator.stores):
        raise InputError(
            "The system has storage, whose energy depends on the past. Use method 'sequential' with a built-in network."
        )
    timeline = grid.timeline if load == "hourly" else grid.timeline.at_peak
    if isinstance(store, str) and store not in STORES:
        raise unknown("store", store, STORES)
    kind = STORES[store if isinstance(store, str) else "hash"]
    if store and not evaluator.capacity_only:
        evaluator = Stored(evaluator, timeline, kind)
    problem = Problem(grid, timeline, evaluator, store=kind)
    _check_the_weather(problem, method)
    return problem, notes


def _check_the_weather(problem: Problem, method: Method) -> None:
    if len(problem.weathered) and not method.models_weather:
        raise InputError(
            f"method {method.name!r} cannot model failure rates that follow a series (failure_series). "
            "Use 'auto', 'exact', 'monte-carlo', 'failure-modes' or 'sequential'."
        )


def _with_lead_time(problem: Problem, method: Method, lead_time: float | None, down: list[int]) -> Problem:
    if lead_time is None:
        if method.needs_lead_time:
            raise InputError(f"method {method.name!r} needs a lead_time. For a whole period, use 'failure-modes'.")
        if down:
            raise InputError("down needs a lead_time. To take a component away for good, use system.without().")
        return problem
    lead_time = check_number("lead_time", lead_time, 0, MAX_LEAD_TIME_H, above=True)
    if not method.takes_lead_time:
        raise InputError(f"method {method.name!r} takes no lead_time. Use 'failure-modes', 'tssis' or 'enumeration'.")
    if problem.timeline.span > 1 or len(problem.grid.storage.bus):
        raise InputError(
            "lead_time needs a constant load and supply, and no storage. Use load='peak', or pick an hour with "
            "system.between(hour, hour + 1)."
        )
    if len(problem.weathered):
        problem = in_constant_weather(problem)
    problem = replace(problem, lead_time=lead_time, down=tuple(down))
    problem.require_rates()
    return problem


def seed_of(rng: Seed) -> int:
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**53))
    return check_count("rng (the seed)", rng, 0)


def thread_count(threads: int | None) -> int:
    """By default, the cores that this process may use, or NUMBA_NUM_THREADS if that is set."""
    return int(numba.config.NUMBA_NUM_THREADS) if threads is None else check_count("threads", threads, 1, 1024)
