"""Checks a sampled result against what is known exactly: the risk is at least that of the copper plate, and at least
that of any one failure mode.

An error bar cannot show a kind of failure that was never drawn. A result that lies well below a floor has missed one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from reltoolkit.errors import InputError
from reltoolkit.evaluators.copperplate import CopperPlate
from reltoolkit.evaluators.transport import Transport
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Floats
from reltoolkit.methods.analytic.capacity import UnitStates
from reltoolkit.methods.analytic.exact import Exact
from reltoolkit.methods.base import Problem
from reltoolkit.methods.drawing import relevant
from reltoolkit.methods.rare_events.modes.bounds import least_risk
from reltoolkit.methods.rare_events.modes.certificates import Certifier, Mode
from reltoolkit.methods.rare_events.modes.mixture import appraise
from reltoolkit.methods.rare_events.modes.survey import Survey, modes_of, moments_of, typical_probability
from reltoolkit.methods.rare_events.modes.tilting import Law, condensed
from reltoolkit.methods.rare_events.modes.wording import in_brief
from reltoolkit.model.grid import Grid
from reltoolkit.results.estimate import Estimate

_STANDARD_ERRORS = 4  # A sound result falls so far short once in 30,000 runs.
ROUNDING = 1e-4  # relative: of a floor, and of a lead time's quadrature
_MOST_TABLE_STEPS = 2e8  # of a convolution: a fraction of a second
_CANDIDATES, _LEADING = 20, 3  # the modes that are appraised, and those whose risk is worked out exactly
_MOMENTS = 30  # of a lead time, about
_MOST_SERIES = 4  # With more, "exact" may take longer than the study.


class Floor(NamedTuple):
    source: str
    least: dict[str, float]  # LOLP and EPNS


_floors: WeakKeyDictionary[Grid, dict[object, list[Floor]]] = WeakKeyDictionary()


def missed_floor(problem: Problem, indices: Mapping[str, Estimate], survey: Survey | None, slack: float) -> str | None:
    """A note that names the first floor which the `indices` miss by more than the share `slack`, if any.

    A method's `survey` spares a search.
    """
    if len(problem.grid.storage.bus) or problem.evaluator.calls_user:  # Either may serve what no mode would.
        return None
    doing("Checking the result against its lower bounds")
    for floor in _known_floors(problem, survey):
        for name, least in floor.least.items():
            estimate = indices[name]
            if estimate.value + _STANDARD_ERRORS * estimate.std_error < (1 - slack) * least:
                unit = "" if name == "LOLP" else " MW"
                return (
                    f"The result is too low: {name} is {estimate.value:.3g}{unit}, and {floor.source} alone gives at "
                    f"least {least:.3g}{unit}. The samples missed a way to fail: draw more, or use 'failure-modes'."
                )
    return None


def exact_copper_plate(problem: Problem) -> dict[str, Estimate] | None:
    """The indices without the network, unless they would be dear to compute."""
    try:
        units = UnitStates.of(problem.grid)
        steps = len(units.probability) * float(units.levels[units.first[:-1]].sum())
        if steps * (_MOMENTS if problem.lead_time else 1) > _MOST_TABLE_STEPS:
            return None
        if problem.timeline.factor.shape[1] > _MOST_SERIES:
            return None
        return Exact()._solve(replace(problem, evaluator=CopperPlate(problem.grid))).indices
    except InputError:  # There is no capacity table.
        return None


def _known_floors(problem: Problem, survey: Survey | None) -> list[Floor]:
    """They are kept for the next study of the same system."""
    if not problem.evaluator.linear:  # What the ratings rule out without losses, they rule out under AC too.
        problem, survey = replace(problem, evaluator=Transport(problem.grid)), None
    if survey is not None:
        return list(_find_floors(problem, survey.modes))
    known = _floors.setdefault(problem.grid, {})
    study = problem.evaluator.name, problem.timeline is problem.grid.timeline, problem.lead_time, problem.down
    if study not in known:
        known[study] = list(_find_floors(problem, None))
    return known[study]


def _find_floors(problem: Problem, modes: list[Mode] | None) -> Iterator[Floor]:
    exact = exact_copper_plate(problem)
    if exact is not None:
        yield Floor("the exact copper plate", {name: exact[name].confidence_interval()[0] for name in ("LOLP", "EPNS")})
        if problem.evaluator.capacity_only:
            return

    grid, timeline = problem.grid, problem.timeline
    rng = np.random.default_rng(0)  # The floors must not depend on the study's seed.
    if modes is None:
        modes = modes_of(problem, rng, briefly=True).modes
    if not modes:
        return
    modes = modes[:_CANDIDATES]
    few_hours = condensed(timeline)
    rough = appraise(
        Certifier(grid, few_hours)(modes), Law.of(grid, few_hours.weight, typical_probability(problem)), rng
    )
    leading = {*np.argsort(-rough.probability)[:_LEADING].tolist(), int(rough.power_mw.argmax())}
    certifier = Certifier(grid, timeline)
    moments = moments_of(problem)
    laws = [Law.of(grid, timeline.weight, relevant(problem, moment.outages.probability)) for moment in moments]
    weight = np.outer([moment.weight for moment in moments], timeline.weight)

    def floor(source: str, risk: Floats) -> Floor:
        """From the `risk` [moment, measure, hour]."""
        return Floor(source, dict(zip(("LOLP", "EPNS"), np.einsum("tmh,th->m", risk, weight).tolist(), strict=True)))

    risks = []
    for mode in (modes[m] for m in sorted(leading)):
        certificate = certifier([mode])
        risks.append(
            np.array([least_risk(grid, mode, certificate, law, _MOST_TABLE_STEPS / len(laws)) for law in laws])
        )
        is_copper_plate = not mode.out and not mode.behind and mode.load_price.all()
        yield floor("the copper plate" if is_copper_plate else f"one failure mode ({in_brief(grid, mode)})", risks[-1])
    if len(risks) > 1 and len(timeline) > 1:  # A town that peaks in summer adds to a system that peaks in winter.
        yield floor("each hour's worst failure mode", np.max(risks, axis=0))
