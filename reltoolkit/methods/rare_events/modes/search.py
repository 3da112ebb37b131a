"""Finds the failure modes of a linear network model.

1. Begin with the copper plate, and the parts that a few branches cut off.
2. Evaluate hard states of several kinds (stress.py).
3. Take the failures that no known mode explains, and put back the branches that they do not need.
4. Price the likeliest, which gives a new mode. Drop the failures that it explains, and repeat. Do the same for a few
   that are explained only in part.
5. Draw states at the edge of the known modes, many with one more branch out, and go to step 3. Stop when that has
   twice added next to nothing.
6. Measure with crowds of branch outages what is still unlisted (crowds.py). While that matters, learn from them too.

The modes never enter the estimate, so a poor list cannot bias it. But a missing mode is seldom drawn, and its risk
would hide from the error bar, were it not for step 6.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reltoolkit.evaluators.base import Evaluator
from reltoolkit.evaluators.dc import DC
from reltoolkit.evaluators.transport import Transport
from reltoolkit.interrupts import checkpoint, doing
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.methods.base import Problem
from reltoolkit.methods.rare_events.modes.certificates import Certifier, Mode, explained_mw, modes_from, shortage_of
from reltoolkit.methods.rare_events.modes.crowds import Unlisted, audit
from reltoolkit.methods.rare_events.modes.islands import cut_off_parts, cut_off_towns, most_modes
from reltoolkit.methods.rare_events.modes.mixture import (
    Appraisal,
    Design,
    ModeMixture,
    appraise,
    combined,
    fractions,
    nature,
)
from reltoolkit.methods.rare_events.modes.stress import Stress
from reltoolkit.methods.rare_events.modes.tilting import Law, condensed, tilted
from reltoolkit.model.states import States

NEGLIGIBLE = 1e-8
"""A mode with less than this share of LOLP and of EPNS is dropped, even if it is some bus's likeliest."""

EXPLAINED = 0.25  # of a failure's curtailment. Where the modes certify less, something else has gone wrong too.
_EXACTLY = 0.98  # Where they certify less than this, the state's own mode is a new one, and may be likelier elsewhere.
_CLOSER_LOOKS = 600  # buses × the failures of a batch that are priced for that reason alone
_NEEDED = 0.5  # An outage is not needed if this share of the curtailment stays without it.
_BATCH = 1000  # states of each kind, and of each round
_COMMON = 1e-3  # Above this LOLP, what is hard to find matters little.
_COMMON_BUS_STATES = 250_000  # buses × states in a batch then, since a state takes time by the bus
_BLIND_BUS_STATES, _MOST_BLIND = 50_000, 4000
_SHORT_ELSEWHERE = (0.0, 0.4, 0.7, 1.0)  # of the copper plate's tilt
_MOST_ROUNDS = 8
_NEXT_TO_NOTHING = 1e-3  # of the risk
_EDGE_FURTHER = 0.6  # the share of step 5's states that get one more branch outage
_OTHER_HOURS = 0.2  # and the share that is moved to some region's worst hour
_PARED_FOR_EACH = 5  # failure that may be priced: one mode often explains several
_AUDITED_BUS_STATES = (500_000, 10_000_000)  # buses × crowds: in the first round at most, and in all
_MOST_HOUR_CELLS = 30_000_000  # modes × hours, whose probabilities take 240 MB
_MOST_AUDITED = 70_000  # crowds
_MOST_PARED = 600  # failures of each size of crowd
_MATTERS = 0.003  # of the risk
_OFTEN = 0.1  # An outage that is likelier needs no crowd.
_MOST_PRICED = 100  # failures of one batch; or one for each branch, if that is more


class Found(NamedTuple):
    """The modes, likeliest first, each with roughly its probability."""

    modes: list[Mode]
    probability: Floats
    evaluations: int
    notes: tuple[str, ...] = ()
    unlisted: Unlisted | None = None


def find_modes(problem: Problem, probability: Floats, rng: np.random.Generator, briefly: bool = False) -> Found:
    """`probability` is that of each outage. The problem's evaluator is CopperPlate, Transport or DC itself.

    To search `briefly` is enough for the leading modes.
    """
    search = _Search(replace(problem, timeline=condensed(problem.timeline)), probability, rng)
    search.add([shortage_of(np.ones(len(problem.grid.buses), bool))])  # step 1
    if problem.evaluator.capacity_only:
        return search.found()
    search.add(cut_off_parts(problem.grid, probability))

    stress = search.stress
    search.add(cut_off_towns(problem.grid, probability, stress.towns))
    search.learn(stress.single_outages(2 * search.batch))  # steps 2 to 4
    stressed, ties_out = stress.regions((2 if briefly else 6) * search.batch)
    search.learn(stressed)
    if briefly:
        return search.found()
    search.learn(combined(search.short_elsewhere(len(ties_out)), ties_out))  # This shows stranded generation.
    search.learn(stress.double_outages())
    search.learn(combined(stress.blind(search.blind_batch), search.short_elsewhere(search.blind_batch)))

    quiet_rounds = 0
    for _ in range(_MOST_ROUNDS):  # step 5
        risk_before = search.risk.sum(axis=0)
        search.learn(search.at_the_edges())
        has_grown = np.any(search.risk.sum(axis=0) > (1 + _NEXT_TO_NOTHING) * risk_before)
        quiet_rounds = 0 if has_grown else quiet_rounds + 1
        if quiet_rounds == 2:
            break
    unlisted = search.audit(room=_MOST_HOUR_CELLS // len(problem.timeline))  # step 6
    return search.found()._replace(unlisted=unlisted)


class _Search:
    def __init__(self, problem: Problem, probability: Floats, rng: np.random.Generator) -> None:
        self._problem = problem
        self._rng = rng
        self._certifier = Certifier(problem.grid, problem.timeline)
        self._law = Law.of(problem.grid, problem.timeline.weight, probability)
        self._is_of_network = problem.grid.outages.branches[:, 0] >= 0
        self._log_probability = np.log(np.maximum(probability, np.finfo(float).tiny))
        self.stress = Stress(problem, self._certifier, probability, rng)
        self.modes: list[Mode] = []
        self._keys: set[object] = set()
        self._theta = np.zeros(0)
        self.risk = np.zeros((0, 2))  # [mode]: its probability, and its mean MW
        self._explored = 0  # the modes that step 5 has seen
        self._evaluations = 0

    @property
    def batch(self) -> int:
        if self.risk[:, 0].sum() < _COMMON:
            return _BATCH
        return min(_BATCH, 1 + _COMMON_BUS_STATES // len(self._problem.grid.buses))

    @property
    def blind_batch(self) -> int:
        """Blind luck finds much in a small network, and little in a large one."""
        return min(_BLIND_BUS_STATES // len(self._problem.grid.buses), _MOST_BLIND)

    def add(self, modes: list[Mode]) -> None:
        new = list({mode.key: mode for mode in modes if mode.key not in self._keys}.values())
        if new:
            appraisal = appraise(self._certifier(new), self._law, self._rng)
            self.modes += new
            self._certificates = self._certifier(self.modes)
            self._keys |= {mode.key for mode in new}
            self._theta = np.append(self._theta, appraisal.tilts.theta)
            self.risk = np.vstack([self.risk, np.column_stack([appraisal.probability, appraisal.power_mw])])

    def learn(self, states: States) -> None:
        """Steps 3 and 4."""
        doing(f"Looking for failure modes: {len(self.modes):,} so far")
        grid = self._problem.grid
        curtailment = self._curtailment(states)
        rows = np.flatnonzero(curtailment)
        failures, curtailment = states.take(rows), curtailment[rows]
        self._price(failures, curtailment, EXPLAINED, max(_MOST_PRICED, grid.n_branches))
        self._price(failures, curtailment, _EXACTLY, _CLOSER_LOOKS // len(grid.buses))

    def _price(self, failures: States, curtailment: Floats, enough: float, most: int) -> None:
        """Learn from at `most` so many of the failures whose curtailment is not `enough` accounted for."""
        rows = self._likeliest_open(failures, curtailment, enough)[: _PARED_FOR_EACH * most]
        if not len(rows):
            return
        evaluator = self._problem.evaluator
        failures, curtailment, evaluations = pared(
            evaluator, failures.take(rows), curtailment[rows], self._is_of_network
        )
        self._evaluations += evaluations

        waiting = self._likeliest_open(failures, curtailment, enough)
        is_negligible = np.exp(self._of_network(failures)) < NEGLIGIBLE * self.risk[:, 0].sum()
        waiting = waiting[~is_negligible[waiting]]
        new: list[Mode] = []
        for _ in range(most):
            if not len(waiting):
                break
            revealed = self._priced(failures.take(waiting[:1]))
            waiting = waiting[1:]
            if revealed:
                explained = explained_mw(self._certifier(revealed), failures.take(waiting))
                waiting = waiting[explained < enough * curtailment[waiting]]
            new += revealed
        self.add(new)

    def _likeliest_open(self, failures: States, curtailment: Floats, enough: float) -> Ints:
        """The failures that the modes do not explain, by the probability of their branches and then of their units."""
        is_open = explained_mw(self._certificates, failures) < enough * curtailment
        order = np.lexsort((-failures.total(self._log_probability), -self._of_network(failures)))
        return order[is_open[order]]

    def _of_network(self, states: States) -> Floats:
        """The logarithm of the probability of each state's branch outages."""
        return states.total(self._log_probability * self._is_of_network)

    def short_elsewhere(self, n: int) -> States:
        """States from natural to short of generation, in a random order, to lay a stress over."""
        theta = self._theta[0] * np.array(_SHORT_ELSEWHERE)
        states = self._mixture([0] * len(theta), theta, np.ones(len(theta)), further=0.0).draw(self._rng, n)
        return states.take(self._rng.permutation(n))

    def at_the_edges(self) -> States:
        """The states for step 5: half by the modes' risk, and half evenly over the modes that are new."""
        by_risk = fractions(np.sqrt(self.risk[:, 0]))
        is_new = (np.arange(len(self.modes)) >= self._explored) & (self.risk[:, 0] > 0)
        self._explored = len(self.modes)
        n = 2 * self.batch
        shares = by_risk + fractions(is_new.astype(float))
        drawn = np.flatnonzero(shares > 0.1 / n)  # The others would hardly be drawn.
        states = self._mixture(drawn.tolist(), self._theta[drawn], shares[drawn], _EDGE_FURTHER).draw(self._rng, n)
        other_hours = self._rng.choice(self.stress.hard_hours, n)
        return states.at(np.where(self._rng.random(n) < _OTHER_HOURS, other_hours, states.hour))

    def audit(self, room: int) -> Unlisted:
        """Step 6, with twice the crowds in each round, and `room` for so many modes.

        The last round is not learnt from, so that it measures the list.
        """
        problem, n_buses = self._problem, len(self._problem.grid.buses)
        probability = self._law.probability
        members = self._is_of_network & (probability > 0) & (probability < _OFTEN)
        members &= ~fail_alone(self.modes, self.risk[:, 0], probability)
        (rng,) = self._rng.spawn(1)
        first, most = (bus_states // n_buses for bus_states in _AUDITED_BUS_STATES)
        n = min(_BATCH, first + 1)
        while True:
            self._keep_the_likeliest(room)
            doing(f"Looking for what {len(self.modes):,} failure modes leave out")
            unlisted = audit(problem, probability, members, n, self._unexplained, rng)
            matters = np.any(unlisted.risk.sum(axis=0) > _MATTERS * self.risk.sum(axis=0))
            n *= 2
            is_full = len(self.modes) >= min(room, most_modes(problem.grid))
            if not matters or is_full or 2 * n > min(most, _MOST_AUDITED):
                return unlisted
            self._price(unlisted.states, unlisted.mw, EXPLAINED, len(unlisted.mw))

    def _keep_the_likeliest(self, room: int) -> None:
        if len(self.modes) > room:
            share = (self.risk / np.maximum(self.risk.sum(axis=0), np.finfo(float).tiny)).max(axis=1)
            kept = np.sort(np.argsort(-share, kind="stable")[:room])
            self.modes = [self.modes[m] for m in kept]
            self._theta, self.risk = self._theta[kept], self.risk[kept]
            self._certificates = self._certifier(self.modes)

    def _unexplained(self, states: States) -> tuple[States, Floats, float]:
        """See Paring."""
        curtailment = self._curtailment(states)
        rows = np.flatnonzero(explained_mw(self._certificates, states) < EXPLAINED * curtailment)
        some = rows[:_MOST_PARED]
        failures, mw, calls = pared(self._problem.evaluator, states.take(some), curtailment[some], self._is_of_network)
        self._evaluations += calls
        return failures, mw, len(rows) / max(len(some), 1)

    def found(self) -> Found:
        probability = self.risk[:, 0]
        matters = (self.risk > NEGLIGIBLE * self.risk.sum(axis=0)).any(axis=1)
        order = np.argsort(-probability, kind="stable")
        order = order[matters[order]]
        return Found([self.modes[m] for m in order], probability[order], self._evaluations)

    def _mixture(self, chosen: list[int], theta: Floats, shares: Floats, further: float) -> ModeMixture:
        certificates = self._certifier([*(self.modes[m] for m in chosen), nature(self._problem.grid)])
        tilts = tilted(certificates, self._law, np.append(theta, 0.0))
        aim = Appraisal(tilts, *np.vstack([self.risk[chosen], np.zeros(2)]).T)
        natural_share = 0.1 * shares.sum() or 1.0
        return ModeMixture(
            self._problem, certificates, self._law, aim, Design(np.append(shares, natural_share), further)
        )

    def _curtailment(self, states: States) -> Floats:
        self._evaluations += len(states)
        return self._problem.evaluator.curtailment(states)

    def _priced(self, failure: States) -> list[Mode]:
        checkpoint(solved=1)
        self._evaluations += 1
        evaluator = self._problem.evaluator
        assert isinstance(evaluator, DC | Transport)
        (supply,), (demand,), (in_service,) = failure.at_buses()
        return modes_from(evaluator.prices(supply, demand, in_service), failure, in_service)


def fail_alone(modes: list[Mode], chance: Floats, probability: Floats) -> Bools:
    """The outages that mostly lose load by themselves, if `chance` is each mode's. They would hide a crowd's others."""
    alone = np.zeros(len(probability), bool)
    for mode, own in zip(modes, chance.tolist(), strict=True):
        if len(mode.out) == 1 and own > probability[mode.out[0]] / 2:
            alone[mode.out[0]] = True
    return alone


def pared(evaluator: Evaluator, failures: States, curtailment: Floats, repairable: Bools) -> tuple[States, Floats, int]:
    """The `failures` without those `repairable` outages that they do not need; their curtailments; the evaluations.

    Every state tries its first such outage at once, then its second, and so on.
    """
    state, outage = failures.pairs()
    candidates = np.flatnonzero(repairable[outage])
    turn = np.arange(len(candidates)) - np.searchsorted(state[candidates], state[candidates])
    is_kept = np.ones(len(outage), bool)
    least = _NEEDED * curtailment
    curtailment = curtailment.copy()
    for number in range(turn.max(initial=-1) + 1):
        tried = candidates[turn == number]
        is_kept[tried] = False
        without = evaluator.curtailment(_only(failures, state, outage, is_kept).take(state[tried]))
        is_needed = without < least[state[tried]]
        is_kept[tried[is_needed]] = True
        curtailment[state[tried[~is_needed]]] = without[~is_needed]
    return _only(failures, state, outage, is_kept), curtailment, len(candidates)


def _only(states: States, state: Ints, outage: Ints, is_kept: Bools) -> States:
    """With only some of their (`state`, `outage`) pairs."""
    start = np.append(0, np.cumsum(np.bincount(state[is_kept], minlength=len(states))))
    return States(states.grid, states.timeline, start, outage[is_kept], states.hour)
