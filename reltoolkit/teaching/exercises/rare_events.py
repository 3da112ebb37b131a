"""The keys of chapters 07 to 09."""

import math

import reltoolkit as rt
from reltoolkit.teaching.exercises.basics import index
from reltoolkit.teaching.exercises.marking import Key, exercise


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


@exercise("8.1")
def _update_by_hand() -> Key:
    return Key(
        (0.02 + 0.05) / (0.02 + 0.10 + 0.05 + 0.03),
        "Add the weights of the elite states in which the unit is down, and divide by all four weights.",
        [(0.5, "That is the plain frequency. Each state counts with its likelihood ratio.")],
    )


@exercise("8.2")
def _effective_size() -> Key:
    return Key(
        (999 + 1000) ** 2 / (999 + 1000**2),
        "The effective sample size is the square of the sum of the weights, over the sum of their squares.",
        [(1000.0, "That is the count of the failures. One of them carries half of the estimate.")],
    )


@exercise("8.3")
def _very_rare() -> Key:
    system = rt.load_system("rts96")
    return Key(
        index("LOLE", system.scaled(load=0.85)),
        "Use rts96.scaled(load=0.85), the copper plate, 'cross-entropy' and cv=0.02. Answer with the Estimate.",
        [(index("LOLE", system), "Scale the load first.")],
        cv=0.02,
    )


@exercise("9.1")
def _two_units_by_hand() -> Key:
    return Key(
        (1 / 1100) ** 2 * 2**3 / 3,
        "Each unit is down at time t with a probability of about λt. Integrate the product from 0 to 2 h.",
        [((2 / 1100) ** 2 * 2, "That takes the risk at the end of the lead time for all of it. Integrate.")],
        tolerance=0.02,
    )


@exercise("9.2")
def _one_unit_down() -> Key:
    system = rt.load_system("rts79")
    before, after = (index("LOLE", system, lead_time=1, down=down) for down in ([], ["G22"]))
    return Key(
        after / before,
        "Run 'exact' with lead_time=1, with and without down=['G22'], and divide the two values of LOLE.",
        [(index("LOLE", system.without("G22"), load="peak") / index("LOLE", system, load="peak"), "Set a lead_time.")],
    )


@exercise("9.3")
def _storm() -> Key:
    system, method = rt.load_system("rbts-reinforced"), rt.Enumeration(order=5)
    storm = system.scaled(failure_rates={"branches": 100})
    return Key(
        index("EENS", storm, method, lead_time=1),
        "Scale with failure_rates={'branches': 100}, and run 'tssis' with lead_time=1 and cv=0.02.",
        [(index("EENS", system.scaled(failure_rates=100), method, lead_time=1), "The storm hits the branches only.")],
        cv=0.02,
    )


@exercise("9.4")
def _path_weight() -> Key:
    return Key(
        0.001 / 2 * math.exp(-(0.001 - 2) * 0.3),
        "The path's density is λ exp(-0.3 λ), times a factor for not being repaired that is the same on both sides.",
        [(0.001 / 2, "Surviving the first 0.3 h is less likely at the distorted rate. That has a ratio too.")],
    )
