"""The weakest bus of a network of seven, and the new line that is worth most."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import reltoolkit as rt
from reltoolkit.teaching.coursework.answers import Answer
from reltoolkit.teaching.coursework.projects.base import Key, Unclear, Variant, clear_best

# The plants are at buses 1 and 2, and the loads at the others.
_PLACES = {1: (0, 2), 2: (6, 2), 3: (2, 2), 4: (4, 2), 5: (1, 0), 6: (3, 0), 7: (5, 0)}
_ROUTES = [(1, 3), (1, 5), (2, 4), (2, 7), (3, 4), (3, 5), (3, 6), (4, 6), (4, 7), (5, 6), (6, 7)]
_UNITS = {"name": ["A", "B"], "bus": [1, 2], "count": [3, 4], "capacity_mw": [50, 40], "mttr_h": [50, 50]}
_LINES, _OFFERS = 8, 5
_RAREST = 1e-10  # of the listed states. The others add at most about 0.01 MWh,
_LEAST_MWH = 2  # and so nothing that counts beside this EENS.
_TOLERANCE = 0.03  # six standard errors of the sampling that the handout allows
_LEAD = 0.06
_STORM = 3  # the factor on the lines' failure rates, as the handout says


def draw(rng: np.random.Generator) -> Variant:
    built = rng.permutation(len(_ROUTES))[:_LINES]
    while not _joins_all_buses(built):
        built = rng.permutation(len(_ROUTES))[:_LINES]
    offered = rng.permutation(len(_ROUTES))[:_OFFERS]
    offers = _lines(rng, offered)
    return {
        "forced_outage_rate": rng.uniform(0.02, 0.04, 2).round(3).tolist(),
        "peak_load_mw": rng.integers(26, 48, 5).tolist(),
        "iear_dollar_per_kwh": rng.permutation([3, 4, 5, 6, 7]).tolist(),
        "lines": _lines(rng, built),
        "offers": offers | {"cost": [4000 * km for km in offers["length_km"]]},
        "dollars_a_kwh": int(rng.integers(6, 13)),
    }


def _joins_all_buses(routes: np.ndarray) -> bool:
    start, end = np.array(_ROUTES)[routes].T - 1
    graph = coo_array((np.ones(len(routes)), (start, end)), shape=(len(_PLACES),) * 2)
    return bool(connected_components(graph, directed=False)[0] == 1)


def _lines(rng: np.random.Generator, routes: np.ndarray) -> dict[str, list[int]]:
    start, end = np.array(_ROUTES)[np.sort(routes)].T
    return {
        "from_bus": start.tolist(),
        "to_bus": end.tolist(),
        "length_km": (5 * rng.integers(6, 25, len(routes))).tolist(),
        "rating_mva": (5 * rng.integers(14, 25, len(routes))).tolist(),
    }


def _branches(lines: dict[str, list[int]]) -> pd.DataFrame:
    """A kilometre has the reactance and the failure rate that it has in RBTS."""
    table = pd.DataFrame(lines)
    km = table.pop("length_km")
    return table.assign(x_pu=0.0024 * km, failure_rate_per_yr=0.02 * km, mttr_h=10)


@cache
def _load_profile() -> pd.DataFrame:
    return rt.load_system("rbts").tables["load"]


def case(variant: Variant) -> SimpleNamespace:
    buses = pd.DataFrame([(bus, *place) for bus, place in _PLACES.items()], columns=["bus", "diagram_x", "diagram_y"])
    buses["peak_load_mw"] = [0, 0, *variant["peak_load_mw"]]
    buses["iear_dollar_per_kwh"] = [np.nan, np.nan, *variant["iear_dollar_per_kwh"]]
    units = pd.DataFrame(_UNITS).assign(forced_outage_rate=variant["forced_outage_rate"])
    branches = _branches(variant["lines"])
    branches.insert(0, "name", [f"L{number}" for number in range(1, len(branches) + 1)])
    system = rt.System(units, buses, branches, _load_profile(), name="network (synthetic)")
    offers = _branches(variant["offers"])
    offers.index = offers["from_bus"].astype(str) + "-" + offers["to_bus"].astype(str)
    return SimpleNamespace(
        system=system, offers=offers.drop(columns="cost"), cost=offers["cost"], dollars_a_kwh=variant["dollars_a_kwh"]
    )


def solve(variant: Variant) -> Key:
    given = case(variant)
    if rt.evaluate(given.system, network="dc").curtailment_mw > 0:
        raise Unclear  # No planner has a grid that fails with nothing out.
    today = _study(given.system)
    bus = clear_best(today.by_bus["EENS"].to_dict(), _LEAD)
    at_bus = today.by_bus.loc[bus]

    plans = {route: given.system.with_branch("New", **line) for route, line in given.offers.to_dict("index").items()}
    after = {route: _study(plan) for route, plan in plans.items()}
    dollars_a_mwh = 1000 * given.dollars_a_kwh
    total = {route: given.cost[route] + dollars_a_mwh * after[route]["EENS"].value for route in plans}
    total[None] = dollars_a_mwh * today["EENS"].value
    route = clear_best({route: 1 / dollars for route, dollars in total.items()}, _LEAD)
    if route is None or after[route]["EENS"].value < _LEAST_MWH:
        raise Unclear

    stormy = [_study(system.scaled(failure_rates={"branches": _STORM})) for system in (given.system, plans[route])]
    first = {"eens_mwh": today["EENS"].value, "bus_eens_mwh": at_bus["EENS"], "bus_lole_h": at_bus["LOLE"]}
    second = {"eens_mwh": after[route]["EENS"].value, "lole_h": after[route]["LOLE"].value}
    third = {"before_mwh": stormy[0]["EENS"].value, "after_mwh": stormy[1]["EENS"].value}
    return {
        "1": Answer(first, {"bus": int(bus)}, _TOLERANCE),
        "2": Answer(second, {"route": route}, _TOLERANCE),
        "3": Answer(third, {}, _TOLERANCE),
    }


def _study(system: rt.System) -> rt.Result:
    return rt.assess(system, rt.Enumeration(min_probability=_RAREST), network="dc", progress=False)
