"""Rewrites the tables of columns in docs/systems.md from their declarations in reltoolkit/model/columns.py."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

from reltoolkit.model.columns import COLUMNS, OUTAGE_DATA, Column
from reltoolkit.model.labels import normal

PAGE = Path(__file__).parent.parent / "docs" / "systems.md"
_MARKED = re.compile(r"(<!-- columns: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _row(column: Column) -> str:
    name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
    default = "" if math.isnan(column.default) else f"{column.default:g}"
    aliases = ", ".join(alias for alias in column.aliases.split() if normal(alias) != column.name)
    if column.needs_unit:
        aliases = f"With a unit: {aliases}"
    return f"| {name} | {column.measure.ours} | {default} | {column.meaning} | {aliases} |\n"


def _table(columns: Iterable[Column]) -> str:
    return "| Column | Unit | Blank | Meaning | Also, in a file |\n|---|---|---:|---|---|\n" + "".join(
        map(_row, columns)
    )


def rewritten(page: str) -> str:
    def filled(match: re.Match[str]) -> str:
        kind = match[2]
        columns = OUTAGE_DATA if kind == "outage_data" else [c for c in COLUMNS[kind].values() if c not in OUTAGE_DATA]
        return match[1] + _table(columns) + match[3]

    return _MARKED.sub(filled, page)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text("utf-8")), "utf-8")
