"""The conventions of summary statistics: columns' names, ratios, and rows of covariates."""

import numpy as np
import pandas as pd

from nisel.io.tables._column_names import find_column

_RATIOS = ("or", "oddsratio", "hr", "hazardratio")
ESTIMATE_NAMES = (
    *("beta", "estimate", "effect", "b", "effectsize", "coef", "logor", "logfc"),
    *_RATIOS,
)
SE_NAMES = ("se", "standarderror", "stderr", "stderror", "sebeta", "logorse", "lfcse")
_MAIN_TERMS = (("ADD", "DOM", "REC"), ("HET", "HOM"))
_MOST_SLIPS = 0.1  # the share of negative cells that a column of ratios may have by mistake


def keep_main_terms(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Leave out the rows in which PLINK lists each covariate's coefficient, and say so."""
    if term := find_column(table, ["test"]):
        main = next(filter(pd.Series.any, map(table[term].isin, _MAIN_TERMS)), None)
        if main is not None and not main.all():
            warning = f"{(~main).sum():,} rows whose {term} is another term were left out."
            return table[main], [warning]
    return table, []


def holds_ratios(estimates: pd.Series) -> bool:
    """Tell odds and hazard ratios by their name, unless they are logarithms already."""
    is_named = find_column([str(estimates.name)], _RATIOS)
    return bool(is_named and (estimates < 0).sum() <= _MOST_SLIPS * estimates.count())


def on_scale_of_errors(
    estimates: pd.Series, se: pd.Series, name: str
) -> tuple[pd.Series, list[str]]:
    """Take the logarithms of ratios in the table called `name`, and say so."""
    if not find_column([str(estimates.name)], _RATIOS):
        return estimates, []
    if not holds_ratios(estimates):
        return estimates, [
            f"The column {estimates.name!r} is named like a ratio, but has negative values. It "
            "was used as it is, with no logarithm."
        ]
    refuse_first(estimates, estimates <= 0, name, "a ratio above 0")
    return estimates.transform(np.log), [
        f"The column {estimates.name!r} holds ratios. Results are their natural logarithms, and "
        f"{se.name!r} was taken to be on that scale."
    ]


def refuse_first(numbers: pd.Series, odd: pd.Series, name: str, cure: str) -> None:
    """Refuse the first `odd` cell of a column of the table called `name`."""
    if odd.any():
        raise ValueError(
            f"Row {odd.idxmax() + 1} of the {name} has {numbers[odd.idxmax()]:g} in the column "
            f"{numbers.name!r}. Give {cure}, or NA."
        )
