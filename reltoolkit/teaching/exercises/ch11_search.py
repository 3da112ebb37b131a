"""The keys of chapter 11."""

import itertools
import math
import numbers
from functools import partial

import numpy as np

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats, Ints
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.random_tasks import Draws
from reltoolkit.teaching.exercises.tasks import Fault, Function

_TOP_SPEED = 4.0  # of a particle's bit, either way


@exercise("11.1")
def _copies() -> Key:
    return Key(
        math.comb(4, 2) * math.comb(6, 1) * math.comb(2, 1),
        "For each group, count the ways to choose its units that are down. Then multiply.",
        [
            (6 + 6 + 2, "The groups are independent, so their counts multiply."),
            (6 * 6 * 2 - 1, "Count the state itself too."),
            (12 * 6 * 2, "The order in which the two 20 MW units are chosen does not matter."),
        ],
    )


@exercise("11.2")
def _ten_states() -> Key:
    system = rt.load_system("rts79")
    top = rt.assess(system, "search-ais", network="copperplate", load="peak", rng=42).table("top_states")
    found = float(top["probability"].head(10).sum())
    lolp = index("LOLP", system, load="peak")
    return Key(
        found / lolp,
        "Add the first ten probabilities of table('top_states'), and divide by the exact LOLP at peak.",
        [
            (found, "That is their probability. Divide it by the exact LOLP."),
            (100 * found / lolp, "That is in percent. Give a fraction between 0 and 1."),
            (
                found / top["probability"].sum(),
                "The table holds only the likeliest families. Divide by the exact LOLP.",
            ),
        ],
    )


@exercise("11.3")
def _light_load() -> Key:
    system = rt.load_system("rts79")
    return Key(
        index("LOLP", system.scaled(load=0.6), load="peak"),
        "Search the copper plate at peak with the load scaled to 0.6. If it is too low, search for longer.",
        [(index("LOLP", system.scaled(load=0.6)), "That is for the hourly load. Use load='peak'.")],
    )


def _family_probability(n_down: list[int], n_units: list[int], u: list[float]) -> float:
    """With no formula for the copies: in each group, list the states, and add up those with so many down."""
    probability = 1.0
    for k, n, unavailability in zip(n_down, n_units, u, strict=True):
        states = np.array(list(itertools.product([False, True], repeat=n)))
        copies = states[states.sum(axis=1) == k]
        probability *= np.where(copies, unavailability, 1 - unavailability).prod(axis=1).sum()
    return probability


@exercise("11.4")
def _a_family() -> Function:
    def one_copy(n_down: list[int], n_units: list[int], u: list[float]) -> float:
        return math.prod(q**k * (1 - q) ** (n - k) for k, n, q in zip(n_down, n_units, u, strict=True))

    def factors(n_down: list[int], n_units: list[int], u: list[float]) -> list[float]:
        return [_family_probability([k], [n], [q]) for k, n, q in zip(n_down, n_units, u, strict=True)]

    families = [
        ([1], [3], [0.2]),
        ([2, 0], [4, 3], [0.1, 0.05]),  # A group with none down has a factor too.
        ([3, 1, 2], [6, 1, 5], [0.04, 0.12, 0.3]),
        ([0, 0], [2, 1], [0.25, 0.02]),
        ([3, 2], [4, 2], [0.01, 0.03]),  # Most families are this rare, so the result must not be rounded.
    ]
    return Function(
        right=_family_probability,
        cases=[{"n_down": n_down, "n_units": n_units, "u": u} for n_down, n_units, u in families],
        hint="Each group has a factor: its copies, times u for each unit down, times 1 - u for each unit up.",
        mistakes=[
            (one_copy, "That is one state's probability. Multiply by the number of its copies."),
            (
                lambda k, n, u: math.prod(factor for factor, down in zip(factors(k, n, u), k, strict=True) if down),
                "A group with none down has a factor too: all its units must be up.",
            ),
            (lambda k, n, u: sum(factors(k, n, u)), "The groups are independent, so their factors multiply."),
            (
                lambda k, n, u: one_copy(k, n, u) * sum(map(math.comb, n, k)),
                "Any choice in one group goes with any in another, so the groups' copies multiply.",
            ),
            (
                lambda k, n, u: one_copy(k, n, u) * math.prod(map(math.perm, n, k)),
                "The order in which the units are chosen does not matter. Use math.comb.",
            ),
            (
                lambda k, n, u: math.prod(map(math.comb, n, k)) * math.prod(map(pow, u, k)),
                "The units that are up count too, each with 1 - u.",
            ),
            (
                lambda k, n, u: _family_probability(k, n, [1 - q for q in u]),
                "u goes with the units that are down, and 1 - u with those that are up.",
            ),
        ],
    )


def _tournament(fitness: Floats, rng: np.random.Generator, rivals: int = 2) -> int:
    drawn = rng.integers(len(fitness), size=rivals)
    return int(drawn[fitness[drawn].argmax()])


@exercise("11.5")
def _selection() -> Draws:
    def elites(fitness: Floats) -> dict[str, Bools]:
        return {
            "the share of wins by those above the median": fitness > np.sort(fitness)[len(fitness) // 2 - 1],
            "the share of wins by the fittest": fitness == fitness.max(),
        }

    def amid_ties(fitness: Floats) -> dict[str, Bools]:
        """The middle half of the successes wins as often whether a tie goes to the lower position or the higher."""
        successes = np.flatnonzero(fitness == 0)
        quarter = len(successes) // 4
        is_in = np.isin(np.arange(len(fitness)), successes[quarter : len(successes) - quarter])
        return {"the share of wins by the middle half of those with fitness 0": is_in} if is_in.any() else {}

    def statistics(winner: int, fitness: Floats) -> dict[str, float]:
        if not (isinstance(winner, numbers.Integral) and 0 <= winner < len(fitness)):
            raise Fault(f"it gave {winner}. Return the winner's position: an integer from 0 to {len(fitness) - 1}")
        return {name: float(is_in[winner]) for name, is_in in (elites(fitness) | amid_ties(fitness)).items()}

    def expected(fitness: Floats) -> dict[str, float]:
        """One of the best wins unless both rivals come from the rest. A success beats only a success."""
        tied = {name: is_in.mean() * (fitness == 0).mean() for name, is_in in amid_ties(fitness).items()}
        return {name: 1 - (1 - is_in.mean()) ** 2 for name, is_in in elites(fitness).items()} | tied

    # With 40 individuals it makes no visible difference whether the two rivals may be the same one.
    rising = np.arange(1.0, 41.0)
    populations = [rising, 0.5**rising, np.where(rising % 4 == 2, rising / 1000, 0.0)]  # The last has many successes.
    return Draws(
        right=_tournament,
        cases=[{"fitness": fitness} for fitness in populations],
        statistics=statistics,
        expected=expected,
        runs=600,
        hint="Draw two positions, each evenly from all of them. Return the one at which the fitness is higher.",
        mistakes=[
            (lambda fitness, rng: _tournament(-fitness, rng), "The less fit one wins. Higher fitness is better."),
            (partial(_tournament, rivals=1), "Fitness plays no part. Draw two positions, and compare their fitness."),
            (
                lambda fitness, rng: _tournament(np.arange(len(fitness), dtype=float), rng),
                "That compares the two positions. Compare the fitness at them.",
            ),
            (
                lambda fitness, rng: rng.choice(len(fitness), p=fitness / fitness.sum()),
                "That draws in proportion to fitness. A tournament asks only which of two is fitter.",
            ),
            (
                lambda fitness, rng: (fitness == fitness[_tournament(fitness, rng)]).argmax(),
                "Many individuals share a fitness, and looking it up finds only the first. Draw positions instead.",
            ),
            (lambda fitness, rng: fitness.argmax(), "The fittest of all always wins. Let just two compete."),
        ],
    )


_SCATTER = "the squared gap between the number of 1s and its mean, which shows whether each bit has its own draw,"


def _bit_statistics(state: Ints, kinds: dict[str, Bools], p: Floats) -> dict[str, float]:
    """Of a state whose bits should be independent, and 1 with the probabilities `p`."""
    bits = np.array(state, float)
    if bits.shape != p.shape or not np.isin(bits, (0, 1)).all():
        raise Fault(f"it must return {len(p)} bits, each 0 or 1")
    shares = {f"the share of 1s where {kind}": bits[is_in].mean() for kind, is_in in kinds.items()}
    return shares | {_SCATTER: (bits.sum() - p.sum()) ** 2}


def _bit_means(kinds: dict[str, Bools], p: Floats) -> dict[str, float]:
    shares = {f"the share of 1s where {kind}": p[is_in].mean() for kind, is_in in kinds.items()}
    return shares | {_SCATTER: (p * (1 - p)).sum()}


def _child(
    mother: Ints, father: Ints, chance: float, mutation: float, rng: np.random.Generator, slip: str = ""
) -> Ints:
    """Crossover and mutation, or those with one `slip`."""
    n = len(mother)
    inherited = np.where(rng.random(1 if slip == "one parent" else n) < 0.5, mother, father)
    fresh = 1 - inherited if slip == "flip" else rng.random(n) < chance
    return np.where(rng.random(1 if slip == "one mutation" else n) < mutation, fresh, inherited)


@exercise("11.6")
def _crossover_and_mutation() -> Draws:
    def law(mother: Ints, father: Ints, chance: float, mutation: float) -> tuple[dict[str, Bools], Floats]:
        kinds = {
            f"the mother has {m} and the father {f}": (mother == m) & (father == f) for m in (0, 1) for f in (0, 1)
        }
        return kinds, (1 - mutation) * (mother + father) / 2 + mutation * chance

    parents = {"mother": np.tile([1, 1, 0, 0], 6), "father": np.tile([1, 0, 1, 0], 6)}
    settings = [(0.2, 0.0), (0.15, 0.4), (0.7, 0.25)]
    return Draws(
        right=_child,
        cases=[parents | {"chance": chance, "mutation": mutation} for chance, mutation in settings],
        statistics=lambda state, **case: _bit_statistics(state, *law(**case)),
        expected=lambda **case: _bit_means(*law(**case)),
        runs=250,
        hint="For each bit, toss a coin for the parent. Then, with the probability mutation, draw the bit afresh.",
        mistakes=[
            (partial(_child, slip="one parent"), "The child copies one parent whole. Toss a new coin for each bit."),
            (partial(_child, slip="flip"), "A mutation does not flip the bit. It draws it afresh, with chance."),
            (partial(_child, slip="one mutation"), "All bits mutate together, or none. Decide for each bit alone."),
            (
                lambda mother, father, chance, mutation, rng: _child(mother, father, chance, 0.0, rng),
                "Nothing mutates, so a bit on which the parents agree can never change.",
            ),
            (
                lambda mother, father, chance, mutation, rng: _child(mother, father, 1 - chance, mutation, rng),
                "A fresh bit is 1, or down, with the probability chance. Yours is 0 with that probability.",
            ),
        ],
    )


def _velocity(
    velocity: Floats,
    state: Ints,
    own_best: Ints,
    leader: Ints,
    inertia: float,
    own_pull: Floats,
    leader_pull: Floats,
    limit: float = _TOP_SPEED,
) -> Floats:
    pulls = np.array([own_pull, leader_pull]) * (np.array([own_best, leader]) - state)
    return np.asarray(np.clip(inertia * velocity + pulls.sum(axis=0), -limit, limit))


@exercise("11.7")
def _the_velocity() -> Function:
    names = ["velocity", "state", "own_best", "leader", "inertia", "own_pull", "leader_pull"]
    particles = [
        ([1.0, 0.0], [0, 1], [1, 1], [0, 0], 0.5, [0.3, 0.8], [1.1, 0.6]),
        ([-2.0, 0.4, 1.5], [1, 0, 1], [0, 1, 1], [0, 1, 1], 0.8, [0.2, 1.7, 0.9], [1.3, 0.5, 0.4]),
        ([3.5, -3.8, 4.0], [0, 1, 1], [1, 0, 0], [1, 1, 1], 0.9, [1.2, 1.9, 0.7], [1.6, 0.1, 1.0]),  # at both limits
    ]
    return Function(
        right=_velocity,
        cases=[
            {name: np.array(x) if isinstance(x, list) else x for name, x in zip(names, particle, strict=True)}
            for particle in particles
        ],
        hint="Take inertia times the velocity. Add each pull times (its guide's bit less the state's). Then limit it.",
        mistakes=[
            (partial(_velocity, limit=math.inf), "Limit the new velocity to lie between -4 and 4."),
            (
                lambda v, x, own, leader, w, a, b: _velocity(v, x, own, leader, w, -a, -b),
                "That pushes the particle away from its guides. Take the guide's bit less the state's.",
            ),
            (
                lambda v, x, own, leader, w, a, b: _velocity(v, x, own, leader, 1.0, a, b),
                "Only the share inertia of the old velocity is kept.",
            ),
            (
                lambda v, x, own, leader, w, a, b: _velocity(v, x, own, leader, w, b, a),
                "The pulls are swapped: own_pull goes with own_best, and leader_pull with leader.",
            ),
            (
                lambda v, x, own, leader, w, a, b: _velocity(v, 0 * x, own, leader, w, a, b),
                "A guide pulls only where it differs from the state. Subtract the state's bit.",
            ),
        ],
    )


def _probability_of_down(velocity: Floats, chance: float) -> Floats:
    """The logistic function of the shifted log-odds."""
    return np.asarray(1 / (1 + np.exp(-velocity - math.log(chance / (1 - chance)))))


def _move(velocity: Floats, chance: float, rng: np.random.Generator) -> Ints:
    return np.asarray(rng.binomial(1, _probability_of_down(velocity, chance)))


@exercise("11.8")
def _the_move() -> Draws:
    def law(velocity: Floats, chance: float) -> tuple[dict[str, Bools], Floats]:
        kinds = {f"the velocity is {v:g}": velocity == v for v in np.unique(velocity)}
        return kinds, _probability_of_down(velocity, chance)

    particles = [([0.0], 0.3), ([2.0, -1.0, 0.5], 0.2), ([-3.0, 1.0, -0.5], 0.6)]
    return Draws(
        right=_move,
        cases=[{"velocity": np.resize(velocity, 24), "chance": chance} for velocity, chance in particles],
        statistics=lambda state, **case: _bit_statistics(state, *law(**case)),
        expected=lambda **case: _bit_means(*law(**case)),
        runs=250,
        hint="A bit's odds are chance / (1 - chance) times exp(v). It is 1 with the probability odds / (1 + odds).",
        mistakes=[
            (lambda v, chance, rng: _move(v, 0.5, rng), "At rest, a bit must be 1 with chance, and not with one half."),
            (lambda v, chance, rng: _move(-v, chance, rng), "A positive velocity makes a 1 more likely, not less."),
            (lambda v, chance, rng: 1 - _move(v, chance, rng), "The bits are upside down: q is the probability of 1."),
            (
                lambda v, chance, rng: rng.random(len(v)) < chance / (1 - chance) * np.exp(v),
                "Those are the odds. The probability is odds / (1 + odds).",
            ),
            (
                lambda v, chance, rng: rng.random() < _probability_of_down(v, chance),
                "One random number decides all the bits. Draw one for each.",
            ),
        ],
    )


@exercise("11.9")
def _a_bound_on_epns() -> Key:
    n_units, u = [2, 3], [0.1, 0.05]
    one_of_each = _family_probability([1, 1], n_units, u)  # 70 MW are left.
    both_large = _family_probability([2, 0], n_units, u)  # 60 MW are left.
    return Key(
        8 * one_of_each + 18 * both_large,
        "Find the distinct families that lose load. Add up each one's probability times its shortfall.",
        [
            (2 * 8 * one_of_each + 18 * both_large, "A with C and B with E are copies. Their family counts once."),
            (8 * one_of_each + 2 * 18 * both_large, "A with B was met twice, and counts once."),
            (2 * 8 * one_of_each + 2 * 18 * both_large, "Each family counts once, however often it is met."),
            (2 * 8 * one_of_each / 6 + 18 * both_large, "That is a bound, but a weaker one. Count the copies too."),
            (8 * one_of_each / 6 + 18 * both_large, "A with C is one of six copies. Count them all."),
            (
                8 * one_of_each + 18 * both_large - 2 * _family_probability([0, 2], n_units, u),
                "C with D leaves 80 MW, which serves the load. A success adds nothing.",
            ),
            (one_of_each + both_large, "That bounds LOLP. Weigh each family by its shortfall."),
        ],
    )
