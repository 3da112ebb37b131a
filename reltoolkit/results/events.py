"""How often interruptions of each depth, length and energy come. For each of the three, the rows add up to LOLF."""

from functools import partial

import numpy as np
import pandas as pd

from reltoolkit.kernels import Floats, Ints
from reltoolkit.results.cells import cell_means, cell_sums
from reltoolkit.results.result import TableMaker

_SIZES = ("depth_mw", "duration_h", "energy_mwh")
_UP_TO = np.array([*(float(f"{digit}e{power}") for power in range(-1, 9) for digit in (1, 2, 5)), np.inf])
_ROUNDING = 1e-9  # An interruption of two whole hours belongs to "up to 2".


def event_sums(replicate: Ints, weight: Floats, sizes: Floats) -> Floats:
    """The sums over the replicates, and of their squares, of the interruptions in each class of each size.

    One row is an interruption with these `sizes`, which adds `weight` to its replicate's LOLF. `replicate` is in
    ascending order.
    """
    classes = np.searchsorted(_UP_TO, sizes * (1 - _ROUNDING))
    cells = classes + len(_UP_TO) * np.arange(len(_SIZES))
    return cell_sums(len(_UP_TO) * len(_SIZES), replicate, cells, weight[:, None])


def sampled_events(period_h: float, sums: Floats, replicates: int) -> dict[str, TableMaker]:
    return {"events": partial(_table, period_h, sums, replicates)}


def _table(period_h: float, sums: Floats, replicates: int) -> pd.DataFrame:
    mean, error = cell_means(sums.reshape(2, len(_SIZES), -1), replicates)
    share = mean / (mean[0].sum() or np.nan)
    columns = {
        "by": np.repeat(_SIZES, len(_UP_TO)),
        "above": np.tile(np.append(0.0, _UP_TO[:-1]), len(_SIZES)),
        "up_to": np.tile(_UP_TO, len(_SIZES)),
        "LOLF": mean.ravel(),
        "LOLF_std_error": error.ravel(),
        "share": share.ravel(),
    }
    table = pd.DataFrame(columns)[mean.ravel() > 0].set_index(["by", "above"])
    table.attrs["units"] = {"LOLF": f"occ/{period_h:g} h"}
    return table
