"""Any command's result as a table to read."""

from collections.abc import Iterable, Mapping
from typing import Protocol

import pandas as pd

from nisel.page._formats import format_p, number_notes
from nisel.page._frame import Table

TEXT = "{!s}"  # the pattern of a cell of words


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
    blank: Iterable[bool] | None = None,
) -> Table:
    """Format a table, with its notes as footnotes and rows significant at `level` in bold.

    `layout` maps a heading to a cell's pattern ("" for a p-value) and the columns that fill it.
    A heading whose first column is absent or empty is left out. In the rows marked `blank`, a
    missing value is one that does not apply, and leaves its cell empty.
    """
    headings, columns = {}, []
    missing = ["n/a"] * len(table) if blank is None else ["" if flag else "n/a" for flag in blank]
    for heading, (pattern, *names) in layout.items():
        if names[0] in table and (table.empty or table[names[0]].notna().any()):
            headings[heading] = " ".join(meanings[name].description for name in names)
            rows = zip(table[names].itertuples(index=False), missing, strict=True)
            columns.append([_cell(pattern, *row) for row in rows])
    marks, remarks = number_notes(table["note"])
    if remarks:
        headings["Notes"] = meanings["note"].description
        columns.append([", ".join(map(str, numbers)) for numbers in marks])
    significant = [False] * len(table) if level is None else list(table["p_adjusted"] <= 1 - level)
    texts = [heading for heading, (pattern, *_) in layout.items() if pattern == TEXT]
    return Table(caption, headings, list(zip(*columns, strict=True)), significant, remarks, texts)


def _cell(pattern: str, values: tuple[float, ...], missing: str) -> str:
    if pd.isna(values[0]):
        return missing
    return pattern.format(*values) if pattern else format_p(values[0])
