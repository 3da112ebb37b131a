"""The keys of chapter 18."""

import itertools
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit
from scipy.stats import bernoulli

import reltoolkit as rt
from reltoolkit.kernels import Bools, Floats
from reltoolkit.teaching.exercises.comparing import difference
from reltoolkit.teaching.exercises.marking import Key, exercise
from reltoolkit.teaching.exercises.random_tasks import Draws, Estimator
from reltoolkit.teaching.exercises.tasks import Case, Fault, Function


def _with_arrays(**arguments: object) -> Case:
    return {name: np.array(value, float) if isinstance(value, list) else value for name, value in arguments.items()}


def _bound(
    prices: Floats, rating_prices: Floats, ratings: Floats, capacities: Floats, loads: Floats, slip: str = ""
) -> float:
    """S, or that with one `slip`."""
    if slip in ("as they are", "0 to 1"):
        prices = prices.clip(0, 1) if slip == "0 to 1" else prices
        return float(prices @ (loads - capacities) - rating_prices @ ratings)
    a = prices if slip == "no cap" else prices.clip(0 if slip == "floor on loads" else None, 1)
    b = prices if slip == "no floor" else prices.clip(0, 1 if slip == "cap on units" else None)
    k = ratings @ (rating_prices > 0 if slip == "plain ratings" else rating_prices)
    s = float(a @ loads - b @ capacities - (0 if slip == "no K" else k))
    return max(s, 0) if slip == "never negative" else s


@exercise("18.1")
def _the_bound() -> Function:
    duals = [
        ([0, 1], [1], [50], [200, 20], [10, 90]),  # a cut
        ([0, 0.5, 1], [0, 0, 1.5], [80, 70, 40], [150, 10, 30], [20, 50, 100]),
        ([0, 2, 1], [3, 0, 0], [20, 200, 200], [300, 5, 0], [0, 10, 100]),  # a price above 1
        ([-1, 0, 1], [3, 0, 0, 0.5], [15, 90, 90, 8], [60, 200, 10], [25, 5, 120]),  # and one below 0
        ([1, 1], [0], [100], [90, 40], [30, 70]),  # the copper plate, with enough
    ]
    names = ["prices", "rating_prices", "ratings", "capacities", "loads"]
    return Function(
        right=_bound,
        cases=[_with_arrays(**dict(zip(names, dual, strict=True))) for dual in duals],
        hint="Each bus adds min(price, 1) × its load, less max(price, 0) × its capacity. Then take away K.",
        mistakes=[
            (
                partial(_bound, slip="no K"),
                "The full branches do bring some power. Take away K, the sum of μ × rating.",
            ),
            (
                partial(_bound, slip="as they are"),
                "That holds for prices from 0 to 1. Others need the min and the max.",
            ),
            (
                partial(_bound, slip="0 to 1"),
                "Only a load's price is capped at 1, and only a unit's is kept from below 0.",
            ),
            (partial(_bound, slip="no cap"), "A MW of load can always be shed, at the cost 1. Cap its price at 1."),
            (partial(_bound, slip="no floor"), "A unit that does harm is switched off. Its price is 0 at the least."),
            (partial(_bound, slip="cap on units"), "A MW of capacity can save more than a MW. Do not cap its price."),
            (partial(_bound, slip="floor on loads"), "A load can relieve a full branch. Its price may be below 0."),
            (partial(_bound, slip="plain ratings"), "K is not the sum of the ratings. Multiply each by its price."),
            (partial(_bound, slip="never negative"), "Return S even if it is negative. It then tells the margin."),
        ],
    )


def _tilted(u: Floats, terms: Floats, theta: float) -> Floats:
    return np.asarray(expit(logit(u) + theta * terms))


def _aim(u: Floats, terms: Floats, s0: float, slip: str = "") -> tuple[float, Floats]:
    """θ and v, or those with one `slip`."""

    def v(theta: float) -> Floats:
        if slip == "no odds":
            return np.asarray(u * np.exp(theta * terms))
        if slip == "u as odds":
            return np.asarray(expit(np.log(u) + theta * terms))
        if slip == "odds as v":
            return np.asarray(u / (1 - u) * np.exp(theta * terms))
        return _tilted(u, terms, theta)

    def mean(theta: float) -> float:
        return float(s0 + terms @ v(theta))

    is_common = mean(0) >= 0 and (slip != "negative" or s0 >= 0)
    if is_common:
        return 0.0, (u / (1 - u) if slip == "odds" else u)
    theta = brentq(mean, -1, 1)
    return theta, (v(theta) / (1 - v(theta)) if slip == "odds" else v(theta))


@exercise("18.2")
def _the_tilt() -> Function:
    def inspect(result: tuple[float, Floats], u: Floats, terms: Floats, s0: float) -> None:
        """A bisection may stop just short of a θ of 0, so θ is judged by what it does to the odds."""
        theta, v = result
        right_theta, right_v = _aim(u, terms, s0)
        if not abs(float(theta) - right_theta) * max(terms.max(), 10) < 0.02:
            raise Fault(f"theta is {theta:.4g}, and should be {right_theta:.4g}")
        if found := difference(v, right_v, 0.02, "v"):
            raise Fault(found)

    modes = [
        ([0.1, 0.1], [20, 20], -20),
        ([0.02, 0.05, 0.01, 0.04], [40, 0, 15, 25], -62),  # One unit has no part in the mode.
        ([0.12, 0.08, 0.04, 0.05, 0.02], [400, 350, 155, 98.5, 12], -790),
        ([0.001, 0.002, 0.001], [12, 10, 9], -26),  # a steep tilt
        ([0.3, 0.2], [50, 30], -10),  # The mean is above 0 already.
        ([0.03, 0.01], [0, 0], 14),  # a bus without units that is cut off
    ]
    return Function(
        right=_aim,
        cases=[_with_arrays(u=u, terms=terms, s0=s0) for u, terms, s0 in modes],
        inspect=inspect,
        hint=(
            "Return (theta, v). The mean of S is s0 plus the sum of term × v, and it rises with theta. Halve the range "
            "from 0 to 1 some forty times. If the mean is 0 or more at theta = 0, return 0 and u."
        ),
        mistakes=[
            (partial(_aim, slip="no odds"), "The factor multiplies the odds u / (1 - u), and not u itself."),
            (partial(_aim, slip="odds"), "Those are the odds. Turn them back into probabilities: odds / (1 + odds)."),
            (partial(_aim, slip="u as odds"), "The odds before the tilt are u / (1 - u), and not u."),
            (partial(_aim, slip="odds as v"), "The mean of S needs v, and not the odds: v = odds / (1 + odds)."),
            (partial(_aim, slip="negative"), "A negative theta makes failures rarer. Leave a common mode as it is."),
        ],
    )


def _draw(parts: Floats, shares: Floats, n: int, rng: np.random.Generator, slip: str = "") -> Bools:
    """States from the mixture, or those with one `slip`."""
    if slip == "even":
        shares = np.full(len(shares), 1 / len(shares))
    part = np.searchsorted(shares.cumsum()[:-1], rng.random(1 if slip == "one part" else n))
    v = shares @ parts if slip == "blend" else parts[part]
    shape = (1 if slip == "one row" else n, 1 if slip == "one column" else parts.shape[1])
    return np.asarray(rng.random(shape) < (1 - v if slip == "up" else v))


@exercise("18.3")
def _drawing_from_a_mixture() -> Draws:
    both = "the share of the states with both of the first two components down"
    pairs = "the share of the pairs of states that differ in component 0"

    def statistics(result: Bools, parts: Floats, n: int, **_: Floats) -> dict[str, float]:
        down = np.array(result, float)
        if down.shape != (n, parts.shape[1]) or not np.isin(down, [0, 1]).all():
            raise Fault(f"it must return {n} rows and {parts.shape[1]} columns of True and False")
        count = down[:, 0].sum()
        each = {f"the share of the states with component {j} down": share for j, share in enumerate(down.mean(axis=0))}
        return each | {both: (down[:, 0] * down[:, 1]).mean(), pairs: 2 * count * (n - count) / (n * (n - 1))}

    def expected(parts: Floats, shares: Floats, **_: int) -> dict[str, float]:
        means = shares @ parts
        each = {f"the share of the states with component {j} down": share for j, share in enumerate(means)}
        return each | {both: float(shares @ (parts[:, 0] * parts[:, 1])), pairs: 2 * means[0] * (1 - means[0])}

    return Draws(
        right=_draw,
        cases=[
            _with_arrays(parts=[[0.05, 0.1], [0.95, 0.8]], shares=[0.6, 0.4], n=60),
            _with_arrays(
                parts=[[0.02, 0.05, 0.1, 0], [1, 0.05, 0.1, 0], [0.02, 0.7, 0.5, 0]], shares=[0.1, 0.3, 0.6], n=45
            ),
            # The parts are so alike that only shared random numbers can make two states resemble each other.
            _with_arrays(parts=[[0.5, 0.3], [0.4, 0.6]], shares=[0.5, 0.5], n=40),
        ],
        statistics=statistics,
        expected=expected,
        hint="For each state, pick one row of parts, with the probabilities in shares. Draw all its components by it.",
        mistakes=[
            (partial(_draw, slip="even"), "The parts are not equally likely. Give rng.choice the shares as p."),
            (
                partial(_draw, slip="blend"),
                "A mixture is no average of the parts. All the components of one state must follow the same part.",
            ),
            (partial(_draw, slip="one part"), "All your states come from one part. Pick a part afresh for each state."),
            (
                partial(_draw, slip="one row"),
                "All your states use the same uniform numbers. Draw a row for each state.",
            ),
            (partial(_draw, slip="one column"), "A state's components share one uniform number. Draw one for each."),
            (partial(_draw, slip="up"), "True means down, and a part holds the probabilities of being down."),
        ],
    )


def _ratio(down: Bools, u: Floats, parts: Floats, shares: Floats, slip: str = "") -> Floats:
    """f / g, or that with one `slip`."""
    f = bernoulli.pmf(down, u).prod(axis=1)
    by_part = np.array([bernoulli.pmf(down, v).prod(axis=1) for v in parts])
    if slip == "mean of ratios":
        return np.asarray(shares @ (f / by_part))
    g = by_part.mean(axis=0) if slip == "even" else shares @ by_part
    if slip == "blend":
        g = bernoulli.pmf(down, shares @ parts).prod(axis=1)
    return np.asarray(g / f if slip == "upside down" else f / g)


@exercise("18.4")
def _the_ratio_of_a_mixture() -> Function:
    mixtures = [
        ([[1], [0]], [0.1], [[0.1], [0.6]], [0.2, 0.8]),
        ([[1, 1], [0, 1], [0, 0]], [0.02, 0.05], [[0.5, 0.05], [0.02, 0.7]], [0.3, 0.7]),  # Nature is no part.
        (  # One part forces an outage, and so cannot draw every state.
            [[0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 0, 0]],
            [0.03, 0.04, 0.001],
            [[0.03, 0.04, 0.001], [0.6, 0.5, 0.001], [0.03, 0.04, 1]],
            [0.05, 0.6, 0.35],
        ),
    ]
    return Function(
        right=_ratio,
        cases=[
            _with_arrays(down=np.array(down, bool), u=u, parts=parts, shares=shares)
            for down, u, parts, shares in mixtures
        ],
        hint="For each state, add up share × probability over the parts. Divide its natural probability by that sum.",
        mistakes=[
            (partial(_ratio, slip="mean of ratios"), "Mix the probabilities, and not the ratios. Divide only once."),
            (partial(_ratio, slip="even"), "Each part counts in the denominator with its share."),
            (partial(_ratio, slip="blend"), "Do not average the parts' v. Find the state's probability under each."),
            (partial(_ratio, slip="upside down"), "The weights are upside down. The natural probability goes on top."),
        ],
    )


def _mode_probability(
    u: Floats, terms: Floats, s0: float, theta: float, n: int, rng: np.random.Generator, slip: str = ""
) -> tuple[float, float]:
    """P(S > 0) and its error, or those with one `slip`."""
    v = _tilted(u, terms, theta)
    down = rng.random((n, len(u))) < v
    s = s0 + down @ terms
    is_active = s >= 0 if slip == "ties" else s > 0
    weights = np.ones(n) if slip == "no weights" else np.where(down, u / v, (1 - u) / (1 - v)).prod(axis=1)
    if slip == "no s0":
        weights *= np.exp(-theta * s0)
    scores = weights * is_active
    if slip == "no zeros":
        return scores.mean(), scores[is_active].std() / np.sqrt(n)
    return scores.mean(), scores.std(ddof=1) / (1 if slip == "spread" else np.sqrt(n))


class _AtTheGivenTilt(Estimator):
    """An error that is too small is a fault as well: it comes from another tilt than the one that was asked for."""

    def judge(self, observed: Floats, case: Case) -> None:
        super().judge(observed, case)
        own, right = observed[:, 1].mean(), self.observe(self.right, case)[:, 1].mean()
        if own < right / 1.5:
            raise Fault(f"its error is {own:.2g}, but this tilt gives {right:.2g}. Use the theta that you are given")


@exercise("18.5")
def _the_probability_of_a_mode() -> Estimator:
    def exact(u: Floats, terms: Floats, s0: float, **_: float) -> float:
        down = np.array(list(itertools.product([0, 1], repeat=len(u))))
        return float(bernoulli.pmf(down, u).prod(axis=1) @ (s0 + down @ terms > 0))

    return _AtTheGivenTilt(
        right=_mode_probability,
        cases=[
            _with_arrays(u=[0.05, 0.05, 0.05], terms=[20, 20, 20], s0=-20, theta=0.14, n=60),  # S can be just 0.
            _with_arrays(u=[0.02, 0.04, 0.01, 0.03, 0.05], terms=[40, 25, 30, 0, 12], s0=-68, theta=0.14, n=400),
            # The active states weigh much the same, so the spread comes from the zeros. The tilt is a soft one.
            _with_arrays(u=[0.1, 0.2, 0.4], terms=[30, 10, 2], s0=-35, theta=0.06, n=300),
        ],
        exact=exact,
        hint=(
            "Draw with the tilted v. A state scores its weight if S > 0, and 0 if not. Return the mean of all n "
            "scores, and their standard deviation over the root of n."
        ),
        mistakes=[
            (
                partial(_mode_probability, slip="no weights"),
                "That is the probability under the tilt. Weigh each state.",
            ),
            (partial(_mode_probability, slip="ties"), "S = 0 proves no shortfall. Count only the states with S > 0."),
            (partial(_mode_probability, slip="no s0"), "M has the factor exp(theta × s0) too, since S includes s0."),
            (partial(_mode_probability, slip="no zeros"), "The zeros are scores too. Take the spread of all n."),
            (partial(_mode_probability, slip="spread"), "That is the spread of one score. Divide by the root of n."),
        ],
    )


@exercise("18.6")
def _a_longer_branch() -> Key:
    on_c = np.array([0.3, 0.3 + 0.1]) / (0.3 + 0.1 + 0.1)  # of a MW for bus 1, and of one for bus 2
    overload = float(on_c @ [30, 120 - 25] - 60)
    return Key(
        overload / on_c[1],
        "Find what share of each bus's import takes C. Write C's limit, and scale it so that bus 2 has the price 1.",
        [
            (overload, "That is the overload of C. A MW that is shed at bus 2 relieves it by less than a MW."),
            (20.0, "Those are the old prices. They depend on the reactances."),
        ],
    )


@exercise("18.7")
def _the_weak_spot_at_light_load() -> Key:
    result = rt.assess(rt.load_system("rts79").scaled(load=0.6), "failure-modes", cv=0.02, rng=1)
    first, second, *_ = result.table("modes").attrs["modes"]
    return Key(
        frozenset(first["branches_out"]),
        "Assess rts79.scaled(load=0.6), and read the first row of its table of modes. Give a list of two names, "
        'such as ["L1", "L2"].',
        [
            (frozenset({"L11"}), "That was the weak spot with low ratings. Scale the load, and leave the ratings."),
            (frozenset(second["branches_out"]), "That mode comes second. Look at the shares of EENS."),
        ],
    )
