"""Pseudo-chronological Monte Carlo: section 3.2 of González-Fernández and Leite da Silva.

1. Sample states by their probability, as "monte-carlo" does, and evaluate them.
2. From each failure state, walk forward until the load is served. Each step goes from state s to state t with the
   probability λₛₜ / Σᵢ λₛᵢ: eq. 4.
3. Walk backward in the same way: eq. 5. The two walks together are the interruption I around the sampled state.
4. Score the state with H_LOLF = 1 / E[D], for the expected duration of I: eq. 6.
5. Score it with H_LOLC = K / E[D], for the cost of I: eq. 7. A success state scores 0 in both.

The paper does not number its steps. `Walker` takes them, and stays.py has the walks themselves.
"""

from dataclasses import dataclass

import numpy as np

from reltoolkit.kernels import Floats
from reltoolkit.methods.base import Problem, Sampler, SamplingMethod
from reltoolkit.methods.chronological.stays import BACKWARD, ENDLESS_H, FORWARD, Interruptions, chain_of
from reltoolkit.methods.sampling.monte_carlo import StateSampler
from reltoolkit.methods.scoring import Scored
from reltoolkit.model.grid import LOSS_OF_LOAD_MW
from reltoolkit.model.states import States
from reltoolkit.results.indices import COST, ENTRIES, LOSS, POWER
from reltoolkit.results.tally import Tally

_LONGEST_WALK_H = 1000  # about, in each direction: a loss of load may never end. A note counts the walks cut off.
_STAYS_IN_MEMORY = 4_000_000  # in each direction, if every walk is as long as it may be


@dataclass(frozen=True)
class PseudoChronological(SamplingMethod):
    """Pseudo-chronological Monte Carlo: samples states, and walks from each failure to both ends of its interruption.

    That gives frequency and cost without simulating whole years. A success state scores 0, and a failure state::

        H_LOLF = 1 / E[D],   H_LOLC = K / E[D]

    E[D] is the sum of the mean stays in the interruption's states. Its cost K uses stays that are drawn at random,
    because cost is not linear in duration. LOLC needs a ``damage`` table. The method has no parameters.

    References
    ----------
    R. A. González-Fernández and A. M. Leite da Silva, "Cross-entropy method for reliability worth assessment of
    renewable generating systems", section 3.2, eq. 4 to 7. They take the method from:

    A. M. Leite da Silva, L. A. F. Manso, J. C. O. Mello and R. Billinton, "Pseudo-chronological simulation for
    composite reliability analysis with time varying loads", IEEE Transactions on Power Systems, vol. 15, no. 1,
    pp. 73-80, 2000.

    Examples
    --------
    >>> import reltoolkit as rt
    >>> rbts = rt.load_system("rbts")
    >>> result = rt.assess(rbts, rt.PseudoChronological(), network="copperplate", load="peak", samples=100_000, rng=1)
    >>> round(result["LOLF"].value, 1)  # interruptions a year
    2.7
    """

    name = "pseudo-chronological"

    def _sampler(self, problem: Problem, rng: np.random.Generator) -> Sampler:
        return _Sampler(problem)


class Walker:
    """Scores the states of any sampler by the interruptions around them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.chain = chain_of(problem)
        transitions_an_hour = 2 * float(problem.grid.outages.probability @ self.chain.rates.repair)
        self.max_steps = int(_LONGEST_WALK_H * (1 + transitions_an_hour))

    def score(self, rng: np.random.Generator, states: States) -> tuple[Scored, int]:
        """Steps 1 to 5, once the `states` are drawn: their scores, and the number of walks that were cut off."""
        rows, mw = self.problem.evaluator.shed(states)
        failures = states.take(rows)
        scores = self._loss_scores(mw)

        evaluations = len(states)
        unfinished = 0
        at_once = 1 + _STAYS_IN_MEMORY // self.max_steps
        for first in range(0, len(failures), at_once):
            stop = first + at_once
            interruptions = self._walk_and_score(rng, failures.slice(first, stop), scores[first:stop])  # steps 2 to 5
            evaluations += interruptions.evaluations
            unfinished += interruptions.unfinished

        return Scored(rows, failures, scores, evaluations), unfinished

    def _walk_and_score(self, rng: np.random.Generator, failures: States, scores: Floats) -> Interruptions:
        """Fill in the `scores` of some `failures` for frequency and cost."""
        interruptions = Interruptions(self.problem.evaluator, self.chain, rng, failures, scores[:, POWER])
        interruptions.walk(FORWARD, self.max_steps)  # eq. 4, which markov.jump draws
        interruptions.walk(BACKWARD, self.max_steps)  # eq. 5, which equals eq. 4 as the chain is reversible
        expected_duration = interruptions.expected_duration_h
        scores[:, ENTRIES] = scores[:, LOSS] / expected_duration  # eq. 6
        damage = self.problem.grid.damage
        if damage is not None:
            scores[:, COST, 0] = interruptions.costs(damage) / np.minimum(expected_duration[:, 0], ENDLESS_H)  # eq. 7
        return interruptions

    def _loss_scores(self, mw: Floats) -> Floats:
        """Scores [failure, measure, place], with those of LOLP and EPNS filled in. They need no walk."""
        n_failures, n_places = mw.shape
        n_measures = COST if self.problem.grid.damage is None else COST + 1
        lost = mw > LOSS_OF_LOAD_MW
        scores = np.zeros((n_failures, n_measures, n_places))
        scores[:, LOSS] = np.where(lost, 1.0, 0.0)
        scores[:, POWER] = np.where(lost, mw, 0.0)
        return scores

    def notes(self, tally: Tally) -> list[str]:
        count = int(tally.extras["unfinished"][0])
        return [f"{count:,} walks were cut off after {self.max_steps:,} steps, so LOLF is too high."] if count else []


def record_unfinished(tally: Tally, walks: int) -> None:
    """Count the `walks` that were cut off, for `Walker.notes`."""
    tally.extras["unfinished"] = np.array([walks], float)


class _Sampler(StateSampler):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.walker = Walker(problem)

    def batch(self, rng: np.random.Generator, size: int, done: int) -> Tally:
        failures, unfinished = self.walker.score(rng, self.choose(rng, size))
        tally = self.tally(failures, size)
        record_unfinished(tally, unfinished)
        return tally

    def notes(self, tally: Tally) -> list[str]:
        return self.walker.notes(tally)
