"""Opens a saved PyPSA network, with PyPSA's own readers."""

from pathlib import Path
from typing import Any

from reltoolkit.errors import InputError
from reltoolkit.model.record import Record, listed

_HDF5 = (".h5", ".hdf5")
_HEAD_BYTES = 4096
_OWN_FILES = ("network", "snapshots", "investment_periods", "scenarios")


def is_saved_network(path: Path) -> bool:
    """Our own folders may hold buses.csv and generators.csv too, but without PyPSA's marks."""
    if not path.is_dir():
        return path.suffix.lower() in (".nc", *_HDF5)
    has_version = b"pypsa_version" in _header(path / "network.csv")
    has_sizes = b"p_nom" in _header(path / "generators.csv") and (path / "loads.csv").is_file()
    return has_version or has_sizes


def open_network(path: Path, name: str, record: Record) -> Any:
    if path.suffix.lower() in _HDF5 and not path.is_dir():
        raise InputError(
            f"{path.name}: PyPSA's HDF5 files hold pickles, which can run code, so they are never opened. If you trust "
            f"it, save it anew with pypsa.Network({path.name!r}).export_to_netcdf('network.nc'), and give network.nc."
        )
    try:
        import pypsa
    except ImportError:
        raise InputError(f"{path.name}: a saved PyPSA network needs PyPSA. Type: pip install pypsa") from None
    if int(pypsa.__version__.partition(".")[0]) < 1:
        raise InputError(f"{path.name}: a saved network needs PyPSA 1.0 or later. Type: pip install --upgrade pypsa")
    try:
        # Otherwise PyPSA asks the internet for its newest version.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network(path.resolve())
    except (OSError, ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(
            f"{path.name}: this is not a readable PyPSA network ({error}). Save it anew with export_to_netcdf."
        ) from None
    if path.is_dir():
        known = {*_OWN_FILES, *(component.list_name for component in network.components.values())}
        if unread := [file.name for file in sorted(path.glob("*.csv")) if file.stem.partition("-")[0] not in known]:
            record.note(f"{name}: files not read: {listed(unread)}.")
    return network


def _header(path: Path) -> list[bytes]:
    if not path.is_file():
        return []
    with path.open("rb") as file:
        return [cell.strip(b'" \r\n') for cell in file.readline(_HEAD_BYTES).split(b",")]
