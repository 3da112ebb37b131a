"""The keys of chapter 12."""

import itertools
from functools import partial

import numpy as np

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Estimator
from reltoolkit.teaching.exercises.tasks import Function

State = tuple[bool, ...]


@exercise("12.1")
def _restore() -> Key:
    return Key(
        0.6 * (1 - 0.85),
        "The samples stand only for the states that were not pruned.",
        [(0.6 * 0.85, "Multiply by the probability that is left, not by the one that was pruned.")],
    )


@exercise("12.2")
def _pruning_needed() -> Key:
    p = index("LOLP", rt.load_system("rts79"), load="peak")
    return Key(
        1 - p - (1 - p) / 100,
        "Solve (ε - p) / (1 - p) = 1/100 for ε, with the exact copper-plate LOLP as p. The pruned part is 1 - ε.",
        [
            (0.99, "Only successes can be pruned, and they have a probability of 1 - p in all."),
            (p + (1 - p) / 100, "That is ε, which is left. The question asks for what is pruned."),
        ],
        tolerance=0.001,
    )


@exercise("12.3")
def _pruned_rbts() -> Key:
    system = rt.load_system("rbts")
    return Key(
        index("EPNS", system, "enumeration", load="peak"),
        "Run 'issp-eda' with network='dc', load='peak' and cv=0.01, and answer with the Estimate.",
        [(index("EPNS", system, load="peak"), "That is the copper plate. Use the DC network.")],
        cv=0.01,
    )


def _states(text: str) -> Bools:
    """One word a state, with 1 for a component that is down."""
    return np.array([[digit == "1" for digit in word] for word in text.split()])


def _probabilities(states: Bools, u: Floats) -> Floats:
    return np.asarray(np.where(states, u, 1 - u).prod(axis=1))


def _pruned_probability(states: Bools, shed_mw: Floats, u: Floats) -> float:
    return float(_probabilities(np.unique(states[shed_mw == 0], axis=0), u).sum())


@exercise("12.4")
def _the_pruned_probability() -> Function:
    lists = [
        ("00 10 11", [0, 0, 30], [0.2, 0.3]),
        ("000 100 000 010 001 100", [0, 0, 0, 0, 15, 0], [0.05, 0.05, 0.2]),  # Two states are equally likely.
        ("0100 0000 0011 0101 0100 0011 1000", [0, 0, 0, 0.2, 0, 0, 60], [0.1, 0.02, 0.3, 0.25]),
        ("01 11 01", [5, 25, 5], [0.1, 0.4]),  # no success
    ]
    return Function(
        right=_pruned_probability,
        cases=[{"states": _states(s), "shed_mw": np.array(mw, float), "u": np.array(u)} for s, mw, u in lists],
        tolerance=1e-6,  # What is left, 1 less this, may be small.
        hint="Gather the rows that shed nothing in a set. Add up their probabilities, each a product of U or 1 - U.",
        mistakes=[
            (
                lambda states, shed_mw, u: _probabilities(states[shed_mw == 0], u).sum(),
                "A state that comes twice has been counted twice. It can be pruned only once.",
            ),
            (
                lambda states, shed_mw, u: _pruned_probability(states, 0 * shed_mw, u),
                "That includes the failures. Only a state that sheds nothing may be pruned.",
            ),
            (
                lambda states, shed_mw, u: np.unique(_probabilities(states[shed_mw == 0], u).round(12)).sum(),
                "Different states may have the same probability. Keep a set of states, and not of probabilities.",
            ),
            (
                lambda states, shed_mw, u: 1 - _pruned_probability(states, shed_mw, u),
                "That is ε, which is left. Return what is pruned.",
            ),
            (
                lambda states, shed_mw, u: np.mean(shed_mw == 0),
                "That is the share of the rows that succeed. Work out each state's probability from u.",
            ),
            (
                lambda states, shed_mw, u: _pruned_probability(~states, shed_mw, u),
                "True means down, and has the probability U.",
            ),
        ],
    )


def _listed(capacities: Floats, u: Floats, load_mw: float, pruned: set[State]) -> tuple[Floats, Floats, Bools]:
    """For every state: its probability, its shortfall, and whether it is left."""
    states = list(itertools.product([False, True], repeat=len(u)))
    down = np.array(states)
    is_left = np.array([state not in pruned for state in states])
    return _probabilities(down, u), np.maximum(load_mw - ~down @ capacities, 0), is_left


class _NothingPruned(set[State]):
    """An empty set. It stops a loop that waits for a state that is in it, and so would never end."""

    look_ups = 0

    def __contains__(self, state: object) -> bool:
        self.look_ups += 1
        if self.look_ups > 10_000:
            raise RuntimeError("the loop does not end, although nothing is pruned")
        return super().__contains__(state)

    def __repr__(self) -> str:
        return "set()"


def _pruned_epns(
    capacities: Floats, u: Floats, load_mw: float, pruned: set[State], n: int, rng: np.random.Generator, slip: str = ""
) -> tuple[float, float]:
    """Or that with one `slip`. These fleets are small, so it picks from a list of the states that are left."""
    probability, shortfall, is_left = _listed(capacities, u, load_mw, pruned)
    left = probability[is_left].sum()
    chance = probability if slip == "nothing thrown away" else probability * is_left / left
    if slip == "failures alone":
        chance = probability * (shortfall > 0) / probability[shortfall > 0].sum()
    kept = round(n * left) if slip == "n draws" else n
    scores = rng.choice(shortfall, kept, p=chance)
    if slip == "LOLP":
        scores = scores > 0

    weight = {"no weight": 1, "pruned weight": 1 - left}.get(slip, left)
    value = weight * scores.mean()
    error = weight * scores.std(ddof=1) / np.sqrt(kept / left if slip == "error from draws" else kept)
    if slip == "no root":
        error *= np.sqrt(kept)
    return value, error / left if slip == "error not weighted" else error


@exercise("12.5")
def _the_correction() -> Estimator:
    def exact(capacities: Floats, u: Floats, load_mw: float, pruned: set[State], n: int) -> float:
        probability, shortfall, _ = _listed(capacities, u, load_mw, pruned)
        return float(probability @ shortfall)

    fleets = [
        ([30, 60], [0.2, 0.3], 55, "00", 60),
        ([20, 30, 40, 70], [0.15, 0.1, 0.2, 0.1], 95, "0000 1000 0010", 50),  # A quarter is left.
        ([25, 45], [0.4, 0.5], 40, "", 40),  # Nothing is pruned.
    ]
    slips = {
        "no weight": "That is the mean among the states that are left. Multiply by their probability, ε.",
        "pruned weight": "Multiply by the probability that is left, and not by the one that was pruned.",
        "nothing thrown away": "A pruned state must not become a sample, not even with the score 0. Draw again.",
        "error not weighted": "The error needs the factor ε too. Multiply the scores, and then take both from them.",
        "error from draws": "Divide by the root of the number of samples kept. The draws thrown away do not count.",
        "n draws": "You have made n draws, and kept fewer. Go on until you have kept n.",
        "failures alone": "Throw away only what is in `pruned`. Any other success is a sample, and scores 0.",
        "no root": "That is the standard deviation of one score. Divide it by √n.",
        "LOLP": "That is LOLP. For EPNS, a sample scores the MW by which it is short.",
    }
    return Estimator(
        right=_pruned_epns,
        exact=exact,
        cases=[
            {
                "capacities": np.array(mw),
                "u": np.array(u),
                "load_mw": load_mw,
                "pruned": {tuple(state) for state in _states(pruned).tolist()} or _NothingPruned(),
                "n": n,
            }
            for mw, u, load_mw, pruned, n in fleets
        ],
        slack=1.4,
        hint=(
            "ε is 1 less the pruned states' probability. Draw until n states are not pruned. Each scores ε times its "
            "shortfall, which is never negative. Return the scores' mean, and s / √n."
        ),
        mistakes=[(partial(_pruned_epns, slip=slip), advice) for slip, advice in slips.items()],
    )


def _pbil_step(v: Floats, population: Bools, fitness: Floats, k: int, alpha: float) -> Floats:
    is_elite = np.argsort(np.argsort(-fitness)) < k  # by rank. Only equal rows tie at the edge of the elite.
    return np.asarray((1 - alpha) * v + alpha * (is_elite @ population.astype(float)) / k)


@exercise("12.6")
def _the_learning_step() -> Function:
    generations = [
        ([0.2, 0.4], "01 10", [1, 5], 1, 0.25),
        ([0.1, 0.3, 0.05], "001 100 000 110 100", [0, 6, 40, 0.5, 6], 3, 0.1),  # One state is in the elite twice.
        ([0.02, 0.5, 0.3, 0.1], "0110 1111 0100 0001", [2e-4, 0, 7e-4, 3e-5], 2, 1.0),
        ([0.3, 0.2], "10 00 10 11 10", [4, 9, 4, 0, 4], 2, 0.5),  # The elite has room for one of three repeats.
    ]

    def distinct(v: Floats, population: Bools, fitness: Floats, k: int, alpha: float) -> Floats:
        elite = np.unique(population[np.argsort(-fitness)[:k]], axis=0)
        return np.asarray(v + alpha * (elite.mean(axis=0) - v))

    def with_ties(v: Floats, population: Bools, fitness: Floats, k: int, alpha: float) -> Floats:
        return _pbil_step(v, population, fitness, int(np.sum(fitness >= np.sort(fitness)[-k])), alpha)

    def one_mean(v: Floats, population: Bools, fitness: Floats, k: int, alpha: float) -> Floats:
        return np.asarray(v + alpha * (_pbil_step(v, population, fitness, k, 1).mean() - v))

    return Function(
        right=_pbil_step,
        cases=[
            {"v": np.array(v), "population": _states(s), "fitness": np.array(fitness, float), "k": k, "alpha": alpha}
            for v, s, fitness, k, alpha in generations
        ],
        hint="Take the k rows with the highest fitness. Move each v the share alpha of the way to its column's mean.",
        mistakes=[
            (
                lambda v, rows, fitness, k, alpha: _pbil_step(v, rows, -fitness, k, alpha),
                "Those are the k least fit. A sort puts the smallest first.",
            ),
            (
                lambda v, rows, fitness, k, alpha: _pbil_step(v, rows, fitness, len(rows), alpha),
                "That learns from the whole population. Use only the k fittest.",
            ),
            (
                lambda v, rows, fitness, k, alpha: _pbil_step(v, rows, fitness, k, 1),
                "That jumps all the way to the elite's share. Go only the part alpha of the way.",
            ),
            (
                lambda v, rows, fitness, k, alpha: _pbil_step(v, rows, fitness, k, 1 - alpha),
                "The weights are swapped. With alpha = 0, v must stay as it is.",
            ),
            (
                lambda v, rows, fitness, k, alpha: _pbil_step(v, ~rows, fitness, k, alpha),
                "That is the share that is up. True means down, and v is the chance of that.",
            ),
            (distinct, "Here repeats do count. A state that is in the elite twice has two votes."),
            (with_ties, "The elite has exactly k rows, even if more are as fit as the last of them."),
            (one_mean, "Each component has its own share. Take the mean of each column, with axis=0."),
        ],
    )


def _best_stop(evaluations: Floats, pruned: Floats, lolp: float, beta: float) -> tuple[int, float]:
    left = 1 - pruned
    share_failing = lolp / left
    total = evaluations + (1 - share_failing) / (share_failing * beta**2)  # chapter 02's N, among what is left
    return int(total.argmin()) + 1, float(total.min())


@exercise("12.7")
def _when_to_stop() -> Function:
    searches = [
        ([100, 300, 900], [0.5, 0.7, 0.75], 0.2, 0.05),
        ([40, 90, 150, 400], [0.6, 0.8, 0.85, 0.9], 0.05, 0.5),  # The first is best.
        ([200, 350, 420, 600, 800], [0.7, 0.9, 0.9, 0.97, 0.98], 0.01, 0.02),  # The total rises, and falls again.
    ]

    def from_zero(evaluations: Floats, pruned: Floats, lolp: float, beta: float) -> tuple[int, float]:
        generation, total = _best_stop(evaluations, pruned, lolp, beta)
        return generation - 1, total

    return Function(
        right=_best_stop,
        cases=[
            {"evaluations": np.array(evaluations), "pruned": np.array(pruned), "lolp": lolp, "beta": beta}
            for evaluations, pruned, lolp, beta in searches
        ],
        hint="For every generation, add (ε - p) / (p β²) to its evaluations. Return the best one's number and total.",
        mistakes=[
            (from_zero, "Count the generations from 1."),
            (lambda *given: _best_stop(*given)[::-1], "Return the generation first, and then the cost."),
            (
                lambda evaluations, pruned, lolp, beta: _best_stop(0 * evaluations, pruned, lolp, beta),
                "That counts the samples alone. The search has its price too.",
            ),
            (
                lambda evaluations, pruned, lolp, beta: _best_stop(evaluations.cumsum(), pruned, lolp, beta),
                "The evaluations are running totals already. Do not add them up again.",
            ),
            (
                lambda evaluations, pruned, lolp, beta: _best_stop(evaluations, 1 - pruned, lolp, beta),
                "ε is what is left: 1 less the pruned probability.",
            ),
            (
                lambda evaluations, pruned, lolp, beta: _best_stop(evaluations, pruned, lolp, beta**0.5),
                "The samples grow with 1 / β². Square it.",
            ),
        ],
    )


@exercise("12.8")
def _limit_for_epns() -> Key:
    probability, shortfall, _ = _listed(np.array([50, 50, 100]), np.full(3, 0.1), 120, set())
    lolp = probability[shortfall > 0].sum()
    epns = probability @ shortfall
    plain = probability @ (shortfall - epns) ** 2
    among_failures = (probability / lolp) @ ((shortfall > 0) * (shortfall - epns / lolp) ** 2)
    return Key(
        plain / (lolp**2 * among_failures),
        "With every success pruned, ε is LOLP. Divide the plain variance by ε E[F²] - E[F]².",
        [
            (1 / lolp, "That is 1 / ε. Only E[F²] is multiplied by ε, and E[F]² stays."),
            (lolp**2 * among_failures / plain, "That is upside down. The plain variance goes on top."),
            (plain / among_failures, "Each score is multiplied by ε, and so their variance by ε²."),
        ],
    )
