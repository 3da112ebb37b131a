"""A small system of our own, for the calibration and the tests."""

import pandas as pd

import reltoolkit as rt


def mesh() -> rt.System:
    """Four buses on which generation, ratings and a radial line all cause loss of load, and no repair does."""
    return rt.System(
        units=pd.DataFrame(
            {
                "name": ["G1", "G2", "G3"],
                "bus": ["north", "north", "east"],
                "capacity_mw": [60, 60, 45],
                "forced_outage_rate": [0.04, 0.04, 0.06],
                "mttr_h": [20, 20, 10],
            }
        ),
        buses=pd.DataFrame(
            {
                "bus": ["north", "east", "south", "spur"],
                "peak_load_mw": [0, 30, 55, 15],
                "iear_dollar_per_kwh": [None, 5.0, 2.0, 3.0],
            }
        ),
        branches=pd.DataFrame(
            {
                "name": ["NE", "NS", "ES", "SP"],
                "from_bus": ["north", "north", "east", "south"],
                "to_bus": ["east", "south", "south", "spur"],
                "x_pu": [0.1, 0.2, 0.1, 0.1],
                "rating_mva": [60, 60, 60, 30],
                "forced_outage_rate": [0.02, 0.03, 0.02, 0.01],
                "mttr_h": [6, 8, 6, 4],
            }
        ),
        load=pd.DataFrame({"load_pu": [0.5, 0.62, 0.8, 1.0, 0.93, 0.7, 0.85, 0.55]}),
        name="mesh",
    )
