"""A design as it is given, from a file or from memory, before its rows are matched."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nisel.io.designs._fsgd import is_fsgd, read_fsgd
from nisel.io.designs._fsl import is_vest, read_design_matrix
from nisel.io.tables._cells import is_whole
from nisel.io.tables._reader import read_table

DesignLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike


@dataclass(frozen=True, eq=False)
class Sheet:
    """The table's index counts its rows from 0.

    `codes` may name the rows too: numeric columns as written, since 1.10 is not 1.1, or the levels
    of an index. A `finished` table is a design matrix: its rows are in order, and all its columns
    are meant.
    """

    table: pd.DataFrame
    codes: dict[str, pd.Series] = field(default_factory=dict)
    path: str | None = None
    finished: bool = False

    @property
    def fsl_path(self) -> Path | None:
        return Path(self.path).expanduser() if self.path and self.finished else None


def open_sheet(source: DesignLike | None, n_samples: int, *, finished: bool = False) -> Sheet:
    if source is None:
        return Sheet(pd.DataFrame(index=range(n_samples)))
    if isinstance(source, str | os.PathLike):
        return _from_file(os.fspath(source))
    table = _as_table(source)
    index, table = table.index, table.reset_index(drop=True)
    if finished:
        return Sheet(table, finished=True)
    if index.nlevels > 1:
        for k, name in enumerate(index.names):
            if (name := str(name or f"unnamed_{k}")) not in table:
                table[name] = index.get_level_values(k)
    elif index.name or not pd.api.types.is_numeric_dtype(index):
        is_free = index.name and not index.is_unique and index.name not in table
        table[str(index.name) if is_free else "unnamed_0"] = index.astype(str)
    return Sheet(table)


def _from_file(path: str) -> Sheet:
    if is_vest(file := Path(path).expanduser()):
        return Sheet(read_design_matrix(file), path=path, finished=True)
    if is_fsgd(file):
        return Sheet(read_fsgd(file), path=path)
    table = read_table(path, role="design")
    numeric = list(table.select_dtypes("number"))
    text = read_table(path, role="design", is_text=numeric.__contains__)
    # Parquet has no spelling, and gives whole numbers a decimal point if they are floats.
    codes = {
        name: text[name].str.removesuffix(".0") if is_whole(table[name]) else text[name]
        for name in numeric
    }
    return Sheet(table, codes, path)


def _as_table(source: Any) -> pd.DataFrame:
    try:
        table = pd.DataFrame(source).infer_objects()
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Cannot use the design ({error}). Give a DataFrame, a 2D array or the path of a table."
        ) from None
    if isinstance(table.columns, pd.RangeIndex):
        table = table.rename(columns=lambda position: f"column_{position + 1}")
    table = table.rename(columns=str)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"The design has several columns named {repeated!r}. Rename them.")
    for name, column in table.items():
        if not isinstance(column.dtype, np.dtype | pd.CategoricalDtype):  # nullable, or pyarrow's
            table[name] = column.astype(object).where(column.notna(), np.nan).infer_objects()
    return table
