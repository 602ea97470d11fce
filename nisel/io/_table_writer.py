"""The one table writer: a BIDS-style TSV, and the JSON sidecar that explains it."""

import json
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nisel._version import __version__

FORMAT_VERSION = 1
_MANY_COLUMNS = 20
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "nibabel", "scikit-image")


@dataclass(frozen=True)
class Column:
    """A result column's dtype, and what the sidecar says of it."""

    dtype: str
    description: str
    units: str | None = None


def inference_columns(units: str) -> dict[str, Column]:
    """Describe the limits and p-values of a selected mean, which clusters and regions share."""
    return {
        "ci_lower": Column("float64", "Lower confidence limit of the mean effect.", units),
        "ci_upper": Column("float64", "Upper confidence limit of the mean effect.", units),
        "p_value": Column("float64", "P-value for no effect, valid given selection."),
        "p_adjusted": Column(
            "float64", "p_value adjusted across rows, by the correction in the settings."
        ),
        "fcr_lower": Column("float64", "Lower limit for reporting significant rows only.", units),
        "fcr_upper": Column("float64", "Upper limit for reporting significant rows only.", units),
        "p_min_effect": Column("float64", "P-value for an effect no larger than min_effect."),
    }


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a TSV in which missing values are n/a and no text can act as a formula."""
    safe = table.rename(columns=_as_plain_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].astype(object).map(_as_plain_text)
    style: dict[str, Any] = {"sep": "\t", "na_rep": "n/a", "index": False, "lineterminator": "\n"}
    is_plain = (safe.dtypes == np.float64).to_numpy() & safe.notna().all().to_numpy()
    n_first = int(np.flatnonzero(~is_plain).max(initial=0)) + 1
    if safe.shape[1] - n_first < _MANY_COLUMNS:
        with_digits(safe, 10).to_csv(path, **style)
        return
    # A cohort's means are millions of numbers. One format for a whole row is far quicker.
    starts = with_digits(safe.iloc[:, :n_first], 10).to_csv(header=False, **style).split("\n")[:-1]
    numbers = safe.iloc[:, n_first:].to_numpy()
    row_format = "%s" + "\t%.10g" * numbers.shape[1] + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(safe.iloc[:0].to_csv(**style))
        for start, row in zip(starts, numbers, strict=True):
            file.write(row_format % (start, *row.tolist()))


def with_digits(table: pd.DataFrame, n_digits: int) -> pd.DataFrame:
    """Its floats as text, with NaN left missing. pandas' own `float_format` is much slower."""
    table, as_text = table.copy(deep=False), f"%.{n_digits}g".__mod__
    for k in np.flatnonzero([dtype.kind == "f" for dtype in table.dtypes]).tolist():
        values = table.iloc[:, k].to_numpy(np.float64, na_value=np.nan)
        texts = np.array(list(map(as_text, values.tolist())), object)
        texts[np.isnan(values)] = None
        table.isetitem(k, pd.Series(texts, table.index, object).array)
    return table


def _as_plain_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", cell).strip()
    # Spreadsheets evaluate a cell that starts with one of these; an apostrophe keeps it text.
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text or "n/a"


def _described(columns: Mapping[str, Column]) -> dict[str, object]:
    return {
        name: {"Description": column.description}
        | ({"Units": column.units} if column.units else {})
        for name, column in columns.items()
    }


def write_sidecar(
    path: Path,
    *,
    columns: Mapping[str, Column],
    settings: Mapping[str, object],
    warnings: Sequence[str],
    further: Mapping[str, Mapping[str, Column]] | None = None,
) -> None:
    """Write what is needed to read a table and to make it again.

    `further` has the columns of any tables that are written beside it, by their files' names.
    """
    sidecar = _described(columns)
    if further:
        sidecar["FurtherTables"] = {name: _described(table) for name, table in further.items()}
    sidecar |= {
        "FormatVersion": FORMAT_VERSION,
        "Settings": dict(settings),
        "Warnings": list(warnings),
        "Versions": {"nisel": __version__, "python": platform.python_version()}
        | {library: version(library) for library in _LIBRARIES},
    }
    path.write_text(json.dumps(sidecar, indent=2, allow_nan=False) + "\n", encoding="utf-8")
