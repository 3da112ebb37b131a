"""The keys of chapter 11."""

import math

import reltoolkit as rt
from reltoolkit.teaching.exercises.marking import Key, exercise, index


@exercise("11.1")
def _copies() -> Key:
    return Key(
        math.comb(4, 2) * math.comb(6, 1) * math.comb(2, 1),
        "For each group, count the ways to choose its units that are down. Then multiply.",
        [(6 + 6 + 2, "The groups are independent, so their counts multiply.")],
    )


@exercise("11.2")
def _ten_states() -> Key:
    system = rt.load_system("rts79")
    top = rt.assess(system, "search-ais", network="copperplate", load="peak", rng=42).table("top_states")
    found = float(top["probability"].head(10).sum())
    return Key(
        found / index("LOLP", system, load="peak"),
        "Add the first ten probabilities of table('top_states'), and divide by the exact LOLP at peak.",
        [(found, "That is their probability. Divide it by the exact LOLP.")],
    )


@exercise("11.3")
def _light_load() -> Key:
    system = rt.load_system("rts79")
    return Key(
        index("LOLP", system.scaled(load=0.6), load="peak"),
        "Search the copper plate at peak with the load scaled to 0.6. If it is too low, search for longer.",
        [(index("LOLP", system.scaled(load=0.6)), "That is for the hourly load. Use load='peak'.")],
    )
