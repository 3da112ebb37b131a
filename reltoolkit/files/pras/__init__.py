"""PRAS ``.pras`` files, formats 0.5 to 0.8. Regions become buses, joined by lines for the transport model.

contents.py opens the file, and parts.py gathers the rows of our tables. supply.py adds generators and stores to those,
and lines.py the network. failures.py turns the probabilities of a step into rates.
"""

from pathlib import Path

import pandas as pd

from reltoolkit.errors import InputError
from reltoolkit.files.cells import check_size
from reltoolkit.files.pras.contents import Contents
from reltoolkit.files.pras.lines import add_lines
from reltoolkit.files.pras.parts import Parts
from reltoolkit.files.pras.supply import add_demand_response, add_generator, add_generator_storage, add_storage
from reltoolkit.model.record import Record, listed

_SUPPLY = {
    "generators": add_generator,
    "generatorstorages": add_generator_storage,
    "storages": add_storage,
    "demandresponses": add_demand_response,
}


def read_pras(path: Path, record: Record) -> dict[str, pd.DataFrame]:
    import h5py

    check_size(path)
    try:
        with h5py.File(path, "r") as file:
            contents = Contents(file, str(path))
            parts = Parts(contents)
            for group, add in _SUPPLY.items():
                for asset in contents.assets(group):
                    add(parts, asset)
            add_lines(parts, contents.assets("lines"), contents.assets("interfaces"))
            others = sorted(set(file) - {*_SUPPLY, "regions", "lines", "interfaces"})
            tables = parts.tables(record)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, ZeroDivisionError) as error:
        raise InputError(f"{path}: this is not a readable PRAS file ({error}).") from None
    if others:
        record.note(f"{path}: groups left out: {listed(others)}.")
    for difference in _differences(parts):
        record.mention(f"{path}: {difference}.")
    return tables


def _differences(parts: Parts) -> list[str]:
    """Between the two programs, as far as they bear on this system."""
    found = []
    if any(row["forced_outage_rate"] > 0 for row in parts.units + parts.stores + parts.branches):
        found.append(
            "outages begin and end at any moment, and in PRAS between steps. They are as likely and as long, but "
            "events are counted otherwise, and results with storage may differ a little"
        )
    if len(parts.regions) > 1:
        found.append("in PRAS each region serves itself first, so it may split the same shortfall otherwise")
    if len(parts.stores) > 1:
        found.append("PRAS ranks stores by whole steps of time to go, and charges first the one that holds the fewest")
    return found
