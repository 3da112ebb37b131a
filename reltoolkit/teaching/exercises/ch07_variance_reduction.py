"""The keys of chapter 07."""

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


@exercise("7.1")
def _antithetic_by_hand() -> Key:
    u = 0.02
    return Key(
        (1 - u) / (1 - 2 * u),
        "A pair's mean is 1/2 with probability 2U, and 0 otherwise. Compare its variance with U(1 - U)/2.",
        [(2 * (1 - u) / (1 - 2 * u), "A pair costs two samples, so compare it with two independent ones.")],
        tolerance=0.002,
    )


@exercise("7.2")
def _likelihood_ratio() -> Key:
    return Key(
        (0.1 / 0.5) ** 2 * (0.9 / 0.5),
        "Multiply, over all three units, the true probability of the unit's state over the distorted one.",
        [((0.1 / 0.5) ** 2, "The unit that is up has a ratio too.")],
    )


@exercise("7.3")
def _network_share() -> Key:
    system = rt.load_system("rts79")
    network = rt.assess(system, "control-variate", load="peak", samples=10_000_000, rng=42)["LOLP"]
    return Key(
        rt.Estimate(network.value - index("LOLP", system, load="peak"), network.std_error, ""),
        "Run 'control-variate' with a few million samples, and subtract the exact copper plate. The error stays.",
        [(network.value, "That is the whole LOLP. Subtract the copper plate's.")],
        cv=0.1,
    )
