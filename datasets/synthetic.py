"""Seeded generators of the synthetic data sets. Nothing here was measured, or tuned to a published index."""

import numpy as np
import pandas as pd

Tables = dict[str, pd.DataFrame]

HOURS = 8736
TURBINE = {"kind": "wind", "forced_outage_rate": 0.05, "mttr_h": 10}  # up for 190 h, down for 10 h


def weather(rng: np.random.Generator) -> np.ndarray:
    """The two components of the wind: standard normal, with a correlation of 0.97 from one hour to the next."""
    shocks = rng.standard_normal((HOURS, 2))
    for hour in range(1, HOURS):
        shocks[hour] = 0.97 * shocks[hour - 1] + np.sqrt(1 - 0.97**2) * shocks[hour]
    return shocks


def turbine_output(components: np.ndarray, mean_speed: float) -> np.ndarray:
    """Rayleigh speeds, 12% higher in midwinter and 5% at 15:00, on a cubic power curve from 3 to 12 m/s, up to 25."""
    hour = np.arange(HOURS)
    cycles = (1 + 0.12 * np.cos(2 * np.pi * hour / HOURS)) * (1 + 0.05 * np.cos(2 * np.pi * (hour - 15) / 24))
    speed = mean_speed * cycles * np.hypot(*components.T) / np.sqrt(np.pi / 2)
    return (np.clip((speed**3 - 3**3) / (12**3 - 3**3), 0, 1) * (speed < 25)).round(3)


def hydro_capacity(rng: np.random.Generator, plants: list[str], deepest: float) -> Tables:
    """Five equally likely years. The head is least in October, and costs up to `deepest` of the capacity."""
    season = (1 + np.cos(2 * np.pi * (np.arange(1, 13) - 10) / 12)) / 2
    years = {f"year{k + 1}": dryness for k, dryness in enumerate(np.linspace(0.2, 1, 5))}
    columns = {
        f"{plant}:{year}": (1 - deepest * dryness * season * rng.uniform(0.8, 1, 12)).round(2)
        for plant in plants
        for year, dryness in years.items()
    }
    scenarios = pd.DataFrame({"group": "hydrology", "scenario": list(years), "probability": 0.2})
    return {"monthly_series": pd.DataFrame({"month": range(1, 13)} | columns), "scenarios": scenarios}


def with_wind_farm(rts79: Tables) -> Tables:
    """400 turbines of 1 MW at bus 16, in a mean wind of 7.5 m/s."""
    farm = pd.DataFrame([{"name": "W", "bus": 16, "capacity_mw": 1, "count": 400, "series": "wind", **TURBINE}])
    series = pd.DataFrame({"wind": turbine_output(weather(np.random.default_rng(79)), 7.5)})
    return rts79 | {"units": pd.concat([rts79["units"], farm]), "series": series}


def with_hydro_and_wind(rts96: Tables) -> Tables:
    """One 350 MW unit gives way to 763 turbines of 2 MW in three areas, and the hydro plants follow monthly series."""
    rng, units = np.random.default_rng(96), rts96["units"].query("name != 'A-G32'").reset_index(drop=True)
    units["series"] = ("hydro_" + units["name"].str[0]).where(units["kind"] == "hydro")
    sites = {"A": (116, 267, 7.5), "B": (216, 229, 7.0), "C": (316, 267, 8.0)}
    farms = [
        {"name": f"{area}-W", "bus": bus, "capacity_mw": 2, "count": count, "series": f"wind_{area}", **TURBINE}
        for area, (bus, count, _) in sites.items()
    ]
    winds = {"favourable": (0.25, 1.08), "average": (0.5, 1.0), "unfavourable": (0.25, 0.92)}
    series = {}
    for scenario, (_, strength) in winds.items():
        shared = weather(rng)  # Half of the variance is common to the three areas.
        for area, (_, _, speed) in sites.items():
            series[f"wind_{area}:{scenario}"] = turbine_output((shared + weather(rng)) / np.sqrt(2), speed * strength)
    hydro = hydro_capacity(rng, [f"hydro_{area}" for area in sites], 0.4)
    wind = pd.DataFrame({"group": "wind", "scenario": list(winds), "probability": [p for p, _ in winds.values()]})
    tables = {"units": pd.concat([units, pd.DataFrame(farms)]), "series": pd.DataFrame(series)}
    return rts96 | hydro | tables | {"scenarios": pd.concat([hydro["scenarios"], wind])}


def hydrothermal(load: pd.DataFrame) -> Tables:
    """290 units of 15 to 700 MW in 53 hydro and 14 thermal plants: 42,800 MW for a peak of 41,200 MW."""
    rng = np.random.default_rng(290)
    count = np.concatenate([[10], 2 + rng.multinomial(140, np.full(52, 1 / 52)), [3] * 8, [2] * 5, [1]])
    count[1] += 290 - count.sum()
    size = np.concatenate([[700, 15], rng.lognormal(4.5, 0.8, 65)])
    size[2:] = np.clip(size[2:] * (42_800 - count[:2] @ size[:2]) / (count[2:] @ size[2:]), 15, 650).round()
    size[-1] += 42_800 - count @ size  # The last plant has one unit, which takes up the rounding.
    hydro = np.arange(67) < 53
    units = {
        "name": [f"H{k + 1}" if hydro[k] else f"T{k - 52}" for k in range(67)],
        "kind": np.where(hydro, "hydro", "thermal"),
        "count": count,
        "capacity_mw": size,
        "forced_outage_rate": np.where(hydro, rng.uniform(0.01, 0.03, 67), rng.uniform(0.04, 0.1, 67)).round(3),
        "mttr_h": np.where(hydro, 40, 80),
        "series": np.where(hydro, "hydro", None),
    }
    tables = {"units": pd.DataFrame(units), "load": (41_200 * load["load_pu"]).round(3).to_frame("load_mw")}
    return tables | hydro_capacity(rng, ["hydro"], 0.08)


def with_four_large_units(system: Tables) -> Tables:
    units = system["units"].copy()
    units.loc[0, "count"] += 4
    return system | {"units": units}
