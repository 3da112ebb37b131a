"""The uncertainty of the load forecast, as a group of scenarios."""

import pandas as pd

SEVEN_STEPS = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)
"""The customary probabilities of a normal forecast error of -3, -2, ... +3 standard deviations."""

MAX_UNCERTAINTY = 1 / 3  # The lowest of the seven steps is then no load at all.
_GROUP = "load forecast"


def with_forecast_steps(scenarios: pd.DataFrame | None, std: float) -> pd.DataFrame | None:
    """The scenarios table, with the seven steps in the place of any earlier ones."""
    rows = [] if scenarios is None else [row for row in scenarios.to_dict("records") if row.get("group") != _GROUP]
    for deviations, probability in enumerate(SEVEN_STEPS if std else (), start=-3):
        name = f"load {deviations:+d} sd" if deviations else "load as forecast"
        factor = max(1 + deviations * std, 0.0)
        rows.append({"scenario": name, "probability": probability, "group": _GROUP, "load_factor": factor})
    return pd.DataFrame(rows) if rows else None
