"""What the results of DESeq2, limma and edgeR need beyond their columns' names."""

import numpy as np
import pandas as pd

from nisel.io.tables._cells import as_numbers
from nisel.io.tables._column_names import find_column
from nisel.io.tables._effects import z_of_p
from nisel.io.tables._formats import Format

_LOW_HIT = 4.0  # in standard errors
_LEAST_WORTH = 0.85  # of a t value in z; at 4, that takes about 20 degrees of freedom


def without_outliers(
    table: pd.DataFrame, known: Format, name: str
) -> tuple[pd.DataFrame, list[str]]:
    """Drop the genes whose test DESeq2 withheld, since one sample decides their estimate."""
    column = find_column(table, ["pvalue"])
    if known.name != "DESeq2" or not column or table[column].isna().all():
        return table, []
    estimates = as_numbers(table[known.column(table, "estimate")], name)
    if not (withheld := estimates.notna() & table[column].isna()).any():
        return table, []
    return table[~withheld], [
        f"{withheld.sum():,} genes, first row {withheld.idxmax() + 1}, have an estimate but no "
        f"{column}, which is how DESeq2 marks an outlying count. They were left out."
    ]


def expression_cautions(table: pd.DataFrame, known: Format, z: pd.Series, name: str) -> list[str]:
    """Say where `z`, the estimates over their standard errors, may be far from normal scores."""
    if known.name == "DESeq2":
        return [
            "The table has no column 'stat', as after lfcShrink. Estimates that were shrunk "
            "already would be corrected twice. Give the table of results()."
        ] * (not find_column(table, ["stat"]))
    column = known.column(table, "test_p")
    if not column or not (is_hit := z.abs() > _LOW_HIT).any():
        return []
    row = z.abs()[is_hit].idxmin()
    size, worth = abs(z[row]), z_of_p(as_numbers(table.loc[[row], column], name))[row]
    if np.isnan(worth) or worth > _LEAST_WORTH * size:
        return []
    return [
        f"The tests have few degrees of freedom: row {row + 1} is {size:.3g} standard errors from "
        f"0, but its {column} is that of z = {worth:.3g}. The standard errors are taken as known, "
        "so the top genes are corrected too little and their intervals are too narrow."
    ]
