"""Any command's result as a table to read."""

from collections.abc import Mapping
from typing import Protocol

import pandas as pd

from nisel.page._formats import format_p, number_notes
from nisel.page._frame import Table


class _Described(Protocol):
    @property
    def description(self) -> str: ...


def format_table(
    table: pd.DataFrame,
    layout: Mapping[str, tuple[str, ...]],
    meanings: Mapping[str, _Described],
    *,
    caption: str,
    level: float | None = None,
) -> Table:
    """Format a table, with its notes as footnotes and rows significant at `level` in bold.

    `layout` maps a heading to a cell's pattern ("" for a p-value) and the columns that fill it.
    A heading whose first column is absent or empty is left out.
    """
    headings, columns = {}, []
    for heading, (pattern, *names) in layout.items():
        if names[0] in table and (table.empty or table[names[0]].notna().any()):
            headings[heading] = " ".join(meanings[name].description for name in names)
            columns.append([_cell(pattern, row) for row in table[names].itertuples(index=False)])
    marks, remarks = number_notes(table["note"])
    if remarks:
        headings["Notes"] = meanings["note"].description
        columns.append([", ".join(map(str, numbers)) for numbers in marks])
    significant = [False] * len(table) if level is None else list(table["p_adjusted"] <= 1 - level)
    return Table(caption, headings, list(zip(*columns, strict=True)), significant, remarks)


def _cell(pattern: str, values: tuple[float, ...]) -> str:
    if pd.isna(values[0]):
        return "n/a"
    return pattern.format(*values) if pattern else format_p(values[0])
