"""Seeded generators of the synthetic data sets. Nothing here was measured, or tuned to a published index."""

import numpy as np
import pandas as pd

Tables = dict[str, pd.DataFrame]

HOURS = 8736
YEAR = np.arange(8760)  # the hours of a weather year
TURBINE = {"kind": "wind", "forced_outage_rate": 0.05, "mttr_h": 10}  # up for 190 h, down for 10 h


def weather(rng: np.random.Generator, hours: int = HOURS) -> np.ndarray:
    """The two components of the wind: standard normal, with a correlation of 0.97 from one hour to the next."""
    shocks = rng.standard_normal((hours, 2))
    for hour in range(1, hours):
        shocks[hour] = 0.97 * shocks[hour - 1] + np.sqrt(1 - 0.97**2) * shocks[hour]
    return shocks


def turbine_output(components: np.ndarray, mean_speed: float | np.ndarray) -> np.ndarray:
    """Rayleigh speeds, 12% higher in midwinter and 5% at 15:00, on a cubic power curve from 3 to 12 m/s, up to 25."""
    hour = np.arange(len(components))
    cycles = (1 + 0.12 * np.cos(2 * np.pi * hour / len(hour))) * (1 + 0.05 * np.cos(2 * np.pi * (hour - 15) / 24))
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


def cycle(period_h: float, highest_at_h: float) -> np.ndarray:
    return np.cos(2 * np.pi * (YEAR - highest_at_h) / period_h)


def drift(rng: np.random.Generator, memory_h: float) -> np.ndarray:
    """Standard normal noise whose correlation falls as exp(-t / memory_h)."""
    kept = np.exp(-1 / memory_h)
    noise = rng.standard_normal(len(YEAR))
    for hour in YEAR[1:]:
        noise[hour] = kept * noise[hour - 1] + np.sqrt(1 - kept**2) * noise[hour]
    return noise


def cold_snaps(rng: np.random.Generator) -> np.ndarray:
    """The degrees that they take off: two a year on average, from 5 December to 20 February, of 5 to 13 K at most."""
    cooling = np.zeros(len(YEAR))
    for _ in range(rng.poisson(2)):
        middle_h, width_h, depth = 24 * rng.uniform(-27, 50), rng.uniform(24, 60), rng.uniform(5, 13)
        apart_h = (YEAR - middle_h + len(YEAR) / 2) % len(YEAR) - len(YEAR) / 2
        cooling = np.maximum(cooling, depth * np.exp(-0.5 * (apart_h / width_h) ** 2))
    return cooling


def demand(celsius: np.ndarray, first_weekday: int) -> np.ndarray:
    """In MW: morning and evening peaks, 7% less at weekends, heating below 14 °C, and cooling above 20 °C."""
    hour = YEAR % 24
    daily = 1 + 0.12 * cycle(24, 14) + 0.08 * np.exp(-((hour - 8) ** 2) / 4) + 0.15 * np.exp(-((hour - 18.5) ** 2) / 6)
    is_weekend = (YEAR // 24 + first_weekday) % 7 >= 5
    heating, cooling = 28 * np.maximum(14 - celsius, 0), 60 * np.maximum(celsius - 20, 0)
    return (1500 * (1 - 0.07 * is_weekend) + heating + cooling) * daily


def solar_output(cloud: np.ndarray) -> np.ndarray:
    """The sine of the sun's height at 42° north, of which a standard normal `cloud` lets through 25 to 100%."""
    latitude, declination = np.radians(42), np.radians(23.44) * cycle(len(YEAR), 171 * 24)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * cycle(24, 11.5)
    return np.maximum(height, 0) * np.clip(0.75 - 0.25 * cloud, 0.25, 1)


def weather_year(rng: np.random.Generator, first_weekday: int) -> dict[str, np.ndarray]:
    """One temperature drives the load and the failure rates. A cold snap also stills the wind, by 3% a degree."""
    snap = cold_snaps(rng)
    celsius = 11 - 11 * cycle(len(YEAR), 20 * 24) + 3.5 * cycle(24, 15) + 2.5 * drift(rng, 96) - snap
    mean_speed = 7.5 * rng.normal(1, 0.05) * (1 - 0.03 * snap)
    return {
        "load_mw": demand(celsius, first_weekday).round(),
        "wind": turbine_output(weather(rng, len(YEAR)), mean_speed).round(2),
        "solar": solar_output(drift(rng, 24)).round(2),
        "cold": (2 ** (np.maximum(-5 - celsius, 0) / 4)).round(1),  # It doubles for every 4 K below -5 °C.
    }


def ten_weather_years() -> Tables:
    """One bus with thermal units, wind, solar, a battery of 2 h and one of 8 h, in ten equally likely years."""
    rng = np.random.default_rng(10)
    years = {f"year{k + 1}": weather_year(rng, first_weekday=k % 7) for k in range(10)}
    hourly = pd.DataFrame(
        {f"{name}:{year}": own[name] for name in years["year1"] for year, own in years.items()},
    )
    load = hourly.filter(like="load_mw")
    units = pd.DataFrame(
        [
            ("Nuclear", 1, 400, 0.03, 120, None, None),
            ("Coal", 3, 250, 0.06, 60, None, "cold"),
            ("CC", 6, 200, 0.04, 40, None, "cold"),
            ("GT", 10, 60, 0.05, 24, None, "cold"),
            ("Wind", 1, 900, 0, None, "wind", None),
            ("Solar", 1, 700, 0, None, "solar", None),
        ],
        columns=["name", "count", "capacity_mw", "forced_outage_rate", "mttr_h", "series", "failure_series"],
    )
    storage = {"name": ["Short", "Long"], "power_mw": [150, 75], "energy_mwh": [300, 600], "efficiency": [0.88, 0.75]}
    return {
        "units": units,
        "load": load,
        "series": hourly.drop(columns=load.columns),
        "scenarios": pd.DataFrame({"group": "weather year", "scenario": list(years), "probability": 0.1}),
        "storage": pd.DataFrame(storage).assign(dispatch="time-to-go"),
    }
