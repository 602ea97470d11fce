"""Read a table of estimates and standard errors, such as GWAS summary statistics."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from nisel.io.genome._positions import LARGEST_POSITION, as_numbers, split_joined
from nisel.io.tables._column_names import (
    CHROM_NAMES,
    POS_NAMES,
    SUMMARY_ROWS,
    find_column,
    find_name,
    find_numbers,
    is_among,
)
from nisel.io.tables._effects import (
    ESTIMATE_NAMES,
    SE_NAMES,
    holds_ratios,
    keep_main_terms,
    on_scale_of_errors,
    refuse_first,
)
from nisel.io.tables._reader import read_table, table_name

_USUAL = {
    "estimate": ESTIMATE_NAMES,
    "se": SE_NAMES,
    "id": ("snp", "rsid", "variantid", "id", "markername", "snpid", "marker", "name", "gene"),
    "chrom": CHROM_NAMES,
    "pos": POS_NAMES,
    "block": (),
}
_NUMBERS = ("estimate", "se")


def read_estimates(
    source: str | os.PathLike[str], given: Mapping[str, str | None]
) -> tuple[pd.DataFrame, dict[str, object], list[str]]:
    """Return the usable rows with columns named by role, the settings, and the warnings.

    `given` names columns by role. The index counts the file's rows from 0.
    """
    name = table_name(source, "table")
    table = read_table(
        source,
        role="table",
        is_text=lambda column: (
            is_among(column, map(given.get, ("id", "block")))
            or bool(find_column([column], (*_USUAL["id"], *CHROM_NAMES)))
        ),
    )
    found = _find_columns(table, given, name)
    table, warnings = keep_main_terms(table)
    rows = pd.DataFrame({role: table[column] for role, column in found.items()})
    estimates, se = (as_numbers(table[found[role]], name) for role in _NUMBERS)
    refuse_first(estimates, estimates.abs() == np.inf, name, "a finite number")
    refuse_first(se, (se == np.inf) | (se <= 0), name, "a finite, positive number")
    is_summary, cautions = _ends_in_summary(table, estimates)
    logs, of_ratios = on_scale_of_errors(estimates, se, name)
    rows = rows.assign(estimate=logs, se=se).iloc[: len(rows) - is_summary]
    warnings += cautions + of_ratios
    needed = [role for role in (*_NUMBERS, "block") if role in found]
    whole = rows[needed].notna().all(axis=1)
    lacking = " or ".join(repr(found[role]) for role in needed)
    if not whole.any():
        raise ValueError(f"Every row of the {name} lacks {lacking}. Check those columns.")
    if not whole.all():
        warnings.append(f"{(~whole).sum():,} rows lack {lacking}, and were left out.")
    rows = rows[whole]
    if "pos" in rows:
        cells = rows["pos"].rename(found["pos"])
        joined = split_joined(cells, name)
        pos = as_numbers(cells, name) if joined is None else joined["pos"].rename(cells.name)
        refuse_first(pos, pos.abs() > LARGEST_POSITION, name, "a position in bases")
        rows["pos"] = pos.round().astype("Int64")
        if joined is not None and "chrom" not in rows:
            rows["chrom"] = joined["chrom"]
    settings = {"source": os.fspath(source), "columns": found}
    return rows, settings | {"log_of_ratio": holds_ratios(estimates)}, warnings


def _find_columns(
    table: pd.DataFrame, given: Mapping[str, str | None], name: str
) -> dict[str, str]:
    found = {}
    for role, usual in _USUAL.items():
        if wanted := given.get(role):
            column = find_name(wanted, dict.fromkeys(table))
        else:
            column = find_numbers(table, usual) if role in _NUMBERS else find_column(table, usual)
        if column:
            found[role] = column
        elif wanted or role in _NUMBERS:
            raise ValueError(
                f"The {name} has no column {wanted or role!r}. Name one of "
                f"{', '.join(map(repr, table.columns[:20]))} with --{role}-column."
            )
    return found


def _ends_in_summary(table: pd.DataFrame, estimates: pd.Series) -> tuple[bool, list[str]]:
    """Tell a spreadsheet's last row of totals from a unit that only has such a name."""
    label = next((cell for cell in table.iloc[-1] if str(cell).lower() in SUMMARY_ROWS), None)
    if label is None or (table == label).sum().max() > 1:
        return False, []
    others = estimates.iloc[:-1]
    if np.isclose(estimates.iloc[-1], [others.sum(), others.mean()], rtol=0.01, atol=0).any():
        return True, [f"The last row, {label!r}, sums up the others, and was left out."]
    return False, [f"The last row, {label!r}, was taken as data. If it is a summary, remove it."]
