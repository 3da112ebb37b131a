"""Writes the tables that follow from others: ``python datasets/build.py``.

The inputs are the units, buses and branches of ``rbts`` and ``rts79``, and the files in ``sources``.
"""

from pathlib import Path

import pandas as pd
import synthetic

HERE = Path(__file__).resolve().parent
Tables = dict[str, pd.DataFrame]


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(HERE / f"{name}.csv")


def rts_load() -> pd.DataFrame:
    """52 weeks from a Monday: load = peak x weekly x daily x hourly."""
    weeks, days, hours = (read(f"sources/load_{step}") for step in ("weekly", "daily", "hourly"))
    load = [
        week.peak_pct_of_annual * day.peak_pct_of_weekly * hour / 1e6
        for week in weeks.itertuples()
        for day in days.itertuples()
        for hour in hours[f"{week.season}_{day.day_type}_pct"]
    ]
    return pd.DataFrame({"load_pu": load}).round(7)


def reinforced(rbts: Tables) -> Tables:
    """A second circuit to bus 6."""
    branches = rbts["branches"]
    return rbts | {"branches": pd.concat([branches, branches[branches["name"] == "L9"].assign(name="L10")])}


def derated(rts79: Tables) -> Tables:
    """Three states for the 350 and 400 MW units. Their transition rates are not published."""
    units = rts79["units"].copy()
    for row in read("sources/rts79_derated").itertuples():
        columns = ["forced_outage_rate", "mttr_h", "derated_capacity_mw", "derated_probability"]
        units.loc[units["group"] == row.group, columns] = [
            row.p_down,
            float("nan"),
            row.derated_capacity_mw,
            row.p_derated,
        ]
    return rts79 | {"units": units}


def rts96(rts79: Tables) -> Tables:
    """Areas A, B and C are copies of RTS-79, joined by six ties and bus 325."""
    impedances = read("sources/rts96_impedances")
    area = rts79 | {"branches": rts79["branches"].assign(**impedances[["r_pu", "x_pu", "b_pu", "tap_ratio"]])}
    parts: dict[str, list[pd.DataFrame]] = {"units": [], "buses": [], "branches": []}
    for number, letter in enumerate("ABC", start=1):
        for kind, copies in parts.items():
            table = area[kind].copy()
            table[table.columns.intersection(["bus", "from_bus", "to_bus"])] += 100 * number
            if "name" in table:
                table["name"] = letter + "-" + table["name"]
            elif letter != "A":
                table["diagram_x"] += 10 * (number - 1)
                table["type"] = table["type"].replace("slack", "PV")
            copies.append(table)
    parts["buses"].append(area["buses"].query("bus == 24").assign(bus=325, diagram_x=26, diagram_y=11.5))
    parts["branches"].append(read("sources/rts96_ties"))
    return rts79 | {kind: pd.concat(copies) for kind, copies in parts.items()}


def priced(system: Tables, shares: str) -> Tables:
    """With the sectors' damage functions, and one of the published sets of class shares."""
    bands = read("sources/class_shares").set_index("system").loc[[shares]].drop(columns="depth_to_mw")
    return system | {"damage": read("sources/sector_costs"), "class_shares": bands}


def systems() -> dict[str, Tables]:
    rbts, rts79 = (
        {kind: read(f"{name}/{kind}") for kind in ("units", "buses", "branches")} | {"load": rts_load()}
        for name in ("rbts", "rts79")
    )
    rbts, rts79 = priced(rbts, "rts96"), priced(rts79, "rts79")
    three_areas, hydrothermal = priced(rts96(rts79), "rts96"), priced(synthetic.hydrothermal(rts_load()), "bss")
    return {
        "rbts": rbts,
        "rbts-reinforced": reinforced(rbts),
        "rts79": rts79,
        "rts79-derated": derated(rts79),
        "rts96": three_areas,
        "rts79-wind": synthetic.with_wind_farm(rts79),
        "rts96-hw": synthetic.with_hydro_and_wind(three_areas),
        "hydrothermal290": hydrothermal,
        "hydrothermal290-reinforced": synthetic.with_four_large_units(hydrothermal),
        "weather10": priced(synthetic.ten_weather_years(), "rts96"),
    }


def write(folder: Path) -> None:
    for name, tables in systems().items():
        (folder / name).mkdir(exist_ok=True)
        for kind, table in tables.items():
            table.to_csv(folder / name / f"{kind}.csv", index=False, float_format="%.10g", lineterminator="\n")


if __name__ == "__main__":
    write(HERE)
