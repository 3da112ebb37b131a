"""The keys of chapter 05."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

import reltoolkit as rt
from reltoolkit.teaching.exercises.comparing import difference, shown
from reltoolkit.teaching.exercises.marking import Key, exercise, index
from reltoolkit.teaching.exercises.tasks import Fault, Function

Block = tuple[float, float, float]
"""The MW of its bottom and its top, and its hours."""

Band = tuple[float, float, Callable[[float], float]]
"""The MW of its bottom and its top, and its customers' damage in dollars a kW, by the duration."""

Plans = dict[str, tuple[float, int, float]]
"""Each plan's investment, its life in years, and the LOLC that remains with it."""


@exercise("5.1")
def _blocks_by_hand() -> Key:
    return Key(
        1000 * (100 * 4.914 + 200 * 0.482),
        "Cut it horizontally, and multiply each block's kW by the damage at that block's own duration.",
        [
            (1000 * 600 * 4.914 / 4, "That prices all 600 MWh at the rate for 4 h. The upper block lasts only 1 h."),
            (1000 * 600 * 0.482, "That prices each hour alone. Some customers are off for all four."),
            (1000 * (100 * 4.914 + 300 * 0.482), "The 300 MW include the first 100. How thick is the upper block?"),
            (1000 * (400 * 4.914 + 200 * 0.482), "The survey is per kW, not per kWh. It has the duration in it."),
            (100 * 4.914 + 200 * 0.482, "The blocks are in MW, and the survey is per kW."),
        ],
    )


@exercise("5.2")
def _flat_price() -> Key:
    eens = index("EENS", rt.load_system("rts79"))
    return Key(
        5000 * eens,
        "Give the system a damage table of one row with cost_dollar_per_kwh, and class_shares=None.",
        [(5 * eens, "EENS is in MWh, and the price is per kWh.")],
        cv=0.03,
    )


def _totals_with_turbines(dollars_a_kwh: float) -> list[float]:
    """The yearly cost of the turbines and the lost load, for 0, 1, 2 and more turbines."""
    system = rt.load_system("rts79")
    plans = [system.with_unit("T", bus=16, capacity_mw=50, count=n, forced_outage_rate=0.08) for n in range(1, 12)]
    return [n * 1e6 + 1000 * dollars_a_kwh * index("EENS", plan) for n, plan in enumerate([system, *plans])]


@exercise("5.3")
def _best_reserve() -> Key:
    return Key(
        float(np.argmin(_totals_with_turbines(10))),
        "Tabulate the turbines' cost and the value of the EENS, and go on until their sum rises again.",
        [(np.argmin(_totals_with_turbines(0.01)), "Are your units right? 10 dollars a kWh is 10,000 a MWh.")],
    )


@exercise("5.4")
def _damage_function() -> Function:
    def damage(duration_h: float, durations: list[float], costs: list[float]) -> float:
        """Outside the survey, it scales the cost at the nearest point."""
        nearest = np.clip(duration_h, durations[0], durations[-1])
        return float(np.interp(nearest, durations, costs) * duration_h / nearest)

    def by_unit_cost(duration_h: float, durations: list[float], costs: list[float]) -> float:
        return float(duration_h * np.interp(duration_h, durations, np.divide(costs, durations)))

    def held_at_first(duration_h: float, durations: list[float], costs: list[float]) -> float:
        return damage(max(duration_h, durations[0]), durations, costs)

    def last_slope(duration_h: float, durations: list[float], costs: list[float]) -> float:
        slope = (costs[-1] - costs[-2]) / (durations[-1] - durations[-2])
        return damage(min(duration_h, durations[-1]), durations, costs) + slope * max(0, duration_h - durations[-1])

    survey = {"durations": [0.5, 2, 6], "costs": [3, 4, 18]}
    return Function(
        right=damage,
        cases=[{"duration_h": hours, **survey} for hours in (2, 3, 0.8, 9, 0.1, 6)],
        hint="Between two points, follow the straight line. Outside them, keep the nearest point's cost per kWh.",
        mistakes=[
            (np.interp, "np.interp holds the cost per kW outside its points. It is the cost per kWh that must hold."),
            (by_unit_cost, "Interpolate the cost per kW, and not the cost per kWh."),
            (lambda hours, *survey: damage(hours, *survey) / hours, "That is the cost per kWh. Return that per kW."),
            (held_at_first, "Before the first point, too, the cost is proportional to the duration."),
            (last_slope, "That continues the last straight line. Keep the last point's cost per kWh instead."),
        ],
    )


def _blocks(hours: list[float], mw: list[float], floor_mw: float = 0.0) -> list[Block]:
    """Takes off the lowest block, and does the same for each piece of the curve that stands on it."""
    blocks: list[Block] = []
    for is_above, run in itertools.groupby(zip(hours, mw, strict=True), lambda stretch: stretch[1] > floor_mw):
        if is_above:
            lengths, depths = map(list, zip(*run, strict=True))
            blocks += [(floor_mw, min(depths), sum(lengths)), *_blocks(lengths, depths, min(depths))]
    return blocks


@exercise("5.5")
def _energy_blocks() -> Function:
    def layers(mw: list[float]) -> list[tuple[float, float]]:
        return list(itertools.pairwise(sorted({0.0, *mw})))

    def inspect(result: list[Block], hours: list[float], mw: list[float]) -> None:
        """Any order will do, and so will any cut that gives every customer the same durations."""
        blocks = [(float(bottom), float(top), float(duration)) for bottom, top, duration in result]
        if empty := [block for block in blocks if block[1] <= block[0] or block[2] <= 0]:
            raise Fault(f"the block {shown(empty[0])} is empty. A block is (from_mw, to_mw, duration_h)")
        for low, high in layers([*mw, *(edge for block in blocks for edge in block[:2])]):
            given, right = (
                sorted(duration for bottom, top, duration in cut if bottom < (low + high) / 2 < top)
                for cut in (blocks, _blocks(hours, mw))
            )
            if difference(given, right, 1e-6):
                raise Fault(f"from {low:g} to {high:g} MW its blocks last {shown(given)} h, and not {shown(right)} h")

    def joined(hours: list[float], mw: list[float]) -> list[Block]:
        return [(low, high, float(np.greater_equal(mw, high) @ np.array(hours))) for low, high in layers(mw)]

    def unfinished(hours: list[float], mw: list[float]) -> list[Block]:
        """Layer by layer, but a run that lasts to the end is never noted."""
        blocks = []
        for low, high in layers(mw):
            cut = _blocks(hours, [high if depth >= high else low for depth in mw], low)
            blocks += cut[:-1] if mw[-1] >= high else cut
        return blocks

    return Function(
        right=_blocks,
        cases=[
            {"hours": [2], "mw": [15]},
            {"hours": [1, 0.5, 2], "mw": [10, 40, 25]},
            {"hours": [0.5, 1, 2, 0.25, 1.5, 3], "mw": [30, 5, 30, 30, 12, 45]},
            {"hours": [1, 2, 1], "mw": [7.5, 2.25, 7.5]},  # Two of its blocks are the same, and both count.
        ],
        inspect=inspect,
        hint="For each layer, add up the hours while the curve reaches its top. A shallower stretch ends a block.",
        mistakes=[
            (joined, "Customers who get their supply back in between have two interruptions, and so two blocks."),
            (unfinished, "A block that lasts to the end of the interruption is missing. Note it after the loop."),
            (
                lambda hours, mw: [(0, depth, length) for length, depth in zip(hours, mw, strict=True)],
                "That cuts vertically, by time. Cut horizontally, by depth.",
            ),
        ],
    )


@exercise("5.6")
def _price_of_the_blocks() -> Function:
    def two_dollars_a_kwh(hours: float) -> float:
        return 2.0 * hours

    def hours_squared(hours: float) -> float:
        return hours**2

    def five_dollars_a_kw(hours: float) -> float:
        return 5.0

    def cost(blocks: list[Block], bands: list[Band], least_mw: float = 0.0) -> float:
        """`least_mw` is the least overlap of a block with a band."""
        pairs = itertools.product(blocks, bands)
        return sum(1000 * max(least_mw, min(b, d) - max(a, c)) * damage(h) for (a, b, h), (c, d, damage) in pairs)

    def by_bottom(blocks: list[Block], bands: list[Band]) -> float:
        pairs = itertools.product(blocks, bands)
        return sum(1000 * (b - a) * damage(h) for (a, b, h), (c, d, damage) in pairs if c <= a < d)

    bands = [(0, 20, hours_squared), (20, 50, two_dollars_a_kwh), (50, 500, five_dollars_a_kw)]
    return Function(
        right=cost,
        cases=[
            {"blocks": [(0, 10, 3)], "bands": [(0, 100, two_dollars_a_kwh)]},
            {"blocks": [(0, 30, 3)], "bands": bands[:2]},
            {"blocks": [(0, 8, 6), (8, 65, 1.5), (8, 20, 0.5), (65, 70, 0.25)], "bands": bands},
            {"blocks": [(18.5, 20.25, 3)], "bands": bands},
        ],
        hint="For each block and band, multiply the kW that they share by the band's damage at the block's duration.",
        mistakes=[
            (lambda blocks, bands: cost(blocks, bands) / 1000, "The depths are in MW, and the damage is for a kW."),
            (by_bottom, "A block may reach into several bands. Each band prices its own part."),
            (
                lambda blocks, bands: sum(cost([block], bands) * block[2] for block in blocks),
                "The damage is for a kW, not for a kWh. Do not multiply by the duration again.",
            ),
            (partial(cost, least_mw=-np.inf), "A block and a band that do not meet share 0 MW, and not less."),
        ],
    )


def _annuity(interest: float, years: int) -> float:
    """The yearly payment for a dollar: one over what a dollar in each year is worth today."""
    return 1 / sum((1 + interest) ** -year for year in range(1, years + 1))


@exercise("5.7")
def _best_plan() -> Function:
    def choose(
        lolc: float,
        plans: Plans,
        interest: float,
        merit: Callable[[float, float], float] = lambda benefit, cost: benefit - cost,
        may_do_nothing: bool = True,
    ) -> tuple[str, float]:
        """The plan with the greatest `merit(benefit, cost)`."""
        sums = {name: (lolc - left, paid * _annuity(interest, life)) for name, (paid, life, left) in plans.items()}
        best = max(sums, key=lambda name: merit(*sums[name]))
        net = sums[best][0] - sums[best][1]
        return ("nothing", 0.0) if net <= 0 and may_do_nothing else (best, net)

    three = {"switch": (100, 10, 840), "cable": (3000, 40, 350), "station": (9000, 30, 10)}
    return Function(
        right=choose,
        cases=[
            {"lolc": 500, "plans": {"line": (1000, 20, 200)}, "interest": 0.05},
            {"lolc": 900, "plans": three, "interest": 0.06},
            {"lolc": 300, "plans": {"line": (2000, 25, 150), "unit": (4000, 15, 20)}, "interest": 0.1},
        ],
        hint="A plan's net benefit is the LOLC that it removes, less its annuity. Return the name, and then that.",
        mistakes=[
            (partial(choose, merit=lambda benefit, cost: benefit / cost), "Rank by the difference, not by the ratio."),
            (
                partial(choose, merit=lambda benefit, cost: benefit),
                "The most reliable plan need not be worth its cost.",
            ),
            (partial(choose, may_do_nothing=False), 'If no plan pays for itself, return ("nothing", 0).'),
            (lambda lolc, plans, _: choose(lolc, plans, 0.0), "Investment over life leaves out the interest."),
        ],
    )


@exercise("5.8")
def _break_even_price() -> Key:
    before, after = (index("EENS", rt.load_system(x), "enumeration", network="dc") for x in ("rbts", "rbts-reinforced"))
    yearly = 5_500_000 * _annuity(0.07, 40)
    return Key(
        yearly / (1000 * (before - after)),
        "At that price, the energy that the circuit saves in a year is worth just what the circuit costs in a year.",
        [
            (yearly / (before - after), "That is for a MWh. Give the price of a kWh."),
            (yearly / (1000 * before), "The circuit does not remove all of the EENS."),
            (5_500_000 / (1000 * (before - after)), "That repays the whole investment in one year. Use the annuity."),
            (5_500_000 / 40 / (1000 * (before - after)), "Investment over life leaves out the interest."),
        ],
    )


@exercise("5.9")
def _least_total_cost() -> Key:
    totals = _totals_with_turbines(10)
    turbines = int(np.argmin(totals))
    return Key(
        totals[turbines],
        "Tabulate the turbines' cost and the value of the EENS, and go on until their sum rises again.",
        [
            (min(_totals_with_turbines(0.01)), "Are your units right? 10 dollars a kWh is 10,000 a MWh."),
            (totals[turbines] - turbines * 1e6, "That is the lost load alone. Add the turbines."),
            (totals[turbines - 1], "One more turbine lowers the total further."),
            (turbines, "That is their number. What is the total cost?"),
        ],
        tolerance=0.001,
    )
