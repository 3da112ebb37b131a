"""Finds modes for an evaluator that has no dual solution, such as AC or a user's, with few calls of it.

1. Take a few states in which the system is nearly short. Raise or lower the load in each until the evaluator begins to
   shed, and do the same for a linear model. The ratio of the two loads stands for losses, reserves and the like.
2. Find the modes of the linear model, with its load raised by that ratio.
3. Put single outages, stressed regions, double outages and crowds of outages to the true evaluator, for as long as the
   budget lasts.
4. Pare down each failure that no mode explains, and fit a mode to it.
5. With the last of the budget, measure what is still unlisted (crowds.py).

These modes certify nothing. They only say where to draw.
"""

from dataclasses import replace

import numpy as np

from reltoolkit.evaluators import NETWORKS
from reltoolkit.evaluators.ac.evaluator import AC
from reltoolkit.evaluators.base import Evaluator
from reltoolkit.interrupts import doing
from reltoolkit.kernels import Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.rare_events.modes.certificates import NO_OUTAGE, Certifier, Mode, explained_mw, shortage_of
from reltoolkit.methods.rare_events.modes.crowds import Unlisted, audit
from reltoolkit.methods.rare_events.modes.mixture import (
    Design,
    ModeMixture,
    appraise,
    combined,
    fractions,
    listed,
    with_only,
)
from reltoolkit.methods.rare_events.modes.search import EXPLAINED, Found, fail_alone, find_modes, pared
from reltoolkit.methods.rare_events.modes.stress import Stress
from reltoolkit.methods.rare_events.modes.tilting import Law
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States

_MOST_CALLS = 4000
_CALLS_A_SAMPLE = 0.5  # Training should not cost more than half of the study.
_IF_COMPILED = 3  # times as many, since those calls take milliseconds
_FOR_THE_AUDIT = 0.2  # of the calls
_LOAD_RANGE = (0.5, 1.5)  # of step 1
_LOAD_BISECTIONS = 9  # They find a load to 0.2%.
_CALIBRATION_STATES = 8  # at most
_HOUR_BISECTIONS = 6
_LIGHT_BISECTIONS = 10  # Such hours are often very few.
_MOST_PAIRED = 400  # outages, the likeliest
_FEW_UNITS = 6
_USUALLY = 0.5  # An outage that is likelier than this is in every state of step 3.
_CROWDS = (6, 12, 18)  # the mean numbers of outages in a crowd
_KIN_ROUNDS = 2


def find_modes_by_stand_in(problem: Problem, probability: Floats, rng: np.random.Generator) -> Found:
    """Its `evaluations` are the calls of the true evaluator."""
    probe = _Probe(problem, probability, rng)
    model, ratio = probe.calibrate()  # step 1

    raised = replace(problem.timeline, scale=ratio * problem.timeline.scale)  # step 2
    linear = find_modes(Problem(problem.grid, raised, model), probability, rng)
    probe.modes += [replace(mode, load_price=ratio * mode.load_price) for mode in linear.modes]

    probe.try_outages()  # steps 3 and 4
    chance = appraise(probe.certifier(probe.modes), probe.law, rng).probability if probe.modes else np.zeros(0)
    unlisted = probe.audit(chance)  # step 5
    order = np.argsort(-chance, kind="stable")
    return Found([probe.modes[m] for m in order], chance[order], probe.calls, probe.notes(), unlisted)


class _Probe:
    """Asks the true evaluator, and keeps count."""

    def __init__(self, problem: Problem, probability: Floats, rng: np.random.Generator) -> None:
        self._problem = problem
        self._rng = rng
        self.law = Law.of(problem.grid, problem.timeline.weight, probability)
        self.certifier = Certifier(problem.grid, problem.timeline)
        self.modes: list[Mode] = []
        self.calls = 0
        self._cut_short = False
        self._budget = int(min(_CALLS_A_SAMPLE * problem.expected_samples, _MOST_CALLS))
        if problem.evaluator.name == AC.name and not problem.evaluator.calls_user:
            self._budget *= _IF_COMPILED
        self._fitted_risk: dict[tuple[int, ...], float] = {}  # probability × MW, by the outages of each pared failure

    @property
    def _calls_left(self) -> int:
        """For steps 1 to 4."""
        return max(int((1 - _FOR_THE_AUDIT) * self._budget) - self.calls, 0)

    def notes(self) -> tuple[str, ...]:
        if not self._cut_short:
            return ()
        return (
            f"The search had {self._budget:,} evaluations, too few for every pair of outages. A way to fail that only "
            f"{self._problem.evaluator.name} knows of may be missing, from the errors too.",
        )

    def calibrate(self) -> tuple[Evaluator, float]:
        """Step 1: the linear model that follows the evaluator best, and the ratio on its load."""
        doing("Fitting a linear stand-in")
        grid = self._problem.grid
        is_built_in = self._problem.evaluator.name in NETWORKS and not self._problem.evaluator.calls_user
        names = [grid.default_network] if is_built_in else [grid.default_network, "copperplate"]
        models = [NETWORKS[name](grid) for name in dict.fromkeys(names)]
        n = min(self._budget // (3 * _LOAD_BISECTIONS), _CALIBRATION_STATES)
        if not n:
            return models[0], 1.0

        certificates = self.certifier([shortage_of(np.ones(len(grid.buses), bool))])
        aim = appraise(certificates, self.law, self._rng)
        states = ModeMixture(self._problem, certificates, self.law, aim, Design(np.ones(1))).draw(self._rng, n)
        true_limit = _load_limit(self._problem.evaluator, states)
        self.calls += n * _LOAD_BISECTIONS

        fits = []
        for model in models:
            ratios = _load_limit(model, states) / true_limit
            ratios = ratios[np.isfinite(ratios)]
            if len(ratios):
                misfit = np.ptp(ratios) + abs(np.median(ratios) - 1) / 10
                fits.append((misfit, model, float(np.median(ratios))))
        _, model, ratio = min(fits, key=lambda fit: fit[0], default=(0.0, models[0], 1.0))
        return model, max(ratio, 1.0) if is_built_in else ratio

    def try_outages(self) -> None:
        """Step 3. Each kind of state may take half of the calls that are left, so that step 4 has the rest."""
        problem, probability = self._problem, self.law.probability
        stress = Stress(problem, self.certifier, probability, self._rng)
        outages = np.flatnonzero((probability > 0) & (probability <= _USUALLY))
        is_of_network = problem.grid.outages.branches[outages, 0] >= 0
        # A unit matters by its size, and a stand-in knows more of units than of branches.
        order = np.lexsort((-probability[outages], -problem.grid.outages.lost_ticks[outages], ~is_of_network))
        singles = np.append(NO_OUTAGE, outages[order])
        self._learn(self._in_hours(singles[:, None], stress.hardest_hours))
        easiest_hours = np.setdiff1d(stress.extreme_hours, stress.hardest_hours)
        self._learn(self._in_hours(singles[:, None], easiest_hours))

        stressed, _ = stress.regions(self._calls_left // 4)
        self._learn(stressed)

        paired = outages[order][:_MOST_PAIRED]
        pairs = paired[np.column_stack(np.triu_indices(len(paired), 1))]
        if len(pairs) * len(stress.hardest_hours) <= self._calls_left:
            self._try_pairs(pairs, stress)
            self._try_crowds(stress)
        else:
            self._try_crowds(stress)
            self._try_pairs(pairs, stress)

    def _try_pairs(self, pairs: Ints, stress: Stress) -> None:
        """Those of two branches, of a branch and a unit, and of two units; the likeliest of each kind first."""
        pairs = pairs[np.argsort(-self.law.probability[pairs].prod(axis=1), kind="stable")]
        n_units = (self._problem.grid.outages.branches[pairs, 0] < 0).sum(axis=1)
        for of_a_kind in (pairs[n_units == n] for n in range(3)):
            self._learn(self._in_hours(of_a_kind[: self._calls_left + 1], stress.hardest_hours))

    def _try_crowds(self, stress: Stress) -> None:
        """Then the kin of the failures found: each with one of its outages put back, and a crowd in its place."""
        self._learn(stress.crowds(self._calls_left // 3, _CROWDS), worst_first=True)
        for _ in range(_KIN_ROUNDS):
            known = [out for out in self._fitted_risk if len(out) > 1]
            if not known:
                return
            chance = fractions(np.sqrt([self._fitted_risk[out] for out in known]))
            crowds = stress.crowds(self._calls_left // 6, _CROWDS[:1])
            chosen = self._rng.choice(len(known), len(crowds), p=chance)
            all_but_one = [self._rng.permutation(known[k])[1:].tolist() for k in chosen]
            self._learn(combined(listed(self._problem, all_but_one, crowds.hour), crowds), worst_first=True)

    def audit(self, chance: Floats) -> Unlisted:
        """Step 5, where `chance` is that of each mode. Half of its calls go to the crowds, and half to paring."""
        doing(f"Looking for what {len(self.modes):,} failure modes leave out")
        problem, probability = self._problem, self.law.probability
        members = (probability > 0) & (probability <= _USUALLY) & ~fail_alone(self.modes, chance, probability)
        n_crowds = int(_FOR_THE_AUDIT * self._budget / 2)

        def unexplained(states: States) -> tuple[States, Floats, float]:
            curtailment = self._curtailment(states)
            explained = explained_mw(self.certifier(self.modes), states) if self.modes else 0.0
            rows = np.flatnonzero(explained < EXPLAINED * curtailment)
            some = rows[np.cumsum(np.diff(states.start)[rows]) <= len(states)]
            failures, mw, calls = pared(problem.evaluator, states.take(some), curtailment[some], members)
            self.calls += calls
            return failures, mw, len(rows) / max(len(some), 1)

        return audit(problem, probability, members, n_crowds, unexplained, self._rng)

    def _in_hours(self, outages: Ints, hours: Ints) -> States:
        hour = np.tile(hours, len(outages))
        usual = np.tile(np.flatnonzero(self.law.probability > _USUALLY), (len(hour), 1))
        chosen = with_only(self._problem, np.repeat(outages, len(hours), axis=0), hour)
        return combined(chosen, with_only(self._problem, usual, hour))

    def _learn(self, states: States, worst_first: bool = False) -> None:
        """Step 4, from the likeliest failure on. A crowd's probability says little of the outages that matter in it."""
        doing(f"Trying outages on {self._problem.evaluator.name}")
        self._cut_short |= len(states) > self._calls_left // 2
        states = states.slice(0, min(len(states), self._calls_left // 2))
        curtailment = self._curtailment(states)
        log_probability = states.total(np.log(np.maximum(self.law.probability, np.finfo(float).tiny)))
        waiting = np.argsort(-curtailment if worst_first else -log_probability, kind="stable")
        waiting = waiting[curtailment[waiting] > 0]
        unchecked = self.modes
        kept_back = self._calls_left // 2 if worst_first else 0  # for the next round
        while len(waiting):
            if unchecked:
                explained = explained_mw(self.certifier(unchecked), states.take(waiting))
                waiting = waiting[explained < EXPLAINED * curtailment[waiting]]
            failure, mw = states.take(waiting[:1]), curtailment[waiting[:1]]
            if not len(waiting) or len(failure.outage) + _HOUR_BISECTIONS >= self._calls_left - kept_back:
                return
            failure = self._rarest_first(failure)  # They are put back in that order, which leaves the likeliest cause.
            anything = np.ones(len(self.law.probability), bool)
            failure, mw, calls = pared(self._problem.evaluator, failure, mw, anything)
            self.calls += calls
            unchecked = self._fitted(failure, float(mw[0]))
            self.modes += unchecked
            out = np.sort(failure.outage)
            self._fitted_risk[tuple(out.tolist())] = float(self.law.probability[out].prod() * mw[0])
            waiting = waiting[1:]

    def _rarest_first(self, failure: States) -> States:
        outages = failure.outage[np.argsort(self.law.probability[failure.outage], kind="stable")]
        return listed(self._problem, [outages.tolist()], failure.hour)

    def _fitted(self, failure: States, mw: float) -> list[Mode]:
        """A mode with the failure's outages, whose S is `mw` there and follows the load.

        If they include some of a few units at their buses, the others there may do as well. A second mode aims at that,
        without being taken for a cause.
        """
        grid = failure.grid
        (supply,), (demand,), _ = failure.at_buses()
        load_price = np.full(len(grid.buses), self._slope(failure, mw))
        self.calls += 1
        shed = self._problem.evaluator.shed(failure).dense(1)[0, 1 : 1 + len(grid.buses)]
        short = tuple(np.flatnonzero(shed > LOSS_OF_LOAD_MW).tolist())
        out = np.sort(failure.outage)
        limit_mw = float(load_price @ demand - mw)
        exact = Mode(tuple(out.tolist()), load_price, 0 * load_price, limit_mw, is_cut=False, seen_short=short)

        component = grid.outages.component[out]
        is_unit = component < grid.n_units
        at_their_buses = np.isin(np.arange(len(grid.buses)), grid.unit_bus[component[is_unit]])
        if not is_unit.sum() < at_their_buses[grid.unit_bus].sum() <= _FEW_UNITS:
            return [exact]
        smallest_mw = grid.capacity_mw[component[is_unit]].min()
        jump_mw = mw - smallest_mw if mw > 2 * smallest_mw else 0.0  # of a collapse, which one unit ends
        any_of_them = replace(
            exact,
            out=tuple(out[~is_unit].tolist()),
            supply_price=at_their_buses.astype(float),
            limit_mw=limit_mw + jump_mw - float(supply[at_their_buses].sum()),
            steepest=0.0,
        )
        return [exact, any_of_them]

    def _slope(self, failure: States, mw: float) -> float:
        """The MW shed for each MW of the system's load, from about the load at which the failure's state is served.

        It is negative for a state that is served at the peak, and so fails because the load is light.
        """
        load = failure.timeline.total_mw
        own_load = load[failure.hour[0]]
        rising = np.argsort(load, kind="stable")
        toward_it = rising[: np.count_nonzero(load < own_load)]  # from the far end
        is_for_light_load = own_load < load.max() and not self._curtailment(failure.at(rising[-1:]))[0]
        if is_for_light_load:
            toward_it = rising[::-1][: np.count_nonzero(load > own_load)]
        if not len(toward_it):
            return 0.0
        at_the_far_end = 0.0 if is_for_light_load else self._curtailment(failure.at(toward_it[:1]))[0]
        served, failed = 0, len(toward_it)
        for _ in range(_LIGHT_BISECTIONS if is_for_light_load else _HOUR_BISECTIONS - 1):
            middle = (served + failed) // 2
            if at_the_far_end or middle == served:
                break
            if self._curtailment(failure.at(toward_it[middle : middle + 1]))[0]:
                failed = middle
            else:
                served = middle
        slope = float((mw - at_the_far_end) / (own_load - load[toward_it[served]]))
        return slope if is_for_light_load else max(slope, 0.0)

    def _curtailment(self, states: States) -> Floats:
        self.calls += len(states)
        return self._problem.evaluator.curtailment(states)


def _load_limit(evaluator: Evaluator, states: States) -> Floats:
    """The factor on each state's load at which it begins to lose load; NaN if that is out of range."""
    timeline, n = states.timeline, len(states)
    own_hours = replace(
        timeline, shape=timeline.bus_mw(states.hour), factor=timeline.factors(states.hour), chance=np.ones(1)
    )
    low, high = (np.full(n, end) for end in _LOAD_RANGE)
    for _ in range(_LOAD_BISECTIONS):
        middle = (low + high) / 2
        fails = evaluator.curtailment(replace(states, timeline=replace(own_hours, scale=middle), hour=np.arange(n))) > 0
        low = np.where(fails, low, middle)
        high = np.where(fails, middle, high)
    in_range = (low > _LOAD_RANGE[0]) & (high < _LOAD_RANGE[1])
    return np.where(in_range, (low + high) / 2, np.nan)
