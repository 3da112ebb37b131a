"""Finds the data sets and the notebooks, which lie inside an installed package and beside a cloned one."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def bundled_folder(name: str) -> Path:
    inside = _PACKAGE / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


def bundled_systems() -> dict[str, Path]:
    return {table.parent.name: table.parent for table in sorted(bundled_folder("datasets").glob("*/units.csv"))}
